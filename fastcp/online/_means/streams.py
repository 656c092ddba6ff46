"""The arrays that a mean monitor keeps for its streams, and their saved form."""

import math
from typing import Self

import numpy as np

from ..._core import arguments
from ..._core.limits import require_memory
from ..._core.types import Floats
from ..._kernels.streams import fields as f
from ..._kernels.streams.advance import SILENCE, advance, arrays
from .._storage import Saved

_ARRAYS = "values", "noise", "filters", "young", "hull", "samples", "cycles", "tables"
_LARGEST_ENTRY = 1e300


class Streams:
    """Views of one `buffer`. See `streams.fields`."""

    def __init__(self, buffer: Floats) -> None:
        self.buffer = buffer
        views: tuple[Floats, ...] = getattr(arrays, "py_func", arrays)(buffer)
        self.values, self.noise, self.filters, self.young = views[:4]
        self.hull, self.samples, self.cycles, self.tables = views[4:]

    @classmethod
    def of(cls, named: dict[str, Floats], time: int = 0) -> Self:
        count, _, order = named["young"].shape
        sizes = named["hull"].shape[2], named["samples"].shape[1], named["cycles"].shape[1]
        return cls(
            np.concatenate([[time, count, order, *sizes], *(named[name].ravel() for name in _ARRAYS)])
        )

    @classmethod
    def blank(cls, count: int, order: int, arl: float, ranked: bool) -> Self:
        """With no cycles. A hull has about log(n) corners a side, and room for twice that and more."""
        corners = math.ceil(2.0 * math.log(arl)) + 10
        shapes = _shapes(count, order, corners, f.MOST_KNOTS * ranked)
        size = 8 * sum(map(math.prod, shapes.values()))
        require_memory(size, f"watching {count:,} streams", "share them among several processes")
        named = {name: np.zeros(shape) for name, shape in shapes.items()}
        named["young"][:, f.START] = -1.0
        return cls.of(named | {"cycles": np.zeros((count, 0, f.CYCLE)), "tables": np.zeros(0)})

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        """Kernels check no bounds, so every count and offset is checked here."""
        count, _, order = saved.array("young", (None, f.CANDIDATE, None)).shape
        corners = saved.array("hull", (count, 2, None, f.CANDIDATE)).shape[2]
        room = saved.array("samples", (count, None)).shape[1] - f.RECENT
        shapes = _shapes(count, order, corners, room) | {
            "cycles": (count, None, f.CYCLE),
            "tables": (None,),
        }
        named = {name: saved.array(name, shape) for name, shape in shapes.items()}
        streams = cls.of(named, arguments.count(saved.values["count"], "count", 0))
        values = streams.values.T
        periods, offsets, lengths, _, _ = streams.cycles[
            streams.cycles[..., [f.PERIOD, f.GAIN]].any(axis=2)
        ].T
        starts = streams.young[:, f.START], streams.hull[..., f.START]
        checks = [
            count and corners > 2 and room in (0, f.MOST_KNOTS) and 0 <= streams.count < 2**52,
            abs(streams.buffer) <= _LARGEST_ENTRY,
            *(start < max(streams.count, 1) for start in starts),
            _is_whole(values[f.ORDER], 1, order),
            _is_whole(values[f.RANKED], 0, bool(room)),
            _is_whole(values[f.KNOTS], 0, room),
            _is_whole(values[f.SIZES :], 0, corners),
            _is_whole(values[f.QUIET], 0, SILENCE),
            _is_whole(values[[f.HELD, f.HOLD]], 0, SILENCE),
            values[[f.UNIT, f.DEVIATION, f.THRESHOLD, f.CLIP, f.WILD]] > 0,
            (periods >= 2) & (offsets >= 0) & (lengths >= 1) & (offsets + lengths < streams.tables.size),
        ]
        if not all(np.all(check) for check in checks):
            raise ValueError("an array holds values out of range")
        return streams

    @property
    def count(self) -> int:
        return int(self.buffer.item(f.TIME))

    def named(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in _ARRAYS}

    def copy(self) -> Self:
        return type(self)(self.buffer.copy())

    def advance(self, rows: Floats, scores: Floats) -> Floats | None:
        """In place, for contiguous read-only `rows`. The alarms, or None if a value is infinite."""
        alarms = np.empty((rows.shape[1] * (len(rows) // (SILENCE + 1) + 1), 4))
        rung = advance(self.buffer, rows, scores, alarms)
        return None if rung < 0 else alarms[:rung]


def _shapes(count: int, order: int, corners: int, knots: int) -> dict[str, tuple[int, ...]]:
    return {
        "values": (count, f.VALUES),
        "noise": (count, 3, order + 1),
        "filters": (count, f.YOUNG + 2 * order + 1, order),
        "young": (count, f.CANDIDATE, order),
        "hull": (count, 2, corners, f.CANDIDATE),
        "samples": (count, f.RECENT + knots),
    }


def _is_whole(numbers: Floats, low: int, high: int) -> np.ndarray:
    return (low <= numbers) & (numbers <= high) & (numbers == np.floor(numbers))
