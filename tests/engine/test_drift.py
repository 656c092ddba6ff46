"""Slow components of the noise: in p-values, in fits, and against dense references."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, linalg

from fastcp import AR, Estimated, Fractional, White, bump, fit_noise, mean_shift, onset
from fastcp.noise._fits.slow import SlowFamily, Spectra

from ..noises import SLOW
from ..rates import assert_rate


@pytest.mark.parametrize("name", SLOW)
@pytest.mark.parametrize("test", [mean_shift, bump, onset])
def test_false_alarms(test, name):
    x = SLOW[name](600, 70, np.random.default_rng(0))
    result, strict = test(x), test(x, drift=True)
    assert_rate(strict.detected, 0.09, 0.0)
    assert_rate(result.detected, 0.3, 0.0)
    warned = np.array(["drift=True" in " ".join(own) for own in result.cautions])
    assert_rate(result.detected & ~warned, 0.1, 0.0)
    assert not (warned & strict.detected).any()


@pytest.mark.parametrize(("test", "size"), [(mean_shift, 0.9), (bump, 1.3), (onset, 0.8)])
def test_a_short_series_keeps_its_power_unless_drift_is_insisted_on(test, size):
    t = np.arange(100)[:, None]
    x = White().sample(100, size=200, rng=0) + size * ((t >= 50) & ((t < 75) | (test is not bump)))
    assert test(x).detected.mean() > 0.8 > test(x, drift=True).detected.mean()


@pytest.mark.parametrize("test", [mean_shift, bump])
def test_without_drift_a_walk_is_a_change(test):
    x = SLOW["white + 0.1 walk"](2000, 40, np.random.default_rng(1))
    assert test(x, drift=False).detected.mean() > 0.4 > test(x).detected.mean()
    with pytest.raises(ValueError, match="drift"):
        test(x, drift="yes")


def test_a_large_step_in_a_short_series_is_beyond_doubt():
    x = White().sample(100, size=50, rng=0) + 5 * (np.arange(100) >= 50)[:, None]
    assert np.quantile(mean_shift(x).pvalue, 0.75) < 1e-11


def test_a_named_family_keeps_the_sharper_test():
    x = SLOW["white + 0.1 walk"](500, 60, np.random.default_rng(1))
    assert mean_shift(x, Estimated(AR(0.0)), robust=False).detected.mean() > 0.5


@pytest.mark.parametrize("n", [1000, 100_000])
def test_a_step_stands_out_from_a_drift(n):
    x = SLOW["white + 0.1 walk"](n, 1, np.random.default_rng(2))[:, 0] + 5.0 * (np.arange(n) >= n // 3)
    result = mean_shift(x)
    assert (result.detected, result.index) == (True, n // 3)
    assert abs(result.shift - 5.0) < 3 * result.shift_se < 2.0
    assert result.noise.long_run_variance > 100


def test_auto_adds_a_slow_component_only_where_there_is_one():
    assert fit_noise(AR(0.5).sample(5000, rng=3), "auto").phi == pytest.approx((0.5,), abs=0.04)
    truth = AR(0.98, 0.1) + White()
    x = truth.sample(5000, rng=3)
    omega = np.array([0.01, 0.1, 1.0])
    assert_allclose(
        fit_noise(x, "auto").spectral_density(omega), truth.spectral_density(omega), rtol=0.4
    )
    assert isinstance(fit_noise(x), AR)


def test_fractional_noise_is_fitted_alone_and_in_a_sum():
    fitted = fit_noise(Fractional(0.3, 2.0).sample(3000, rng=4), Fractional(0.1))
    assert (fitted.d, fitted.sigma) == pytest.approx((0.3, 2.0), abs=0.05)
    truth = Fractional(0.45) + White()
    fitted = fit_noise(truth.sample(2000, rng=4), Fractional(0.2) + White())
    omega = np.array([0.03, 0.3, 3.0])
    assert_allclose(fitted.spectral_density(omega), truth.spectral_density(omega), rtol=0.3)


def test_known_fractional_noise_holds_its_level():
    model = Fractional(0.4) + White()
    assert_rate(mean_shift(model.sample(600, size=1500, rng=5), model).detected, 0.05, 0.04)


def test_the_transform_of_a_box():
    spectra = Spectra(np.zeros((1, 90)), SlowFamily(90), 1)
    box = 1.0 * ((np.arange(90) >= 17) & (np.arange(90) < 71))
    assert_allclose(spectra.transform(np.array([[17, 71]]))[0], fft.dct(box, norm="ortho"), atol=1e-12)


def test_the_criteria_of_a_walk_in_white_noise_are_its_exact_likelihood():
    n = 11  # so short that each bin is one frequency
    x, step = White().sample(n, rng=6), 1.0 * (np.arange(n) >= 4)
    family = SlowFamily(n)
    spectra = Spectra(x[None], family, 1)
    criteria = spectra.criteria(spectra.transform(step[None]), np.array([0]))
    differences = np.diff(np.eye(n), axis=0)
    contrasts = linalg.null_space(np.ones((1, n))).T
    for member in np.flatnonzero(~family.power_laws):
        knee, floor, _ = family.members[:, member]
        drift = knee**2 * np.linalg.inv(differences.T @ differences + floor**2 * np.eye(n))
        covariance = contrasts @ (np.eye(n) + drift) @ contrasts.T
        y, v = np.linalg.solve(np.linalg.cholesky(covariance), contrasts @ np.column_stack([x, step])).T
        for found, squares in (criteria.null, y @ y), (criteria.changed, y @ y - (y @ v) ** 2 / (v @ v)):
            expected = (n - 1) * np.log(squares) + np.linalg.slogdet(covariance)[1]
            assert found[0, member] == pytest.approx(expected, rel=1e-8)
