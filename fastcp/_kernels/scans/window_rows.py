"""The search for a window in AR noise, for many short series in one call. Each row is a series.

`family` has the widths and their penalties, the sign, and whether the level is free and the windows
are disjoint and refined.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.autoregressive import apply_precision
from ..ar.exact_fit import G1, GG, XG
from ..runtime.jit import kernel
from ..sums import deviation_sums
from ..toeplitz.norms import step_products, window_norms
from .row_search import TESTED, Box, Floats, note
from .step_rows import Row, products_of_step, search_full_rows
from .windows import (
    MERIT,
    MOST_REFINEMENTS,
    SCALE,
    START,
    WIDTH,
    Z,
    penalty,
    scan_other_edge,
    scan_windows,
)

Steps = tuple[Floats, Floats, int, int, float]
Table = tuple[NDArray[np.int64], Floats, Floats, int]
Family = tuple[NDArray[np.int64], Floats, float, bool, bool, bool]
# The cumulated predictor, its steps, the weight of a window's product with the level, and its table.
Norms = tuple[Floats, Steps, float, Table]


@kernel(inline=True)
def _step_at(steps: Steps, t: int) -> tuple[float, float]:
    cross, excess, split, skipped, slope = steps
    hidden = min(max(t - split, 0), skipped)
    return cross[t - hidden] + slope * hidden, excess[t - hidden]


@kernel()
def _table(sums: Floats, steps: Steps, n: int, widths: NDArray[np.int64], per_cross: float) -> Table:
    """As `Windows.tables` gives it, for the cumulated predictor `sums`."""
    head = steps[2] if steps[3] else n
    columns = 2 * head + 1 if steps[3] else n
    weights, scales = np.empty((widths.size, columns)), np.empty((widths.size, columns))
    starts, stops = np.empty(columns, np.int64), np.empty(columns, np.int64)
    for row, width in enumerate(widths):
        for column in range(columns):
            start = column if column <= head else column + n - width - 2 * head
            starts[column] = min(max(start, 0), n - width)
            stops[column] = starts[column] + width
        norms = window_norms(sums, n, starts, stops)
        for column in range(columns):
            cross = _step_at(steps, stops[column])[0] - _step_at(steps, starts[column])[0]
            norm = norms[column] - per_cross * cross * cross
            weights[row, column] = per_cross * cross
            scales[row, column] = 1.0 / math.sqrt(norm) if norm > 0.0 else np.nan
    return widths, weights, scales, head


@kernel()
def _couplings(sums: Floats, steps: Steps, n: int, anchor: int) -> tuple[int, Floats]:
    """As `edge_couplings` gives them."""
    first, last = max(anchor - sums.size, 0), min(anchor + sums.size, n)
    starts, stops = np.empty(last + 1 - first, np.int64), np.empty(last + 1 - first, np.int64)
    for i in range(starts.size):
        starts[i], stops[i] = min(first + i, anchor), max(first + i, anchor)
    couplings = window_norms(sums, n, starts, stops)
    for i in range(starts.size):
        (left, left_excess), (right, right_excess) = (
            _step_at(steps, starts[i]),
            _step_at(steps, stops[i]),
        )
        couplings[i] = 0.5 * (couplings[i] - ((right - left) + left_excess + right_excess))
    return first, couplings


@kernel()
def _norms(predictor: Floats, n: int, family: Family) -> Norms:
    sums = predictor.copy()
    for lag in range(1, sums.size):
        sums[lag] += sums[lag - 1]
    short, slope = min(n, 2 * sums.size), sums[-1] ** 2
    cross, excess = step_products(sums, 1.0, short)
    steps = cross, excess, short // 2, n - short, slope
    per_cross = 1.0 / _step_at(steps, n)[0] if family[3] else 0.0
    return sums, steps, per_cross, _table(sums, steps, n, family[0], per_cross)


@kernel()
def _find(y: Floats, deviation: float, norms: Norms, family: Family, scores: Floats, out: Floats) -> Box:
    """The scan and the refinement of `Windows`, for the standardised product y of a row and a precision.

    `scores` gets those of the best window's width, unless it is empty.
    """
    widths, penalties, sign, free, disjoint, refined = family
    (sums, steps, per_cross, table), n = norms, y.size
    taps, nothing, wide_sums = np.ones(1), np.empty(0), np.zeros(widths.size)
    zero = n - n  # a literal would compile the scans a second time
    frame, held = (n, zero, zero, zero), np.empty(MOST_REFINEMENTS + 2, np.int64)
    best, tested = np.zeros(SCALE + 1), np.zeros(SCALE + 1)
    tested[MERIT], tested[WIDTH], tested[SCALE], best[SCALE] = -np.inf, widths[0], 1.0, 1.0
    total = deviation_sums(y, 0.0)[0]
    scan_windows(
        y, 0.0, taps, nothing, total, table, penalties, sign, disjoint,
        zero, n - widths[0] + 1, wide_sums, tested, nothing, y, frame,
    )  # fmt: skip
    start, stop, count = int(tested[START]), int(tested[START] + tested[WIDTH]), 0
    note(out[TESTED:], (start, stop), tested[Z], tested[SCALE] * deviation)
    best[START], best[WIDTH] = start, stop - start
    best[MERIT] = (sign * tested[Z] if sign else abs(tested[Z])) - penalty(n, tested[WIDTH])
    while refined and count < MOST_REFINEMENTS:
        before = count
        for anchor in (start, stop):
            fresh = True
            for i in range(count):
                fresh = fresh and held[i] != anchor
            if fresh:
                held[count] = anchor
                count += 1
                offset, couplings = _couplings(sums, steps, n, anchor)
                scan_other_edge(
                    y, 0.0, taps, nothing, total, steps, 0.0, (per_cross, 0.0), sign,
                    (*_step_at(steps, anchor), _step_at(steps, n)[0]), anchor, offset, couplings,
                    zero, n + 1, -deviation_sums(y[:anchor], 0.0)[0], best, (n, zero),
                )  # fmt: skip
        if count == before:
            break
        start, stop = int(best[START]), int(best[START] + best[WIDTH])
    if refined and free and not sign and (start == 0 or stop == n):
        edge = start if start else stop
        start, stop = (zero, edge) if 4 * edge < n else (edge, n)
    one = _table(sums, steps, n, np.full(1, stop - start), per_cross)
    best[MERIT] = -np.inf
    scan_windows(
        y, 0.0, taps, nothing, total, one, np.zeros(1), sign, n < 0,
        start, start + 1, wide_sums, best, nothing, y, frame,
    )  # fmt: skip
    if scores.size:
        for t in range(n):
            scores[t] = np.nan
        tested[MERIT] = np.inf  # so that nothing beats it
        scan_windows(
            y, 0.0, taps, nothing, total, one, np.zeros(1), sign, disjoint,
            zero, n - (stop - start) + 1, wide_sums, tested, scores, y, frame,
        )  # fmt: skip
    box = int(best[START]), int(best[START] + best[WIDTH])
    return note(out, box, best[Z], best[SCALE] * deviation)


@kernel()
def find_windows(
    products: Floats, predictor: Floats, deviation: float, family: Family, scores: Floats, found: Floats
) -> None:
    """In known noise."""
    norms = _norms(predictor, products.shape[1], family)
    for i in range(products.shape[0]):
        _find(products[i], deviation, norms, family, scores[i], found[i])


@kernel()
def _scan(row: Row, predictor: Floats, variance: float, scores: Floats, out: Floats) -> Box:
    x, center, family, deviation = row[0], row[1], row[5], math.sqrt(variance)
    standardised = np.empty((1, x.size))
    for t in range(x.size):
        standardised[0, t] = (x[t] - center) * (1.0 / deviation)
    y = apply_precision(predictor, 1.0, standardised)[0]
    return _find(y, deviation, _norms(predictor, x.size, family), family, scores, out)


@kernel()
def _place_at(row: Row, box: Box) -> Floats:
    """A window is a step up and a step down."""
    (x, center, total, lagged, _, _), (start, stop) = row, box
    products = products_of_step(x, center, total, lagged, start)
    if stop < x.size:
        down = products_of_step(x, center, total, lagged, stop)
        for i in range(lagged.size):
            for j in range(lagged.size):
                products[XG, i, j] -= down[XG, i, j]
                products[G1, i, j] -= down[G1, i, j]
                inside = min(stop - max(i, j), x.size - i - j) - max(start - min(i, j), 0)
                products[GG, i, j] = max(inside, 0)
    return products


@kernel()
def fit_and_scan_rows(
    rows: Floats,
    level: float,
    family: Family,
    lowest: int,
    predictors: Floats,
    scores: Floats,
    found: Floats,
) -> None:
    means = family[3], 0.0, 1.0
    search_full_rows(rows, level, family, lowest, _scan, _place_at, means, predictors, scores, found)
