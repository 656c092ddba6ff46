"""Least squares on the innovations e of an interval, for searches that add up costs of segments.

Whitening turns a constant into u, and the samples before s into a transient d_s from s on:
``d_s[t] = tails[t, t - s]``, where the last row serves every later t. An interval that starts at s is
regressed on u and d_s, so its cost does not depend on the level before it. `table` has a row for
each t and the columns below. Both arrays have a first axis of channels; `tails` may have one for all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

# Sums of products over the samples before t; e and u at t; and the products with all of d_t.
EE, EU, UU, E, U, DE, DU, DD = range(8)
COLUMNS = 8
# What a jump just inside an interval pays, over what one at its very start pays.
_LATE = 1.5
# A regressor that keeps less than this share of its squared norm is in the span of the others.
_COLLINEAR = 1e-8


@kernel(FUSED)
def whiten(
    table: NDArray[np.float64], tails: NDArray[np.float64], x: NDArray[np.float64], low: int, high: int
) -> None:
    """Fill one channel's column E from its column U, summing by parts. O(order) a sample."""
    order = tails.shape[1]
    for t in range(low, high):
        value = table[t, U] * x[t]
        for k in range(min(t, order)):
            value -= tails[min(t, order), k] * (x[t - k] - x[t - k - 1])
        table[t, E] = value


@kernel(FUSED)
def _transient_sums(
    table: NDArray[np.float64], tails: NDArray[np.float64], start: int, stop: int
) -> tuple[float, float, float]:
    order, de, du, dd = tails.shape[1], 0.0, 0.0, 0.0
    for t in range(start, min(stop, start + order)):
        d = tails[min(t, order), t - start]
        de += d * table[t, E]
        du += d * table[t, U]
        dd += d * d
    return de, du, dd


@kernel()
def store_transients(
    table: NDArray[np.float64], tails: NDArray[np.float64], low: int, high: int
) -> None:
    """Fill one channel's columns DE, DU and DD. O(order) a sample."""
    for t in range(low, high):
        table[t, DE], table[t, DU], table[t, DD] = _transient_sums(table, tails, t, len(table) - 1)


@kernel()
def _transient(
    table: NDArray[np.float64], tails: NDArray[np.float64], start: int, stop: int
) -> tuple[float, float, float]:
    """The products of d_start with e, u and itself, up to `stop`."""
    if stop - start < tails.shape[1]:
        return _transient_sums(table, tails, start, stop)
    return table[start, DE], table[start, DU], table[start, DD]


@kernel(FUSED)
def _overlap(tails: NDArray[np.float64], first: int, second: int, stop: int) -> float:
    """The product of d_first and d_second, from `second` to `stop`."""
    order, total = tails.shape[1], 0.0
    for t in range(second, min(stop, first + order)):
        total += tails[min(t, order), t - first] * tails[min(t, order), t - second]
    return total


@kernel(FUSED)
def _cost(
    table: NDArray[np.float64],
    tails: NDArray[np.float64],
    start: int,
    stop: int,
    price: float,
    places: int,
) -> float:
    """The residual sum of squares at one level, less the best saving from a jump into that level.

    It lies at one of the first `places`, and pays `price` at `start` and more later. Whitened, the
    samples before its place are u up to there, and then its transient.
    """
    eu, uu = table[stop, EU] - table[start, EU], table[stop, UU] - table[start, UU]
    level, saving = eu / uu, 0.0
    for place in range(start, min(start + places, stop)):
        de, du, dd = _transient(table, tails, place, stop)
        early = table[place, UU] - table[start, UU]
        score = table[place, EU] - table[start, EU] + de - (early + du) * level
        norm = early + dd - (early + du) ** 2 / uu
        if norm > _COLLINEAR * (early + dd):
            saving = max(saving, score * score / norm - (price if place == start else _LATE * price))
    return max(table[stop, EE] - table[start, EE] - eu * level - saving, 0.0)


@kernel()
def _gain(
    table: NDArray[np.float64], tails: NDArray[np.float64], start: int, a: int, b: int, stop: int
) -> float:
    """What a level of their own for the samples from a to b takes off the cost.

    Whitened, their indicator is g: u from a to b, less d_a, plus d_b.
    """
    eu, uu = table[stop, EU] - table[start, EU], table[stop, UU] - table[start, UU]
    de, du, dd = _transient(table, tails, start, stop)
    ae, au, aa = _transient(table, tails, a, stop)
    be, bu, bb = _transient(table, tails, b, stop)
    inside = table[b, UU] - table[a, UU]
    ge, gu = table[b, EU] - table[a, EU] - ae + be, inside - au + bu
    gg = inside + aa + bb - 2.0 * (_transient(table, tails, a, b)[1] + _overlap(tails, a, b, stop))
    score, norm, free = ge - gu * eu / uu, gg - gu * gu / uu, dd - du * du / uu
    if free > _COLLINEAR * dd:
        gd = _transient(table, tails, start, b)[1] - _transient(table, tails, start, a)[1]
        gd += _overlap(tails, start, b, stop) - _overlap(tails, start, a, stop) - gu * du / uu
        score -= gd * (de - du * eu / uu) / free
        norm -= gd * gd / free
    return score * score / norm if norm > _COLLINEAR * gg else 0.0


@kernel()
def total_cost(
    table: NDArray[np.float64], tails: NDArray[np.float64], start: int, stop: int, places: int
) -> float:
    """The cost over all channels, for ``0 <= start < stop <= n``.

    O(1) a channel, or O(length) for an interval shorter than the order.
    """
    total, price = 0.0, math.log(table.shape[1] - 1)
    for channel in range(len(table)):
        total += _cost(table[channel], tails[min(channel, len(tails) - 1)], start, stop, price, places)
    return total


@kernel()
def score_intervals(
    table: NDArray[np.float64],
    tails: NDArray[np.float64],
    intervals: NDArray[np.int64],
    out: NDArray[np.float64],
) -> None:
    """For each channel, the cost of (start, stop), or the gain of (start, a, [b,] stop). O(order)."""
    width, price = intervals.shape[1], math.log(table.shape[1] - 1)
    one = width // width  # a literal would compile the cost a second time
    for channel in range(len(table)):
        own, tail = table[channel], tails[min(channel, len(tails) - 1)]
        for row in range(len(intervals)):
            start, a, stop = intervals[row, 0], intervals[row, 1], intervals[row, width - 1]
            if width == 2:
                out[row, channel] = _cost(own, tail, start, stop, price, one)
            else:
                out[row, channel] = _gain(own, tail, start, a, intervals[row, 2], stop)


@kernel()
def extend_partitions(
    table: NDArray[np.float64],
    tails: NDArray[np.float64],
    penalty: float,
    min_size: int,
    best: NDArray[np.float64],
    previous: NDArray[np.int64],
    starts: NDArray[np.int64],
    expiries: NDArray[np.int64],
    count: int,
    low: int,
    high: int,
) -> int:
    """PELT (Killick, Fearnhead and Eckley, 2012), for the stops from `low` to ``high - 1``.

    `count` of `starts` are in the running, and the new count is returned. A start that is beaten at
    t stays until t can begin a segment, `min_size` later. O(count) a stop.
    """
    totals = np.empty(count + high - low)
    for stop in range(low, high):
        if best[stop - min_size] < np.inf:
            starts[count], expiries[count] = stop - min_size, len(best)
            count += 1
        for i in range(count):
            totals[i] = best[starts[i]] + total_cost(table, tails, starts[i], stop, min(stop, 1))
            if totals[i] + penalty < best[stop]:
                best[stop], previous[stop] = totals[i] + penalty, starts[i]
        kept = 0
        for i in range(count):
            expiry = min(expiries[i], stop + min_size) if totals[i] > best[stop] else expiries[i]
            if expiry > stop + 1:
                starts[kept], expiries[kept] = starts[i], expiry
                kept += 1
        count = kept
    return count
