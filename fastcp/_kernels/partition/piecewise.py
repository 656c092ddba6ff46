"""Generalised least squares for a mean that is a line between edges, under a banded precision Q.

Q is known by a table of its rows' partial sums. For a reach r, ``table[row, d]`` sums ``Q[s, v]`` and
``Q[s, v] (time[v] - time[s])`` over v from ``s - r + d`` on. Each sample s has a row, except on a grid,
where those far from any gap or end share one: each of the `runs` is a start, a stop and that row. Times
then count steps of the grid, and empty `times` count the samples.

Each segment has four unknowns: its level, a Lagrange multiplier, its slope and another multiplier. The
multipliers hold the level and the slope unchanged across its right edge, unless that edge's kind frees
them. Past the last edge the slope is zero.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

LEVEL, SLOPE, BOTH = 1, 2, 3
# Segments with more than this many others between them count as uncoupled.
WIDEST_BAND = 128
# A scan's variances see this many segments on each side, the outermost as if it had no end.
NEIGHBOURS = 2
# A pivot below this share of its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-13
# The weight, beside that of one sample, of an unknown that no sample bears on.
_UNSEEN = 1e-8


@kernel()
def time_of(times: Floats, n: int, s: int) -> float:
    return times[min(s, n - 1)] if times.size else float(min(s, n - 1))


@kernel(inline=True)
def row_of(runs: Integers, s: int) -> tuple[int, int, int]:
    """The row of a sample, and the start and the stop of its run, which are equal if it is in none."""
    low, high = 0, runs.shape[0]
    while low < high:
        middle = (low + high) // 2
        if runs[middle, 0] <= s:
            low = middle + 1
        else:
            high = middle
    if low == 0:
        return s, s, s
    start, stop, row = runs[low - 1, 0], runs[low - 1, 1], runs[low - 1, 2]
    return (row, start, stop) if s < stop else (row + 1 + s - stop, s, s)


@kernel()
def partial_sums(band: Floats, times: Floats) -> Floats:
    """The table, from ``band[k, s] = Q[s + k, s]``. O(r) a row."""
    reach, rows = band.shape[0] - 1, band.shape[1]
    table = np.zeros((rows, 2 * reach + 2, 2))
    for s in range(rows):
        total = moment = 0.0
        for d in range(2 * reach, -1, -1):
            v = s - reach + d
            if 0 <= v < rows:
                entry = band[abs(v - s), min(v, s)]
                total += entry
                moment += entry * (times[v] - times[s] if times.size else v - s)
            table[s, d, 0] = total
            table[s, d, 1] = moment
    return table


@kernel()
def inner_row(predictor: Floats, variance: float) -> tuple[Floats, float, float, float]:
    """For an autoregression, far from the ends: a row's partial sums from the diagonal on. O(p²).

    Then come the diagonal entry, the weight of a step's edge, and the sum of the whole row.
    """
    row, entry, edge = np.zeros(predictor.size + 1), 0.0, 0.0
    for k in range(predictor.size - 1, -1, -1):
        entry = 0.0
        for j in range(predictor.size - k):
            entry += predictor[j] * predictor[j + k]
        entry /= variance
        row[k] = row[k + 1] + entry
        edge -= k * entry
    return row, entry, edge, max(row[0] + row[1], 1e-12 * abs(edge), 1e-300)


@kernel(REORDERED)
def apply_table(table: Floats, x: Floats) -> Floats:
    """Qx, if each sample has its own row. O(nr)."""
    n, reach = x.size, table.shape[1] // 2 - 1
    out = np.zeros(n)
    for s in range(n):
        for d in range(max(reach - s, 0), min(2 * reach + 1, n + reach - s)):
            out[s] += (table[s, d, 0] - table[s, d + 1, 0]) * x[s - reach + d]
    return out


@kernel()
def coupled_segments(edges: Integers, reach: int) -> int:
    """The most segments that one is coupled to on its right, itself included, up to a limit."""
    most, far = 1, 0
    for i in range(edges.size - 1):
        while far < edges.size - 1 and (far <= i or edges[far] < edges[i + 1] + reach):
            far += 1
        most = max(most, far - i)
    return min(most, WIDEST_BAND)


@kernel(FUSED)
def gram(table: Floats, runs: Integers, times: Floats, edges: Integers, width: int) -> Floats:
    """``blocks[i, k]``: Q between the constant and the ramp of segment i and those of segment i + k.

    It takes O(r) for each block, and O(1) for each row of the table.
    """
    n, count = edges[-1], edges.size - 1
    reach = table.shape[1] // 2 - 1
    blocks = np.zeros((count, width, 2, 2))
    for i in range(count):
        start, stop = edges[i], edges[i + 1]
        origin = time_of(times, n, start)
        for k in range(min(width, count - i)):
            low, high = edges[i + k], edges[i + k + 1]
            other = time_of(times, n, low)
            g00 = g01 = g10 = g11 = 0.0
            s = max(start, low - reach)
            while s < stop:
                row, _, end = row_of(runs, s)
                end, now = min(end, stop - reach), time_of(times, n, s)
                if k == 0 and start + reach <= s < end:
                    length = float(end - s)
                    weight, middle = table[row, 0, 0] * length, now - origin + 0.5 * (length - 1.0)
                    g00 += weight
                    g01 += weight * middle
                    g10 += weight * middle
                    g11 += weight * (middle * middle + (length * length - 1.0) / 12.0)
                    s = end
                    continue
                near, far = max(low - s + reach, 0), min(high - s + reach, 2 * reach + 1)
                box = table[row, near, 0] - table[row, far, 0]
                ramp = table[row, near, 1] - table[row, far, 1] + (now - other) * box
                g00 += box
                g01 += ramp
                g10 += (now - origin) * box
                g11 += (now - origin) * ramp
                s += 1
            blocks[i, k, 0, 0], blocks[i, k, 0, 1] = g00, g01
            blocks[i, k, 1, 0], blocks[i, k, 1, 1] = g10, g11
    return blocks


@kernel(REORDERED)
def moments(values: Floats, times: Floats, edges: Integers) -> Floats:
    """The products of `values` with each segment's constant and ramp. O(n)."""
    out = np.zeros((edges.size - 1, 2))
    for i in range(edges.size - 1):
        own = values[edges[i] : edges[i + 1]]
        total = moment = 0.0
        if times.size:
            when = times[edges[i] : edges[i + 1]]
            for s in range(own.size):
                total += own[s]
                moment += own[s] * (when[s] - when[0])
        else:
            for s in range(own.size):
                total += own[s]
                moment += own[s] * np.int32(s)
        out[i, 0], out[i, 1] = total, moment
    return out


@kernel(FUSED)
def solve(
    blocks: Floats, sides: Floats, lengths: Floats, kinds: Integers, weight: float
) -> tuple[Floats, Floats]:
    """The unknowns, and a band of their inverse matrix that spans three segments and their neighbours.

    `lengths` are the segments' durations, and `weight` is that of one sample. LDLᵀ takes each unknown
    with its multiplier as one pivot, which is a substitution and so loses no digits, and Takahashi's
    recursion inverts it. O(width²) a segment.
    """
    count, coupled = blocks.shape[0], max(blocks.shape[1], 2)
    size, width = 4 * count, 4 * coupled
    band, solution = np.zeros((size, width)), np.zeros(size)
    for i in range(count):
        at = 4 * i
        solution[at], solution[at + 2] = sides[i, 0], sides[i, 1]
        for k in range(min(blocks.shape[1], count - i)):
            band[at, 4 * k], band[at, 4 * k + 2] = blocks[i, k, 0, 0], blocks[i, k, 0, 1]
            band[at + 2, 4 * k] = blocks[i, k, 1, 1]
            if k:
                band[at + 2, 4 * k - 2] = blocks[i, k, 1, 0]
        if i + 1 < count and not kinds[i + 1] & LEVEL:
            band[at, 1], band[at + 1, 1], band[at + 1, 3] = 1.0, lengths[i], -1.0
        if not kinds[i + 1] & SLOPE:
            band[at + 2, 1] = 1.0
            band[at + 3, 3] = -1.0 if i + 1 < count else 0.0

    pivots, lower = np.zeros((size, 2)), np.zeros((size, width))
    for k in range(0, size, 2):
        if band[k, 1]:
            pivots[k, 1] = pivots[k + 1, 0] = 1.0
            pivots[k + 1, 1] = -band[k, 0]
        else:
            own = blocks[k // 4, 0, k // 2 % 2, k // 2 % 2]
            pivots[k, 0] = 1.0 / max(band[k, 0], _SMALLEST_PIVOT * own if own > 0 else _UNSEEN * weight)
        # The multipliers of later segments have no entry in these two rows.
        for d in range(2, min(width - k % 4, size - k), 2):
            one = pivots[k, 0] * band[k, d] + pivots[k, 1] * band[k + 1, d - 1]
            two = pivots[k + 1, 0] * band[k, d] + pivots[k + 1, 1] * band[k + 1, d - 1]
            lower[k, d], lower[k + 1, d] = one, two
            solution[k + d] -= one * solution[k] + two * solution[k + 1]
            for e in range(d, min(width - k % 4, size - k), 2):
                band[k + d, e - d] -= one * band[k, e] + two * band[k + 1, e - 1]

    span = 4 * max(3 + 2 * min(blocks.shape[1] - 1, NEIGHBOURS), coupled)
    inverse = np.zeros((size, span))
    for k in range(size - 2, -1, -2):
        first, second = solution[k], solution[k + 1]
        stop = min(width - k % 4, size - k)
        for j in range(2):
            value = pivots[k + j, 0] * first + pivots[k + j, 1] * second
            for d in range(2, stop, 2):
                factor = lower[k + j, d]
                if factor:
                    value -= factor * solution[k + d]
                    for e in range(2, d):
                        inverse[k + j, e - j] -= factor * inverse[k + e, d - e]
                    for e in range(d, min(span - k % 4, size - k)):
                        inverse[k + j, e - j] -= factor * inverse[k + d, e - d]
            solution[k + j] = value
        inverse[k, 0], inverse[k, 1], inverse[k + 1, 0] = pivots[k, 0], pivots[k, 1], pivots[k + 1, 1]
        for d in range(2, stop, 2):
            inverse[k, 0] -= lower[k, d] * inverse[k, d]
            inverse[k, 1] -= lower[k, d] * inverse[k + 1, d - 1]
            inverse[k + 1, 0] -= lower[k + 1, d] * inverse[k + 1, d - 1]
    return solution, inverse


@kernel(FUSED)
def less_lines(values: Floats, times: Floats, edges: Integers, solution: Floats, left: Floats) -> None:
    """The residuals, into `left`. O(n)."""
    for i in range(edges.size - 1):
        own, out = values[edges[i] : edges[i + 1]], left[edges[i] : edges[i + 1]]
        level, slope = solution[4 * i], solution[4 * i + 2]
        if times.size:
            when = times[edges[i] : edges[i + 1]]
            for s in range(own.size):
                out[s] = own[s] - level - slope * (when[s] - when[0])
        else:
            for s in range(own.size):
                out[s] = own[s] - level - slope * np.int32(s)


@kernel()
def durations(times: Floats, edges: Integers) -> Floats:
    lengths = np.empty(edges.size - 1)
    for i in range(lengths.size):
        lengths[i] = time_of(times, edges[-1], edges[i + 1]) - time_of(times, edges[-1], edges[i])
    return lengths
