"""The parts of segment against dense algebra."""

import numpy as np
import pytest

from fastcp import AR, PolynomialDecay, reference, segment
from fastcp._core.input import single_series
from fastcp._kernels import segments
from fastcp.offline._segmenting._channel import SAME_ROWS, prepare
from fastcp.offline._segmenting._regression import Regression

from ..models import MODELS, every_model_and_sampling, polynomial, sample_times


def regression(x, model, times=None, sloped=False):
    series = single_series(x, times, "raise", 2)
    return Regression(prepare(series, 1.0, SAME_ROWS, None, 0), model, sloped)


def dense_costs(x, covariance, indices, trend=None):
    scores = [
        reference.split_scores(x, covariance, np.delete(indices, i), trend=trend)[index]
        for i, index in enumerate(indices)
    ]
    return np.square(scores)


@every_model_and_sampling
def test_each_change_is_tested_exactly(case, sampling):
    times, edges = sample_times(sampling, 70), np.array([0, 1, 4, 20, 22, 25, 50, 68, 70])
    x, covariance = case.model.sample(70, times=times, rng=0) + 0.05 * times, case.covariance(times)
    for trend in (None, times):
        levels = regression(x, case.model, times, trend is not None).fit(edges, exact=True)
        costs = dense_costs(x, covariance, edges[1:-1], trend)
        np.testing.assert_allclose(levels.costs(), costs, rtol=1e-6, atol=1e-7)
        then = dense_costs(x, covariance, np.delete(edges[1:-1], 2), trend)[2]
        assert levels.pair_costs()[2] == pytest.approx(costs[2] + then, rel=1e-6)


@every_model_and_sampling
def test_the_gain_of_each_split_and_each_move(case, sampling):
    times, edges = sample_times(sampling, 60), np.array([0, 17, 41, 60])
    x, covariance = case.model.sample(60, times=times, rng=1), case.covariance(times)
    for trend in (None, times):
        ours = regression(x, case.model, times, trend is not None)
        for merged, others, stop in ((0, [17, 41], 41), (1, [41], 41)):
            first = 1 - merged
            inside = slice(edges[first] + 1, stop)
            gains = ours.split_gains(ours.fit(edges), np.array([first]), merged)
            expected = reference.split_scores(x, covariance, others, trend=trend) ** 2
            np.testing.assert_allclose(gains[inside], expected[inside], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", ["white", "ar1-persistent", "ar5", "ma-noninvertible"])
def test_splits_among_many_long_segments(name):
    case, edges = MODELS[name], np.array([0, 190, 400, 590, 800, 1000])
    x = case.model.sample(1000, rng=2) + 3.0 * (np.arange(1000) // 200 % 2)
    ours = regression(x, case.model)
    gains = ours.split_gains(ours.fit(edges), np.arange(5), 0)[:-1]
    expected = reference.split_scores(x, case.covariance(np.arange(1000)), edges[1:-1]) ** 2
    np.testing.assert_allclose(gains, np.nan_to_num(expected), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", ["white", "ar2-complex", "arma11"])
@pytest.mark.parametrize(("width", "stride"), [(2, 1), (16, 4)])
def test_windows(name, width, stride):
    case, n = MODELS[name], 300
    x, precision = case.model.sample(n, rng=3), np.linalg.inv(case.covariance(np.arange(n)))
    ours, gains = regression(x, case.model), np.empty(n // stride)
    _, cross, table, _ = ours.couplings
    sums = ours.level_sums(ours.fit(np.array([0, n])))
    segments.window_gains(sums, cross, table, SAME_ROWS, width, stride, gains)
    place = np.arange(n)
    for t in range(stride, n, stride):
        before, both = (t - width <= place) & (place < t), abs(place - t + 0.5) < width
        contrast = before - both * (before @ precision).sum() / (both @ precision).sum()
        expected = (contrast @ precision @ x) ** 2 / (contrast @ precision @ contrast)
        assert gains[t // stride] == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_noise_that_outreaches_the_search_is_still_tested_exactly():
    case, n, edges = polynomial(power=0.6, length_scale=1.0), 700, np.array([0, 30, 350, 600, 700])
    x = case.model.sample(n, rng=4)
    ours = regression(x, case.model)
    assert ours.couplings.exact is not None
    expected = dense_costs(x, case.covariance(np.arange(n)), edges[1:-1])
    np.testing.assert_allclose(ours.fit(edges, exact=True).costs(), expected, rtol=1e-6)
    x[350:] += 6.0
    assert segment(x, PolynomialDecay(0.6, 1.0)).indices.tolist() == [350]


def test_the_interval_is_the_span_of_the_likelihood_ratio():
    x = AR(0.6, 0.8).sample(400, rng=5) + 2.0 * (np.arange(400) >= 150)
    squares = reference.split_scores(x, MODELS["ar1"].covariance(np.arange(400))) ** 2
    plausible = np.flatnonzero(squares >= np.nanmax(squares) - 7.352)
    result = segment(x, AR(0.6, 0.8), trend="none")
    assert result.confidence_intervals().tolist() == [[plausible[0], plausible[-1]]]
