"""The rows of each group in order of time, and which groups can share a call."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._core.time.axis import INTERLEAVED, RUNS, SeveralSeriesError, TimeAxis, from_ticks, interleaves
from ..._core.time.labels import are_plain_text, as_dates, from_digits
from ..._core.time.sampling import Sampling
from ..._core.time.times import as_ticks, as_times, local_seconds, rises, wall_clock
from ..._core.types import Data, Floats, Integers


@dataclass(frozen=True)
class Group:
    """`rows` of the table, in order of time unless there is an `error`."""

    rows: Integers
    time: TimeAxis
    error: str | None = None

    @property
    def key(self) -> Hashable:
        local = None if self.time.local is None else self.time.local.tobytes()
        return self.time.sampling.key, self.time.seconds and self.time.seconds.key, local

    def on_its_grid(self) -> "Group":
        """With a row of -1 for each date that is missing, if those are few."""
        sampling = self.time.sampling
        if sampling.regular or not sampling.nearly_regular:
            return self
        rows = np.full(sampling.span, -1)
        rows[sampling.slots] = self.rows
        return Group(rows, TimeAxis(Sampling(rows.size), cautions=self.time.cautions))


class Clock:
    """A column of dates, numbers or other labels."""

    def __init__(self, column: Data, name: str) -> None:
        self._labels = are_plain_text(column)
        times: np.ndarray
        if self._labels:
            dates, times = None, _first_appearances(column)
        else:
            if (dates := as_dates(column)) is None:
                dates = from_digits(as_times(column))
            times = as_times(column if dates is None else dates)
        if times.dtype.kind not in "iufmM":
            raise TypeError(
                f"time must name a column of dates or numbers; convert {name} to dates first"
            )
        self._name, self._missing = name, np.isinf(times) | (times != times)
        self._ticks, unit = as_ticks(np.where(self._missing, np.zeros(1, times.dtype), times))
        self._unit = 0.0 if dates is None else unit
        self._wall: np.ndarray = times if dates is None else wall_clock(dates)
        self._elapsed = times if dates is not None and (self._wall != times).any() else None
        self._known: dict[bytes, TimeAxis] = {}

    def group(self, rows: Integers) -> Group:
        unordered = Group(rows, TimeAxis(Sampling(rows.size)))
        if self._missing[rows].any():
            row = rows[self._missing[rows].argmax()]
            return replace(unordered, error=f"{self._name} is missing in row {row}; drop or fill it")
        if rows.size < 2:
            return unordered
        # Groups mostly share their times, if not the order of their rows.
        ticks = self._ticks[rows]
        if self._labels:
            repeat = np.unique(ticks).size < ticks.size
            return Group(
                rows[ticks.argsort(kind="stable")], replace(unordered.time, cautions=(RUNS,) * repeat)
            )
        doubts: tuple[str, ...] = ()
        if not rises(ticks) and rises(ordered := np.sort(ticks)):
            doubts = (INTERLEAVED,) * interleaves(ticks)
            rows, ticks = rows[np.argsort(ticks)], ordered
        if (key := ticks.tobytes()) not in self._known:
            try:
                self._known[key] = from_ticks(ticks, self._unit, lambda: self._wall[rows])
            except SeveralSeriesError:
                problem = f"{self._name} repeats, as if this group held several series; add a key to by"
                return replace(unordered, error=problem)
        time = self._known[key]
        rows = rows if time.order is None else rows[time.order]
        local = None if self._elapsed is None else local_seconds(self._wall[rows], self._elapsed[rows])
        return Group(rows, TimeAxis(time.sampling, time.seconds, None, time.cautions + doubts, local))


def _first_appearances(labels: Data) -> Floats:
    seen: dict[str, int] = {}
    texts = np.asarray(labels, object).tolist()
    return np.array(
        [seen.setdefault(one, len(seen)) if isinstance(one, str) else np.nan for one in texts]
    )


def groups_of(codes: Integers, clock: Clock | None, doubts: tuple[str, ...]) -> Iterator[Group]:
    """In the order in which they first appear. The `doubts` are those of a table with no `clock`."""
    order = np.argsort(codes, kind="stable")
    each = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if codes.size else []
    for rows in sorted(each, key=lambda rows: rows[0]):
        yield clock.group(rows) if clock else Group(rows, TimeAxis(Sampling(rows.size), cautions=doubts))
