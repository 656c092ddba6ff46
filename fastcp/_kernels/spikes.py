"""A robust scale, and spikes: samples that lie far from the running median (Hampel, 1974)."""

import math

import numpy as np
from numpy.typing import NDArray

from .runtime.jit import kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The median of seven samples passes over a spike of up to three.
HALF_WINDOW, _WIDEST_HALF = 3, 40
# In deviations of the noise: a sample further out than the first is a spike. Where there are any, the
# others are cut off at the second.
_FAR, _CLIP = 5.0, 3.0
# A spike that is set aside still counts as noise of so many deviations, up to this variance in all.
SPIKE, _MOST_FLOOR = 7.0, 2.0
# A smooth series counts as having white noise of up to this variance, in units of its typical step.
_SMOOTH_FLOOR = 0.04
# So many differences show the size of the noise, and so many on each side its size at one place.
_PROBES, _NEARBY = 8192, 30
# The median and the lower tercile of the absolute difference of two standard Gaussians.
_MEDIAN, _TERCILE = 0.954, 0.609
# Real spikes come in clusters, which need a window this much wider than chance would.
_CLUSTERING = 3.5
# Where most values are tied, the scale is this share of their least difference.
_TIED, _ROUNDING, _GRID = 0.7, 1e-13, 2.0**32


@kernel()
def order_statistic(values: Floats, rank: int) -> float:
    """That of this `rank`, from 0. It reorders `values`. O(n), with no branch on them."""
    low, high = 0, values.size
    while True:
        first, middle, last = values[low], values[(low + high) // 2], values[high - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))
        below, equal = np.uint64(low), 0
        for i in range(np.uint64(low), np.uint64(high)):
            value = values[i]
            values[i], values[below] = values[below], value
            below += np.uint64(value < pivot)
            equal += int(value == pivot)
        if rank < np.int64(below):
            high = int(np.int64(below))
        elif rank < np.int64(below) + max(equal, 1):
            return pivot
        else:
            low = int(np.int64(below))
            for i in range(np.uint64(low), np.uint64(high)):
                if values[i] == pivot:
                    values[i] = values[low]
                    low += 1


@kernel()
def difference_scale(x: Floats, clean: float, bent: float) -> float:
    """The deviation of white noise with the same median difference, if this share of those is `clean`.

    `bent` is 0 for first differences, and 1 for second ones.
    """
    stride = (x.size - 1) // _PROBES | 1
    sizes = np.empty((x.size + stride - 2) // stride)
    for i in range(sizes.size):
        t = i * stride
        sizes[i] = abs(x[np.uint64(t + 1)] - (1.0 + bent) * x[np.uint64(t)] + bent * x[max(t - 1, 0)])
    return (
        order_statistic(sizes, int(0.5 * clean * (sizes.size - 1)))
        / _MEDIAN
        / math.sqrt(1.0 + 2.0 * bent)
    )


@kernel()
def _ties(x: Floats) -> tuple[float, float]:
    """The share of neighbours that differ only by rounding, and if any do, the least true difference."""
    least, ties, later = np.inf, 0, x[1:]
    for t in range(later.size):
        ties += int(abs(later[t] - x[t]) <= _ROUNDING * abs(x[t]))
    for t in range(later.size if ties else 0):
        step = abs(later[t] - x[t])
        least = min(least, step if step > _ROUNDING * abs(x[t]) else np.inf)
    return ties / later.size, least if least < np.inf else 0.0


@kernel(inline=True)
def _median_of_seven(a: float, b: float, c: float, d: float, e: float, f: float, g: float) -> float:
    """By a network of exchanges, which has no branch to mispredict."""
    a, f = min(a, f), max(a, f)
    a, d = min(a, d), max(a, d)
    b, g = min(b, g), max(b, g)
    c, e = min(c, e), max(c, e)
    b = max(a, b)
    d, f = min(d, f), max(d, f)
    c, g = min(c, g), max(c, g)
    d, e = max(c, d), min(e, f)
    d = min(d, g)
    b, e = min(b, e), max(b, e)
    return min(max(b, d), e)


@kernel()
def running_median(x: Floats, half: int, out: Floats) -> None:
    """Of ``2 half + 1`` samples, or near an end of the outermost so many. O(n half)."""
    n, size, inner = x.size, 2 * half + 1, out[half:]
    if half == HALF_WINDOW:
        for t in range(n - 2 * HALF_WINDOW):
            inner[t] = _median_of_seven(x[t], x[t + 1], x[t + 2], x[t + 3], x[t + 4], x[t + 5], x[t + 6])
    window = np.empty(size)
    for t in range(0 if half == HALF_WINDOW else n):
        j = t
        if t >= size:  # the oldest makes room
            j = 0
            while window[j] != x[t - size]:
                j += 1
            while j + 1 < size and window[j + 1] < x[t]:
                window[j] = window[j + 1]
                j += 1
        while j > 0 and window[j - 1] > x[t]:
            window[j] = window[j - 1]
            j -= 1
        window[j] = x[t]
        if t >= size - 1:
            out[t - half] = window[half]
    for t in range(half):
        out[t], out[n - 1 - t] = out[half], out[n - 1 - half]


@kernel()
def _cut(x: Floats, half: int, scale: float, clip: float, medians: Floats, out: Floats) -> int:
    """Copy `x`, cut off at `clip` deviations and with NaN for each spike, and count those."""
    running_median(x, half, medians)
    n, count, steps = x.size, 0, np.empty(min(_NEARBY, x.size - 1))
    for t in range(n):
        out[t] = x[t]
        excess = x[t] - medians[t]
        if abs(excess) <= clip * scale:
            continue
        # Beside a step, spikes can carry the median across early, but not that of either side.
        for side in (max(t - half, 0), min(t + half, n - 1)):
            if abs(x[t] - medians[side]) < abs(excess):
                excess = x[t] - medians[side]
        # A loud stretch, on either side, is no run of spikes. So few steps must show it clearly.
        own = scale
        for first in (max(t - steps.size, 0), min(t, n - 1 - steps.size)):
            for i in range(steps.size):
                steps[i] = abs(x[first + i + 1] - x[first + i])
            own = max(own, 0.6 * order_statistic(steps, steps.size // 3) / _TERCILE)
        if abs(excess) > _FAR * own:
            out[t] = np.nan
            count += 1
        elif abs(excess) > clip * own:
            out[t] += math.copysign(clip * own, excess) - excess
    return count


@kernel()
def _despike(x: Floats, scale: float, heavy_tails: bool, room: Floats, out: Floats) -> Integers:
    n, half = x.size, min(HALF_WINDOW, (x.size - 1) // 2)
    count = _cut(x, half, scale, _FAR, room, out)
    if heavy_tails and count:
        # Spikes at this rate carry a median of 2h + 1 samples with a chance of about (4 q (1 - q))^h.
        share = min(count / n, 0.45)
        wanted = _CLUSTERING * math.log(n) / -math.log(4.0 * share * (1.0 - share))
        count = _cut(x, max(half, min(math.ceil(wanted), _WIDEST_HALF, n // 6)), scale, _CLIP, room, out)
    places, found = np.empty(count, np.int64), 0
    for t in range(n if count else 0):
        if math.isnan(out[t]):
            out[t], places[found] = out[t - 1] if t else room[0], t
            found += 1
    return places


@kernel()
def standardise(
    x: Floats, unit: float, rounding: float, spikes: bool, heavy_tails: bool, room: Floats, out: Floats
) -> tuple[float, float, float, Integers]:
    """Write ``(x - centre) / unit`` to `out`, with the sample before in place of each of the `spikes`.

    A `unit` of 0 stands for the robust scale, which is at least `rounding`. It returns the centre, the
    unit, the floor and the places of the spikes. The floor is the variance of white noise that stands
    for ties, rounding, spikes and smoothness, none of which a fit would see. With `heavy_tails`, the
    median's window widens as spikes get commoner, and what is left is cut off.
    """
    n = x.size
    tied, least = _ties(x)
    lowest = max(_TIED * least, rounding, _ROUNDING * abs(x[n // 2]), 1e-300)
    typical = difference_scale(x, 1.0, 0.0)
    scale, places = max(typical, lowest), np.empty(0, np.int64)
    if spikes:
        places = _despike(x, scale, heavy_tails, room, out)
    for t in range(0 if spikes else n):
        out[t] = x[t]
    share = places.size / n if heavy_tails else 0.0
    if share:
        scale = max(difference_scale(x, (1.0 - share) ** 2, 0.0), lowest)
    snaps = tied > 0.0 and not unit
    centre, unit = max(min(out[0], out[-1]), min(max(out[0], out[-1]), out[n // 2])), unit or scale
    inverse = 1.0 / unit
    for t in range(n):
        out[t] = (out[t] - centre) * inverse
    # Tied data give tied scores, which the rounding of other units must not break otherwise.
    for t in range(n if snaps else 0):
        out[t] = np.rint(out[t] * _GRID) / _GRID
    # Sums of squares about a line lose digits in proportion to its length.
    floor = ((scale * min(1e-7 * max(n, 100), 0.03) + 1e-15 * abs(centre) + rounding) * inverse) ** 2
    floor += tied * (1.0 - tied) * (least * inverse) ** 2 / 3.0
    floor += min(SPIKE**2 * share, _MOST_FLOOR) * (scale * inverse) ** 2
    # In noise, second differences show at least a third of the variance that first ones do.
    smoothness = (typical * inverse) ** 2 - 3.0 * (difference_scale(x, 1.0, 1.0) * inverse) ** 2
    return centre, unit, float(np.float32(floor + _SMOOTH_FLOOR * max(smoothness, 0.0))), places
