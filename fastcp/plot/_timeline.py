"""Where each sample lies along the horizontal axis, and what it is called."""

import sys
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.frames import as_labels, read_frame
from .._core.time.times import from_datetime_objects
from .._core.types import Data, Floats
from ._figure import VERBATIM, matplotlib, one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECOND, _DAY = np.timedelta64(1, "s"), 86_400.0
_UNITS = {"days": _DAY, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
# matplotlib counts dates in days, which cannot resolve a shorter series than this many seconds.
_SHORTEST_DATED = 0.1
_FIRST_DAY, _LAST_DAY = np.datetime64("0002-01-01"), np.datetime64("9998-12-31")


class Timeline:
    """`places` increase. They are the labels if those are ordered numbers or times, or else positions.

    The labels are `times`, or else those of `x`. Positions are counted from `start`.
    """

    def __init__(self, n: int, x: Data, times: Data, axis: int = 0, start: int = 0) -> None:
        indexes = () if x is None else read_frame(x, "x").labels
        labels = as_labels(times) if times is not None or not indexes else indexes[axis]
        pandas = sys.modules.get("pandas")
        if times is None and pandas and isinstance(labels, pandas.RangeIndex):
            labels = None if (labels.start, labels.step) == (0, 1) else labels
        if labels is not None and not (_is_sequence(labels) and len(labels) == n):
            raise ValueError(f"times must hold one time or label for each of {n} samples")
        self._start, self._dated = start, False
        self._zone: tzinfo | None = None
        self._title = "sample" if labels is None else one_line(name_of(labels) or "")
        self._labels = labels
        places = None if labels is None else self._measure(labels)
        self._spelled_out = labels is not None and places is None
        self.places: Floats = np.arange(start, start + n, dtype=float) if places is None else places

    @property
    def labelled(self) -> bool:
        return self._labels is not None

    def name(self, position: int) -> str:
        return spell(self._start + position if self._labels is None else self._labels[int(position)])

    def at(self, positions: Any) -> Any:
        """The places of `positions`. Those past an end lie on it."""
        return self.places.take(positions, mode="clip")

    def set_up(self, axes: "Axes") -> None:
        first, last = self.places[0], self.places[-1]
        margin = 0.01 * (last - first) or 0.5
        ticker = matplotlib("ticker")
        if self._dated:
            dates, zone = matplotlib("dates"), self._zone or UTC
            axes.xaxis_date(zone)
            locator = dates.AutoDateLocator(zone, minticks=4, maxticks=10)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
        elif self._spelled_out:
            longest = max(len(self.name(i)) for i in (0, self.places.size // 2, self.places.size - 1))
            ticks = ticker.MaxNLocator(min(70 // (longest + 3), 8), integer=True, min_n_ticks=1)
            axes.xaxis.set_major_locator(ticks)
            axes.xaxis.set_major_formatter(ticker.FuncFormatter(self._tick))
        else:
            whole = not (self.places[:100] % 1).any()
            ticks = ticker.MaxNLocator(8, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
            axes.xaxis.set_major_locator(ticks)
            axes.ticklabel_format(axis="x", useOffset=bool(abs(last) >= 1e6), scilimits=(-4, 6))
        axes.set_xlim(first - margin, last + margin)
        axes.set_xlabel(self._title, **VERBATIM)

    def _tick(self, place: float, _: Any) -> str:
        position = round(place) - self._start
        text = self.name(position) if 0 <= position < self.places.size else ""
        # Ticks are made anew at each drawing, so their text has to be safe by itself.
        return text.replace("$", r"\$") if matplotlib("text").Text().get_parse_math() else text

    def _measure(self, labels: Any) -> Floats | None:
        values, zone = _as_array(labels)
        if values.ndim != 1:
            raise ValueError(f"times must be one-dimensional, not of shape {values.shape}")
        if values.dtype.kind not in "iufmM" or not (values[1:] > values[:-1]).all():
            return None
        if values.dtype.kind in "iuf":
            places = values.astype(float)
            resolved = places[-1] - places[0] > 1e-12 * abs(places[0]) or places.size == 1
            return places if resolved and np.isfinite(places[[0, -1]]).all() else None
        if np.datetime_data(values.dtype)[0] in ("Y", "M"):
            values = values.astype(f"{values.dtype.kind}8[D]")
        if np.isnat(values[0]):
            return None
        if values.dtype.kind == "m":
            return self._elapsed(values / _SECOND, "")
        seconds, day = (values - values[0]) / _SECOND, values[[0, -1]].astype("M8[D]")
        if seconds[-1] < _SHORTEST_DATED or day[0] < _FIRST_DAY or day[1] > _LAST_DAY:
            return self._elapsed(seconds, f" since {self.name(0)}")
        self._dated, self._zone = True, zone
        if zone is not None:
            self._title = f"{self._title or 'time'} ({one_line(zone)})"
        seconds /= _DAY
        seconds += matplotlib("dates").date2num(values[0])
        return seconds

    def _elapsed(self, seconds: Floats, origin: str) -> Floats:
        span = seconds[-1] - seconds[0]
        unit = next((name for name, length in _UNITS.items() if span >= 3 * length), "seconds")
        self._title = f"{self._title} ({unit}{origin})" if self._title else f"{unit}{origin}"
        return seconds / _UNITS[unit]


def name_of(data: Data) -> Any:
    """The name of a pandas or polars column, or None."""
    name = getattr(data, "name", None)
    return name if isinstance(name, str | int) and name != "" and not hasattr(data, "dask") else None


def spell(label: Any) -> str:
    """A label as people write it: a date has no time at midnight, and a year no decimal point."""
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto")).replace("T", " ")
    if isinstance(label, datetime) and label == label:
        text = label.replace(tzinfo=None).isoformat(" ")
        return text.removesuffix(":00").removesuffix(" 00:00")
    if isinstance(label, tuple):
        return one_line(", ".join(map(spell, label)))
    return f"{label:.12g}" if isinstance(label, float | np.floating) else one_line(label)


def _is_sequence(labels: Any) -> bool:
    return np.iterable(labels) and hasattr(labels, "__getitem__") and not isinstance(labels, str | dict)


def _as_array(labels: Any) -> tuple[np.ndarray, tzinfo | None]:
    """With any times as datetime64 in UTC, and their zone."""
    pandas, zone = sys.modules.get("pandas"), None
    if pandas and isinstance(labels, pandas.PeriodIndex):
        labels = labels.to_timestamp()
    if pandas and isinstance(labels, pandas.DatetimeIndex):
        return np.asarray(labels if labels.tz is None else labels.tz_convert(None)), labels.tz
    first = next(iter(labels[:1]))
    if isinstance(first, str | tuple):
        return np.empty(0, object), None
    values, zone = np.asarray(labels), getattr(first, "tzinfo", None)
    if values.dtype.kind == "O" and isinstance(first, date | timedelta):
        values = from_datetime_objects(values)
    return values, zone
