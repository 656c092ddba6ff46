"""Changes that a search could not reach one at a time."""

import numpy as np

from ..._core.types import Floats, Integers
from ..._kernels import choices
from ..._kernels.jit import read_only
from ..._kernels.medians import HALF_WINDOW
from ..._kernels.piecewise import LEVEL, SLOPE
from ...calibration._many_changes import Limit
from .changes import Changes
from .problem import Problem
from .regression import Lines, Regression
from .weights import EVEN

# A window sees half of the evidence for a short segment, and less for being off centre.
_PROPOSED_SHARE = 0.42


def windows(
    regressions: list[Regression], changes: Changes, problem: Problem, limit: Limit, sure: float
) -> tuple[Integers, Integers]:
    """Centers and half-widths of windows that may hold a step, in the order of their claims.

    Those that gain more than `sure` go narrowest first (Baranowski, Chen and Fryzlewicz, 2019), so that
    each holds one step. The others follow by strength.
    """
    found: list[tuple[Integers, Integers, Floats]] = [
        (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    ]
    products = [_products(regression, changes) for regression in regressions]
    # A narrower window seldom holds more than a spike, and in a long series it takes the most time.
    skips = problem.sets_spikes_aside and (problem.fitted or problem.long)
    width = max(problem.min_size, HALF_WINDOW + 1) if skips else problem.min_size
    while width <= problem.n // 2 and problem.kinds & LEVEL:
        stride = max(width // 4, 1)
        gains = limit.pool(choices.window_gains(*own, width, stride) for own in products)
        if (places := choices.peaks(gains, _PROPOSED_SHARE * sure)).size:
            found.append((places * stride, np.full(places.size, width), gains[places]))
        width *= 2
    centers, widths, gains = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((-gains, np.where(gains > sure, widths, problem.n)))
    return centers[order], widths[order]


def _products(regression: Regression, changes: Changes) -> tuple[Floats, Floats, Floats, float]:
    weights, weighted = regression.weights, regression.weighted
    if changes.number or changes.sloped:
        weighted = weights.apply(read_only(regression.residuals(regression.fit(changes))))
    sums = choices.running_sums(read_only(regression.spread(weighted)))
    cross = EVEN
    if weights.prediction is None or regression.ranks.size:
        ones = weights.apply(read_only(np.ones(weighted.size)))
        cross = choices.running_sums(read_only(regression.spread(ones)))
    return sums, cross, np.array(weights.typical_row), weights.bulk


def as_slopes(changes: Changes, fits: list[Lines], problem: Problem) -> Changes | None:
    """With a bend at each end of every flight of steps in one direction, in place of those steps."""
    if changes.number < 2 or not problem.kinds & SLOPE:
        return None
    scores = [np.sign(lines.jumps) * np.sqrt(lines.costs) for lines in fits]
    linked = np.concatenate([[False], sum(z[1:] * z[:-1] for z in scores) > 0.0, [False]])
    firsts = np.flatnonzero(linked[1:] & ~linked[:-1])
    lasts = np.flatnonzero(linked[:-1] & ~linked[1:])
    if not firsts.size:
        return None
    edges = changes.edges
    treads = (edges[lasts + 1] - edges[firsts + 1]) // (lasts - firsts)
    rest = changes.without(np.flatnonzero(linked[1:] | linked[:-1]))
    places = np.concatenate([edges[firsts + 1] - treads // 2 - 1, edges[lasts + 1] + treads // 2])
    places = np.clip(places, problem.min_size, problem.n - problem.min_size)
    places = places[choices.claim(rest.edges, places, np.zeros_like(places), problem.min_size)]
    rival = rest.plus(places, np.full(places.size, SLOPE))
    return rival.with_trend(True) if problem.sloped is None else rival
