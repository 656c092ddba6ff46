"""Steps that take a few samples, which a partition draws as steep lines and a person sees as one."""

import numpy as np

from ..._core.types import Floats
from ..._kernels.partition.piecewise import SLOPE
from ..._kernels.runtime.jit import read_only
from .changes import Changes

_LONGEST = 16


def sharpened(values: Floats, changes: Changes) -> tuple[Floats, Changes]:
    """With one change midway through each, and the samples on both sides mirrored up to that."""
    edges, kinds = changes
    short = np.diff(edges) <= _LONGEST
    bounds = np.flatnonzero(np.diff(short[1:-1], prepend=False, append=False)) + 1
    sharp, kept, moved = values, np.ones(edges.size, bool), edges.copy()
    for first, last in bounds.reshape(-1, 2).tolist():
        start, stop = edges[first], edges[last]
        room = min(start - edges[first - 1], edges[last + 1] - stop)
        sloped = (kinds[first:last] & kinds[first + 1 : last + 1] & SLOPE).any()
        if stop - start > min(_LONGEST, room // 2) or not sloped:
            continue
        before, after = values[start - 1], values[stop]
        shares = (values[start:stop] - before) / ((after - before) or np.nan)
        if not (abs(shares - 0.5) < 0.7).all():  # an excursion, and no way from one level to the other
            continue
        moved[first] = middle = start + np.count_nonzero(shares < 0.5)
        kept[first + 1 : last + 1] = False
        sharp = values.copy() if sharp is values else sharp
        sharp[start:middle] = values[2 * start - middle : start][::-1]
        sharp[middle:stop] = values[stop : 2 * stop - middle][::-1]
    return read_only(sharp), Changes(moved[kept], kinds[kept])
