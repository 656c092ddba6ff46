"""The candidates for the time of a change in a stream, and the best of them.

Once a step is p samples old, its innovations are those of a constant. Its log-likelihood is then linear
in two of its sums, so only the convex hull of those can ever be best (Romano, Eckley, Fearnhead and
Rigaill, 2023). That has O(log n) corners.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from .fields import (
    CANDIDATE,
    DRIFT,
    RAW_TOTAL,
    SIZES,
    START,
    TOTAL,
    WEIGHT,
    WITH_DATA,
    WITH_ONE,
    WITH_RAW,
    WITH_SELF,
)

Floats = NDArray[np.float64]

# A step that leaves less than this share of its norm beside the level cannot be told from that.
_ESTIMABLE = 1e-9


@kernel(FUSED, inline=True)
def _trimmed(hull: Floats, s: int, side: int, size: int, x: float, y: float) -> int:
    """How many of the first `size` corners remain, once a point is added on their right."""
    while size > 1:
        left, low = hull[s, side, size - 2, WITH_SELF], hull[s, side, size - 2, WITH_DATA]
        middle, height = hull[s, side, size - 1, WITH_SELF], hull[s, side, size - 1, WITH_DATA]
        if (1 - 2 * side) * ((height - low) * (x - left) - (y - low) * (middle - left)) < 0.0:
            break
        size -= 1
    return size


@kernel(inline=True)
def _copy(hull: Floats, s: int, side: int, source: int, target: int) -> None:
    for field in range(CANDIDATE):
        hull[s, side, target, field] = hull[s, side, source, field]


@kernel(FUSED, inline=True)
def retire(values: Floats, young: Floats, hull: Floats, s: int, age: int) -> None:
    """Move a young candidate to both sides of the hull: 0 for rises, and 1 for falls."""
    x = values[s, WEIGHT] - young[s, WITH_SELF, age]
    y = values[s, TOTAL] - young[s, WITH_DATA, age]
    for side in range(2):
        size = int(values[s, SIZES + side])
        if size == hull.shape[2]:  # the oldest corners matter least
            size -= 1
            for i in range(1, size):
                _copy(hull, s, side, i + 1, i)
        place = size
        while place and hull[s, side, place - 1, WITH_SELF] > x:  # only near a gap or the start
            _copy(hull, s, side, place - 1, place)
            place -= 1
        kept = _trimmed(hull, s, side, place, x, y)
        hull[s, side, kept, START] = young[s, START, age]
        hull[s, side, kept, WITH_DATA] = y
        hull[s, side, kept, WITH_RAW] = values[s, RAW_TOTAL] - young[s, WITH_RAW, age]
        hull[s, side, kept, WITH_SELF] = x
        hull[s, side, kept, WITH_ONE] = values[s, WEIGHT] - young[s, WITH_ONE, age]
        for i in range(place + 1, size + 1):
            kept = _trimmed(
                hull, s, side, kept + 1, hull[s, side, i, WITH_SELF], hull[s, side, i, WITH_DATA]
            )
            _copy(hull, s, side, i, kept)
        values[s, SIZES + side] = kept + 1


@kernel(FUSED, inline=True)
def _signed_square(
    values: Floats, s: int, data: float, own: float, one: float, looseness: float
) -> float:
    contrast, norm = data - one * (values[s, TOTAL] * looseness), own - one * one * looseness
    variance = norm * (1.0 + values[s, DRIFT] * norm)
    return contrast * abs(contrast) / variance if norm > _ESTIMABLE * own else 0.0


@kernel(FUSED, inline=True)
def _corner(values: Floats, hull: Floats, s: int, side: int, i: int, looseness: float) -> float:
    weight, total = values[s, WEIGHT], values[s, TOTAL]
    data, own = total - hull[s, side, i, WITH_DATA], weight - hull[s, side, i, WITH_SELF]
    return _signed_square(values, s, data, own, weight - hull[s, side, i, WITH_ONE], looseness)


@kernel(FUSED, inline=True)
def _youngster(values: Floats, young: Floats, s: int, age: int, looseness: float) -> float:
    data, own, one = young[s, WITH_DATA, age], young[s, WITH_SELF, age], young[s, WITH_ONE, age]
    square = _signed_square(values, s, data, own, one, looseness)
    return square if young[s, START, age] >= 0.0 else 0.0


@kernel(FUSED, inline=True)
def strongest(
    values: Floats, young: Floats, hull: Floats, s: int, ages: int, looseness: float
) -> tuple[float, float]:
    """The largest z² of a rise and of a fall. `looseness` is the variance of the estimated level."""
    rise = fall = 0.0
    for i in range(int(values[s, SIZES])):
        rise = max(rise, _corner(values, hull, s, 0, i, looseness))
    for i in range(int(values[s, SIZES + 1])):
        fall = min(fall, _corner(values, hull, s, 1, i, looseness))
    for age in range(ages):
        square = _youngster(values, young, s, age, looseness)
        rise, fall = max(rise, square), min(fall, square)
    return rise, -fall


@kernel()
def describe(
    values: Floats, young: Floats, hull: Floats, s: int, ages: int, looseness: float, side: int
) -> tuple[float, float, float]:
    """The first sample of the best candidate on one side, the level before it, and its shift."""
    best, start, raw, own, one = 0.0, 0.0, 0.0, 1.0, 0.0
    for i in range(int(values[s, SIZES + side])):
        square = (1 - 2 * side) * _corner(values, hull, s, side, i, looseness)
        if square > best:
            best, start = square, hull[s, side, i, START]
            raw = values[s, RAW_TOTAL] - hull[s, side, i, WITH_RAW]
            own = values[s, WEIGHT] - hull[s, side, i, WITH_SELF]
            one = values[s, WEIGHT] - hull[s, side, i, WITH_ONE]
    for age in range(ages):
        square = (1 - 2 * side) * _youngster(values, young, s, age, looseness)
        if square > best:
            best, start, raw = square, young[s, START, age], young[s, WITH_RAW, age]
            own, one = young[s, WITH_SELF, age], young[s, WITH_ONE, age]
    shift = (raw - one * values[s, RAW_TOTAL] * looseness) / (own - one * one * looseness)
    return start, (values[s, RAW_TOTAL] - one * shift) * looseness, shift
