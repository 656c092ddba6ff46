"""What rings whatever the score says: samples far outside all of training, and silence."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from . import fields as f

Floats = NDArray[np.float64]

# So many far samples in a row ring. A longer run has rung already.
LASTING = 3
# Noise may grow, so a far sample must also be this many usual steps away. Their mean has this memory.
_STEPS, _MEMORY = 6.0, 32.0
_LARGEST = 1e290


@kernel(FUSED, inline=True)
def _side(values: Floats, s: int, x: float, raw: float) -> float:
    """1 if the sample is far above, -1 if far below, and otherwise 0."""
    reach = max(values[s, f.REACH], _STEPS * values[s, f.ROUGHNESS])
    x = min(max(x, -_LARGEST), _LARGEST)
    step, values[s, f.PREVIOUS] = abs(x - values[s, f.PREVIOUS]), x
    # A new level may bring a new noise. At other times, one spike must not numb the stream.
    step = step if values[s, f.QUIET] else min(step, reach)
    values[s, f.ROUGHNESS] += (step - values[s, f.ROUGHNESS]) * (1.0 / _MEMORY)
    if abs(raw) * values[s, f.UNIT] > reach:
        return 1.0 if raw > 0.0 else -1.0
    if values[s, f.DOWN]:
        return 1.0 if x > values[s, f.CLEAR] else 0.0
    return -1.0 if is_below_floor(values, s, x) else 0.0


@kernel(inline=True)
def is_below_floor(values: Floats, s: int, x: float) -> bool:
    return x < values[s, f.FLOOR] < values[s, f.CLEAR]


@kernel(FUSED, inline=True)
def stays_far(values: Floats, s: int, time: int, x: float, raw: float) -> bool:
    """Whether this sample completes a run of far ones."""
    if not values[s, f.REACH]:
        return False
    side, run = _side(values, s, x, raw), values[s, f.FAR]
    if abs(run) > LASTING and values[s, f.QUIET] and side * run >= 0.0:
        return False
    if side * run <= 0.0 or abs(run) >= LASTING:
        run, values[s, f.BEGAN] = 0.0, time
    values[s, f.FAR] = run + side
    return abs(run + side) == LASTING


@kernel()
def mute(values: Floats, s: int, shift: float) -> None:
    """The change that has rung must not ring again while its level is learnt."""
    values[s, f.FAR] = LASTING + 1.0 if shift > 0.0 else -LASTING - 1.0


@kernel()
def note_level(values: Floats, s: int, level: float) -> None:
    """Halfway, so that a level near either bound does not ring again and again."""
    floor, clear = values[s, f.FLOOR], values[s, f.CLEAR]
    values[s, f.DOWN] = floor < clear and level < 0.5 * (floor + clear)


@kernel(inline=True)
def stays_absent(values: Floats, s: int, time: int) -> bool:
    """Whether this gap makes the silence too long. `ABSENT` is -1 once that has rung."""
    if values[s, f.ABSENT] < 0.0 or not values[s, f.MAX_GAP]:
        return False
    if not values[s, f.ABSENT]:
        values[s, f.LOST] = time
    values[s, f.ABSENT] += 1.0
    if values[s, f.ABSENT] > values[s, f.MAX_GAP]:
        values[s, f.ABSENT] = -1.0
    return values[s, f.ABSENT] < 0.0
