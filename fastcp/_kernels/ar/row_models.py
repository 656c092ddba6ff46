"""Kernels for a given AR model of each row's own. `predictors` are padded with zeros past `orders`."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from ..toeplitz.innovations import early_errors, toeplitz_upper_half
from .autoregressive import autocorrelation, colour, step_down

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@kernel()
def autocovariances(predictors: Floats, orders: Integers, variances: Floats, count: int) -> Floats:
    """At lags 0 to `count` - 1. O(p) a lag."""
    out = np.empty((orders.size, count))
    for row in range(orders.size):
        reflections = step_down(predictors[row, : orders[row] + 1], 0 * count)[1]
        variance = variances[row]
        for reflection in reflections:
            variance /= (1.0 - reflection) * (1.0 + reflection)
        correlations = autocorrelation(reflections, count)
        for lag in range(count):
            out[row, lag] = variance * correlations[lag]
    return out


@kernel(FUSED)
def innovations(
    predictors: Floats, orders: Integers, variances: Floats, rows: Floats
) -> tuple[Floats, Floats]:
    """The standardised prediction errors and their variances, of which the last repeats. For n > p."""
    n = rows.shape[1]
    errors, spreads = np.zeros(rows.shape), np.empty(predictors.shape)
    for row in range(orders.size):
        p, own = orders[row], slice(row, row + 1)
        later = errors[row, p:]
        for lag in range(p + 1):
            tap, earlier = predictors[row, lag] / np.sqrt(variances[row]), rows[row, p - lag :]
            for t in range(n - p):
                later[t] += tap * earlier[t]
        for k in range(predictors.shape[1]):
            spreads[row, k] = variances[row]
        early_errors(predictors[row].copy(), spreads[row], rows[own], errors[own], 0 * p, p)
    return errors, spreads


@kernel()
def colour_rows(predictors: Floats, orders: Integers, rows: Floats) -> None:
    """Turn each row of innovations into its series, in place. O(p) a sample."""
    for row in range(orders.size):
        colour(step_down(predictors[row, : orders[row] + 1], 0 * row)[1], 1.0, rows[row : row + 1])


@kernel()
def upper_halves(predictors: Floats, orders: Integers, variances: Floats, rows: Floats) -> Floats:
    """Each row times the upper half of its own precision. O(p) a sample."""
    n, out = rows.shape[1], np.empty(rows.shape)
    for row in range(orders.size):
        scaled, own = np.empty(orders[row] + 1), slice(row, row + 1)
        for lag in range(scaled.size):
            scaled[lag] = predictors[row, lag] / np.sqrt(variances[row])
        toeplitz_upper_half(scaled, np.zeros(scaled.size), rows[own], out[own], 0 * n, n)
    return out
