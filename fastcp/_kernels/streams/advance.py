"""The step of a mean monitor, over the arrays that `streams.fields` describes."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.borrowing import borrowed
from ..runtime.jit import FUSED, kernel
from . import fields as f
from .background import FARTHEST, cycles_at, follow, off_scale, on_scale, residual, steer
from .fences import LASTING, is_below_floor, mute, note_level, stays_absent, stays_far
from .filters import forget
from .hull import describe, strongest
from .innovations import absorb, level_variance
from .ranks import normal_score, recent_median

Floats = NDArray[np.float64]

# After an alarm so many samples are let pass, as a change may take a few. The last five set the center.
SILENCE, _CENTERING = 8, 5
# Rows for each stream in turn, few enough to stay in the cache for the next.
_TILE = 256


@kernel(inline=True)
def arrays(buffer: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """Views of the values, noise, filters, young, hull, samples, cycles and tables."""
    count, p = int(buffer[f.STREAMS]), int(buffer[f.HIGHEST_ORDER])
    corners, size, number = int(buffer[f.CORNERS]), int(buffer[f.SAMPLES]), int(buffer[f.CYCLES])
    a = f.HEADER + count * f.VALUES
    b = a + count * 3 * (p + 1)
    c = b + count * (f.YOUNG + 2 * p + 1) * p
    d = c + count * f.CANDIDATE * p
    e = d + count * 2 * corners * f.CANDIDATE
    g = e + count * size
    h = g + count * number * f.CYCLE
    return (
        buffer[f.HEADER : a].reshape((count, f.VALUES)),
        buffer[a:b].reshape((count, 3, p + 1)),
        buffer[b:c].reshape((count, f.YOUNG + 2 * p + 1, p)),
        buffer[c:d].reshape((count, f.CANDIDATE, p)),
        buffer[d:e].reshape((count, 2, corners, f.CANDIDATE)),
        buffer[e:g].reshape((count, size)),
        buffer[g:h].reshape((count, number, f.CYCLE)),
        buffer[h:],
    )


@kernel(inline=True)
def _remember(samples: Floats, s: int, raw: float) -> None:
    for j in range(f.RECENT):
        samples[s, j], raw = raw, samples[s, j]


@kernel(inline=True)
def _range(values: Floats, samples: Floats, s: int) -> tuple[float, float]:
    """That of the knots, widened by half on each side."""
    count = int(values[s, f.KNOTS])
    if count < f.RECENT:
        return -FARTHEST, FARTHEST
    low, high = samples[s, f.RECENT], samples[s, f.RECENT + count - 1]
    return low - 0.5 * (high - low), high + 0.5 * (high - low)


@kernel()
def _settle(values: Floats, samples: Floats, s: int, cycle: float) -> None:
    """One sample of the silence after an alarm."""
    values[s, f.QUIET] -= 1.0
    if not values[s, f.QUIET]:
        values[s, f.CENTER] += recent_median(samples, s, _CENTERING) * values[s, f.UNIT]
        note_level(values, s, values[s, f.CENTER] + cycle * values[s, f.UNIT])


@kernel()
def _best_change(
    values: Floats, young: Floats, hull: Floats, samples: Floats, s: int, time: int, side: int
) -> tuple[float, float, float]:
    """Its first sample, and in units the level before it and its shift."""
    ages = int(values[s, f.ORDER]) - 1
    first, level, shift = describe(values, young, hull, s, ages, level_variance(values, s), side)
    length = time - int(first) + 1
    if values[s, f.RANKED]:  # a shift beyond the range of the knots was cut off
        low, high = _range(values, samples, s)
        latest = recent_median(samples, s, min(length, f.RECENT))
        shift = shift if low <= latest <= high else latest - level
    # A center that follows a drift has gone part of the way.
    gone = values[s, f.FOLLOWS] * length * min(max(shift, -values[s, f.PULL]), values[s, f.PULL])
    return first, level - gone, shift + 0.5 * gone * (length - 1) / length


@kernel()
def _far_change(values: Floats, samples: Floats, s: int) -> tuple[float, float, float]:
    """As `_best_change`, for a run of far samples."""
    level = values[s, f.RAW_TOTAL] * level_variance(values, s)
    return values[s, f.BEGAN], level, recent_median(samples, s, LASTING) - level


@kernel()
def _in_data(values: Floats, s: int, level: float, shift: float) -> tuple[float, float]:
    before = values[s, f.CENTER] + level * values[s, f.UNIT]
    shift *= values[s, f.UNIT]
    if values[s, f.LOGS]:
        shift = off_scale(values, s, before + shift) - off_scale(values, s, before)
    return off_scale(values, s, before), shift


@kernel()
def _verdict(values: Floats, s: int, level: float, shift: float, z: float) -> int:
    """1 if a significant shift is large enough, -1 if it is too small, and 0 while that is open."""
    least = values[s, f.LEAST] * (abs(level) if values[s, f.RELATIVE] else 1.0)
    size = abs(shift)
    margin = 2.0 * size / z if size / z > 0.1 * least else 0.0
    if size - margin >= least or not least:
        return 1
    return -1 if size + margin < least else 0


@kernel()
def _ring(alarms: Floats, row: int, time: int, first: float, shift: float, s: int, usual: float) -> int:
    alarms[row, 0], alarms[row, 1], alarms[row, 2] = time, first, shift
    alarms[row, 3], alarms[row, 4] = s, usual
    return row + 1


@kernel()
def _restart(values: Floats, noise: Floats, filters: Floats, young: Floats, s: int) -> None:
    """With a level that is yet to be learnt."""
    p = int(values[s, f.ORDER])
    forget(noise, filters, s, p)
    for age in range(p):
        young[s, f.START, age] = -1.0
    for field in (f.KNOWN, f.WEIGHT, f.TOTAL, f.RAW_TOTAL, f.HELD, f.KNOTS, f.SIZES, f.SIZES + 1):
        values[s, field] = 0.0
    values[s, f.UNSURE], values[s, f.QUIET] = p, SILENCE


@kernel()
def _decide(buffer: Floats, alarms: Floats, rung: int, s: int, time: int, x: float, z: float) -> int:
    """Ring, wait or move on in silence, for a change of signed score `z`, which is infinite if far."""
    values, noise, filters, young, hull, samples, cycles, tables = arrays(buffer)
    far = abs(z) == np.inf
    if far:
        first, level, shift = _far_change(values, samples, s)
    else:
        first, level, shift = _best_change(values, young, hull, samples, s, time, int(z < 0.0))
    cycle = 0.0 if values[s, f.DOWN] else cycles_at(cycles, tables, s, time)
    expected, shift = _in_data(values, s, level + cycle, shift)
    verdict = -1
    if math.copysign(1.0, z) * values[s, f.SIGN] >= 0.0:
        # A share is of the level, which on the linear scale does not go round with the cycles.
        base = expected if values[s, f.LOGS] else expected - cycle * values[s, f.UNIT]
        verdict = _verdict(values, s, base, shift, abs(z))
    if verdict > 0:
        rung = _ring(alarms, rung, time, first, shift, s, expected)
    if verdict > 0 or far:
        mute(values, s, z)
    if far:
        note_level(values, s, x)
    if verdict:
        _restart(values, noise, filters, young, s)
    return rung


@kernel(FUSED)
def advance(buffer: Floats, rows: Floats, scores: Floats, alarms: Floats) -> int:
    """Take in `rows`, in place. O(p + log n) a sample.

    Times before 0 are training, where no change can start. Returns the number of `alarms`. If a value
    is infinite, returns -1 and changes nothing.
    """
    for i in range(rows.shape[0]):
        for s in range(rows.shape[1]):
            if abs(rows[i, s]) == np.inf:
                return -1
    buffer, alarms = borrowed(buffer), borrowed(alarms)
    values, noise, filters, young, hull, samples, cycles, tables = arrays(buffer)
    now, rung = int(buffer[f.TIME]), 0 * rows.size  # a literal would be compiled apart
    for tile in range(0, rows.shape[0], _TILE):
        for s in range(rows.shape[1]):
            per_unit, sharpness = 1.0 / values[s, f.UNIT], 1.0 / values[s, f.DEVIATION]
            for i in range(tile, min(tile + _TILE, rows.shape[0])):
                time, x = now + i, rows[i, s]
                cycle, value, raw = cycles_at(cycles, tables, s, time), x, x
                scores[i, s] = 0.0 if x == x else np.nan
                if x == x:
                    x, values[s, f.ABSENT] = on_scale(values, s, x), 0.0
                    if (values[s, f.DOWN] or values[s, f.QUIET]) and is_below_floor(values, s, x):
                        cycle = 0.0  # an outage has none
                    value = raw = residual(values, s, x, cycle, per_unit)
                    far = time >= 0 and stays_far(values, s, time, x, raw)
                    if values[s, f.RANKED] or values[s, f.QUIET] or values[s, f.FAR]:
                        _remember(samples, s, raw)
                    if far:
                        scores[i, s] = values[s, f.THRESHOLD] * (
                            values[s, f.FAR] * values[s, f.SIGN] >= 0
                        )
                        rung = _decide(buffer, alarms, rung, s, time, x, values[s, f.FAR] * np.inf)
                        continue
                    if time >= 0 and not values[s, f.DOWN]:
                        steer(cycles, tables, s, time, raw)
                elif time >= 0 and stays_absent(values, s, time):
                    usual = cycle + values[s, f.RAW_TOTAL] * level_variance(values, s)
                    usual = _in_data(values, s, usual, 0.0)[0]
                    rung = _ring(alarms, rung, time, values[s, f.LOST], np.nan, s, usual)
                if values[s, f.QUIET]:
                    if x == x:
                        _settle(values, samples, s, cycle)
                    continue

                if x == x:
                    follow(values, s, raw)
                    if values[s, f.RANKED]:
                        low, high = _range(values, samples, s)
                        value = normal_score(values, samples, s, raw, time >= 0)
                        raw = min(max(raw, low), high)
                absorb(values, noise, filters, young, hull, s, time, value, raw, sharpness)
                if x != x or time < 0:
                    continue

                ages, sign = int(values[s, f.ORDER]) - 1, values[s, f.SIGN]
                rise, fall = strongest(values, young, hull, s, ages, level_variance(values, s))
                best = max(rise, fall)
                scores[i, s] = math.sqrt(rise if sign > 0.0 else fall if sign < 0.0 else best)
                if best > values[s, f.THRESHOLD] ** 2:
                    z = -math.sqrt(best) if fall > rise else math.sqrt(best)
                    rung = _decide(buffer, alarms, rung, s, time, x, z)
    buffer[f.TIME] += rows.shape[0]
    return rung
