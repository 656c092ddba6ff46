"""The run-length recursion of Adams and MacKay (2007), with forecasts from a lattice filter.

Entry r of every row belongs to the hypothesis that a point has r earlier points in its segment. The
last entry stands for all longer runs too. Values are in units of the model's deviation, about a centre
which is the baseline, or else the latest point, so that no offset or outlier leaves rounding behind.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..elementary import exponentials, logarithms
from ..runtime.jit import FUSED, REORDERED, kernel

# Rows of the table, which is fixed by the model.
TABLE_ROWS = 7
REFLECTION, RESPONSE, PRECISION, GAIN, VARIANCE, LOG_CONSTANT, HALF_DEGREES = range(TABLE_ROWS)
# Rows of the state. The weights are the run-length distribution of the latest point, times a constant.
# The last row is a ring of the latest points as they came, which is what a saved monitor holds.
STATE_ROWS = 7
BACKWARD, LEVEL, SQUARES, LOG_SQUARES, LOG_WEIGHT, WEIGHT, RECENT = range(STATE_ROWS)
# Rows of the output. The delay is how many points ago the change began where an alarm rings, or else -1.
OUTPUT_ROWS = 5
MEAN, FORECAST_VARIANCE, LOG_DENSITY, PROBABILITY, DELAY = range(OUTPUT_ROWS)
# Entries of the settings.
SETTINGS = 6
DEVIATION, FREE_LEVEL, FREE_SCALE, HAZARD, HORIZON, THRESHOLD = range(SETTINGS)

# The log weight of a run that is longer than the stream.
IMPOSSIBLE = -1e300
# A segment that starts this soon after an alarm, or after another such segment, is the same change.
SETTLING = 4


@kernel(REORDERED | {"nnan", "ninf"})
def _largest(values: NDArray[np.float64]) -> float:
    top = values[0]
    for r in range(values.size):
        top = max(top, values[r])
    return top


@kernel(REORDERED)
def _total(values: NDArray[np.float64]) -> float:
    total = 0.0
    for r in range(values.size):
        total += values[r]
    return total


@kernel(REORDERED)
def _moments(
    weights: NDArray[np.float64],
    means: NDArray[np.float64],
    factors: NDArray[np.float64],
    squares: NDArray[np.float64],
) -> tuple[float, float]:
    """The mean and variance of a mixture, whose parts have the variances ``factors * squares``."""
    mean = variance = 0.0
    for r in range(weights.size):
        mean += weights[r] * means[r]
    for r in range(weights.size):
        variance += weights[r] * (factors[r] * squares[r] + (means[r] - mean) ** 2)
    return mean, variance


@kernel()
def _lengthen(values: NDArray[np.float64], out: NDArray[np.float64], first: float) -> None:
    """Move each entry to the next run length."""
    out[0], later = first, out[1:]
    for r in range(later.size):
        later[r] = values[r]


@kernel()
def _likeliest(weights: NDArray[np.float64]) -> int:
    """The place of the largest weight. It is usually the last."""
    top, r = _largest(weights), weights.size - 1
    while r > 0 and weights[r] != top:
        r -= 1
    return r


@kernel(FUSED)
def advance(
    table: NDArray[np.float64],
    settings: NDArray[np.float64],
    state: NDArray[np.float64],
    center: float,
    time: int,
    settled: int,
    values: NDArray[np.float64],
    hazards: NDArray[np.float64],
    out: NDArray[np.float64],
    runs: NDArray[np.int64],
    start: int,
    stop: int,
) -> tuple[float, int, int]:
    """Take in ``values[start:stop]``, of which ``values[0]`` is point `time`. O(run lengths) a point.

    `hazards` has one for each value, or is empty for the constant one. Changes up to point `settled`
    have been rung. `runs` gets the likeliest run length. Returns the new `center`, the new `settled`,
    and the number of alarms.
    """
    size, deviation, free_level = table.shape[1], settings[DEVIATION], settings[FREE_LEVEL] > 0.0
    reflection, response, gain = table[REFLECTION], table[RESPONSE], table[GAIN]
    precision, constant, half_degrees = table[PRECISION], table[LOG_CONSTANT], table[HALF_DEGREES]
    backward, level, squares = state[BACKWARD], state[LEVEL], state[SQUARES]
    log_squares, log_weight, weight = state[LOG_SQUARES], state[LOG_WEIGHT], state[WEIGHT]
    work = np.empty((7, size))
    predicted, means, prior, log_prior = work[0], work[1], work[2], work[3]
    density, moved, logs = work[4], work[5], work[6]
    log_deviation, alarms = math.log(deviation), 0

    for i in range(start, stop):
        now = time + i
        state[RECENT, now % size] = values[i]
        hazard = hazards[i] if hazards.size else settings[HAZARD]
        if now == 0:
            prior[:], log_prior[:] = 0.0, IMPOSSIBLE
            prior[0], log_prior[0] = 1.0, 0.0
        else:
            survival = (1.0 - hazard) / _total(weight)
            log_survival, later, log_later = math.log(survival), prior[1:], log_prior[1:]
            prior[0], log_prior[0] = hazard, math.log(hazard)
            for r in range(size - 1):
                later[r], log_later[r] = survival * weight[r], log_survival + log_weight[r]
            prior[size - 1] += survival * weight[size - 1]
            one, other = log_weight[size - 2], log_weight[size - 1]
            merged = max(one, other) + math.log1p(math.exp(-abs(one - other)))
            log_prior[size - 1] = log_survival + merged

        running = 0.0
        for r in range(size):
            predicted[r] = running
            running += reflection[r] * backward[r]
        for r in range(size):
            means[r] = predicted[r] + response[r] * level[r]
        mean, variance = _moments(prior, means, table[VARIANCE], squares)
        out[MEAN, i] = center + deviation * mean
        out[FORECAST_VARIANCE, i] = deviation * deviation * variance

        value = (values[i] - center) / deviation
        if settings[FREE_SCALE] > 0.0:
            for r in range(size):
                moved[r] = squares[r] + precision[r] * (value - means[r]) ** 2
            logarithms(moved, logs)
            for r in range(size):
                density[r] = constant[r] - half_degrees[r] * (logs[r] - log_squares[r]) - 0.5 * logs[r]
            _lengthen(moved, squares, 1.0)
            _lengthen(logs, log_squares, 0.0)
        else:
            for r in range(size):
                density[r] = constant[r] - 0.5 * precision[r] * (value - means[r]) ** 2

        # Two steps, as the densities of an outlier would swallow the prior in one sum.
        best = _largest(density)
        for r in range(size):
            log_weight[r] = log_prior[r] + (density[r] - best)
        top = _largest(log_weight)
        for r in range(size):
            log_weight[r] -= top
        exponentials(log_weight, weight)
        total = _total(weight)
        out[LOG_DENSITY, i] = best + top + math.log(total) - log_deviation

        for r in range(size):
            moved[r] = backward[r] - reflection[r] * (value - predicted[r])
        _lengthen(moved, backward, value)
        if free_level:
            center = values[i]
            for r in range(size):
                backward[r] -= value * response[r]
            for r in range(size):
                moved[r] = (level[r] - value) + gain[r] * (value - means[r])
            _lengthen(moved, level, 0.0)
            if now == 0:  # nothing came before the first point, so its level is centred on itself
                backward[:], level[:], squares[:], log_squares[:] = 0.0, 0.0, 1.0, 0.0

        run = _likeliest(weight)
        if run < size - 1 and settled < now - run <= settled + SETTLING:
            settled = now - run
        fresh = weight[: max(min(int(settings[HORIZON]), now - settled - SETTLING), 0)]
        out[PROBABILITY, i] = probability = min(_total(fresh) / total, 1.0)
        runs[i], out[DELAY, i] = run + 1, -1.0
        if probability > settings[THRESHOLD]:
            out[DELAY, i], settled, alarms = _likeliest(fresh), now, alarms + 1
    return center, settled, alarms
