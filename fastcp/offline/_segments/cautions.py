"""Reasons to doubt a segmentation, each with its remedy."""

import numpy as np

from ..._core.types import Floats
from ..._engine import cautions
from ..._engine.residuals import LONGEST_SKETCH, are_gaussian, moments_of
from ..._kernels.sums import deviation_sums, lagged_sums
from ...noise._fits.plan import FitPlan
from .state import State

WANDERS = (
    "The noise wanders so far that only an abrupt or a very large change can be told from it; if it has "
    "no drift, say drift=False, or give its model as noise=."
)
SPIKY = "Over a tenth of the samples were set aside as spikes; to keep them, try min_size=1."
SHORT = (
    "So few samples cannot tell a weak change from correlated noise, and its p-value may be too small; "
    "collect more, or give a model as noise=."
)
# In simulations of AR(0.85), few false changes of a shorter series have a smaller p-value.
_ENOUGH, _SURE = 60, 1e-4
# Noise wanders if the series spans fewer of its correlation times, and it holds this many samples.
_FEWEST_SPANS, _SHORTEST = 20.0, 16
_MOST_SPIKES = 0.1


def of_segmentation(state: State, pvalues: Floats, sought_cycles: bool) -> tuple[str, ...]:
    problem = state.problem
    found: list[str] = []
    if problem.fitted and problem.n < _ENOUGH and (pvalues > _SURE).any():
        found += [SHORT] * len(state.channels)
    for number, channel in enumerate(state.channels):
        found += [SPIKY] * (channel.spikes.size > _MOST_SPIKES * channel.n)
        left, noise = state.residuals[number], state.noises[number]
        variance = float(lagged_sums(left, deviation_sums(left, 0.0)[0] / channel.n, 0)[0]) / channel.n
        if channel.n < _SHORTEST or variance < channel.floor:
            continue
        if isinstance(problem.noise, FitPlan):
            found += cautions.fit_in_doubt(noise.fit and problem.noise.problem(noise.fit))
            # Half the long-run variance, over the variance, is the correlation time.
            wanders = channel.n * noise.weights.bulk * variance < _FEWEST_SPANS * 0.5
            found += [WANDERS] * bool(wanders and problem.drift is not False)
            found += [cautions.DRIFT] * bool(
                state.selections[number].tied and problem.at is None and state.changes.number > 0
            )
        if state.changes.number and not problem.checks_tails:
            errors = _first_errors(state, number)
            found += [cautions.NOT_GAUSSIAN] * (not are_gaussian(moments_of(errors[None]))[0])
        if not sought_cycles:
            found += [cautions.CYCLE] * bool(cautions.have_cycles(left[None, :LONGEST_SKETCH])[0])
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
