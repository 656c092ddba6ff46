"""The `period` keyword: lengths of cycles in samples or in time, and where in them each sample lies."""

import datetime
import hashlib
import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import arguments
from ..._core.once import cached_property
from ..._core.series import Series
from ..._core.time.calendars import DAY
from ..._core.time.sampling import Sampling
from ..._core.types import Floats

_SECONDS = {
    **dict.fromkeys(("w", "week"), 604_800.0),
    **dict.fromkeys(("d", "day"), 86_400.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **{"ms": 1e-3, "us": 1e-6, "ns": 1e-9},
}
_PART = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*([A-Za-z]+)\s*")
_FORMS = 'a number of samples, a Span, a timedelta or text such as "1D", a list, "auto" or "none"'
# A period this near to a whole number of samples is one: the rest is rounding of the times.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Span:
    """A `period` in the units of numeric `times`, where a plain number would count samples.

    Parameters
    ----------
    length : float
        That of one cycle. With dates it is in seconds.

    Examples
    --------
    >>> import fastcp, numpy as np
    >>> days = np.sort(np.random.default_rng(0).uniform(0, 3000, 1000))
    >>> x = 5 * np.sin(2 * np.pi * days / 365.25) + fastcp.White().sample(1000, rng=0)
    >>> fastcp.mean_shift(x, times=days, period=fastcp.Span(365.25)).detected
    False
    """

    length: float

    def __post_init__(self) -> None:
        arguments.positive(self.length, "length")


@dataclass(frozen=True)
class Period:
    """`length` is in seconds if `timed`, in the units of the times if a `span`, or else in samples."""

    length: float
    timed: bool = False
    span: bool = False


@dataclass(frozen=True, eq=False)
class Clock:
    """Where each sample lies, in samples since the first. `whole` if those are all whole numbers.

    `local` has the seconds since the first by the local clocks, if the sampling does not follow those.
    """

    sampling: Sampling
    local: Floats | None = None

    def on_a_grid(self) -> "Clock":
        """If nearly all times keep to one, as they do around an hour that is repeated or left out."""
        if (intervals := self.sampling.intervals) is None:
            return self
        usual = float(np.median(intervals))
        if not usual or np.mean(abs(intervals - usual) < 0.05 * usual) < 0.9:
            return self
        return Clock(
            Sampling(self.sampling.n, usual), self.sampling.times if self.local is None else self.local
        )

    def of(self, series: Series) -> "Clock":
        """For the samples that exist."""
        if (kept := series.positions) is None:
            return self
        local = None if self.local is None else self.local[kept] - self.local[kept[0]]
        return Clock(self.sampling.subset(kept), local)

    @cached_property
    def key(self) -> Hashable:
        return self.sampling.key, self.local is not None and hashlib.sha256(self.local.data).digest()

    @property
    def whole(self) -> bool:
        return self.sampling.step is not None

    @property
    def spacing(self) -> float:
        """One sample, in the unit of the times. Off a grid, the mean spacing stands for it."""
        return self.sampling.step or self.sampling.spacing

    @property
    def span(self) -> int:
        return self.sampling.span if self.local is None else round(self.local[-1] / self.spacing) + 1

    def places(self) -> Floats:
        if self.local is not None:
            return np.rint(self.local / self.spacing) if self.whole else self.local / self.spacing
        if self.whole:
            slots = self.sampling.slots
            return np.arange(float(self.sampling.n)) if slots is None else slots.astype(float)
        return self.sampling.times / self.spacing


# A period in samples, and the clock that counts them.
Cycle = tuple[float, Clock]


def read_periods(value: Any) -> tuple[Period, ...] | None:
    """None stands for "auto"."""
    if value is None or (isinstance(value, str) and value in ("auto", "none")):
        return None if value == "auto" else ()
    several = isinstance(value, list | tuple | set | range) or np.ndim(value) == 1
    return tuple(dict.fromkeys(map(_read_period, value if several else [value])))


def place_period(period: Period, series: Series, dates: Clock | None) -> Cycle:
    """`dates` include any missing sample's. A period of whole days follows the local clocks."""
    if period.timed:
        assert dates is not None
        clock = (Clock(dates.sampling) if period.length % DAY else dates).of(series)
    elif series.sampling.step is not None or period.span:
        clock = Clock(series.sampling)
    else:
        rows = Sampling(series.length)
        clock = Clock(rows if series.positions is None else rows.subset(series.positions))
    length = period.length / clock.spacing if period.timed or period.span else period.length
    if abs(length - round(length)) < _ROUNDING * length:
        length = float(round(length))
    if length < 2 and clock.whole:
        raise ValueError(f"period must be at least 2 samples, not {length:.4g}")
    if length > clock.span:
        raise ValueError(
            f"period must be at most the length of the series, {clock.span} samples, not {length:.6g}; "
            'for a slower cycle use trend="linear"'
        )
    return length, clock


def _read_period(value: Any) -> Period:
    if isinstance(value, Span):
        return Period(float(value.length), span=True)
    if isinstance(value, str):
        seconds = _read_duration(value)
    elif isinstance(value, datetime.timedelta):
        seconds = float(value / datetime.timedelta(seconds=1))
    elif isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("Y", "M"):
            value = value.astype("m8[s]")  # at their mean length
        seconds = float(value / np.timedelta64(1, "s"))
    else:
        try:
            samples = arguments.real(value, "period")
        except TypeError:
            raise TypeError(f"period must be {_FORMS}, not {type(value).__name__}") from None
        if samples < 2:
            raise ValueError(f"period must be at least 2 samples, not {value}")
        return Period(samples)
    if not 0 < seconds < math.inf:
        raise ValueError(f"period must be a positive length of time, not {value!r:.60}")
    return Period(seconds, timed=True)


def _read_duration(text: str) -> float:
    seconds, end = 0.0, 0
    while end < len(text) or not end:
        part = _PART.match(text, end)
        unit = part[2].lower() if part else ""
        # In pandas "MS" is the start of a month.
        if (
            part is None
            or part[2] == "MS"
            or not (unit in _SECONDS or unit.removesuffix("s") in _SECONDS)
        ):
            raise ValueError(
                f"period must be {_FORMS}, not {text!r:.60}. The units are W, D, h, min, s, ms, us and "
                'ns; write a year as "365.25D"'
            )
        seconds += float(part[1] or 1) * _SECONDS.get(unit, _SECONDS.get(unit[:-1], 0.0))
        end = part.end()
    return seconds
