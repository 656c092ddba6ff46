"""The test for a step in AR noise, for many short series in one call. Each row is a series.

`family` is the contrast's fixed weight, whether the level is free, the sign, and the first and the
last candidate, as in `scan_steps`. All kernels need rows of more than 4p samples.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.autoregressive import apply_precision
from ..ar.exact_fit import CANCELLATION, XX, fit_orders, lagged_products, step_regression, tested_order
from ..runtime.jit import kernel
from ..sums import deviation_sums, lagged_sums
from ..toeplitz.norms import step_products
from .steps import lies_in_an_end, scan_steps

Family = tuple[float, bool, float, int, int]

# The columns of a `found` array. The last five are for fitted noise alone.
INDEX, Z, NORM, SPREAD, IN_AN_END, ORDER, VARIANCE, WALD, SCORE, RATIO = range(10)
_MOST_ROUNDS = 6


@kernel()
def _summarise(x: NDArray[np.float64], free: bool, level: float) -> tuple[float, float, float]:
    """The center, the summed deviation from it, and the spread, as a `Series` has them."""
    a, b, c = x[0], x[x.size // 2], x[x.size - 1]
    pivot = max(min(a, b), min(max(a, b), c))
    total, spread = deviation_sums(x, pivot)
    center = pivot + total / x.size if free else level
    return center, total - x.size * (center - pivot), spread / x.size


@kernel()
def _scan(
    x: NDArray[np.float64],
    center: float,
    total: float,
    predictor: NDArray[np.float64],
    variance: float,
    family: Family,
    scores: NDArray[np.float64],
) -> tuple[int, float, float, bool]:
    """The best candidate, its z-score and its norm, and whether an end is better."""
    fixed, free, sign, first, last = family
    n, p = x.size, predictor.size - 1
    taps, sums, ends, edges = np.zeros(p + 1), np.empty(p + 1), np.empty((1, 4 * p)), np.empty(2 * p)
    whole = 0.0
    for lag in range(p + 1):
        whole = sums[lag] = whole + predictor[lag]
        for j in range(p + 1 - lag):
            taps[lag] += predictor[j] * predictor[j + lag] / variance
    short, slope = min(n, 2 * p + 2), whole * whole / variance
    cross, excess = step_products(sums, variance, short)
    for t in range(2 * p):
        ends[0, t], ends[0, 2 * p + t] = x[t] - center, x[n - 2 * p + t] - center
    products = apply_precision(predictor, variance, ends)[0]
    total *= slope
    for t in range(4 * p):
        total += products[t] - slope * ends[0, t]
    for t in range(p):
        edges[t], edges[p + t] = products[t], products[3 * p + t]
    norms = cross, excess, short // 2, n - short, slope
    ones = cross[short] + slope * (n - short)
    weight = fixed, 1.0 / ones if free else 0.0, 0.0
    start = 0 * n  # a literal would compile the scan a second time
    place = start, start, 0.0
    spans = first, last, start + 1, n - 1
    found = scan_steps(
        x, center, taps, edges, total, norms, ones, 0.0, weight, sign, spans, scores, place, 0.0
    )
    return int(found[0, 1]), found[0, 2], found[0, 3], lies_in_an_end(found)


@kernel()
def scan_rows(
    rows: NDArray[np.float64],
    level: float,
    family: Family,
    predictor: NDArray[np.float64],
    variance: float,
    scores: NDArray[np.float64],
    found: NDArray[np.float64],
) -> None:
    """Fill `found`, and `scores` unless its rows are empty, for known noise. O(p) a sample."""
    for row in range(rows.shape[0]):
        x, out = rows[row], found[row]
        center, total, spread = _summarise(x, family[1], level)
        index, z, norm, in_an_end = _scan(x, center, total, predictor, variance, family, scores[row])
        out[INDEX], out[Z], out[NORM], out[SPREAD], out[IN_AN_END] = index, z, norm, spread, in_an_end


@kernel()
def _products(
    x: NDArray[np.float64], center: float, lagged: NDArray[np.float64], total: float, index: int
) -> NDArray[np.float64]:
    n, size = x.size, lagged.size
    samples = x[:size], x[n - size :], x[max(index - size, 0) : index + size]
    before = deviation_sums(x[:index], center)[0]
    return lagged_products(samples, n, center, lagged, total, index, before)


@kernel()
def fit_and_scan_rows(
    rows: NDArray[np.float64],
    level: float,
    family: Family,
    lowest: int,
    predictors: NDArray[np.float64],
    scores: NDArray[np.float64],
    found: NDArray[np.float64],
) -> None:
    """The engine's search, for AR noise of an order up to ``predictors.shape[2] - 1``.

    ``predictors[0]`` gets the fits with the step, and ``predictors[1]`` those without. A row that is
    out of the ordinary is left as it is in `found`, for the engine itself: one whose fits do not settle,
    or whose step lies in an end or leaves less than `CANCELLATION` of its squares.
    """
    n, highest, free = rows.shape[1], predictors.shape[2] - 1, family[1]
    white, nothing, log_n = np.ones(1), np.empty(0), math.log(n)
    anchor = 0.0 if free else 1.0 - family[0]
    stepped, flat = (free, n > 0, anchor), (free, n < 0, anchor)  # not literals, as above
    for row in range(rows.shape[0]):
        x, out = rows[row], found[row]
        center, total, spread = _summarise(x, free, level)
        if not 1e-101 <= spread <= 1e101:
            continue
        lagged = lagged_sums(x, center, highest)
        index = _scan(x, center, total, white, 1.0, family, nothing)[0]
        products = _products(x, center, lagged, total, index)
        _, shift, norm = step_regression(products, white, stepped)
        level_squares = n * step_regression(products, white, flat)[0] ** 2
        if products[XX, 0, 0] - level_squares - shift * shift * norm <= CANCELLATION * lagged[0]:
            continue
        null, fit = (
            fit_orders(products, n, flat, lowest, highest),
            fit_orders(products, n, stepped, lowest, highest),
        )
        other, _, _, in_an_end = _scan(x, center, total, null[0], null[1], family, nothing)
        sound, settled, z = null[3] and not in_an_end, False, 0.0
        for attempt in range(_MOST_ROUNDS):
            if other != index:
                other_products = _products(x, center, lagged, total, other)
                other_fit = fit_orders(other_products, n, stepped, lowest, highest)
                # Of the two starts the better goes on. After that, the scan decides.
                gain = fit[2] - other_fit[2] + log_n * (fit[0].size - other_fit[0].size)
                if attempt or gain > 0.0 or (gain == 0.0 and other < index):
                    index, products, fit = other, other_products, other_fit
            sound = sound and fit[3]
            other, z, norm, in_an_end = _scan(x, center, total, fit[0], fit[1], family, scores[row])
            sound = sound and not in_an_end
            settled = other == index
            if settled:
                break
        order, changed = tested_order(null[0].size - 1, fit[0].size - 1, highest), fit
        if null[0].size != order + 1:
            null = fit_orders(products, n, flat, order, order)
        if fit[0].size != order + 1:
            changed = fit_orders(products, n, stepped, order, order)
        if not (settled and sound and null[3] and changed[3]):
            continue
        out[INDEX], out[Z], out[NORM], out[SPREAD] = index, z, norm, spread
        out[ORDER], out[VARIANCE], out[RATIO] = fit[0].size - 1, fit[1], null[2] - changed[2]
        for column, model in ((WALD, changed), (SCORE, null)):
            _, shift, norm = step_regression(products, model[0], stepped)
            out[column] = shift * math.sqrt(norm / model[1])
        for j in range(order + 1):
            predictors[0, row, j] = fit[0][j] if j < fit[0].size else 0.0
            predictors[1, row, j] = null[0][j]
