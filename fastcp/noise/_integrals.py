"""Sums and transforms of a covariance function, for the models that have no closed form."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._core.types import Floats

Covariance = Callable[[Floats], Floats]

SUMMED_LAGS = 2**17


def lag_sum(covariance: Covariance, reach: float) -> float:
    """The sum over all whole lags. Far out the terms change so slowly that an integral serves."""
    values = covariance(np.arange(float(math.ceil(min(max(reach, 1.0), SUMMED_LAGS)))))
    total = 2.0 * float(values.sum()) - float(values[0])
    if reach > SUMMED_LAGS:
        total += 2.0 * _integral(covariance, SUMMED_LAGS - 0.5, reach, 0.0)
    return total


def cosine_sum(column: Floats, omega: Floats) -> Floats:
    return 2.0 * np.polynomial.chebyshev.chebval(np.cos(omega), column) - column[0]


def cosine_transform(covariance: Covariance, reach: float, omega: Floats) -> Floats:
    return np.array([2.0 * _integral(covariance, 0.0, reach, w) for w in omega.tolist()])


def _integral(covariance: Covariance, low: float, high: float, omega: float) -> float:
    """The integral of ``covariance(r) cos(omega r)``, over pieces that grow tenfold."""
    from scipy.integrate import quad  # slow to import

    def value(r: float) -> float:
        return float(covariance(np.array([r]))[0])

    # After many cycles, integration by parts gives what is left of an oscillating integral.
    end = min(high, 1e300, 1e7 / omega if omega else math.inf)
    first = low or min(end, 1.0) * 1e-9
    edges = [low, *np.geomspace(first, end, math.ceil(math.log10(end / first)) + 2)]
    options = {"weight": "cos", "wvar": omega} if omega else {}
    pieces = [
        quad(value, a, b, epsabs=0, epsrel=1e-10, full_output=1, **options)[0]
        for a, b in pairwise(edges)
    ]
    rest = -value(end) * math.sin(omega * end) / omega if omega and end < high else 0.0
    return math.fsum(pieces) + rest
