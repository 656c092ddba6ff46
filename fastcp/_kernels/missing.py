"""Taking the missing values out of a series, and putting their places back. O(n)."""

import numpy as np
from numpy.typing import NDArray

from .runtime.jit import kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_BLOCK = 256


@kernel()
def close_up(values: Floats, kept: Floats, missing: Integers) -> int:
    """Write the values that are not NaN, and the places of the others. Returns how many those are.

    Both outputs must be as long as `values`.
    """
    count = 0
    for start in range(0, values.size, _BLOCK):
        block, out = values[start : start + _BLOCK], kept[start - count :]
        lacks = False
        for i in range(block.size):
            out[i] = block[i]
            lacks |= block[i] != block[i]
        for i in range(block.size if lacks else 0):
            kept[np.uint64(start + i - count)] = block[i]
            missing[np.uint64(count)] = start + i
            count += int(block[i] != block[i])
    return count


@kernel()
def spread_out(values: Floats, missing: Integers, center: float, blank: float, out: Floats) -> None:
    """Write ``values - center`` to all places but the `missing` ones, which get `blank`."""
    start = 0
    for count in range(missing.size + 1):
        stop = missing[count] if count < missing.size else out.size
        for t in range(start, stop):
            out[np.uint64(t)] = values[np.uint64(t - count)] - center
        if stop < out.size:
            out[stop] = blank
        start = stop + 1


@kernel()
def open_up(values: Floats, missing: Integers) -> None:
    """Undo `close_up` in place."""
    stop, held = values.size, np.empty(_BLOCK)
    for count in range(missing.size, 0, -1):
        start = missing[count - 1] + 1
        for high in range(stop, start, -_BLOCK):  # by way of a copy, as overlap would not vectorise
            target = values[max(high - _BLOCK, start) : high]
            source = values[high - target.size - count :]
            for i in range(target.size):
                held[i] = source[i]
            for i in range(target.size):
                target[i] = held[i]
        stop = start - 1
    for place in missing:
        values[place] = np.nan
