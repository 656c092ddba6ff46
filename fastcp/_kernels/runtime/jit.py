"""The one decorator that every kernel uses, and the calling convention for users' data."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

FUSED = frozenset({"contract"})
# Lets sums vectorise. NaN and infinity keep their meaning.
REORDERED = frozenset({"contract", "reassoc", "nsz"})


def _plain_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(**options)(function)


try:
    from .dispatchers import dispatcher_for
except (ImportError, AttributeError) as _error:
    warnings.warn(
        f"fastcp does not know the internals of numba {numba.__version__} ({_error}), so first calls "
        "are slower; upgrade fastcp, or install an older numba",
        RuntimeWarning,
        stacklevel=1,
    )
    dispatcher_for = _plain_dispatcher


def kernel(
    fastmath: frozenset[str] = frozenset(), inline: bool = False
) -> Callable[[Function], Function]:
    """Compile on first use, release the GIL, and cache wherever a folder is writable.

    `inline` is for a kernel that is called for each sample, where passing arrays would take longer.
    """
    options = {"nogil": True, "error_model": "numpy", "forceinline": inline, "fastmath": set(fastmath)}

    def decorate(function: Function) -> Function:
        return function if numba.config.DISABLE_JIT else dispatcher_for(function, dict(options))

    return decorate


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Numba compiles apart for writable arrays, so data always goes in as this."""
    view = array.view()
    view.setflags(write=False)
    return view
