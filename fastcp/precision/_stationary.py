"""What all precisions on a full grid share: their norms follow from one prediction-error filter."""

import numpy as np

from .._core.limits import paced
from .._core.once import cached_property
from .._core.types import Floats, Integers
from .._kernels.ar.autoregressive import colour, step_down
from .._kernels.toeplitz import norms
from .._kernels.toeplitz.levinson import trench
from ._base import Backend, StepNorms


class StationaryPrecision(Backend):
    homogeneous = True

    @cached_property
    def cumulated(self) -> Floats:
        return np.cumsum(self.prediction[0])

    def _compute_step_norms(self) -> StepNorms:
        sums, variance = self.cumulated, self.prediction[1]
        short = min(self.n, 2 * sums.size)
        cross, excess = norms.step_products(sums, variance, short)
        return StepNorms(cross, excess, short // 2, self.n - short, float(sums[-1] ** 2 / variance))

    def window_norms(self, starts: Integers, stops: Integers) -> Floats:
        return norms.window_norms(self.cumulated, self.n, starts, stops) / self.prediction[1]

    def colour(self, normals: Floats) -> None:
        predictor, variance = self.prediction
        reflections = step_down(predictor, 0)[1]
        for start, stop in paced(0, len(normals), 4 * self.n * predictor.size):
            colour(reflections, variance**0.5, normals[start:stop])

    def dense(self) -> Floats:
        predictor, variance = self.prediction
        forward = np.zeros(self.n)
        forward[: predictor.size] = predictor / np.sqrt(variance)
        # Trench's recursion multiplies pairs of taps, and subnormal products are slow.
        forward[abs(forward) < 1e-30 * forward[0]] = 0.0
        shifted = np.concatenate([[0.0], forward[:0:-1]])
        inverse = np.empty((self.n, self.n))
        for start, stop in paced(0, self.n, 4 * self.n):
            trench(forward, shifted, inverse, start, stop)
        return inverse


class SettlingPrecision(StationaryPrecision):
    """A back end whose recursion runs at any length, so that it can solve for its own predictor."""

    @cached_property
    def prediction(self) -> tuple[Floats, float]:
        length = 256
        while True:
            length = min(2 * length, self.n)
            last_row = self.apply(np.eye(1, length, length - 1))[0]
            predictor = without_tail(last_row[::-1] / last_row[-1])
            if length == self.n or 2 * predictor.size <= length:
                return predictor, 1.0 / float(last_row[-1])


def without_tail(predictor: Floats) -> Floats:
    """Drop the last taps, as long as together they are below the rounding of the first."""
    tail = np.cumsum(abs(predictor[::-1]))
    return predictor[: predictor.size - np.searchsorted(tail, 1e-17)].copy()
