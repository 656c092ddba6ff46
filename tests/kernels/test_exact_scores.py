"""The parts of segment against dense algebra."""

import numpy as np
import pytest
from scipy import signal

from fastcp import AR, PolynomialDecay, reference, segment
from fastcp._core.input import single_series
from fastcp._kernels.partition import choices
from fastcp._kernels.partition.piecewise import BOTH, LEVEL, SLOPE
from fastcp._kernels.partition.piecewise_scan import ALONE, WITH_NEXT, split_gains
from fastcp._kernels.runtime.jit import read_only
from fastcp.noise._process import Process
from fastcp.offline._segments.changes import Changes
from fastcp.offline._segments.regression import Regression
from fastcp.offline._segments.weights import EVEN, of_autoregression, of_process

from ..models import MODELS, every_model_and_sampling, polynomial, sample_times


def regression(x, model, times=None):
    series = single_series(x, times, "raise", 2, True)
    return Regression(series.values, of_process(Process(model, series.sampling)))


def changes(edges, kinds, trend=False):
    return Changes(np.array(edges), np.array([0, *kinds, SLOPE * trend]))


def gains(ours, given, first, last):
    lines, weights = ours.fit(given), ours.weights
    fit = lines.edges, lines.kinds, lines.solution, lines.inverse
    return split_gains(
        ours.weighted,
        weights.table,
        weights.runs,
        weights.times,
        *fit,
        first,
        last,
        True,
        np.empty(3 * ours.values.size + 3),
    )


def dense_squares(x, covariance, times, given):
    places, kinds = given.edges[1:-1], given.kinds[1:-1]
    others = places[kinds & LEVEL > 0], places[kinds & SLOPE > 0]
    return np.nan_to_num(
        reference.piecewise_scores(x, covariance, times, *others, trend=given.sloped) ** 2
    )


def dense_cost(x, covariance, times, given, number):
    place, kind, rest = given.edges[number + 1], given.kinds[number + 1], given.without(number)
    if kind != BOTH:
        return dense_squares(x, covariance, times, rest)[kind - 1, place]
    stepped = rest.plus(np.array([place]), np.array([LEVEL]))
    both = dense_squares(x, covariance, times, rest)[0], dense_squares(x, covariance, times, stepped)[1]
    return sum(both)[place]


@every_model_and_sampling
def test_each_change_is_tested_exactly(case, sampling):
    times = sample_times(sampling, 70)
    x, covariance = case.model.sample(70, times=times, rng=0) + 0.05 * times, case.covariance(times)
    ours, edges = regression(x, case.model, times), [0, 1, 4, 20, 22, 25, 50, 68, 70]
    for given in (changes(edges, [1] * 7), changes(edges, [1, 1, 2, 1, 3, 2, 1], trend=True)):
        tests = ours.exact_fit(given).tests
        costs = [dense_cost(x, covariance, times, given, number) for number in range(7)]
        np.testing.assert_allclose(tests[:-1, ALONE], costs, rtol=1e-6, atol=1e-7)
        then = dense_cost(x, covariance, times, given.without(2), 2)
        assert tests[2, WITH_NEXT] == pytest.approx(costs[2] + then, rel=1e-6)


@every_model_and_sampling
def test_the_gain_of_each_split_move_and_merger(case, sampling):
    times, edges = sample_times(sampling, 90), [0, 20, 45, 70, 90]
    x, covariance = case.model.sample(90, times=times, rng=1), case.covariance(times)
    ours = regression(x, case.model, times)
    for given in (changes(edges, [1, 2, 3]), changes(edges, [2, 1, 1], trend=True)):
        for last in (1, 2, 3):
            found, added = gains(ours, given, 1, last)
            expected = dense_squares(x, covariance, times, given.without(np.arange(1, last)))
            np.testing.assert_allclose(found[:2, 1:-1], expected[:, 21 : edges[last + 1]], atol=1e-8)
        assert added == pytest.approx(ours.fit(given).tests[1, WITH_NEXT])
        both = dense_cost(x, covariance, times, given.plus(np.array([30]), np.array([BOTH])), 1)
        assert gains(ours, given, 1, 1)[0][2, 10] == pytest.approx(both, abs=1e-8)


@pytest.mark.parametrize("name", ["white", "ar1-persistent", "ar5", "ma-noninvertible"])
def test_splits_among_many_long_segments(name):
    case, times = MODELS[name], np.arange(800)
    given = changes([0, 100, 190, 300, 400, 500, 590, 700, 800], [1, 1, 2, 1, 1, 3, 1])
    x = case.model.sample(800, rng=2) + 3.0 * (times // 100 % 2)
    ours = regression(x, case.model)
    expected = dense_squares(x, case.covariance(times), times, given)
    for i in range(8):
        inside = slice(given.edges[i] + 1, given.edges[i + 1])
        np.testing.assert_allclose(gains(ours, given, i, i)[0][:2, 1:-1], expected[:, inside], atol=1e-6)


@pytest.mark.parametrize("name", ["white", "ar1-persistent", "ar5"])
def test_long_runs_between_gaps_share_a_row(name):
    case, times = MODELS[name], np.delete(np.arange(420), [3, 100, 102, 103, 105, *range(250, 262), 416])
    given = changes([0, 60, 170, 247, 330, times.size], [1, 2, 3, 1], trend=True)
    x, covariance = case.model.sample(420, rng=2)[times] + 0.02 * times, case.covariance(times)
    ours = regression(x, case.model, 2.5 * times)
    assert len(ours.weights.table) < times.size / 2
    costs = [dense_cost(x, covariance, times, given, number) for number in range(4)]
    np.testing.assert_allclose(ours.fit(given).costs, costs, rtol=1e-6)
    expected = dense_squares(x, covariance, times, given)
    for i in range(5):
        inside = slice(given.edges[i] + 1, given.edges[i + 1])
        np.testing.assert_allclose(gains(ours, given, i, i)[0][:2, 1:-1], expected[:, inside], atol=1e-6)
    sums = np.linalg.inv(covariance).sum(axis=1)
    assert ours.weights.bulk == pytest.approx(sums[100:-100].mean())


def test_steps_alone_match_the_released_reference():
    case = MODELS["ar2-complex"]
    x = case.model.sample(100, rng=0)
    found = gains(regression(x, case.model), changes([0, 40, 100], [1]), 1, 1)[0][0, 1:-1]
    np.testing.assert_allclose(
        found, reference.split_scores(x, case.covariance(np.arange(100)), [40])[41:] ** 2
    )


@pytest.mark.parametrize("name", ["white", "ar2-complex"])
@pytest.mark.parametrize(("width", "stride"), [(2, 1), (16, 4)])
def test_windows(name, width, stride):
    case, n = MODELS[name], 300
    x, precision = case.model.sample(n, rng=3), np.linalg.inv(case.covariance(np.arange(n)))
    ours, place = regression(x, case.model), np.arange(n)
    sums, row = choices.running_sums(ours.weighted), np.array(ours.weights.typical_row)
    for cross in (EVEN, np.append(0.0, precision.sum(axis=1).cumsum())):
        found = choices.window_gains(sums, cross, row, ours.weights.bulk, width, stride, np.empty(n + 1))
        for t in range(20, n - 20, stride):
            contrast = np.sign(place - t + 0.5) * (abs(place - t + 0.5) < width)
            expected = (contrast @ precision @ x) ** 2 / (contrast @ precision @ contrast)
            assert found[t // stride] == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_windows_of_several_channels_are_pooled():
    x = np.random.default_rng(0).standard_normal((3, 100)) + (np.arange(100) >= 40)
    sums, row = np.pad(x.cumsum(axis=1), ((0, 0), (1, 0))), np.array([[1.0, 0.0]] * 3)
    found = choices.strong_windows(
        sums, np.empty((3, 0)), row, np.ones(3), 4, 5.0, 3.0, np.empty(sums.shape)
    )
    expected = []
    for width in (4, 8, 16, 32):
        places, pooled = range(0, 101, width // 4), []
        for t in places:
            rises = x[:, t : t + width].sum(axis=1) - x[:, max(t - width, 0) : t].sum(axis=1)
            squares = rises**2 / (2 * width) * (width <= t <= 100 - width)
            pooled.append(max(squares.max(), squares.sum() - 3.0))
        expected += [(places[i], width, pooled[i]) for i in signal.find_peaks(pooled, 5.0)[0]]
    assert len(expected) > 4
    np.testing.assert_allclose(np.transpose(found), expected)


@pytest.mark.parametrize(("order", "n"), [(0, 9), (3, 40), (100, 17_000)])
def test_an_autoregression_without_its_table(order, n):
    rng = np.random.default_rng(0)
    model = AR(rng.random(order) / max(order, 1), 0.7)
    ours, x = of_autoregression(np.append(1.0, np.negative(model.phi)), 0.49, n), rng.random(n)
    tabled = regression(x, model).weights
    np.testing.assert_allclose(ours.apply(read_only(x)), tabled.precision.apply(x[None])[0], atol=1e-11)
    for name in ("typical_row", "diagonal", "edge", "bulk", "table", "runs"):
        np.testing.assert_allclose(getattr(ours, name), getattr(tabled, name), atol=1e-11)


def test_noise_that_outreaches_the_search_is_still_tested_exactly():
    case, times = polynomial(power=0.6, length_scale=1.0), np.arange(700)
    given, x = changes([0, 30, 350, 600, 700], [1, 2, 1]), case.model.sample(700, rng=4)
    ours = regression(x, case.model)
    assert ours.weights.cut
    expected = [dense_cost(x, case.covariance(times), times, given, number) for number in range(3)]
    np.testing.assert_allclose(ours.exact_fit(given).costs, expected, rtol=1e-6)
    x[350:] += 6.0
    assert segment(x, PolynomialDecay(0.6, 1.0)).indices.tolist() == [350]


def test_the_interval_is_the_span_of_the_likelihood_ratio():
    x = AR(0.6, 0.8).sample(400, rng=5) + 2.0 * (np.arange(400) >= 150)
    squares = reference.split_scores(x, MODELS["ar1"].covariance(np.arange(400))) ** 2
    plausible = np.flatnonzero(squares >= np.nanmax(squares) - 7.352)
    result = segment(x, AR(0.6, 0.8), trend="none")
    assert result.confidence_intervals().tolist() == [[plausible[0], plausible[-1]]]
