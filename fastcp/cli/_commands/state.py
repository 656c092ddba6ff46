"""The file of --state."""

import os
import time
from typing import Any

from ...online import Monitor, load_monitor

# So that even a process that is killed outright loses under ten seconds.
_SECONDS_BETWEEN_SAVES = 9.0


class StateFile:
    """Writes only over a monitor that it has loaded or saved itself. With no `path` it does nothing."""

    def __init__(self, path: str | None) -> None:
        self.path, self._owned, self._due = path, False, 0.0
        self._saved: tuple[Monitor[Any], int] | None = None

    def load(self) -> Monitor[Any] | None:
        if self.path is None:
            return None
        if not os.path.exists(self.path):
            if not self.path or not os.access(os.path.dirname(os.path.realpath(self.path)), os.W_OK):
                raise ValueError(f"--state {self.path} must be in a folder that can be written to")
            return None
        if not os.path.isfile(self.path):
            raise ValueError(f"--state {self.path} is not a file; name a saved monitor or a new file")
        try:
            monitor = load_monitor(self.path)
        except ValueError as error:
            fault = str(error).replace("pass a file that save() wrote", "name a new file")
            raise ValueError(f"--state {fault}") from None
        self._owned = True
        return monitor

    def save(self, monitor: Monitor[Any]) -> None:
        if self.path is None:
            return
        if not self._owned and os.path.exists(self.path):
            raise ValueError(f"--state {self.path} has appeared since the start; name another file")
        monitor.save(self.path)
        self._owned, self._due = True, time.monotonic() + _SECONDS_BETWEEN_SAVES
        self._saved = monitor, monitor.time

    def save_if_due(self) -> None:
        """The monitor that was saved last, if it has seen more since."""
        if self._saved is not None and time.monotonic() >= self._due:
            monitor, seen = self._saved
            if monitor.time != seen:
                self.save(monitor)
