"""Grids that times follow by the calendar, or but for small errors, though not to the second."""

from typing import NamedTuple

import numpy as np

from ..types import Floats, Integers
from .sampling import Sampling, on_grid

HOUR, DAY = 3600.0, 86_400.0
_MONTH = 365.2425 * DAY / 12
# A month's first or last working day moves by a weekend and a holiday.
_MONTH_SLACK = 6 * DAY
# Nine intervals in ten must be this near to whole steps. Of random ones, six in ten are.
_JITTER, _ON_THE_GRID = 0.3, 0.9
_ROUNDED, _SLIP = 0.005, 0.9
# Intervals that break a grid are strays if they are at most this share, or at most two.
_STRAYS, _FEWEST_TO_JUDGE = 0.1, 8
# A timetable must rule out a tenth of the slots, fill most of the rest, and repeat three times.
_RULED_OUT, _FILLED, _REPEATS = 0.1, 0.85, 3
# A place is rare against the most usual one, if all such hold only a small share of the samples.
_RARE, _ALL_RARE = 0.2, 0.03
_FIRST_MONDAY = 4


class Grid(NamedTuple):
    """Samples lie `steps` slots apart, each slot being about `step` long."""

    steps: Integers
    step: float

    def sampling(self, step: float | None = None) -> Sampling:
        return on_grid(np.append(0, np.cumsum(self.steps)), step or self.step)

    def keeps_time(self, intervals: Floats) -> bool:
        """Whether the slots stay with the true times, as the phase of a cycle needs."""
        return bool(np.ptp(np.cumsum(intervals - self.steps * self.step)) < _SLIP * self.step)


def month_grid(seconds: Floats) -> Grid | None:
    """For intervals of whole months."""
    if seconds.min() < _MONTH - _MONTH_SLACK:
        return None
    months = np.rint(seconds / _MONTH)
    errors = seconds - months * _MONTH
    # Steps of four weeks are each near to a month, but drift through the calendar.
    if abs(errors).max() > _MONTH_SLACK or np.ptp(np.cumsum(errors)) > 2 * _MONTH_SLACK:
        return None
    unit = int(np.gcd.reduce(months.astype(np.int64)))
    return Grid(months.astype(np.int64) // unit, unit * _MONTH)


def clock_grid(seconds: Floats) -> Grid | None:
    """For intervals of whole steps, but where the clocks change."""
    if seconds.min() < HOUR:
        return None
    values, counts = np.unique(seconds, return_counts=True)
    for step in float(values[counts.argmax()]), DAY:
        steps = np.rint(seconds / step)
        errors = abs(seconds - steps * step)
        changes = errors[errors != 0]
        rare = changes.size <= 1 + seconds.sum() / (4 * _MONTH)
        if step >= 2 * HOUR and steps.min() >= 1 and rare and np.isin(changes, (HOUR / 2, HOUR)).all():
            return Grid(steps.astype(np.int64), step)
    return None


def grid_but_for_strays(sampling: Sampling) -> Grid | None:
    """The coarser grid that nearly all samples keep to, if a few strays alone make this one fine."""
    if sampling.slots is None or sampling.step is None or sampling.n < _FEWEST_TO_JUDGE:
        return None
    intervals = np.diff(sampling.slots)
    usual = int(np.median(intervals))
    strays = np.count_nonzero(intervals % usual)
    if not 0 < strays <= max(_STRAYS * intervals.size, 2):
        return None
    return Grid(_nearest_steps(intervals / usual), usual * sampling.step)


def loose_grid(intervals: Floats) -> Grid | None:
    """For times with jitter, repeats or uneven months. None if they follow no grid."""
    positive = intervals[intervals > 0]
    if not positive.size:
        return None
    short = float(np.quantile(positive, 0.15, method="higher"))
    single = positive[(positive > 0.7 * short) & (positive < 1.6 * short)]
    usual = float(np.median(single))
    exact = np.mean(single == usual) >= _ON_THE_GRID
    step = usual if exact else float(single.mean())
    for unit in () if exact else (HOUR, 60.0, 1.0):  # so that a day is a whole number of steps
        if abs(round(step / unit) * unit - step) <= _ROUNDED * step:
            step = round(step / unit) * unit
            break
    ratios = positive / step
    if ratios.sum() > 2.0**52 or np.mean(abs(ratios - np.rint(ratios)) <= _JITTER) < _ON_THE_GRID:
        return None
    return Grid(_nearest_steps(intervals / step), step)


def on_a_timetable(grid: Grid, wall: np.ndarray) -> Grid:
    """Without the hours of the day and the days of the week that never have a sample.

    `wall` holds the samples' dates as the local clocks show them.
    """
    if grid.step > 3 * DAY or grid.steps.max() == 1:
        return grid
    a_day = max(round(DAY / grid.step), 1)
    if a_day == 1:  # jitter, or the clocks of another zone, may take some samples across midnight
        wall = wall[0].astype("M8[D]") + np.rint((wall - wall[0]) / np.timedelta64(1, "D")).astype(int)
    midnights = wall.astype("M8[D]")
    days = midnights.astype(np.int64) - _FIRST_MONDAY
    hours = np.rint((wall - midnights) / np.timedelta64(1, "s") / grid.step).astype(np.int64)
    hours, open_hours = _ranks(days, hours * (a_day > 1), a_day)
    weekdays, open_days = _ranks(days // 7, days % 7, 7)
    if open_days == 7 and (days % 7 < 5).all() and np.unique(days).size >= _FEWEST_TO_JUDGE:
        open_days = 5
    if open_hours == a_day and open_days == 7:
        return grid
    slots = (days // 7 * open_days + weekdays) * open_hours + hours
    return Grid(np.clip(np.diff(slots), 1, grid.steps), grid.step)


def _ranks(rounds: Integers, places: Integers, count: int) -> tuple[Integers, int]:
    """Number the `places` that occur in each round of `count`, if they are a timetable.

    A rare place, such as the odd working Saturday, shares the number of the one before.
    """
    seen, times = np.unique(places, return_counts=True)
    rare = times <= _RARE * times.max()
    seen = seen[~rare] if times[rare].sum() <= _ALL_RARE * places.size else seen
    ranks = np.searchsorted(seen, places, "right") - 1
    if seen.size > (1.0 - _RULED_OUT) * count:
        return places, count
    inner = (rounds > rounds[0]) & (rounds < rounds[-1])  # the first and the last may be cut short
    whole = np.unique(rounds[inner]).size
    filled = np.unique(rounds[inner] * seen.size + ranks[inner]).size >= _FILLED * whole * seen.size
    return (ranks, seen.size) if whole + 1 >= _REPEATS and filled else (places, count)


def _nearest_steps(ratios: Floats) -> Integers:
    """A sample halfway between two slots opens no gap."""
    return np.maximum(np.floor(ratios + 0.45), 1).astype(np.int64)
