"""The deviance that a change adds or saves with all the others in place, from a fit by `piecewise`."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from .piecewise import (
    LEVEL,
    NEIGHBOURS,
    SLOPE,
    coupled_segments,
    durations,
    gram,
    moments,
    row_of,
    solve,
    time_of,
)

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The columns of `edge_tests`.
JUMP, BEND, JUMP_VARIANCE, BEND_VARIANCE, ALONE, WITH_NEXT = range(6)
# What a scan holds of the step and the ramp so far: their scores, and their products with the fit free.
_STEP, _RAMP, _STEP_NORM, _CROSS, _RAMP_NORM, _STEP_FLOOR, _RAMP_FLOOR = range(7)
# What it holds of the nearby lines: their fit, a sample's row of Q times them, how the step and the ramp
# would move their fit, and from there on their covariance.
_MEAN, _LOAD, _STEP_PULL, _RAMP_PULL, _COVARIANCE = range(5)
# A variance below this share of the largest on the way to it is rounding error.
_ROUNDING = 1e-11


@kernel()
def _gather(
    solution: Floats, inverse: Floats, low: int, high: int, last: int, mean: Floats, covariance: Floats
) -> int:
    """Copy the lines of segments `low` to `high`, then the multipliers of `last`, and count them."""
    lines = 2 * (high - low + 1)
    for i in range(lines + 2):
        one = 4 * low + 2 * i if i < lines else 4 * last + 1 + 2 * (i - lines)
        mean[i] = solution[one]
        for j in range(i + 1):
            two = 4 * low + 2 * j if j < lines else 4 * last + 1 + 2 * (j - lines)
            covariance[i, j] = covariance[j, i] = inverse[min(one, two), abs(one - two)]
    return lines + 2


@kernel(FUSED)
def _remove(
    mean: Floats, covariance: Floats, size: int, segment: int, length: float, kind: int, pull: Floats
) -> float:
    """Hold the change after a gathered `segment` at zero, and return the deviance that this adds."""
    added = 0.0
    for part in (SLOPE, LEVEL):
        if kind & part:
            before, slope = 2 * segment + part - 1, 2 * segment + 1
            lever = length if part == LEVEL else 0.0
            for i in range(size):
                pull[i] = covariance[before + 2, i] - covariance[before, i]
                pull[i] -= lever * covariance[slope, i]
            variance = pull[before + 2] - pull[before] - lever * pull[slope]
            value = mean[before + 2] - mean[before] - lever * mean[slope]
            if variance > 0.0:
                added += value * value / variance
                for i in range(size):
                    ratio = pull[i] / variance
                    mean[i] -= ratio * value
                    for j in range(size):
                        covariance[i, j] -= ratio * pull[j]
    return added


@kernel(FUSED)
def edge_tests(solution: Floats, inverse: Floats, lengths: Floats, kinds: Integers) -> Floats:
    """A row for the right edge of each segment. O(1) each.

    It has the changes of level and slope, their variances, and the deviance that removing the edge
    would add, alone and with the next. The last row is for the trend, whether it is in the fit or not.
    """
    count = lengths.size
    tests = np.zeros((count, 6))
    first = count - count  # a literal 0 would be compiled apart
    mean, covariance, pull = np.empty(8), np.empty((8, 8)), np.empty(8)
    for i in range(count - 1):
        size = _gather(solution, inverse, i, min(i + 2, count - 1), i, mean, covariance) - 2
        length = lengths[i]
        if kinds[i + 1] & LEVEL:
            tests[i, JUMP] = mean[2] - mean[0] - length * mean[1]
            tests[i, JUMP_VARIANCE] = covariance[0, 0] + covariance[2, 2] - 2.0 * covariance[0, 2]
            lean = length * covariance[1, 1] + 2.0 * (covariance[0, 1] - covariance[1, 2])
            tests[i, JUMP_VARIANCE] += length * lean
        if kinds[i + 1] & SLOPE:
            tests[i, BEND] = mean[3] - mean[1]
            tests[i, BEND_VARIANCE] = covariance[1, 1] + covariance[3, 3] - 2.0 * covariance[1, 3]
        tests[i, ALONE] = _remove(mean, covariance, size, first, length, kinds[i + 1], pull)
        if i + 2 < count:
            second = _remove(mean, covariance, size, first + 1, lengths[i + 1], kinds[i + 2], pull)
            tests[i, WITH_NEXT] = tests[i, ALONE] + second
    at = 4 * count - (2 if kinds[count] & SLOPE else 1)
    if abs(inverse[at, 0]) > 0.0:
        tests[count - 1, ALONE] = solution[at] ** 2 / abs(inverse[at, 0])
    return tests


@kernel()
def fit_lines(
    weighted: Floats,
    table: Floats,
    runs: Integers,
    times: Floats,
    edges: Integers,
    kinds: Integers,
    weight: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """From Qx: the segments' durations, the results of `solve`, and the `edge_tests`."""
    lengths = durations(times, edges)
    blocks = gram(table, runs, times, edges, coupled_segments(edges, table.shape[1] // 2 - 1))
    solution, inverse = solve(blocks, moments(weighted, times, edges), lengths, kinds, weight)
    return lengths, solution, inverse, edge_tests(solution, inverse, lengths, kinds)


@kernel(FUSED)
def _with_bend(
    step: float,
    ramp: float,
    step_norm: float,
    cross: float,
    ramp_norm: float,
    step_floor: float,
    ramp_floor: float,
) -> tuple[float, float]:
    """The gain of a bend, and of a bend and a step together."""
    weight = 1.0 / ramp_norm if ramp_norm > ramp_floor else 0.0
    alone = ramp * ramp * weight
    left = step - cross * weight * ramp
    norm = step_norm - cross * weight * cross
    return alone, alone + (left * left / norm if norm > 1e3 * step_floor else 0.0)


@kernel(FUSED)
def _steady_run(
    weighted: Floats,
    row: Floats,
    lead: float,
    own: int,
    local: Floats,
    sums: Floats,
    gains: Floats,
    offset: int,
) -> None:
    """Grow the step and the ramp over all of `weighted`, where the norms are polynomials in the length.

    That holds within a run, out of reach of any edge. The last of these samples lies `lead` after the
    start of its segment, whose line is entry `own` of `local`. Gains are written from `offset` on.
    """
    size, reach = weighted.size, row.shape[0] // 2 - 1
    weight, alone, moment = row[0, 0], row[reach, 0] + row[reach + 1, 0], row[reach, 1]
    level, slope = weight * local[_MEAN, own], weight * local[_MEAN, own + 1]
    steps = gains[0, offset : offset + size]
    ramps = gains[min(1, gains.shape[0] - 1), offset : offset + size]
    boths = gains[gains.shape[0] - 1, offset : offset + size]
    step, ramp = sums[_STEP], sums[_RAMP]
    for k in range(size):
        at = np.uint64(size - 1 - k)
        ramp += step
        step += weighted[at] - level - slope * (lead - k)
        ramps[at] = ramp
        steps[at] = step
    sums[_STEP], sums[_RAMP] = step, ramp

    covariance = local[_COVARIANCE:]
    c00, c01, c11 = covariance[own, own], covariance[own, own + 1], covariance[own + 1, own + 1]
    s0, s1 = local[_STEP_PULL, own], local[_STEP_PULL, own + 1]
    r0, r1 = local[_RAMP_PULL, own], local[_RAMP_PULL, own + 1]
    step_norm, cross, ramp_norm = sums[_STEP_NORM], sums[_CROSS], sums[_RAMP_NORM]
    step_floor, ramp_floor = sums[_STEP_FLOOR], sums[_RAMP_FLOOR]

    def norms(k: float) -> tuple[float, float, float, float, float, float, float, float, float]:
        """After k samples: the three norms, two floors, and the new products with the line."""
        pairs = 0.5 * k * (k - 1.0)
        box, line = weight * k, weight * (k * lead - pairs)
        area, volume = weight * pairs, weight * pairs * (lead - (k - 2.0) / 3.0)
        p0, p1 = r0 + k * s0, r1 + k * s1
        g0, g1 = c00 * box + c01 * line, c01 * box + c11 * line
        h0, h1 = c00 * area + c01 * volume, c01 * area + c11 * volume
        plain_step = step_norm + k * alone
        plain_ramp = ramp_norm + k * (2.0 * cross + k * step_norm)
        plain_ramp += pairs * (alone * (2.0 * k - 1.0) / 3.0 + 2.0 * moment)
        plain_cross = cross + k * (step_norm + moment) + alone * pairs
        return (
            plain_step - box * (2.0 * s0 + g0) - line * (2.0 * s1 + g1),
            plain_cross - area * s0 - volume * s1 - box * (p0 + h0) - line * (p1 + h1),
            plain_ramp - area * (2.0 * p0 + h0) - volume * (2.0 * p1 + h1),
            step_floor + _ROUNDING * plain_step,
            ramp_floor + _ROUNDING * plain_ramp,
            box, line, area, volume,
        )  # fmt: skip

    if gains.shape[0] > 1:
        for j in range(size):
            a, b, c, d, e = norms(float(np.int32(size - j)))[:5]
            ramps[j], boths[j] = _with_bend(steps[j], ramps[j], a, b, c, d, e)
    for j in range(size):
        a, _, _, d = norms(float(np.int32(size - j)))[:4]
        steps[j] = steps[j] * steps[j] / a if a > d else 0.0

    last = norms(float(size))
    for i in range(5):
        sums[_STEP_NORM + i] = last[i]
    box, line, area, volume = last[5:]
    for i in range(local.shape[1]):
        local[_RAMP_PULL, i] += size * local[_STEP_PULL, i]
        local[_RAMP_PULL, i] += covariance[own, i] * area + covariance[own + 1, i] * volume
        local[_STEP_PULL, i] += covariance[own, i] * box + covariance[own + 1, i] * line


@kernel(FUSED)
def split_gains(
    weighted: Floats,
    table: Floats,
    runs: Integers,
    times: Floats,
    edges: Integers,
    kinds: Integers,
    solution: Floats,
    inverse: Floats,
    first: int,
    last: int,
    bends: bool,
    room: Floats,
) -> tuple[Floats, float]:
    """Make one stretch of the segments `first` to `last`, and split that anew at each place.

    `weighted` is Qx. The gains have a row for a step, a bend and both, or without `bends` only the
    first. They have a column for each sample of the stretch, and one for its end, and they lie in
    `room`. The second result is the deviance that the merger added.

    The step and the ramp that start at t grow by a sample at a time, from the stretch's end backward,
    as in de Jong and Penzer (1998). O(1) for each t. Scores are exact, and so are variances if the
    `NEIGHBOURS` on each side span the reach.
    """
    n, count = edges[-1], edges.size - 1
    reach = table.shape[1] // 2 - 1
    start, stop = edges[first], edges[last + 1]
    low, high = first, last
    while low > max(first - NEIGHBOURS, 0) and edges[low] + reach > start:
        low -= 1
    while high < min(last + NEIGHBOURS, count - 1) and edges[high + 1] < stop + reach:
        high += 1
    lines = 2 * (high - low + 1)
    local = np.empty((_COVARIANCE + lines + 2, lines + 2))
    mean, load, covariance = local[_MEAN], local[_LOAD], local[_COVARIANCE:]
    step_pull, ramp_pull = local[_STEP_PULL], local[_RAMP_PULL]
    size = _gather(solution, inverse, low, high, last, mean, covariance)
    added = 0.0
    for j in range(first, last):
        length = time_of(times, n, edges[j + 1]) - time_of(times, n, edges[j])
        added += _remove(mean, covariance, size, j - low, length, kinds[j + 1], load)

    # At the end itself, a step or a ramp only frees what a multiplier holds.
    sums = np.zeros(_RAMP_FLOOR + 1)
    sums[_STEP], sums[_RAMP] = -mean[lines], -mean[lines + 1]
    sums[_STEP_NORM], sums[_CROSS] = -covariance[lines, lines], -covariance[lines, lines + 1]
    sums[_RAMP_NORM] = -covariance[lines + 1, lines + 1]
    for i in range(size):
        step_pull[i], ramp_pull[i] = covariance[lines, i], covariance[lines + 1, i]

    shape = 3 if bends else 1, stop - start + 1
    gains = room[: shape[0] * shape[1]].reshape(shape)
    segment, t = last, stop - 1
    while t > start:
        while edges[segment] > t:
            segment -= 1
        number, run_start, _ = row_of(runs, t)
        row, now = table[number], time_of(times, n, t)
        inner = max(edges[segment] + reach, start + 1, run_start)
        if inner < t < min(edges[segment + 1] - reach, n - 1):
            lead, own = now - time_of(times, n, edges[segment]), 2 * (segment - low)
            _steady_run(weighted[inner : t + 1], row, lead, own, local, sums, gains, inner - start)
            t = inner - 1
            continue

        gap = time_of(times, n, t + 1) - now
        ramp_norm = sums[_RAMP_NORM] + gap * (2.0 * sums[_CROSS] + gap * sums[_STEP_NORM])
        ramp = sums[_RAMP] + gap * sums[_STEP]
        end = min(stop - t + reach, 2 * reach + 1)
        cross = sums[_CROSS] + gap * sums[_STEP_NORM] + row[reach, 1] - row[end, 1]
        step_norm = sums[_STEP_NORM] + row[reach, 0] + row[reach + 1, 0] - 2.0 * row[end, 0]
        step = sums[_STEP] + weighted[t]
        begin = until = near = 0
        for j in range(low, high + 1):
            far = 2 * reach + 1 if j == high else min(max(edges[j + 1] - t + reach, 0), 2 * reach + 1)
            at = 2 * (j - low)
            load[at] = row[near, 0] - row[far, 0]
            load[at + 1] = row[near, 1] - row[far, 1] + (now - time_of(times, n, edges[j])) * load[at]
            begin = at + 2 if far == 0 else begin
            until = at + 2 if far > near else until
            near = far
        for direction in (-1, 1):  # the edges beyond the neighbours
            j = low if direction < 0 else high + 1
            while 0 < j < count and abs(edges[j] - t) <= reach:
                then = time_of(times, n, edges[j])
                length = then - time_of(times, n, edges[j - 1])
                jump = solution[4 * j] - solution[4 * j - 4] - length * solution[4 * j - 2]
                bend = solution[4 * j + 2] - solution[4 * j - 2]
                box = row[edges[j] - t + reach, 0] - (direction < 0) * row[0, 0]
                line = row[edges[j] - t + reach, 1] - (direction < 0) * row[0, 1]
                step -= jump * box + bend * (line + (now - then) * box)
                j += direction
        for i in range(np.uint64(lines)):
            pulled = 0.0
            for k in range(np.uint64(begin), np.uint64(until)):
                pulled += covariance[i, k] * load[k]
            ramp_pull[i] += gap * step_pull[i]
            step -= load[i] * mean[i]
            step_norm -= load[i] * (2.0 * step_pull[i] + pulled)
            cross -= load[i] * ramp_pull[i]
            step_pull[i] += pulled
        step_floor = max(
            sums[_STEP_FLOOR], _ROUNDING * max(step_norm, row[reach, 0] - row[reach + 1, 0])
        )
        ramp_floor = max(sums[_RAMP_FLOOR], _ROUNDING * ramp_norm, step_floor)
        gains[0, t - start] = step * step / step_norm if step_norm > step_floor else 0.0
        if bends:
            both = _with_bend(step, ramp, step_norm, cross, ramp_norm, step_floor, ramp_floor)
            gains[1, t - start], gains[2, t - start] = both
        for i, value in enumerate((step, ramp, step_norm, cross, ramp_norm, step_floor, ramp_floor)):
            sums[i] = value
        t -= 1
    for i in range(gains.shape[0]):
        gains[i, 0] = gains[i, stop - start] = 0.0
    return gains, added
