"""Sums over a whole series, each in one vectorised pass. Blocks keep the rounding error small."""

import numpy as np
from numpy.typing import NDArray

from .runtime.jit import REORDERED, kernel
from .toeplitz.vectors import LANES, ROWS, subtract_products

BLOCK = 1024


@kernel(REORDERED)
def deviation_sums(x: NDArray[np.float64], center: float) -> tuple[float, float]:
    """The sums of ``x - center`` and of its absolute value. O(n)."""
    total = 0.0
    spread = 0.0
    for start in range(0, x.size, BLOCK):
        block = x[start : start + BLOCK]
        block_total = 0.0
        block_spread = 0.0
        for i in range(block.size):
            deviation = block[i] - center
            block_total += deviation
            block_spread += abs(deviation)
        total += block_total
        spread += block_spread
    return total, spread


@kernel()
def summary(x: NDArray[np.float64]) -> tuple[float, float, float]:
    """The pivot, the summed deviation from it and the spread, as a `Series` has them."""
    first, middle, last = x[0], x[x.size // 2], x[x.size - 1]
    pivot = max(min(first, middle), min(max(first, middle), last))
    total, distance = deviation_sums(x, pivot)
    return pivot, total, distance / x.size


@kernel(REORDERED)
def lagged_sums(x: NDArray[np.float64], center: float, max_lag: int) -> NDArray[np.float64]:
    """``sum((x[t] - center) * (x[t + k] - center))`` for k up to `max_lag`. O(n max_lag)."""
    # Row i of the panel pairs every fourth sample, from the i-th on, with those after it.
    width = (max_lag + ROWS + LANES - 1) // LANES * LANES
    sums, panel, window = np.zeros(max_lag + 1), np.zeros((ROWS, width)), np.zeros(BLOCK + width)
    for start in range(0, x.size, BLOCK):
        block = x[start : start + window.size]
        for i in range(block.size):
            window[i] = block[i] - center
        for i in range(block.size, window.size):
            window[i] = 0.0
        for offset in range(0, width, LANES):
            subtract_products(
                panel, offset, window, 0, ROWS, (min(BLOCK, block.size) + ROWS - 1) // ROWS
            )
        for i in range(ROWS):
            own = panel[i, i:]
            for lag in range(sums.size):
                sums[lag] -= own[lag]
                own[lag] = 0.0
    return sums


@kernel(REORDERED)
def weighted_products(rows: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """``rows diag(weights) rowsᵀ``. The last weight serves for all later columns. O(n) an entry."""
    count, own = rows.shape[0], min(weights.size, rows.shape[1])
    products = np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            left, right, early, late = rows[i], rows[j], 0.0, 0.0
            for t in range(own):
                early += left[t] * weights[t] * right[t]
            left, right = left[own:], right[own:]
            for t in range(left.size):
                late += left[t] * right[t]
            products[i, j] = products[j, i] = early + late * weights[-1]
    return products
