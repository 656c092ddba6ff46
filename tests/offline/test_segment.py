"""What segment finds, and what it leaves alone."""

import json

import numpy as np
import pytest
from scipy import ndimage, signal

from fastcp import AR, ARMA, Estimated, Matern, White, datasets, segment

T = np.arange(600)
STEP = 1.0 * (T >= 250)


def white(seed, shape=T.size):
    return np.random.default_rng(seed).standard_normal(shape)


def assert_finds(result, indices, margin=3):
    assert result.indices.shape == np.shape(indices)
    np.testing.assert_allclose(result.indices, indices, rtol=0, atol=margin)


def test_nile():
    years, flow = datasets.nile()
    result = segment(flow, times=years)
    assert (result.indices.tolist(), result.labels) == ([28], [1899])
    np.testing.assert_allclose(result.means, [flow[:28].mean(), flow[28:].mean()], rtol=1e-3)
    assert repr(result) == "Segmentation(1 change, indices=[28], labels=[1899])"


@pytest.mark.parametrize("design", datasets.MANY_CHANGES)
@pytest.mark.parametrize("known", [False, True])
def test_the_eight_designs(design, known):
    x, truth = datasets.many_changes(design, rng=0)
    noise = datasets.MANY_CHANGES[design][0]
    result = segment(x, noise if known else None)
    misses = abs(result.indices[:, None] - truth).min(axis=1)
    assert (9 if design == "AR 0.99" else 18) <= result.indices.size <= 20
    assert np.mean(misses <= 5) > 0.7
    assert (result.pvalues <= 0.05).all()
    # The jumps have not leaked into the noise.
    assert result.noise.autocovariance(1) == pytest.approx(
        noise.autocovariance(1), rel=0.6 if design == "AR 0.99" else 0.15
    )


def test_the_designs():
    x, truth = datasets.many_changes("white", rng=1)
    assert abs(truth - 250 * np.arange(1, 20)).max() <= 80
    assert x[truth[0] : truth[1]].mean() == pytest.approx(1.0, abs=0.3)
    assert datasets.many_changes("white", 100, 0)[1].size == 0
    with pytest.raises(ValueError, match="design"):
        datasets.many_changes("pink")


@pytest.mark.parametrize("noise", [White(), AR(0.9), ARMA((), -0.8)], ids=repr)
def test_alpha_bounds_false_alarms_in_known_noise(noise):
    alarms = [
        segment(x, noise, alpha=0.2).indices.size > 0 for x in noise.sample(200, size=200, rng=1).T
    ]
    assert 0.02 < np.mean(alarms) < 0.27


@pytest.mark.parametrize(
    ("background", "jump", "options"),
    [
        (lambda rng: rng.standard_t(3, T.size), 3.0, {}),
        (lambda rng: signal.lfilter([1], [1, -0.5], rng.standard_t(3, T.size)), 6.0, {}),
        (lambda rng: rng.standard_normal(T.size).cumsum(), 10.0, {}),
        (lambda rng: rng.standard_normal(T.size) + 0.05 * T, 3.0, {}),
        (lambda rng: rng.standard_normal(T.size) + 0.05 * T, 3.0, {"noise": White()}),
        (lambda rng: rng.standard_normal(T.size) + 3 * np.sin(T * np.pi / 12), 4.0, {}),
        (lambda rng: rng.standard_normal(T.size) + 9 * (T % 24 < 8), 3.0, {"period": 24}),
        (
            lambda rng: rng.standard_normal(T.size) + 9 * (T % 7 < 1),
            3.0,
            {"period": 7, "noise": White()},
        ),
        (lambda rng: rng.standard_normal(T.size) * np.where(T < 450, 1, 5), 4.0, {}),
        (lambda rng: rng.standard_normal(T.size) + 20 * np.isin(T, [0, 100, 599]), 3.0, {}),
        (lambda rng: AR(0.9).sample(T.size, rng=rng) - 46 * (T == 100), 8.0, {"noise": AR(0.9)}),
    ],
    ids=[
        "t3",
        "t3-ar",
        "walk",
        "trend",
        "trend-known",
        "cycle",
        "period",
        "period-known",
        "variance",
        "spikes",
        "spike-known",
    ],
)
def test_a_background_is_no_change_and_hides_none(background, jump, options):
    draws = [background(np.random.default_rng(seed)) for seed in range(5)]
    assert sum(segment(x, **options).indices.size for x in draws) <= 1
    found = [segment(x + jump * STEP, **options).indices for x in draws]
    assert all(abs(indices - 250).min() <= 5 for indices in found)
    assert np.median([indices.size for indices in found]) == 1


def test_trend_and_cycle_are_fitted():
    mean = 0.02 * T + 4 * STEP + 3 * np.sin(T * np.pi / 12)
    result = segment(mean + 0.3 * white(0), period=24, times=2.0 * T)
    assert result.slope == pytest.approx(0.01, rel=0.03)
    np.testing.assert_allclose(result.fitted, mean, atol=0.3)
    np.testing.assert_allclose(result.means, [2.49, 12.49], atol=0.1)
    assert segment(0.05 * T + white(0), White(), trend=None).indices.size > 5
    assert segment(white(0), trend="linear").slope != 0 == segment(white(0)).slope


def test_a_gradual_change_is_one_change_and_a_staircase_is_not():
    levels = np.array([0.0, 50, 10, 80, 20, 60])[T // 100]
    assert_finds(segment(ndimage.gaussian_filter1d(levels, 2) + white(2)), [100, 200, 300, 400, 500], 1)
    assert_finds(segment(20 * STEP + 20 * (T >= 253) + white(1)), [250, 253], 0)
    assert_finds(segment(4 * np.clip(T // 10 - 24, 0, 4) + white(1)), [250, 260, 270, 280], 1)


def test_a_short_segment_and_a_short_series():
    assert_finds(segment(white(2) + 5 * ((T >= 200) & (T < 204))), [200, 204], 0)
    assert_finds(segment(white(2, 15) + 8 * (T[:15] >= 7)), [7], 0)
    assert_finds(segment([0, 0, 9, 9], White()), [2], 0)
    assert_finds(segment([0, 9], White()), [])


def test_min_size():
    x = white(3) + 20 * (T == 100) + 6 * ((T >= 300) & (T < 310))
    assert_finds(segment(x, White(), min_size=1), [100, 101, 300, 310], 0)
    assert np.diff([0, *segment(x, White(), min_size=40).indices, 600]).min() >= 40


@pytest.mark.parametrize("noise", [None, White()], ids=repr)
def test_n_changes(noise):
    x = white(4) + np.array([0, 2, 10, 7])[T // 150]
    assert_finds(segment(x, noise, n_changes=3), [150, 300, 450])
    assert_finds(segment(x, noise, n_changes=2, trend="none"), [300, 450])
    for count in (0, 1, 8, 299):
        result = segment(x, noise, n_changes=count)
        assert result.indices.size == result.pvalues.size == count
        assert np.diff([0, *result.indices, 600]).min() >= 2
    assert np.sort(segment(x, noise, n_changes=5).pvalues)[3] > 0.05
    assert segment(np.ones(20), noise, n_changes=2).pvalues.tolist() == [1.0, 1.0]


def test_channels():
    units = 10.0 ** np.arange(-6, 6)
    one, every = white(5, (600, 12)), white(6, (600, 12)) + 0.6 * STEP[:, None]
    one[:, 3] += 2 * STEP
    one[:, 7] = 1.0
    result = segment(one * units)
    assert_finds(result, [250])
    assert result.indices.tolist() == segment(one).indices.tolist()
    assert (result.means.shape, result.fitted.shape, result.noise[7]) == ((2, 12), (600, 12), None)
    assert np.diff(result.means[:, 3]) == pytest.approx(2 * units[3], rel=0.15)
    assert segment(one.T, axis=1).fitted.shape == (12, 600)
    assert_finds(segment(every), [250])
    every[white(7, every.shape) > 1.3] = np.nan
    every[:400, 0] = np.nan
    result = segment(every, nan_policy="omit")
    assert_finds(result, [250])
    assert np.isnan(result.means[0, 0])
    np.testing.assert_array_equal(np.isnan(result.fitted), np.isnan(every))


def test_copies_of_a_channel_are_no_more_evidence():
    draws = [white(seed, (200, 1)) + 0.1 * white(seed + 50, (200, 8)) for seed in range(10)]
    assert sum(segment(x, White()).indices.size for x in draws) <= 1


@pytest.mark.parametrize("kind", ["known", "family", "default"])
def test_irregular_times(kind):
    times, model = np.random.default_rng(8).exponential(size=600).cumsum(), Matern(1.5, 5.0) + White(0.5)
    x = model.sample(600, times=times, rng=8) + 6 * (T // 200 % 2)
    result = segment(x, {"known": model, "family": Estimated(model), "default": None}[kind], times=times)
    assert_finds(result, [200, 400], 0)
    assert result.labels == times[[200, 400]].tolist()


def test_burn_in():
    x = white(8) + 4 * STEP
    result = segment(x, Estimated(burn_in=100))
    assert_finds(result, [250])
    assert result.noise.sigma == pytest.approx(x[:100].std(), rel=0.03)


def test_the_result():
    result = segment(white(10) + 2 * (T // 200 % 2))
    narrow, wide = result.confidence_intervals(0.5), result.confidence_intervals(0.9999)
    assert (
        np.diff([wide[:, 0], narrow[:, 0], result.indices, narrow[:, 1], wide[:, 1]], axis=0) >= 0
    ).all()
    assert (wide[:, 0] < [200, 400]).all()
    np.testing.assert_allclose(
        result.fitted, np.repeat(result.means, np.diff([0, *result.indices, 600]))
    )
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["indices"] == result.indices.tolist()
    )
    frame = result.to_frame()
    assert list(frame) == [
        "index",
        "label",
        "low",
        "high",
        "pvalue",
        "before",
        "after",
        "kind",
        "size",
        "slope_before",
        "slope_after",
        "size_error",
        "relative_size",
        "low_label",
        "high_label",
        "slope_unit",
    ]
    assert frame["after"].tolist() == pytest.approx(result.means[1:])
    assert segment(white(10)).to_frame().shape == (0, 16)
    with pytest.raises(AttributeError):
        result.indices = None


def test_a_long_series():
    n = 250_000
    result = segment(AR(0.5).sample(n, rng=11) + 4.0 * (np.arange(n) // 1000 % 2))
    assert_finds(result, np.arange(1000, n, 1000), 15)
    assert repr(result).endswith(", ...])")


def test_the_peaks_of_smooth_known_noise_are_no_spikes():
    noise = ARMA(0.7, 0.6)
    x = noise.sample(5000, size=20, rng=2)
    x[1000, 0] += 12
    spikes = [one.spikes.tolist() for one in segment(x, noise, jointly=False)]
    assert 1000 in spikes[0] and sum(map(len, spikes)) <= 3


def test_false_changes_in_a_short_series_mostly_come_with_a_caution():
    results = segment(AR(0.85).sample(20, size=200, rng=1), jointly=False)
    assert np.mean([one.indices.size > 0 and not one.cautions for one in results]) <= 0.06
