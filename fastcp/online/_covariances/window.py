"""The arrays that a covariance monitor slides along its stream, and their saved form."""

import copy
import math
from typing import Any

import numpy as np

from ..._core import arguments
from ..._core.limits import require_memory
from ..._core.types import Floats
from ..._kernels.runtime.jit import read_only
from ..._kernels.streams import covariance_window as kernels
from .._frames import column_names
from .._storage import Saved
from .calibration import RULES, Scales
from .weights import shortest_window

LONGEST_WINDOW = 2_000
_CACHE_LINE = 64


def require_room(window: int, width: int) -> None:
    if window > LONGEST_WINDOW:
        raise ValueError(
            f"window must be at most {LONGEST_WINDOW:,}, not {window:,}; thin the stream instead"
        )
    job = f"a window of {window:,} rows of {width:,} columns"
    require_memory(8 * (window + kernels.BATCH) * width, job, "shorten the window")


class Window:
    """Built from what `saved` returns. The sums are not stored: replaying the rows gives the same.

    Saved values, beside the options, the training `mean` and the columns' `names`:

    - `unit`: a power of two that divides the centred rows. The others are in this unit.
    - `cap`, `offset`: the largest squared length of a scored row, and what a new row adds to products.
    - `squared_scale`, `plain_scale`, `split_scales`: one over the deviation of the sum for covariance,
      of the sum for the mean, and of each split. Each is 0 if the rule does not use it.
    - `typical_square`: the training products' mean fourth power over their mean square.
    - `seen`, `last_alarm`: the number of rows so far, and the time of the last alarm or -1.
    - `rows`, `offsets`: the window, oldest first, centred and scaled, and each row's offset.
    """

    def __init__(self, saved: Saved) -> None:
        values, rows = saved.values, saved.array("rows", (None, None))
        self.length, self.width = window, width = rows.shape
        arguments.choice(values["rule"], "rule", RULES)
        arguments.choice(values["calibration"], "calibration", ("simulate", "paper"))
        lag, seen = (arguments.count(values[name], name, 0) for name in ("lag", "seen"))
        last_alarm = arguments.count(values["last_alarm"], "last_alarm", -1)
        if window < shortest_window(lag) or width == 0 or not last_alarm < seen < 2**53:
            raise ValueError("the lag, the window and the counts do not fit together")
        require_room(window, width)
        self.mean = saved.array("mean", (width,))
        offsets, splits = saved.array("offsets", (window,)), saved.array("split_scales", (window,))
        bounded = (abs(array).max() <= kernels.LARGEST_ENTRY for array in (rows, offsets))
        if not (all(bounded) and np.isfinite(self.mean).all() and np.isfinite(splits).all()):
            raise ValueError("an array holds values out of range")
        names = "unit", "cap", "threshold", "typical_square", "squared_scale"
        settings = [arguments.positive(values[name], name) for name in names]
        plain, self.offset = (arguments.real(values[name], name) for name in ("plain_scale", "offset"))
        if math.isinf(1 / settings[0]) or abs(self.offset) > kernels.LARGEST_ENTRY:
            raise ValueError("the unit or the offset is out of range")

        if (given := values.get("names")) is not None and len(column_names(given) or ()) != width:
            raise ValueError("the names do not fit the columns")

        self.values = dict(values)
        self.settings = np.array([*settings, plain])
        rule, published = RULES.index(values["rule"]), values["calibration"] == "paper"
        self.counters = np.array([rule, lag, seen - window, -1, published], np.int64)
        self.weights = Scales(settings[-1], plain, splits).weights(lag)
        self.ring = _aligned_zeros(window + kernels.BATCH, width)
        self.corrections, self.squares = np.zeros((2, window)), np.zeros((window, window))
        self.earlier, self.later = np.zeros((3, window, window)), np.zeros((3, window))
        self._replay(rows, offsets)
        self.counters[kernels.LAST_ALARM] = last_alarm

    @property
    def count(self) -> int:
        return self.counters.item(kernels.SEEN)

    def advance(self, rows: Floats, out: Floats) -> int:
        """See the kernel of this name."""
        flags = rows.flags
        rows = read_only(rows if flags.c_contiguous and flags.aligned else rows.copy())
        return kernels.advance(
            rows, self.mean, self.offset, self.settings, self.counters, self.weights, self.ring,
            self.corrections, self.squares, self.earlier, self.later, out,
        )  # fmt: skip

    def copy(self) -> "Window":
        twin = copy.copy(self)
        for name in ("counters", "corrections", "squares", "earlier", "later"):
            setattr(twin, name, getattr(self, name).copy())
        twin.ring = _aligned_zeros(*self.ring.shape)
        twin.ring[:] = self.ring
        return twin

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        seen, last_alarm = self.counters[[kernels.SEEN, kernels.LAST_ALARM]].tolist()
        return self.values | {"seen": seen, "last_alarm": last_alarm}, {
            "mean": self.mean,
            "rows": self.ring[np.arange(seen - self.length, seen) % len(self.ring)],
            "offsets": self.corrections[0].copy(),
            "split_scales": self.weights[kernels.SPLIT_SCALE],
        }

    def _replay(self, rows: Floats, offsets: Floats) -> None:
        """Take in rows that are centred and scaled already, and raise no alarm."""
        plain, out = copy.copy(self), np.empty((3, 1))
        plain.mean, plain.settings = np.zeros(self.width), self.settings.copy()
        plain.settings[[kernels.UNIT, kernels.THRESHOLD]] = 1.0, math.inf
        for place, plain.offset in enumerate(offsets.tolist()):
            plain.advance(rows[place : place + 1], out)


def _aligned_zeros(rows: int, columns: int) -> Floats:
    """Vector loads that straddle cache lines would slow the products."""
    flat = np.zeros(rows * columns + _CACHE_LINE // 8)
    start = -flat.ctypes.data % _CACHE_LINE // 8
    return flat[start : start + rows * columns].reshape(rows, columns)
