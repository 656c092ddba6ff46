"""Numba's dispatcher with our cache and interpreter. This and what it imports use numba's internals."""

from collections.abc import Callable
from typing import Any

from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher

from . import forks, interpreter, notice
from .disk_cache import DiskCache

if not hasattr(CPUDispatcher, "_compile_for_args"):
    raise ImportError("its dispatcher has no _compile_for_args")

forks.make_safe()


def dispatcher_for(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    cache = DiskCache(function, f"{options | {'fastmath': sorted(options['fastmath'])}}")
    options = options | {"nopython": True, "no_cfunc_wrapper": True}
    if function.__name__.startswith("_"):  # its callers hold its code
        return _Callee(function, targetoptions=options | {"no_cpython_wrapper": True})
    dispatcher = _Kernel(function, targetoptions=options)
    dispatcher._cache = cache
    return dispatcher


class _Callee(CPUDispatcher):
    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"only a kernel may call {self.py_func.__name__}")


class _Kernel(CPUDispatcher):
    def _compile_for_args(self, *args: Any) -> Callable[..., Any]:
        """What to run for arguments of new types. Numba does not ask once it has code for them."""
        values = tuple(item.value if isinstance(item, OmittedArg) else item for item in args)
        if interpreter.may_run(self, values) and not self._is_on_disk(args):
            return lambda *_: interpreter.run(self, lambda: self._compiled_for(*args)(*args), values)
        return self._compiled_for(*args)

    def _compiled_for(self, *args: Any) -> Callable[..., Any]:
        with notice.when_slow():
            return super()._compile_for_args(*args)

    def _is_on_disk(self, args: tuple[Any, ...]) -> bool:
        return self._cache.holds(tuple(map(self.typeof_pyval, args)), self.targetctx)
