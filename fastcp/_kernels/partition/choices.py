"""The choices of a search for many changes: where to look, and which edits to make."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@kernel(FUSED)
def window_gains(
    sums: Floats, cross: Floats, row: Floats, bulk: float, width: int, stride: int, room: Floats
) -> Floats:
    """About z² for the `width` samples after each ``t = i * stride`` against as many before. O(1) each.

    `sums` are the running sums of Qx and `cross` those of Q1, or empty if each is `bulk`. `row` has the
    partial sums of a typical row of Q, from its diagonal on.
    """
    n = sums.size - 1
    edges = 0.0  # the contrast has edges of 1/2, -1 and 1/2
    for d in range(1, row.size):
        edges -= row[d] * (1.5 - 2.0 * (d > width) + 0.5 * (d > 2 * width))
    gains = room[: n // stride + 1]
    gains[:] = 0.0
    first = (width + stride - 1) // stride
    out = gains[first : (n - width) // stride + 1]
    t = first * stride
    lows, middles, highs = sums[t - width :], sums[t:], sums[t + width :]
    if not cross.size:
        weight = 1.0 / (0.5 * width * bulk + edges)
        for i in range(out.size):
            at = np.uint64(i * stride)
            score = middles[at] - 0.5 * (lows[at] + highs[at])
            out[i] = score * score * weight
        return gains
    for i in range(out.size):
        at = np.uint64(i * stride)
        before, after = cross[t] - cross[t - width], cross[t + width] - cross[t]
        if before > 0.0 and after > 0.0:
            share = before / (before + after)
            score = middles[at] - lows[at] - share * (highs[at] - lows[at])
            out[i] = score * score / max(share * after + edges, 0.5 * share * after)
        t += stride
    return gains


@kernel()
def strong_windows(
    sums: Floats,
    cross: Floats,
    rows: Floats,
    bulks: Floats,
    width: int,
    floor: float,
    gap: float,
    room: Floats,
) -> tuple[Integers, Integers, Floats]:
    """The center, half-width and pooled gain of each peak above `floor`, as `width` doubles. O(n).

    The arrays hold the arguments of `window_gains` for each channel. `room` has three rows like `sums`.
    """
    centers, widths, found = [width][:0], [width][:0], [floor][:0]
    while 2 * width < sums.shape[1]:
        stride = max(width // 4, 1)
        gains = total = window_gains(sums[0], cross[0], rows[0], bulks[0], width, stride, room[0])
        for c in range(1, bulks.size):
            own = window_gains(sums[c], cross[c], rows[c], bulks[c], width, stride, room[1 + c % 2])
            for i in range(own.size):
                gains[i], own[i] = max(gains[i], own[i]), total[i] + own[i]
            total = own
        for i in range(gains.size if bulks.size > 1 else 0):
            gains[i] = max(gains[i], total[i] - gap)
        for i in range(1, gains.size - 1):
            if gains[i] > floor and gains[i] > gains[i - 1] and gains[i] >= gains[i + 1]:
                centers.append(i * stride)
                widths.append(width)
                found.append(gains[i])
        width *= 2
    return np.array(centers), np.array(widths), np.array(found)


@kernel()
def claim(edges: Integers, centers: Integers, widths: Integers, margin: int) -> NDArray[np.bool_]:
    """Take each center in turn, unless its window holds an edge or one already taken. Says which."""
    n = edges[-1]
    taken, claimed = np.zeros(n + 1, np.bool_), np.zeros(centers.size, np.bool_)
    for i in range(1, edges.size - 1):
        taken[edges[i]] = True
    for i in range(centers.size):
        t = centers[i]
        free, away = margin <= t <= n - margin, 0
        while free and away <= max(widths[i], margin - 1):
            free = not (taken[max(t - away, 0)] or taken[min(t + away, n)])
            away += 1
        if free:
            taken[t] = claimed[i] = True
    return claimed


@kernel()
def apart(urgencies: Floats, distance: int) -> Integers:
    """In order, the entries above 0 that no other within `distance` outdoes."""
    found, count = np.empty(urgencies.size, np.int64), 0
    for i in range(urgencies.size):
        wins = urgencies[i] > 0.0
        for j in range(max(i - distance, 0), min(i + distance + 1, urgencies.size)):
            if urgencies[j] > urgencies[i] or (urgencies[j] == urgencies[i] and j < i):
                wins = False
        if wins:
            found[count] = i
            count += 1
    return found[:count]


@kernel()
def plausible(gains: Floats, fall: float) -> tuple[int, int, int, float]:
    """The first and last place within `fall` of the top, the median of ``exp(gains / 2)``, the top."""
    top = -np.inf
    for t in range(gains.size):
        top = max(top, gains[t])
    first, last, total = gains.size - 1, 0, 0.0
    for t in range(gains.size):
        if gains[t] >= top - fall:
            first, last = min(first, t), t
            total += math.exp(0.5 * (gains[t] - top))
    median, left = first, 0.5 * total - math.exp(0.5 * (gains[first] - top))
    while left > 0.0 and median < last:
        median += 1
        left -= math.exp(0.5 * (gains[median] - top))
    return first, last, median, top


def running_sums(values: Floats) -> Floats:
    """The sums of the first 0, 1, ..., n values. O(n)."""
    sums = np.empty(values.size + 1)
    accumulate(values, sums)
    return sums


@kernel()
def accumulate(values: Floats, sums: Floats) -> None:
    total = 0.0
    sums[0], later = 0.0, sums[1:]
    for t in range(values.size):
        total += values[t]
        later[t] = total
