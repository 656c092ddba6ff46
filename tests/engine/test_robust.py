"""The four tests on noise that is skewed, heavy-tailed or discrete."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from fastcp import AR, Estimated, White, bump, covariance_change, mean_shift, onset
from fastcp._core.series import summarise
from fastcp._core.time.sampling import Sampling
from fastcp._engine import residuals
from fastcp._engine.marginal import ranks
from fastcp._engine.pipeline import ShapeTest

from ..models import sample_times
from ..noises import NOT_GAUSSIAN
from ..rates import assert_rate

T = np.arange(400)
every_test = pytest.mark.parametrize("test", [mean_shift, bump, onset, covariance_change])


def drawn(name, n=400, count=1, seed=0):
    return np.squeeze(NOT_GAUSSIAN[name](n, count, np.random.default_rng(seed)))


@every_test
@pytest.mark.parametrize("name", ["lognormal", "1% spikes of 10", "Bernoulli(0.02)", "exp of AR(0.5)"])
def test_false_alarms(test, name):
    assert_rate(test(drawn(name, count=70), keep_scores=False).detected, 0.06, 0.0)


@pytest.mark.parametrize(
    ("name", "route"),
    [
        ("lognormal", "ranks"),
        ("exp of AR(0.5)", "ranks"),
        ("Poisson(0.2)", "resampled"),
        ("AR(0.9), t(3) innovations", "innovation ranks"),
    ],
)
def test_the_result_says_which_route_it_took(name, route):
    x = drawn(name, 2000)
    assert (mean_shift(x).route, bump(x).route) == (route, route)
    assert mean_shift(x, robust=False).route == "gaussian"


@every_test
def test_gaussian_data_lose_nothing(test):
    x = AR(0.5).sample(400, rng=1) + 2.0 * (T >= 250) * (test is not covariance_change)
    assert test(x).to_dict() == test(x, robust=False).to_dict()
    assert test(x, robust=True).route != "gaussian"


def test_power_in_cauchy_noise():
    x = np.random.default_rng(2).standard_cauchy((400, 80)) + 0.8 * (T >= 200)[:, None]
    assert mean_shift(x).detected.mean() >= 0.7
    assert mean_shift(x, robust=False).detected.mean() < 0.4


@pytest.mark.parametrize("name", ["Student t(3)", "lognormal", "Poisson(0.2)"])
@pytest.mark.parametrize("size", [2.0, 500.0])
def test_sizes_and_their_errors_are_in_the_units_of_the_data(name, size):
    result = mean_shift(7.0 * (drawn(name, count=40) + size * (T >= 250)[:, None]))
    assert result.detected.mean() >= (0.95 if size < 10 else 1.0)
    assert np.median(abs(result.index.filled() - 250)) <= (size < 10)
    errors = (result.shift - 7.0 * size) / result.shift_se
    assert abs(errors.mean()) < 0.6
    assert 0.6 < errors.std() < 1.5


def test_outliers_do_not_hide_a_step():
    x = White().sample(200, rng=3) + 5.0 * (T[:200] >= 100)
    x[[40, 42]] += 1000.0
    result = mean_shift(x)
    assert (result.detected, result.index) == (True, 100)
    assert result.shift == pytest.approx(5.0, abs=0.4)


@pytest.mark.parametrize("n", [100, 400, 50_000])
def test_one_spike_in_gaussian_noise_is_still_a_bump(n):
    x = White().sample(n, rng=4)
    x[60] = 20.0
    result = bump(x)
    assert (result.detected, result.index, result.stop) == (True, 60, 61)
    assert result.height == pytest.approx(20.0, abs=0.3)


def test_a_huge_change_in_few_samples_is_not_capped_by_ranks():
    result = mean_shift(drawn("Student t(3)", 200, 20) + 40.0 * (T[:200] >= 197)[:, None])
    assert result.detected.all() and (result.index == 197).all()
    assert "winsorised" in result.route
    assert_allclose(result.shift, 40.0, atol=4.0)


def test_changes_in_counts_and_failures():
    rng = np.random.default_rng(5)
    for x in (rng.poisson(0.5 * (T >= 250)), rng.random(400) < np.where(T >= 250, 0.3, 0.02)):
        result = mean_shift(x)
        assert result.detected and abs(result.index - 250) < 12
        assert result.shift == pytest.approx(x[250:].mean() - x[:250].mean(), abs=0.05)
    burst = bump(rng.poisson(np.where((T >= 100) & (T < 130), 3.0, 0.2)))
    assert burst.detected and (burst.index, burst.stop) == pytest.approx((100, 130), abs=3)


def test_a_change_of_scale_and_an_onset_in_heavy_tails():
    x = drawn("Student t(3)")
    wider = covariance_change(x * np.where(T >= 250, 4.0, 1.0), kind="scale")
    assert wider.detected and abs(wider.index - 250) < 10
    assert wider.scale == pytest.approx(4.0, rel=0.3)
    risen = onset(x + 6.0 * (T >= 250))
    assert risen.detected and abs(risen.index - 250) <= 2


@pytest.mark.parametrize(
    "options",
    [
        {"times": sample_times("gaps", 400)},
        {"times": sample_times("irregular", 400)},
        {"baseline": 0.0},
        {"trend": "linear", "period": 7},
        {"noise": White(1.5), "robust": True},
        {"noise": Estimated(AR(0.0))},
    ],
)
def test_other_keywords_go_with_it(options):
    x = drawn("Student t(3)") + 3.0 * (T >= 250)
    x[[30, 90]] = -60.0, 60.0
    if "trend" in options:
        x += 0.05 * T + 4.0 * (T % 7 == 0)
    result = mean_shift(x, **options)
    assert result.route != "gaussian"
    assert result.detected and abs(result.index - 250) <= 2
    assert result.shift == pytest.approx(3.0, abs=0.8)


def test_a_long_series_in_pieces():
    n = 700_000
    x = drawn("lognormal", n) + 0.05 * (np.arange(n) >= 400_000)
    held, lazy = mean_shift(x), mean_shift(da.from_array(x, chunks=200_000))
    assert held.route == lazy.route == "ranks"
    assert held.detected and abs(held.index - 400_000) < 2000
    assert (lazy.index, lazy.shift) == pytest.approx((held.index, held.shift), rel=1e-3)
    assert held.shift == pytest.approx(0.05, abs=0.01)


def test_a_batch_gives_the_answers_of_plain_calls():
    x = np.column_stack([drawn(name) for name in NOT_GAUSSIAN] + [White().sample(400, rng=0)])
    batch = mean_shift(x)
    for column, values in enumerate(x.T):
        alone = mean_shift(values)
        assert (batch.route[column], batch.pvalue[column]) == (alone.route, pytest.approx(alone.pvalue))


@every_test
def test_a_bad_value_is_named(test):
    with pytest.raises(ValueError, match='robust must be "auto", True or False'):
        test(T, robust="yes")


def test_moments_and_their_scores_against_scipy():
    x, taps = drawn("Student t(3)", 3000), np.array([1.0, -0.4, 0.1])
    (moments,) = residuals.row_moments(
        x[None], np.array([[900, 2100]]), np.array([[0.5, 2.0]]), taps[None]
    )
    inside = (np.arange(3000) >= 900) & (np.arange(3000) < 2100)
    errors = np.convolve(x - np.where(inside, 2.0, 0.5), taps, "valid")
    assert_allclose(moments, [*(np.sum(errors**power) for power in range(5)), np.max(errors**2)])


def test_the_check_of_normality_against_scipy():
    rng = np.random.default_rng(0)
    rows = np.vstack(
        [rng.gamma(30, size=(150, 200)), rng.uniform(-1, 1, (150, 200)) + rng.normal(0, 0.3, (150, 200))]
    )
    rows -= rows.mean(axis=1, keepdims=True)
    pvalues = stats.skewtest(rows, axis=1).pvalue, stats.kurtosistest(rows, axis=1).pvalue
    expected = (
        np.min([*pvalues, 400 * stats.norm.sf(abs(rows).max(axis=1) / rows.std(axis=1))], axis=0) > 0.003
    )
    assert 0.2 < expected.mean() < 0.8
    np.testing.assert_array_equal(residuals.are_gaussian(residuals.moments_of(rows)), expected)


@pytest.mark.parametrize("fill", [2.0**32, 2.0**64, -1e30])
@pytest.mark.parametrize("options", [{}, {"period": 12}])
def test_a_fill_value_does_not_set_the_size(fill, options):
    x = 20 + 0.01 * np.random.default_rng(0).standard_normal(600) + 0.05 * (np.arange(600) >= 400)
    x[100] = fill
    result = mean_shift(x, **options)
    assert result.detected and abs(result.index - 400) <= 1
    assert result.shift == pytest.approx(0.05, abs=0.004)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_one_huge_value_among_few_is_a_bump(noise):
    x = 40 + noise * np.random.default_rng(0).standard_normal(25)
    x[9] = 400_000
    result = bump(x)
    assert (result.detected, result.index, result.stop) == (True, 9, 10)


def test_what_one_sample_could_do_is_no_onset():
    t = np.arange(600)
    assert not any(onset(x).detected for x in (1.0 * (t == 594), np.sin(t), t % 2))
    assert onset(1.0 * (t > 590)).detected


def test_the_sizes_of_a_skewed_batch_have_honest_errors():
    x = np.exp(AR(0.5).sample(400, size=300, rng=0)) + 6.0 * (np.arange(400) >= 150)[:, None]
    result = mean_shift(x)
    assert result.detected.all() and np.mean(result.index == 150) > 0.8
    assert_rate(abs(result.shift - 6.0) > 1.96 * result.shift_se, 0.08, 0.02)


def test_the_scores_of_a_long_series_are_near_its_exact_ones():
    x = drawn("lognormal", 200_000)
    exact = stats.norm.ppf((stats.rankdata(x) - 0.5) / x.size)
    assert np.std(ranks.ranks(summarise(x, Sampling(x.size))).values - exact) < 0.02


def test_spikes_in_persistent_noise_are_not_the_edges_of_steps():
    rng = np.random.default_rng(4)
    x = np.column_stack([AR(0.9).sample(500, rng=rng) for _ in range(300)])
    x += 15.0 * (rng.random(x.shape) < 0.02)
    assert mean_shift(x).detected.mean() <= 0.08


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"trend": "linear"},
        {"period": 7},
        {"nan_policy": "omit"},
        {"noise": Estimated(AR(0.5))},
    ],
)
def test_a_step_among_spikes_in_persistent_noise(options):
    x = AR(0.9).sample(2000, rng=5)
    x[::47] += 25.0
    x[1200:] += 8.0
    x[[3, 900]] = np.nan if "nan_policy" in options else 0.0
    result = mean_shift(x, **options)
    assert (result.detected, result.route) == (True, "ranks")
    assert abs(result.index - 1200) <= 3 and abs(result.shift - 8.0) < 2.0


def skewed(kind, count):
    rng = np.random.default_rng(3)
    shocks = signal.lfilter([1], [1, -0.5], rng.exponential(size=(500, count)), axis=0)[100:]
    return {"innovation ranks": shocks, "ranks": rng.poisson(2.0, shocks.shape)}[kind]


@pytest.mark.parametrize("route", ["innovation ranks", "ranks"])
@pytest.mark.parametrize(("test", "size"), [(mean_shift, "shift"), (bump, "height")])
def test_skewed_rows_go_together_and_agree_with_a_search_of_each(test, size, route, monkeypatch):
    x = skewed(route, 40) + 1.0 * (np.arange(400) // 150 == 1 + (test is mean_shift))[:, None]
    apart, search = [], ShapeTest.__call__
    monkeypatch.setattr(ShapeTest, "__call__", lambda *args: apart.append(1) or search(*args))
    together = test(x)
    assert len(apart) < 20 and np.mean(together.route == route) > 0.8
    monkeypatch.setattr(ShapeTest, "takes_rows", lambda *_: False)
    each = test(x)
    assert len(apart) >= 40 and np.mean(together.index == each.index) > 0.85
    errors = getattr(each, f"{size}_se")
    assert np.median(abs(getattr(together, size) - getattr(each, size)) / errors) < 0.15
    assert np.median(getattr(together, f"{size}_se") / errors) == pytest.approx(1.0, abs=0.05)
    assert np.median(np.log(together.pvalue) / np.log(each.pvalue)) == pytest.approx(1.0, abs=0.1)


def test_false_alarms_where_the_innovations_are_skewed():
    assert_rate(mean_shift(skewed("innovation ranks", 1000), keep_scores=False).detected, 0.06, 0.03)


@pytest.mark.parametrize("size", [1e4, 1e9])
@pytest.mark.parametrize(("n", "start"), [(20, 7), (35, 7), (60, 42), (150, 144)])
def test_a_change_that_leaves_next_to_no_noise_is_not_ranked(n, start, size):
    x = AR(0.6).sample(n, rng=1) + size * (np.arange(n) >= start)
    result = mean_shift(x)
    assert (result.index, result.route) == (start, "gaussian") and result.pvalue < 1e-9
