"""Spreading a call's work over threads, and showing its progress.

The settings belong to the call, not to the process. Only the outermost loop that has several items uses
them, so threads and bars never nest. How work is cut up never depends on the number of workers.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from .._kernels.runtime import interpreter
from . import arguments
from .extras import require

Item = TypeVar("Item")
Value = TypeVar("Value")


class _Settings(NamedTuple):
    workers: int = 1
    progress: bool = False
    cancelled: threading.Event | None = None
    advance: Callable[[int], None] | None = None


_PLAIN = _Settings()
_settings: ContextVar[_Settings] = ContextVar("fastcp settings", default=_PLAIN)
_turn: ContextVar[Any] = ContextVar("fastcp turn", default=None)


@contextlib.contextmanager
def using(workers: int | None, progress: bool, job: str, samples: int) -> Iterator[None]:
    """Check the user's two keywords, and apply them to all work inside: a `job` on so many `samples`."""
    if workers is not None and arguments.count(workers, "workers", -1) == 0:
        raise ValueError("workers must be a number of threads, or -1 for one on each core, not 0")
    if progress:
        require("tqdm", "progress=True")
    threads = cores() if workers == -1 else int(workers or 1)
    with interpreter.if_small(job, samples), _applied(_Settings(threads, bool(progress))):
        yield


def in_turns(function: Callable[[Item], Value]) -> Callable[[Item], Value]:
    """For threads that run it one at a time, except where it is `out_of_turn`.

    Each short kernel gives up the interpreter's lock, and would wait far longer to get it back.
    """
    turn = threading.Lock()

    def taking_turns(item: Item) -> Value:
        token = _turn.set(turn)
        try:
            with turn:
                return function(item)
        finally:
            _turn.reset(token)

    return taking_turns


def out_of_turn(kernel: Callable[..., Value], *arguments: Any) -> Value:
    if (turn := _turn.get()) is None:
        return kernel(*arguments)
    turn.release()
    try:
        return kernel(*arguments)
    finally:
        turn.acquire()


def stop_if_cancelled() -> None:
    """Ctrl-C reaches only the main thread, so a worker's long loops ask here."""
    if (cancelled := _settings.get().cancelled) is not None and cancelled.is_set():
        raise CancelledError


@contextlib.contextmanager
def counting(unit: str) -> Iterator[None]:
    """One bar for work whose length is not known, which `count_one` advances."""
    settings = _settings.get()
    with (
        _bar(settings.progress, lambda: None, unit) as advance,
        _applied(settings._replace(progress=False, advance=advance)),
    ):
        yield


def count_one() -> None:
    if (advance := _settings.get().advance) is not None:
        advance(1)


def spread(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    unit: str,
    size: Callable[[Item], int] = lambda _: 1,
    first_alone: bool = False,
) -> list[Value]:
    """``map(function, items)``. With `first_alone`, the first item fills the caches for the others."""
    settings = _settings.get()
    if len(items) == 1 and size(items[0]) == 1:
        return [function(items[0])]
    with _bar(settings.progress, lambda: sum(map(size, items)), unit) as advance:

        def counted(item: Item) -> Value:
            stop_if_cancelled()
            value = function(item)
            advance(size(item))
            return value

        alone = len(items) if settings.workers == 1 or len(items) == 1 else int(first_alone)
        with _applied(settings._replace(progress=False)):
            values = [counted(item) for item in items[:alone]]
            while len(values) < len(items) and interpreter.is_at_work():
                values.append(counted(items[len(values)]))
        return values + _in_threads(counted, items[len(values) :], settings.workers)


def _in_threads(function: Callable[[Item], Value], items: Sequence[Item], workers: int) -> list[Value]:
    """Threads of its own, as a pool that outlived the call would not survive a fork."""
    values: list[Any] = [None] * len(items)
    errors: dict[int, BaseException] = {}
    places, lock, cancelled = iter(range(len(items))), threading.Lock(), threading.Event()

    def work() -> None:
        _settings.set(_Settings(cancelled=cancelled))
        while not errors:
            with lock:
                place = next(places, None)
            if place is None:
                return
            try:
                values[place] = function(items[place])
            except BaseException as error:
                errors[place] = error

    threads = [threading.Thread(target=work) for _ in range(min(workers, len(items)))]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.2)  # on Windows, only a wait that times out can be interrupted
    finally:
        cancelled.set()
    if errors:
        raise errors[min(errors)]  # the one that a single worker would have met
    return values


@contextlib.contextmanager
def _applied(settings: _Settings) -> Iterator[None]:
    token = _settings.set(settings)
    try:
        yield
    finally:
        _settings.reset(token)


@contextlib.contextmanager
def _bar(shown: bool, total: Callable[[], int | None], unit: str) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda _: None
        return
    lock = threading.Lock()
    with require("tqdm.auto", "progress=True").tqdm(total=total(), unit=f" {unit}") as bar:

        def advance(done: int) -> None:
            with lock:
                bar.update(done)

        yield advance


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
