"""The step of a mean monitor, over the arrays that `streams.fields` describes."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from . import fields as f
from .filters import begin_gap, correct, error_variance, forget, move_covariance, predict, push
from .hull import describe, retire, strongest
from .ranks import normal_score, recent_median

Floats = NDArray[np.float64]

# After an alarm so many samples are let pass, as a change may take a few. The last five set the center.
SILENCE, _CENTERING = 8, 5
# A held sample is confirmed by one that keeps this share of its error.
_STAYS = 0.6
# A wild sample is no spike if the one before it had this share of its error already.
_HERALD = 0.33
# The memories of the two running variances, and where each is plainly above 1.
_FAST, _SLOW, _FAST_BAR, _SLOW_BAR = 64.0, 1024.0, 1.6, 1.1
# In units: a size whose square does not overflow, and the largest residual that steers a cycle.
FARTHEST, _PULL = 1e100, 2.0
# What an exact cycle leaves would otherwise be ranked.
_ROUNDING = 1e-12
# Rows for each stream in turn, few enough to stay in the cache for the next.
_TILE = 256


@kernel(FUSED, inline=True)
def _cycle(cycles: Floats, tables: Floats, s: int, c: int, time: int) -> tuple[float, float]:
    """Its value, and its slope for each entry of the table."""
    period, length, moved = cycles[s, c, f.PERIOD], cycles[s, c, f.LENGTH], time + cycles[s, c, f.PHASE]
    place = (moved - period * np.floor(moved / period)) * (length / period)
    low = min(max(int(place), 0), int(length) - 1)
    at = int(cycles[s, c, f.OFFSET]) + low
    slope = tables[at + 1] - tables[at]
    return tables[at] + (place - low) * slope, slope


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


@kernel(inline=True)
def _loudness(values: Floats, s: int) -> float:
    """The factor by which the innovations' variance has plainly grown, or 1."""
    fast, slow = values[s, f.FAST], values[s, f.SLOW]
    return max(min(fast, 1.0 + 3.0 * (fast - _FAST_BAR)), min(slow, 1.0 + 3.0 * (slow - _SLOW_BAR)), 1.0)


@kernel(FUSED, inline=True)
def _track_variance(values: Floats, s: int, difference: float, loudness: float) -> None:
    """By differences, which a shift of the level does not raise."""
    square = min(0.5 * difference**2, 9.0 * loudness)
    values[s, f.FAST] += (square - values[s, f.FAST]) * (1.0 / _FAST)
    values[s, f.SLOW] += (square - values[s, f.SLOW]) * (1.0 / _SLOW)


@kernel(inline=True)
def _range(values: Floats, samples: Floats, s: int) -> tuple[float, float]:
    """That of the knots, widened by half on each side."""
    count = int(values[s, f.KNOTS])
    if count < f.RECENT:
        return -FARTHEST, FARTHEST
    low, high = samples[s, f.RECENT], samples[s, f.RECENT + count - 1]
    return low - 0.5 * (high - low), high + 0.5 * (high - low)


@kernel()
def _verdict(values: Floats, s: int, level: float, shift: float, z: float) -> int:
    """1 if a significant shift is large enough, -1 if it is too small, and 0 while that is open."""
    least = values[s, f.LEAST] * (abs(level) if values[s, f.RELATIVE] else 1.0)
    size = abs(shift)
    margin = 2.0 * size / z if size / z > 0.1 * least else 0.0
    if size - margin >= least or not least:
        return 1
    return -1 if size + margin < least else 0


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


@kernel(FUSED)
def advance(buffer: Floats, rows: Floats, scores: Floats, alarms: Floats) -> int:
    """Take in `rows`, in place. O(p + log n) a sample.

    Times before 0 are training, where no change can start. Returns the number of `alarms`, each a row
    of time, start, shift and stream. If a value is infinite, returns -1 and changes nothing.
    """
    for i in range(rows.shape[0]):
        for s in range(rows.shape[1]):
            if abs(rows[i, s]) == np.inf:
                return -1
    values, noise, filters, young, hull, samples, cycles, tables = arrays(buffer)
    now, rung = int(buffer[f.TIME]), 0
    for tile in range(0, rows.shape[0], _TILE):
        for s in range(rows.shape[1]):
            p, ranked = int(values[s, f.ORDER]), values[s, f.RANKED] > 0.0
            per_unit, sharpness = 1.0 / values[s, f.UNIT], 1.0 / values[s, f.DEVIATION]
            for i in range(tile, min(tile + _TILE, rows.shape[0])):
                time = now + i
                raw = (rows[i, s] - values[s, f.CENTER]) * per_unit
                seen = raw == raw
                for c in range(cycles.shape[1]):
                    if cycles[s, c, f.PERIOD]:
                        raw -= _cycle(cycles, tables, s, c, time)[0]
                        raw *= abs(raw) > _ROUNDING
                for c in range(cycles.shape[1] if seen and time >= 0 else 0):
                    if cycles[s, c, f.GAIN]:
                        pull = min(max(raw, -_PULL), _PULL) * _cycle(cycles, tables, s, c, time)[1]
                        cycles[s, c, f.PHASE] += cycles[s, c, f.GAIN] * pull
                scores[i, s] = 0.0 if seen else np.nan
                if seen:
                    raw = min(max(raw, -FARTHEST), FARTHEST)
                    if ranked or values[s, f.QUIET]:
                        newest = raw
                        for j in range(f.RECENT):
                            samples[s, j], newest = newest, samples[s, j]
                if values[s, f.QUIET]:
                    values[s, f.QUIET] -= seen
                    if not values[s, f.QUIET]:
                        values[s, f.CENTER] += recent_median(samples, s, _CENTERING) / per_unit
                    continue

                value = raw
                if ranked and seen:
                    low, high = _range(values, samples, s)
                    value, raw = (
                        normal_score(values, samples, s, raw, time >= 0),
                        min(max(raw, low), high),
                    )
                unsure = values[s, f.UNSURE] > 0.0
                variance = error_variance(noise, filters, s, p) if unsure else 1.0
                loudness = _loudness(values, s)
                gain = sharpness
                if unsure or loudness > 1.0:
                    gain /= math.sqrt(variance * loudness)
                one = 1.0 - predict(noise, filters, s, p, f.ONE) if unsure else noise[s, f.STEP, p]
                weight = values[s, f.WEIGHT]
                looseness = 0.0 if values[s, f.KNOWN] or not weight else 1.0 / weight
                expected = one * values[s, f.TOTAL] * looseness
                surprise = value - predict(noise, filters, s, p, f.DATA) - expected

                start, clip, held = time, values[s, f.CLIP] / gain, False
                if seen:
                    earlier, bound = values[s, f.LAST], min(clip, values[s, f.WILD] / gain)
                    usual = min(max(surprise, -bound), bound) * sharpness
                    usual = usual / math.sqrt(variance) if unsure else usual
                    if values[s, f.ADAPTS] and time >= 0:
                        _track_variance(values, s, usual - earlier, loudness)
                    values[s, f.LAST] = usual
                    stays = values[s, f.HELD] > 0.0 and surprise / values[s, f.JUMP] > _STAYS
                    if stays and values[s, f.HELD] >= values[s, f.HOLD]:
                        start, clip = max(time - int(values[s, f.HELD]), min(time, 0)), np.inf
                    elif stays:
                        held = True
                    elif abs(surprise) * gain > values[s, f.WILD] and (
                        values[s, f.HELD] or earlier / (surprise * sharpness) < _HERALD
                    ):
                        held, values[s, f.HELD], values[s, f.JUMP] = True, 0.0, surprise
                    values[s, f.HELD] = (values[s, f.HELD] + 1.0) * held
                taken = seen and not held
                if not taken:
                    if not unsure:
                        begin_gap(filters, s, p)
                        variance = error_variance(noise, filters, s, p)
                    unsure, value, raw, start, gain = True, np.nan, np.nan, -1, 0.0

                error = (expected + min(max(surprise, -clip), clip)) * gain if taken else 0.0
                one *= gain
                unit = 1.0 if taken else np.nan
                if unsure:
                    raw_error = correct(noise, filters, s, p, f.DATA, f.DATA, value, variance) * gain
                    if ranked:
                        raw_error = correct(noise, filters, s, p, f.RAW, f.RAW, raw, variance) * gain
                    correct(noise, filters, s, p, f.ONE, f.ONE, unit, variance)
                else:
                    raw_error = (surprise + expected) * gain
                    push(filters, s, p, f.DATA, value)
                    if ranked:
                        raw_error = (raw - predict(noise, filters, s, p, f.RAW)) * gain
                        push(filters, s, p, f.RAW, raw)
                for age in range(p - 1, 0, -1):
                    step = noise[s, f.STEP, age]
                    if unsure:
                        row = f.YOUNG + age
                        step = correct(noise, filters, s, p, row - 1, row, unit, variance)
                    step *= gain
                    young[s, f.START, age] = young[s, f.START, age - 1]
                    young[s, f.WITH_DATA, age] = young[s, f.WITH_DATA, age - 1] + step * error
                    young[s, f.WITH_RAW, age] = young[s, f.WITH_RAW, age - 1] + step * raw_error
                    young[s, f.WITH_SELF, age] = young[s, f.WITH_SELF, age - 1] + step * step
                    young[s, f.WITH_ONE, age] = young[s, f.WITH_ONE, age - 1] + step * one
                young[s, f.START, 0] = start
                young[s, f.WITH_DATA, 0], young[s, f.WITH_RAW, 0] = gain * error, gain * raw_error
                young[s, f.WITH_SELF, 0], young[s, f.WITH_ONE, 0] = gain * gain, gain * one
                if unsure:
                    for j in range(p):
                        filters[s, f.YOUNG, j] = 0.0
                    correct(noise, filters, s, p, f.YOUNG, f.YOUNG, unit, variance)
                    move_covariance(filters, s, p, variance, taken)
                    values[s, f.UNSURE] = values[s, f.UNSURE] - 1.0 if taken else p
                weight += one * one
                values[s, f.WEIGHT] = weight
                values[s, f.TOTAL] += one * error
                values[s, f.RAW_TOTAL] += one * raw_error
                if young[s, f.START, p - 1] >= 0.0:
                    retire(values, young, hull, s, p - 1)
                if not seen or time < 0:
                    continue

                looseness = 0.0 if values[s, f.KNOWN] or not weight else 1.0 / weight
                rise, fall = strongest(values, young, hull, s, p - 1, looseness)
                best, sign = max(rise, fall), values[s, f.SIGN]
                shown = rise if sign > 0.0 else fall if sign < 0.0 else best
                scores[i, s] = math.sqrt(shown)
                if best <= values[s, f.THRESHOLD] ** 2:
                    continue

                first, level, shift = describe(
                    values, young, hull, s, p - 1, looseness, int(fall > rise)
                )
                if ranked:  # a shift beyond the range of the knots was cut off
                    low, high = _range(values, samples, s)
                    latest = recent_median(samples, s, min(time - int(first) + 1, f.RECENT))
                    shift = shift if low <= latest <= high else latest - level
                shift /= per_unit
                verdict = -1
                if shown == best:
                    level = values[s, f.CENTER] + level / per_unit
                    verdict = _verdict(values, s, level, shift, math.sqrt(best))
                if verdict > 0:
                    alarms[rung, 0], alarms[rung, 1], alarms[rung, 2], alarms[rung, 3] = (
                        time,
                        first,
                        shift,
                        s,
                    )
                    rung += 1
                if verdict:
                    _restart(values, noise, filters, young, s)
    buffer[f.TIME] += rows.shape[0]
    return rung
