import numpy as np
import pytest
from scipy import optimize

from fastcp import AR, ARMA, FitWarning, Matern, PolynomialDecay, White, fit_noise, mean_shift, reference
from fastcp._kernels.ar import gap_fit
from fastcp.datasets import fixed_domain_matern
from fastcp.noise._fits import plan

from ..models import MODELS, sample_times


@pytest.mark.parametrize("phi", [(), (0.9,), (-0.6,), (1.2, -0.5), (0.3, 0, 0, 0, 0, 0, 0.4)])
@pytest.mark.parametrize("missing", [0.0, 0.05])
def test_chooses_the_order(phi, missing):
    x = AR(phi, 2.0).sample(4000, rng=1) + 50
    x[np.random.default_rng(0).random(x.size) < missing] = np.nan
    fitted = fit_noise(x, nan_policy="omit")
    assert fitted.phi == pytest.approx(phi, abs=0.05)
    assert fitted.sigma == pytest.approx(2.0, rel=0.05)


@pytest.mark.parametrize("baseline", [None, 1.0])
@pytest.mark.parametrize("gap", [0, 1, 7, 600])
def test_ar_fit_maximises_the_dense_likelihood(baseline, gap):
    times = np.arange(60) + gap * np.isin(np.arange(60), [1, 2, 20, 22, 40, 58]).cumsum()
    x = AR((0.9, -0.3)).sample(60, times=times, rng=2) + 1

    def loss(values):
        covariance = reference.arma_covariance(times, phi=values[:2], sigma=values[2])
        return -reference.log_likelihood(x - (baseline or values[3]), covariance)

    best = optimize.minimize(loss, [0.8, -0.3, 1.0, 1.0], method="Nelder-Mead", tol=1e-7).x
    fitted = fit_noise(x, AR((0.1, 0.1)), baseline=baseline, times=times)
    assert (*fitted.phi, fitted.sigma) == pytest.approx(best[:3], abs=1e-3)


@pytest.mark.filterwarnings("ignore::fastcp.FitWarning")
@pytest.mark.parametrize("name", MODELS)
def test_every_family_fits_at_least_as_well_as_the_truth(name):
    model, times = MODELS[name].model, sample_times("gaps", 150)
    x = model.sample(150, times=times, rng=3)
    fitted = fit_noise(x, model, times=times, baseline=0.0)
    assert type(fitted) is type(model)
    assert 0 < fitted.log_likelihood(x, times=times) - model.log_likelihood(x, times=times) < 12


@pytest.mark.parametrize("method", ["mle", "grid"])
@pytest.mark.parametrize("unit", [1.0, 86_400.0])
def test_a_poor_start_still_finds_the_scales(method, unit):
    times = unit * sample_times("irregular", 2000)
    x = (Matern(1.5, 12 * unit, 3.0) + White(0.5)).sample(2000, times=times, rng=4)
    smooth, white = fit_noise(x, Matern(1.5, 1.0) + White(), method=method, times=times).parts
    assert smooth.nu == 1.5
    assert (smooth.length_scale / unit, smooth.sigma, white.sigma) == pytest.approx(
        (12, 3, 0.5), rel=0.2
    )


def test_arma():
    fitted = fit_noise(ARMA(0.7, 0.6, 2.0).sample(5000, rng=5), ARMA(0.1, 0.1))
    assert (*fitted.phi, *fitted.theta, fitted.sigma) == pytest.approx((0.7, 0.6, 2.0), abs=0.05)


def test_tapered_fit_needs_no_dense_algebra_and_returns_the_plain_model():
    times = sample_times("gaps", 6000)
    x = PolynomialDecay(4.0, 6.0).sample(6000, times=times, rng=6)
    with pytest.raises(ValueError, match="taper"):
        fit_noise(x, PolynomialDecay(4.0, 1.0), times=times)
    fitted = fit_noise(x, PolynomialDecay(4.0, 1.0), method="tapered", radius=50.0, times=times)
    assert (fitted.power, fitted.length_scale, fitted.sigma) == pytest.approx((4, 6, 1), rel=0.15)


@pytest.mark.parametrize("method", ["whittle", "variation"])
@pytest.mark.parametrize("nu", [0.5, 1.0, 1.5, 2.5])
def test_quick_fits_find_the_identifiable_combination(method, nu):
    truth = fixed_domain_matern(nu, sigma=3.0)
    x = truth.sample(500, size=8, rng=7)
    fits = [fit_noise(column, Matern(nu, truth.length_scale / 2), method=method) for column in x.T]
    assert {fit.length_scale for fit in fits} == {truth.length_scale / 2}
    assert np.mean([fit.sigma for fit in fits]) * 2**nu == pytest.approx(3.0, rel=0.05)


@pytest.mark.parametrize("method", ["whittle", "variation"])
def test_quick_fits_take_gaps_but_need_a_grid(method):
    model, times = Matern(0.5, 30.0, 2.0), sample_times("gaps", 3000)
    x = model.sample(3000, times=times, rng=8)
    assert fit_noise(x, Matern(0.5, 30.0), method=method, times=times).sigma == pytest.approx(
        2, rel=0.06
    )
    with pytest.raises(ValueError, match="regular grid"):
        fit_noise(x, model, method=method, times=sample_times("irregular", 3000))


@pytest.mark.filterwarnings("ignore::fastcp.FitWarning")
@pytest.mark.parametrize("x", [np.cos(0.3 * np.arange(500)), np.arange(500.0), (-1.0) ** np.arange(500)])
def test_noiseless_series_give_a_stationary_model(x):
    fitted = fit_noise(x)
    assert np.isfinite(fitted.log_likelihood(x - x.mean()))
    assert np.isfinite(fitted.sample(50, rng=0)).all()


@pytest.mark.filterwarnings("ignore::fastcp.FitWarning")
@pytest.mark.parametrize("x", [np.cos(0.3 * np.arange(300)), np.arange(300.0)])
def test_noiseless_series_with_gaps_give_a_usable_model(x):
    x = np.where(np.random.default_rng(0).random(300) < 0.1, np.nan, x)
    assert np.isfinite(fit_noise(x, nan_policy="omit").log_likelihood(x, nan_policy="omit"))


def test_a_bound_warns():
    with pytest.warns(FitWarning, match="bound"):
        fit_noise(AR(-0.7).sample(300, rng=9), Matern(0.5, 5.0))


def test_too_short_a_taper_warns():
    model = fixed_domain_matern(2.5)
    with pytest.warns(FitWarning, match="radius"):
        fit_noise(model.sample(500, rng=10), model, method="tapered", radius=20.0)


@pytest.mark.parametrize(
    ("x", "named"), [(np.ones(50), "constant"), (np.arange(3), "at least 8"), (np.eye(20), "one series")]
)
def test_bad_input(x, named):
    with pytest.raises(ValueError, match=named):
        fit_noise(x)


@pytest.mark.parametrize("noise", [Matern(0.5, 2.0), Matern(0.5, 20.0) + White(0.7)])
@pytest.mark.parametrize("shift", [0.0, 2.0])
def test_a_long_irregular_series_reaches_the_peak_that_a_plain_descent_does(noise, shift, monkeypatch):
    n = plan.SHORTEST_THINNED
    times = np.random.default_rng(0).exponential(size=n).cumsum()
    x = noise.sample(n, times=times, rng=1) + shift * (np.arange(n) > n // 3)
    thinned = mean_shift(x, times=times)
    monkeypatch.setattr(plan, "SHORTEST_THINNED", n + 1)
    plain = mean_shift(x, times=times)
    assert thinned.noise != plain.noise and thinned.index == plain.index
    assert thinned.statistic == pytest.approx(plain.statistic, rel=0.005)
    assert thinned.pvalue == pytest.approx(plain.pvalue, abs=0.005)


def test_a_long_series_that_is_mostly_missing_tries_no_costly_order(monkeypatch):
    fit_round, orders = gap_fit.fill_round, set()

    def counted(grid, products, mean, factor, rounds, row):
        orders.add(rounds.shape[1] // 2 - 1)
        fit_round(grid, products, mean, factor, rounds, row)

    x = AR((0.6, -0.4, 0.2)).sample(40_000, rng=0)
    x[np.random.default_rng(0).random(x.size) < 0.85] = np.nan
    monkeypatch.setattr(gap_fit, "fill_round", counted)
    assert mean_shift(x, nan_policy="omit").noise.phi[:2] == pytest.approx((0.6, -0.4), abs=0.12)
    assert 3 <= max(orders) <= 7
