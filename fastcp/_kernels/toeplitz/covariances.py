"""The passes that fill a band of covariances, where NumPy would take longer than the factorisation."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

# Adding this rounds to a whole number, and leaves it in the low bits as a biased exponent.
_ROUNDER = 1.5 * 2.0**52 + 1023
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple((1 / math.factorial(k), 1 / math.factorial(k + 1)) for k in range(12, -1, -2))
# exp(-200) is as good as zero, and products of a few such numbers are not yet subnormal.
_LARGEST_EXPONENT = 200.0


@kernel(FUSED)
def damped_quadratic(
    distances: NDArray[np.float64], rate: float, a: float, b: float, c: float
) -> NDArray[np.float64]:
    """``(a + b z + c z²) exp(-z)``, at ``z = rate * distances``. O(n).

    The exponential is spelled out, as a call to the C library would not vectorise.
    """
    out = np.empty(distances.size)
    for i in range(distances.size):
        z = min(rate * distances[i], _LARGEST_EXPONENT)
        rounded = _ROUNDER - z * (1 / _LOG2_HIGH)
        halvings = _ROUNDER - rounded
        rest = (halvings * _LOG2_HIGH - z) + halvings * _LOG2_LOW
        square = rest * rest
        even, odd = _EXP_SERIES[0]
        for next_even, next_odd in _EXP_SERIES[1:]:
            even, odd = even * square + next_even, odd * square + next_odd
        power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
        out[i] = (a + z * (b + z * c)) * ((even + odd * rest) * power)
    return out


@kernel(FUSED)
def apply_wendland(
    values: NDArray[np.float64], distances: NDArray[np.float64], radius: float, second: bool
) -> None:
    """Multiply `values` by the first or the `second` Wendland taper. O(n)."""
    for i in range(values.size):
        r = distances[i] * (1.0 / radius) if distances[i] < radius else 1.0
        square = (1.0 - r) * (1.0 - r)
        rest = square * (1.0 + r * (6.0 + 35 / 3 * r)) if second else 1.0 + 4.0 * r
        values[i] *= square * square * rest


@kernel()
def bandwidth(times: NDArray[np.float64], reach: float) -> int:
    """The most later samples nearer than `reach` to any one, and at least 1. O(n)."""
    width = 1
    for t in range(times.size):
        while t + width + 1 < times.size and times[t + width + 1] - times[t] < reach:
            width += 1
    return width


@kernel()
def band_distances(times: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Write ``out[t, k] = times[t + k] - times[t]``, where the last time serves for all later ones."""
    for t in range(out.shape[0]):
        inside, now = min(out.shape[1], times.size - t), times[t]
        for k in range(inside):
            out[t, k] = times[np.uint64(t + k)] - now
        for k in range(inside, out.shape[1]):
            out[t, k] = times[-1] - now
