"""A cached kernel made ready to call, without the parts that only a later compilation needs."""

import io
import pickle
import warnings
from functools import cache, partial
from typing import Any

from llvmlite import binding  # type: ignore[import-untyped]
from numba.core.compiler import CompileResult


def rebuilt(context: Any, content: bytes) -> Any:
    """From the pickle of numba's ``CompileResult._reduce``."""
    try:
        return _lightly(context, content)
    except (AttributeError, TypeError, ValueError):
        compiled = CompileResult._rebuild(context, *pickle.loads(content))
        _warn_once()
        return compiled


@cache
def _warn_once() -> None:
    message = "fastcp's quick loading does not fit this numba, so it starts slower; upgrade fastcp"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


def _lightly(context: Any, content: bytes) -> Any:
    library, function, *rest, environments = _Unpickler(io.BytesIO(content)).load()
    name, kind, (machine_code, bitcode) = library
    # Numba would parse the bitcode to learn these names, which takes longer than all the rest.
    context.codegen()._engine._defined_symbols |= {
        function.llvm_func_name,
        function.llvm_cpython_wrapper_name,
    }
    library = name, kind, (machine_code, _empty_bitcode())
    needed = tuple(environment for environment in environments if environment is not None)
    compiled = CompileResult._rebuild(context, library, function, *rest, needed)
    # A kernel that calls this one may yet be compiled.
    compiled.library._get_module_for_linking = cache(partial(binding.parse_bitcode, bitcode))
    return compiled


@cache
def _empty_bitcode() -> bytes:
    return binding.parse_assembly("").as_bitcode()


class _Unpickler(pickle.Unpickler):
    """Drops the empty environments of numba's own routines, each of which would import its module."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name != "_rebuild_env":
            return found
        return lambda home, constants, *rest: (
            found(home, constants, *rest) if constants or not home.startswith("numba.") else None
        )
