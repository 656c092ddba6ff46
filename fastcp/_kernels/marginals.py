"""Whether noise is Gaussian, and the size of a change in noise that is not."""

import math

import numpy as np
from numpy.typing import NDArray

from .ar.arma import PREDICTOR, whiten
from .ar.residuals import LARGEST
from .runtime.jit import REORDERED, kernel
from .spikes import order_statistic

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Gaussian noise fails each of the three checks in one series of about 300, at this z-score.
_FALSE_FAILURE, _FAILING = 0.003, 2.9677
# Less skewness or excess kurtosis than this hardly moves a tail at five deviations.
_HARMLESS = 0.02
# Residuals are cut off at this many robust deviations, which loses 0.2% in Gaussian noise and keeps
# two thirds of the best precision in Cauchy noise. A Gaussian's deviation is so many median ones.
REACH, MEDIAN_TO_DEVIATION = 2.5, 1.4826
_PROBES, _HUBER_ROUNDS = 256, 3
# The columns that `huber_sizes` returns.
OUTSIDE, SIZE, SIZE_ERROR, DEVIATION, LIMIT = range(5)


@kernel()
def look_gaussian(moments: Floats) -> NDArray[np.bool_]:
    """By skewness (D'Agostino, 1970), kurtosis (Anscombe and Glynn, 1983) and the largest value."""
    passed = np.empty(moments.shape[0], np.bool_)
    for row in range(passed.size):
        n, own = max(moments[row, 0], 8.0), moments[row]
        mean, second, third, fourth = own[1] / n, own[2] / n, own[3] / n, own[4] / n
        square = mean * mean
        variance = max(second - square, 1e-100)
        skewness = (third - mean * (3 * second - 2 * square)) / (variance * math.sqrt(variance))
        kurtosis = (fourth - mean * (4 * third - mean * (6 * second - 3 * square))) / variance / variance

        excess = 36 * (n - 7) * (n * n + 2 * n - 5) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
        stretch = math.sqrt(4 + 2 * excess) - 2
        score = math.asinh(skewness * math.sqrt((n + 1) * (n + 3) / (12 * (n - 2)) * stretch))
        skewed = abs(score) > _FAILING * math.sqrt(0.5 * math.log1p(stretch))

        error = math.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 3) * (n + 5))) / (n + 1)
        skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
        skew *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
        freedom = 6 + 8 / skew * (2 / skew + math.sqrt(1 + 4 / (skew * skew)))
        score = (kurtosis - 3 * (n - 1) / (n + 1)) / error * math.sqrt(2 / (freedom - 4))
        score = 1 - 2 / (9 * freedom) - ((1 - 2 / freedom) / max(1 + score, 1e-9)) ** (1 / 3)
        tailed = abs(score) > _FAILING * math.sqrt(2 / (9 * freedom))

        wild = n * math.erfc(math.sqrt(0.5 * own[LARGEST] / max(second, 1e-100))) < _FALSE_FAILURE
        wild |= (skewed and abs(skewness) > _HARMLESS) or (tailed and abs(kurtosis - 3) > _HARMLESS)
        passed[row] = not wild
    return passed


@kernel()
def _median(x: Floats, start: int, stop: int, inside: bool, room: Floats) -> float:
    """Of some of the samples `inside` a box, or outside it."""
    width = stop - start
    count = width if inside else x.size - width
    taken = min(count, _PROBES)
    for i in range(taken):
        t = i * count // taken
        room[i] = x[start + t if inside else t if t < start else t + width]
    return order_statistic(room[:taken], taken // 2)


@kernel()
def _best_edge(x: Floats, edge: int, reach: int, before: float, after: float, limit: float) -> int:
    """Where the two levels leave the least, in Huber's sense, within `reach` of an inner `edge`."""
    best, total, lowest = max(edge - reach, 1), 0.0, 0.0
    for t in range(best, min(edge + reach, x.size - 1)):
        bounded = max(min(x[t], max(before, after) + limit), min(before, after) - limit)
        total += (bounded - 0.5 * (before + after)) * (after - before)
        if total < lowest:
            best, lowest = t + 1, total
    return best


@kernel(REORDERED)
def _regress(errors: Floats, contrast: Floats, kept: float, out: Floats) -> tuple[float, float]:
    """The level and the size that clipped `errors` still hold. Their spread goes to `out`."""
    n, e, c, ee, ec, cc = errors.size, 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(n):
        e, c, ee = e + errors[t], c + contrast[t], ee + errors[t] * errors[t]
        ec, cc = ec + errors[t] * contrast[t], cc + contrast[t] * contrast[t]
    ee, ec, cc = ee - e * e / n, ec - e * c / n, cc - c * c / n
    out[DEVIATION] = math.sqrt(max(ee - ec * ec / cc, 0.0) / n) / kept
    out[SIZE_ERROR] = out[DEVIATION] / math.sqrt(cc)
    return (e - c * ec / cc) / n, ec / cc


@kernel(REORDERED)
def innovation_sizes(rows: Floats, boxes: Integers, predictors: Floats) -> Floats:
    """As `huber_sizes`, for noise in which it is the innovations that must be clipped. O(np)."""
    count, n = rows.shape
    found, noise = np.zeros((count, LIMIT + 1)), np.zeros(PREDICTOR + predictors.shape[1])
    room = np.empty((4, n))
    left, spare, errors, contrast = room[0], room[1], room[2], room[3]
    for row in range(count):
        out, start, stop = found[row], boxes[row, 0], boxes[row, 1]
        for lag in range(predictors.shape[1]):
            noise[PREDICTOR + lag] = predictors[row, lag]
        for t in range(n):
            errors[t], spare[t] = rows[row, t] - rows[row, 0], 1.0 if start <= t < stop else 0.0
        whiten(errors, noise, left)
        whiten(spare, noise, contrast)
        level, size = _regress(left, contrast, 1.0, out)
        for _ in range(_HUBER_ROUNDS):
            out[SIZE] += size
            for t in range(n):
                left[t] -= level + size * contrast[t]
                errors[t] = abs(left[t])
            limit = REACH * MEDIAN_TO_DEVIATION * _median(errors, 0 * n, n, n > 0, spare)
            kept = 0.0
            for t in range(n):
                errors[t] = max(min(left[t], limit), -limit)
                kept += 1.0 if errors[t] == left[t] else 0.0
            level, size = _regress(errors, contrast, kept / n, out)
            out[LIMIT] = limit
        out[SIZE] += size
    return found


@kernel(REORDERED)
def huber_sizes(
    rows: Floats, boxes: Integers, predictors: Floats, moves: NDArray[np.bool_], spacings: Floats
) -> Floats:
    """The change in each row's box, by least squares under its predictor on clipped residuals. O(np).

    The `spacings` of discrete values are the least deviations. Ranks blur the edges of a change that is
    larger than the noise, so where it `moves` those are placed anew, in `boxes`.
    """
    count, n = rows.shape
    found, noise = np.zeros((count, LIMIT + 1)), np.zeros(PREDICTOR + predictors.shape[1])
    room = np.empty((4, n))
    left, column, errors, contrast = room[0], room[1], room[2], room[3]
    for row in range(count):
        x, start, stop = rows[row], boxes[row, 0], boxes[row, 1]
        outside, inside = _median(x, start, stop, n < 0, left), _median(x, start, stop, n > 0, left)
        for t in range(n):
            errors[t] = abs(x[t] - (inside if start <= t < stop else outside))
        limit = REACH * max(MEDIAN_TO_DEVIATION * _median(errors, 0 * n, n, n > 0, left), spacings[row])
        if moves[row] and abs(inside - outside) > limit:
            reach = min(stop - start, n - stop + start) // 2 - 1
            if start and reach > 0:
                start = boxes[row, 0] = _best_edge(x, start, reach, outside, inside, limit)
            if stop < n and reach > 0:
                stop = boxes[row, 1] = _best_edge(x, stop, reach, inside, outside, limit)
        for t in range(n):
            column[t] = 1.0 if start <= t < stop else 0.0
        kept = 0.0
        for _ in range(_HUBER_ROUNDS):
            kept = total = within = 0.0
            size = inside - outside
            for t in range(n):
                residual = x[t] - outside - size * column[t]
                left[t] = max(min(residual, limit), -limit)
                kept += 1.0 if left[t] == residual else 0.0
                total += left[t]
                within += left[t] * column[t]
            kept /= n
            inside += within / (stop - start) / kept
            outside += (total - within) / (n - stop + start) / kept
        for lag in range(predictors.shape[1]):
            noise[PREDICTOR + lag] = predictors[row, lag]
        whiten(left, noise, errors)
        whiten(column, noise, contrast)
        out = found[row]
        out[OUTSIDE], out[LIMIT] = outside, limit
        out[SIZE] = size + _regress(errors, contrast, kept, out)[1] / kept
    return found
