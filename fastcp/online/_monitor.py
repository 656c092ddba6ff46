"""What all monitors share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from .._core.types import Data
from . import _storage

Update = TypeVar("Update")


class Drawable:
    """What the updates of all monitors share."""

    def plot(self: Any, data: Data = None, **options: Any) -> Any:
        """Draw this update, under its `data` if given. See `fastcp.plot.monitor`."""
        from ..plot import monitor

        return monitor(self, data, **options)


class Monitor(ABC, Generic[Update]):
    """The base of the monitors. `load_monitor` opens a saved one of any kind."""

    _kind: ClassVar[str]
    # All that an update changes, so that one assignment commits it.
    _state: Any

    @property
    def time(self) -> int:
        """The position of the next observation, which is the number given to `update` so far."""
        return int(self._state.count)

    def update(self, data: Data) -> Update:
        """Take in one observation or a block of them, with the same results either way.

        Positions count from the first observation given to it. If this raises or is interrupted, the
        monitor is as it was before the call. Feed a monitor from one thread at a time.
        """
        self._state, update = self._advance(self._read(data))
        return update

    def save(self, path: _storage.PathLike) -> None:
        """Write the monitor to `path`. A crash on the way leaves the earlier file whole."""
        _storage.save(path, self._kind, *self._saved())

    @classmethod
    def load(cls, path: _storage.PathLike) -> Self:
        """The monitor that `save` wrote, which goes on as if it had never stopped."""
        return _storage.load(path, {cls._kind: cls._restore} if hasattr(cls, "_kind") else restorers())

    def _was_given(self, keyword: str, value: Any) -> bool:
        """Whether it was built with this option, as far as it knows."""
        return getattr(self, keyword, value) == value

    @property
    @abstractmethod
    def _width(self) -> int:
        """The number of values in one observation."""

    @abstractmethod
    def _read(self, data: Data) -> Any:
        """As a block."""

    @abstractmethod
    def _advance(self, block: Any) -> tuple[Any, Update]:
        """The next state. The present one may be changed only by a single call of a kernel."""

    @abstractmethod
    def _saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]: ...

    @classmethod
    @abstractmethod
    def _restore(cls, saved: _storage.Saved) -> Self: ...


def load_monitor(path: _storage.PathLike) -> Any:
    """Whichever monitor the file holds, which goes on as if it had never stopped."""
    return Monitor.load(path)


def in_pieces(state: Any, advance: Callable[[Any, int, int], Any], pieces: Any) -> tuple[Any, list[Any]]:
    """Advance a copy of `state` over each (low, high), so that Ctrl-C gets through and loses nothing."""
    state = state.copy()
    return state, [advance(state, low, high) for low, high in pieces]


def restorers() -> dict[str, Any]:
    """Those of the built-in monitors, by the kind that a file names."""
    kinds = (kind for kind in Monitor.__subclasses__() if kind.__module__.startswith(f"{__package__}."))
    return {kind._kind: kind._restore for kind in kinds}
