"""Optimising and emitting a kernel once, together with all the kernels that it calls.

Numba optimises and emits each kernel, and does so again for every caller up the chain, which doubles
the wait. Its passes over single functions stay, as some loops do not vectorise without them.
"""

from typing import Any

from llvmlite.binding import Linkage, parse_assembly  # type: ignore[import-untyped]
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack


class _Part(JITCodeLibrary):
    """Code that is only ever linked into its callers."""

    def finalize(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        # Callers come first, so that each function is wanted by the time that it is linked.
        self._linking_libraries = list(_callees_first(self._linking_libraries, {}))[::-1]
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        """Nothing links to it. The cache takes its names from this, sooner than from all its code."""
        names = (one.name for one in self.get_defined_functions() if one.linkage == Linkage.external)
        return parse_assembly("\n".join(f'@"{name}" = global i8 0' for name in names))


def _callees_first(libraries: list[Any], found: dict[Any, None]) -> dict[Any, None]:
    for library in libraries:
        if library not in found:
            if isinstance(library, _Part):
                _callees_first(library._linking_libraries, found)
            found[library] = None
    return found


class ForPython(Compiler):
    library_class: type[JITCodeLibrary] = _Whole

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.flags.no_compile = self.library_class is _Part
        # Numba compiles its own routines, such as np.empty and min, anew for each value of these.
        for option in "fastmath", "forceinline", "no_cpython_wrapper":
            ConfigStack().top().discard(option)
        return super().define_pipelines()


class ForKernels(ForPython):
    library_class = _Part
