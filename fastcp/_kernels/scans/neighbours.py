"""How many windows are how well correlated with a typical window of one width."""

import math

import numpy as np
from numpy.typing import NDArray

from ..elementary import logarithms
from ..runtime.jit import kernel
from .tree import maximum_survival

_BINS_A_UNIT, _DEEPEST_LOG = 24, 24
# Near a place where two edges meet every offset counts; further off, a sample of them.
_STEPS_A_DISTANCE = 4
# Those samples thin out geometrically, so that no length has more for one width.
_MOST_OFFSETS = 1024


@kernel()
def sampled_neighbours(
    n: int, widths: NDArray[np.int64], own: int, disjoint: bool
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Windows beside one of ``widths[own]``, and how many each stands for. O(log n) for each width.

    Each row has the other's width, its offset, and the start of the first window.
    """
    places, counts = (
        np.empty((_MOST_OFFSETS * widths.size, 3), np.int64),
        np.empty(_MOST_OFFSETS * widths.size),
    )
    width, size = widths[own], 0
    for row in range(widths.size):
        other = widths[row]
        unit = math.gcd(width, other) if disjoint else 1
        share = (unit / other if disjoint else 1.0) / (n - width + 1)
        # Offsets mirror each other about the one that centres both windows.
        k = -((other - width) // (2 * unit)) + (row == own)
        last, flush, beside = (n - other) // unit, max(width - other, 0) // unit, width // unit
        while k <= last:
            step = min(max(min(abs(k - flush), abs(k - beside)) // _STEPS_A_DISTANCE, 1), last + 1 - k)
            offset = (k + step // 2) * unit
            pairs = min(n - width, n - other - offset) - max(0, -offset) + 1
            counts[size] = (2 * step - (2 * k * unit == width - other)) * (pairs * share)
            # The pair lies a quarter of the way along, where the fitted level has a typical effect.
            places[size, 0], places[size, 1], places[size, 2] = (
                other,
                offset,
                max(0, -offset) + pairs // 4,
            )
            size += 1
            k += step
    return places[:size], counts[:size]


@kernel(inline=True)
def _norm(norms: NDArray[np.float64], row: int, slope: float, width: int) -> float:
    inside = min(abs(width), norms.shape[1] - 1)
    return norms[row, np.uint64(inside)] + slope * (abs(width) - inside)


@kernel(inline=True)
def _cross(
    cross: NDArray[np.float64], split: int, skipped: int, slope: float, start: int, width: int
) -> float:
    early, late = min(max(start - split, 0), skipped), min(max(start + width - split, 0), skipped)
    return (
        cross[np.uint64(start + width - late)] - cross[np.uint64(start - early)] + slope * (late - early)
    )


@kernel()
def _ranked(counts: NDArray[np.float64], sums: NDArray[np.float64], rank: float) -> float:
    """The log decorrelation of the neighbour whose rank has this log2, between the bins' means."""
    seen, wanted = 0.0, 2.0**rank
    for place in range(counts.size):
        # Neighbours come in mirrored pairs, so a rank counts pairs, as a lag does along a line.
        last = seen + counts[place] / 2
        if wanted < last:
            first, log = min(seen + 1.0, last), sums[place] / counts[place]
            if wanted >= first or place == 0:
                return log
            lower, lower_log = math.log2(seen), sums[place - 1] / counts[place - 1]
            return lower_log + (log - lower_log) * (rank - lower) / (math.log2(first) - lower)
        seen = last
    return sums[counts.size - 1] / counts[-1]


@kernel()
def window_survivals(
    width: int,
    places: NDArray[np.int64],
    multiples: NDArray[np.float64],
    norms: NDArray[np.float64],
    slopes: NDArray[np.float64],
    crosses: NDArray[np.float64],
    split: int,
    skipped: int,
    weights: NDArray[np.float64],
    two_sided: bool,
    total: float,
    ranks: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    """For each row's noise, the law of the largest of `total` scores like those of this `width`.

    `places` and `multiples` are its `sampled_neighbours`. Sums over windows have stationary increments,
    with variance ``norms[row, width]``, which goes on by the slope. `crosses`, `split` and `skipped` are
    as in a `StepNorms`, and each of `weights` as in `scan_other_edge`. Each level of the tree has the
    correlation of the neighbour with one of `ranks`, in log2.
    """
    counts, sums = np.empty((2, _BINS_A_UNIT * _DEEPEST_LOG + 1))
    covariances, variances, logs = np.empty((3, multiples.size))
    within, sizes, top = np.empty((1, ranks.size)), np.full(1, total), np.ones(1)
    for row in range(slopes.size):
        slope = slopes[row]
        per_cross, per_sample = weights[row, 0], weights[row, 1]
        ones, own_norm = crosses[row, -1] + slope * skipped, _norm(norms, row, slope, width)
        previous, other_norm = 0, 0.0
        for i in range(multiples.size):
            other, offset, start = places[i, 0], places[i, 1], places[i, 2]
            if other != previous:
                previous, other_norm = other, _norm(norms, row, slope, other)
            covariance = 0.0
            if offset - width < norms.shape[1]:
                covariance = 0.5 * (
                    _norm(norms, row, slope, width - offset)
                    + _norm(norms, row, slope, offset + other)
                    - _norm(norms, row, slope, offset)
                    - _norm(norms, row, slope, offset + other - width)
                )
            m0, m1 = slope * width, slope * other
            if start + min(offset, 0) < split or start + max(width, offset + other) > split + skipped:
                m0 = _cross(crosses[row], split, skipped, slope, start, width)
                m1 = _cross(crosses[row], split, skipped, slope, start + offset, other)
            w0, w1 = per_cross * m0 + per_sample * width, per_cross * m1 + per_sample * other
            variances[i] = (own_norm + w0 * (w0 * ones - 2.0 * m0)) * (
                other_norm + w1 * (w1 * ones - 2.0 * m1)
            )
            covariances[i] = covariance + (w0 * w1 * ones - w0 * m1 - w1 * m0)
        for i in range(multiples.size):
            correlation = covariances[i] / math.sqrt(variances[i]) if variances[i] > 0.0 else 0.0
            closeness = abs(correlation) if two_sided else max(correlation, 0.0)
            covariances[i] = max(1.0 - closeness, 1e-15)
        logarithms(covariances, logs)
        for place in range(counts.size):
            counts[place] = sums[place] = 0.0
        for i in range(multiples.size):
            entry = np.uint64(max(counts.size - 1 + int(logs[i] * _BINS_A_UNIT), 0))
            counts[entry] += multiples[i]
            sums[entry] += multiples[i] * logs[i]
        size = 0
        for place in range(counts.size):  # most bins are empty
            counts[size], sums[size] = counts[place], sums[place]
            size += counts[place] > 0.0
        filled = counts[:size]
        nearest, second = _ranked(filled, sums, 0.0), _ranked(filled, sums, 1.0)
        for level, rank in enumerate(ranks):
            # A power law holds below the nearest.
            log = _ranked(filled, sums, rank) if rank > 0.0 else nearest + rank * (second - nearest)
            within[0, level] = math.exp(log)
        survival = maximum_survival(sizes, within, top)
        for i in range(out.shape[1]):
            out[row, i] = survival[i]
