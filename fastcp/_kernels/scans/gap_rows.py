"""The test for a step in fitted AR noise, for many short series with gaps. As `step_rows` otherwise.

Each row has NaN in its gaps, and none at its ends. `family` has the share that is trimmed from each
end in place of the candidates, as those depend on how many samples exist.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.autoregressive import apply_precision, step_down
from ..ar.exact_fit import CANCELLATION, XX, Fitted, remove_means, step_regression, tested_order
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
from .step_rows import (
    _MOST_ROUNDS,
    INDEX,
    NORM,
    ORDER,
    RATIO,
    SCORE,
    SPREAD,
    VARIANCE,
    WALD,
    Z,
    _products,
)
from .steps import lies_in_an_end, scan_steps

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Family = tuple[float, bool, float, float]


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
def _scan(
    y: Floats, missing: Integers, a: Floats, variance: float, family: Family, scores: Floats
) -> tuple[int, float, float, bool]:
    """The slot of the best candidate, its z-score and its norm, and whether an end is better."""
    fixed, free, sign, trim = family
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
        weighed,
        0.0,
        np.ones(1),
        np.empty(0),
        total,
        norms,
        ones,
        0.0,
        weight,
        sign,
        spans,
        scores,
        place,
        0.0,
    )
    slot = int(found[0, 1])
    for gap in missing:
        slot += gap <= slot
    return slot, found[0, 2], found[0, 3], lies_in_an_end(found)


@kernel()
def _refit(grid: Grid, products: Floats, mean: Mean, like: Floats, order: int) -> Fitted:
    """From the predictor `like`, at an `order` that is no lower."""
    start, reflections = np.zeros(order), step_down(like, 0 * order)[1]
    for k in range(reflections.size):
        start[k] = math.atanh(reflections[k])
    a, variance, deviance, converged = fit_orders_with_gaps(grid, products, mean, start, order < 0)
    reflections = step_down(a, 0 * order)[1]
    for k in range(a.size - 1):
        start[k] = math.atanh(reflections[k])
    return a, variance, deviance, converged and is_accurate(start)


@kernel()
def _forms(grid: Grid, products: Floats, a: Floats) -> Floats:
    return observed_forms(grid, products, a, np.empty((grid[1].size, LOWER + a.size - 1)))[0]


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
    span, free, choose = rows.shape[1], family[1], start.size == 0
    white, nothing, left, zero = np.ones(1), np.empty(0), np.empty((1, 1)), 0 * rows.shape[1]
    anchor = 0.0 if free else 1.0 - family[0]
    stepped, flat = (free, span > 0, anchor), (free, span < 0, anchor)
    kept, room, y = np.empty(span), np.empty(span, np.int64), np.empty(span)
    for row in range(rows.shape[0]):
        missing, out, highest = room[: close_up(rows[row], kept, room)], found[row], highests[row]
        n, place = span - missing.size, np.zeros(highest) if choose else start
        offset, spread = deviation_sums(kept[:n], kept[0])
        if not 1e-99 <= spread / n <= 1e99:
            continue
        spread_out(kept[:n], missing, kept[0] + offset / n if free else level, 0.0, y)
        lagged, total = lagged_sums(y, 0.0, highest), deviation_sums(y, 0.0)[0]
        slot = _scan(y, missing, white, 1.0, family, nothing)[0]
        grid, products = (y, missing, slot, span), _products(y, 0.0, lagged, total, slot)
        forms = _forms(grid, products, white)
        base, shift, _ = step_regression(forms, white, stepped)
        remove_means(forms, base, shift, left)
        if left[0, 0] <= CANCELLATION * forms[XX, 0, 0]:
            continue
        no_step, plain = (y, missing, zero, span), _products(y, 0.0, lagged, total, zero)
        null = fit_orders_with_gaps(no_step, plain, flat, place, choose)
        fit = fit_orders_with_gaps(grid, products, stepped, place, choose)
        if not (null[3] and fit[3]):
            continue
        other, _, _, in_an_end = _scan(y, missing, null[0], null[1], family, nothing)
        sound, settled, z, norm = not in_an_end, False, 0.0, 1.0
        for attempt in range(_MOST_ROUNDS):
            if other != slot:
                moved = (y, missing, other, span), _products(y, 0.0, lagged, total, other)
                rival = fit_orders_with_gaps(moved[0], moved[1], stepped, place, choose)
                gain = fit[2] - rival[2] + math.log(n) * (fit[0].size - rival[0].size)
                if attempt or gain > 0.0 or (gain == 0.0 and other < slot):
                    slot, (grid, products), fit = other, moved, rival
            other, z, norm, in_an_end = _scan(y, missing, fit[0], fit[1], family, scores[row])
            sound, settled = sound and fit[3] and not in_an_end, other == slot
            if settled or not sound:
                break
        if not (settled and sound):
            continue
        order, changed = tested_order(null[0].size - 1, fit[0].size - 1, highest), fit
        if null[0].size != order + 1:
            null = _refit(no_step, plain, flat, fit[0], order)
        if fit[0].size != order + 1:
            changed = _refit(grid, products, stepped, fit[0], order)
        if not (null[3] and changed[3]):
            continue
        out[INDEX], out[Z], out[NORM], out[SPREAD] = slot, z, norm, spread / n
        out[ORDER], out[VARIANCE], out[RATIO] = fit[0].size - 1, fit[1], null[2] - changed[2]
        for column, model in ((WALD, changed), (SCORE, null)):
            _, shift, norm = step_regression(_forms(grid, products, model[0]), white, stepped)
            out[column] = shift * math.sqrt(norm / model[1])
        for j in range(order + 1):
            predictors[0, row, j] = fit[0][j] if j < fit[0].size else 0.0
            predictors[1, row, j] = null[0][j]
        if scores.shape[1]:
            open_up(scores[row], missing)
