"""The scan over all steps: filter, prefix sum, norm and maximum, one cache-sized block at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from ..sums import deviation_sums

BLOCK = 512
# Converting the loop's own counter would stop it from vectorising.
_RAMP = np.arange(float(BLOCK))
# Six terms of the binomial series are exact to rounding for a relative change below this.
_SMALL_CHANGE = 0.006
# The columns of what a scan finds.
SQUARE, INDEX, Z, NORM = range(4)
# A lead in z² of 3.84 is significant at 5%. Noise alone takes an end past 15 in one series of 200.
_END_LEAD, _END_SQUARE = 3.84, 15.0


@kernel(FUSED)
def _filter_block(
    x: NDArray[np.float64],
    center: float,
    taps: NDArray[np.float64],
    edges: NDArray[np.float64],
    start: int,
    out: NDArray[np.float64],
) -> None:
    """``y[start:start + out.size]``, for the y of `scan_steps`."""
    n, reach, stop = x.size, taps.size - 1, start + out.size
    low = min(max(start, edges.size // 2), stop)
    high = max(min(stop, n - (edges.size + 1) // 2), low)
    for t in range(start, low):
        out[t - start] = edges[t]
    for t in range(high, stop):
        out[t - start] = edges[edges.size - (n - t)]
    inner, here = out[low - start : high - start], x[low:high]
    if reach == 0:
        own = taps[0]
        for i in range(inner.size):
            inner[i] = own * (here[i] - center)
        return
    own, tap, behind, ahead = taps[0], taps[1], x[low - 1 :], x[low + 1 :]
    for i in range(inner.size):
        inner[i] = own * (here[i] - center) + tap * ((behind[i] - center) + (ahead[i] - center))
    for lag in range(2, reach + 1):
        tap, behind, ahead = taps[lag], x[low - lag :], x[low + lag :]
        for i in range(inner.size):
            inner[i] += tap * ((behind[i] - center) + (ahead[i] - center))


@kernel()
def accumulate(values: NDArray[np.float64]) -> float:
    """Replace `values` by the sums of those before each, and return their total."""
    total = 0.0
    # Only one addition in four waits for the running total.
    for group in range(values.size // 4):
        i = 4 * group
        one = values[i]
        two = one + values[i + 1]
        three = two + values[i + 2]
        four = three + values[i + 3]
        values[i] = total
        values[i + 1] = total + one
        values[i + 2] = total + two
        values[i + 3] = total + three
        total += four
    for i in range(values.size // 4 * 4, values.size):
        values[i], total = total, total + values[i]
    return total


@kernel(FUSED, inline=True)
def _reciprocal_root(root: float, e: float) -> float:
    """``root / sqrt(1 + e)``, for a small e."""
    series = -1 / 2 + e * (3 / 8 + e * (-5 / 16 + e * (35 / 128 + e * (-63 / 256 + e * (231 / 1024)))))
    return root + root * e * series


@kernel(FUSED)
def _standardise(
    sums: NDArray[np.float64], norms: NDArray[np.float64], out: NDArray[np.float64]
) -> None:
    """``sums / sqrt(norms)``. In a long series the norms barely move, and a series spares the roots."""
    middle = norms[sums.size // 2]
    reciprocal, far = 1.0 / middle, False
    for i in range(sums.size):
        far |= not abs(norms[i] - middle) <= _SMALL_CHANGE * middle
    if far:
        for i in range(sums.size):
            out[i] = sums[i] / math.sqrt(norms[i])
        return
    root = math.sqrt(reciprocal)
    for i in range(sums.size):
        e = (norms[i] - middle) * reciprocal
        out[i] = sums[i] * _reciprocal_root(root, e)


@kernel(FUSED)
def _score_dull_block(
    sums: NDArray[np.float64],
    line: tuple[float, float, float, float],
    norm: tuple[float, float, float],
    out: NDArray[np.float64],
) -> bool:
    """Write the scores in one pass, and say if it did: the norm barely moves, and none is a record.

    At place k a score is ``(base + rise k - sums[k]) / sqrt(norm @ (1, k, k²))``.
    """
    base, rise, sign, record = line
    linear, square, root = norm[1] / norm[0], norm[2] / norm[0], 1.0 / math.sqrt(norm[0])
    if not (abs(linear) + abs(square) * BLOCK) * BLOCK <= _SMALL_CHANGE:
        return False
    either, higher = 1.0 - abs(sign), False
    for i in range(sums.size):
        k = _RAMP[i]
        z = out[i] = (base + rise * k - sums[i]) * _reciprocal_root(root, k * (linear + k * square))
        higher |= sign * z + either * abs(z) > record * (1.0 - 1e-12)
    return not higher


@kernel(FUSED)
def _best_of(sums: NDArray[np.float64], norms: NDArray[np.float64], sign: float) -> tuple[float, int]:
    """The greatest signed square of ``sums / sqrt(norms)``, and the first place that has it."""
    keys, top, at, either = np.empty(sums.size, np.int64), -(2**63), sums.size, 1.0 - abs(sign)
    squares = keys.view(np.float64)
    for i in range(sums.size):
        square = (sign * sums[i] + either * abs(sums[i])) * abs(sums[i]) / norms[i]
        squares[i] = square if square == square else -np.inf
    for i in range(sums.size):  # as integers of the same order, whose maximum vectorises
        top = max(top, keys[i] ^ ((keys[i] >> 63) & (2**63 - 1)))
    top ^= (top >> 63) & (2**63 - 1)
    for i in range(sums.size):
        if keys[i] == top:
            at = i
            break
    return squares[at], at


@kernel(FUSED)
def scan_steps(
    x: NDArray[np.float64],
    center: float,
    taps: NDArray[np.float64],
    edges: NDArray[np.float64],
    total: float,
    norms: tuple[NDArray[np.float64], NDArray[np.float64], int, int, float],
    ones: float,
    smallest: float,
    weight: tuple[float, float, float],
    sign: float,
    spans: tuple[int, int, int, int],
    scores: NDArray[np.float64],
    place: tuple[int, int, float],
    floor: float,
) -> NDArray[np.float64]:
    """The best z-score of the contrasts ``w(t) 1 - u(t)``, among the candidates and among the ends.

    `spans` is the first and the last candidate, then the first and the last t of all.

    u(t) marks the first t samples. y is ``x - center`` under the symmetric filter `taps`, except
    that its first and last values are the two halves of `edges`; `total` is its sum. `norms` holds
    the fields of a `StepNorms`, whose cross may be empty for zero, `ones` is ``1ᵀM1``, and
    ``w(t) = weight @ (1, cross(t), t)``. `sign` is 1 for a rise,
    -1 for a fall and 0 for either. Fills `scores` at the candidates, unless it is empty, with NaN
    where a norm is at most `smallest`.

    `place` is (0, 0, 0.0) for a whole series. For a piece, it is the sample at which x begins, that at
    which the scan and `scores` do, and the sum of y up to there; x must cover the filter's reach.

    Blocks in which no square can reach `floor` may be passed over, unless there are scores to fill.

    Returns a row for each of the two: the signed square of the statistic, which is -inf if there is no
    t, then t, its z-score and its norm. O(n len(taps)) time and O(1) memory.
    """
    cross, excess, split, skipped, slope = norms
    fixed, per_cross, per_sample = weight
    either = 1.0 - abs(sign)
    sums, block_norms = np.empty(BLOCK), np.empty(BLOCK)
    first, last, lowest, highest = spans
    found = np.empty((2, 4))
    for row in found:
        row[SQUARE], row[INDEX], row[Z], row[NORM] = -np.inf, first, 0.0, 1.0
    offset, begin, before = place
    start = begin
    while start <= highest:
        stop = min(start + BLOCK, highest + 1)
        for boundary in (lowest, first, last + 1, split, split + skipped):
            if start < boundary < stop:
                stop = boundary
        block = sums[: stop - start]
        _filter_block(x, center, taps, edges, start - offset, block)
        passed = start < lowest
        if passed or (floor > 0.0 and not scores.size and split <= start < split + skipped):
            block_total, reach = deviation_sums(block, 0.0)
            # The norm is concave or else monotone in t, and the weight linear.
            largest, least = 0.0, np.inf
            for t in (start, stop):
                m = 0.0 if passed else cross[split] + slope * (t - split)
                w = fixed + per_cross * m + per_sample * t
                largest = max(largest, abs(w * total - before) + reach)
                least = min(least, 0.0 if passed else excess[split] + m + w * (w * ones - 2.0 * m))
            passed = passed or largest * largest < floor * least
        if not passed:
            block_total = accumulate(block)
            candidates = first <= start <= last
            own = found[0 if candidates else 1]
            best, promising = max(own[SQUARE], floor) if floor > 0.0 else own[SQUARE], False
            if split <= start < split + skipped:
                # Here the weight is linear in t and the norm quadratic, so both follow from `start`.
                m = cross[split] + slope * (start - split)
                w, growth = fixed + per_cross * m + per_sample * start, per_cross * slope + per_sample
                norm = excess[split] + m + w * (w * ones - 2.0 * m)
                linear = slope + 2.0 * (growth * (w * ones - m) - w * slope)
                square, base, rise = (
                    growth * (growth * ones - 2.0 * slope),
                    w * total - before,
                    growth * total,
                )
                if scores.size and candidates and best > 0.0:
                    out, line = scores[start - begin : stop - begin], (base, rise, sign, math.sqrt(best))
                    if _score_dull_block(block, line, (norm, linear, square), out):
                        before, start = before + block_total, stop
                        continue
                for i in range(block.size):
                    k = _RAMP[i]
                    block[i] = base + rise * k - block[i]
                    block_norms[i] = norm + k * (linear + k * square)
            else:
                hidden = 0 if start < split else skipped
                crosses, excesses = cross[start - hidden :], excess[start - hidden :]
                for i in range(block.size):
                    m = crosses[i] + slope * hidden if cross.size else 0.0
                    w = fixed + per_cross * m + per_sample * (start + _RAMP[i])
                    block[i] = w * total - (before + block[i])
                    norm = excesses[i] + m + w * (w * ones - 2.0 * m)
                    block_norms[i] = norm if norm > smallest else np.nan
            # Signed squares rank like z-scores, and need no root or division.
            for i in range(block.size):
                size = abs(block[i])
                promising |= (sign * block[i] + either * size) * size > best * block_norms[i]
            if promising:
                square, at = _best_of(block, block_norms, sign)
                if square > best:
                    own[SQUARE], own[INDEX], own[NORM] = square, start + at, block_norms[at]
                    own[Z] = block[at] / math.sqrt(block_norms[at])
            if scores.size and candidates:
                _standardise(block, block_norms, scores[start - begin : stop - begin])
        before += block_total
        start = stop
    return found


@kernel()
def lies_in_an_end(found: NDArray[np.float64]) -> bool:
    """Whether the best of the ends stands out by itself, and clearly from the best candidate."""
    return found[1, SQUARE] > max(found[0, SQUARE] + _END_LEAD, _END_SQUARE)


@kernel(FUSED)
def row_maxima(
    rows: NDArray[np.float64],
    weights: NDArray[np.float64],
    scales: NDArray[np.float64],
    sign: float,
    first: int,
) -> NDArray[np.float64]:
    """For each row y, the largest ``(weights[j] sum(y) - sum(y[:first + j])) * scales[j]``.

    `sign` is as in `scan_steps`. O(1) a sample.
    """
    maxima = np.empty(rows.shape[0])
    sums = np.empty(rows.shape[1])
    either = 1.0 - abs(sign)
    for row in range(rows.shape[0]):
        for t in range(sums.size):
            sums[t] = rows[row, t]
        total = accumulate(sums)
        before = sums[first:]
        best = -np.inf
        for j in range(weights.size):
            z = (weights[j] * total - before[j]) * scales[j]
            z = sign * z + either * abs(z)
            if z > best:
                best = z
        maxima[row] = best
    return maxima
