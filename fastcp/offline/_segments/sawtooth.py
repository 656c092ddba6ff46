"""A cycle whose turns differ in length, such as a balance over months, or memory between collections."""

from dataclasses import replace

import numpy as np

from ..._kernels.jit import read_only
from .state import State

# The teeth of a saw differ in length by less than this share. Months do by a tenth.
_FEWEST_TEETH, _UNEVEN = 8, 0.2
# This share of the changes are teeth.
_MOST = 0.8


def is_a_sawtooth(state: State) -> bool:
    """Whether evenly spaced steps undo a slope again and again, so that no jump stays."""
    changes = state.changes
    if changes.number < _FEWEST_TEETH or not changes.sloped or len(state.channels) > 1:
        return False
    lines = state.regressions[0].fit(changes)
    lengths = lines.lengths[1:-1]
    usual = np.median(lengths)
    levels = [third.mean() for third in np.array_split(state.channels[0].values, 3)]
    return bool(
        (lines.jumps * lines.solution[2:-4:4] < 0.0).mean() > _MOST
        and np.median(abs(lengths - usual)) < _UNEVEN * usual
        and np.ptp(levels) < 0.5 * np.median(abs(lines.jumps))
    )


def without_teeth(state: State) -> State:
    """With no changes. The teeth stay in the fitted curve."""
    channel, left = state.channels[0], state.residuals[0]
    values = read_only(left + (channel.values - left).mean())
    flat = replace(channel, values=values, ramps=channel.ramps + channel.values - values)
    return State.of(state.problem, [flat], state.noises, state.problem.start)
