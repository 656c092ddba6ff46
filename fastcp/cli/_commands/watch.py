"""Feeding rows to a monitor, and printing its alarms."""

import json
from collections import deque
from typing import Any

import numpy as np

from ...offline._result import _plain
from ...online import MeanAlarm, Monitor
from .._columns.rows import Rows
from .._dates.clocks import as_clock
from .._output.report import listed
from .._output.terminal import say

# A change further back than this many rows gets no date.
_REMEMBERED = 20_000


class Watch:
    """With `keep`, it holds on to all `rows` and `updates`, for a picture."""

    def __init__(self, monitor: Monitor[Any], as_json: bool, keep: bool) -> None:
        self.monitor, self._as_json, self._keep = monitor, as_json, keep
        self.first, self.alarms = monitor.time, 0
        self.rows: list[Rows] = []
        self.updates: list[Any] = []
        self._labels: deque[tuple[int, Any]] = deque()

    def feed(self, rows: Rows) -> None:
        start = self.monitor.time
        try:
            update = self.monitor.update(np.ascontiguousarray(rows.values))
        except ValueError as error:
            if len(rows) == 1:
                place = f"index {start}" if rows.lines is None else f"line {rows.lines[0]}"
                raise ValueError(f"{place}: {error}") from None
            # The monitor is as it was, and can still take the rows before the one that it refused.
            self.feed(rows[: len(rows) // 2])
            self.feed(rows[len(rows) // 2 :])
            return
        if self._keep:
            self.rows.append(rows)
            self.updates.append(update)
        if rows.labels is not None:
            self._labels.append((start, rows.labels))
            while len(self._labels) > 1 and self._labels[1][0] < start - _REMEMBERED:
                self._labels.popleft()
        for alarm in update.alarms:
            self.alarms += 1
            line = None if rows.lines is None else int(rows.lines[alarm.time - start])
            self._announce(alarm, line, rows.names)

    def _announce(self, alarm: Any, line: int | None, names: list[str]) -> None:
        rang, began = self._label(alarm.time), self._label(alarm.index)
        fields, what = alarm._asdict(), ""
        if isinstance(alarm, MeanAlarm):
            fields["name"] = names[alarm.stream]
            what = f", shift {alarm.shift:+.4g}" + f" in {listed([fields['name']])}" * (len(names) > 1)
        if self._as_json:
            say(json.dumps(fields | {"time_label": rang, "label": began, "line": line}))
            return
        rang, began = ("" if label is None else f", {label}" for label in (rang, began))
        where = "" if line is None else f" (line {line})"
        say(f"alarm at index {alarm.time}{rang}{where}: change at index {alarm.index}{began}{what}")

    def _label(self, position: int) -> Any:
        """None without dates, and for a row of an earlier run."""
        for start, labels in reversed(self._labels):
            if start <= position:
                label = as_clock(_plain(labels[position - start]))
                # Or its spelling would depend on the other times that came in its block.
                return int(label) if isinstance(label, float) and label.is_integer() else label
        return None
