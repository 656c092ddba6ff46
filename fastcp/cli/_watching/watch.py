"""Feeding rows to a monitor, and handing on its alarms."""

import time
from collections import deque
from typing import Any

from ...online import MeanMonitor
from ...online._means.clock import SECOND
from .._columns.rows import Rows
from .alarms import Outbox
from .keyed import Keyed, dated_update
from .state import StateFile

# A change further back than this many rows gets its date from the monitor, if that has one.
_REMEMBERED = 20_000
# A busy stream asks at every read, too often to look at each of its keys.
_PAUSE = 0.05 * SECOND


class Watch:
    """With `keep`, it holds on to all `rows` and `updates`, for a picture."""

    def __init__(self, state: StateFile, outbox: Outbox, keep: bool) -> None:
        self.monitor, self._state, self._outbox, self._keep = state.monitor, state, outbox, keep
        self.first, self._fed = self.monitor.time, time.monotonic()
        self.rows: list[Rows] = []
        self.updates: list[Any] = []
        self._labels: deque[tuple[int, Any]] = deque()

    def feed(self, rows: Rows) -> None:
        with self._state.changing():
            if isinstance(self.monitor, Keyed):
                self.monitor.feed(rows, self._outbox)
                self._state.progress.take(rows)
                fault = None
            else:
                fault = self._update(rows)
        self._outbox.deliver()
        self._fed = time.monotonic()
        if fault is not None:
            if len(rows) == 1:
                place = f"index {self.monitor.time}" if rows.lines is None else f"line {rows.lines[0]}"
                raise ValueError(f"{place}: {fault}") from None
            # The monitor is as it was, and can still take the rows before the one that it refused.
            self.feed(rows[: len(rows) // 2])
            self.feed(rows[len(rows) // 2 :])

    def wait(self) -> None:
        """While no row comes, the computer's own clock measures the silence."""
        waited = SECOND * (time.monotonic() - self._fed)
        if waited < _PAUSE:
            return
        if not (isinstance(self.monitor, Keyed | MeanMonitor) and self.monitor._is_overdue(waited)):
            return
        with self._state.changing():
            if isinstance(self.monitor, Keyed):
                self.monitor.ring_overdue(waited, self._outbox)
            else:
                for alarm in self.monitor._ring_overdue(waited):
                    self._outbox.add(alarm, alarm.name or "", self.monitor._width > 1)
        self._outbox.deliver()

    def _update(self, rows: Rows) -> ValueError | None:
        start = self.monitor.time
        try:
            update = dated_update(self.monitor, rows)
        except ValueError as error:
            return error
        self._state.progress.take(rows)
        if self._keep:
            self.rows.append(rows)
            self.updates.append(update)
        if rows.labels is not None:
            self._labels.append((start, rows.labels))
            while len(self._labels) > 1 and self._labels[1][0] < start - _REMEMBERED:
                self._labels.popleft()
        for alarm in update.alarms:
            line = None if rows.lines is None else int(rows.lines[alarm.time - start])
            began = self._label(alarm.index, getattr(alarm, "label", None))
            name, several = rows.names[getattr(alarm, "stream", 0)], len(rows.names) > 1
            self._outbox.add(alarm, name, several, line, self._label(alarm.time, None), began)
        return None

    def _label(self, position: int, otherwise: Any) -> Any:
        for start, labels in reversed(self._labels):
            if start <= position:
                return labels[position - start] if position - start < len(labels) else otherwise
        return otherwise
