"""What a kernel finds in many short series at once, for AR noise that is known or fitted to each."""

from collections.abc import Callable

import numpy as np

from ..._core.input import LARGEST_SPREAD, SMALLEST_SPREAD
from ..._core.types import Floats
from ..._kernels.scans.row_search import ERROR, IN_AN_END, ORDER, SPREAD, TESTED, TESTED_WALD, Z
from ..change import Change
from .shape import Candidate, Found, RowBests, RowFits


def unfilled(count: int) -> Floats:
    return np.zeros((count, TESTED_WALD + 1))


def bests(found: Floats, stand_in: Change) -> RowBests:
    """A row that is not done may hold anything, so it gets the `stand_in`, in white noise."""
    done = (found[:, SPREAD] >= SMALLEST_SPREAD) & (found[:, SPREAD] <= LARGEST_SPREAD)
    if not done.all():
        found[~done] = 2 * [stand_in.start, stand_in.stop, 1, 1] + [0, 0, 0, 1, 1, 1, 1, 1]
    best, tested = (
        Candidate(Change(*own[:Z].astype(np.int64)), own[Z], own[ERROR])
        for own in (found.T, found.T[TESTED:])
    )
    return RowBests(done, Found(best, tested), found[:, IN_AN_END] > 0)


def fitted(
    search: Callable[[Floats, Floats, Floats], None], highest: int, scores: Floats, stand_in: Change
) -> RowFits:
    """`search` is a kernel that fills the predictors, the `scores` and what is found."""
    found, predictors = unfilled(len(scores)), np.zeros((len(scores), 2, highest + 1))
    predictors[:, :, 0] = 1.0
    search(predictors, scores, found)
    best = bests(found, stand_in)
    orders, variances, *comparisons = found.T[ORDER:]
    used = np.flatnonzero(predictors.any(axis=(0, 1)))[-1] + 1
    changed, null = predictors[:, :, :used].transpose(1, 0, 2)
    return RowFits(best, changed, orders.astype(np.int64), variances, null, *comparisons)
