"""Feeding runs of rows to streams, with the gaps and the jumps of the clock between them."""

import numpy as np

from ..._core.time.calendars import DAY
from ..._core.types import Floats
from ..._kernels.runtime.jit import read_only
from ..._kernels.streams import fields as f
from .clock import SECOND, Run
from .streams import Streams
from .thresholds import pieces

# After so many gaps a filter has forgotten what it can, and further ones need only be counted.
_FORGOTTEN = 512
# A period that was found, rather than given, misses a whole number of days by up to this share.
_NEARLY = 0.005


def feed(streams: Streams, rows: Floats, scores: Floats, runs: list[Run]) -> list[Floats | None]:
    """In place. The alarms of each piece, or None for one with an infinite value."""
    found: list[Floats | None] = []
    for low, high, past, jump, wall_jump in runs:
        if past:
            scores[low:high] = np.nan
            streams.buffer[f.TIME] += high - low
            streams.turn(low - high)
            continue
        if jump > 0:
            found.append(_pass_gap(streams, jump))
        if jump or wall_jump:
            turn_by_clocks(streams, jump, wall_jump)
        for a, b in pieces(streams, high - low):
            found.append(streams.advance(rows[low + a : low + b], scores[low + a : low + b]))
    return found


def overdue(streams: Streams, waited: float) -> np.ndarray:
    """Those that have yet to ring for a silence which so many more microseconds make too long."""
    if streams.clock is None or not streams.clock.gridded or not streams.values[0, f.MAX_GAP]:
        return np.empty(0, np.int64)
    # The row of the present slot may be on its way.
    absent, further = streams.values[:, f.ABSENT], waited // streams.clock.step - 1.0
    return np.flatnonzero((absent >= 0) & (absent + further > streams.values[:, f.MAX_GAP]))


def turn_by_clocks(streams: Streams, slots: int, wall_slots: int) -> None:
    """Cycles of whole days follow the local clocks."""
    assert streams.clock is not None
    daily = are_whole_days(streams.cycles[..., f.PERIOD], streams.clock.step)
    streams.turn(np.where(daily, wall_slots, slots))


def are_whole_days(periods: Floats, step: float) -> np.ndarray:
    days = periods * (step / (DAY * SECOND))
    return abs(days - np.rint(days)) < _NEARLY * days


def _pass_gap(streams: Streams, length: int) -> Floats:
    """Absent rows have no positions, so their alarms take that of the row which follows."""
    now, values, fed = streams.count, streams.values.T, min(length, _FORGOTTEN)
    values[f.LOST, values[f.ABSENT] == 0] = now
    values[f.ABSENT, (values[f.ABSENT] >= 0) & (values[f.MAX_GAP] > 0)] += length - fed
    gaps = np.full((fed, len(streams.values)), np.nan)
    alarms = streams.advance(read_only(gaps), np.empty(gaps.shape))
    assert alarms is not None
    streams.buffer[f.TIME] = alarms[:, 0] = now
    return alarms
