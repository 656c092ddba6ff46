"""The alarms of a robust `BayesianMonitor`, which come from a second filter that sees only ranks."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ..._core.types import Floats
from ..._kernels.streams.ranks import moving_scores
from ..._kernels.streams.run_lengths import PROBABILITY
from ...noise import NoiseModel, White
from ...noise._process import scaled, variance
from .._alarm import Alarm
from .run_lengths import RunLengthFilter, State

# A point is ranked among so many before it, back to the last alarm at most.
_WINDOW = 512
# Noise whose neighbours are more correlated than this is ranked by its prediction errors, of this order.
_PERSISTENT, _ORDER = 0.7, 4
# What follows an alarm in a block is ranked again, so blocks are short.
_BLOCK = 1024
REMEMBERED = _WINDOW + _ORDER


class Ranked(NamedTuple):
    """The filter's state since the last alarm, and the latest of those points."""

    state: State
    window: Floats


class RankedRuns:
    def __init__(self, noise: NoiseModel, options: dict[str, Any]) -> None:
        covariances = noise.autocovariance(_ORDER + 1) / variance(noise)
        self._predictor, model = np.ones(1), scaled(noise, variance(noise) ** -0.5)
        if abs(covariances[1]) > _PERSISTENT:
            phi = np.linalg.lstsq(linalg.toeplitz(covariances[:-1]), covariances[1:], rcond=1e-10)[0]
            self._predictor, model = np.append(1.0, -phi), White()
        self.filter = RunLengthFilter(
            model, options["expected_run"], options["max_run"], None, False, options["threshold"]
        )

    def start(self) -> Ranked:
        return Ranked(self.filter.start(), np.empty(0))

    def advance(
        self, ranked: Ranked, values: Floats, count: int
    ) -> tuple[Ranked, Floats, tuple[Alarm, ...]]:
        """Over `values`, which bring the stream to `count` points."""
        probability, alarms, done = np.empty(values.size), [], 0
        while done < values.size:
            first, past = (
                count - values.size + done,
                np.append(ranked.window, values[done : done + _BLOCK]),
            )
            size, origin = past.size - ranked.window.size, first - ranked.state.count
            quantiles = moving_scores(
                past, ranked.window.size, self._predictor, _WINDOW, _jitter(first, size)
            )
            state, out, _, rung = self.filter.advance(ranked.state, special.ndtri(quantiles))
            ranked = Ranked(state, past[-REMEMBERED:].copy())
            if rung:
                alarms.append(Alarm(origin + rung[0].time, origin + rung[0].index))
                ranked, size = self.start(), alarms[-1].time + 1 - first
            probability[done : done + size] = out[PROBABILITY, :size]
            done += size
        return ranked, probability, tuple(alarms)


def _jitter(first: int, size: int) -> Floats:
    """Uniform numbers that depend on the position alone, so that a saved monitor needs no generator."""
    skipped = first % 4  # each step of the counter gives four
    draws = np.random.Philox(key=0, counter=first // 4).random_raw(size + skipped)[skipped:]
    return ((draws >> np.uint64(24)) + 0.5) / 2.0**40
