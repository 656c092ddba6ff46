"""The one loop that is written in vector instructions, to keep its sums in registers.

Numba can vectorise only innermost loops, after checks for overlap that cost more than a short loop.
"""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

# Twelve of the sixteen registers of AVX2 hold the sums.
ROWS, LANES, _REGISTER = 4, 12, 4


def subtract_products(
    out: NDArray[np.float64], offset: int, source: NDArray[np.float64], first: int, step: int, count: int
) -> None:
    """Subtract `count` outer products of runs of `source` from ``out[:ROWS, offset : offset + LANES]``.

    Both arrays are contiguous, and no bound is checked. This body runs only with the JIT off.
    """
    for place in range(first, first + step * count, step):
        run = source[place:]
        out[:ROWS, offset : offset + LANES] -= np.outer(run[:ROWS], run[offset : offset + LANES])


@intrinsic
def _in_vectors(
    typing_context: Any, out: Any, offset: Any, source: Any, first: Any, step: Any, count: Any
) -> tuple[Any, Callable[..., None]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, offset, source, first, step, count = arguments
        out = context.make_array(matrix)(context, builder, out)
        source = context.make_array(array)(context, builder, source)
        vector, lane = ir.VectorType(ir.DoubleType(), _REGISTER), ir.IntType(32)

        def pieces(start: Any) -> list[Any]:
            run = builder.bitcast(builder.gep(start, [offset]), vector.as_pointer())
            return [builder.gep(run, [lane(k)]) for k in range(LANES // _REGISTER)]

        width = builder.extract_value(out.shape, 1)
        rows = [pieces(builder.gep(out.data, [builder.mul(width, width.type(i))])) for i in range(ROWS)]
        sums = [
            [cgutils.alloca_once_value(builder, builder.load(piece, align=8)) for piece in row]
            for row in rows
        ]
        with cgutils.for_range(builder, count) as loop:
            place = builder.gep(source.data, [builder.add(first, builder.mul(step, loop.index))])
            run = [builder.load(piece, align=8) for piece in pieces(place)]
            for i, row in enumerate(sums):
                scale = builder.load(builder.gep(place, [lane(i)]))
                scale = builder.insert_element(vector(None), scale, lane(0))
                scale = builder.shuffle_vector(scale, scale, ir.VectorType(lane, _REGISTER)(None))
                for total, values in zip(row, run, strict=True):
                    product = builder.fmul(scale, values, flags=["contract"])
                    builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
        for piece, total in zip(chain(*rows), chain(*sums), strict=True):
            builder.store(builder.load(total), piece, align=8)

    matrix, array, index = types.float64[:, ::1], types.float64[::1], types.intp
    return types.void(matrix, index, array, index, index, index), generate


@overload(subtract_products, strict=False)
def _compiled(*types_of_arguments: Any) -> Callable[..., None]:
    return lambda out, offset, source, first, step, count: _in_vectors(
        out, offset, source, first, step, count
    )
