"""`fastcp.linalg` against SciPy and statsmodels."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from statsmodels.tsa import stattools

from fastcp import linalg, reference

from ._checks import close_to


def autocovariance(n):
    return (1 + np.arange(n) / 2) ** -1.5


def system(n):
    return autocovariance(n), np.random.default_rng(n).standard_normal(n)


def solves(c, b):
    return lambda x: close_to(lambda: b)(scipy.linalg.matmul_toeplitz(c, x))


@pytest.mark.parametrize("n", [100, 1_000, 3_500])
def test_solve_toeplitz_against_the_reference(race, n):
    c, b = system(n)
    race.twin(
        f"`solve_toeplitz`, n = {n:,}",
        lambda: linalg.solve_toeplitz(c, b),
        lambda: reference.solve_toeplitz(c, b),
    )


@pytest.mark.parametrize(("n", "target"), [(100, 1), (1_000, 5), (10_000, 20)])
def test_solve_toeplitz(race, n, target):
    c, b = system(n)
    race.peer(
        f"`solve_toeplitz`, n = {n:,}",
        lambda: linalg.solve_toeplitz(c, b),
        "SciPy",
        lambda: scipy.linalg.solve_toeplitz(c, b),
        check=solves(c, b),
        at_least=target,
    )


def test_solve_toeplitz_of_a_million(race):
    c, b = system(10**6)
    padded = np.tile(b, 2)
    race.peer(
        "`solve_toeplitz`, n = 1,000,000",
        lambda: linalg.solve_toeplitz(c, b),
        "one `rfft` of length 2,000,000",
        lambda: scipy.fft.rfft(padded),
        check=solves(c, b),
        at_most=100,
    )

    def prepare(n):
        c, b = system(n)
        return lambda: linalg.solve_toeplitz(c, b), solves(c, b)

    race.scaling("`solve_toeplitz`", prepare)


def test_inv_toeplitz(race):
    small, c = autocovariance(500), autocovariance(2_000)
    race.twin(
        "`inv_toeplitz`, n = 500",
        lambda: linalg.inv_toeplitz(small),
        lambda: reference.inv_toeplitz(small),
    )
    matrix = scipy.linalg.toeplitz(c)
    race.peer(
        "`inv_toeplitz`, n = 2,000",
        lambda: linalg.inv_toeplitz(c),
        "`scipy.linalg.inv`",
        lambda: scipy.linalg.inv(matrix),
        check=close_to(lambda: scipy.linalg.inv(matrix)),
        at_least=15,
    )


def test_logdet_toeplitz(race):
    c = autocovariance(2_000)
    job, matrix = "`logdet_toeplitz`, n = 2,000", scipy.linalg.toeplitz(c)
    race.twin(job, lambda: linalg.logdet_toeplitz(c), lambda: reference.logdet_toeplitz(c))

    def theirs():
        return np.linalg.slogdet(matrix).logabsdet

    race.peer(job, lambda: linalg.logdet_toeplitz(c), "`slogdet`", theirs, check=close_to(theirs))


def test_levinson_durbin(race):
    c = autocovariance(1_001)
    race.twin(
        "`levinson_durbin`, 200 lags",
        lambda: linalg.levinson_durbin(c, 200, isacov=True).phi,
        lambda: reference.levinson_durbin(c, 200)[-1],
    )
    race.peer(
        "`levinson_durbin`, 1,000 lags",
        lambda: linalg.levinson_durbin(c, 1_000, isacov=True).arcoefs,
        "statsmodels",
        lambda: stattools.levinson_durbin(c, 1_000, isacov=True),
        check=solves(c[:-1], c[1:]),
        at_least=100,
    )


def test_ar_precision(race):
    phi = (1.2, -0.5)
    race.twin(
        "`ar_precision`, AR(2), n = 500",
        lambda: linalg.ar_precision(phi, 500).toarray(),
        lambda: reference.ar_precision(phi, 500),
    )

    def check(matrix):
        np.testing.assert_allclose(
            matrix[-9:, -9:].toarray(), reference.ar_precision(phi, 20)[-9:, -9:], atol=1e-9
        )

    race.scaling("`ar_precision`, AR(2)", lambda n: (lambda: linalg.ar_precision(phi, n), check))
