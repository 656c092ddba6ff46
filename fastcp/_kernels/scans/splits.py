"""Regressions of innovations on the samples before them, on both sides of every split."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

# A side with less than this share of the variance of the whole has none.
NO_VARIANCE = 1e-24
_MANTISSA_BITS, _ROOT_HALF_BITS = 52, int(np.sqrt(0.5).view(np.int64))


@kernel(FUSED)
def running_residuals(
    errors: NDArray[np.float64],
    x: NDArray[np.float64],
    backward: bool,
    factors: NDArray[np.float64],
    out: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """The squares left by regressing ``errors[t]`` on ``x[t - q:t]``, as each sample joins.

    ``out[:, t]`` covers the samples before t, or if `backward` those from t on. `factors` holds each
    row's triangle of order q + 1, zero at first, which Gentleman's (1973) rotations update. Samples
    before the first count as zero. O(q²) a sample.
    """
    n, q = errors.shape[1], factors.shape[1] - 1
    entry = np.empty(q + 1)
    for row in range(errors.shape[0]):
        factor, total = factors[row], factors[row, q, q]
        if q == 1:  # the usual case, in registers
            squares, slope = factor[0, 0], factor[0, 1]
            for done in range(start, stop):
                t = n - 1 - done if backward else done
                value = x[row, t - 1] if t else 0.0
                error, grown = errors[row, t] - slope * value, squares + value * value
                if grown > 1e-300:
                    inverse = 1.0 / grown
                    slope += value * inverse * error
                    total += squares * inverse * error * error
                else:
                    total += error * error
                squares, out[row, t if backward else t + 1] = grown, total
            factor[0, 0], factor[0, 1], factor[1, 1] = squares, slope, total
            continue
        for done in range(start, stop):
            t = n - 1 - done if backward else done
            for j in range(q):
                entry[j] = x[row, t - 1 - j] if j < t else 0.0
            entry[q], weight = errors[row, t], 1.0
            for j in range(q):
                value, old = entry[j], factor[j, j]
                new = old + weight * value * value
                if new > 1e-300:
                    inverse = 1.0 / new
                    kept, gain = old * inverse, weight * value * inverse
                    factor[j, j], weight = new, weight * kept
                    for k in range(j + 1, q + 1):
                        other, slope = entry[k], factor[j, k]
                        entry[k], factor[j, k] = other - value * slope, kept * slope + gain * other
            total += weight * entry[q] * entry[q]
            out[row, t if backward else t + 1] = total
        factor[q, q] = total


@kernel(FUSED)
def accumulate(rows: NDArray[np.float64], decays: NDArray[np.float64]) -> None:
    """``row[t] += decay * row[t - 1]``, in order and in place."""
    for number in range(decays.size):
        row, decay = rows[number], decays[number]
        for t in range(1, row.size):
            row[t] += decay * row[t - 1]


@kernel(REORDERED)
def evened(rows: NDArray[np.float64], indices: NDArray[np.int64]) -> NDArray[np.float64]:
    """Each row's samples before its index, and those from there on, over their root mean square."""
    even = np.empty(rows.shape)
    for row in range(indices.size):
        for later in range(2):
            start, stop = later * indices[row], rows.shape[1] if later else indices[row]
            side, out, squares = rows[row, start:stop], even[row, start:stop], 0.0
            for t in range(side.size):
                squares += side[t] * side[t]
            scale = math.sqrt(side.size) / math.sqrt(squares) if squares > 0.0 else 1.0
            for t in range(side.size):
                out[t] = scale * side[t]
    return even


@kernel(FUSED)
def one_sample_evidence(
    errors: NDArray[np.float64], after: NDArray[np.float64], q: int, first: int, last: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each row's largest chi-square against standard white `errors` from t on, and that t.

    `after` holds the squares left by q regressors. The part of the variance has Bartlett's factor.
    """
    count, n = errors.shape
    maxima, indices = np.empty(count), np.empty(count, np.int64)
    for row in range(count):
        squares, best, index = 0.0, -1.0, first
        for t in range(n - 1, first - 1, -1):
            squares += errors[row, t] * errors[row, t]
            if t <= last:
                freedom, left = float(n - t - q), after[row, t]
                spread = left - freedom * (1.0 + math.log(left / freedom + NO_VARIANCE))
                value = spread * freedom / (freedom + 1.0 / 3.0) + (squares - left)
                if value > best:
                    best, index = value, t
        maxima[row], indices[row] = best, index
    return maxima, indices


@kernel(FUSED)
def two_sample_evidence(
    before: NDArray[np.float64],
    after: NDArray[np.float64],
    q: int,
    first: int,
    least: NDArray[np.float64],
    variances: NDArray[np.float64],
    slopes: NDArray[np.float64],
) -> None:
    """Write Bartlett's chi-square for equal variances and Chow's for equal slopes, from `first` on.

    `before` and `after` hold the squares left by q regressors on each side. No variance counts
    as less than the row's `least`. O(n) a row.
    """
    n = before.shape[1] - 1
    for row in range(least.size):
        freedom, whole, lowest = float(n - 2 * q), before[row, n] + 1e-200, least[row]
        floor, lefts, rights = NO_VARIANCE * whole / n, before[row, first:], after[row, first:]
        of_variances, of_slopes = variances[row], slopes[row]
        for i in range(of_slopes.size):
            early = float(first - q + i)
            late = freedom - early
            left, right = lefts[i] + floor * early, rights[i] + floor * late
            of_slopes[i] = (freedom + 0.5 * q - 1.0) * _log(whole / (left + right))
            left, right = max(left, lowest * early), max(right, lowest * late)
            unit = freedom / ((left + right) * early * late)
            ratio = -early * _log(left * late * unit) - late * _log(right * early * unit)
            of_variances[i] = (
                ratio * early * late / (early * late * (1.0 - 1.0 / (3.0 * freedom)) + freedom / 3.0)
            )


@kernel(FUSED)
def _log(value: float) -> float:
    """The logarithm of a positive normal number, to 1e-14, in a form that vectorises."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17))))
    series = 1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * series)))
    return float(2.0 * s * series + math.log(2.0) * np.int32(exponent))
