import json
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastcp
from fastcp import AR, Matern, PolynomialDecay, White, mean_shift, reference

from ..models import MODELS, every_model_and_sampling, sample_times

LEVELS = [{}, {"baseline": 0.7}, {"midpoint": -0.4}]


def shifted(model, n, index, shift, seed=0):
    return model.sample(n, rng=seed) + shift * (np.arange(n) >= index)


@every_model_and_sampling
def test_scores_match_dense_algebra(case, sampling):
    n = 150
    times = sample_times(sampling, n)
    x, covariance = case.model.sample(n, times=times, rng=1) + 0.5, case.covariance(times)
    for level in LEVELS:
        for method in ("glrt", "cusum"):
            result = mean_shift(
                x, case.model, method=method, trim=0, times=times, calibration="paper", **level
            )
            expected = reference.step_scores(x, covariance, method=method, **level)
            np.testing.assert_allclose(result.scores, expected, atol=1e-9, rtol=1e-9)
            assert result.index == np.nanargmax(abs(expected))
            assert result.statistic == pytest.approx(np.nanmax(abs(expected)))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(2, 1300), st.sampled_from(["ar1", "ar5", "arma11"]), st.floats(0, 0.5))
def test_any_length_and_trim(n, name, trim):
    case = MODELS[name]
    x, k = case.model.sample(n, rng=n), max(1, int(trim * n))
    expected = reference.step_scores(x, case.covariance(np.arange(n)))
    expected[:k] = expected[n - k + 1 :] = np.nan
    scores = mean_shift(x, case.model, trim=trim, calibration="paper").scores
    np.testing.assert_allclose(scores, expected, atol=1e-9)


def test_long_white_series_matches_the_closed_form():
    n = 2_000_000
    x, t = White().sample(n, rng=0), np.arange(1, n)
    expected = -np.cumsum(x - x.mean())[:-1] / np.sqrt(t * (n - t) / n)
    np.testing.assert_allclose(mean_shift(x, White(), trim=0).scores[1:], expected, atol=1e-9)


@pytest.mark.parametrize("level", LEVELS)
def test_shift_and_its_error_are_generalised_least_squares(level):
    case, n = MODELS["ar2-complex"], 120
    x = shifted(case.model, n, 70, 9.0)
    result = mean_shift(x, case.model, **level)
    step = (np.arange(n) >= result.index) - (0.5 if "midpoint" in level else 0.0)
    design = step[:, None] if level else np.column_stack([step, np.ones(n)])
    weighted = np.linalg.solve(case.covariance(np.arange(n)), design).T
    covariance = np.linalg.inv(weighted @ design)
    assert result.shift == pytest.approx((covariance @ weighted @ (x - sum(level.values())))[0])
    assert result.shift_se == pytest.approx(covariance[0, 0] ** 0.5)


def test_cusum_shift_is_the_difference_of_means():
    x = shifted(AR(0.5), 300, 100, 2.0)
    result = mean_shift(x, AR(0.5), method="cusum")
    assert result.shift == pytest.approx(x[result.index :].mean() - x[: result.index].mean())


@pytest.mark.parametrize("noise", [AR(0.5), None])
def test_alternatives(noise):
    x = shifted(AR(0.5), 400, 150, -1.5)
    either, rise, fall = (mean_shift(x, noise, alternative=a) for a in ("two-sided", "greater", "less"))
    assert fall.detected
    assert fall.statistic == pytest.approx(either.statistic)
    assert fall.pvalue == pytest.approx(either.pvalue / 2, rel=0.05)
    assert rise.pvalue > 0.5
    assert mean_shift(-x, noise, alternative="greater").pvalue == pytest.approx(fall.pvalue)


@pytest.mark.parametrize("calibration", ["auto", "formula", "simulate", "paper"])
@pytest.mark.parametrize("method", ["glrt", "cusum"])
def test_threshold_is_where_the_pvalue_meets_alpha(calibration, method):
    x = shifted(AR(0.3), 90, 40, {"paper": 3.0 if method == "glrt" else 9.0}.get(calibration, 1.0))
    options = {"calibration": calibration, "method": method}
    result = mean_shift(x, AR(0.3), **options)
    assert result.detected == (result.statistic >= result.threshold)
    at_its_pvalue = mean_shift(x, AR(0.3), alpha=result.pvalue, **options)
    assert at_its_pvalue.threshold == pytest.approx(result.statistic)


@pytest.mark.parametrize(("n", "published"), [(200, 5.0), (2000, 5.5), (50_000, 6.1)])
def test_published_threshold(n, published):
    result = mean_shift(White().sample(n, rng=0), White(), calibration="paper")
    assert result.threshold == pytest.approx(published, abs=0.05)


@pytest.mark.parametrize(
    ("model", "n", "options"),
    [
        (AR(0.9), 50, {}),
        (AR(-0.9), 400, {}),
        (AR(0.99), 400, {}),
        (AR((1.2, -0.5)), 400, {"baseline": 0.0, "alternative": "less"}),
        (AR(0.5), 400, {"method": "cusum"}),
        (PolynomialDecay(1.5, 2.0), 300, {"midpoint": 0.0}),
        (Matern(1.5, 5.0) + White(0.3), 200, {"times": sample_times("gaps", 200)}),
    ],
)
def test_false_alarms_with_known_noise(model, n, options):
    x = model.sample(n, size=4000, times=options.get("times"), rng=5)
    assert 0.038 < mean_shift(x, model, **options).detected.mean() < 0.062


def test_a_pvalue_below_the_simulation_s_resolution_follows_the_formula():
    x = shifted(AR(0.5), 80, 40, 3.0)
    simulated, formula = (mean_shift(x, AR(0.5), calibration=c).pvalue for c in ("simulate", "formula"))
    assert simulated < 1e-6
    assert 0.5 < simulated / formula < 2


def test_simulation_repeats_unless_seeded_otherwise():
    x = AR(0.5).sample(30, rng=0)
    first = mean_shift(x, AR(0.5)).pvalue
    fastcp._core.cache.clear()
    assert mean_shift(x, AR(0.5)).pvalue == first
    other = mean_shift(x, AR(0.5), rng=np.random.default_rng(3)).pvalue
    assert 0 < abs(other - first) < 0.02


def test_interval_covers_and_shrinks():
    noise, lengths = AR(0.5).sample(400, size=600, rng=2), []
    for shift in (0.8, 2.0):
        result = mean_shift(noise + shift * (np.arange(400) >= 170)[:, None], AR(0.5))
        low, high = (end[result.detected] for end in result.confidence_interval())
        assert np.mean((low <= 170) & (high >= 170)) > 0.92
        lengths.append(np.mean(high - low))
    assert lengths[1] < lengths[0] / 3 < 200 / 3


def test_nile():
    years, flow = fastcp.datasets.nile()
    result = mean_shift(flow)
    assert (result.index, years[result.index], result.detected) == (28, 1899, True)
    assert result.pvalue < 0.01
    assert result.shift == pytest.approx(-250, abs=10)
    wide, narrow = result.confidence_interval(0.99), result.confidence_interval(0.5)
    assert wide.low < narrow.low <= 28 <= narrow.high < wide.high


def test_result_is_frozen_small_and_serialisable():
    result = mean_shift(shifted(AR(0.5), 200, 80, 3.0))
    with pytest.raises(AttributeError):
        result.index = 3
    assert len(repr(result)) < 130
    loaded = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (loaded["index"], loaded["scores"][0]) == (80, None)
    assert eval(loaded["noise"], vars(fastcp)) == result.noise
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("noise", [AR(0.5), None])
def test_without_scores_nothing_of_size_n_is_allocated(noise):
    x = shifted(AR(0.5), 10**6, 400_000, 0.1)
    expected = mean_shift(x, noise)
    fastcp._core.cache.clear()
    tracemalloc.start()
    result = mean_shift(x, noise, keep_scores=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 10
    assert (result.index, result.pvalue, result.scores) == (expected.index, expected.pvalue, None)
    with pytest.raises(ValueError, match="keep_scores"):
        result.confidence_interval()


def test_a_constant_away_from_a_known_baseline_has_changed():
    assert mean_shift(np.full(50, 3.0), White(), baseline=0.0).detected
    assert mean_shift(np.full(50, 3.0), White(), baseline=3.0).index is None


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"method": "lr"}, "method"),
        ({"baseline": 0, "midpoint": 0}, "not both"),
        ({"baseline": np.nan}, "baseline"),
        ({"trim": 0.6}, "trim"),
        ({"noise": 0.5}, "noise"),
        ({"noise": AR}, "noise"),
        ({"noise": AR(0.5), "times": sample_times("irregular", 40)}, "Matern"),
    ],
)
def test_bad_arguments(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        mean_shift(White().sample(40, rng=0), **options)
