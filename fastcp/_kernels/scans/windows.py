"""The scans over windows, one cache-sized block at a time.

The data come as in `scan_steps`: y is ``x - center`` under the symmetric filter `taps`, with the two
halves of `edges` as its ends, and `total` is its sum. `sign` is 1 for a rise, -1 for a fall and 0 for
either.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from .steps import BLOCK, _filter_block, accumulate

# Windows up to this width share one buffer of prefix sums. Each wider one keeps a running sum.
WIDEST_BUFFERED = 2**15
# Each width takes so many starts in its turn.
_TURN = 8 * BLOCK
_SHORTEST_SEGMENT = 8 * BLOCK
# The extremes of small and of large groups of prefix sums rule out most windows from these widths on.
_GROUP, _NARROWEST_BY_GROUPS = 8, 4
LARGE_GROUP, _NARROWEST_BY_LARGE_GROUPS = 64, 64
# Edges settle after two or three moves. This only bounds a search that goes round in a circle.
MOST_REFINEMENTS = 8
# The places in a `best` array. The merit is the strength of the z-score less a penalty.
MERIT, START, WIDTH, Z, SCALE = range(5)


@kernel()
def prefix_sums(
    x: NDArray[np.float64],
    center: float,
    taps: NDArray[np.float64],
    edges: NDArray[np.float64],
    start: int,
    before: float,
    out: NDArray[np.float64],
) -> float:
    """``out[i] = before + sum(y[start:start + i])``, up to the end of y. Returns the next such sum."""
    for low in range(0, out.size, BLOCK):
        block = out[low : min(low + BLOCK, x.size - start)]
        _filter_block(x, center, taps, edges, start + low, block)
        block_total = accumulate(block)
        for i in range(block.size):
            block[i] += before
        before += block_total
    if start + out.size > x.size:
        out[x.size - start] = before
    return before


@kernel()
def filtered_sum(
    x: NDArray[np.float64],
    center: float,
    taps: NDArray[np.float64],
    edges: NDArray[np.float64],
    start: int,
    stop: int,
) -> float:
    """``sum(y[start:stop])``, in O(1) memory."""
    block, total = np.empty(BLOCK), 0.0
    for low in range(start, stop, BLOCK):
        total = prefix_sums(x, center, taps, edges, low, total, block[: stop - low])
    return total


@kernel(inline=True)
def _merge(
    highs: NDArray[np.float64], lows: NDArray[np.float64], size: int, out: NDArray[np.float64], row: int
) -> None:
    """Write the extremes of each `_GROUP` of the first `size` to two rows, and the last once more."""
    whole = size // _GROUP
    for group in range(whole):
        high, low = highs[_GROUP * group], lows[_GROUP * group]
        for i in range(1, _GROUP):
            above, below = highs[_GROUP * group + i], lows[_GROUP * group + i]
            high, low = above if above > high else high, below if below < low else low
        out[row, group], out[row + 1, group] = high, low
    high, low = highs[size - 1], lows[size - 1]
    for i in range(_GROUP * whole, size):
        high, low = max(high, highs[i]), min(low, lows[i])
    out[row, whole] = out[row, whole + 1] = high
    out[row + 1, whole] = out[row + 1, whole + 1] = low


@kernel()
def room_for_extremes(size: int) -> NDArray[np.float64]:
    return np.empty((4, size // _GROUP + 2))


@kernel()
def group_extremes(values: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Write the highs and the lows of the small groups, and below them those of the large ones."""
    row = 0 * values.size  # a literal would compile the merging a second time
    _merge(values, values, values.size, out, row)
    _merge(out[0], out[1], values.size // _GROUP + 1, out, row + 2)


@kernel()
def outline(
    x: NDArray[np.float64],
    center: float,
    taps: NDArray[np.float64],
    edges: NDArray[np.float64],
    first: int,
    stop: int,
    before: float,
    offset: int,
    out: NDArray[np.float64],
) -> float:
    """Write the first, highest and lowest prefix sum from `first` to ``stop - 1`` in each `BLOCK`.

    The rows of `out` count from the block of `first`. x begins at sample `offset`. `before` is the sum
    up to `first`, and that up to `stop` is returned.
    """
    sums = np.empty(BLOCK)
    extremes = room_for_extremes(sums.size)
    for row in range(out.shape[0]):
        low = (first // BLOCK + row) * BLOCK
        block = sums[: min(low + BLOCK, stop) - max(low, first)]
        before = prefix_sums(x, center, taps, edges, max(low, first) - offset, before, block)
        group_extremes(block, extremes)
        highest = lowest = block[0]
        for group in range(block.size // LARGE_GROUP + 1):
            highest, lowest = max(highest, extremes[2, group]), min(lowest, extremes[3, group])
        out[row, 0], out[row, 1], out[row, 2] = block[0], highest, lowest
    return before


@kernel(inline=True)
def _leaves(
    lead: NDArray[np.float64], lag: NDArray[np.float64], size: int, bottom: float, top: float
) -> bool:
    found = False
    for i in range(size):
        value = lead[i] - lag[i]
        found |= (value > top) | (value < bottom)
    return found


@kernel(inline=True)
def _may_leave(
    extremes: NDArray[np.float64],
    row: int,
    group: int,
    ahead: int,
    spill: int,
    bottom: float,
    top: float,
) -> bool:
    """For windows that start in a `group`, and end `ahead` of it or a `spill` further."""
    start, end, further = np.uint64(group), np.uint64(group + ahead), np.uint64(group + ahead + spill)
    ceiling, floor = extremes[row + 1, start] + top, extremes[row, start] + bottom
    rises = (extremes[row, end] > ceiling) | (extremes[row, further] > ceiling)
    return rises | (extremes[row + 1, end] < floor) | (extremes[row + 1, further] < floor)


@kernel()
def any_sum_leaves(
    sums: NDArray[np.float64],
    extremes: NDArray[np.float64],
    width: int,
    first: int,
    stop: int,
    bottom: float,
    top: float,
) -> bool:
    """Whether ``sums[t + width] - sums[t]`` passes `bottom` or `top` from `first` to ``stop - 1``.

    `extremes` are the `group_extremes` of the sums.
    """
    large = width >= _NARROWEST_BY_LARGE_GROUPS
    size, row = (LARGE_GROUP, 2) if large else (_GROUP, 0)
    low, count = first // size, (stop - 1) // size + 1 - first // size
    ahead, spill = width // size, 1 if width % size else 0
    if width < _NARROWEST_BY_GROUPS:
        return _leaves(sums[first + width :], sums[first:], stop - first, bottom, top)
    doubtful = False
    for i in range(count):
        doubtful |= _may_leave(extremes, row, low + i, ahead, spill, bottom, top)
    for group in range(low, low + count if doubtful else low):
        if _may_leave(extremes, row, group, ahead, spill, bottom, top):
            for t in range(max(group * size, first), min((group + 1) * size, stop)):
                value = sums[np.uint64(t + width)] - sums[np.uint64(t)]
                if value > top or value < bottom:
                    return True
    return False


@kernel(FUSED)
def scan_windows(
    x: NDArray[np.float64],
    center: float,
    taps: NDArray[np.float64],
    edges: NDArray[np.float64],
    total: float,
    table: tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64], int],
    penalties: NDArray[np.float64],
    sign: float,
    disjoint: bool,
    first: int,
    stop: int,
    wide_sums: NDArray[np.float64],
    best: NDArray[np.float64],
    scores: NDArray[np.float64],
    ahead: NDArray[np.float64],
    frame: tuple[int, int, int, int],
) -> None:
    """Improve `best` by the windows that start from `first` to ``stop - 1``.

    `table` holds the fields of a `WindowTable`, and a z-score is ``(sum(y[t:t + width]) - weight *
    total) * scale``. For each width past `WIDEST_BUFFERED`, `wide_sums` holds that sum at `first`,
    and is advanced to `stop`, so that a scan can be paused or split anywhere. With `disjoint`, starts
    are multiples of the width. Fills `scores` at the candidates, unless it is empty.

    x may be a piece of the series, and the wide windows end in the piece `ahead`. `frame` is the length
    of the series, and the samples at which x, `ahead` and `scores` begin.

    O(1) time a window, besides the filter, and O(1) memory.
    """
    widths, weights, scales, head = table
    n, offset, ahead_offset, begin = frame
    columns, either = weights.shape[1], 1.0 - abs(sign)
    tail, reach = max(columns - 1 - head, 0), 0
    for width in widths:
        if width <= WIDEST_BUFFERED:
            reach = width
    segment = min(max((reach // BLOCK) * 4 * BLOCK, _SHORTEST_SEGMENT), stop - first)
    sums, wide, z = np.empty(segment + reach + 1), np.empty(_TURN), np.empty(_TURN)
    # One width would not repay the extremes.
    bounded = widths.size > 1 and not disjoint
    extremes = room_for_extremes(sums.size * bounded)
    before = 0.0
    for origin in range(first, stop, segment):
        count = min(segment, stop - origin)
        needed_sums = sums[: min(count + reach, n - origin) + 1]
        prefix_sums(x, center, taps, edges, origin - offset, before, needed_sums)
        before = sums[count]
        if bounded:
            group_extremes(needed_sums, extremes)
        for block in range(origin, origin + count, _TURN):
            for row in range(widths.size):
                width = widths[row]
                starts = n - width + 1
                end = min(block + _TURN, origin + count, starts)
                if end <= block:
                    break
                if width <= WIDEST_BUFFERED:
                    ends = sums[block - origin + width :]
                else:
                    ends = wide[: end - block]
                    far = block + width - ahead_offset
                    wide_sums[row] = prefix_sums(ahead, center, taps, edges, far, wide_sums[row], ends)
                low = (block + width - 1) // width * width if disjoint else block
                while low < end:
                    flat = head <= low < starts - tail
                    column = head if flat else (low if low < head else columns - (starts - low))
                    high = min(end, starts - tail if flat else (head if low < head else end))
                    size = 1 if disjoint else high - low
                    lead, lag, t = ends[low - block :], sums[low - origin :], low
                    low += width if disjoint else size
                    needed, promising = best[MERIT] + penalties[row], False
                    out = scores[t - begin :] if scores.size else z
                    if flat:
                        level, scale = weights[row, column] * total, scales[row, column]
                        top = level + needed / scale if sign >= 0 else np.inf
                        bottom = level - needed / scale if sign <= 0 else -np.inf
                        if bounded and width <= WIDEST_BUFFERED:
                            at = t - origin
                            promising = any_sum_leaves(sums, extremes, width, at, at + size, bottom, top)
                        else:
                            promising = _leaves(lead, lag, size, bottom, top)
                        if promising or scores.size:
                            for i in range(size):
                                out[i] = (lead[i] - lag[i] - level) * scale
                    else:
                        own_weights, own_scales = weights[row, column:], scales[row, column:]
                        for i in range(size):
                            value = out[i] = (lead[i] - lag[i] - own_weights[i] * total) * own_scales[i]
                            promising |= sign * value + either * abs(value) > needed
                    at = -1
                    for i in range(size if promising else 0):
                        strength = sign * out[i] + either * abs(out[i])
                        if strength > needed:
                            needed, at = strength, i
                    if at >= 0:
                        best[MERIT], best[START], best[WIDTH] = needed - penalties[row], t + at, width
                        best[Z], best[SCALE] = out[at], scales[row, column if flat else column + at]
    for row in range(widths.size):
        wide_sums[row] -= before


@kernel()
def make_table(
    cross: NDArray[np.float64],
    norms: NDArray[np.float64],
    widths: NDArray[np.int64],
    weight: tuple[float, float],
    ones: float,
    smallest: float,
) -> None:
    """Turn the arrays of a `WindowNorms` into the weights and the scales of a `WindowTable`."""
    for row, width in enumerate(widths):
        weights, scales = cross[row], norms[row]
        for i in range(weights.size):
            m = weights[i]
            w = weights[i] = weight[0] * m + weight[1] * width
            norm = scales[i] + w * (w * ones - 2.0 * m)
            scales[i] = 1.0 / math.sqrt(norm) if norm > smallest else np.nan


@kernel()
def penalty(n: int, width: float) -> float:
    """About the z-score that the best window of this width must reach among all scales."""
    return math.sqrt(9.0 + 2.0 * math.log(n / width))


@kernel()
def least_penalties(n: int, widths: NDArray[np.int64]) -> NDArray[np.float64]:
    """Of the windows that are no wider than each of these."""
    out = np.empty(widths.size)
    for i in range(widths.size):
        out[i] = penalty(n, float(min(widths[i], n)))
    return out


@kernel(FUSED)
def scan_other_edge(
    x: NDArray[np.float64],
    center: float,
    taps: NDArray[np.float64],
    edges: NDArray[np.float64],
    total: float,
    norms: tuple[NDArray[np.float64], NDArray[np.float64], int, int, float],
    smallest: float,
    weight: tuple[float, float],
    sign: float,
    at_anchor: tuple[float, float, float],
    anchor: int,
    offset: int,
    couplings: NDArray[np.float64],
    first: int,
    stop: int,
    before: float,
    best: NDArray[np.float64],
    frame: tuple[int, int],
) -> float:
    """Improve `best` by the windows between `anchor` and each t from `first` to ``stop - 1``.

    `norms` holds the fields of a `StepNorms` that covers those t, and `at_anchor` the cross and the
    excess there, and ``1ᵀM1``. With m the window's product with the constant, its norm
    is ``m + excess(anchor) + excess(t) + 2 couplings[t - offset]``, the last being zero elsewhere,
    and its weight ``weight @ (m, width)``. `before` is the sum of y up to `first` less that up to
    `anchor`, and the same is returned for `stop`. `frame` is the length of the series, and the sample
    at which x begins. A norm must pass `smallest`. O(1) time a window and O(1) memory.
    """
    cross, excess, split, skipped, slope = norms
    anchor_cross, anchor_excess, ones = at_anchor
    n, x_offset = frame
    either = 1.0 - abs(sign)
    sums = np.empty(BLOCK)
    for low in range(first, stop, BLOCK):
        block = sums[: stop - low]
        before = prefix_sums(x, center, taps, edges, low - x_offset, before, block)
        needed = best[MERIT] + penalty(n, float(max(anchor - low, low + block.size - anchor)))
        floor = needed * abs(needed)  # signed squares rank like z-scores, and need no root
        apart = low >= offset + couplings.size or low + block.size <= offset
        if apart and split <= low and low + block.size <= split + skipped:
            # Here m is linear in t, and a check that vectorises passes over most blocks.
            side, promising = 1.0 if low > anchor else -1.0, False
            origin, both = cross[split] - slope * split - anchor_cross, anchor_excess + excess[split]
            for i in range(block.size):
                place = float(low + i)
                m = side * (origin + slope * place)
                w = weight[0] * m + weight[1] * side * (place - anchor)
                norm, value = m + both + w * (w * ones - 2.0 * m), side * block[i] - w * total
                promising |= (sign * value + either * abs(value)) * abs(value) > floor * norm
            if not promising:
                continue
        for i in range(block.size):
            t = low + i
            side, width = 1.0 if t > anchor else -1.0, abs(t - anchor)
            hidden = min(max(t - split, 0), skipped)
            entry = np.uint64(t - hidden)
            m = side * (cross[entry] + slope * hidden - anchor_cross)
            w = weight[0] * m + weight[1] * width
            norm = m + anchor_excess + excess[entry] + w * (w * ones - 2.0 * m)
            if 0 <= t - offset < couplings.size:
                norm += 2.0 * couplings[t - offset]
            value = side * block[i] - w * total
            strength = sign * value + either * abs(value)
            if strength * abs(value) > floor * norm and norm > smallest and 0 < width < n:
                merit = strength / math.sqrt(norm) - penalty(n, float(width))
                if merit > best[MERIT]:
                    best[MERIT], best[START], best[WIDTH] = merit, min(t, anchor), width
    return before


@kernel()
def scan_rows(
    rows: NDArray[np.float64],
    table: tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64], int],
    penalties: NDArray[np.float64],
    sign: float,
    disjoint: bool,
    bests: NDArray[np.float64],
    scores: NDArray[np.float64],
) -> None:
    """`scan_windows` with each row of `rows` as y, and the same row of `bests` and of `scores`."""
    n, widths = rows.shape[1], table[0]
    taps, nothing, wide_sums = np.ones(1), np.empty(0), np.empty(widths.size)
    first = n - n  # a literal 0 would compile the scan a second time
    for row in range(rows.shape[0]):
        y, total, place = rows[row], 0.0, 0
        for t in range(n):
            total += y[t]
            if place < widths.size and t + 1 == widths[place]:
                wide_sums[place] = total
                place += 1
        scan_windows(
            y, 0.0, taps, nothing, total, table, penalties, sign, disjoint,
            first, n - widths[0] + 1, wide_sums, bests[row], scores[row], y, (n, first, first, first),
        )  # fmt: skip
