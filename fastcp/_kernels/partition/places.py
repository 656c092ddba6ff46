"""The places that a partition may choose among: those that the last fit's residuals suggest."""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.arma import whiten
from ..runtime.jit import FUSED, kernel
from .programme import RATE, RATIO, START, transient_of

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Marks = NDArray[np.bool_]

# A window sees half of the evidence for a short segment, and less for being off centre.
_PROPOSED_SHARE = 0.45
# The variance of the root of a standard Gaussian's absolute value, and the narrowest window for it.
_ROOT_VARIANCE, _NARROWEST_FOR_VARIANCE = 0.122, 4
# A bend shows in no window, so each segment is also cut into so many parts of at least this length.
_PARTS, _SHORTEST_PART, _MOST_PARTS = 8, 3, 400
_BLOCK = 64


@kernel(FUSED)
def _mark_peaks(sums: Floats, width: int, bound: float, room: Floats, marks: Marks) -> None:
    """Where the `width` samples after a place differ most from those before, if by more than `bound`."""
    n, stride = sums.size - 1, max(width // 4, 1)
    count = (n - 2 * width) // stride + 1
    lows, middles, highs, sizes = sums, sums[width:], sums[2 * width :], room[1 : count + 1]
    room[0] = room[count + 1] = 0.0
    if stride == 1:
        for i in range(count):
            sizes[i] = abs(middles[i] - 0.5 * (lows[i] + highs[i]))
    for i in range(count if stride > 1 else 0):
        at = np.uint64(i * stride)
        sizes[i] = abs(middles[at] - 0.5 * (lows[at] + highs[at]))
    for first in range(0, count, _BLOCK):
        block, passes = sizes[first : first + _BLOCK], False
        for i in range(block.size):  # this vectorises, and few blocks pass
            passes |= block[i] > bound
        for i in range(first, first + block.size if passes else 0):
            if sizes[i] > bound and sizes[i] > room[i] and sizes[i] >= room[i + 2]:
                best, top = i * stride, sizes[i]
                for t in range(max(best - stride + 1, 0), min(best + stride, n - 2 * width + 1)):
                    size = abs(middles[t] - 0.5 * (lows[t] + highs[t]))
                    if size > top:
                        best, top = t, size
                marks[best + width] = True


@kernel(FUSED)
def _contrast_norm(gain: float, transient: Floats, width: int) -> float:
    """The variance of what `_mark_peaks` compares, whose edges are 1/2, -1 and 1/2."""
    reach = transient.size // 2
    short = min(width, reach)
    norm = 0.5 * (width - short) * gain * gain
    for k in range(2 * short + reach):
        value = 0.0
        for edge, size in enumerate((0.5, -1.0, 0.5)):
            if k >= edge * short:
                value += size * (gain + transient[min(k - edge * short, reach)])
        norm += value * value
    return norm


@kernel(FUSED)
def mark_windows(noise: Floats, price: float, variances: bool, room: Floats, marks: Marks) -> None:
    """Where windows of doubling widths see a step in the residuals, or in their size. O(np).

    The first of three rows of `room` holds the standardised innovations, from the last to the first.
    """
    n = marks.size - 1
    errors, scores, sums = room[0, :n], room[1, :n], room[2, : n + 1]
    whiten(errors, noise, scores)
    gain, transient = transient_of(noise)
    for variance in range(2 if variances else 1):
        for t in range(n if variance else 0):
            scores[t] = math.sqrt(abs(errors[t]))
        total = sums[0] = 0.0
        for t in range(n):
            sums[t + 1] = total = total + scores[np.uint64(n - 1 - t)]
        width = _NARROWEST_FOR_VARIANCE if variance else 1
        while 2 * width <= n:
            norm = _ROOT_VARIANCE * 0.75 * width if variance else _contrast_norm(gain, transient, width)
            _mark_peaks(sums, width, math.sqrt(_PROPOSED_SHARE * price * norm), room[1], marks)
            width *= 2


@kernel(FUSED)
def mark_edges(
    x: Floats, times: Floats, edges: Integers, segments: Floats, variance: float, marks: Marks
) -> None:
    """Each edge, where it would best part its lines in white noise of this `variance`, and a grid."""
    for i in range(edges.size - 1):
        start, stop = edges[i], edges[i + 1]
        parts = max(min(_PARTS, (stop - start) // _SHORTEST_PART, _MOST_PARTS // edges.size), 1)
        for part in range(parts):
            marks[start + part * (stop - start) // parts] = True
        if not i:
            continue
        left, right = segments[i - 1], segments[i]
        left_weight, right_weight = 1.0 / (variance * left[RATIO]), 1.0 / (variance * right[RATIO])
        logs, first = math.log(left[RATIO] / right[RATIO]), edges[i - 1]
        best = start - (start - first) // 3
        total = lowest = 0.0
        for t in range(np.uint64(best), np.uint64(start + (stop - start) // 3)):
            one = x[t] - left[START] - left[RATE] * (times[t] - times[first])
            other = x[t] - right[START] - right[RATE] * (times[t] - times[start])
            total += one * one * left_weight - other * other * right_weight + logs
            if total < lowest:
                best, lowest = np.int64(t) + 1, total
        marks[best] = True


@kernel()
def marked(marks: Marks) -> Integers:
    """The marked places, and the end. It clears the marks."""
    marks[0] = marks[-1] = True
    count, found = 0, 0
    for t in range(marks.size):
        count += int(marks[t])
    places = np.empty(count, np.int64)
    for first in range(0, marks.size, _BLOCK):
        block, any_mark = marks[first : first + _BLOCK], False
        for t in range(block.size):
            any_mark |= block[t]
        for t in range(block.size if any_mark else 0):
            if block[t]:
                places[found], block[t] = first + t, False
                found += 1
    return places
