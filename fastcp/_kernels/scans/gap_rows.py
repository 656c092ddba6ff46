"""The test for a step in fitted AR noise, for many short series with gaps. As `step_rows` otherwise.

Each row has NaN in its gaps, and none at its ends. `family` has the share that is trimmed from each
end in place of the candidates, as those depend on how many samples exist.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.autoregressive import apply_precision, step_down
from ..ar.exact_fit import Fitted
from ..ar.gap_fit import (
    INVERSE,
    LOWER,
    OF_DATA,
    OF_ONES,
    Grid,
    Mean,
    eliminate,
    fit_orders_with_gaps,
    is_accurate,
    observed_forms,
    precision_entries,
)
from ..missing import close_up, open_up, spread_out
from ..runtime.jit import FUSED, kernel
from ..sums import deviation_sums, lagged_sums
from .row_search import ANY_ORDER, SPREAD, Box, Floats, search_row
from .step_rows import note_step, products_of_step
from .steps import INDEX, scan_steps

Integers = NDArray[np.int64]
Family = tuple[float, bool, float, float]
# The centred series with zeros in its gaps, their slots, its sum and lagged sums, a start and a family.
Row = tuple[Floats, Integers, float, Floats, Floats, Family]
Place = tuple[Grid, Floats]


@kernel(FUSED)
def _pull(entries: Floats, slot: int, start: int, last: int) -> float:
    """The sum of the precision's row `slot`, from column `start` on."""
    p, total = entries.shape[0] - 1, 0.0
    for t in range(max(start, slot - p), min(slot + p, last) + 1):
        total += entries[abs(t - slot), min(min(t, slot), last - max(t, slot), p)]
    return total


@kernel(FUSED)
def _excesses(a: Floats, missing: Integers, factor: Floats, span: int) -> Floats:
    """Those of a `StepNorms` at unit innovations, for a step at each slot."""
    p, last, entries = a.size - 1, span - 1, precision_entries(a)
    excess, whitened, inner, first = np.empty(span), np.empty(missing.size), 0.0, 0
    for t in range(span):
        if t <= 2 * p or t > last - 2 * p:
            inner = 0.0
            for slot in range(max(t - p, 0), t):
                inner -= _pull(entries, slot, t, last)
        excess[t] = inner
        while first < missing.size and missing[first] < t - p:
            first += 1
        # A step pulls on the missing samples near it, and they on those near them.
        for j in range(first, missing.size):
            if missing[j] >= t + p and (j == first or missing[j] - missing[j - 1] > p):
                break
            pull = _pull(entries, missing[j], t, last)
            for i in range(j - 1, first - 1, -1):
                if missing[j] - missing[i] > p:
                    break
                pull -= factor[j, LOWER + j - 1 - i] * whitened[i]
            whitened[j] = pull
            excess[t] += (factor[j, OF_ONES] - pull) * pull * factor[j, INVERSE]
    return excess


@kernel(FUSED)
def _scan(row: Row, a: Floats, variance: float, scores: Floats, out: Floats) -> Box:
    y, missing, _, _, _, (fixed, free, sign, trim) = row
    span, p, n = y.size, a.size - 1, y.size - missing.size
    factor, filled, zero = np.empty((missing.size, LOWER + p)), np.ones((2, span)), 0 * n
    eliminate((y, missing, zero, span), a, factor, np.zeros((6, 1, 1)))
    for t in range(span):
        filled[0, t] = y[t]
    for j in range(missing.size - 1, -1, -1):
        x, one = -factor[j, OF_DATA] * factor[j, INVERSE], -factor[j, OF_ONES] * factor[j, INVERSE]
        for k in range(j + 1, missing.size):
            if missing[k] - missing[j] > p:
                break
            ratio = factor[k, LOWER + k - 1 - j]
            x, one = x - ratio * filled[0, missing[k]], one - ratio * (filled[1, missing[k]] - 1.0)
        filled[0, missing[j]], filled[1, missing[j]] = x, 1.0 + one
    products, on_the_grid = apply_precision(a, variance, filled), _excesses(a, missing, factor, span)
    weighed, cross, excess = np.empty(n), np.zeros(n + 1), np.zeros(n + 1)
    total, ones, start, unit = 0.0, 0.0, 0, 1.0 / variance
    for passed in range(missing.size + 1):
        stop = missing[passed] if passed < missing.size else span
        for t in range(start, stop):
            own = np.uint64(t - passed)
            weighed[own], cross[own], excess[own] = products[0, t], ones, on_the_grid[t] * unit
            total, ones = total + products[0, t], ones + products[1, t]
        start = stop + 1
    cross[n], margin = ones, max(1, math.floor(trim * n))
    norms, weight = (cross, excess, zero, zero, 0.0), (fixed, 1.0 / ones if free else 0.0, 0.0)
    spans, place = (margin, n - margin, zero + 1, n - 1), (zero, zero, 0.0)
    found = scan_steps(
        weighed, 0.0, np.ones(1), np.empty(0), total, norms, ones, 0.0, weight, sign, spans, scores,
        place, 0.0,
    )  # fmt: skip
    slot = int(found[0, INDEX])
    for gap in missing:
        slot += gap <= slot
    return note_step(out, found, (slot, span))


@kernel()
def _place_at(row: Row, box: Box) -> Place:
    y, missing, total, lagged, _, _ = row
    return (y, missing, box[0], box[1]), products_of_step(y, 0.0, total, lagged, box[0])


@kernel()
def _fit(row: Row, place: Place, mean: Mean, order: int, like: Floats) -> Fitted:
    """An `order` is no lower than that of the predictor `like`."""
    (grid, products), given = place, row[4]
    if order == ANY_ORDER:
        start = given if given.size else np.zeros(row[3].size - 1)
        return fit_orders_with_gaps(grid, products, mean, start, given.size == 0)
    start, reflections = np.zeros(order), step_down(like, 0 * order)[1]
    for k in range(reflections.size):
        start[k] = math.atanh(reflections[k])
    a, variance, deviance, converged = fit_orders_with_gaps(grid, products, mean, start, order < 0)
    reflections = step_down(a, 0 * order)[1]
    for k in range(a.size - 1):
        start[k] = math.atanh(reflections[k])
    return a, variance, deviance, converged and is_accurate(start)


@kernel()
def _forms(row: Row, place: Place, a: Floats) -> tuple[Floats, Floats]:
    factor = np.empty((row[1].size, LOWER + a.size - 1))
    return observed_forms(place[0], place[1], a, factor)[0], np.ones(1)


@kernel()
def fit_and_scan_rows(
    rows: Floats,
    level: float,
    family: Family,
    start: Floats,
    highests: Integers,
    predictors: Floats,
    scores: Floats,
    found: Floats,
) -> None:
    """Fits begin at the place `start`, or if it is empty choose an order up to the row's highest."""
    span, free = rows.shape[1], family[1]
    means = free, 0.0 if free else 1.0 - family[0], 0.0
    kept, room, y = np.empty(span), np.empty(span, np.int64), np.empty(span)
    for i in range(rows.shape[0]):
        missing = room[: close_up(rows[i], kept, room)]
        n = span - missing.size
        offset, spread = deviation_sums(kept[:n], kept[0])
        if 1e-99 <= spread / n <= 1e99:
            spread_out(kept[:n], missing, kept[0] + offset / n if free else level, 0.0, y)
            row = y, missing, deviation_sums(y, 0.0)[0], lagged_sums(y, 0.0, highests[i]), start, family
            search_row(
                row, _scan, _place_at, _fit, _forms, (n, highests[i], spread / n), means,
                scores[i], predictors[i], found[i],
            )  # fmt: skip
            if found[i, SPREAD] and scores.shape[1]:
                open_up(scores[i], missing)
