"""Where dated rows lie on the grid of training: after a gap, next in turn, or already past."""

import math
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime, timedelta, timezone
from typing import Any, NamedTuple, Self

import numpy as np

from ..._core.time.axis import UNEVEN, TimeAxis
from ..._core.time.calendars import DAY
from ..._core.time.labels import as_dates
from ..._core.time.times import as_times, wall_clock
from ..._core.types import Integers
from ..._core.warning import warn

# Times count in microseconds.
SECOND = 1e6
_SHORTEST_STEP = 10.0
# So many breaks in the spacing are remembered, to date a change that began in an earlier update.
_ANCHORS = 1024
# A grid has about as many slots as the time allows. A timetable, such as working days, has fewer.
_SLIP = 0.02
# A leap this long, and longer than all that came before, may well be a wrong year.
_LEAP = 360 * DAY * SECOND


class Dates(NamedTuple):
    """Those of some rows: as they were given, in UTC, and as the clocks of their `zone` show them."""

    labels: Any
    times: Integers
    walls: Integers
    zone: str | None


def read_dates(labels: Any) -> Dates | None:
    """None unless each of the `labels` is a date."""
    if getattr(labels, "nlevels", 1) > 1 or (dates := as_dates(labels)) is None:
        return None
    times = as_times(dates)
    if times.dtype.kind != "M" or np.isnat(times).any():
        return None
    zone = getattr(dates, "tz", None) or getattr(dates[0], "tzinfo", None)
    walls = times if zone is None else wall_clock(dates)
    times, walls = (one.astype("M8[us]").astype(np.int64) for one in (times, walls))
    return Dates(labels, times, walls, None if zone is None else str(zone))


class Run(NamedTuple):
    """Rows that are all `past`, or follow each other after a `jump` of so many slots.

    `wall_jump` is the same by the local clocks.
    """

    low: int
    high: int
    past: bool = False
    jump: int = 0
    wall_jump: int = 0


@dataclass(frozen=True, eq=False)
class Clock:
    """Slots are `step` apart, and count from the last row of training, at `origin` or `wall_origin`.

    The `last` date, at `wall` on the local clocks, came with row ``count - 1``. Later rows had none, and
    fill the next slots. Unless it is `gridded`, no row is ever absent. `anchors` has the row and the
    date at each break in the spacing.
    """

    step: float
    gridded: bool
    zone: str | None
    first: int
    origin: int
    wall_origin: int
    last: int
    wall: int
    count: int
    anchors: Integers

    @classmethod
    def of(cls, dates: Dates | None, time: TimeAxis) -> Self | None:
        """None if the dates of training do not tell its rows apart."""
        if dates is None or time.seconds is None:
            return None
        intervals = np.diff(dates.times)
        step = SECOND * (time.seconds.step or 0.0) or float(np.median(intervals))
        if step < _SHORTEST_STEP or np.mean(intervals == 0) > _SLIP + 1 / intervals.size:
            return None
        first, last, wall = int(dates.times[0]), int(dates.times[-1]), int(dates.walls[-1])
        span = time.sampling.span
        gridded = (
            UNEVEN not in time.cautions and abs((last - first) / step + 1 - span) <= _SLIP * span + 1
        )
        return cls(step, gridded, dates.zone, first, last, wall, last, wall, 0, np.array([[-1, last]]))

    @classmethod
    def restored(cls, values: dict[str, Any], anchors: Integers) -> Self:
        whole = {
            name: int(values[name])
            for name in ("first", "origin", "wall_origin", "last", "wall", "count")
        }
        step, zone = float(values["step"]), values["zone"]
        if not (
            _SHORTEST_STEP <= step < math.inf and len(anchors) and max(map(abs, whole.values())) < 2**62
        ):
            raise ValueError("the clock is out of range")
        return cls(step, bool(values["gridded"]), zone and str(zone), anchors=anchors, **whole)

    def saved(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "anchors"}

    def slots(self, times: Any, walls: Any) -> Integers:
        """By the time that has passed, and by the local clocks. Halfway counts as the later slot."""
        elapsed = np.array([times - self.origin, walls - self.wall_origin])
        return np.floor(elapsed / self.step + 0.55).astype(np.int64)

    def reached(self, count: int) -> Integers:
        """The `slots` of the latest of `count` rows."""
        return self.slots(self.last, self.wall) + (count - self.count)

    def walls_of(self, dates: Dates) -> Integers:
        """Dates of another zone say nothing of the clocks in this one."""
        if (dates.zone is None) != (self.zone is None):
            own, other = ("no", "one") if self.zone is None else ("a", "none")
            raise ValueError(
                f"the dates of training had {own} time zone, but these have {other}; give them alike"
            )
        return dates.walls if dates.zone == self.zone else dates.times + (self.wall - self.last)

    def placed(self, dates: Dates, count: int) -> tuple[Self, list[Run]]:
        """The clock after these rows, which follow `count` others, and their runs."""
        times, walls, n = dates.times, self.walls_of(dates), dates.times.size
        undated = (count - self.count) * self.gridded
        passed = self.last + int((undated + 0.45) * self.step if undated else 0)
        new = times > np.maximum.accumulate(np.append(passed, times[:-1]))
        if not (rows := np.flatnonzero(new)).size:
            return replace(self, count=self.count + n), [Run(0, n, past=True)]
        times, walls = times[rows], walls[rows]
        self._doubt_leaps(times, dates.labels, rows)
        jumps = np.zeros((2, n), np.int64)
        if self.gridded:
            jumps[:, rows] = np.diff(self.slots(times, walls), prepend=self.reached(count)[:, None]) - 1
        lows = np.flatnonzero(np.append(True, new[1:] != new[:-1]) | jumps.any(axis=0)).tolist()
        runs = [
            Run(a, b, not new[a], *jumps[:, a].tolist())
            for a, b in zip(lows, [*lows[1:], n], strict=True)
        ]
        marks = np.vstack([self.anchors[-1], np.column_stack([rows + count, times])])
        steps = np.diff(marks, axis=0)
        anchors = np.vstack([self.anchors, marks[1:][steps[:, 1] != steps[:, 0] * self.step]])
        moved = {"last": int(times[-1]), "wall": int(walls[-1]), "anchors": anchors[-_ANCHORS:]}
        return replace(self, count=count + n, **moved), runs  # type: ignore[arg-type]

    def _doubt_leaps(self, times: Integers, labels: Any, rows: Integers) -> None:
        leaps = np.diff(times, prepend=self.last)
        if leaps.max() > max(_LEAP, self.last - self.first):
            warn(
                f"the dates leap ahead to {labels[int(rows[leaps.argmax()])]}, and earlier rows are "
                "skipped from now on; if that date is wrong, start a new monitor or load a saved one"
            )

    def label(self, row: int, like: Dates) -> Any:
        """The date of an earlier row, of the same type as those. None if it is forgotten."""
        if (place := int(np.searchsorted(self.anchors[:, 0], row, "right")) - 1) < 0:
            return None
        known, time = self.anchors[place].tolist()
        time += round((row - known) * self.step)
        if isinstance(label := like.labels[0], date):
            return label + timedelta(microseconds=time - int(like.times[0]))
        return self.date(time)

    def date(self, time: float) -> Any:
        """As the clocks last showed it."""
        if self.zone is None:
            return np.datetime64(round(time), "us")
        zone = timezone(timedelta(microseconds=self.wall - self.last))
        return datetime.fromtimestamp(time / SECOND, zone)
