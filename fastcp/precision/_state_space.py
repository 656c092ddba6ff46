"""The precision of a linear system at any times, in O(n), by Kalman's filter and smoother."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.limits import paced, require_memory
from .._core.once import cached_property
from .._core.time.sampling import Sampling
from .._core.types import Floats, Integers
from .._kernels.logs import log_product
from .._kernels.runtime.jit import read_only
from .._kernels.state_space import kalman
from .._kernels.state_space.couplings import longest_memory, window_couplings
from .._kernels.state_space.settled import STATES, constant_filter
from .._kernels.sums import weighted_products
from ._base import IDENTITY_TAPS, NO_EDGES, Backend, Filtered, StepNorms, inaccurate
from ._stationary import SettlingPrecision
from ._system import System, kernel_shape

# Innovations with less of the variance than this are under a million roundings of the data.
_SMALLEST_INNOVATION = 1e-20
_CHUNK, _LANES = 16384, 64
# A shorter stretch would not repay compiling the kernel for a constant filter.
_SHORTEST_CONSTANT = 10_000
_ALWAYS_FIRST, _EACH_ITS_OWN = np.empty(0, np.int32), np.arange(_CHUNK, dtype=np.int32)


class _Stretch(NamedTuple):
    """The filter over some consecutive samples, as the kernels take it."""

    transitions: Floats
    kinds: NDArray[np.int32]
    gains: Floats
    weights: Floats


class StateSpacePrecision(Backend):
    """For uneven sampling. A likelihood streams through; anything else stores the filter."""

    def __init__(self, system: System, sampling: Sampling) -> None:
        self.n, self._system, self._sampling = sampling.n, system, sampling
        self._shape = kernel_shape(system.dimension)

    @property
    def nbytes(self) -> int:
        d = self._system.dimension
        return 8 * self.n * (3 * d + 6 + (d * d if self._sampling.step is None else 0))

    def _advance(
        self, moves: tuple[Floats, Floats], kinds: NDArray[np.int32], covariance: Floats, count: int
    ) -> _Stretch:
        system, (transitions, forcings) = self._system, moves
        gains, weights = np.empty((count, system.dimension)), np.empty(count)
        nugget = system.nugget / system.variance
        kalman.advance_covariance(
            self._shape, transitions, kinds, forcings, nugget, covariance, gains, weights
        )
        if not (weights.min() > 0.0 and weights.max() < 1.0 / _SMALLEST_INNOVATION):
            raise inaccurate("some samples are all but determined by those before them")
        weights /= system.variance
        return _Stretch(transitions, kinds, gains, weights)

    def _stretches(self) -> Iterator[_Stretch]:
        sampling, covariance = self._sampling, self._system.stationary.copy()
        if sampling.step is not None:
            counts, kinds = sampling.jumps
            moves = self._system.over_steps(sampling.step, counts)
        for start in range(0, self.n, _CHUNK):
            count = min(_CHUNK, self.n - start)
            if sampling.intervals is None:
                yield self._advance(moves, kinds[start : start + count], covariance, count)
            else:
                intervals = sampling.intervals[start : start + count]
                if intervals.size < count:  # the last sample leads nowhere
                    intervals = np.append(intervals, 0.0)
                yield self._advance(self._system.flow.over(intervals), _EACH_ITS_OWN, covariance, count)

    @cached_property
    def _stored(self) -> _Stretch:
        require_memory(self.nbytes, f"a filter for {self.n:,} samples", "split the series")
        transitions, _, gains, weights = zip(*self._stretches(), strict=True)
        if self._sampling.step is None:
            table, kinds = np.concatenate(transitions, axis=2), np.arange(self.n, dtype=np.int32)
        else:
            table, kinds = transitions[0], self._sampling.jumps[1]
        return _Stretch(table, kinds, np.concatenate(gains), np.concatenate(weights))

    def check(self) -> None:
        _ = self._stored

    @property
    def logdet(self) -> float:
        weights = self._stored.weights
        return -log_product(weights) - (self.n - weights.size) * math.log(weights[-1])

    def _solve_into(self, values: Floats, center: float, out: Floats) -> float:
        state = np.zeros(self._system.dimension)
        kalman.innovations(self._shape, *self._stored[:3], values, center, state, out)
        return kalman.smooth(self._shape, *self._stored, out, np.zeros(self._system.dimension))

    @property
    def _fewest_side_by_side(self) -> float:
        """So many rows are solved sooner together."""
        return _LANES / 4 if self._system.dimension > 1 and not self._sampling.regular else math.inf

    def apply(self, rows: Floats) -> Floats:
        products = np.empty(rows.shape)
        if len(rows) >= self._fewest_side_by_side:
            for start in range(0, len(rows), _LANES):
                columns = rows[start : start + _LANES].T.copy()
                kalman.solve_columns(*self._stored, columns)
                products[start : start + _LANES] = columns.T
            return products
        for values, out in zip(read_only(rows), products, strict=True):
            self._solve_into(values, 0.0, out)
        return products

    def filter(self, values: Floats, center: float, total: float) -> Filtered:
        product = np.empty(self.n)
        return Filtered(product, 0.0, IDENTITY_TAPS, NO_EDGES, self._solve_into(values, center, product))

    def _scalar_gram(self, rows: Floats) -> tuple[Floats, float]:
        count, states, gram, logdet, start = len(rows), np.zeros(3), np.zeros((3, 3)), 0.0, 0
        x, y, z = (read_only(rows[min(row, count - 1)]) for row in range(3))
        for stretch in self._stretches():
            kalman.scalar_gram(*stretch, (x[start:], y[start:], z[start:]), states, gram)
            logdet, start = logdet - log_product(stretch.weights), start + stretch.weights.size
        return gram[:count, :count], logdet

    def gram(self, rows: Floats) -> tuple[Floats, float]:
        if self._system.dimension == 1 and len(rows) in (2, 3):  # as in each step of a fit
            return self._scalar_gram(rows)
        states = np.zeros((len(rows), self._system.dimension))
        gram, logdet, start = np.zeros((len(rows), len(rows))), 0.0, 0
        rows = read_only(rows)
        for stretch in self._stretches():
            errors = np.empty((len(rows), stretch.weights.size))
            stop = start + stretch.weights.size
            for values, state, out in zip(rows[:, start:stop], states, errors, strict=True):
                kalman.innovations(self._shape, *stretch[:3], values, 0.0, state, out)
            gram += weighted_products(errors, stretch.weights)
            logdet, start = logdet - log_product(stretch.weights), stop
        return gram, logdet

    def colour(self, normals: Floats) -> None:
        for start, stop in paced(0, len(normals), 4 * self.n * self._system.dimension**2):
            kalman.colour(self._shape, *self._stored, normals[start:stop])

    @cached_property
    def _step_states(self) -> tuple[Floats, Floats]:
        states, norms = np.empty((2, self.n + 1, self._system.dimension)), np.empty((2, self.n + 1))
        kalman.step_states(self._shape, *self._stored, states, norms)
        return states, norms

    def _compute_step_norms(self) -> StepNorms:
        return StepNorms(*self._step_states[1])

    def couplings(self, starts: Integers, stops: Integers) -> Floats:
        """``uᵀΣ⁻¹g``, for u marking the samples before each start and g those from its stop on."""
        return kalman.couplings(self._shape, *self._stored[:3], self._step_states[0], starts, stops)

    @cached_property
    def reach(self) -> int:
        """A window that is at least this wide has no coupling."""
        return longest_memory(*self._stored[:3])

    def all_couplings(self, width: int) -> Floats:
        """Those of each window of a width."""
        couplings = np.zeros(self.n + 1 - width)
        cost = 4 * (self._system.dimension + 2) ** 3 * width
        states, costates = self._step_states[0]
        for first, stop in paced(1, self.n // width + 1, cost):
            window_couplings(*self._stored[:3], states, costates, width, first, stop, couplings)
        return couplings

    def window_norms(self, starts: Integers, stops: Integers) -> Floats:
        """Exact."""
        (left, left_excess), (right, right_excess) = (
            self.step_norms_at(starts),
            self.step_norms_at(stops),
        )
        couplings = self.couplings(np.array(starts, np.int64), np.array(stops, np.int64))
        return (right - left) + left_excess + right_excess + 2.0 * couplings

    def innovations(self, rows: Floats) -> tuple[Floats, Floats]:
        """Standardised, and their log variances, of which the last repeats."""
        stored, errors = self._stored, np.empty(rows.shape)
        for values, out in zip(read_only(rows), errors, strict=True):
            kalman.innovations(
                self._shape, *stored[:3], values, 0.0, np.zeros(stored.gains.shape[1]), out
            )
        roots = np.sqrt(stored.weights)
        errors[:, : roots.size] *= roots
        errors[:, roots.size :] *= roots[-1]
        return errors, np.multiply(np.log(roots, out=roots), -2.0, out=roots)


class RegularStateSpacePrecision(SettlingPrecision, StateSpacePrecision):
    """On a full grid the gain settles, and the filter is constant from then on."""

    @property
    def nbytes(self) -> int:
        return 8 * self._stored.weights.size * (self._system.dimension + 32)

    @cached_property
    def _stored(self) -> _Stretch:
        moves = self._system.over_steps(self._sampling.step or 1.0, np.ones(1, np.int64))
        covariance, stretches, done = self._system.stationary.copy(), [], 0
        while done < self.n:
            before, count = covariance.copy(), min(max(done, 256), self.n - done, 16 * _CHUNK)
            stretches.append(self._advance(moves, _ALWAYS_FIRST, covariance, count))
            done += count
            deviations = np.sqrt(abs(covariance.diagonal()))
            if np.all(abs(covariance - before) <= 1e-14 * np.outer(deviations, deviations)):
                break
        _, _, gains, weights = zip(*stretches, strict=True)
        return _Stretch(moves[0], _ALWAYS_FIRST, np.concatenate(gains), np.concatenate(weights))

    @cached_property
    def _constant(self) -> tuple[int, Floats, Floats]:
        """From where `constant_filter` takes over, and its systems for the two passes."""
        (transitions, _, gains, weights), d = self._stored, self._system.dimension
        forward, backward = np.zeros((2, STATES + 1, STATES + 1))
        if d > STATES or self.n < weights.size + _SHORTEST_CONSTANT:
            return self.n, forward, backward
        forward[:d, :d] = transitions[:, :, 0]
        forward[:d, 0] -= gains[-1]
        forward[:d, -1], forward[-1, 0], forward[-1, -1] = gains[-1], -1.0, 1.0
        backward[:d, :d], backward[-1, :d] = forward[:d, :d].T, -gains[-1]
        backward[[0, -1], -1] = weights[-1]
        return weights.size, forward, backward

    def _innovations(self, values: Floats, center: float, out: Floats) -> None:
        (head, forward, _), state = self._constant, np.zeros(max(self._system.dimension, STATES))
        kalman.innovations(self._shape, *self._stored[:3], values[:head], center, state, out[:head])
        if head < self.n:
            constant_filter(forward, values[head:], center, False, state, out[head:])

    def _solve_into(self, values: Floats, center: float, out: Floats) -> float:
        if values.size < self.n:  # the first samples alone, to find the predictor
            return super()._solve_into(values, center, out)
        (head, _, backward), state = self._constant, np.zeros(max(self._system.dimension, STATES))
        self._innovations(values, center, out)
        total = 0.0
        if head < self.n:
            total = constant_filter(backward, read_only(out[head:]), 0.0, True, state, out[head:])
        return total + kalman.smooth(self._shape, *self._stored, out[:head], state)

    def gram(self, rows: Floats) -> tuple[Floats, float]:
        errors = np.empty(rows.shape)
        for values, out in zip(read_only(rows), errors, strict=True):
            self._innovations(values, 0.0, out)
        return weighted_products(errors, self._stored.weights), self.logdet

    colour = StateSpacePrecision.colour
