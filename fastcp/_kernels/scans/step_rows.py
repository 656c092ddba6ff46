"""The test for a step in AR noise, for many short series in one call. Each row is a series.

`family` is the contrast's fixed weight, whether the level is free, the sign, and the first and the
last candidate, as in `scan_steps`. All kernels need rows of more than 4p samples.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..ar.autoregressive import apply_precision
from ..ar.exact_fit import Fitted, fit_orders, lagged_products
from ..runtime.jit import kernel
from ..sums import deviation_sums, lagged_sums, summary
from ..toeplitz.norms import step_products
from .row_search import ANY_ORDER, IN_AN_END, SPREAD, TESTED, Box, Floats, note, search_row
from .steps import INDEX, NORM, Z, lies_in_an_end, scan_steps

Family = tuple[float, bool, float, int, int]
# The series, its center, its summed deviation from that, its lagged sums, the lowest order and a family.
Row = tuple[Floats, float, float, Floats, int, Any]


@kernel()
def _centre(x: Floats, free: bool, level: float) -> tuple[float, float, float]:
    """The center, the summed deviation from it, and the spread."""
    pivot, total, spread = summary(x)
    center = pivot + total / x.size if free else level
    return center, total - x.size * (center - pivot), spread


@kernel()
def note_step(out: Floats, found: Floats, box: Box) -> Box:
    """From what `scan_steps` has `found`. The best step is the tested one."""
    z, error, out[IN_AN_END] = found[0, Z], 1.0 / math.sqrt(found[0, NORM]), lies_in_an_end(found)
    return note(out, note(out[TESTED:], box, z, error), z, error)


@kernel()
def _scan(row: Row, predictor: Floats, variance: float, scores: Floats, out: Floats) -> Box:
    x, center, total, _, _, family = row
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
    return note_step(out, found, (int(found[0, INDEX]), n))


@kernel()
def scan_rows(
    rows: Floats,
    level: float,
    family: Family,
    predictor: Floats,
    variance: float,
    scores: Floats,
    found: Floats,
) -> None:
    """Fill `found`, and `scores` unless its rows are empty, for known noise. O(p) a sample."""
    for i in range(rows.shape[0]):
        center, total, found[i, SPREAD] = _centre(rows[i], family[1], level)
        row = rows[i], center, total, found[i, :0], i, family
        _scan(row, predictor, variance, scores[i], found[i])


@kernel()
def products_of_step(x: Floats, center: float, total: float, lagged: Floats, index: int) -> Floats:
    n, size = x.size, lagged.size
    samples = x[:size], x[n - size :], x[max(index - size, 0) : index + size]
    before = deviation_sums(x[:index], center)[0]
    return lagged_products(samples, n, center, lagged, total, index, before)


@kernel()
def _place_at(row: Row, box: Box) -> Floats:
    return products_of_step(row[0], row[1], row[2], row[3], box[0])


@kernel()
def _fit(row: Row, products: Floats, mean: tuple[bool, bool, float], order: int, _: Floats) -> Fitted:
    lowest, highest = (row[4], row[3].size - 1) if order == ANY_ORDER else (order, order)
    return fit_orders(products, row[0].size, mean, lowest, highest)


@kernel()
def _forms(_: Row, products: Floats, predictor: Floats) -> tuple[Floats, Floats]:
    return products, predictor


@kernel(inline=True)
def search_full_rows(
    rows: Floats,
    level: float,
    family: Any,
    lowest: int,
    scan: Callable[[Row, Floats, float, Floats, Floats], Box],
    place_at: Callable[[Row, Box], Floats],
    means: tuple[bool, float, float],
    predictors: Floats,
    scores: Floats,
    found: Floats,
) -> None:
    """`search_row` in rows with no gaps, for AR noise of an order up to ``predictors.shape[2] - 1``."""
    n, highest = rows.shape[1], predictors.shape[2] - 1
    for i in range(rows.shape[0]):
        center, total, spread = _centre(rows[i], means[0], level)
        if 1e-101 <= spread <= 1e101:
            row = rows[i], center, total, lagged_sums(rows[i], center, highest), lowest, family
            search_row(
                row, scan, place_at, _fit, _forms, (n, highest, spread), means,
                scores[i], predictors[i], found[i],
            )  # fmt: skip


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
    means = family[1], 0.0 if family[1] else 1.0 - family[0], 0.0
    search_full_rows(rows, level, family, lowest, _scan, _place_at, means, predictors, scores, found)
