"""Reasons to doubt a segmentation, each with its remedy."""

import numpy as np

from ..._core.types import Floats
from ..._engine import cautions
from ..._engine.residuals import LONGEST_SKETCH, are_gaussian, moments_of
from ...noise._fits.plan import FitPlan
from .state import State

WANDERS = (
    "The noise wanders so far that only an abrupt or a very large change can be told from it; if it has "
    "no drift, give its model as noise=, or ask for n_changes=."
)
SAWTOOTH = (
    "Steps that undo a slope at nearly even intervals were taken for a cycle; to list them, give "
    'period="none".'
)
SPIKY = "Over a tenth of the samples were set aside as spikes; to keep them, try min_size=1."
# Noise wanders if the series spans fewer of its correlation times, and it holds this many samples.
_FEWEST_SPANS, _SHORTEST = 20.0, 16
_MOST_SPIKES = 0.1


def of_segmentation(state: State, sought_cycles: bool) -> tuple[str, ...]:
    problem = state.problem
    found: list[str] = []
    for number, channel in enumerate(state.channels):
        left = state.residuals[number]
        if channel.n < _SHORTEST or abs(left[:LONGEST_SKETCH]).max() < 100 * channel.floor:
            continue
        if isinstance(problem.noise, FitPlan):
            found += cautions.fit_in_doubt(problem.noise.problem(state.noises[number].fit()))
            found += [WANDERS] * (_FEWEST_SPANS * state.correlation_times[number] > channel.n)
        if state.changes.number and not problem.checks_tails:
            errors = _first_errors(state, number)
            found += [cautions.NOT_GAUSSIAN] * (not are_gaussian(moments_of(errors[None]))[0])
        if not sought_cycles:
            found += [cautions.CYCLE] * bool(cautions.have_cycles(left[None, :LONGEST_SKETCH])[0])
        found += [SPIKY] * (channel.spikes.size > _MOST_SPIKES * channel.n)
    # Among many channels, chance alone would bring up each.
    return tuple(text for text in dict.fromkeys(found) if 10 * found.count(text) >= len(state.channels))


def _first_errors(state: State, number: int) -> Floats:
    if (
        prediction := state.noises[number].weights.prediction
    ) is None or state.problem.n <= LONGEST_SKETCH:
        return state.errors[number][:LONGEST_SKETCH]
    return np.convolve(
        state.residuals[number][:LONGEST_SKETCH], prediction[0] / prediction[1] ** 0.5, "valid"
    )
