"""What a mean monitor takes out of a sample first: its scale, its cycles and a drifting level."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from . import fields as f

Floats = NDArray[np.float64]

# In units: a size whose square does not overflow, and the largest residual that steers a cycle.
FARTHEST, _STEERING = 1e100, 2.0
# What an exact cycle leaves would otherwise be ranked.
_ROUNDING = 1e-12
_LARGEST_EXPONENT = 690.0


@kernel(inline=True)
def on_scale(values: Floats, s: int, x: float) -> float:
    if values[s, f.LOGS]:
        return math.log(max(x + values[s, f.ADDED], values[s, f.LOGS]))
    return x


@kernel()
def off_scale(values: Floats, s: int, x: float) -> float:
    return math.exp(min(x, _LARGEST_EXPONENT)) - values[s, f.ADDED] if values[s, f.LOGS] else x


@kernel(FUSED, inline=True)
def _cycle(cycles: Floats, tables: Floats, s: int, c: int, time: int) -> tuple[float, float]:
    """Its value, and its slope for each entry of the table."""
    period, length, moved = cycles[s, c, f.PERIOD], cycles[s, c, f.LENGTH], time + cycles[s, c, f.PHASE]
    place = (moved - period * np.floor(moved / period)) * (length / period)
    low = min(max(int(place), 0), int(length) - 1)
    at = int(cycles[s, c, f.OFFSET]) + low
    slope = tables[at + 1] - tables[at]
    return tables[at] + (place - low) * slope, slope


@kernel(FUSED, inline=True)
def cycles_at(cycles: Floats, tables: Floats, s: int, time: int) -> float:
    """Their sum, in units."""
    total = 0.0
    for c in range(cycles.shape[1]):
        if cycles[s, c, f.PERIOD]:
            total += _cycle(cycles, tables, s, c, time)[0]
    return total


@kernel(FUSED, inline=True)
def residual(values: Floats, s: int, x: float, cycle: float, per_unit: float) -> float:
    raw = (x - values[s, f.CENTER]) * per_unit - cycle
    if cycle:
        raw *= abs(raw) > _ROUNDING
    return min(max(raw, -FARTHEST), FARTHEST)


@kernel(FUSED, inline=True)
def steer(cycles: Floats, tables: Floats, s: int, time: int, raw: float) -> None:
    for c in range(cycles.shape[1]):
        if cycles[s, c, f.GAIN]:
            pull = min(max(raw, -_STEERING), _STEERING) * _cycle(cycles, tables, s, c, time)[1]
            cycles[s, c, f.PHASE] += cycles[s, c, f.GAIN] * pull


@kernel(FUSED, inline=True)
def follow(values: Floats, s: int, raw: float) -> None:
    """Exponential smoothing, which whitens a random walk in noise (Muth, 1960)."""
    if values[s, f.FOLLOWS]:
        pull = min(max(raw, -values[s, f.PULL]), values[s, f.PULL])
        values[s, f.CENTER] += values[s, f.FOLLOWS] * pull * values[s, f.UNIT]


@kernel(FUSED)
def followed(x: Floats, share: float, pull: float) -> Floats:
    """What `follow` leaves of `x`. A pass backwards finds the level to start from. NaN stays."""
    level, left = 0.0, x.copy()
    for t in range(1 - x.size, x.size):
        left[abs(t)] = raw = x[abs(t)] - level
        if raw == raw and t != 0:
            level += share * min(max(raw, -pull), pull)
    return left
