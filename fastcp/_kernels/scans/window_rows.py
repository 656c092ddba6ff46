"""The search for a window in AR noise, for many short series in one call. Each row is a series.

Row i of `predictors` is of order ``orders[i]``, and zero beyond.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.autoregressive import apply_precision
from ..ar.exact_fit import G1, GG, XG, XX, fit_orders, step_regression
from ..runtime.jit import kernel
from ..sums import deviation_sums, lagged_sums
from ..toeplitz.norms import step_products, window_norms
from .step_rows import _products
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

Steps = tuple[NDArray[np.float64], NDArray[np.float64], int, int, float]
Table = tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64], int]

# The columns of what `fit_windows` writes. The last is the share of the squares that the window leaves.
ORDER, VARIANCE, DEVIANCE, CONVERGED, LEFT = range(5)


@kernel()
def weigh_rows(
    rows: NDArray[np.float64], predictors: NDArray[np.float64], orders: NDArray[np.int64]
) -> None:
    """Replace each row by its product with its own precision, at unit innovations."""
    for row in range(rows.shape[0]):
        product = apply_precision(predictors[row, : orders[row] + 1], 1.0, rows[row : row + 1])
        for t in range(rows.shape[1]):
            rows[row, t] = product[0, t]


@kernel(inline=True)
def _step_at(steps: Steps, t: int) -> tuple[float, float]:
    cross, excess, split, skipped, slope = steps
    hidden = min(max(t - split, 0), skipped)
    return cross[t - hidden] + slope * hidden, excess[t - hidden]


@kernel()
def _table(
    sums: NDArray[np.float64], steps: Steps, n: int, widths: NDArray[np.int64], per_cross: float
) -> Table:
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
def _couplings(
    sums: NDArray[np.float64], steps: Steps, n: int, anchor: int
) -> tuple[int, NDArray[np.float64]]:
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
def find_windows(
    products: NDArray[np.float64],
    predictors: NDArray[np.float64],
    orders: NDArray[np.int64],
    widths: NDArray[np.int64],
    penalties: NDArray[np.float64],
    family: tuple[float, bool, bool, bool],
    found: NDArray[np.float64],
    scores: NDArray[np.float64],
) -> None:
    """The scan and the refinement of `Windows`, for standardised `products` of rows and precisions.

    A single predictor serves all rows. `family` is the sign, and whether the level is free and the
    windows are disjoint and refined. ``found[row]`` gets the `best` arrays of the best window and of
    the tested one, and `scores` those of the first one's width, unless its rows are empty.
    """
    sign, free, disjoint, refined = family
    n = products.shape[1]
    taps, nothing, wide_sums = np.ones(1), np.empty(0), np.zeros(widths.size)
    zero = n - n  # a literal would compile the scans a second time
    frame, held = (n, zero, zero, zero), np.empty(MOST_REFINEMENTS + 2, np.int64)
    unbeaten = np.full(SCALE + 1, np.inf)
    for row in range(products.shape[0]):
        if row < orders.size:
            sums = predictors[row, : orders[row] + 1].copy()
            for lag in range(1, sums.size):
                sums[lag] += sums[lag - 1]
            short, slope = min(n, 2 * sums.size), sums[-1] ** 2
            cross, excess = step_products(sums, 1.0, short)
            steps = cross, excess, short // 2, n - short, slope
            per_cross = 1.0 / _step_at(steps, n)[0] if free else 0.0
            table = _table(sums, steps, n, widths, per_cross)
        y, best, tested = products[row], found[row, 0], found[row, 1]
        total = deviation_sums(y, 0.0)[0]
        scan_windows(
            y, 0.0, taps, nothing, total, table, penalties, sign, disjoint,
            zero, n - widths[0] + 1, wide_sums, tested, nothing, y, frame,
        )  # fmt: skip
        start, stop, count = int(tested[START]), int(tested[START] + tested[WIDTH]), 0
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
        if scores.shape[1]:
            scores[row, :] = np.nan
            scan_windows(
                y, 0.0, taps, nothing, total, one, np.zeros(1), sign, disjoint,
                zero, n - (stop - start) + 1, wide_sums, unbeaten, scores[row], y, frame,
            )  # fmt: skip


@kernel()
def row_lagged_sums(rows: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    for row in range(rows.shape[0]):
        lagged = lagged_sums(rows[row], 0.0, out.shape[1] - 1)
        for lag in range(lagged.size):
            out[row, lag] = lagged[lag]


@kernel()
def _window_products(
    x: NDArray[np.float64], lagged: NDArray[np.float64], start: int, stop: int
) -> NDArray[np.float64]:
    """`lagged_products` for a window, which is a step up and a step down."""
    total = deviation_sums(x, 0.0)[0]
    products = _products(x, 0.0, lagged, total, start)
    if stop < x.size:
        down = _products(x, 0.0, lagged, total, stop)
        for i in range(lagged.size):
            for j in range(lagged.size):
                products[XG, i, j] -= down[XG, i, j]
                products[G1, i, j] -= down[G1, i, j]
                inside = min(stop - max(i, j), x.size - i - j) - max(start - min(i, j), 0)
                products[GG, i, j] = max(inside, 0)
    return products


@kernel()
def fit_windows(
    rows: NDArray[np.float64],
    lagged: NDArray[np.float64],
    chosen: NDArray[np.int64],
    boxes: NDArray[np.int64],
    orders: NDArray[np.int64],
    free: bool,
    predictors: NDArray[np.float64],
    fits: NDArray[np.float64],
) -> None:
    """Fit the `chosen` centred rows, each with a window in its box, unless that is empty.

    `orders` has the lowest and the highest for each row.
    """
    n, white = rows.shape[1], np.ones(1)
    for row in chosen:
        start, stop, lowest, highest = boxes[row, 0], boxes[row, 1], orders[row, 0], orders[row, 1]
        products = _window_products(rows[row], lagged[row, : highest + 1], start, stop if stop else n)
        mean = free, start < stop, 0.0
        predictor, variance, deviance, converged = fit_orders(products, n, mean, lowest, highest)
        for lag in range(predictors.shape[1]):
            predictors[row, lag] = predictor[lag] if lag < predictor.size else 0.0
        _, shift, norm = step_regression(products, white, mean)
        level = step_regression(products, white, (free, n < 0, 0.0))[0]
        out = fits[row]
        out[ORDER], out[VARIANCE], out[DEVIANCE], out[CONVERGED] = (
            predictor.size - 1,
            variance,
            deviance,
            converged,
        )
        out[LEFT] = 1.0 - (n * level * level + shift * shift * norm) / products[XX, 0, 0]


@kernel()
def window_scores(
    rows: NDArray[np.float64],
    lagged: NDArray[np.float64],
    boxes: NDArray[np.int64],
    free: bool,
    predictors: NDArray[np.float64],
    orders: NDArray[np.int64],
) -> NDArray[np.float64]:
    """The z-score of the window in each centred row's box, at unit innovations."""
    scores = np.empty(rows.shape[0])
    for row in range(scores.size):
        size = orders[row] + 1
        products = _window_products(rows[row], lagged[row, :size], boxes[row, 0], boxes[row, 1])
        _, shift, norm = step_regression(products, predictors[row, :size], (free, size > 0, 0.0))
        scores[row] = shift * math.sqrt(norm)
    return scores
