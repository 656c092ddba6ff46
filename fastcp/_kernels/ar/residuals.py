"""Looks at what a fit leaves, each in one pass."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_BLOCK = 1024
# A row of `moments` has the count and the sums of the first four powers, then the largest square.
LARGEST = 5
KNOTS = 256


@kernel(REORDERED)
def innovation_moments(
    rows: Floats,
    frame: tuple[int, int, int],
    boxes: Integers,
    levels: Floats,
    predictors: Floats,
    width: int,
    sums: Floats,
) -> Floats:
    """The moments of each row's innovations, and their `sums` over blocks of `width`, unless empty.

    A row's mean is ``levels[row, 1]`` within ``boxes[row]`` and ``levels[row, 0]`` elsewhere. `frame` is
    the sample at which the rows begin, and the first and the stop of those that count. The first p
    samples of the series do not. O(p) a sample.
    """
    offset, first, stop = frame
    moments = np.zeros((rows.shape[0], LARGEST + 1))
    left, errors = np.empty(_BLOCK + predictors.shape[1]), np.empty(_BLOCK)
    for row in range(rows.shape[0]):
        a, out, p = predictors[row], moments[row], predictors.shape[1] - 1
        while p and a[p] == 0.0:
            p -= 1
        for start in range(max(first, p), stop, _BLOCK):
            count = min(_BLOCK, stop - start)
            source, outside, inside = rows[row, start - p - offset :], levels[row, 0], levels[row, 1]
            low, high = boxes[row, 0] - (start - p), boxes[row, 1] - (start - p)
            level, own, previous = inside if low <= 0 < high else outside, a[0], a[1] if p else 0.0
            crossed = 0 < low < count + p or 0 < high < count + p
            for t in range(count + p if crossed or p > 1 else 0):
                left[t] = source[t] - (inside if low <= t < high else outside)
            if crossed:
                now, before = left[p:], left[max(p - 1, 0) :]
                for t in range(count):
                    errors[t] = own * now[t] + previous * before[t]
            else:
                latest, last = source[p:], source[max(p - 1, 0) :]
                for t in range(count):
                    errors[t] = own * (latest[t] - level) + previous * (last[t] - level)
            for lag in range(2, p + 1):
                tap, earlier = a[lag], left[p - lag :]
                for t in range(count):
                    errors[t] += tap * earlier[t]
            one = two = three = four = 0.0
            largest, larger = out[LARGEST], False
            for t in range(count):
                square = errors[t] * errors[t]
                one += errors[t]
                two += square
                three += square * errors[t]
                four += square * square
                larger |= square > largest
            for t in range(count if larger else 0):
                largest = max(largest, errors[t] * errors[t])
            out[0], out[1], out[2] = out[0] + count, out[1] + one, out[2] + two
            out[3], out[4], out[LARGEST] = out[3] + three, out[4] + four, largest
            done = 0
            while sums.size and done < count:
                block = (start + done) // width
                run = errors[done : min((block + 1) * width - start, count)]
                total = one if run.size == count else 0.0
                for t in range(0 if run.size == count else run.size):
                    total += run[t]
                sums[row, block - first // width] += total
                done += run.size
    return moments


@kernel(FUSED)
def another_step(rows: Floats, boxes: Integers, sizes: Floats) -> Integers:
    """Where each row less its change has its best step, by the plain cumulative sum. O(n) a row."""
    count, n = rows.shape
    places, weights = np.ones(count, np.int64), np.empty(n)
    for t in range(1, n):
        weights[t] = 1.0 / (t * (n - t))
    for row in range(count):
        x, (start, stop), size = rows[row], boxes[row], sizes[row]
        mean = -size * (stop - start)
        for t in range(n):
            mean += x[t]
        mean /= n
        total = best = 0.0
        for t in range(1, n):
            total += x[t - 1] - mean - (size if start < t <= stop else 0.0)
            if total * total * weights[t] > best:
                best, places[row] = total * total * weights[t], t
    return places


@kernel(FUSED)
def interpolate(x: Floats, knots: Floats, values: Floats, slopes: Floats) -> Floats:
    """`numpy.interp` for `KNOTS` knots, by a search with no branch to mispredict."""
    out = np.empty(x.size)
    for t in range(x.size):
        value, place = min(max(x[t], knots[0]), knots[KNOTS - 1]), np.uint64(0)
        for step in (128, 64, 32, 16, 8, 4, 2, 1):
            place += np.uint64(step) * np.uint64(value >= knots[place + np.uint64(step)])
        out[t] = values[place] + slopes[place] * (value - knots[place])
    return out
