"""Trends, cycles and covariates against dense least squares, on every back end."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastcp import AR, Matern, White, bump, mean_shift, reference
from fastcp._core import cache

from ..models import MODELS, every_model_and_sampling, sample_times

N = 96


def regressors(times, sampling, covariates, periods=(6, 4), level=True):
    """A number of samples counts the grid's slots, or off a grid the rows."""
    places = np.arange(times.size) if sampling == "irregular" else times
    columns = [times - times[0], *covariates.T, *[np.ones(times.size)] * level]
    for period in periods:
        columns += [1.0 * (places % period == j) - (places % period == 0) for j in range(1, period)]
    return np.column_stack(columns)


def steps(n):
    return 1.0 * (np.arange(n)[:, None] >= np.arange(1, n))


def windows(n, width):
    return steps(n + 2)[1:-1, : n - width + 1] - steps(n + 2)[1:-1, width:]


@every_model_and_sampling
def test_scores_match_dense_algebra(case, sampling):
    times = sample_times(sampling, N)
    covariates = np.random.default_rng(0).standard_normal((N, 2)).cumsum(axis=0) + 3.0
    x = case.model.sample(N, times=times, rng=1) + 0.05 * times + covariates[:, 0]
    covariance = case.covariance(times)
    shared = {"trend": "linear", "period": [6, 4], "covariates": covariates, "times": times}
    shared |= {"noise": case.model, "calibration": "paper"}
    for weighted in (True, False):
        for level in ({}, {"baseline": 0.7}, {"midpoint": -0.4}):
            design = regressors(times, sampling, covariates, level=not level)
            centred = x - sum(level.values())
            found = mean_shift(x, trim=0, method="glrt" if weighted else "cusum", **shared, **level)
            changes = steps(N) - 0.5 * ("midpoint" in level)
            expected = reference.change_scores(centred, covariance, changes, design, weighted=weighted)
            np.testing.assert_allclose(found.scores[1:], expected, rtol=0, atol=1e-8)
            for width in (1, 29) if "midpoint" not in level else ():
                found = bump(x, width, method="glrt" if weighted else "sum", **shared, **level)
                expected = reference.change_scores(
                    centred, covariance, windows(N, width), design, weighted=weighted
                )
                np.testing.assert_allclose(found.scores[: 1 - width or N], expected, rtol=0, atol=1e-8)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(2, 40),
    st.integers(2, 150),
    st.sampled_from(["white", "ar1-persistent", "ar1-negative", "ar2-complex", "ar5"]),
    st.booleans(),
)
def test_a_cycle_of_any_length_in_autoregressive_noise(period, more, name, free):
    case, n = MODELS[name], 3 * period + more
    x, covariance = case.model.sample(n, rng=n), case.covariance(np.arange(n))
    design = regressors(np.arange(n), "regular", np.empty((n, 0)), [period], free)[:, more % 2 :]
    shared = {
        "trend": more % 2 == 0,
        "period": period,
        "baseline": None if free else 0.0,
        "calibration": "paper",
    }
    expected = reference.change_scores(x, covariance, steps(n), design)
    np.testing.assert_allclose(
        mean_shift(x, case.model, trim=0, **shared).scores[1:], expected, atol=1e-8
    )
    for width in (2, period + 1, n - 2):
        expected = reference.change_scores(x, covariance, windows(n, width), design)
        np.testing.assert_allclose(
            bump(x, width, case.model, **shared).scores[: 1 - width], expected, atol=1e-8
        )


@pytest.mark.parametrize("name", ["ar2-complex", "arma11"])
@pytest.mark.parametrize("method", ["glrt", "cusum"])
def test_the_fitted_background_is_that_of_least_squares(name, method):
    case, times = MODELS[name], 2.0 * np.arange(N)
    covariates = np.random.default_rng(0).standard_normal((N, 2)) * [1e-6, 1e6]
    x = case.model.sample(N, rng=1) + 9.0 * (np.arange(N) >= 40)
    options = {"trend": "linear", "period": 6, "covariates": covariates, "times": times}
    result = mean_shift(x, case.model, method=method, **options)
    design = regressors(times / 2, "regular", covariates, [6])
    design = np.column_stack([np.arange(N) >= result.index, design])
    covariance = case.covariance(np.arange(N))
    weights = np.linalg.solve(covariance, design) if method == "glrt" else design
    estimator = np.linalg.solve(weights.T @ design, weights.T)
    shift, slope, *effects = (estimator @ x)[:4]
    assert result.shift == pytest.approx(shift)
    assert result.shift_se == pytest.approx((estimator[0] @ covariance @ estimator[0]) ** 0.5)
    assert result.background.slope == pytest.approx(slope / 2)
    assert result.background.coefficients == pytest.approx(effects)
    assert result.background.periods == (6,)
    assert np.ptp(design[:, 1:] @ estimator[1:] @ x + result.background._without_terms(0 * x, 0)) < 1e-8


@pytest.mark.parametrize("noise", [AR(0.5), Matern(1.5, 2.0), None])
@pytest.mark.parametrize("baseline", [None, 0.0])
def test_a_covariate_that_is_a_step_leaves_that_place_untestable(noise, baseline):
    switch = np.arange(300) >= 120
    x = (noise or AR(0.5)).sample(300, rng=2) + 40.0 * switch
    result = mean_shift(x, noise, covariates=switch, baseline=baseline)
    assert not result.detected
    assert np.flatnonzero(np.isnan(result.scores[15:285])).tolist() == [120 - 15]
    assert result.background.coefficients == pytest.approx([40.0], abs=1.5)
    x[200:] += 6.0
    assert mean_shift(x, noise, covariates=switch, baseline=baseline).index == 200
    window = bump(x, noise=noise, covariates=switch & (np.arange(300) < 130), baseline=baseline)
    assert np.isfinite([window.statistic, window.height, window.pvalue]).all()
    assert np.isnan(bump(x, 180, noise, covariates=switch, baseline=baseline).scores[120])


def test_the_refined_bump_is_the_best_along_each_edge():
    case, times = MODELS["ar1"], np.arange(N)
    x = case.model.sample(N, rng=3) + 3.0 * (abs(times - 40) < 10) + 0.1 * times
    result = bump(x, noise=case.model, trend="linear", period=6, calibration="formula")
    design = regressors(times, "regular", np.empty((N, 0)), [6])
    edges = [(result.index, stop) for stop in range(result.index + 1, N + 1)]
    changes = np.array([(start <= times) & (times < stop) for start, stop in edges]).T
    scores = reference.change_scores(x, case.covariance(times), changes, design)
    merits = abs(scores) - np.sqrt(9 + 2 * np.log(N / changes.sum(axis=0)))
    assert edges[merits.argmax()] == (result.index, result.stop)
    assert result.statistic == pytest.approx(abs(scores[merits.argmax()]))


def test_a_long_series_matches_the_route_by_dense_columns(monkeypatch):
    n = 600_000
    x = AR((0.5, 0.2)).sample(n, rng=4) + 1e-5 * np.arange(n) + np.arange(n) % 7
    fast = mean_shift(x, AR((0.5, 0.2)), trend="linear", period=7)
    monkeypatch.setattr("fastcp._design.background.projection.HIGHEST_ORDER", 0)
    dense = mean_shift(x, AR((0.5, 0.2), 1.0 + 1e-14), trend="linear", period=7)
    np.testing.assert_allclose(fast.scores, dense.scores, rtol=0, atol=1e-8)


def test_past_the_dense_limit_the_scores_stay_near(monkeypatch):
    model, n = Matern(0.5, 3.0) + White(), 2400
    x = model.sample(n, rng=5) + 50.0 * (np.arange(n) % 24 < 9)
    exact = mean_shift(x, model, trend="linear", period=24)
    monkeypatch.setattr("fastcp._design.background.projection.MOST_DENSE_ENTRIES", 0)
    held = mean_shift(x, model + White(1e-9), trend="linear", period=24)
    assert 0 < np.nanmax(abs(held.scores - exact.scores)) < 0.02
    assert held.shift_se == pytest.approx(exact.shift_se, rel=0.01)


@pytest.mark.parametrize(
    "options", [{"trend": "linear"}, {"period": 9}, {"trend": "linear", "period": 9}]
)
@pytest.mark.parametrize("noise", [AR((0.5, -0.3, 0.2)), None])
@pytest.mark.parametrize("detector", [mean_shift, bump])
def test_the_closed_forms_give_what_the_general_route_does(detector, noise, options, monkeypatch):
    x = AR(0.5).sample(7000, rng=6) + 1e3 + 1.0 * (np.arange(7000) >= 4000)
    with monkeypatch.context() as general:
        general.setattr("fastcp._design.background.projection.HIGHEST_ORDER", -1)
        cache.clear()
        expected = detector(x, noise=noise, **options)
    cache.clear()
    monkeypatch.setattr("fastcp._core.pieces.PIECE", 1500)
    monkeypatch.setattr("fastcp._core.input.LONGEST_UNCUT", 3000)
    result = detector(x, noise=noise, **options)
    np.testing.assert_allclose(result.scores, expected.scores, rtol=0, atol=1e-6)
    assert result.threshold == pytest.approx(expected.threshold, rel=1e-6)
    curves = [one.background._without_terms(0 * x, 0) for one in (result, expected)]
    np.testing.assert_allclose(*curves, rtol=0, atol=1e-6)
    assert result.background.slope == pytest.approx(expected.background.slope)


@pytest.mark.parametrize("noise", [AR(0.5), None])
def test_a_line_and_a_cycle_take_no_copy_of_a_long_series(noise):
    x = AR(0.5).sample(5 * 10**6, rng=7)
    mean_shift(x[:5000], noise, trend="linear", period=24)
    tracemalloc.start()
    try:
        mean_shift(x, noise, trend="linear", period=1440, keep_scores=False)
        assert tracemalloc.get_traced_memory()[1] < x.nbytes / 4
    finally:
        tracemalloc.stop()
