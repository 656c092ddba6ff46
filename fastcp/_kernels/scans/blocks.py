"""Partial sums and moving sums of each row's ``sign * (x - center)``, which is called y below."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@kernel(REORDERED)
def block_sums(rows: Floats, centers: Floats, sign: float, width: int) -> tuple[Floats, Floats]:
    """The sum of y over each block, and that of its negative terms. The last may be short. O(n)."""
    shape = rows.shape[0], (rows.shape[1] + width - 1) // width
    sums, falls = np.empty(shape), np.empty(shape)
    for row in range(shape[0]):
        x, center = rows[row], centers[row]
        for j in range(shape[1]):
            block = x[j * width : (j + 1) * width]
            total = size = 0.0
            for i in range(block.size):
                deviation = block[i] - center
                total += deviation
                size += abs(deviation)
            sums[row, j], falls[row, j] = sign * total, 0.5 * (sign * total - size)
    return sums, falls


@kernel()
def lowest_partial_sums(
    rows: Floats, centers: Floats, sign: float, width: int, sums: Floats, falls: Floats, levels: Floats
) -> tuple[Integers, Floats]:
    """The first t from 1 to n - 1 that minimises ``sum(y[:t] - level)``, and that minimum.

    `sums` and `falls` come from `block_sums`. A block is read only if its negative terms could take
    the sum below the lowest one at the end of a block, so most are skipped. O(n) at worst.
    """
    indices, minima = np.empty(levels.size, np.int64), np.empty(levels.size)
    for row in range(levels.size):
        x, center, level = rows[row], centers[row], levels[row]
        bound, before = np.inf, 0.0
        for j in range(sums.shape[1] - 1):
            before += sums[row, j]
            bound = min(bound, before - (j + 1) * width * level)
        index, lowest, before = 1, np.inf, 0.0
        for j in range(sums.shape[1]):
            start = j * width
            reach = falls[row, j] - width * max(level, 0.0)
            size = sums[row, j] - 2.0 * falls[row, j]
            rounding = 1e-12 * (abs(before) + (start + width) * abs(level) + size)
            if before - start * level + reach - rounding <= bound:
                total = before
                for t in range(start + 1, min(start + width, x.size - 1) + 1):
                    total += sign * (x[t - 1] - center)
                    if total - t * level < lowest:
                        index, lowest = t, total - t * level
            before += sums[row, j]
        indices[row], minima[row] = index, lowest
    return indices, minima


@kernel(FUSED)
def write_partial_sums(
    rows: Floats, centers: Floats, drifts: Floats, scales: Floats, sums: Floats
) -> None:
    """``sums[:, t] = scale * sum(x[:t] - center - drift)``, for t from 1 to n - 1. O(n)."""
    n = rows.shape[1]
    for row in range(rows.shape[0]):
        x, out = rows[row], sums[row]
        center, drift, scale = centers[row], drifts[row], scales[row]
        total = 0.0
        # Two samples a turn halve the chain of additions that each must wait for the last.
        for i in range((n - 1) // 2):
            first, second = x[2 * i] - center - drift, x[2 * i + 1] - center - drift
            out[2 * i + 1] = scale * (total + first)
            total += first + second
            out[2 * i + 2] = scale * total
        if n % 2 == 0:
            out[n - 1] = scale * (total + (x[n - 2] - center - drift))


@kernel(FUSED)
def moving_sums(
    rows: Floats,
    starts: Integers,
    stops: Integers,
    centers: Floats,
    sign: float,
    width: int,
    levels: Floats,
) -> tuple[Floats, Floats]:
    """Over the windows of `width` in a stretch, the least sum of ``y - level`` and its mean square.

    Both are NaN if the stretch has no window. O(n).
    """
    minima, mean_squares = np.empty(levels.size), np.empty(levels.size)
    for row in range(levels.size):
        x = rows[row, starts[row] : stops[row]]
        if x.size < width:
            minima[row] = mean_squares[row] = np.nan
            continue
        total = 0.0
        for i in range(width):
            total += sign * (x[i] - centers[row]) - levels[row]
        entering, moves = x[width:], x.size - width
        lowest, squares = total, total * total
        for i in range(moves // 2):  # two a turn, as above
            first = sign * (entering[2 * i] - x[2 * i])
            second = sign * (entering[2 * i + 1] - x[2 * i + 1])
            halfway = total + first
            total += first + second
            squares += halfway * halfway + total * total
            lowest = min(lowest, min(halfway, total))
        if moves % 2:
            total += sign * (entering[moves - 1] - x[moves - 1])
            squares += total * total
            lowest = min(lowest, total)
        minima[row], mean_squares[row] = lowest, squares / (moves + 1)
    return minima, mean_squares
