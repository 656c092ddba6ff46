"""The best window where norms differ from place to place, as with gaps or a background.

A table of all norms would cost far more than the scan. Each block of starts instead gets a bound on its
z-scores, and only the blocks that might hold the winner get exact ones.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._core.cache import cached
from ..._core.limits import paced
from ..._core.types import Floats, Integers
from ..._core.work import stop_if_cancelled
from ..._kernels.scans import window_bounds as kernels
from ...precision._base import QuadraticForm
from ...precision._windows import filter_couplings, filter_reach, has_runs, window_runs
from ..background.projection import Projected

# A shorter series is as quickly served by tables.
SHORTEST_SEARCHED = 2**12
_BLOCKS, _SHORTEST_BLOCK, _LONGEST_BLOCK = 1024, 64, 1024
_WINDOWS_AT_ONCE = 2**16
# Bounds are widened by this share, which covers their rounding.
_MARGIN = 1e-9


class Window(NamedTuple):
    """The places of a `best` array."""

    merit: float
    start: int
    width: int
    z: float
    scale: float


class _Bounds(NamedTuple):
    """The least deviation for each width and block, and each width's largest product with the level."""

    deviations: Floats
    crosses: Floats

    @property
    def nbytes(self) -> int:
        return self.deviations.nbytes


def is_searched(form: QuadraticForm) -> bool:
    """Whether windows have uneven norms, of which the form gives any one exactly."""
    if form.n < SHORTEST_SEARCHED:
        return False
    if isinstance(form, Projected):
        return has_runs(form.base) or filter_reach(form.base) is not None
    return filter_reach(form) is not None


class WindowSearch:
    """Over the prefix `sums` of a filtered series. A window's weight is `per_cross` times its cross.

    Unless the form `has_runs`, that weight or the last of the sums must be zero.
    """

    def __init__(self, form: QuadraticForm, sums: Floats, per_cross: float, sign: float) -> None:
        self._form = form
        self.sums = sums
        self._per_cross = per_cross
        self._sign = sign
        self._block = min(max(1 << (form.n // _BLOCKS).bit_length(), _SHORTEST_BLOCK), _LONGEST_BLOCK)
        self._firsts = np.arange(0, form.n, self._block)

    def at(self, start: int, width: int) -> Window:
        nothing = Window(-np.inf, start, width, 0.0, 1.0)
        return self._best_of(np.array([start]), np.array([width]), np.zeros(1), nothing)

    def best(self, widths: Integers, penalties: Floats, disjoint: bool) -> Window:
        key = "window bounds", widths.tobytes(), self._per_cross, self._form.identity
        deviations, crosses = cached(key, lambda: self._bounds(widths))
        slack = abs(self._per_cross * self.sums[-1]) * crosses[:, None]

        def improved(best: Window, entries: Integers) -> Window:
            rows, blocks = np.divmod(entries, self._firsts.size)
            starts = (self._firsts[blocks, None] + np.arange(self._block)).ravel()
            rows = np.repeat(rows, self._block)
            valid = starts + widths[rows] <= self._form.n
            if disjoint:
                valid &= starts % widths[rows] == 0
            return self._best_of(starts[valid], widths[rows[valid]], penalties[rows[valid]], best)

        # The first window of each block gives a merit to beat that is not far from the best.
        row, block = kernels.likeliest_block(
            self.sums, widths, self._sign, self._block, deviations, penalties
        )
        nothing = Window(-np.inf, 0, int(widths[0]), 0.0, 1.0)
        best = improved(nothing, np.array([row * self._firsts.size + block]))
        levels = (best.merit + penalties)[:, None]
        needed = np.where(levels < 0, -np.inf, np.maximum(levels, 1e-300) * deviations - slack)
        peaks = kernels.peak_sums(self.sums, widths, self._sign, self._block, needed)
        entries = np.flatnonzero(peaks > -np.inf)
        rows = entries // self._firsts.size
        merits = np.maximum(peaks.flat[entries] + slack[rows, 0], 0.0) / deviations.flat[entries]
        merits -= penalties[rows]
        order = np.argsort(-merits, kind="stable")
        count = 1
        while (order := order[merits[order] > best.merit]).size:
            stop_if_cancelled()
            best = improved(best, entries[order[:count]])
            order, count = order[count:], min(2 * count, _WINDOWS_AT_ONCE // self._block)
        return best

    def write_scores(self, width: int, scores: Floats) -> None:
        """Those of all starts, under a form that `has_runs`."""
        (firsts,), (cross,), (norms,) = window_runs(self._form, np.array([width]))
        levels = self._per_cross * self.sums[-1] * cross
        scales = self._scales(norms - self._per_cross * cross**2)
        kernels.scores_of_runs(self.sums, width, firsts, levels, scales, scores)

    def _best_of(self, starts: Integers, widths: Integers, penalties: Floats, best: Window) -> Window:
        if not starts.size:
            return best
        form, stops = self._form, starts + widths
        values, norms = self.sums[stops] - self.sums[starts], form.window_norms(starts, stops)
        if self._per_cross:
            cross = form.step_norms_at(stops)[0] - form.step_norms_at(starts)[0]
            values -= self._per_cross * self.sums[-1] * cross
            norms -= self._per_cross * cross**2
        scales = self._scales(norms)
        merits = np.fmax(self._strength(values * scales) - penalties, -np.inf)
        at = merits.argmax()
        if not merits[at] > best.merit:
            return best
        return Window(merits[at], starts[at], widths[at], values[at] * scales[at], scales[at])

    def _strength(self, values: Floats) -> Floats:
        return self._sign * values if self._sign else abs(values)

    def _scales(self, norms: Floats) -> Floats:
        return np.where(norms > self._form.smallest_norm, norms, np.nan) ** -0.5

    def _bounds(self, widths: Integers) -> _Bounds:
        form, block = self._form, self._block
        base = form.base if isinstance(form, Projected) else form
        least, crosses = np.full((widths.size, self._firsts.size), np.inf), np.zeros(widths.size)
        if has_runs(base):
            assert base.uneven_places is not None
            for low, high in paced(0, widths.size, 1000 * base.uneven_places.size):
                firsts, cross, norms = window_runs(base, widths[low:high])
                norms -= self._per_cross * cross**2
                crosses[low:high] = abs(cross).max(axis=1)
                for row, runs in enumerate(zip(firsts, norms, strict=True), low):
                    kernels.least_of_runs(runs[0], runs[1], form.n + 1 - widths[row], block, least[row])
        else:
            cross, excess = base.step_norms[:2]
            coupled = int(np.searchsorted(widths, filter_reach(base) or 0))
            for low, high in [*pairwise(range(coupled + 1)), *paced(coupled, widths.size, 2 * form.n)]:
                stop_if_cancelled()
                couplings = filter_couplings(base, int(widths[low]))
                some, out = widths[low:high], least[low:high]
                kernels.least_norms(cross, excess, couplings, self._per_cross, some, block, out)
        if isinstance(form, Projected):
            least -= form.most_explained(widths, block)
        return _Bounds(
            np.sqrt(np.maximum(least * (1.0 - _MARGIN), form.smallest_norm or 1e-300)), crosses
        )
