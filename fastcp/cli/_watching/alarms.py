"""Alarms as lines of output, which are owed until they have been written."""

import json
import sys
from typing import Any

from ...offline._result import _plain
from ...online import MeanAlarm
from .._output.terminal import as_text, plain_label, say


class Outbox:
    """Each of `owed` is an alarm as text and as JSON, since the next run may want either."""

    def __init__(self, owed: list[list[str]], as_json: bool) -> None:
        self._owed, self._as_json, self.delivered = owed, as_json, 0

    def add(self, alarm: Any, name: str, several: bool, line: int | None = None, *labels: Any) -> None:
        """The `name` is shown if there are `several`. `labels` stand in for those of the alarm."""
        rang, began = map(_spelt, labels or (alarm.time_label, alarm.label))
        fields, what, detail = alarm._asdict(), "change", ""
        if isinstance(alarm, MeanAlarm):
            missing = alarm.kind == "missing"
            fields |= {"name": name, "kind": alarm.kind, "expected": alarm.expected}
            what, detail = ("no values", "") if missing else (what, f", shift {alarm.shift:+.4g}")
            detail += f" in {as_text(name)}" * several
            detail += "" if missing else f", expected {alarm.expected:.4g}"
        fields = {key: _plain(value) for key, value in fields.items()}
        record = json.dumps(fields | {"time_label": rang, "label": began, "line": line})
        rang, began = ("" if label is None else f", {label}" for label in (rang, began))
        where = "" if line is None else f" (line {line})"
        since = f"{what} {'at' if what == 'change' else 'from'} index {alarm.index}{began}"
        self._owed.append([f"alarm at index {alarm.time}{rang}{where}: {since}{detail}", record])

    def deliver(self) -> None:
        written = 0
        try:
            for forms in self._owed:
                if sys.stdout is None:
                    raise ValueError("standard output is closed, so an alarm cannot be given; open it")
                say(forms[self._as_json])
                written += 1
        finally:
            del self._owed[:written]
            self.delivered += written


def _spelt(label: Any) -> Any:
    label = plain_label(label)
    # Or its spelling would depend on the other times that came in its block.
    return int(label) if isinstance(label, float) and label.is_integer() else label
