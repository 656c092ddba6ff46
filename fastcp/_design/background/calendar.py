"""The periods that people live by. Each is one test, so it needs far less evidence than any other."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft, special

from ..._core.types import Floats
from .periods import Clock

# In seconds.
_CALENDAR = 3600.0, 86_400.0, 604_800.0, 31_556_952.0
# Without dates: a day at the usual intervals, from an hour down to a minute.
DAYS = 24, 48, 72, 96, 144, 288, 720, 1440
USUAL = frozenset({4, 6, 7, 8, 12, 28, 42, 52, 56, 60, 84, *DAYS, *(7 * day for day in DAYS)})
_FALSE_DATED, _FALSE_UNDATED = 1e-3, 1e-5
# A turn is seen in so many bins, and a harmonic is compared with so many frequencies on each side.
_BINS, _NEIGHBOURS = 56, 8
_FEWEST_TURNS, _MOST_SLOTS = 2, 16
# The differences between bins are cut off at so many times the ninth decile of their sizes.
_REACH = 2.0


def dated_periods(values: Floats, clock: Clock) -> list[float]:
    """Those of the hour, the day, the week and the year that recur, for a `clock` in seconds."""
    periods = [seconds / clock.spacing for seconds in _CALENDAR]
    near = [float(round(one)) if abs(one - round(one)) < 1e-4 * one else one for one in periods]
    return _recurring(values, clock, near, _FALSE_DATED, [])


def undated_periods(values: Floats, clock: Clock, found: list[float]) -> list[float]:
    """With those `found`: a day that was seen too seldom to show as a line, and the week of any day."""
    if not clock.whole:
        return found
    days = [one for one in found if one in DAYS]
    if not days:
        places = clock.places()
        logs = {
            day: _log_chance(values, places, day, found, first=True)
            for day in DAYS
            if 3 * day <= clock.span <= 4 * _NEIGHBOURS * day
        }
        days = [float(day) for day in logs if logs[day] < math.log(_FALSE_UNDATED)][-1:]
    found = sorted({*found, *days})
    return _recurring(
        values, clock, [7.0 * day for day in days if 7 * day not in found], _FALSE_DATED, found
    )


def _recurring(
    values: Floats, clock: Clock, periods: Iterable[float], chance: float, found: list[float]
) -> list[float]:
    found, places = list(found), clock.places()
    for period in periods:
        fits = 2.0 <= period <= clock.span / _FEWEST_TURNS and clock.span <= _MOST_SLOTS * values.size
        if fits and _log_chance(values, places, period, found) < math.log(chance):
            found.append(period)
    return found


def _log_chance(
    values: Floats, places: Floats, period: float, shorter: list[float], first: bool = False
) -> float:
    """That noise with a smooth spectrum shows such harmonics, or only the `first`, by Fisher's method.

    Those of `shorter` periods do not count. Changes of level leave only clipped spikes.
    """
    bins, turns = min(int(period), _BINS), int((places[-1] + 1.0) / period)
    if turns < _FEWEST_TURNS:
        return 0.0
    codes = (np.maximum(places, 0.0) * (bins / period) + 1e-9).astype(np.intp)
    counts = np.bincount(codes)
    filled = np.flatnonzero(counts)
    means = np.interp(
        np.arange(turns * bins + 1), filled, np.bincount(codes, values)[filled] / counts[filled]
    )
    steps = np.diff(means)
    steps -= np.median(steps)
    bound = _REACH * np.partition(abs(steps), 9 * steps.size // 10)[9 * steps.size // 10] or np.inf
    power = abs(fft.fft(steps.clip(-bound, bound))) ** 2
    harmonics = np.arange(1, 2 if first else bins // 2 + 1)
    for other in shorter:
        multiples = harmonics * other / period
        harmonics = harmonics[abs(multiples - np.rint(multiples)) * period / other * turns > 0.5]
    if not harmonics.size or not power.any():
        return 0.0
    reach = min(turns // 2, _NEIGHBOURS)
    offsets = np.delete(np.arange(-reach, reach + 1), reach)
    around = power[turns * harmonics[:, None] + offsets].sum(axis=1) + 1e-20 * power.max()
    evidence = np.cumsum(2 * reach * np.log1p(power[turns * harmonics] / around))
    taken = np.unique(np.minimum([1, 3, 9, 27], harmonics.size))
    chances = special.gammaincc(taken, evidence[taken - 1])
    return math.log(max(float(chances.min()) * taken.size, 1e-300))
