"""Noise as a linear system: a sum of components, each seen through its first coordinate."""

from collections.abc import Sized
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.once import cached_property
from .._core.types import Floats, Integers
from .._kernels.state_space.transitions import discretise, taylor_terms

_LARGEST_UNROLLED = 4


class Component(NamedTuple):
    """``dx = dynamics x dt + noise`` if `continuous`, or else ``x[t + 1] = dynamics x[t] + noise``.

    `forcing` is the noise's covariance for a unit of time or a step, and `stationary` the state's.
    """

    dynamics: Floats
    forcing: Floats
    stationary: Floats
    continuous: bool


def kernel_shape(dimension: int) -> Sized:
    """An argument whose length tells a kernel the dimension: at compile time, if it is small."""
    return (0,) * dimension if dimension <= _LARGEST_UNROLLED else np.empty(dimension)


class Flow:
    """The transitions and noises of a continuous system, stacked along the last axis."""

    def __init__(self, generator: Floats, forcing: Floats) -> None:
        self._dimension = len(generator)
        self._rate = float(abs(generator).sum(axis=1).max())
        self._terms = taylor_terms(generator / self._rate, forcing / self._rate)

    def over(self, intervals: Floats) -> tuple[Floats, Floats]:
        d = self._dimension
        transitions, forcings = np.empty((2, d, d, intervals.size))
        # No stable system that double precision can hold remembers anything for longer.
        horizon = 2.0**80
        discretise(kernel_shape(d), self._terms, self._rate, horizon, intervals, transitions, forcings)
        return transitions, forcings


@dataclass(frozen=True, eq=False)
class System:
    """Independent `components` and white noise of variance `nugget`, as one state.

    The state's first coordinate is the sum of the components, which spares the filter a
    cancellation where they are smooth. Variances are in units of the total `variance`.
    """

    components: tuple[Component, ...]
    nugget: float = 0.0

    def __add__(self, other: "System") -> "System":
        return System(self.components + other.components, self.nugget + other.nugget)

    @cached_property
    def dimension(self) -> int:
        return sum(len(part.dynamics) for part in self.components)

    @cached_property
    def variance(self) -> float:
        return self.nugget + sum(float(part.stationary[0, 0]) for part in self.components)

    @cached_property
    def stationary(self) -> Floats:
        return self._join_covariances([part.stationary for part in self.components])

    @cached_property
    def flow(self) -> Flow:
        """For continuous components alone."""
        generator = self._join_dynamics([part.dynamics for part in self.components])
        return Flow(generator, self._join_covariances([part.forcing for part in self.components]))

    def over_steps(self, step: float, counts: Integers) -> tuple[Floats, Floats]:
        """As `Flow.over`, for whole numbers of steps of a grid."""
        if all(part.continuous for part in self.components):
            return self.flow.over(counts.astype(float) * step)
        pairs = [_one_step(part, step) for part in self.components]
        power = self._join_dynamics([transition for transition, _ in pairs])
        noise = self._join_covariances([forcing for _, forcing in pairs])
        transitions = np.tile(np.eye(self.dimension), (counts.size, 1, 1))
        forcings = np.zeros_like(transitions)
        for bit in range(int(counts.max()).bit_length()):
            chosen = (counts >> bit) & 1 == 1
            transitions[chosen] = power @ transitions[chosen]
            forcings[chosen] = power @ forcings[chosen] @ power.T + noise
            power, noise = power @ power, noise + power @ noise @ power.T
        return np.moveaxis(transitions, 0, 2).copy(), np.moveaxis(forcings, 0, 2).copy()

    @cached_property
    def _summing(self) -> Floats:
        """What the change of basis adds to the identity."""
        added = np.zeros((self.dimension, self.dimension))
        added[0, np.cumsum([len(part.dynamics) for part in self.components[:-1]], dtype=int)] = 1.0
        return added

    def _join(self, blocks: list[Floats]) -> Floats:
        joined, start = np.zeros((self.dimension, self.dimension)), 0
        for block in blocks:
            stop = start + len(block)
            joined[start:stop, start:stop], start = block, stop
        return joined + self._summing @ joined

    def _join_dynamics(self, blocks: list[Floats]) -> Floats:
        joined = self._join(blocks)
        return joined - joined @ self._summing

    def _join_covariances(self, blocks: list[Floats]) -> Floats:
        joined = self._join(blocks) / self.variance
        return joined + joined @ self._summing.T


def _one_step(part: Component, step: float) -> tuple[Floats, Floats]:
    if not part.continuous:
        return part.dynamics, part.forcing
    transitions, forcings = Flow(part.dynamics, part.forcing).over(np.array([step]))
    return transitions[:, :, 0], forcings[:, :, 0]
