"""One cache for factorisations and null distributions, which drops the least recently used."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

MAX_BYTES = 256 * 2**20
# The Python objects of an entry and its key, generously.
_ENTRY_BYTES = 16 * 2**10


class Sized(Protocol):
    @property
    def nbytes(self) -> int:
        """The bytes that it holds once everything lazy has been computed."""


Value = TypeVar("Value", bound=Sized)

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_held = 0
_lock = threading.Lock()


def cached(key: Hashable, build: Callable[[], Value], key_bytes: int = 0) -> Value:
    """The value stored under `key`, built if need be. Two threads may both build it."""
    global _held
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            return _entries[key][0]
    value = build()
    size = value.nbytes + key_bytes + _ENTRY_BYTES
    with _lock:
        if size <= MAX_BYTES and key not in _entries:
            _entries[key] = value, size
            _held += size
            while _held > MAX_BYTES:
                _held -= _entries.popitem(last=False)[1][1]
    return value


def clear() -> None:
    global _held
    with _lock:
        _entries.clear()
        _held = 0


def _restart_in_child() -> None:
    """Another thread may have held the lock, halfway through an update, at the fork."""
    global _lock
    _lock = threading.Lock()
    clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart_in_child)
