"""The arrays that a mean monitor keeps for its streams, and their saved form."""

import math
from typing import Any, Self

import numpy as np

from ..._core import arguments
from ..._core.limits import require_memory
from ..._core.types import Floats
from ..._kernels.streams import fields as f
from ..._kernels.streams.advance import SILENCE, advance, arrays
from ..._kernels.streams.fences import LASTING
from .._storage import Saved
from .clock import Clock

_ARRAYS = "values", "noise", "filters", "young", "hull", "samples", "cycles", "tables"
_LARGEST_ENTRY = 1e300


class Streams:
    """Views of one `buffer`, as in `streams.fields`, and the `clock` of a monitor that has dates."""

    def __init__(self, buffer: Floats, clock: Clock | None = None) -> None:
        self.buffer, self.clock = buffer, clock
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
        if saved.version < 3:
            shapes["values"] = count, f.VALUES_IN_FORMAT_2
        named = {name: saved.array(name, shape) for name, shape in shapes.items()}
        named["values"] = _padded(named["values"], (count, f.VALUES))
        streams = cls.of(named, arguments.count(saved.values["count"], "count", 0))
        values = streams.values.T
        periods, offsets, lengths, _, _ = streams.cycles[
            streams.cycles[..., [f.PERIOD, f.GAIN]].any(axis=2)
        ].T
        starts = streams.young[:, f.START], streams.hull[..., f.START], values[[f.BEGAN, f.LOST]]
        checks = [
            count and corners > 2 and room in (0, f.MOST_KNOTS) and 0 <= streams.count < 2**52,
            abs(streams.buffer) <= _LARGEST_ENTRY,
            *(start < max(streams.count, 1) for start in starts),
            _is_whole(values[f.ORDER], 1, order),
            _is_whole(values[f.RANKED], 0, bool(room)),
            _is_whole(values[f.KNOTS], 0, room),
            _is_whole(values[f.SIZES : f.SIZES + 2], 0, corners),
            _is_whole(values[f.QUIET], 0, SILENCE),
            _is_whole(values[[f.HELD, f.HOLD]], 0, SILENCE),
            _is_whole(values[f.FAR], -LASTING - 1, LASTING + 1),
            values[[f.LOGS, f.FOLLOWS, f.REACH, f.MAX_GAP, f.BEGAN, f.LOST]] >= 0,
            values[[f.UNIT, f.DEVIATION, f.THRESHOLD, f.CLIP, f.WILD]] > 0,
            (periods >= 2) & (offsets >= 0) & (lengths >= 1) & (offsets + lengths < streams.tables.size),
        ]
        if not all(np.all(check) for check in checks):
            raise ValueError("an array holds values out of range")
        return streams

    @classmethod
    def unpickled(cls, buffer: Floats, width: int) -> Self:
        """`width` is the number of values that each stream had."""
        count = int(buffer[f.STREAMS])
        head, values, rest = np.split(buffer, [f.HEADER, f.HEADER + count * width])
        values = _padded(values.reshape(count, width), (count, f.VALUES))
        return cls(np.concatenate([head, values.ravel(), rest]))

    @property
    def count(self) -> int:
        return int(self.buffer.item(f.TIME))

    def named(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in _ARRAYS}

    def copy(self) -> Self:
        return type(self)(self.buffer.copy(), self.clock)

    def joined(self, other: "Streams") -> Self:
        """With the streams of `other` after its own. They have watched nothing, and start now."""
        later = other.copy()
        later.turn(-self.count)
        later.cycles[..., f.OFFSET] += self.tables.size
        named = {"tables": np.append(self.tables, later.tables)}
        for name in _ARRAYS[:-1]:
            parts = getattr(self, name), getattr(later, name)
            shape = np.maximum(parts[0].shape, parts[1].shape)[1:]
            named[name] = np.concatenate([_padded(part, (len(part), *shape)) for part in parts])
        return type(self)(self.of(named, self.count).buffer, self.clock)

    def without(self, stream: int) -> Self:
        named = {name: np.delete(getattr(self, name), stream, axis=0) for name in _ARRAYS[:-1]}
        tables, filled = [np.empty(0)], 0
        for cycle in named["cycles"].reshape(-1, f.CYCLE):
            if cycle[f.PERIOD]:
                tables.append(self.tables[int(cycle[f.OFFSET]) :][: int(cycle[f.LENGTH]) + 1])
                cycle[f.OFFSET], filled = filled, filled + tables[-1].size
        named["tables"] = np.concatenate(tables)
        return type(self)(self.of(named, self.count).buffer, self.clock)

    def turn(self, samples: Any) -> None:
        """Move the cycles on by so many `samples`, against the count of rows."""
        phases, periods = self.cycles[..., f.PHASE], self.cycles[..., f.PERIOD]
        np.mod(phases + samples, periods, out=phases, where=periods > 0)

    def advance(self, rows: Floats, scores: Floats) -> Floats | None:
        """In place, for contiguous read-only `rows`. The alarms, or None if a value is infinite."""
        # Any alarm but the first takes a silence, a run of far samples, or two gaps.
        alarms = np.empty((rows.shape[1] * (2 * len(rows) // LASTING + 2), f.ALARM))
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


def _padded(array: Floats, shape: tuple[int, ...]) -> Floats:
    return np.pad(array, [(0, wanted - size) for size, wanted in zip(array.shape, shape, strict=True)])


def _is_whole(numbers: Floats, low: int, high: int) -> np.ndarray:
    return (low <= numbers) & (numbers <= high) & (numbers == np.floor(numbers))
