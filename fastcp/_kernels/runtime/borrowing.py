"""Arrays whose references a kernel does not count."""

from typing import Any

from numba.extending import intrinsic, overload
from numpy.typing import NDArray


def borrowed(array: NDArray[Any]) -> NDArray[Any]:
    """A view that does not keep its data alive, for an argument that the caller holds.

    Numba counts each array that is passed to a kernel with an atomic operation, and cannot always
    prune those from a loop with many branches. Neither this view nor one of it may be returned.
    """
    return array


@intrinsic
def _without_owner(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, __: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, value=args[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), generate


@overload(borrowed)
def _borrowed(array):  # type: ignore[no-untyped-def]  # numba compares the two signatures
    return lambda array: _without_owner(array)
