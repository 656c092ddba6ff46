"""The training samples and periods of a mean monitor, checked."""

import math
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from ..._core import arguments
from ..._core.arrays import as_floats
from ..._core.time.axis import TimeAxis
from ..._core.time.sampling import Sampling
from ..._core.types import Data, Floats
from ..._design.background.periods import read_periods
from .._frames import column_names, read_history
from .clock import SECOND, Clock, Dates, read_dates
from .feeding import are_whole_days

FEWEST_TO_LEARN = 20
_SPARSEST = 10
# Sums of training samples this large do not overflow.
_LARGEST_VALUE = 1e290


class History(NamedTuple):
    """`rows` has a column for each stream, and NaN for absent dates. `name` is that of a Series."""

    rows: Floats
    fleet: bool
    names: list[str] | None
    name: str | None
    periods: tuple[float, ...] | None
    clock: Clock | None
    dates: Dates | None


def read_history_of(training: Data, known: bool, baselines: Floats | None, period: Any) -> History:
    frame, time = read_history(() if training is None else training, "training", strict=True)
    given, fleet = _read_training(None if training is None else frame.values, known, baselines)
    dates = read_dates(frame.labels[0])
    clock, rows = Clock.of(dates, time), _with_gaps(given, time.sampling)
    periods = _periods_in_samples(period, time, rows)
    if clock is not None and dates is not None and clock.gridded and _clocks_change(dates):
        local = periods is None or are_whole_days(np.array(periods), clock.step).any()
        slots = clock.slots(dates.times, dates.walls)[int(local)]
        slots = slots - slots.min()
        if slots.max() < _SPARSEST * slots.size:
            rows = np.full((slots.max() + 1, given.shape[1]), np.nan)
            rows[slots] = given
    names = column_names(frame.labels[1]) if frame.values.ndim == 2 else None
    name = frame.name if isinstance(frame.name, str) and not fleet else None
    return History(rows, fleet, names, name, periods, clock, dates)


def _clocks_change(dates: Dates) -> bool:
    return bool(np.ptp(dates.walls - dates.times) or (np.diff(dates.walls) <= 0).any())


def gap_in_samples(max_gap: Any, clock: Clock | None) -> float:
    """0 stands for no limit, and so a half for the limit 0."""
    if max_gap is None:
        return 0.0
    if not isinstance(max_gap, str | timedelta | np.timedelta64):
        return max(arguments.count(max_gap, "max_gap", 0), 0.5)
    seconds = gap_in_seconds(max_gap)
    if clock is None:
        raise ValueError(
            "a max_gap of time needs training with an index of dates; or give it in samples"
        )
    return max(math.floor(round(seconds * SECOND / clock.step, 6)), 0.5)


def gap_in_seconds(max_gap: Any) -> float:
    try:
        (duration,) = read_periods(max_gap) or ()
    except ValueError:
        raise ValueError(
            f'max_gap must be a number of samples, or a time such as "15min", not {max_gap!r:.60}'
        ) from None
    return duration.length


def _read_training(training: Data, known: bool, baselines: Floats | None) -> tuple[Floats, bool]:
    """With a column for each stream, and whether it came so."""
    if training is None:
        if not known or baselines is None:
            raise ValueError("training may be None only if both a noise model and baseline are given")
        training = np.empty((0, baselines.size) if baselines.size != 1 else 0)
    array = as_floats(training, "training")
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise ValueError(f"training must be a series, or a table of streams, not of shape {array.shape}")
    rows, fleet = (array if array.ndim == 2 else array[:, None]), array.ndim == 2
    if baselines is not None and baselines.size not in (1, rows.shape[1]):
        raise ValueError(
            f"baseline must be one number or {rows.shape[1]}, one a stream, not {baselines.size}"
        )
    refuse_beyond(rows, _LARGEST_VALUE, "training", fleet)
    seen = (rows == rows).sum(axis=0)
    if seen.min() < (fewest := int(baselines is None) if known else FEWEST_TO_LEARN):
        column = f" in column {seen.argmin()}" * fleet
        remedy = "give baseline" if known else "give more, or a model as noise"
        raise ValueError(
            f"training has {seen.min()} samples{column}, but needs at least {fewest}; {remedy}"
        )
    return rows, fleet


def _with_gaps(rows: Floats, sampling: Sampling) -> Floats:
    """With NaN for each date that is missing, unless that would be nearly all of them."""
    if sampling.slots is None or sampling.span > _SPARSEST * sampling.n:
        return rows
    filled = np.full((sampling.span, rows.shape[1]), np.nan)
    filled[sampling.slots] = rows
    return filled


def refuse_beyond(rows: Floats, bound: float, name: str, fleet: bool) -> None:
    if (beyond := (rows >= bound) | (rows <= -bound)).any():
        row, column = np.unravel_index(beyond.argmax(), rows.shape)
        raise ValueError(
            f"{name} is {rows[row, column]:.3g} at position {row}{f', {column}' * fleet}; "
            "pass NaN for a gap, or change the units"
        )


def _periods_in_samples(period: Any, time: TimeAxis, rows: Floats) -> tuple[float, ...] | None:
    if (periods := read_periods("auto" if period is None else period)) is None:
        return None
    lengths = []
    for length, timed in ((one.length, one.timed) for one in periods):
        if timed:
            if time.seconds is None:
                raise ValueError(
                    "a period of time needs training with an index of dates; or give it in samples"
                )
            length = _in_samples(length, time.seconds, time.sampling)
        if not 2 <= length <= (seen := (rows == rows).sum(axis=0).min()) / 2:
            raise ValueError(
                f"period is {length:g} samples, but must be at least 2, and fit twice into the {seen} "
                "of training; give more training samples"
            )
        lengths.append(float(length))
    return tuple(lengths)


def _in_samples(duration: float, seconds: Sampling, samples: Sampling) -> float:
    """A week of working days is five samples."""
    if seconds.step is None or seconds.span == samples.span:
        return round(duration / (seconds.step or float(np.median(np.diff(seconds.times)))), 6)
    later = np.searchsorted(seconds.times, seconds.times + duration - seconds.step / 2)
    slots = np.append(samples.times, np.inf)
    return float(np.median(slots[later] - slots[:-1]))
