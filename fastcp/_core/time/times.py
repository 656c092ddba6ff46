"""Times of any library as numbers, and the sampling that they give exactly."""

import math
import sys
from datetime import date, datetime, timedelta

import numpy as np

from ..arrays import as_finite
from ..types import Data, Floats, Integers
from .sampling import Sampling, on_grid

_EPSILON = float(np.finfo(float).eps)
# Times whose common step is finer than this share of their closest pair count as off a grid.
_FINEST_SUBDIVISION = 4
# Intervals that are each within rounding of a grid's may add up to this share of a step off it.
_LARGEST_DRIFT = 0.01


def read_times(times: Data, n: int) -> Sampling:
    """The sampling of `n` samples taken at `times`: numbers, datetimes (in seconds) or None."""
    if times is None:
        return Sampling(n)
    values, unit = as_ticks(times)
    if values.shape != (n,):
        raise ValueError(f"times must hold one time for each of {n} samples, not {values.shape}")
    if n == 1:
        return Sampling(1)
    intervals = np.diff(values)
    shortest = intervals.min()
    if shortest <= 0:
        position = int(np.argmax(intervals <= 0)) + 1
        fault = "repeats" if intervals[position - 1] == 0 else "is earlier than"
        raise ValueError(
            f"times must increase, but position {position} {fault} the one before; "
            "sort the samples by time and merge those that share one"
        )
    exact = values.dtype.kind == "i"
    rounding = 0.0 if exact else 4 * _EPSILON * max(abs(values[0]), abs(values[-1]))
    # Times added up step by step, or read from text, are off by more than one rounding.
    tolerance = 0.0 if exact else min(max(rounding, 1e-9 * shortest), 1e-3 * shortest)
    duration = float(values[-1] - values[0])
    if intervals.max() - shortest <= 2 * tolerance and not _drifts(values, None):
        return Sampling(n, duration / (n - 1) * unit)
    for subdivision in range(1, _FINEST_SUBDIVISION + 1):
        # The first few intervals rule out most irregular times at no cost.
        if _whole_steps(intervals[:32], shortest / subdivision, tolerance) is not None:
            steps = _whole_steps(intervals, shortest / subdivision, tolerance)
            if steps is not None and not _drifts(values, slots := np.append(0, np.cumsum(steps))):
                return on_grid(slots, duration / slots[-1] * unit)
    return Sampling(n, None, None, intervals * unit if exact else intervals)


def _drifts(values: np.ndarray, slots: Integers | None) -> bool:
    """Drift is slow, so that a few hundred of the times show it."""
    probes = np.append(np.arange(0, values.size, values.size // 256 + 1), values.size - 1)
    places, elapsed = probes if slots is None else slots[probes], values[probes] - values[0]
    strays = elapsed / elapsed[-1] * places[-1] - places
    return bool(abs(strays).max() > _LARGEST_DRIFT + 4 * _EPSILON * places[-1])


def _whole_steps(intervals: np.ndarray, step: float, tolerance: float) -> Integers | None:
    steps = np.rint(intervals / step)
    if steps.sum() > 2.0**52:
        return None
    step = intervals.sum() / steps.sum()  # far less rounding than in one interval
    slack = 2 * tolerance + 4 * _EPSILON * intervals
    return steps.astype(np.int64) if np.all(abs(intervals - steps * step) <= slack) else None


def _plain_index(times: Data) -> Data:
    """Anything of pandas as an index that is not wrapped in categories, intervals or periods."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(times, pandas.Series | pandas.Index):
        return times
    times = pandas.Index(times)
    if isinstance(times, pandas.CategoricalIndex):
        times = (
            pandas.Index(np.asarray(times)) if times.hasnans else times.astype(times.categories.dtype)
        )
    if isinstance(times, pandas.IntervalIndex):
        times = times.left
    if (held := getattr(times.dtype, "pyarrow_dtype", None)) is not None and hasattr(held, "tz"):
        times = pandas.DatetimeIndex(times)
    return times.to_timestamp() if isinstance(times, pandas.PeriodIndex) else times


def as_times(times: Data) -> np.ndarray:
    if getattr(times := _plain_index(times), "tz", None) is not None:
        times = times.tz_convert(None)
    if np.ma.is_masked(times) and times.dtype.kind in "mM":
        times = times.filled(times.dtype.type("NaT"))
    array = np.asarray(times)
    return from_datetime_objects(array) if array.dtype.kind == "O" and array.size else array


def as_ticks(times: Data) -> tuple[np.ndarray, float]:
    """Times as int64 or float64, and their unit."""
    array = as_times(times)
    if array.dtype.kind in "mM":
        if np.isnat(array).any():
            raise ValueError(f"times must be complete, but position {np.isnat(array).argmax()} is NaT")
        if np.datetime_data(array.dtype)[0] in ("Y", "M"):
            array = array.astype(f"{array.dtype.kind}8[D]")
        name, multiple = np.datetime_data(array.dtype)
        unit = np.timedelta64(multiple, name) / np.timedelta64(1, "s")  # type: ignore[call-overload]
        return array.astype(np.int64), float(unit)
    if array.dtype.kind in "iu" and not np.ma.is_masked(times):
        return array.astype(np.int64), 1.0
    values = as_finite(times, "times")
    if values.size and not math.isfinite(float(values.flat[-1]) - float(values.flat[0])):
        raise ValueError("times span more than double precision holds; change their unit")
    return values, 1.0


def from_datetime_objects(array: np.ndarray) -> np.ndarray:
    # pandas' NaT passes for a datetime, but differs from itself.
    known = [t if isinstance(t, date | timedelta) and t == t else None for t in array.flat]
    first = next((t for t in known if t is not None), None)
    if first is None:
        return array
    zoned = getattr(first, "tzinfo", None) is not None
    for position, time in enumerate(known):
        if isinstance(time, datetime):
            if (time.tzinfo is not None) != zoned:
                raise ValueError(
                    f"times differ at position {position} in having a time zone; give all one, or none"
                )
            known[position] = time.replace(tzinfo=None) - (time.utcoffset() or timedelta())
    return np.array(known, "M8[us]" if isinstance(first, date) else "m8[us]").reshape(array.shape)


def wall_clock(times: Data) -> np.ndarray:
    """As `as_times`, but dates with a time zone are as the clocks there show them."""
    if getattr(getattr(times, "dtype", None), "time_zone", None):  # polars
        return as_times(times.dt.replace_time_zone(None))
    if getattr(times := _plain_index(times), "tz", None) is not None:
        return as_times(times.tz_localize(None))
    if (array := np.asarray(times)).dtype.kind == "O":
        times = [t.replace(tzinfo=None) if isinstance(t, datetime) else t for t in array]
    return as_times(times)


def rises(times: np.ndarray) -> bool:
    return bool((times[1:] > times[:-1]).all())


def is_monotonic(times: np.ndarray) -> bool:
    """In either direction, and with any repeats."""
    return bool((times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all())


def local_seconds(wall: np.ndarray, elapsed: np.ndarray) -> Floats | None:
    """Since the first date, by the clocks of its time zone, if those were changed on the way."""
    return (wall - wall[0]) / np.timedelta64(1, "s") if np.ptp(wall - elapsed) else None
