"""Cycles that nobody named. Each is only a candidate, as a train of steps looks the same."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._design.background.cycles import cycle_terms, most_harmonics, prewhitened, supported_harmonics
from ..._design.background.find_periods import find_periods
from ..._design.background.model import Background
from ..._design.background.periods import Clock
from ..._engine.residuals import tamed
from ...noise._fits.plan import FEWEST_SAMPLES

# A year of months or weeks, a week of days, and a day at the usual intervals down to a minute.
_DAYS = 1, 4, 6, 8, 12, 24, 48, 72, 96, 144, 288, 720, 1440
_CALENDAR = frozenset({52, *_DAYS, *(7 * day for day in _DAYS)})
FEWEST_CYCLES = 2
_CLOSE = 0.04
# Steps that alternate faster than this period are taken for a cycle.
_LONGEST_SHORT = 64


class Cycles(NamedTuple):
    """A `background` with cycles that were found, and the deviance that those must save."""

    background: Background
    price: float


def find_cycles(series: Series, values: Floats, background: Background) -> Cycles | None:
    """In `values`, which are at the times of `series`."""
    clock, values = Clock(series.sampling), tamed(values)
    periods = find_periods(values, clock)
    # Lines that lie close together are one cycle whose timing slips.
    periods = [
        one
        for one in periods
        if one in _CALENDAR or sum(abs(one - other) < _CLOSE * one for other in periods) == 1
    ]
    if not periods:
        return None
    for day in [period for period in periods if period in _DAYS and 7 * period not in periods]:
        if clock.whole and series.n >= FEWEST_CYCLES * 7 * day and _has_a_week(values, clock, day):
            periods.append(7 * day)
    shaped = [period for period in periods if _needs_any_shape(values, clock, period)]
    # A cycle of any shape holds its harmonics, of which only a day is worth naming.
    harmonics = [one for one in periods if any(one < p and _divides(one, p, clock) for p in shaped)]
    periods = [one for one in periods if one not in harmonics or 7 * one in shaped]
    shaped = [one for one in shaped if one in periods]
    smooth = [one for one in periods if one not in shaped + harmonics]
    series = series.holding(values)
    terms, phases = cycle_terms([(period, clock) for period in shaped], series, FEWEST_CYCLES)
    if phases is not None:
        series = series.holding(phases.removed(values[None])[0])
    waves = cycle_terms([(period, clock) for period in smooth], series, series.n)[0]
    price = sum(_price(period, period - 1, series.n) for period in shaped)
    price += sum(term.count + 2 for term in waves) * (math.log(series.n) - 1.0)
    wider = replace(
        background,
        terms=(*terms, *waves, *background.terms),
        phases=phases,
        periods=tuple(sorted(periods)),
    )
    return Cycles(wider, price) if wider.size + FEWEST_SAMPLES <= series.n else None


def is_common(period: float, fitted: bool) -> bool:
    """Whether such a cycle is likelier than a train of steps. Known noise allows only the calendar's."""
    return period in _CALENDAR or (fitted and period <= _LONGEST_SHORT)


def recur_by_the_calendar(places: Integers) -> bool:
    """Whether most of the changes are repeated a day or a week later."""
    head = places[:64]
    if head.size < 4:
        return False
    later = head[: head.size // 2, None] + np.array([period for period in _CALENDAR if period > 6])
    nearest = places[np.searchsorted(places, later - 2).clip(max=places.size - 1)]
    return bool(((abs(nearest - later) <= 2).mean(axis=0) > 0.5).any())


def _price(period: float, size: float, n: int) -> float:
    """Beyond what chance gives. A period of the calendar is so likely that it pays little more."""
    return 2.0 * math.log(n) + (
        3.0 * math.sqrt(2.0 * size) if period in _CALENDAR else size * (math.log(n) - 1.0)
    )


def _divides(period: float, longer: float, clock: Clock) -> bool:
    """Whether it is a harmonic of the other, as far as the series can tell."""
    return abs(1.0 / period - round(longer / period) / longer) * clock.span < 1.0


def _less_phases(values: Floats, clock: Clock, period: float) -> Floats:
    codes = (clock.places() % period).astype(np.intp)
    return values - (np.bincount(codes, values) / np.maximum(np.bincount(codes), 1))[codes]


def _deviance(left: Floats, size: float) -> float:
    """Under AR(1) noise, with what `size` coefficients would save by chance put back."""
    filtered = prewhitened(left, left)
    return left.size * math.log(
        max(float(filtered @ filtered), 1e-20 * left.size) / max(left.size - size, 1.0)
    )


def _has_a_week(values: Floats, clock: Clock, day: float) -> bool:
    daily, weekly = (_deviance(_less_phases(values, clock, days * day), days * day) for days in (1, 7))
    return weekly + _price(7 * day, 6 * day, values.size) < daily


def _needs_any_shape(values: Floats, clock: Clock, period: float) -> bool:
    n = values.size
    if not (clock.whole and float(period).is_integer() and n >= FEWEST_CYCLES * period):
        return False
    waves = supported_harmonics(values, clock.places() / period % 1.0, most_harmonics(period, clock))
    smooth = _deviance(values - waves.curve, 2 * waves.order) + (2 * waves.order + 2) * (
        math.log(n) - 1.0
    )
    return (
        _deviance(_less_phases(values, clock, period), period) + _price(period, period - 1, n) < smooth
    )
