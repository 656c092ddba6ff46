"""Steps: a change of level that lasts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._kernels.ar.splices import scan_spliced_steps
from ..._kernels.scans import gap_rows, step_rows
from ..._kernels.scans import steps as kernels
from ...precision._base import Backend, QuadraticForm, Spliced, StepNorms
from ..change import Change
from .rows import bests, fitted, unfilled
from .shape import Candidate, Found, Line, RowBests, RowFits, Scan, Shape
from .stream import NO_SCORES, Local, Stream

# Where the sampling is uneven, the formula averages over this many pairs of steps in each stretch.
_PROBES = 16
# Past this order, setting up each row's filter costs more than a call for each.
_HIGHEST_KNOWN_ORDER = 64


def candidates(n: int, trim: float) -> tuple[int, int]:
    """The first and the last."""
    margin = max(1, math.floor(trim * n))
    return margin, n - margin


@dataclass(frozen=True, kw_only=True)
class Steps(Shape):
    """A step at each t from `first` to `last`. One that clearly lies beyond those is reported there.

    Each is a contrast ``w(t) 1 - u(t)``, where u marks the first t samples and w takes out the level.
    """

    first: int
    last: int
    trim: float = field(compare=False)

    follows_lattice = fits_gaps = True
    white_threshold = 3.05

    @classmethod
    def trimmed(cls, n: int, trim: float, **shared: Any) -> "Steps":
        first, last = candidates(n, trim)
        return cls(n=n, first=first, last=last, trim=trim, **shared)

    @property
    def scored(self) -> tuple[int, int]:
        return self.first, self.last

    def lengthened(self, n: int) -> "Steps":
        first, last = candidates(n, self.trim)
        return replace(self, n=n, first=first, last=last) if self.background.flat else self

    def untrimmed(self) -> "Steps":
        return replace(self, first=1, last=self.n - 1, trim=0.0)

    def reported(self, found: Found) -> Candidate:
        return found.tested

    def scan(self, series: Series, form: QuadraticForm) -> Scan:
        center = self.background.center(series)
        return _StepScan(self, form, form.filter_in_runs(series, center) or Stream(series, center, form))

    def geometry(self, form: QuadraticForm) -> Line:
        def decorrelation(left: Integers, right: Integers) -> Floats:
            values = self.decorrelation(form, left, right)
            return values if self.sign else np.minimum(values, 2.0 - values)

        probes = 1 if form.homogeneous else _PROBES
        return Line(self.first, self.last, self._stretches, self._place, decorrelation, probes)

    def row_merits(self, form: QuadraticForm) -> Callable[[Floats], Floats]:
        weights, _, norms = self.contrasts(form, np.arange(self.first, self.last + 1))
        scales = np.where(norms > form.smallest_norm, norms, np.nan) ** -0.5
        return lambda rows: kernels.row_maxima(
            np.ascontiguousarray(form.weigh(rows)), weights, scales, self.sign, self.first
        )

    def scans_rows(self, form: QuadraticForm, keep_scores: bool) -> bool:
        order = form.streamed_reach if isinstance(form, Backend) else None
        return order is not None and order <= _HIGHEST_KNOWN_ORDER

    def scan_rows(self, rows: Floats, form: QuadraticForm, scores: Floats) -> RowBests:
        assert isinstance(form, Backend)
        found = unfilled(len(rows))
        step_rows.scan_rows(rows, *self._family(*self.scored), *form.prediction, scores, found)
        return bests(found, Change(1, self.n))

    def fits_rows(self, highest_order: int) -> bool:
        return not self.unweighted and self.n > max(4 * highest_order, 8)

    def fit_rows(self, rows: Floats, orders: tuple[int, int], scores: Floats) -> RowFits:
        search = partial(step_rows.fit_and_scan_rows, rows, *self._family(*self.scored), orders[0])
        return fitted(search, orders[1], scores, Change(1, self.n))

    def fit_rows_with_gaps(
        self, rows: Floats, start: Floats, highests: Integers, scores: Floats
    ) -> RowFits:
        search = partial(gap_rows.fit_and_scan_rows, rows, *self._family(self.trim), start, highests)
        return fitted(search, int(highests.max()), scores, Change(1, self.n))

    def _family(self, *candidates: float) -> tuple[float, Any]:
        """The level and the family, as the kernels for rows take them."""
        level, free = self.background.level, self.background.free
        return level or 0.0, (
            0.0 if free else 1.0 - self.background.anchor,
            free,
            self.sign,
            *candidates,
        )

    def weight(self, form: QuadraticForm) -> tuple[float, float, float]:
        """w(t), as coefficients of 1, ``uᵀM1`` and t."""
        if not self.background.free:
            return 1.0 - self.background.anchor, 0.0, 0.0
        return 0.0, *self.level_weight(form)

    def contrasts(self, form: QuadraticForm, t: Integers) -> tuple[Floats, Floats, Floats]:
        """w(t), ``uᵀM1`` and the contrast's variance."""
        fixed, per_cross, per_sample = self.weight(form)
        cross, excess = form.step_norms_at(t)
        weight = fixed + per_cross * cross + per_sample * t
        return weight, cross, excess + cross + weight * (weight * form.ones - 2.0 * cross)

    def decorrelation(self, form: QuadraticForm, left: Integers, right: Integers) -> Floats:
        """One minus the correlation of the z-scores at `left` and at `right`, which is later."""
        left_weight, left_cross, left_norm = self.contrasts(form, left)
        right_weight, right_cross, right_norm = self.contrasts(form, right)
        moved = right_weight - left_weight
        apart = form.window_norms(left, right)
        apart = apart + moved * (moved * form.ones - 2 * (right_cross - left_cross))
        left_root, right_root = np.sqrt(np.maximum([left_norm, right_norm], form.smallest_norm))
        return (apart - (right_root - left_root) ** 2) / (2 * left_root * right_root)

    # On the clock below, the z-scores of white noise about a level are a stationary process.

    def _clock(self, t: float) -> float:
        if self.background.anchor:
            return 4.0 * t / self.n
        return (math.log(t) if self.background.free else 0.0) - math.log(self.n - t)

    def _place(self, share: Floats) -> Floats:
        start = self._clock(self.first - 0.5)
        clock = start + share * (self._clock(self.last + 0.5) - start)
        if self.background.anchor:
            return clock * self.n / 4.0
        return self.n / (1.0 + np.exp(-clock)) if self.background.free else self.n - np.exp(-clock)

    @property
    def _stretches(self) -> int:
        """About one for each unit of the clock, and at least eight."""
        duration = self._clock(self.last + 0.5) - self._clock(self.first - 0.5)
        most = math.floor(math.log2(self.last - self.first + 1))
        return 2 ** min(max(math.ceil(math.log2(duration)), 3), most)


@dataclass(frozen=True)
class _StepScan(Scan):
    steps: Steps
    form: QuadraticForm
    stream: Stream | Spliced

    def find(self, scores: Floats = NO_SCORES) -> Found:
        steps = self.steps
        found = self._scan((steps.first, steps.last, 1, steps.n - 1), scores)
        tested = self._candidate(found[0])
        return Found(self._candidate(found[1]) if kernels.lies_in_an_end(found) else tested, tested)

    def at(self, change: Change) -> Candidate:
        return self._candidate(self._scan((change.start,) * 4, NO_SCORES)[0])

    def _scan(self, spans: Any, scores: Floats) -> Floats:
        form = self.form
        family = form.ones, form.smallest_norm, self.steps.weight(form), self.steps.sign
        if isinstance(self.stream, Spliced):
            return scan_spliced_steps(self.stream[:-1], self.stream.norms[:], *family, spans, scores)
        scan = partial(_scan_piece, form.step_norms_for(), family, spans, self._floor(spans))
        pieces = np.array(self.stream.scan(scan, scores, (spans[2], spans[3] + 1)))
        return pieces[pieces[:, :, kernels.SQUARE].argmax(axis=0), [0, 1]]

    @property
    def skims(self) -> bool:
        return isinstance(self.stream, Stream) and self.stream.sums_at_cuts is not None

    def _floor(self, spans: Any) -> float:
        """Just under the best square at the cuts of a long series, whose sums are known."""
        if isinstance(self.stream, Spliced) or self.stream.sums_at_cuts is None or self.steps.unweighted:
            return 0.0
        cuts, sums, total = self.stream.sums_at_cuts
        inside = (spans[0] <= cuts) & (cuts <= spans[1])
        weights, _, norms = self.steps.contrasts(self.form, cuts[inside])
        z = (weights * total - sums[inside]) / np.sqrt(
            np.where(norms > self.form.smallest_norm, norms, np.inf)
        )
        return 0.999 * float(self.steps.statistic(z).max(initial=0.0)) ** 2

    def _candidate(self, found: Floats) -> Candidate:
        _, index, z, norm = found.tolist()
        change = Change(int(index), self.steps.n)
        return Candidate(change, z, float(self.steps.size_se(change, norm)))


def _scan_piece(
    norms: Callable[[int, int], StepNorms],
    family: tuple[float, float, Any, float],
    spans: tuple[int, ...],
    floor: float,
    here: Local,
    _: Local,
    scores: Floats,
) -> Floats:
    first, last, lowest, highest = spans
    highest = min(highest, here.stop - 1)
    own = norms(here.start, highest + 1)[:]
    place = here.offset, here.start, here.before
    return kernels.scan_steps(
        *here.data, own, *family, (first, last, lowest, highest), scores, place, floor
    )
