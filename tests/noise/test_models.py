"""The noise models: covariances, spectra, draws, and their behaviour as values."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, special
from sklearn.gaussian_process import kernels
from statsmodels.tsa import arima_process

from fastcp import noise, reference
from fastcp.noise import AR, ARMA, Autocovariance, Matern, RationalSpectrum, SquaredExponential, White

from ..models import MODELS, every_model, every_model_and_sampling, sample_times

LONG_MEMORY = ("polynomial", "fractional", "flicker")


@every_model
@pytest.mark.parametrize("n", [1, 2, 120])
def test_autocovariance(case, n):
    expected = case.covariance(np.arange(n))[0]
    assert_allclose(case.model.autocovariance(n), expected, rtol=0, atol=1e-12 * expected[0])


@pytest.mark.parametrize("nu", [0.3, 0.5, 1.0, 1.5, 2.5, 7.0])
def test_matern_is_scaled_as_in_scikit_learn(nu):
    expected = kernels.Matern(6.0, nu=nu)(np.arange(300.0)[:, None])[0]
    assert_allclose(Matern(nu, 6.0).autocovariance(300), expected, rtol=1e-12, atol=1e-17)


def test_arma_has_the_signs_of_statsmodels():
    expected = arima_process.arma_acovf([1, -0.5, 0.3], [1, 0.4, -0.2], 30, sigma2=4.0)
    assert_allclose(ARMA((0.5, -0.3), (0.4, -0.2), 2.0).autocovariance(30), expected, atol=1e-12)


@pytest.mark.parametrize("name", [name for name in MODELS if not name.startswith(LONG_MEMORY)])
def test_long_run_variance_is_the_sum_over_all_lags(name):
    column = MODELS[name].model.autocovariance(10_000)
    assert MODELS[name].model.long_run_variance == pytest.approx(2 * column.sum() - column[0], rel=1e-10)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (noise.PolynomialDecay(1.5, 2.0), 2 * 2**1.5 * special.zeta(1.5, 2.0) - 1),
        (noise.PolynomialDecay(1.0, 2.0), math.inf),
        (noise.PolynomialDecay(0.6, 1.0) + White(), math.inf),
        (noise.Fractional(0.3), math.inf),
        (noise.Fractional(-0.3), 0.0),
        (noise.Fractional(0.0, 2.0), 4.0),
        (Matern(0.5, 1e6), 1 / math.tanh(0.5e-6)),
        (SquaredExponential(1e7), math.sqrt(2 * math.pi) * 1e7),
    ],
    ids=repr,
)
def test_long_run_variance_of_a_long_memory(model, expected):
    assert model.long_run_variance == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "name", [name for name in MODELS if not name.startswith((*LONG_MEMORY, "ar2+matern"))]
)
def test_spectral_density_is_the_transform_of_the_covariance(name):
    case, omega = MODELS[name], np.array([0.0, 0.3, -2.0])
    if case.whole_lags:
        column = case.model.autocovariance(5_000)
        expected = 2 * np.cos(omega[:, None] * np.arange(5_000)) @ column - column[0]
    else:
        # Gauss's rule on pieces that end at every kink, and shrink towards the cusp at zero.
        edges = np.concatenate(
            [[0], np.geomspace(1e-6, 0.25, 12), np.arange(0.5, 10, 0.5), range(10, 400)]
        )
        nodes, weights = np.polynomial.legendre.leggauss(6)
        half = np.diff(edges)[:, None] / 2
        distances, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
        pieces = np.array_split(distances, 100)
        values = np.concatenate([case.covariance(np.append(0, piece))[0, 1:] for piece in pieces])
        nugget = np.subtract(*case.covariance(np.array([0, 1e-12]))[0])
        expected = 2 * np.cos(omega[:, None] * distances) @ (weights * values) + nugget
    assert_allclose(case.model.spectral_density(omega), expected, rtol=1e-6, atol=1e-8 * expected.max())


@pytest.mark.parametrize("power", [0.6, 1.5])
def test_spectral_density_of_a_heavy_tail(power):
    density = noise.PolynomialDecay(power, 2.0).spectral_density([0.0, 0.01, 1.0])
    assert density[0] == (pytest.approx(8.0) if power > 1 else math.inf)
    for omega, value in zip((0.01, 1.0), density[1:], strict=True):
        half = integrate.quad(lambda r: (1 + r / 2) ** -power, 0, np.inf, weight="cos", wvar=omega)[0]
        assert value == pytest.approx(2 * half, rel=1e-6)


@every_model
def test_spectral_density_keeps_the_shape(case):
    for shape in [(), (0,), (1, 2)]:
        assert case.model.spectral_density(np.ones(shape)).shape == shape


def test_a_rational_spectrum_may_repeat_its_roots():
    model, matern = RationalSpectrum(1, (1, 3, 3, 1), 2.0), Matern(2.5, math.sqrt(5), 2.0)
    assert_allclose(model.autocovariance(30), matern.autocovariance(30), atol=1e-10)


def assert_standard_normal(rows):
    """The means and the second moments of the rows, each within 5.5 standard errors."""
    n, size = rows.shape
    assert abs(rows.mean(axis=1)).max() < 5.5 / math.sqrt(size)
    errors = (rows @ rows.T / size - np.eye(n)) / np.sqrt((1 + np.eye(n)) / size)
    assert abs(errors).max() < 5.5
    assert abs(np.square(rows).mean() - 1) < 5.5 * math.sqrt(2 / rows.size)


@every_model_and_sampling
def test_draws_have_the_covariance(case, sampling):
    times = sample_times(sampling, 30)
    draws = case.model.sample(30, size=4_000, times=times, rng=1)
    root = np.linalg.cholesky(case.covariance(times))
    assert_standard_normal(linalg.solve_triangular(root, draws, lower=True))


@pytest.mark.parametrize("name", ["ar5", "matern-5/2", "polynomial-long-memory", "wendland1"])
@pytest.mark.parametrize("sampling", ["regular", "gaps"])
def test_long_draws_have_the_likelihood(name, sampling):
    n = 1_000 if (name, sampling) == ("polynomial-long-memory", "gaps") else 20_000
    model, times = MODELS[name].model, sample_times(sampling, n)
    x = model.sample(n, times=times, rng=2)
    assert x @ model.precision(n, times=times).solve(x) == pytest.approx(n, abs=4.5 * math.sqrt(2 * n))


@pytest.mark.parametrize("sampling", ["regular", "irregular"])
def test_noise_too_smooth_to_invert_can_be_drawn(sampling):
    times = sample_times(sampling, 40)
    draws = SquaredExponential(15.0).sample(40, size=20_000, times=times, rng=3)
    assert_allclose(np.cov(draws), reference.squared_exponential_covariance(times, 15.0), atol=0.05)


@every_model
def test_shapes_and_seeds_of_draws(case):
    sample = case.model.sample
    shapes = [sample(1).shape, sample(7).shape, sample(7, size=1).shape, sample(7, size=0).shape]
    assert shapes == [(1,), (7,), (7, 1), (7, 0)]
    assert_array_equal(sample(7, rng=5), sample(7, rng=np.random.default_rng(5)))
    assert not np.array_equal(sample(7), sample(7))


@every_model
def test_models_are_values(case):
    model = case.model
    for copy in (eval(repr(model), vars(noise).copy()), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert hash(copy) == hash(model)
        assert_array_equal(copy.autocovariance(9), model.autocovariance(9))
    assert sum(model == other.model for other in MODELS.values()) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(model, dataclasses.fields(model)[0].name, 1.0)


def test_the_spelling_of_arguments_does_not_matter():
    assert len({AR(0.5), AR([0.5], 1), AR(np.float32([0.5]), np.array(1.0))}) == 1
    assert (White(1) + AR(0.5)) + White(2) == White(1) + (AR(0.5) + White(2))


def test_autocovariance_keeps_its_own_copy():
    values = np.array([2.0, 0.5])
    model = Autocovariance(values)
    values[1] = 0.0
    assert_array_equal(model.autocovariance(3), [2.0, 0.5, 0.0])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: White(0), ValueError, "sigma must be positive"),
        (lambda: White(np.nan), ValueError, "sigma must be finite"),
        (lambda: White("1"), TypeError, "sigma must be a real number"),
        (lambda: White(1e200), ValueError, "change the units"),
        (lambda: White() + 1.0, TypeError, "unsupported operand"),
        (lambda: AR(1.0), ValueError, "not stationary"),
        (lambda: AR((0.7, 0.3)), ValueError, "not stationary"),
        (lambda: AR((0.5, 1.0)), ValueError, "not stationary"),
        (lambda: AR([[0.5]]), ValueError, "phi must be one-dimensional"),
        (lambda: AR(0.5j), TypeError, "phi must be real"),
        (lambda: ARMA(-1.1, 0.2), ValueError, "not stationary"),
        (lambda: ARMA(0.5, np.inf), ValueError, "theta must be finite"),
        (lambda: Autocovariance([]), ValueError, "not positive definite"),
        (lambda: Autocovariance([1.0, 1.0]), ValueError, "not positive definite"),
        (lambda: Autocovariance([1.0, 0.9, 0.1]), LinAlgError, "not positive definite"),
        (lambda: Autocovariance([1.0, 0.9]).precision(50), LinAlgError, "not positive definite"),
        (lambda: Autocovariance([1.0, 0.9]).sample(50), LinAlgError, "not positive definite"),
        (lambda: Matern(0, 1), ValueError, "nu must be positive"),
        (lambda: Matern(99, 1), ValueError, "SquaredExponential"),
        (lambda: Matern(1.5, -1), ValueError, "length_scale must be positive"),
        (lambda: noise.PoweredExponential(2.1, 1), ValueError, "at most 2"),
        (lambda: RationalSpectrum((1, 1), (1, 2)), ValueError, "lower degree"),
        (lambda: RationalSpectrum(1, (1, 0, 1)), ValueError, "imaginary axis"),
        (lambda: RationalSpectrum(1, (1, 0)), ValueError, "imaginary axis"),
        (lambda: RationalSpectrum(0, (1, 1)), ValueError, "not zero"),
        (lambda: White().tapered(0), ValueError, "radius must be positive"),
        (lambda: White().tapered(3, "box"), ValueError, "'wendland1', 'wendland2'"),
        (lambda: White().autocovariance(0), ValueError, "n must be at least 1"),
        (lambda: White().sample(2.5), TypeError, "n must be an integer"),
        (lambda: White().sample(3, size=-1), ValueError, "size must be at least 0"),
        (lambda: White().spectral_density([np.nan]), ValueError, "frequencies must be finite"),
        (lambda: White().log_likelihood([]), ValueError, "at least 1"),
        (lambda: White().log_likelihood([1, np.nan]), ValueError, 'nan_policy="omit"'),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("d", [-0.25, 0.3])
def test_the_fractional_spectrum_integrates_to_the_covariance(d):
    model = noise.Fractional(d, 1.3)
    for lag, expected in enumerate(model.autocovariance(4)):
        area, _ = integrate.quad(
            lambda omega, lag=lag: float(model.spectral_density(omega)) * math.cos(lag * omega),
            0,
            math.pi,
        )
        assert area / math.pi == pytest.approx(expected, rel=1e-6)
