"""covariance_change against dense algebra, and its calibration, power and edge cases."""

import numpy as np
import pytest
from scipy import linalg, optimize

from fastcp import (
    AR,
    Estimated,
    Fractional,
    Matern,
    PolynomialDecay,
    White,
    covariance_change,
    reference,
    theory,
)
from fastcp.offline._covariance.splits import Splits

from ..models import MODELS, every_model_and_sampling, matern, sample_times, white


def joined(before, after, n, index, seed, size=None):
    rng = np.random.default_rng(seed)
    parts = before.sample(index, size=size, rng=rng), after.sample(n - index, size=size, rng=rng)
    return np.concatenate(parts)


def dense(model, n):
    return linalg.toeplitz(model.autocovariance(n))


@every_model_and_sampling
@pytest.mark.parametrize("baseline", [None, 0.3])
def test_scores_match_dense_algebra(case, sampling, baseline):
    times = sample_times(sampling, 40)
    x, other = (
        case.model.sample(40, times=times, rng=1),
        matern(nu=1.5, length_scale=9.0) + white(sigma=0.4),
    )
    covariance = case.covariance(times)
    options = {"times": times, "baseline": baseline, "trim": 0.0, "calibration": "formula"}
    scaled = covariance_change(x, case.model, kind="scale", **options)
    expected = reference.scale_scores(x, covariance, baseline=baseline)
    np.testing.assert_allclose(scaled.scores, expected, rtol=1e-9, atol=1e-8)
    for first, second in ((case, other), (other, case)):
        broken = covariance_change(x, first.model, after=second.model, **options)
        matrices = first.covariance(times), second.covariance(times)
        expected = reference.break_scores(x, *matrices, baseline=baseline)
        np.testing.assert_allclose(broken.scores, expected, rtol=1e-9, atol=1e-8)
        assert (broken.index, broken.statistic) == (np.nanargmax(expected), np.nanmax(broken.scores))


@pytest.mark.parametrize("name", ["polynomial", "matern-1", "arma11", "wendland1"])
def test_scores_past_the_end_of_the_filter(name):
    case, n = MODELS[name], 220
    x, covariance = case.model.sample(n, rng=2), case.covariance(np.arange(n))
    same = covariance_change(x, case.model, after=case.model, trim=0.0)
    np.testing.assert_allclose(same.scores, reference.break_scores(x, covariance, covariance), atol=1e-8)
    scaled = covariance_change(x, case.model, kind="scale", trim=0.0, calibration="formula")
    np.testing.assert_allclose(scaled.scores, reference.scale_scores(x, covariance), atol=1e-8)


def test_scores_are_those_of_the_fitted_model():
    n, noise = 120, AR(0.5)
    x = joined(noise, AR(-0.4, 3.0), n, 70, 3)
    result = covariance_change(x, noise, baseline=0.0, trim=0.0)
    expected = reference.break_scores(x, dense(noise, n), dense(result.after, n), baseline=0.0)
    np.testing.assert_allclose(result.scores, expected, atol=1e-8)


def test_an_estimated_scale_maximises_the_likelihood():
    n = 100
    x = AR(0.6).sample(n, rng=4) * np.where(np.arange(n) < 40, 1.0, 3.0)
    result = covariance_change(x, kind="scale", baseline=0.0)
    shape = dense(result.noise, n)

    def deviance(logs):
        factors = np.exp(np.where(np.arange(n) < result.index, *logs))
        return -2 * reference.log_likelihood(x, shape * np.outer(factors, factors))

    changed, null = (
        optimize.minimize(deviance, [0, 1]),
        optimize.minimize_scalar(lambda s: deviance([s, s])),
    )
    assert result.statistic == pytest.approx(null.fun - changed.fun, abs=1e-6)
    np.testing.assert_allclose(np.exp(changed.x), [1.0, result.scale], rtol=1e-4)


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (100, {}),
        (600, {}),
        (100, {"kind": "scale"}),
        (600, {"kind": "scale"}),
        (100, {"after": AR(0.8)}),
        (100, {"after": AR(0.5)}),
        (2500, {"after": AR(0.5)}),
    ],
)
def test_false_alarms_with_known_noise(n, options):
    result = covariance_change(AR(0.5).sample(n, size=1000, rng=5), AR(0.5), **options)
    assert 0.03 < result.detected.mean() < 0.07
    np.testing.assert_array_equal(result.detected, result.statistic >= result.threshold)


@pytest.mark.parametrize("kind", ["break", "scale"])
def test_false_alarms_with_estimated_noise(kind):
    persistent = AR(0.95).sample(200, size=400, rng=6)
    heavy = np.random.default_rng(7).standard_t(5, (500, 400))
    for x in (persistent, heavy):
        assert 0.01 < covariance_change(x, kind=kind).detected.mean() < 0.1


@pytest.mark.parametrize("after", [AR(0.8), AR(0.5, 1.3)])
def test_power_with_no_options(after):
    result = covariance_change(joined(AR(0.5), after, 1000, 500, 8, size=200))
    assert result.detected.mean() >= 0.95
    assert np.median(abs(result.index.data - 500)) < 20
    assert np.median(result.scale) == pytest.approx((after._variance * 0.75) ** 0.5, rel=0.05)


def test_the_same_model_finds_only_a_junction():
    smooth = Matern(1.5, 50.0)
    result = covariance_change(joined(smooth, smooth, 200, 80, 9), smooth, after=smooth)
    assert (result.detected, result.index, result.scale) == (True, 80, 1.0)
    white = covariance_change(joined(White(), White(3.0), 200, 80, 9), White(), after=White())
    assert (white.detected, white.pvalue) == (False, 1.0)


@pytest.mark.parametrize(
    "options",
    [
        {"after": AR(0.9, 2.0)},
        {"after": Estimated(AR(0.1))},
        {"noise": Estimated(burn_in=100)},
        {"noise": Estimated(burn_in=100), "kind": "scale"},
        {"noise": Estimated(Matern(0.5, 2.0))},
        {"calibration": "simulate"},
        {"times": sample_times("irregular", 300)},
        {"times": sample_times("gaps", 300), "kind": "scale"},
        {"trim": 0.0},
    ],
)
def test_ways_of_fitting(options):
    result = covariance_change(joined(AR(0.5, 0.4), AR(0.9, 2.0), 300, 170, 10), **options)
    assert result.pvalue < 1e-4
    assert abs(result.index - 170) <= 3
    assert result.scale > 3


@pytest.mark.parametrize("kind", ["break", "scale"])
@pytest.mark.parametrize("gaps", [[], [5, 150]])
@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.parametrize("noise", [None, AR(0.5)])
def test_a_constant_stretch_beside_a_noisy_one(kind, gaps, flip, noise):
    x = 7.3 + np.append(AR(0.5).sample(120, rng=11), np.zeros(80))
    x[gaps] = np.nan
    result = covariance_change(x[::-1] if flip else x, noise, kind=kind, nan_policy="omit")
    if flip and noise:  # the known noise fits the later part, and says nothing of a quiet start
        assert result.index is not None
    else:
        assert result.detected
        assert abs(result.index - (80 if flip else 120)) <= 1
    assert np.isfinite([result.statistic, result.threshold, result.scale]).all()
    assert np.isfinite(result.scores).sum() >= 179


@pytest.mark.parametrize("kind", ["break", "scale"])
@pytest.mark.parametrize("trim", [0.0, 0.5])
@pytest.mark.parametrize("noise", [None, AR(0.5)])
def test_the_shortest_series(kind, trim, noise):
    result = covariance_change(White().sample(8, rng=12), noise, kind=kind, trim=trim)
    assert 0.01 < result.pvalue <= 1.0
    assert np.isfinite([result.statistic, result.threshold, result.scale]).all()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"kind": "mean"}, "kind"),
        ({"after": 0.5}, "after must be"),
        ({"after": AR(0.5), "kind": "scale"}, "after has a meaning"),
        ({"after": Estimated(burn_in=20)}, "burn_in"),
        ({"baseline": np.nan}, "baseline"),
        ({"calibration": "paper"}, "no usable threshold"),
        ({"noise": AR(0.5), "after": AR(0.5), "calibration": "formula"}, "same model"),
    ],
)
def test_bad_arguments(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        covariance_change(White().sample(50, rng=0), **options)


def test_quadratic_work_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="past the limit"):
        covariance_change(White().sample(400_000, rng=0), PolynomialDecay(1.5, 2.0))


@pytest.mark.parametrize("after", [None, AR(-0.3, 2.0)])
def test_thresholds_follow_the_lemmas(after):
    n, noise, bound = 40, AR(0.6), 3.0
    old, new = dense(noise, n), dense(after or noise, n)
    nulls, alternatives = [], []
    for t in range(2, n - 1):
        broken = linalg.block_diag(old[:t, :t], new[t:, t:])
        logs = np.linalg.slogdet(old)[1] - np.linalg.slogdet(broken)[1]
        nulls.append(n - np.trace(old @ np.linalg.inv(broken)) + logs)
        alternatives.append(np.trace(broken @ np.linalg.inv(old)) - n + logs)
    own, both = np.linalg.eigvalsh(old), np.linalg.eigvalsh([old, new])
    low, high = 1 / own.max() - 1 / both.min(), 1 / own.min() - 1 / both.max()
    margin = (high - low) * bound**2 * n * np.sqrt(0.5 * np.log(2 * n / 0.05))
    thresholds = theory.covariance_break_thresholds(noise, n, bound, after=after)
    np.testing.assert_allclose(thresholds, [max(nulls) + margin, min(alternatives) - margin])


def test_the_error_bound_is_where_the_thresholds_meet():
    design = {"noise": AR(0.5), "n": 100, "after": AR(0.5, 3.0)}
    assert theory.covariance_break_error_bound(bound=12.0, **design) == 1.0
    delta = theory.covariance_break_error_bound(bound=0.14, **design)
    null, alternative = theory.covariance_break_thresholds(bound=0.14, delta=delta, **design)
    assert null == pytest.approx(alternative)
    with pytest.raises(ValueError, match="at most 2,000"):
        theory.covariance_break_thresholds(AR(0.5), 10**6, 4.0)


def test_runs_of_zeros_among_counts_are_no_change():
    rng = np.random.default_rng(13)
    assert covariance_change(rng.poisson(0.05, (200, 200))).detected.mean() < 0.15
    assert covariance_change(rng.poisson(np.repeat([0.05, 0.5], 200))).detected


def test_the_formula_holds_near_a_unit_root():
    noise = AR(0.9999)
    result = covariance_change(noise.sample(600, size=1000, rng=14), noise, calibration="formula")
    assert 0.03 < result.detected.mean() < 0.07


@pytest.mark.parametrize("lags", [0, 1, 3])
def test_evidence_matches_separate_regressions(lags):
    n, (errors, x) = 60, np.random.default_rng(15).standard_normal((2, 60))
    past = linalg.toeplitz(np.append(0.0, x[:-1]), np.zeros(lags + 1))[:, :lags]

    def left(part):
        fitted = past[part] @ np.linalg.lstsq(past[part], errors[part], rcond=None)[0]
        return np.square(errors[part] - fitted).sum()

    def chi_square(t):
        freedom, squares = n - t - lags, left(slice(t, n))
        spread = (squares - freedom - freedom * np.log(squares / freedom)) / (1 + 1 / (3 * freedom))
        return spread + np.square(errors[t:]).sum() - squares

    evidence, (index,) = Splits(n, 10, 50, lags, known=True).evidence(errors[None], x[None])
    assert evidence[0] == pytest.approx(max(map(chi_square, range(10, 51))), rel=1e-10)
    assert evidence[0] == pytest.approx(chi_square(index), rel=1e-10)


def test_quadratic_work_on_a_long_series_is_refused():
    with pytest.raises(ValueError, match="300,000 samples"):
        covariance_change(White().sample(300_001, rng=0), Fractional(0.3))
