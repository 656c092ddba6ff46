"""Every back end and route against dense algebra, and what each refuses."""

import math

import mpmath
import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy import linalg

from fastcp import noise, reference
from fastcp._core import cache, limits
from fastcp._core.time.times import read_times
from fastcp._kernels.runtime.jit import read_only
from fastcp.noise import AR, ARMA, Matern, PolynomialDecay, SquaredExponential, White
from fastcp.noise._backends import covariance_form, factor
from fastcp.precision import Precision, _banded, _state_space, _toeplitz

from .. import models
from ..models import MODELS, every_model, every_model_and_sampling, sample_times


def assert_close(actual, expected, tolerance=1e-9):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.max(np.abs(expected)))


def assert_norms(form, matrix):
    cross, excess = form.step_norms.at(np.arange(len(matrix) + 1))
    assert_close(cross + excess, reference.step_norms(matrix))
    assert_close(cross, np.append(0, matrix.sum(axis=1).cumsum()))
    assert form.step_norms.ones == pytest.approx(matrix.sum(), rel=1e-8)


def assert_matches_dense_algebra(case, times):
    n, covariance = times.size, case.covariance(times)
    precision, inverse = case.model.precision(n, times=times), np.linalg.inv(covariance)
    x = np.random.default_rng(n).standard_normal((n, 2))
    assert_close(precision.solve(x), inverse @ x)
    assert_close(precision.solve(x[:, 0]), inverse @ x[:, 0])
    assert_close(precision.toarray(), inverse)
    assert precision.logdet == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-9 * n)
    expected = [reference.log_likelihood(column, covariance) for column in x.T]
    assert_allclose(case.model.log_likelihood(x, times=times), expected, rtol=1e-9)
    assert case.model.log_likelihood(x[:, 0], times=times) == pytest.approx(expected[0], rel=1e-9)
    precision = precision._backend
    assert_close(precision.gram(x.T.copy())[0], x.T @ inverse @ x)
    assert_norms(precision, inverse)
    return precision


@every_model_and_sampling
def test_every_model_matches_dense_algebra(case, sampling):
    for n in (1, 2, 3, 4, 7, 9, 200):  # on both sides of p and 2p
        assert_matches_dense_algebra(case, sample_times(sampling, n))


@every_model_and_sampling
def test_the_covariance_form_matches_dense_algebra(case, sampling):
    for n in (2, 5, 150):
        times = sample_times(sampling, n)
        form, covariance = covariance_form(case.model, read_times(times, n)), case.covariance(times)
        x = np.random.default_rng(n).standard_normal((2, n))
        assert_close(form.apply(x), x @ covariance)
        assert_norms(form, covariance)


@every_model
def test_window_norms_are_exact_on_a_full_grid(case):
    starts, stops = np.triu_indices(41, 1)
    covariance, sampling = case.covariance(np.arange(40)), read_times(None, 40)
    for build, matrix in ((factor, np.linalg.inv(covariance)), (covariance_form, covariance)):
        norms = build(case.model, sampling).window_norms(starts.copy(), stops.copy())
        assert_close(norms, reference.window_norms(matrix, starts, stops))


@pytest.mark.parametrize("name", ["matern-3/2+white", "wendland1", "polynomial"])
def test_window_norms_are_close_at_irregular_times(name):
    case, times = MODELS[name], sample_times("irregular", 300)
    starts = np.repeat(np.arange(0, 250, 13), 3)
    stops = starts + np.resize([1, 6, 40], starts.size)
    expected = reference.window_norms(np.linalg.inv(case.covariance(times)), starts, stops)
    assert_allclose(
        case.model.precision(300, times=times)._backend.window_norms(starts, stops), expected, rtol=0.02
    )


WIDE = models.matern(nu=0.5, length_scale=30.0)
ROUTES = {
    "settled gain": (MODELS["matern-3/2+white"], "regular", "RegularStateSpace"),
    "gain that never settles": (models.arma(phi=(), theta=-1.0), "regular", "RegularStateSpace"),
    "large state": (models.arma(phi=0.5, theta=np.full(15, 0.2)), "regular", "Toeplitz"),
    "large state with gaps": (models.arma(phi=0.5, theta=np.full(15, 0.2)), "gaps", "StateSpace"),
    "long filter": (models.ar(phi=np.full(300, 0.002)), "regular", "Autoregressive"),
    "settled band": (MODELS["wendland2"], "regular", "RegularBanded"),
    "band that never settles": (models.triangular(length_scale=4.0), "regular", "RegularBanded"),
    "wide band": (WIDE.tapered(60.0, "wendland1"), "irregular", "Banded"),
    "products by FFT": (MODELS["polynomial"], "regular", "Toeplitz"),
    "dense": (MODELS["polynomial"], "gaps", "Dense"),
}


@pytest.mark.parametrize(("case", "sampling", "back_end"), ROUTES.values(), ids=ROUTES)
def test_each_route_in_many_pieces(case, sampling, back_end, monkeypatch):
    monkeypatch.setattr(limits, "_OPERATIONS_PER_PAUSE", 20_000)
    monkeypatch.setattr(_state_space, "_CHUNK", 100)
    cache.clear()
    precision = assert_matches_dense_algebra(case, sample_times(sampling, 640))
    assert type(precision).__name__ == f"{back_end}Precision"


@pytest.mark.parametrize("n", [1, 5, 403, 2_083, 2_400])
@pytest.mark.parametrize("bandwidth", [1, 2, 11, 12, 13, 50, 256, 260])
def test_banded_cholesky_in_pieces_matches_lapack(bandwidth, n, monkeypatch):
    monkeypatch.setattr(limits, "_OPERATIONS_PER_PAUSE", 20_000)
    monkeypatch.setattr(_banded, "_OPERATIONS_A_PIECE", 0)
    band = np.random.default_rng(n).uniform(-1, 1, (n, bandwidth + 1))
    band[:, 0] = 2 * bandwidth + 1
    inside = np.add.outer(np.arange(n), np.arange(bandwidth + 1)) < n
    expected = linalg.cholesky_banded(band.T, lower=True).T
    assert_close(_banded.cholesky(band.copy())[inside], expected[inside], 1e-13)
    band[n - 1, 0] = -1.0
    with pytest.raises(LinAlgError, match=f"not positive definite for {n} samples"):
        _banded.cholesky(band)


@pytest.mark.parametrize(
    ("model", "iterates"),
    [
        (PolynomialDecay(1.5, 2.0), True),
        (PolynomialDecay(0.3, 1.0, 1e-20), True),
        (PolynomialDecay(0.05, 10.0), True),
        (Matern(1.0, 1e5) + White(), False),
        (Matern(1.0, 300.0) + White(0.5), True),
        (Matern(1.0, 9_000.0), False),
    ],
    ids=repr,
)
def test_iteration_agrees_with_the_recursion(model, iterates, monkeypatch):
    n = 12_000
    column, x = model.autocovariance(n), model.sample(n, rng=0)
    assert (_toeplitz._iterate(column / column[0]) is not None) == iterates
    chosen = _toeplitz.ToeplitzPrecision(column)
    monkeypatch.setattr(_toeplitz, "_SHORTEST_FOR_ITERATION", math.inf)
    recursive = _toeplitz.ToeplitzPrecision(column)
    assert chosen.logdet == pytest.approx(recursive.logdet, abs=1e-7)
    assert_close(
        linalg.matmul_toeplitz(column, Precision(chosen).solve(x)), x, 1e-9 if iterates else 1e-4
    )
    t = np.arange(n + 1)
    assert_close(sum(chosen.step_norms.at(t)), sum(recursive.step_norms.at(t)))


def test_a_recursion_that_stops_early_is_still_exact():
    n, model = 400_000, AR((1.2, -0.5), 2.0)
    general, x = _toeplitz.ToeplitzPrecision(model.autocovariance(n)), model.sample(n, rng=0)
    assert general.logdet == pytest.approx(model.precision(n).logdet, rel=1e-12)
    assert_close(Precision(general).solve(x), model.precision(n).solve(x))


@pytest.mark.parametrize("order", [0, 1, 5, 300])
@pytest.mark.parametrize("n", [1_023, 1_024, 1_025, 2_401])
def test_autoregressive_products_across_blocks(order, n):
    model, x = AR(np.full(order, 0.002), 2.0), np.random.default_rng(n).standard_normal(n)
    assert_close(linalg.matmul_toeplitz(model.autocovariance(n), model.precision(n).solve(x)), x)


def test_iteration_does_not_hide_an_indefinite_matrix():
    column = PolynomialDecay(1.5, 2.0).autocovariance(6_000)
    column[5_990] = 0.9
    with pytest.raises(LinAlgError, match="not positive definite"):
        _toeplitz.ToeplitzPrecision(column)


@pytest.mark.parametrize("sampling", models.SAMPLINGS)
def test_matern_five_halves_where_cholesky_fails(sampling):
    n, length = 30, 5_000.0
    model, times = Matern(2.5, length), sample_times(sampling, n)
    with pytest.raises(LinAlgError):
        np.linalg.cholesky(reference.matern_covariance(times, 2.5, length))
    x = model.sample(n, times=times, rng=0)
    with mpmath.workdps(50):
        points = np.array([mpmath.mpf(t) for t in times]) * mpmath.sqrt(5) / length
        z = abs(points[:, None] - points)
        covariance = mpmath.matrix(((1 + z + z * z / 3) * np.vectorize(mpmath.exp)(-z)).tolist())
        inverse, logdet = np.array((covariance**-1).tolist()), float(mpmath.log(mpmath.det(covariance)))
        norms = inverse.cumsum(axis=0).cumsum(axis=1).diagonal().astype(float)
        sums = (inverse @ x).cumsum().astype(float)
    precision = model.precision(n, times=times)
    our_norms = sum(precision._backend.step_norms.at(np.arange(1, n + 1)))
    scores = precision.solve(x).cumsum() / np.sqrt(our_norms)
    assert_allclose(scores[:-1], (sums / np.sqrt(norms))[:-1], rtol=0, atol=1e-5)
    assert precision.logdet == pytest.approx(logdet, abs=1e-5)


@pytest.mark.parametrize("sampling", models.SAMPLINGS)
@pytest.mark.parametrize(
    "model",
    [
        SquaredExponential(10.0),
        Matern(3.7, 500.0),
        Matern(2.5, 1e9),
        SquaredExponential(3.0).tapered(1e6, "wendland2"),
    ],
    ids=repr,
)
def test_too_smooth_a_covariance_asks_for_white_noise(model, sampling):
    times = sample_times(sampling, 300)
    with pytest.raises(LinAlgError, match=r"\+ White\(\.\.\.\)"):
        model.precision(300, times=times)
    with pytest.raises(LinAlgError, match=r"\+ White\(\.\.\.\)"):
        model.log_likelihood(np.ones(300), times=times)
    assert math.isfinite((model + White(0.01)).log_likelihood(np.ones(300), times=times))


@pytest.mark.parametrize("sampling", ["regular", "gaps"])
@pytest.mark.parametrize("name", ["ar2-complex", "matern-3/2+white", "polynomial", "wendland1"])
@pytest.mark.parametrize("ratio", [1e-90, 1e90])
def test_units_do_not_matter(name, sampling, ratio):
    model, times = MODELS[name].model, sample_times(sampling, 200)
    x = model.sample(200, times=times, rng=0)
    scaled = model._scaled(ratio).log_likelihood(x * ratio, times=times)
    assert scaled + 200 * math.log(ratio) == pytest.approx(model.log_likelihood(x, times=times))


def test_jobs_past_the_limits_are_refused():
    times = sample_times("irregular", 100_000)
    with pytest.raises(ValueError, match=r"5,000 samples.*74\.5 GiB.*tapered.*half-integer Matern"):
        Matern(1.0, 3.0).precision(times.size, times=times)
    with pytest.raises(ValueError, match=r"GiB.*shorter taper"):
        Matern(1.0, 1e4).tapered(2e4).precision(times.size, times=times)
    with pytest.raises(ValueError, match=r"GiB.*solve\(\)"):
        AR(0.5).precision(10**6).toarray()


@pytest.mark.parametrize(
    "model", [AR(0.5), ARMA(0.5, 0.1) + White(), noise.Autocovariance([1.0])], ids=repr
)
def test_whole_lag_models_refuse_irregular_times(model):
    with pytest.raises(ValueError, match=r"not on a regular grid.*Matern\(0\.5"):
        model.precision(20, times=sample_times("irregular", 20))


def test_solve_checks_its_input():
    precision = AR(0.5).precision(4)
    assert precision.solve(np.empty((4, 0))).shape == (4, 0)
    with pytest.raises(ValueError, match=r"shape \(4,\) or \(4, k\)"):
        precision.solve(np.ones(5))
    with pytest.raises(ValueError, match="position 2"):
        precision.solve([0, 1, np.nan, 3])


@every_model_and_sampling
def test_solve_leaves_its_input_alone(case, sampling):
    x = np.arange(100.0)
    case.model.precision(100, times=sample_times(sampling, 100)).solve(x)
    assert np.array_equal(x, np.arange(100.0))


def test_factorisations_are_reused_within_the_cache_bytes(monkeypatch):
    cache.clear()
    first = PolynomialDecay(1.5, 2.0).precision(1_000)._backend
    assert PolynomialDecay(1.5, 2.0).precision(1_000)._backend is first
    monkeypatch.setattr(cache, "MAX_BYTES", 3 * first.nbytes)
    for length in (3.0, 4.0, 5.0):
        PolynomialDecay(1.5, length).precision(1_000)
    assert PolynomialDecay(1.5, 2.0).precision(1_000)._backend is not first


@pytest.mark.parametrize("name", ["arma11", "arma23", "matern-5/2", "matern-3/2+white", "ar1+white"])
def test_the_constant_filter_matches_dense_algebra(name, monkeypatch):
    monkeypatch.setattr("fastcp.precision._state_space._SHORTEST_CONSTANT", 1)
    case, n = MODELS[name], 1201
    x, covariance = case.model.sample(n, rng=0), case.covariance(np.arange(n))
    precision = case.model.precision(n)
    assert_close(precision.solve(x), np.linalg.solve(covariance, x), 1e-9)
    assert precision._backend._constant[0] < n
    assert case.model.log_likelihood(x) == pytest.approx(reference.log_likelihood(x, covariance))
    assert precision._backend.filter(read_only(x), 0.5, 0.0).total == pytest.approx(
        precision.solve(x - 0.5).sum()
    )
