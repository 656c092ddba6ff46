"""What a change is worth among innovations that are not Gaussian of one variance."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import REORDERED, kernel
from ..spikes import SPIKE
from .piecewise import LEVEL
from .piecewise_scan import ALONE, JUMP

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# A channel's `traits`: the weight of a sample, the samples that a step's edge is worth, the variance of
# an innovation, and their `wildness`.
WEIGHT, MEMORY, INNOVATION, WILDNESS = range(4)
# The fourth root of a Gaussian's sixth moment over its second, and its standard error for one sample.
_GAUSSIAN_REACH, _REACH_ERROR = 15**0.25, 2.5
# Tails count one and a half times, since those that were seen are lighter than those to come.
_UNSEEN_TAILS = 1.5
# The variance of a segment is judged by at least so many samples.
_SHORTEST_SIDE = 32
# That at an edge is judged by the quieter of two stretches this long, clear of a blurred transition.
_NEAR, _CLEAR = 8, 2
# A jump stays if it lasts this long, and a step explains this share of what one innovation would.
_LASTING, _STAYING = 8, 0.95


@kernel()
def discounts(
    tests: Floats,
    edges: Integers,
    kinds: Integers,
    squares: Floats,
    traits: Floats,
    limit: float,
) -> Floats:
    """For each change, the share of its z² that counts toward a Gaussian `limit`. O(1) each.

    `squares` are the running sums of the squared innovations, or empty if those are Gaussian. A z-score
    must then reach Bernstein's bound, at the variance around the change (White, 1980).
    """
    shares, n = np.ones(edges.size - 2), edges[-1]
    for i in range(shares.size):
        cost, kind = max(tests[i, ALONE], 1e-300), kinds[i + 1]
        start, edge, stop = edges[i], edges[i + 1], edges[i + 2]
        if squares.size and start < edge < stop:
            before, after = edge - start, stop - edge
            looseness = 1.0 / before + 1.0 / after
            low, high = (
                max(min(start, edge - _SHORTEST_SIDE), 0),
                min(max(stop, edge + _SHORTEST_SIDE), n),
            )
            sides = (squares[edge] - squares[low]) / (edge - low) / before
            sides += (squares[high] - squares[edge]) / (high - edge) / after
            sides = max(sides / looseness, (squares[stop] - squares[start]) / (stop - start))
            near = np.inf
            for first in (edge - _CLEAR - _NEAR, edge + _CLEAR + 1):
                if 0 <= first <= n - _NEAR:
                    near = min(near, (squares[first + _NEAR] - squares[first]) / _NEAR)
            # In persistent noise this share of a step's evidence lies at its edge.
            at_edge = traits[MEMORY] / (traits[MEMORY] + 1.0 / looseness) if kind & LEVEL else 0.0
            variance = max(at_edge * (near if near < np.inf else 1.0) + (1.0 - at_edge) * sides, 1.0)
            cubes = (1.0 - at_edge) ** 1.5 * math.sqrt(min(looseness, 1.0))  # of the samples' weights
            shock = tests[i, JUMP] ** 2 / traits[INNOVATION]
            if cost < _STAYING * shock or min(before, after) < _LASTING:
                cubes += at_edge**1.5
            shares[i] = (math.sqrt(variance) + traits[WILDNESS] * cubes * math.sqrt(limit) / 6.0) ** -2.0
    return shares


@kernel(REORDERED)
def wildness(errors: Floats, spikes: int) -> float:
    """How far the largest standardised innovations pass a Gaussian's, if so many `spikes` are gone."""
    second, sixth = 1e-300, spikes * SPIKE**6
    for t in range(errors.size):
        square = errors[t] * errors[t]
        second += square
        sixth += square * square * square
    chance = _REACH_ERROR / math.sqrt(errors.size)
    return _UNSEEN_TAILS * max((sixth / second) ** 0.25 - _GAUSSIAN_REACH - chance, 0.0)
