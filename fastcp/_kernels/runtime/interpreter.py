"""Running kernels as plain Python, where a first answer then comes sooner than by compiling them.

A job's small calls are interpreted until together they have taken a good part of the time that compiling
would, in this process or over several. So nobody waits much longer than by the better of the two ways.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.extending import is_jitted

from . import tally

MOST_SAMPLES = 3000
# Turns of loops, of about a microsecond each. A job has half the time that compiling would take.
MOST_TURNS = 10_000_000
# What it costs to reach a kernel that has no code.
_TURNS_A_CALL = 300
# These also run before a job, to check its input, and to make and sample an autoregressive model.
_PREPARING_MODULES = "sums", "autoregressive"
_PREPARING_TURNS = 100_000
_PARTIAL_FUNCTIONS = "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10"
# Python and numba widen narrower floats differently, and other objects could not be restored.
_ARRAY_TYPES = "d?bBhHiIlLqQ"
_SCALARS = float, int, np.integer, np.bool_, str, type(None)


class _TooLongError(Exception):
    pass


class _Allowance:
    """So many turns of loops, and the kernels' twins that draw on them."""

    def __init__(self, turns: int) -> None:
        self.turns = turns
        self.twins: dict[Any, Callable[..., Any]] = {}

    def twin(self, kernel: Any) -> Callable[..., Any]:
        """The kernel's own code, which calls other kernels' twins and counts the turns of its loops."""
        if kernel not in self.twins:
            function = kernel.py_func
            names = dict(function.__globals__, range=self._range, math=_math)
            self.twins[kernel] = FunctionType(
                function.__code__, names, None, function.__defaults__, function.__closure__
            )
            names.update({name: self.twin(k) for name, k in names.items() if is_jitted(k)})
        return self.twins[kernel]

    def _range(self, *bounds: int) -> range:
        turns = range(*bounds)
        self.turns -= len(turns)
        if self.turns < 0:
            raise _TooLongError
        return turns


_preparing = _Allowance(_PREPARING_TURNS)
_of_job: ContextVar[_Allowance | None] = ContextVar("fastcp allowance", default=None)
_jobs: dict[str, _Allowance] = {}
_retired = False


def retire() -> None:
    """From now on, this process compiles."""
    global _retired
    _retired = True


@contextlib.contextmanager
def if_small(job: str, samples: int) -> Iterator[None]:
    if _retired or samples > MOST_SAMPLES:
        yield
        return
    if job not in _jobs:
        _jobs[job] = _Allowance(0 if tally.settle(job, MOST_TURNS) else MOST_TURNS)
    allowance = _jobs[job]
    token, before = _of_job.set(allowance), allowance.turns
    try:
        yield
    finally:
        _of_job.reset(token)
        tally.add(job, before - allowance.turns)


def is_at_work() -> bool:
    """Whether this call is being interpreted, so that threads would only wait for each other."""
    allowance = _of_job.get()
    return allowance is not None and bool(allowance.twins) and allowance.turns >= 0


def may_run(kernel: Any, arguments: tuple[Any, ...]) -> bool:
    prepares = kernel.__module__.rpartition(".")[2] in _PREPARING_MODULES
    allowance = _of_job.get() or (_preparing if prepares else None)
    return not _retired and allowance is not None and _size(arguments) <= allowance.turns


def run(kernel: Any, compiled: Callable[[], Any], arguments: tuple[Any, ...]) -> Any:
    """The kernel's result. It is the `compiled` one if Python is too slow, or raises an error."""
    allowance = _of_job.get() or _preparing
    allowance.turns -= _TURNS_A_CALL
    twin = allowance.twin(kernel)
    before = [(array, array.copy()) for array in _writable_arrays(arguments)]
    try:
        with np.errstate(all="ignore"):
            return _as_python(twin(*map(_as_numpy, arguments)))
    except Exception:
        for array, content in before:
            array[...] = content
    return compiled()


def _size(value: Any) -> float:
    """The entries in the arrays of an argument. Infinite for one that must not be interpreted."""
    if isinstance(value, tuple):
        return sum(map(_size, value))
    if isinstance(value, np.ndarray):
        return value.size if value.dtype.char in _ARRAY_TYPES else math.inf
    return 0 if isinstance(value, _SCALARS) else math.inf


def _without_errors(name: str) -> Callable[[float], np.float64]:
    exact = getattr(math, name)

    def function(value: float) -> np.float64:
        try:
            return np.float64(exact(value))
        except (ValueError, OverflowError):  # where compiled code gives NaN or an infinity
            return getattr(np, name)(value)

    return function


_math = SimpleNamespace(**vars(math) | {name: _without_errors(name) for name in _PARTIAL_FUNCTIONS})


def _writable_arrays(value: Any) -> list[np.ndarray]:
    if isinstance(value, tuple):
        return [array for item in value for array in _writable_arrays(item)]
    return [value] if isinstance(value, np.ndarray) and value.flags.writeable else []


def _as_numpy(value: Any) -> Any:
    """NumPy's floats divide by zero as compiled ones do."""
    return np.float64(value) if isinstance(value, float) else value


def _as_python(value: Any) -> Any:
    """Compiled kernels return Python's scalars."""
    if isinstance(value, tuple):
        items = map(_as_python, value)
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    return value.item() if isinstance(value, np.generic) else value
