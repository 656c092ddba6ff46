"""The order and the spacing of a series' samples, from `times` or from the dates that label it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..types import Data, Floats, Integers
from .calendars import HOUR, clock_grid, grid_but_for_strays, loose_grid, month_grid, on_a_timetable
from .labels import are_falling_times, are_unread_dates, as_dates, come_in_runs
from .sampling import Sampling
from .times import as_ticks, as_times, read_times, wall_clock

REPEATS = (
    "Some dates repeat, and each row counts as a sample; if they belong to several series, use by_group."
)
RUNS = (
    "The labels repeat, and each row counts as a sample, though repeats are seldom independent; take "
    "the median for each label first."
)
UNEVEN = (
    "The dates are unevenly spaced, but each row counts as one step; to use their spacing, pass them as "
    "times."
)
STRAYS = (
    "A few times lie off the grid that the others follow, and count as its nearest step; for their "
    "exact places, give a noise model in continuous time."
)
UNDATED = "Some dates are missing, so the rows count in the order given; fill those in or drop them."
SEVERAL = "The index holds several series, which count as one here; use by_group, or unstack them."
FALLING = (
    "The index falls, as if the newest row came first, but holds no dates; convert it to dates, or sort "
    "it."
)
UNREAD = (
    "The index is text that looks like dates, so the rows count as they come; convert it to dates, "
    "which give their order and gaps."
)
INTERLEAVED = (
    "The dates start again and overlap, as if of several series, but count as one in order of time; if "
    "they are several, use by_group."
)
OVERLAP = (
    "The dates go back, but not by the hour that clocks do, and the rows count in the order given; if "
    "two exports overlap, drop the repeated rows."
)
# A clock goes back by an hour or two, a few times a year.
_LONGEST_SET_BACK, _SHORTEST_SEASON = 2 * HOUR, 30 * 24 * HOUR
# With this share of dates repeated out of order, the rows are of more than one series.
_MOST_REPEATS = 0.25
# Shuffled rows make runs of two, on average.
_SHORTEST_RUN = 8
# So many ticks at a time stay in the processor's cache.
_CACHED = 2**15


class SeveralSeriesError(ValueError):
    """The dates start again at `position`."""

    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position

    def __str__(self) -> str:
        return (
            f"the dates of x go back at position {self.position} and many of them repeat, as if it held "
            "several series; use fastcp.by_group, or pass the values alone to take them as they come"
        )


@dataclass(frozen=True)
class TimeAxis:
    """`order` lists the rows from the earliest on, unless they come so. The rest is in that order.

    `seconds` is the sampling in seconds, if there are dates.
    """

    sampling: Sampling
    seconds: Sampling | None = None
    order: Integers | None = None
    cautions: tuple[str, ...] = ()
    # `local_seconds`, for input that comes without its dates.
    local: Floats | None = None


def from_times(times: Data, n: int, exact: bool) -> TimeAxis:
    """Unless they must be `exact`, times may stand for a grid that they follow by the calendar."""
    if (dates := as_dates(times) if np.ndim(times) == 1 else None) is not None:
        times = dates
    sampling = read_times(times, n)
    dated = times is not None and as_times(times).dtype.kind in "mM"
    grid = None
    if dated and not sampling.regular:
        intervals = np.diff(sampling.times) if sampling.intervals is None else sampling.intervals
        grid = month_grid(intervals) or clock_grid(intervals)
    if grid is not None and grid.step > (sampling.step or 0.0):
        seconds = grid.sampling()
        return TimeAxis(sampling if exact else seconds, seconds)
    if not exact and (grid := grid_but_for_strays(sampling)) is not None:
        return TimeAxis(grid.sampling(), grid.sampling() if dated else None, cautions=(STRAYS,))
    return TimeAxis(sampling, sampling if dated else None)


def from_labels(labels: Any, n: int) -> TimeAxis:
    """A step of the dates is one sample. Labels that are no dates say nothing."""
    plain = TimeAxis(Sampling(n))
    if getattr(labels, "nlevels", 1) > 1:
        return _from_levels(labels, n)
    if n < 2 or labels is None:
        return plain
    if (dates := as_dates(labels)) is None:
        doubts = (UNREAD,) * are_unread_dates(labels) or (FALLING,) * are_falling_times(labels)
        return replace(plain, cautions=doubts or (RUNS,) * come_in_runs(labels))
    if np.isnat(as_times(dates)).any():
        return replace(plain, cautions=(UNDATED,))
    return from_ticks(*as_ticks(dates), lambda: wall_clock(dates))


def from_ticks(ticks: np.ndarray, unit: float, wall: Callable[[], np.ndarray]) -> TimeAxis:
    """For at least two times in any order, of which `wall` gives what the local clocks show.

    `unit` is the seconds in a tick, or 0 if the times are plain numbers.
    """
    step, parts = ticks[1] - ticks[0], range(0, ticks.size, _CACHED)
    if step > 0 and all((np.diff(ticks[low : low + _CACHED + 1]) == step).all() for low in parts):
        return TimeAxis(Sampling(ticks.size), Sampling(ticks.size, float(step) * unit) if unit else None)
    order, intervals = in_order(ticks, unit)
    axis = _spaced(intervals * (unit or 1.0), wall()[slice(None) if order is None else order])
    cautions = axis.cautions + (INTERLEAVED,) * (order is not None and interleaves(ticks))
    cautions += (OVERLAP,) * _overlaps(np.diff(ticks if order is None else ticks[order]) * unit)
    return TimeAxis(axis.sampling, axis.seconds if unit else None, order, cautions)


def _overlaps(seconds: np.ndarray) -> bool:
    """Whether the rows, in the order that is used, fall by what no clock is set back."""
    if not (falls := seconds[seconds < 0]).size:
        return False
    usual = np.median(seconds)
    misses = abs((usual - falls)[:, None] - [HOUR / 2, HOUR, _LONGEST_SET_BACK]).min(axis=1)
    return bool(misses.max() > usual)


def interleaves(ticks: np.ndarray) -> bool:
    """Whether the rows are a few long runs through the same stretch of time."""
    falls = np.diff(ticks) < 0
    starts = falls if 2 * np.count_nonzero(falls) < falls.size else ~falls
    if not 0 < np.count_nonzero(starts) < ticks.size // _SHORTEST_RUN:
        return False
    runs = np.append(0, np.cumsum(starts))[np.argsort(ticks, kind="stable")]
    return bool(np.count_nonzero(np.diff(runs)) > max(ticks.size / 4, 4 * runs.max()))


def in_order(ticks: np.ndarray, unit: float) -> tuple[Integers | None, np.ndarray]:
    """The rows from the earliest on, unless they come so, and the intervals between them then.

    `unit` is the seconds in a tick, or 0 if the times are plain numbers, which no clock sets back.
    """
    n, intervals = ticks.size, np.diff(ticks)
    for order, signed in (None, intervals), (np.arange(n - 1, -1, -1), -intervals[::-1]):
        if signed.min() >= 0:
            return order, signed
    repeated = n - np.unique(ticks).size
    for order, signed in (None, intervals), (np.arange(n - 1, -1, -1), -intervals[::-1]):
        twice = repeated or _falls_by_an_hour(signed * unit)
        if twice and (elapsed := _without_set_backs(signed, unit)) is not None:
            return order, elapsed
    if repeated >= _MOST_REPEATS * n:
        falls = intervals < 0
        raise SeveralSeriesError(1 + int(falls.argmax() if falls.mean() < 0.5 else falls.argmin()))
    order = np.argsort(ticks, kind="stable")
    return order, np.diff(ticks[order])


def _falls_by_an_hour(seconds: np.ndarray) -> bool:
    """Times with jitter live an hour twice without a repeat. Stray rows would leap on again."""
    falls, usual = np.flatnonzero(seconds < 0), np.median(seconds)
    if not 0 < usual < HOUR / 3 or abs(seconds[falls] + HOUR - usual).max() > usual:
        return False
    reach = int(HOUR / usual) + 1
    return all(seconds[max(fall - reach, 0) : fall + reach].max() < HOUR / 2 for fall in falls)


def _without_set_backs(intervals: np.ndarray, unit: float) -> np.ndarray | None:
    """Local times that live an hour twice are in order as they stand."""
    falls, duration = intervals < 0, intervals.sum() * unit
    deepest = -intervals.min() * unit
    if not (2 * deepest < duration and deepest <= _LONGEST_SET_BACK):
        return None
    if np.count_nonzero(falls) > 1 + duration / _SHORTEST_SEASON:
        return None
    return np.where(falls, np.median(intervals), intervals)


def _spaced(seconds: np.ndarray, wall: np.ndarray) -> TimeAxis:
    n, repeats = wall.size, not seconds.all()
    cautions = (REPEATS,) * repeats
    grid = month_grid(seconds)
    if grid is None and 4 * np.count_nonzero(seconds == 0) < n:
        grid = loose_grid(seconds)
    if grid is None:
        uneven = None if repeats else Sampling(n, None, None, seconds)
        return TimeAxis(Sampling(n), uneven, cautions=cautions or (UNEVEN,))
    counted = on_a_timetable(grid, wall) if wall.dtype.kind == "M" else grid
    clock = grid.sampling() if grid.keeps_time(seconds) else Sampling(n, None, None, seconds)
    return TimeAxis(counted.sampling(1.0), clock, cautions=cautions)


def _from_levels(index: Any, n: int) -> TimeAxis:
    """A pandas MultiIndex, of which one level may be dates."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    varying = [level for level in levels if level.nunique() > 1]
    dated = sorted((one for one in varying if as_dates(one) is not None), key=lambda one: -one.nunique())
    if dated and dated[0].is_unique:
        return from_labels(dated[0], n)
    several = TimeAxis(Sampling(n), cautions=(SEVERAL,))
    keys = [level for level in varying if isinstance(level[0], str) and as_dates(level) is None]
    if not dated:  # as in (host, step), or in (year, month)
        keyed = keys and keys[0] is varying[0] and not varying[-1].is_unique
        axis = several if keyed else from_labels(varying[0] if varying else None, n)
        return replace(axis, cautions=()) if index.is_unique and axis.cautions == (RUNS,) else axis
    if keys or not (dated[0].is_monotonic_increasing or dated[0].is_monotonic_decreasing):
        return several
    return from_labels(dated[0], n)
