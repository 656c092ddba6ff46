"""One line that tells the user why a call is taking long."""

import contextlib
import io
import sys
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

_PATIENCE = 1.0  # seconds of compiling, over the whole process
_MESSAGE = "fastcp: compiling for this machine, which is done once; `fastcp compile` does it all ahead"

_waited = 0.0
_silent = False


def silence() -> None:
    global _silent
    _silent = True


@contextlib.contextmanager
def when_slow() -> Iterator[None]:
    global _waited
    if _silent:
        yield
        return
    began = time.monotonic()
    with event.install_listener("numba:run_pass", _Clock(began - _waited)):
        yield
    _waited += time.monotonic() - began


class _Clock(event.Listener):
    """Looks at the time between the compiler's passes, so that no thread is needed."""

    def __init__(self, began: float) -> None:
        self._began = began

    def on_start(self, _: Any) -> None:
        if not _silent and time.monotonic() - self._began >= _PATIENCE:
            silence()
            with contextlib.suppress(OSError, ValueError):  # a closed log must not cost the result
                print(_MESSAGE, file=sys.stderr or io.StringIO(), flush=True)

    on_end = on_start
