"""Changes that a search could not reach one at a time."""

import numpy as np

from ..._core.types import Floats, Integers
from ..._kernels.partition import choices
from ..._kernels.partition.piecewise import LEVEL, SLOPE
from ..._kernels.runtime.jit import read_only
from ..._kernels.spikes import HALF_WINDOW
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
    if not problem.kinds & LEVEL:
        return changes.edges[:0], changes.edges[:0]
    # A narrower window seldom holds more than a spike, and in a long series it takes the most time.
    skips = problem.sets_spikes_aside and (problem.fitted or problem.long)
    width = max(problem.min_size, HALF_WINDOW + 1) if skips else problem.min_size
    weights = [regression.weights for regression in regressions]
    sums = _stacked([_score_sums(regression, changes) for regression in regressions])
    even = all(one.weights.prediction is not None and not one.ranks.size for one in regressions)
    cross = _stacked([EVEN if even else _weight_sums(regression) for regression in regressions])
    rows = np.zeros((len(weights), max(one.typical_row.size for one in weights)))
    for row, one in zip(rows, weights, strict=True):
        row[: one.typical_row.size] = one.typical_row
    bulks = np.array([one.bulk for one in weights])
    centers, widths, gains = choices.strong_windows(
        sums, cross, rows, bulks, width, _PROPOSED_SHARE * sure, limit.gap, np.empty((3, sums.shape[1]))
    )
    if centers.size < 2:
        return centers, widths
    order = np.lexsort((-gains, np.where(gains > sure, widths, problem.n)))
    return centers[order], widths[order]


def _score_sums(regression: Regression, changes: Changes) -> Floats:
    weighted = regression.weighted
    if changes.number or changes.sloped:
        weighted = regression.weights.apply(read_only(regression.residuals(regression.fit(changes))))
    return choices.running_sums(read_only(regression.spread(weighted)))


def _weight_sums(regression: Regression) -> Floats:
    ones = regression.weights.apply(read_only(np.ones(regression.values.size)))
    return choices.running_sums(read_only(regression.spread(ones)))


def _stacked(rows: list[Floats]) -> Floats:
    return rows[0][None] if len(rows) == 1 else np.array(rows)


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
    rival = rest.plus(places, SLOPE)
    return rival.with_trend(True) if problem.sloped is None else rival
