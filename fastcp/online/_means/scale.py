"""The scale of each training stream, and the fences that lie far outside it."""

import numpy as np

from ..._core.types import Floats
from ..._engine.marginal.scale import log_offset
from ..._kernels.streams import fields as f
from ..._kernels.streams.fences import LASTING
from .cycles import Cycle

# A sample is far when it is this many ranges of training from the level.
_RANGES = 1.5
# Or, in a stream that keeps above zero, when it is under this share of the lowest usual value.
_FLOOR, _UNUSUAL = 0.1, 0.01
# In units: the reach of a stream that never varied.
_LEAST_REACH = 1e-6
# Zeros that training did not have count as this share of its lowest value.
_LEAST_LOGGED = 1e-3


def offset_of(x: Floats, cycles: list[Cycle], logs: bool | None) -> float | None:
    """As `log_offset`. A cycle moves the level too, so samples are also grouped by its height."""
    seen = np.flatnonzero(x == x)
    offset = log_offset(x[seen], logs)
    if offset is None and logs is None and cycles:
        heights = np.sum([cycle.at((seen - x.size).astype(float)) for cycle in cycles], axis=0)
        offset = log_offset(x[seen[np.argsort(heights, kind="stable")]], logs)
    return offset


def set_scale(values: Floats, x: Floats, offset: float | None, fenced: bool) -> None:
    """In the `values` of one stream, for training samples `x` in the data's units."""
    x = x[x == x]
    if offset is not None:
        values[f.LOGS], values[f.ADDED] = max(_LEAST_LOGGED * (x.min() + offset), 1e-300), offset
    if not fenced:
        return
    # Lone dips do not count, but one that would have rung does.
    held = np.maximum.reduce([x[k : x.size - LASTING + 1 + k] for k in range(LASTING)]).min()
    rank = int(_UNUSUAL * x.size)
    clear = min(held, np.partition(x, rank)[rank])
    marks = np.array([x.min(), x.max(), x[-1], _FLOOR * clear, clear])
    low, high, values[f.PREVIOUS], *floors = marks if offset is None else np.log(marks + offset)
    values[f.REACH] = max(_RANGES * (high - low), _LEAST_REACH * values[f.UNIT])
    if x.min() >= 0.0 and clear > 0.0:
        values[[f.FLOOR, f.CLEAR]] = floors
