"""Numba's dispatcher with our cache and interpreter. This and what it imports use numba's internals."""

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher

from . import forks, interpreter, notice
from .disk_cache import DiskCache
from .pipelines import ForKernels, ForPython

_NEEDED = {
    CPUDispatcher: ("_compile_for_args", "_numba_type_", "add_overload"),
    CompileResult: ("_reduce", "_rebuild"),
    JITCodeLibrary: ("_get_module_for_linking", "finalize"),
}
if _lacking := [name for owner, names in _NEEDED.items() for name in names if not hasattr(owner, name)]:
    raise ImportError(f"it has no {_lacking[0]}")

forks.make_safe()


def dispatcher_for(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    cache = DiskCache(function, f"{options | {'fastmath': sorted(options['fastmath'])}}")
    options = options | {"nopython": True, "no_cfunc_wrapper": True}
    dispatcher = _Kernel(function, targetoptions=options, pipeline_class=ForPython)
    dispatcher._cache = cache
    return dispatcher


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it: with no wrapper for Python, and no machine code of its own."""

    def add_overload(self, compiled: Any) -> None:
        key = compiled.fndesc
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[compiled.signature.args] = compiled._replace(entry_point=key)


class _Kernel(CPUDispatcher):
    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    @cached_property
    def _callee(self) -> _Callee:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=ForKernels)

    def _compile_for_args(self, *args: Any) -> Callable[..., Any]:
        """What to run for arguments of new types. Numba does not ask once it has code for them."""
        values = tuple(item.value if isinstance(item, OmittedArg) else item for item in args)
        if interpreter.may_run(self, values) and not self._is_on_disk(args):
            return lambda *_: interpreter.run(self, lambda: self._compiled_for(*args)(*args), values)
        return self._compiled_for(*args)

    def _compiled_for(self, *args: Any) -> Callable[..., Any]:
        collecting = gc.isenabled()
        gc.disable()  # the collector takes a fifth of the compiler's time, and finds little
        try:
            with notice.when_slow():
                return super()._compile_for_args(*args)
        finally:
            if collecting:
                gc.enable()

    def _is_on_disk(self, args: tuple[Any, ...]) -> bool:
        return self._cache.holds(tuple(map(self.typeof_pyval, args)), self.targetctx)
