"""The designs of Kley, Liu, Cao and Wu (2024, section 4.1)."""

import math

import numpy as np

from .._core import arguments
from .._core.types import Floats, Seed

# Table 1: the mean of the recursion for innovations of deviation 1. It is odd in theta.
_PUBLISHED_MEANS = {0.0: 0.0, 0.2: 0.343, 0.3: 0.577, 0.4: 0.988}
_LARGEST_THETA = 0.49


def threshold_ar(
    n: int, theta: float, *, sigma: float = 0.5, size: int | None = None, rng: Seed = None
) -> Floats:
    """The threshold autoregression of Kley, Liu, Cao and Wu (2024, eq. 22), centred.

    ``z[t] = theta (|z[t-1]| + |z[t-2]|) + sigma e[t]``, less its expectation. That is the paper's
    (Table 1) where it gives one, and otherwise the mean of a fixed simulation of 10⁶ samples.

    Parameters
    ----------
    n : int
        The length.
    theta : float
        The dependence, from -0.49 to 0.49.
    sigma : float
        The deviation of the Gaussian innovations.
    size : int, optional
        The number of series, which are the columns of the result.
    rng : int, numpy.random.Generator or None
        The seed. By default each call draws afresh.
    """
    n, sigma = arguments.count(n, "n"), arguments.scale(sigma, "sigma")
    theta = arguments.real(theta, "theta")
    if abs(theta) > _LARGEST_THETA:
        raise ValueError(
            f"theta must lie between -{_LARGEST_THETA} and {_LARGEST_THETA}, not {theta}; "
            "the process is not stationary from 0.5 on"
        )
    columns = 1 if size is None else arguments.count(size, "size")
    mean = _PUBLISHED_MEANS.get(abs(theta))
    if mean is None:
        mean = float(_recursion(1000, abs(theta), 1000, np.random.default_rng(0)).mean())
    values = _recursion(n, theta, columns, np.random.default_rng(rng)) - math.copysign(mean, theta)
    return sigma * (values[:, 0] if size is None else values)


def irregular_signal(n: int, gap: float, *, knots: tuple[int, int, int] | None = None) -> Floats:
    """The mean of Kley, Liu, Cao and Wu (2024, eq. 23): zero, a ramp, a surge and a slow decline.

    Parameters
    ----------
    n : int
        The length.
    gap : float
        The first and least value after the onset (s).
    knots : (int, int, int), optional
        The indices of the onset, the top of the ramp and the peak. The paper's τ, τ' and τ'' count
        from 1, so they are one more. By default those are 0.4 n, 0.6 n and 0.8 n, rounded down.
    """
    n, gap = arguments.count(n, "n", 5), arguments.real(gap, "gap")
    if knots is None:
        knots = 2 * n // 5 - 1, 3 * n // 5 - 1, 4 * n // 5 - 1
    places = [arguments.count(knot, "knots") for knot in knots]
    if len(places) != 3 or not places[0] < places[1] < places[2] < n:
        raise ValueError(f"knots must be three increasing indices below {n}, not {knots}")
    (start, top, peak), signal = places, np.zeros(n)
    signal[start : top + 1] = np.linspace(1.0, 3.0, top - start + 1)
    signal[top + 1 : peak + 1] = 2.0 + np.exp(np.linspace(0.0, 2.0, peak - top + 1)[1:])
    signal[peak + 1 :] = 2.0 + math.exp(2.0) * np.linspace(1.0, 0.5, n - peak)[1:]
    return gap * signal


def _recursion(n: int, theta: float, columns: int, generator: np.random.Generator) -> Floats:
    # The start is forgotten at least as fast as by an AR(2) whose coefficients are both |theta|.
    decay = (abs(theta) + math.sqrt(theta**2 + 4 * abs(theta))) / 2
    burn_in = 2 + math.ceil(20 / (1 - decay))
    values = generator.standard_normal((burn_in + n, columns))
    for t in range(2, burn_in + n):
        values[t] += theta * (abs(values[t - 1]) + abs(values[t - 2]))
    return values[burn_in:]
