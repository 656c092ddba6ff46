"""Stopping between rows, rather than in the middle of one."""

import signal
import threading
from typing import Any, Self

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


class Signals:
    """Raises `Stopped` on a signal. While `patient`, the first is only noted in `number`."""

    def __init__(self) -> None:
        self.patient, self.number = False, 0
        self._earlier: dict[int, Any] = {}

    def stopped(self) -> bool:
        return bool(self.number)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _STOPS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                    self._earlier[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)

    def _receive(self, number: int, _: object) -> None:
        again, self.number = self.number == number == signal.SIGINT, number
        if again or not self.patient:
            raise Stopped(number)
