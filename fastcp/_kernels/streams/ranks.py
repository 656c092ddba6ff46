"""Normal scores of a stream, by the rank of each sample among earlier ones."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..runtime.jit import FUSED, kernel
from .fields import KNOTS, MOST_KNOTS, RECENT

Floats = NDArray[np.float64]


def _densities() -> Floats:
    """``[m, i]``: the normal density at the edge between cells i - 1 and i, of m + 1 equal ones."""
    shares = np.arange(MOST_KNOTS + 2) / np.arange(1, MOST_KNOTS + 2)[:, None]
    return np.exp(-0.5 * special.ndtri(np.minimum(shares, 1.0)) ** 2) / math.sqrt(2 * math.pi)


_DENSITIES = _densities()
# In units. Equal counts differ by rounding once they are centred and scaled, and must still tie.
_TIE = 1e-10


@kernel(inline=True)
def normal_score(values: Floats, samples: Floats, s: int, value: float, learns: bool) -> float:
    """The mean of a standard normal over the cells that `value` lies in or ties with. O(log knots).

    If it `learns` and there is room, the value becomes a knot.
    """
    count, below, step = int(values[s, KNOTS]), 0, (MOST_KNOTS + 1) // 2
    while step:  # without branches, which would be mispredicted
        probe = below + step
        below += step * ((probe <= count) & (samples[s, RECENT + probe - 1] < value - _TIE))
        step //= 2
    upto = below
    if below < count and samples[s, RECENT + below] <= value + _TIE:
        upto, step = 0, (MOST_KNOTS + 1) // 2
        while step:
            probe = upto + step
            upto += step * ((probe <= count) & (samples[s, RECENT + probe - 1] <= value + _TIE))
            step //= 2
    if learns and count < MOST_KNOTS:
        for i in range(count, upto, -1):
            samples[s, RECENT + i] = samples[s, RECENT + i - 1]
        samples[s, RECENT + upto] = value
        values[s, KNOTS] += 1.0
    return (_DENSITIES[count, below] - _DENSITIES[count, upto + 1]) * (count + 1) / (upto + 1 - below)


@kernel()
def normal_scores(knots: Floats, x: Floats) -> Floats:
    """Of each of `x` among the same `knots`. NaN stays."""
    values, samples = np.zeros((1, KNOTS + 1)), np.zeros((1, RECENT + MOST_KNOTS))
    values[0, KNOTS] = knots.size
    for i in range(knots.size):
        samples[0, RECENT + i] = knots[i]
    scores, s = x.copy(), 0 * x.size  # a literal would be compiled apart
    for t in range(x.size):
        if x[t] == x[t]:
            scores[t] = normal_score(values, samples, s, x[t], s > 0)
    return scores


@kernel()
def recent_median(samples: Floats, s: int, count: int) -> float:
    """Of the last `count` samples, or the mean of the middle two."""
    low = high = np.inf
    for i in range(count):
        upto = 0
        for j in range(count):
            upto += samples[s, j] <= samples[s, i]
        if 2 * upto >= count:
            low = min(low, samples[s, i])
        if 2 * upto > count:
            high = min(high, samples[s, i])
    return 0.5 * (low + high)


@kernel(FUSED)
def moving_scores(past: Floats, first: int, predictor: Floats, window: int, jitter: Floats) -> Floats:
    """For ``past[first:]``, the quantile of each prediction error among the `window` before it.

    `jitter` is uniform, and spreads each over its cell and its ties.
    """
    errors, order = np.empty(past.size), predictor.size - 1
    for t in range(past.size):
        errors[t] = 0.0
        for j in range(order + 1):
            errors[t] += predictor[j] * past[max(t - j, 0)]
    quantiles = np.empty(past.size - first)
    for t in range(first, past.size):
        earlier, below, ties = errors[max(t - window, 0) : t], 0, 0
        for i in range(earlier.size):
            below += earlier[i] < errors[t]
            ties += earlier[i] == errors[t]
        quantiles[t - first] = (below + jitter[t - first] * (ties + 1)) / (earlier.size + 1)
    return quantiles
