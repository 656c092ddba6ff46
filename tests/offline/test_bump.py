"""bump against dense algebra, and on series whose answer is known."""

import math
import tracemalloc

import numpy as np
import pytest

from fastcp import AR, ARMA, Estimated, Matern, White, bump, reference
from fastcp._core import limits
from fastcp._core.input import single_series
from fastcp._design.background.model import Background
from fastcp._design.change import Change
from fastcp._design.shapes import window_search, windows
from fastcp._design.shapes.windows import Windows, all_scales
from fastcp._engine.search import scan
from fastcp.noise._fits.autoregressive import AutoregressiveFitter

from ..models import MODELS, every_model_and_sampling, sample_times


def with_bump(model, n, start, stop, height, seed=0, times=None):
    x = model.sample(n, rng=seed, times=times)
    x[start:stop] += height
    return x


@every_model_and_sampling
@pytest.mark.parametrize("method", ["glrt", "sum"])
def test_scores_match_dense_algebra(case, sampling, method):
    times = sample_times(sampling, 90)
    x, covariance = case.model.sample(90, times=times, rng=1) + 3.0, case.covariance(times)
    for width, baseline, disjoint in [
        (1, None, False),
        (7, 2.5, False),
        (13, None, True),
        (88, None, False),
    ]:
        options = {"method": method, "baseline": baseline, "disjoint": disjoint}
        result = bump(x, width, case.model, times=times, calibration="paper", **options)
        expected = reference.bump_scores(x, covariance, width, **options)
        np.testing.assert_allclose(result.scores, expected, rtol=0, atol=1e-9)
        assert result.statistic == pytest.approx(np.nanmax(abs(expected)))
        assert abs(expected[result.index]) == pytest.approx(result.statistic)


@pytest.mark.parametrize("name", ["ar5", "arma11", "wendland1", "matern-3/2+white", "polynomial"])
@pytest.mark.parametrize("sampling", ["regular", "gaps"])
@pytest.mark.parametrize("method", ["glrt", "sum"])
def test_scores_of_a_series_longer_than_the_noise_remembers(name, sampling, method):
    case, times = MODELS[name], sample_times(sampling, 700)
    x, covariance = case.model.sample(700, times=times, rng=2), case.covariance(times)
    for width in (3, 150):
        result = bump(x, width, case.model, times=times, method=method, calibration="paper")
        expected = reference.bump_scores(x, covariance, width, method=method)
        np.testing.assert_allclose(result.scores, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("n", [2, 3, 6, 12, 13, 21])
def test_every_width_of_a_very_short_series(n):
    case = MODELS["ar5"]
    x, covariance = case.model.sample(n, rng=3), case.covariance(np.arange(n))
    for width in range(1, n + 1):
        options = {"baseline": 0.0 if width == n else None}
        result = bump(x, width, case.model, calibration="formula", **options)
        expected = reference.bump_scores(x, covariance, width, **options)
        np.testing.assert_allclose(result.scores, expected, rtol=0, atol=1e-9)
        assert 0 < result.pvalue <= 1
    assert 0 < bump(x, noise=case.model, calibration="formula").pvalue <= 1


@pytest.mark.parametrize("width", [5, 3000, 2**15, 140_000])
@pytest.mark.parametrize("pause", [None, 70_001])
def test_long_scans_can_be_paused_anywhere(width, pause, monkeypatch):
    model, n = AR((0.5, -0.2)), 700_003
    x = model.sample(n, rng=4)
    if pause:
        monkeypatch.setattr(limits, "_OPERATIONS_PER_PAUSE", pause)
    scores = bump(x, width, model, baseline=0.0).scores
    precision = model.precision(n)
    sums = np.append(0.0, np.cumsum(precision.solve(x)))
    marks = (np.arange(n) >= 10) & (np.arange(n) < 10 + width)
    expected = (sums[width:] - sums[:-width]) / math.sqrt(marks @ precision.solve(marks))
    np.testing.assert_allclose(scores[2 : n - width - 1], expected[2:-2], rtol=0, atol=1e-9)


@pytest.mark.parametrize("disjoint", [False, True])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_best_of_several_widths_has_the_greatest_merit(disjoint, alternative):
    model, n, widths = AR(0.4), 400_000, [2, 300, 90_000, 135_000, 190_000]
    options = {"disjoint": disjoint, "alternative": alternative}
    for seed in range(3):
        x = model.sample(n, rng=seed)
        alone = [bump(x, width, model, **options) for width in widths]
        best = max(alone, key=lambda one: one.statistic - math.sqrt(9 + 2 * math.log(n / one.width)))
        result = bump(x, widths[::-1], model, **options)
        assert (result.index, result.stop) == (best.index, best.stop)
        assert result.pvalue > best.pvalue
        np.testing.assert_allclose(result.scores, best.scores, atol=1e-9)


@pytest.mark.parametrize("name", ["ar1-persistent", "ar2-complex", "matern-1", "wendland1"])
@pytest.mark.parametrize("sampling", ["regular", "gaps"])
@pytest.mark.parametrize("method", ["glrt", "sum"])
def test_no_move_of_one_edge_improves_the_refined_window(name, sampling, method):
    case, n = MODELS[name], 60
    times = sample_times(sampling, n)
    x, covariance = with_bump(case.model, n, 20, 39, 3.0, times=times), case.covariance(times)
    result = bump(x, noise=case.model, method=method, times=times, calibration="formula", baseline=0.0)
    merits = np.full((n + 1, n + 1), -np.inf)
    for width in range(1, n):
        scores = reference.bump_scores(x, covariance, width, method=method, baseline=0.0)
        starts = np.arange(n - width + 1)
        merits[starts, starts + width] = abs(scores[starts]) - math.sqrt(9 + 2 * math.log(n / width))
        if width == result.width:
            np.testing.assert_allclose(result.scores, scores, atol=1e-9)
    edges = [result.index, result.stop]
    assert merits[*edges] == max(merits[edges].max(), merits[:, edges].max())
    assert result.statistic == pytest.approx(abs(result.scores[result.index]))


def best_by_brute_force(x, model, times, widths, sign):
    """Every window's z-score from the sums of the dense precision, with the level fitted."""
    n, inverse = x.size, np.linalg.inv(model.covariance(times))
    pulled = inverse.sum(axis=0)
    inverse -= np.outer(pulled, pulled) / pulled.sum()
    sums = np.append(0.0, np.cumsum(inverse @ x))
    corners = np.pad(inverse.cumsum(axis=0).cumsum(axis=1), (1, 0))
    found = []
    for width in widths:
        z = sums[width:] - sums[:-width]
        z /= np.sqrt(
            corners.diagonal()[width:] + corners.diagonal()[:-width] - 2 * corners.diagonal(width)
        )
        strength = sign * z if sign else abs(z)
        merit = strength.max() - math.sqrt(9 + 2 * math.log(n / width))
        found.append((merit, strength.argmax(), width, strength.max()))
    return max(found)[1:]


@pytest.mark.parametrize("name", ["ar1-persistent", "ar2-complex", "matern-3/2+white"])
@pytest.mark.parametrize("missing", [1, 7, 150])
def test_bounds_find_the_best_window_among_gaps(name, missing, monkeypatch):
    monkeypatch.setattr(window_search, "SHORTEST_SEARCHED", 0)
    monkeypatch.setattr("fastcp.precision._windows._SAMPLES_A_PLACE", 8)
    case, rng, widths = MODELS[name], np.random.default_rng(missing), all_scales(800)
    times = np.delete(np.arange(800 + missing), rng.choice(700, missing, replace=False) + 50)
    for seed, (sign, alternative) in enumerate([(0, "two-sided"), (1, "greater"), (-1, "less")]):
        x = with_bump(case.model, 800, 300, 390, 1.5 * seed, seed, times)
        result = bump(x, widths, case.model, times=times, alternative=alternative)
        index, width, statistic = best_by_brute_force(x, case, times, widths, sign)
        assert (result.index, result.width) == (index, width)
        assert (
            result.statistic
            == pytest.approx(statistic)
            == abs(result.scores[index]) * np.sign(statistic)
        )


@pytest.mark.parametrize(
    ("n", "missing", "model", "options"),
    [
        (600_000, 0, AR((0.5, -0.2)), {}),
        (150_000, 0, AR(0.99), {"alternative": "less", "baseline": 0.0}),
        (150_000, 0, AR(-0.6), {"method": "sum"}),
        (70_144, 5, AR((1.2, -0.5)), {}),
        (70_000, 7000, AR(0.5), {"alternative": "greater"}),
        (9000, 3, AR(0.5), {"disjoint": True}),
        (9000, 0, AR(0.8), {"trend": "linear", "period": 24}),
        (9000, 0, AR(0.5), {"trend": "linear", "method": "sum"}),
        (9000, 2, AR(0.5), {"period": 7}),
    ],
)
def test_bounds_change_no_result(n, missing, model, options, monkeypatch):
    rng = np.random.default_rng(n + missing)
    series = [with_bump(model, n, n // 3, stop, 0.3, stop) for stop in (0, n // 2 + 77, n)]
    for x in series:
        x[rng.choice(n, missing)] = np.nan

    def results():
        return [bump(x, noise=model, nan_policy="omit", **options) for x in series]

    bounded = results()
    monkeypatch.setattr(window_search, "SHORTEST_SEARCHED", n + 1)
    monkeypatch.setattr(windows, "_SHORTEST_OUTLINED", n + 1)
    for result, plain in zip(bounded, results(), strict=True):
        assert (result.index, result.stop) == (plain.index, plain.stop)
        assert result.pvalue == pytest.approx(plain.pvalue, rel=1e-6)
        np.testing.assert_allclose(result.scores, plain.scores, atol=1e-7)


def test_the_grid_of_scales():
    assert all_scales(64) == (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32)


@pytest.mark.parametrize("model", [White(), AR(0.9), AR(-0.5)])
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("at", [0, 123, 499])
def test_a_spike_of_twenty_deviations(model, known, at):
    height = 20 * math.sqrt(model.autocovariance(1)[0])
    result = bump(with_bump(model, 500, at, at + 1, height), noise=model if known else None)
    assert (result.detected, result.index, result.stop) == (True, at, at + 1)
    assert result.height == pytest.approx(height, rel=0.2)


@pytest.mark.parametrize(("start", "stop"), [(300, 337), (0, 45), (911, 1000), (100, 900)])
@pytest.mark.parametrize("noise", [AR(0.95), None])
def test_edges_off_the_grid_are_found(start, stop, noise):
    result = bump(with_bump(AR(0.95), 1000, start, stop, -15.0), noise=noise)
    assert (result.detected, result.index, result.stop) == (True, start, stop)
    assert abs(result.height + 15.0) < 4 * result.height_se


@pytest.mark.parametrize("baseline", [None, 0.1])
def test_a_noiseless_bump(baseline):
    result = bump(np.repeat([0.1, 7.3, 0.1], [50, 23, 100]), baseline=baseline)
    assert (result.detected, result.index, result.stop) == (True, 50, 73)
    assert result.height == pytest.approx(7.2)


def test_width_counts_the_samples_that_exist():
    x = with_bump(White(), 200, 50, 60, 9.0)
    x[[3, 55, 60]] = np.nan
    result = bump(x, nan_policy="omit")
    assert (result.index, result.stop, result.width) == (50, 60, 9)


@pytest.mark.parametrize("method", ["glrt", "sum"])
def test_height_is_the_least_squares_one(method):
    case, n = MODELS["ar1"], 200
    x, covariance = with_bump(case.model, n, 80, 100, 6.0), case.covariance(np.arange(n))
    result = bump(x, 20, case.model, method=method)
    design = np.column_stack([np.ones(n), (np.arange(n) >= result.index) & (np.arange(n) < result.stop)])
    weighted = np.linalg.solve(covariance, design) if method == "glrt" else design
    row = np.linalg.solve(design.T @ weighted, weighted.T)[1]
    assert (result.height, result.height_se) == pytest.approx(
        (row @ x, math.sqrt(row @ covariance @ row))
    )


@pytest.mark.parametrize(("start", "width"), [(0, 1), (1, 2), (20, 1), (20, 15), (56, 3), (50, 10)])
def test_the_fit_around_a_window_uses_the_exact_likelihood(start, width):
    model = AR((0.5, -0.3, 0.2))
    series = single_series(model.sample(60, rng=5), None, "raise", 8, False)
    change = Change(start, start + width)
    exact = scan(Windows(n=60, widths=(width,)), series, model).at(change)
    assert AutoregressiveFitter(series, Background(), 3, 3).z(model, change) == pytest.approx(exact.z)


@pytest.mark.parametrize(
    ("noise", "sampling"),
    [
        (None, "gaps"),
        (None, "irregular"),
        (Estimated(burn_in=100), "regular"),
        (Estimated(White()), "regular"),
        (Estimated(ARMA(0.3, 0.1)), "regular"),
        *(
            (Estimated(Matern(0.5, 2.0), method=method), "regular")
            for method in ("mle", "grid", "tapered", "whittle", "variation")
        ),
    ],
    ids=str,
)
def test_every_way_to_fit_leaves_the_bump_out_of_the_noise(noise, sampling):
    times = sample_times(sampling, 400)
    result = bump(with_bump(Matern(0.5, 2.0), 400, 200, 237, 9.0, times=times), None, noise, times=times)
    assert (result.detected, result.index, result.stop) == (True, 200, 237)
    assert result.noise.autocovariance(1)[0] == pytest.approx(1.0, abs=0.35)


@pytest.mark.parametrize("model", [White(), AR(0.9), AR(-0.5)])
@pytest.mark.parametrize(
    "options",
    [{}, {"width": 20}, {"width": 20, "disjoint": True}, {"method": "sum", "alternative": "less"}],
    ids=str,
)
def test_the_formula_agrees_with_simulation(model, options):
    x = model.sample(300, rng=6)
    formula, simulated = (
        bump(x, noise=model, calibration=c, **options) for c in ("formula", "simulate")
    )
    assert (formula.calibration, simulated.calibration) == ("formula", "simulate")
    assert formula.threshold == pytest.approx(simulated.threshold, rel=0.025)


@pytest.mark.parametrize(
    ("noise", "n", "low", "high"), [(AR(0.5), 60, 0.02, 0.08), (None, 200, 0.02, 0.08)]
)
def test_false_alarms(noise, n, low, high):
    result = bump(AR(0.5).sample(n, size=300, rng=7), noise=noise, keep_scores=False)
    assert low < result.detected.mean() < high
    np.testing.assert_array_equal(result.detected, result.statistic >= result.threshold)


def test_the_threshold_keeps_its_meaning_when_refinement_turns_the_bump_over():
    result = bump(np.arange(8.0))
    assert result.detected == (result.statistic >= result.threshold)


def test_refitted_draws_agree_with_the_formula():
    x = with_bump(AR(0.3), 150, 60, 70, 1.5)
    assert bump(x, 10, calibration="simulate").threshold == pytest.approx(
        bump(x, 10).threshold, rel=0.05
    )


def test_the_published_threshold():
    x = White().sample(800, rng=8)
    result = bump(x, 80, White(), disjoint=True, baseline=0.0, calibration="paper")
    assert result.threshold == pytest.approx(math.sqrt(2 * math.log(2 / (0.05 * 0.1))))
    with pytest.raises(ValueError, match="one known width"):
        bump(x, calibration="paper")


@pytest.mark.parametrize("width", [None, 100, 900_000])
@pytest.mark.parametrize("noise", [AR(0.5), None])
def test_nothing_of_the_length_of_the_series_is_allocated(width, noise):
    x = with_bump(AR(0.5), 4_000_000, 5000, 5100, 2.0)
    bump(x[:70_000], noise=noise)
    tracemalloc.start()
    try:
        bump(x, width, noise, keep_scores=False)
        assert tracemalloc.get_traced_memory()[1] < x.nbytes / 5
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("width", [0, -3, 2.5, "10", [], [5, 0], 50, [5, 51], True, AR(0.5)], ids=repr)
def test_bad_widths_are_named(width):
    with pytest.raises((ValueError, TypeError), match="width"):
        bump(np.arange(50.0), width)
