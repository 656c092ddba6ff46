"""The one decorator that every kernel uses, and the calling convention for users' data."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from . import forks, interpreter, notice
from .disk_cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])

FUSED = frozenset({"contract"})
# Lets sums vectorise. NaN and infinity keep their meaning.
REORDERED = frozenset({"contract", "reassoc", "nsz"})

forks.make_safe()


def kernel(
    fastmath: frozenset[str] = frozenset(), inline: bool = False
) -> Callable[[Function], Function]:
    """Compile on first use, release the GIL, and cache wherever a folder is writable.

    `inline` is for a kernel that is called for each sample, where passing arrays would take longer.
    Only kernels may call one whose name is private, as it gets no wrapper for Python.
    """
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "forceinline": inline}
    options["no_cfunc_wrapper"] = True

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        private = function.__name__.startswith("_")
        own = options | {"fastmath": set(fastmath), "no_cpython_wrapper": private}
        dispatcher: Any = (_Callee if private else _Kernel)(function, targetoptions=own)
        cache = DiskCache(function, f"{options} {sorted(fastmath)}")
        if not private:  # its callers hold its code
            dispatcher._cache = cache
        return dispatcher

    return decorate


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Numba compiles apart for writable arrays, so data always goes in as this."""
    view = array.view()
    view.setflags(write=False)
    return view


class _Callee(CPUDispatcher):
    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"only a kernel may call {self.py_func.__name__}")


class _Kernel(CPUDispatcher):
    def _compile_for_args(self, *args: Any) -> Callable[..., Any]:
        """What to run for arguments of new types. Numba does not ask once it has code for them."""
        if interpreter.may_run(self, args) and not self._is_on_disk(args):
            return partial(interpreter.run, self, self._compiled_for)
        return self._compiled_for(*args)

    def _compiled_for(self, *args: Any) -> Callable[..., Any]:
        with notice.when_slow():
            return super()._compile_for_args(*args)

    def _is_on_disk(self, args: tuple[Any, ...]) -> bool:
        return self._cache.holds(tuple(map(self.typeof_pyval, args)), self.targetctx)
