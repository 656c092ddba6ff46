"""The file of --state: a monitor, and what the command must remember beside it."""

import contextlib
import os
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from ...online import _storage
from ...online._monitor import restorers
from .keyed import Keyed
from .lock import locked
from .progress import Progress

# So that even a process that is killed outright loses under ten seconds.
_SECONDS_BETWEEN_SAVES = 9.0


class StateFile:
    """Writes only over a monitor that it has loaded or saved itself. With no `path` it does nothing.

    It also keeps the names of the `columns`, the `progress` through the input, and the alarms `owed`.
    """

    def __init__(self, path: str | None) -> None:
        self.path = path
        self.monitor: Any = None
        self.columns: list[str] | None = None
        self.owed: list[list[str]] = []
        self.progress = Progress()
        self._owned, self._due, self._changed, self.is_whole = False, 0.0, False, True

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Locked, and loaded if it exists."""
        if self.path is None:
            yield
            return
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise ValueError(f"--state {self.path} is not a file; name a saved monitor or a new file")
        if not self.path or not os.access(os.path.dirname(os.path.realpath(self.path)), os.W_OK):
            raise ValueError(f"--state {self.path} must be in a folder that can be written to")
        with locked(self.path):
            if os.path.exists(self.path):
                kinds = restorers() | {Keyed._kind: Keyed.restored}
                try:
                    _storage.load(
                        self.path, {k: partial(self._restore, own) for k, own in kinds.items()}
                    )
                except ValueError as error:
                    fault = str(error).replace("pass a file that save() wrote", "name a new file")
                    raise ValueError(f"--state {fault}") from None
                self._owned = True
            yield

    def _restore(self, restorer: Any, saved: _storage.Saved) -> None:
        self.monitor = restorer(saved)
        if "command" in saved.values:
            notes = saved.values["command"]
            self.columns = notes["columns"] and list(map(str, notes["columns"]))
            self.owed += [[str(text), str(record)] for text, record in notes["owed"]]
            self.progress = Progress.restored(notes["progress"])

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """A change that breaks off may have lost an alarm, so nothing is saved after it."""
        self.is_whole = False
        yield
        self.is_whole = self._changed = True

    def save(self) -> None:
        if self.path is None or not self.is_whole:
            return
        if not self._owned and os.path.exists(self.path):
            raise ValueError(f"--state {self.path} has appeared since the start; name another file")
        values, arrays = self.monitor._saved()
        notes = {"columns": self.columns, "owed": self.owed, "progress": self.progress.saved()}
        _storage.save(self.path, self.monitor._kind, values | {"command": notes}, arrays)
        self._owned, self._changed, self._due = True, False, time.monotonic() + _SECONDS_BETWEEN_SAVES

    def save_if_due(self) -> None:
        if self._changed and time.monotonic() >= self._due:
            self.save()
