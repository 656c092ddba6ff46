"""Rows that are tested together on their normal scores, with sizes from the data."""

from typing import NamedTuple

import numpy as np

from ..._core.pieces import as_kernel_input
from ..._core.types import Floats
from ..._design.change import Change
from ..._design.shapes.shape import Candidate
from ..._kernels import marginals
from ...noise._process import autoregressions
from ..residuals import are_gaussian, row_moments
from ..row_trial import FittedRows
from .ranks import are_extreme, expected_scores, lattice_spacing, normal_scores
from .robust import may_tower

# A row that spans so many cut-offs may hold a change of a few samples, on which its first trial failed.
_HUGE = 15.0


class Sized(NamedTuple):
    """In the units of the data. They may be `gaussian` after all, about this change."""

    best: Candidate
    models: np.ndarray
    gaussian: np.ndarray
    limits: Floats


def ranked_rows(rows: Floats, edges: int) -> tuple[Floats, np.ndarray]:
    """Of finite rows, and which of them need no more than that: not the discrete, nor the wildest."""
    order = rows.argsort(axis=1)
    order += np.arange(0, rows.size, rows.shape[1])[:, None]
    ordered, scores = rows.take(order), np.empty(rows.shape)
    scores.ravel()[order] = expected_scores(np.ones(rows.shape[1]))
    enough = ~(are_extreme(ordered) & (edges == 1))
    for row in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        enough[row] &= not lattice_spacing(rows[row]) and ordered[row, 0] < ordered[row, -1]
        scores[row] = normal_scores(rows[row])
    return as_kernel_input(scores), enough


def sized(rows: Floats, trial: FittedRows, detected: np.ndarray) -> Sized:
    """For the `trial` of their ranks."""
    boxes, tested, predictors = trial.boxes.copy(), trial.found.tested.change, trial.fits.predictors
    boxes[~detected] = np.column_stack(np.broadcast_arrays(tested.start, tested.stop))[~detected]
    found = marginals.huber_sizes(rows, boxes, np.ascontiguousarray(predictors), detected)
    outside, sizes, errors, deviations, limits = found.T
    with np.errstate(all="ignore"):
        levels, taps = np.column_stack([outside, outside + sizes]), predictors / deviations[:, None]
        best = Candidate(
            Change(*boxes.T),
            np.nan_to_num(sizes / errors, posinf=0, neginf=0),
            np.nan_to_num(errors, posinf=0),
        )
    models = autoregressions(predictors, trial.fits.orders, deviations**2)
    return Sized(best, models, are_gaussian(row_moments(rows, boxes, levels, taps)), limits)


def hide_a_level(
    first: FittedRows, chosen: np.ndarray, limits: Floats, detected: np.ndarray
) -> np.ndarray:
    """Whether ranks may have capped a change in the `chosen` rows of the `first` trial."""
    sizes, thinness = first.found.best.size[chosen], first.thinness[chosen]
    huge = np.ptp(first.rows[chosen], axis=1) > _HUGE * limits
    towers = ~detected & may_tower(sizes, thinness, first.shape.edges, limits)
    return np.where(first.done[chosen], towers, huge)
