"""The precision of AR(p) noise on a grid with gaps, at the price of the gaps alone.

A gap disturbs only the p samples on each side of it. So the middle of each long run is cut out and
left to the filter of the full grid, and Kalman's filter runs over the spliced remainder.
"""

import math

import numpy as np

from .._core.once import cached_property
from .._core.series import Series
from .._core.time.sampling import Gaps, Sampling
from .._core.types import Floats, Integers
from .._kernels.ar import splices
from .._kernels.runtime.jit import read_only
from .._kernels.scans.steps import accumulate
from ._autoregressive import AutoregressivePrecision
from ._base import Spliced, StepNorms
from ._state_space import StateSpacePrecision
from ._system import System

# A shorter cut saves less than it costs.
_SHORTEST_CUT = 64


def filtered_samples(n: int, gaps: int, order: int) -> int:
    """At most how many samples go through Kalman's filter."""
    return min(n, (gaps + 1) * (4 * order + _SHORTEST_CUT))


def with_gaps(
    regular: AutoregressivePrecision, system: System, sampling: Sampling
) -> StateSpacePrecision:
    """`regular` and `system` are the same noise."""
    assert sampling.gaps is not None
    margin = 2 * system.dimension
    bounds = np.concatenate([[0], sampling.gaps.before, [sampling.n]])
    long = np.flatnonzero(np.diff(bounds) >= 2 * margin + _SHORTEST_CUT)
    cuts = np.column_stack([bounds[long] + margin, bounds[long + 1] - margin])
    if 4 * np.diff(cuts).sum() < sampling.n:
        return StateSpacePrecision(system, sampling)
    return SplicedPrecision(regular, system, sampling, cuts)


class SplicedPrecision(StateSpacePrecision):
    """Each row of `cuts` is a start and a stop, which lie 2p samples from any gap or end."""

    def __init__(
        self, regular: AutoregressivePrecision, system: System, sampling: Sampling, cuts: Integers
    ) -> None:
        super().__init__(system, sampling)
        assert sampling.gaps is not None
        self.regular = regular
        self._cuts = cuts
        self._last_gap = int(sampling.gaps.before[-1])
        self._hidden = np.append(0, np.cumsum(np.diff(cuts)))
        gaps = Gaps(self._spliced_place(sampling.gaps.before), sampling.gaps.sizes)
        left = Sampling(self.n - int(self._hidden[-1]), sampling.step, gaps)
        self._spliced = StateSpacePrecision(system, left)
        self._splices = self._spliced_place(cuts[:, 0])
        places = np.arange(left.n)
        self._kept = places + self._hidden[np.searchsorted(self._splices, places, "right")]
        # Within p of a splice, it is the filter of the full grid that is right.
        p = system.dimension
        self._trusted = np.delete(places, (self._splices[:, None] + np.arange(-p, p)).ravel())

    @cached_property
    def reach(self) -> int:
        """A window that is at least this wide has no coupling: it holds p neighbours with no gap."""
        assert self._sampling.gaps is not None
        p = self._system.dimension
        bounds = np.concatenate([[0], self._sampling.gaps.before, [self.n]])
        runs = np.flatnonzero(np.diff(bounds) >= p)
        between = np.append(bounds[runs], self.n) - np.append(0, bounds[runs + 1])
        return int(between.max()) + 2 * p - 1

    @property
    def nbytes(self) -> int:
        return 16 * self.n + self._spliced.nbytes + 16 * self._spliced.n

    @property
    def _fewest_side_by_side(self) -> float:
        return math.inf

    def check(self) -> None:
        self._spliced.check()

    @property
    def logdet(self) -> float:
        return self._spliced.logdet + int(self._hidden[-1]) * math.log(self.regular.prediction[1])

    def _solve_into(self, values: Floats, center: float, out: Floats) -> float:
        splices.filter_both_ways(values, center, self.regular.taps, out)
        near = np.empty(self._spliced.n)
        self._spliced._solve_into(read_only(values[self._kept]), center, near)
        out[self._kept[self._trusted]] = near[self._trusted]
        return float(out.sum())

    def filter_in_runs(self, series: Series, center: float) -> Spliced:
        values, taps, p = series.values, self.regular.taps, self._system.dimension
        near, runs = np.empty(self._spliced.n), self._cuts + np.array([-p, p])
        self._spliced._solve_into(read_only(values[self._kept]), center, near)
        sums = splices.run_sums(values, center, taps, runs)
        total = float(near[self._trusted].sum() + sums.sum())
        norms = self._spliced.step_norms._replace(slope=self._slope)
        return Spliced(values, center, taps, read_only(near), runs, sums, total, norms)

    def innovations(self, rows: Floats) -> tuple[Floats, Floats]:
        predictor, variance = self.regular.prediction
        errors = np.empty(rows.shape)
        for values, out in zip(read_only(rows), errors, strict=True):
            splices.filter_forward(values, predictor / math.sqrt(variance), out)
        near, near_logs = self._spliced.innovations(np.ascontiguousarray(rows[:, self._kept]))
        places = self._kept[self._trusted]
        errors[:, places] = near[:, self._trusted]
        # After the last gap the variance is that of the full grid again.
        settled = min(self._last_gap + self._system.dimension + 1, self.n)
        logs, early = np.full(settled, math.log(variance)), places < settled
        logs[places[early]] = near_logs[self._trusted[early]]
        return errors, logs

    def gram(self, rows: Floats) -> tuple[Floats, float]:
        errors = self.innovations(rows)[0]
        return np.einsum("it,jt->ij", errors, errors), self.logdet

    @property
    def _slope(self) -> float:
        predictor, variance = self.regular.prediction
        return float(predictor.sum() ** 2 / variance)

    @property
    def ones(self) -> float:
        return self._spliced.ones + self._slope * int(self._hidden[-1])

    def step_norms_at(self, t: Integers) -> tuple[Floats, Floats]:
        places = self._spliced_place(t)
        cross, excess = self._spliced.step_norms.at(places)
        return cross + self._slope * (t - places), excess

    def _compute_step_norms(self) -> StepNorms:
        norms = np.empty((2, self.n + 1))
        splices.unspliced_norms(*self._spliced.step_norms[:2], self._cuts, self._slope, norms)
        return StepNorms(*norms)

    def couplings(self, starts: Integers, stops: Integers) -> Floats:
        left, right = self._spliced_place(starts), self._spliced_place(stops)
        taps = self.regular.taps
        on_the_grid = np.append(np.cumsum(np.cumsum(taps[:0:-1]))[::-1], 0.0)
        # From the reach on, which is at least p, the full grid's coupling is zero too.
        touches_a_cut = (right - left < stops - starts) | (stops - starts >= self.reach)
        couplings = self._spliced.couplings(left, np.where(touches_a_cut, left, right))
        return np.where(touches_a_cut, on_the_grid[np.minimum(stops - starts, taps.size - 1)], couplings)

    def filtered_sums(self, values: Floats, center: float) -> Floats:
        sums = np.empty(self.n + 1)
        self._solve_into(values, center, sums[:-1])
        sums[-1] = 0.0
        accumulate(sums)
        return sums

    def all_couplings(self, width: int) -> Floats:
        taps, kept = self.regular.taps, self._kept
        couplings = np.full(self.n + 1 - width, taps[width + 1 :] @ np.arange(1, taps.size - width))
        if width <= kept.size:
            starts = kept[: kept.size + 1 - width]
            uncut = kept[width - 1 :] - starts == width - 1
            couplings[starts[uncut]] = self._spliced.all_couplings(width)[uncut]
        return couplings

    @cached_property
    def uneven_places(self) -> Integers:
        return np.union1d(self._kept, self._kept + 1)

    def _spliced_place(self, t: Integers) -> Integers:
        """How many of the samples before t are kept."""
        passed = np.searchsorted(self._cuts[:, 1], t)
        entered = np.append(self._cuts[:, 0], self.n)[passed]
        return np.minimum(t, entered) - self._hidden[passed]
