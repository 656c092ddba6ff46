"""Sums and AR fits over one stretch of each row, ``rows[row, starts[row]:stops[row]]``."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import kernel
from ..sums import deviation_sums, lagged_sums, summary
from .exact_fit import fit_orders, lagged_products

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# A fit that leaves less of the squares than this may have roots that round across the unit circle.
_LEAST_UNPREDICTED = 1e-6


@kernel()
def stretch_sums(rows: Floats, starts: Integers, stops: Integers) -> Floats:
    """Three rows: the pivots, the summed deviations and the spreads."""
    sums = np.empty((3, rows.shape[0]))
    for row in range(rows.shape[0]):
        sums[0, row], sums[1, row], sums[2, row] = summary(rows[row, starts[row] : stops[row]])
    return sums


@kernel()
def side_levels(rows: Floats, indices: Integers, fewest: int) -> Floats:
    """The means before and from each index, weighted by their sizes over their squared spreads.

    A side with less than `fewest` samples has no spread to go by, so its row gets the plain mean.
    """
    levels = np.empty(indices.size)
    for row in range(indices.size):
        before, after = indices[row], rows.shape[1] - indices[row]
        early, early_total, early_spread = summary(rows[row, :before])
        late, late_total, late_spread = summary(rows[row, before:])
        early += early_total / before
        late += late_total / after
        early_is_constant = early_spread == 0.0 and before >= fewest
        if late_spread == 0.0 and after >= fewest and (after > before or not early_is_constant):
            levels[row] = late
        elif early_is_constant:
            levels[row] = early
        else:
            ratio = late_spread / early_spread if min(before, after) >= fewest else 1.0
            levels[row] = early + (late - early) / (1.0 + before / after * ratio * ratio)
    return levels


@kernel()
def fit_stretches(
    rows: Floats,
    starts: Integers,
    stops: Integers,
    levels: Floats,
    free: bool,
    lowest: int,
    highest: Integers,
    predictors: Floats,
    orders: Integers,
    variances: Floats,
) -> NDArray[np.bool_]:
    """Write `fit_orders` of each stretch that is not empty, and return which fits are in doubt.

    A `free` level is fitted, and `levels` need then only be near it. `predictors` comes as zeros.
    """
    doubted = np.zeros(rows.shape[0], np.bool_)
    for row in range(rows.shape[0]):
        x = rows[row, starts[row] : stops[row]]
        n, size, level = x.size, highest[row] + 1, levels[row]
        if n == 0:
            continue
        lagged = lagged_sums(x, level, size - 1)
        total = deviation_sums(x, level)[0]
        no_step = 0 * n  # a literal would compile the callees a second time
        samples = x[:size], x[n - size :], x[:size]
        products = lagged_products(samples, n, level, lagged, total, no_step, 0.0)
        mean = free, n < 0, 0.0
        predictor, variance, _, converged = fit_orders(
            products, n, mean, min(lowest, size - 1), size - 1
        )
        for j in range(predictor.size):
            predictors[row, j] = predictor[j]
        orders[row] = predictor.size - 1
        variances[row] = variance
        doubted[row] = not (converged and n * variance > _LEAST_UNPREDICTED * lagged[0])
    return doubted
