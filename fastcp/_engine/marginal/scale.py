"""Logarithms, for data whose noise or cycles grow with their level."""

import math

import numpy as np

from ..._core import arguments
from ..._core.types import Floats

_SHORTEST_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS, _LONGEST_BLOCK = 6, 8, 48, 512
# The spread grows as this power of the level at least, where counts have 1/2, by so many errors.
_POWER, _SURE = 0.4, 5.0
# In skewed noise a block's spread grows with its own mean too, but the next block's mean is no higher.
_LASTING = 0.4


def read_scale(scale: str) -> bool | None:
    """Whether to take logs. None stands for "auto"."""
    arguments.choice(scale, "scale", ("auto", "linear", "log"))
    return None if scale == "auto" else scale == "log"


def log_offset(values: Floats, logs: bool | None) -> float | None:
    """What to add before taking logs, so that zeros have one. None if the scale stays linear."""
    if logs is False or not values.size:
        return None
    if (lowest := float(values.min())) < 0.0:
        if logs:
            raise ValueError(f'scale="log" takes no negative value, such as {lowest:.4g}; use "linear"')
        return None
    offset = 0.0
    if lowest == 0.0:  # one count, in whatever units
        positive = values[values > 0.0]
        offset = max(float(positive.min()), 1e-3 * float(np.median(positive))) if positive.size else 1.0
    return offset if logs or _grows_with_level(values, offset) else None


def _grows_with_level(values: Floats, offset: float) -> bool:
    """By the slope of the log spread against the log level of blocks (Box and Cox, 1964)."""
    count = min(values.size // _SHORTEST_BLOCK, _MOST_BLOCKS)
    if count < _FEWEST_BLOCKS:
        return False
    blocks = values[: values.size // count * count].reshape(count, -1)[:, :_LONGEST_BLOCK]
    levels = np.log(blocks + offset).mean(axis=1)
    # Roots keep one jump or spike from setting a block's spread, and ties from making it zero.
    spreads = np.sqrt(abs(np.diff(blocks))).mean(axis=1)
    if np.count_nonzero(varies := spreads > 0.0) < _FEWEST_BLOCKS:
        return False
    levels, spreads = levels[varies], 2.0 * np.log(spreads[varies])
    levels, spreads = levels - levels.mean(), spreads - spreads.mean()
    if (squares := float(levels @ levels)) * _LASTING >= float(levels[1:] @ levels[:-1]):
        return False
    power = float(levels @ spreads) / squares
    left = max(float(spreads @ spreads) - power * power * squares, 0.0)
    return power > max(_POWER, _SURE * math.sqrt(left / (levels.size - 2) / squares))
