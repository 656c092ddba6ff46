"""Likelihoods against celerite2 and banded Cholesky, and the growth of every O(n) path."""

import celerite2
import numpy as np
import pytest
import scipy.linalg

from fastcp import reference
from tests.models import MODELS, matern, sample_times, white

from ._checks import close_to

N = 10**6


def data(sampling, n):
    """A series and its times, which on a full grid a user would leave out."""
    times = None if sampling == "regular" else sample_times(sampling, n)
    return np.random.default_rng(n).standard_normal(n), times


def beside_the_reference(race, name, case, sampling, n=800):
    x, times = data(sampling, n)
    race.twin(
        f"likelihood, {name}, {sampling}, n = {n:,}",
        lambda: case.model.log_likelihood(x, times=times),
        lambda: reference.log_likelihood(x, case.covariance(sample_times(sampling, n))),
    )


@pytest.mark.parametrize(("sampling", "target"), [("regular", 5), ("irregular", 1.5)])
def test_matern_plus_white(race, sampling, target):
    length, nugget = 20.0, 0.3
    case = matern(nu=1.5, length_scale=length) + white(sigma=nugget)
    beside_the_reference(race, "Matérn 3/2 + white", case, sampling)
    (x, times), points = data(sampling, N), sample_times(sampling, N)

    def ours():
        return case.model.log_likelihood(x, times=times)

    def theirs():
        process = celerite2.GaussianProcess(
            celerite2.terms.Matern32Term(sigma=1.0, rho=length, eps=1e-5)
        )
        process.compute(points, yerr=nugget)
        return process.log_likelihood(x)

    job = f"likelihood, Matérn 3/2 + white, {sampling}, n = {N:,}"
    race.peer(job, ours, "celerite2", theirs, check=close_to(theirs, 1e-6), at_least=target)


def lower_band(times, bandwidth, length, radius):
    """LAPACK's layout of a Matérn 1/2 covariance under the first Wendland taper."""
    band = np.zeros((bandwidth + 1, times.size), order="F")
    for start in range(0, times.size, 4096):
        rows = np.arange(start, min(start + 4096, times.size))[:, None]
        distances = times.take(rows + np.arange(bandwidth + 1), mode="clip") - times[rows]
        r = np.minimum(distances / radius, 1)
        band.T[start : start + 4096] = np.exp(-distances / length) * (1 - r) ** 4 * (1 + 4 * r)
    return band


@pytest.mark.parametrize("sampling", ["regular", "irregular"])
@pytest.mark.parametrize("bandwidth", [10, 100])
def test_tapered(race, benchmark, bandwidth, sampling):
    """The peer is handed its band ready-made, while fastcp's time includes building it."""
    n = N if benchmark.enabled else 10**4
    (x, times), points, length = data(sampling, n), sample_times(sampling, n), 20.0
    radius = float((points[bandwidth + 1 :] - points[: -bandwidth - 1]).min())
    case = matern(nu=0.5, length_scale=length).tapered(radius, "wendland1")
    beside_the_reference(race, f"tapered to bandwidth {bandwidth}", case, sampling)
    band = lower_band(points, bandwidth, length, radius)

    def ours():
        return case.model.log_likelihood(x, times=times)

    def theirs():
        factor = scipy.linalg.cholesky_banded(band, lower=True, check_finite=False)
        quadratic = x @ scipy.linalg.cho_solve_banded((factor, True), x, check_finite=False)
        return -0.5 * (quadratic + n * np.log(2 * np.pi)) - np.log(factor[0]).sum()

    job = f"likelihood, tapered to bandwidth {bandwidth}, {sampling}, n = {n:,}"
    race.peer(job, ours, "`cholesky_banded` and its solve", theirs, check=close_to(theirs), at_least=1)


@pytest.mark.parametrize(
    ("name", "sampling"),
    [
        ("ar2-complex", "regular"),
        ("ar2-complex", "gaps"),
        ("arma11", "regular"),
        ("matern-3/2+white", "regular"),
        ("matern-3/2+white", "gaps"),
        ("matern-3/2+white", "irregular"),
        ("wendland1", "regular"),
        ("wendland1", "gaps"),
        ("wendland1", "irregular"),
    ],
)
def test_growth(race, name, sampling):
    model = MODELS[name].model
    beside_the_reference(race, name, MODELS[name], sampling, 300)

    def likelihood(n):
        x, times = data(sampling, n)

        def check(result):
            """The log-determinant grows in proportion, so the first samples give it roughly."""
            start = MODELS[name].covariance(sample_times(sampling, n)[:1000])
            constant = reference.log_likelihood(np.zeros(1000), start) * n / 1000
            quadratic = -0.5 * x @ model.precision(n, times=times).solve(x)
            assert result - quadratic == pytest.approx(constant, abs=0.05 * n)

        return lambda: model.log_likelihood(x, times=times), check

    def solve(n):
        x, times = data(sampling, n)

        def check(weights):
            """Row 500 from each end of the system, as far as the covariance reaches."""
            for part in slice(1000), slice(-1000, None):
                row = MODELS[name].covariance(sample_times(sampling, n)[part])[500]
                assert row @ weights[part] == pytest.approx(x[part][500], abs=1e-6)

        return lambda: model.precision(n, times=times).solve(x), check

    race.scaling(f"likelihood, {name}, {sampling}", likelihood)
    race.scaling(f"factor and solve, {name}, {sampling}", solve)
