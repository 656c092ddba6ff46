"""From a residual to its innovation, and from that to the sums of each young candidate."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from . import fields as f
from .filters import begin_gap, correct, error_variance, move_covariance, predict, push
from .hull import retire

Floats = NDArray[np.float64]

# A held sample is confirmed by one that keeps this share of its error.
_STAYS = 0.6
# A wild sample is no spike if the one before it had this share of its error already.
_HERALD = 0.33
# The memories of the two running variances, and where each is plainly above 1.
_FAST, _SLOW, _FAST_BAR, _SLOW_BAR = 64.0, 1024.0, 1.6, 1.1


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
def level_variance(values: Floats, s: int) -> float:
    """That of the estimated level, which the hull calls its looseness."""
    weight = values[s, f.WEIGHT]
    return 0.0 if values[s, f.KNOWN] or not weight else 1.0 / weight


@kernel(FUSED, inline=True)
def _screen(
    values: Floats, s: int, time: int, surprise: float, gain: float, sharpness: float, earlier: float
) -> tuple[int, bool]:
    """Where a change at this sample starts, and whether it confirms a jump. It may become `HELD`."""
    held = values[s, f.HELD]
    if held > 0.0 and surprise / values[s, f.JUMP] > _STAYS:
        if held >= values[s, f.HOLD]:
            values[s, f.HELD] = 0.0
            return max(time - int(held), min(time, 0)), True
        values[s, f.HELD] = held + 1.0
    elif abs(surprise) * gain > values[s, f.WILD] and (
        held or earlier / (surprise * sharpness) < _HERALD
    ):
        values[s, f.HELD], values[s, f.JUMP] = 1.0, surprise
    else:
        values[s, f.HELD] = 0.0
    return time, False


@kernel(FUSED, inline=True)
def _age(
    young: Floats, s: int, age: int, step: float, error: float, raw_error: float, one: float
) -> None:
    young[s, f.START, age] = young[s, f.START, age - 1]
    young[s, f.WITH_DATA, age] = young[s, f.WITH_DATA, age - 1] + step * error
    young[s, f.WITH_RAW, age] = young[s, f.WITH_RAW, age - 1] + step * raw_error
    young[s, f.WITH_SELF, age] = young[s, f.WITH_SELF, age - 1] + step * step
    young[s, f.WITH_ONE, age] = young[s, f.WITH_ONE, age - 1] + step * one


@kernel(FUSED)
def _filter_near_gap(
    values: Floats,
    noise: Floats,
    filters: Floats,
    young: Floats,
    s: int,
    value: float,
    raw: float,
    variance: float,
    gain: float,
    error: float,
    one: float,
) -> float:
    """Kalman's step for the data and each young candidate. Returns the error of `raw`."""
    p, taken = int(values[s, f.ORDER]), value == value
    unit = 1.0 if taken else np.nan
    raw_error = correct(noise, filters, s, p, f.DATA, f.DATA, value, variance) * gain
    if values[s, f.RANKED]:
        raw_error = correct(noise, filters, s, p, f.RAW, f.RAW, raw, variance) * gain
    correct(noise, filters, s, p, f.ONE, f.ONE, unit, variance)
    for age in range(p - 1, 0, -1):
        step = correct(noise, filters, s, p, f.YOUNG + age - 1, f.YOUNG + age, unit, variance)
        _age(young, s, age, step * gain, error, raw_error, one)
    for j in range(p):
        filters[s, f.YOUNG, j] = 0.0
    correct(noise, filters, s, p, f.YOUNG, f.YOUNG, unit, variance)
    move_covariance(filters, s, p, variance, taken)
    values[s, f.UNSURE] = values[s, f.UNSURE] - 1.0 if taken else p
    return raw_error


@kernel(FUSED, inline=True)
def absorb(
    values: Floats,
    noise: Floats,
    filters: Floats,
    young: Floats,
    hull: Floats,
    s: int,
    time: int,
    value: float,
    raw: float,
    sharpness: float,
) -> None:
    """`value` is the residual `raw` or its normal score, and NaN for a gap."""
    p, unsure = int(values[s, f.ORDER]), values[s, f.UNSURE] > 0.0
    variance = error_variance(noise, filters, s, p) if unsure else 1.0
    loudness, spread, gain = _loudness(values, s), values[s, f.DEVIATION], sharpness
    if unsure or loudness > 1.0:
        spread *= math.sqrt(variance * loudness)
        gain = 1.0 / spread
    one = 1.0 - predict(noise, filters, s, p, f.ONE) if unsure else noise[s, f.STEP, p]
    expected = one * values[s, f.TOTAL] * level_variance(values, s)
    surprise = value - predict(noise, filters, s, p, f.DATA) - expected

    start, error = -1, 0.0
    if value == value:
        clip, earlier = values[s, f.CLIP] * spread, values[s, f.LAST]
        bound = min(clip, values[s, f.WILD] * spread)
        usual = min(max(surprise, -bound), bound) * sharpness
        values[s, f.LAST] = usual = usual / math.sqrt(variance) if unsure else usual
        if values[s, f.ADAPTS] and time >= 0:
            _track_variance(values, s, usual - earlier, loudness)
        start, confirmed = _screen(values, s, time, surprise, gain, sharpness, earlier)
        error = (expected + (surprise if confirmed else min(max(surprise, -clip), clip))) * gain
    if value != value or values[s, f.HELD]:
        if not unsure:
            begin_gap(filters, s, p)
            variance = error_variance(noise, filters, s, p)
        unsure, value, raw, start, gain, error = True, np.nan, np.nan, -1, 0.0, 0.0

    one *= gain
    if unsure:
        raw_error = _filter_near_gap(
            values, noise, filters, young, s, value, raw, variance, gain, error, one
        )
    else:
        raw_error = (surprise + expected) * gain
        push(filters, s, p, f.DATA, value)
        if values[s, f.RANKED]:
            raw_error = (raw - predict(noise, filters, s, p, f.RAW)) * gain
            push(filters, s, p, f.RAW, raw)
        for age in range(p - 1, 0, -1):
            _age(young, s, age, noise[s, f.STEP, age] * gain, error, raw_error, one)
    young[s, f.START, 0] = start
    young[s, f.WITH_DATA, 0], young[s, f.WITH_RAW, 0] = gain * error, gain * raw_error
    young[s, f.WITH_SELF, 0], young[s, f.WITH_ONE, 0] = gain * gain, gain * one
    values[s, f.WEIGHT] += one * one
    values[s, f.TOTAL] += one * error
    values[s, f.RAW_TOTAL] += one * raw_error
    if young[s, f.START, p - 1] >= 0.0:
        retire(values, young, hull, s, p - 1)
