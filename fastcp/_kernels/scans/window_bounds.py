"""Bounds on the windows that start in each block, where their norms differ from place to place.

`sums` are the prefix sums of the filtered series, and `sign` is as in `windows`.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from .windows import LARGE_GROUP, any_sum_leaves, group_extremes, room_for_extremes

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# So many minima side by side vectorise, and a single running one does not.
_LANES = 32


@kernel(FUSED)
def least_norms(
    cross: Floats,
    excess: Floats,
    couplings: Floats,
    per_cross: float,
    widths: Integers,
    block: int,
    out: Floats,
) -> None:
    """Of each width and block of starts, from whole `StepNorms`, less the level's ``per_cross m²``.

    `couplings` is empty, or has an entry for each start of the one width. O(n) a width.
    """
    norms, lanes = np.empty(block), np.empty(_LANES)
    for index in range(out.shape[1]):
        for place, width in enumerate(widths):  # these share what is in the cache
            low, size = index * block, min(block, cross.size - width - index * block)
            if size <= 0:
                break
            left, right = cross[low:], cross[low + width :]
            left_excess, right_excess, own = excess[low:], excess[low + width :], couplings[low:]
            for i in range(size):
                m = right[i] - left[i]
                norms[i] = m - per_cross * m * m + left_excess[i] + right_excess[i]
            for i in range(size if couplings.size else 0):
                norms[i] += 2.0 * own[i]
            for i in range(size, block):
                norms[i] = np.inf
            for i in range(_LANES):
                lanes[i] = np.inf
            for row in range(block // _LANES):
                for i in range(_LANES):
                    norm = norms[row * _LANES + i]
                    lanes[i] = norm if norm < lanes[i] else lanes[i]
            least = np.inf
            for norm in lanes:
                least = norm if norm < least else least
            out[place, index] = least


@kernel()
def least_of_runs(firsts: Integers, norms: Floats, starts: int, block: int, out: Floats) -> None:
    """Lower each block's entry to the `norms` of the runs that meet it. Each lasts until the next."""
    for run in range(firsts.size):
        stop = firsts[run + 1] if run + 1 < firsts.size else starts
        for index in range(firsts[run] // block, (stop - 1) // block + 1 if stop > firsts[run] else 0):
            out[index] = min(out[index], norms[run])


@kernel(FUSED)
def scores_of_runs(
    sums: Floats, width: int, firsts: Integers, levels: Floats, scales: Floats, out: Floats
) -> None:
    """Write each window's sum, less the level and times the scale of the run in which it starts."""
    for run in range(firsts.size):
        first, level, scale = firsts[run], levels[run], scales[run]
        own = out[first : firsts[run + 1] if run + 1 < firsts.size else sums.size - width]
        lead, lag = sums[first + width :], sums[first:]
        for i in range(own.size):
            own[i] = (lead[i] - lag[i] - level) * scale


@kernel()
def likeliest_block(
    sums: Floats, widths: Integers, sign: float, block: int, deviations: Floats, penalties: Floats
) -> tuple[int, int]:
    """The place among the widths and the block whose first window promises the greatest merit."""
    best, found = -np.inf, (0, 0)
    for index in range(deviations.shape[1]):
        first = index * block
        for row, width in enumerate(widths):
            if first + width < sums.size:
                value = sums[first + width] - sums[first]
                merit = (sign * value if sign else abs(value)) / deviations[row, index] - penalties[row]
                if merit > best:
                    best, found = merit, (row, index)
    return found


@kernel()
def peak_sums(sums: Floats, widths: Integers, sign: float, block: int, needed: Floats) -> Floats:
    """For each width and block of starts, the strongest sum if it passes the `needed`, and else -inf.

    `block` is a multiple of `LARGE_GROUP`.
    """
    extremes = room_for_extremes(sums.size)
    group_extremes(sums, extremes)
    highest, lowest = np.full(needed.shape[1] + 2, -np.inf), np.full(needed.shape[1] + 2, np.inf)
    for group in range(sums.size // LARGE_GROUP + 1):
        index = group * LARGE_GROUP // block
        highest[index] = max(highest[index], extremes[2, group])
        lowest[index] = min(lowest[index], extremes[3, group])
    peaks, either = np.full(needed.shape, -np.inf), 1.0 - abs(sign)
    for index in range(needed.shape[1]):
        for row, width in enumerate(widths):
            first, stop = index * block, min((index + 1) * block, sums.size - width)
            if stop <= first:
                break
            top = needed[row, index] if sign >= 0 else np.inf
            bottom = -needed[row, index] if sign <= 0 else -np.inf
            far = index + width // block
            if (
                max(highest[far], highest[far + 1]) - lowest[index] > top
                or min(lowest[far], lowest[far + 1]) - highest[index] < bottom
            ) and any_sum_leaves(sums, extremes, width, first, stop, bottom, top):
                lead, lag, peak = sums[first + width :], sums[first:], -np.inf
                for i in range(stop - first):
                    value = sign * (lead[i] - lag[i]) + either * abs(lead[i] - lag[i])
                    peak = value if value > peak else peak
                peaks[row, index] = peak
    return peaks
