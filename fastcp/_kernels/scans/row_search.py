"""The search for one change in a short series, in turn with the fit of its AR noise.

A change lies in a box, from its start to its stop. A step stops at the end of the series.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ar.exact_fit import CANCELLATION, ONE, XX, Fitted, step_regression, tested_order
from ..runtime.jit import kernel

Floats = NDArray[np.float64]
Box = tuple[int, int]

# What is found in a row: the best change, the same four for the tested one, and then single values.
# `ERROR` is that of the size, and `SPREAD` stays zero unless the row is done.
START, STOP, Z, ERROR = range(4)
TESTED = 4
SPREAD, IN_AN_END, ORDER, VARIANCE, WALD, SCORE, RATIO, TESTED_WALD = range(2 * TESTED, 2 * TESTED + 8)
# Asks a fit to choose its order.
ANY_ORDER = -1
_MOST_ROUNDS = 6


@kernel()
def note(out: Floats, box: Box, z: float, error: float) -> Box:
    out[START], out[STOP], out[Z], out[ERROR] = box[0], box[1], z, error
    return box


@kernel()
def _leaves_noise(forms: Floats, free: bool, anchor: float) -> bool:
    """Whether the sums of squares keep enough digits once the change is taken out."""
    white = np.ones(1)
    level = step_regression(forms, white, (free, forms.size < 0, anchor))[0]
    _, shift, norm = step_regression(forms, white, (free, forms.size > 0, anchor))
    left = forms[XX, 0, 0] - forms[ONE, 0, 0] * level * level - shift * shift * norm
    return left > 2.0 * CANCELLATION * forms[XX, 0, 0]


@kernel(inline=True)
def search_row(
    row: Any,
    scan: Callable[[Any, Floats, float, Floats, Floats], Box],
    place_at: Callable[[Any, Box], Any],
    fit: Callable[[Any, Any, tuple[bool, bool, float], int, Floats], Fitted],
    forms: Callable[[Any, Any, Floats], tuple[Floats, Floats]],
    sizes: tuple[int, int, float],
    family: tuple[bool, float, float],
    scores: Floats,
    predictors: Floats,
    out: Floats,
) -> None:
    """The engine's search. Only the four kernels that it is given know what the `row` holds.

    - `scan` finds the best box under a predictor and a variance, and fills the scores and `out`.
    - `place_at` gives the sums of the row and a box, on which the other two work.
    - `fit` takes the mean of `fit_orders`, an order, and a predictor to start from.
    - `forms` gives what `step_regression` takes, for a predictor.

    `sizes` is the number of samples, the highest order and the spread. `family` is whether the level is
    free, its anchor, and the power of its width that is a box's prior. `predictors` gets the fits with
    and without the change. A row is left for the engine itself if its fits do not settle, or if its
    change lies in an end or leaves next to no noise.
    """
    (n, highest, spread), (free, anchor, prior) = sizes, family
    white, nothing, choose = np.ones(1), np.empty(0), ANY_ORDER + 0 * n  # a literal would compile twice
    moved, flat = (free, n > 0, anchor), (free, n < 0, anchor)
    # Noise fitted with no change can swallow a large one, which a scan for white noise still finds.
    box = scan(row, white, spread * spread, nothing, out)
    place = place_at(row, box)
    if not _leaves_noise(forms(row, place, white)[0], free, anchor):
        return
    null, best = fit(row, place, flat, choose, white), fit(row, place, moved, choose, white)
    if not (null[3] and best[3]):
        return
    other = scan(row, null[0], null[1], nothing, out)
    for attempt in range(_MOST_ROUNDS):
        if out[IN_AN_END]:
            return
        if other != box:
            elsewhere = place_at(row, other)
            rival = fit(row, elsewhere, moved, choose, white)
            if not (rival[3] and _leaves_noise(forms(row, elsewhere, white)[0], free, anchor)):
                return
            # Of the two starts the better goes on. After that, the scan decides.
            gain = best[2] - rival[2] + math.log(n) * (best[0].size - rival[0].size)
            gain += 2.0 * prior * math.log((other[1] - other[0]) / (box[1] - box[0]))
            if attempt or gain > 0.0 or (gain == 0.0 and other < box):
                box, place, best = other, elsewhere, rival
        other = scan(row, best[0], best[1], scores, out)
        if other == box:
            break
    order, changed = tested_order(null[0].size - 1, best[0].size - 1, highest), best
    if null[0].size != order + 1:
        null = fit(row, place, flat, order, best[0])
    if best[0].size != order + 1:
        changed = fit(row, place, moved, order, best[0])
    if other != box or out[IN_AN_END] or not (out[Z] and null[3] and changed[3]):
        return
    out[SPREAD], out[ORDER], out[VARIANCE] = spread, best[0].size - 1, best[1]
    out[RATIO] = null[2] - changed[2]
    tested = int(out[TESTED + START]), int(out[TESTED + STOP])
    for column, model in ((SCORE, null), (WALD, changed), (TESTED_WALD, changed)):
        if column == TESTED_WALD and tested != box:
            place = place_at(row, tested)
        products, predictor = forms(row, place, model[0])
        _, shift, norm = step_regression(products, predictor, moved)
        out[column] = shift * math.sqrt(norm / model[1])
    for j in range(order + 1):
        predictors[0, j], predictors[1, j] = best[0][j] if j < best[0].size else 0.0, null[0][j]
