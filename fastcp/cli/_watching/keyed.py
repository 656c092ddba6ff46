"""The monitors of --by: one for each key of a long stream, trained once it has enough rows."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..._core import arguments
from ...noise._text import parse_model
from ...online import MeanMonitor
from ...online._means.clock import read_dates
from ...online._storage import Saved
from .._columns.rows import Rows, joined, pandas
from .._output.terminal import quoted, warn
from .alarms import Outbox
from .progress import Progress


@dataclass
class _Series:
    """It has a `monitor`, or else the rows that are `waiting` to train one."""

    monitor: MeanMonitor | None = None
    waiting: Rows | None = None
    progress: Progress = field(default_factory=Progress)


class Keyed:
    """Keys need not report in step, so each has a monitor and a clock of its own.

    `time` counts the rows of all, and `now` is the date that the stream has reached, in microseconds.
    """

    _kind = "set of monitors for --by"

    def __init__(self, by: list[str], options: dict[str, Any], training: int) -> None:
        self.by, self.options, self.training = by, options, training
        self.time, self.from_file = 0, False
        self.now: int | None = None
        self._checked, self._step = 0, 0.0
        self.series: dict[tuple[str, ...], _Series] = {}

    @property
    def untrained(self) -> int:
        return sum(one.monitor is None for one in self.series.values())

    @property
    def skipped(self) -> int:
        return sum(one.progress.skipped for one in self.series.values())

    def feed(self, rows: Rows, outbox: Outbox) -> None:
        dates, found = read_dates(rows.labels), []
        places: dict[tuple[str, ...], Any] = {}
        for place, key in enumerate(rows.keys.itertuples(index=False, name=None)):
            places.setdefault(key, []).append(place)
        for key, own in places.items():
            if dates is not None and self.from_file:
                own = np.array(own)[np.argsort(dates.times[own], kind="stable")]
            series = self.series.setdefault(key, _Series())
            new = replace(rows, keys=None, labels=None if dates is None else rows.labels)[own]
            if len(new := series.progress.unseen(new, from_file=False)):
                series.progress.take(new)
                self.time += len(new)
                found += [(line, key, alarm) for line, alarm in self._watch(key, series, new)]
        for line, key, alarm in sorted(found, key=lambda one: one[0] or 0):
            _announce(outbox, key, alarm, line, len(rows.names))
        if dates is not None:
            # A pipe that comes key by key has not left the later keys behind.
            self.now = int(dates.times.max() if self.from_file else dates.times[-1])
            if abs(self.now - self._checked) >= self._step:  # as a look at every key takes time
                clocks = (one.monitor._state.clock for one in self.series.values() if one.monitor)
                self._checked, self._step = self.now, min((c.step for c in clocks if c), default=0.0)
                self.ring_overdue(0.0, outbox)

    def _watch(self, key: tuple[str, ...], series: _Series, rows: Rows) -> list[tuple[Any, Any]]:
        """The line of each alarm, and that alarm."""
        while series.monitor is None and len(rows):
            wanted = self.training - len(series.waiting or ())
            taken, rows = replace(rows[:wanted], lines=None), rows[wanted:]
            if series.waiting is not None and (series.waiting.labels is None) == (taken.labels is None):
                taken = joined([series.waiting, taken])
            series.waiting = taken
            if len(taken) == self.training:
                series.monitor, series.waiting = self._trained(key, taken), None
        if series.monitor is None or not len(rows):
            return []
        update = dated_update(series.monitor, rows)
        lines = [None] * len(rows) if rows.lines is None else rows.lines.tolist()
        return [(lines[alarm.time - update.start], alarm) for alarm in update.alarms]

    def _trained(self, key: tuple[str, ...], rows: Rows) -> MeanMonitor | None:
        """One bad key must not stop the watch on the others."""
        monitor, name = None, quoted(", ".join(key))
        with warnings.catch_warnings(record=True) as caught:
            try:
                monitor = MeanMonitor(rows.frame(), **self.options)
            except ValueError as error:
                warn(f"it is not watched until its next rows train it: {error}")
        for warning in caught:
            warn(f"{name}: {warning.message}")
        return monitor

    def _silences(self, waited: float) -> list[tuple[tuple[str, ...], MeanMonitor, float]]:
        """Each monitor with the time since its last row, if any has a `max_gap`."""
        if self.now is None or "max_gap" not in self.options:
            return []
        return [
            (key, one.monitor, self.now + waited - one.progress.latest)
            for key, one in self.series.items()
            if one.monitor is not None and one.progress.latest is not None
        ]

    def _is_overdue(self, waited: float) -> bool:
        return any(monitor._is_overdue(silence) for _, monitor, silence in self._silences(waited))

    def ring_overdue(self, waited: float, outbox: Outbox) -> None:
        for key, monitor, silence in self._silences(waited):
            for alarm in monitor._ring_overdue(silence):
                _announce(outbox, key, alarm, None, monitor._width)

    def _saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The arrays of each series have its number and a slash before their names."""
        entries: list[dict[str, Any]] = []
        arrays: dict[str, np.ndarray] = {}
        for number, (key, series) in enumerate(self.series.items()):
            entry: dict[str, Any] = {"key": key, "progress": series.progress.saved()}
            own: dict[str, np.ndarray] = {}
            if series.monitor is not None:
                entry["monitor"], own = series.monitor._saved()
            elif series.waiting is not None:
                entry["names"], own["rows"] = series.waiting.names, series.waiting.values
                if (dates := read_dates(series.waiting.labels)) is not None:
                    entry["zone"], own["dates"] = dates.zone, dates.times
            entries.append(entry)
            arrays |= {f"{number}/{name}": array for name, array in own.items()}
        options = {
            name: repr(value) if name == "noise" else value for name, value in self.options.items()
        }
        values = {"by": self.by, "options": options, "training": self.training, "count": self.time}
        return values | {"now": self.now, "series": entries}, arrays

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        values = saved.values
        options = {k: parse_model(v) if k == "noise" else v for k, v in dict(values["options"]).items()}
        keyed = cls(
            list(map(str, values["by"])), options, arguments.count(values["training"], "training")
        )
        keyed.time, keyed.now = int(values["count"]), values["now"] and int(values["now"])
        for number, entry in enumerate(values["series"]):
            series = _Series(progress=Progress.restored(entry["progress"]))
            if "monitor" in entry:
                series.monitor = MeanMonitor._restore(saved.part(entry["monitor"], f"{number}/"))
            elif "names" in entry:
                series.waiting = _waiting(saved.part(entry, f"{number}/"), keyed.training)
            keyed.series[tuple(map(str, entry["key"]))] = series
        return keyed


def dated_update(monitor: Any, rows: Rows) -> Any:
    """With the dates of the `rows`, if the monitor places them by those."""
    values = np.ascontiguousarray(rows.values)
    if isinstance(monitor, MeanMonitor) and monitor._state.clock and read_dates(rows.labels) is not None:
        return monitor.update(values, rows.labels)
    return monitor.update(values)


def _announce(outbox: Outbox, key: tuple[str, ...], alarm: Any, line: int | None, width: int) -> None:
    name = ", ".join([*key, *[alarm.name or ""] * (width > 1)])
    outbox.add(alarm, name, True, line)


def _waiting(saved: Saved, training: int) -> Rows:
    names, labels = list(map(str, saved.values["names"])), None
    if len(values := saved.array("rows", (None, len(names)))) >= training:
        raise ValueError("a key waits with enough rows")
    if "zone" in saved.values:
        labels = pandas().DatetimeIndex(saved.array("dates", (len(values),), np.int64).astype("M8[us]"))
        if (zone := saved.values["zone"]) is not None:
            labels = labels.tz_localize("UTC").tz_convert(str(zone))
    return Rows(values, names, labels)
