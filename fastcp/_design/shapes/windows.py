"""Windows: a change of level that comes and goes."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.cache import MAX_BYTES, cached
from ..._core.limits import paced
from ..._core.once import cached_property
from ..._core.rows import ordinary_rows
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._kernels.runtime.jit import read_only
from ..._kernels.scans import window_rows
from ..._kernels.scans import windows as kernels
from ..._kernels.scans.row_search import SPREAD
from ..._kernels.scans.steps import BLOCK
from ...precision._base import IDENTITY_TAPS, NO_EDGES, Backend, Filtered, QuadraticForm, StepNorms
from ...precision._windows import edge_couplings, has_runs, widths_at_once, window_norms
from ..background.projection import Projected
from ..change import Change
from .outline import NormRanges, Outline
from .rows import bests, fitted, unfilled
from .shape import Candidate, Found, RowBests, RowFits, Scales, Scan, Shape
from .stream import NO_SCORES, Local, Stream, sum_before
from .window_search import WindowSearch, is_searched

# What a background does to the windows of a width is averaged over this many of them.
_PROBES = 32
# A shorter series is scanned sooner than its outline is drawn and read.
_SHORTEST_OUTLINED = 2**16
# Past this order, setting up each row's norms costs as much as a call for each.
_HIGHEST_KNOWN_ORDER = 256


def all_scales(n: int) -> tuple[int, ...]:
    """1 to 8, 10, 12, 14, 16, 20, 24...: four widths to an octave, up to half of the series."""
    widths = {first << octave for first in range(1, 8) for octave in range(n.bit_length())}
    return tuple(sorted(width for width in widths if width <= max(n // 2, 1)))


class WindowTable(NamedTuple):
    """What turns window sums into z-scores, laid out as a `WindowNorms`."""

    widths: Integers
    weights: Floats
    scales: Floats
    head: int

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + self.scales.nbytes


@dataclass(frozen=True, kw_only=True)
class Windows(Shape):
    """A bump in each window of the increasing `widths`. The winner may then be `refined` to any edges.

    Each is a contrast ``w - weight 1``, where w marks the window and the weight takes out a free level.
    The penalty is larger for short windows, as there are more of them.
    """

    widths: tuple[int, ...]
    disjoint: bool = False
    refined: bool = False
    handicaps: tuple[float, ...] | float = field(default=0.0, compare=False)

    edges = 2

    @property
    def scored(self) -> tuple[int, int]:
        return self.n if self.disjoint else 0, self.n - 1

    @cached_property
    def penalties(self) -> Floats:
        penalties = np.array([kernels.penalty(self.n, float(width)) for width in self.widths])
        return penalties - penalties[-1]

    def penalty(self, change: Change) -> Any:
        penalty = self.penalties[np.searchsorted(self.widths, change.width)]
        return penalty if penalty.ndim else float(penalty)

    def extent(self, change: Change) -> Any:
        return 3 * np.minimum(change.width, self.n - change.width)

    def handicapped(self, handicap: Callable[[Change], float]) -> Shape:
        starts = [(self.n - width) // 2 for width in self.widths]
        central = map(Change, starts, np.add(starts, self.widths).tolist())
        return replace(self, handicaps=tuple(map(handicap, central)))

    def log_prior(self, change: Change) -> float:
        return math.log(change.width / self.n)

    def scan(self, series: Series, form: QuadraticForm) -> Scan:
        return _WindowScan(self, form, series)

    def geometry(self, form: QuadraticForm) -> Scales:
        widths = np.array(self.widths, np.int64)
        base = form.base if isinstance(form, Projected) else form
        roughening = np.ones(widths.size) if base is form else self._roughening(form, base)
        return Scales(base, widths, self.penalties, self.level_weight(base), self.disjoint, roughening)

    def row_merits(self, form: QuadraticForm) -> Callable[[Floats], Floats]:
        tables = list(self.tables(form))
        return lambda rows: self._bests(rows, form, tables, np.empty((len(rows), 0)))[:, kernels.MERIT]

    def scans_rows(self, form: QuadraticForm, keep_scores: bool) -> bool:
        return self._scans_once(keep_scores) or (
            isinstance(form, Backend) and form.prediction[0].size <= _HIGHEST_KNOWN_ORDER and self._short
        )

    def scan_rows(self, rows: Floats, form: QuadraticForm, scores: Floats) -> RowBests:
        held, ordinary = ordinary_rows(rows)
        centred = held.values - held.centers(self.background.level)[:, None]
        if not self._scans_once(scores.size > 0):
            assert isinstance(form, Backend)
            (predictor, variance), found = form.prediction, unfilled(len(rows))
            products = np.ascontiguousarray(form.weigh(centred)) * math.sqrt(variance)
            window_rows.find_windows(
                products, predictor, math.sqrt(variance), self._family, scores, found
            )
            found[:, SPREAD] = ordinary
            return bests(found, Change(0, self.widths[0]))
        _, start, width, z, scale = self._bests(centred, form, self.tables(form), scores).T
        change = Change(start.astype(np.int64), (start + width).astype(np.int64))
        best = Candidate(change, z, self.size_se(change, scale**-2.0))
        return RowBests(ordinary, Found(best, best))

    def fits_rows(self, highest_order: int) -> bool:
        return not self.unweighted and self.n > max(4 * highest_order, 8) and self._short

    def fit_rows(self, rows: Floats, orders: tuple[int, int], scores: Floats) -> RowFits:
        level = self.background.level or 0.0
        search = partial(window_rows.fit_and_scan_rows, rows, level, self._family, orders[0])
        return fitted(search, orders[1], scores, Change(0, self.widths[0]))

    def _scans_once(self, keep_scores: bool) -> bool:
        """Whether one scan with the `tables` is all that a row needs, which any form allows."""
        return not self.refined and (len(self.widths) == 1 or not keep_scores)

    @property
    def _short(self) -> bool:
        return self.n <= kernels.WIDEST_BUFFERED

    @property
    def _family(self) -> window_rows.Family:
        widths, free = np.array(self.widths, np.int64), self.background.free
        return widths, self.penalties, self.sign, free, self.disjoint, self.refined

    def tables(self, form: QuadraticForm) -> Iterator[tuple[WindowTable, Floats]]:
        """The tables and penalties of a few widths at a time."""
        weight = self.level_weight(form)
        count = widths_at_once(form)
        # Larger tables would push each other out of the cache, and the form's own factors too.
        kept = 16 * len(self.widths) * form.step_norms.cross.size <= MAX_BYTES // 2

        def build() -> WindowTable:
            widths = np.array(some, np.int64)
            cross, norms, head = window_norms(form, widths)
            kernels.make_table(cross, norms, widths, weight, form.ones, form.smallest_norm)
            return WindowTable(widths, cross, norms, head)

        for low in range(0, len(self.widths), count):
            some = self.widths[low : low + count]
            key = "window table", some, self.background.free, form.identity
            table = cached(key, build) if kept else build()
            yield table, (self.penalties + self.handicaps)[low : low + count]

    def _bests(
        self,
        rows: Floats,
        form: QuadraticForm,
        tables: Iterable[tuple[WindowTable, Floats]],
        scores: Floats,
    ) -> Floats:
        """The `best` array of each centred row. With `scores`, there must be one width."""
        products = read_only(np.ascontiguousarray(form.weigh(rows)))
        bests = np.tile([-np.inf, 0.0, self.widths[0], 0.0, 1.0], (len(rows), 1))
        for table, penalties in tables:
            kernels.scan_rows(products, table[:], penalties, self.sign, self.disjoint, bests, scores)
        return bests

    def _roughening(self, form: QuadraticForm, base: QuadraticForm) -> Floats:
        """A background takes more of a window's norm than of the difference from its neighbour."""
        widths = np.array([1, *self.widths])[:, None]
        starts = ((np.arange(_PROBES) + 0.5) / _PROBES * (self.n - widths)).astype(np.int64)
        bounds = starts.ravel(), (starts + widths).ravel()
        before = base.window_norms(*bounds)
        if self.background.free:
            cross = base.step_norms_at(bounds[1])[0] - base.step_norms_at(bounds[0])[0]
            weight = np.array(self.level_weight(base)) @ [cross, bounds[1] - bounds[0]]
            before = before + weight * (weight * base.ones - 2.0 * cross)
        # A window that the background all but holds has few neighbours as rough as itself.
        kept = np.clip(form.window_norms(*bounds) / before, 0.1, 1.0).reshape(starts.shape)
        shrinkage = (1.0 / kept).mean(axis=1)
        return np.ones(len(self.widths)) if self.disjoint else shrinkage[1:] / shrinkage[0]


@dataclass(frozen=True)
class _WindowScan(Scan):
    windows: Windows
    form: QuadraticForm
    series: Series

    @cached_property
    def stream(self) -> Stream:
        form, series = self.form, self.series
        center, per_cross = self.windows.background.center(series), self.windows.level_weight(form)[0]
        stream = Stream(series, center, form)
        if per_cross and is_searched(form) and not has_runs(form):
            return Stream(series, center + per_cross * stream.total, form)  # with no level left
        return stream

    def find(self, scores: Floats = NO_SCORES) -> Found:
        windows = self.windows
        if len(windows.widths) == 1 and not windows.refined:
            tested = (self._write(windows, scores) if scores.size else None) or self._best(windows)
            return Found(tested, tested)
        tested = self._best(windows)
        best = self._refine(tested) if windows.refined else tested
        if windows.handicaps and 2 * best.change.width < tested.change.width:
            best = tested  # refinement knows no handicap, and has slid to a few outliers
        self.fill(best.change, scores)
        return Found(best, tested)

    def at(self, change: Change) -> Candidate:
        if self._search is not None:
            return self._candidate(self._search.at(change.start, change.width))
        one = replace(self.windows, widths=(change.width,), handicaps=0.0, disjoint=False)
        return self._by_tables(one, change.start, change.start + 1)

    def fill(self, change: Change, scores: Floats) -> None:
        if scores.size:
            self._write(replace(self.windows, widths=(change.width,), handicaps=0.0), scores)

    @cached_property
    def _search(self) -> WindowSearch | None:
        if not is_searched(self.form):
            return None
        per_cross = self.windows.level_weight(self.form)[0]
        sums = None
        if has_runs(self.form):
            sums = self.form.filtered_sums(
                self.series.values, self.windows.background.center(self.series)
            )
        return WindowSearch(
            self.form, self.stream.sums() if sums is None else sums, per_cross, self.windows.sign
        )

    @cached_property
    def _outline(self) -> Outline:
        if self._search is not None:
            return Outline.of_sums(self._search.sums)
        return Outline.of(self.stream, self.windows.n)

    @cached_property
    def _norm_ranges(self) -> NormRanges:
        uneven = self.form.uneven_places
        return NormRanges.of(self.form, uneven if self.form.homogeneous or has_runs(self.form) else None)

    def _write(self, windows: Windows, scores: Floats) -> Candidate | None:
        """The scores of one width, and the best of them if that comes at no cost."""
        if isinstance(scores, np.ndarray):
            scores[0 if windows.disjoint else windows.n - windows.widths[0] + 1 :] = np.nan
        if self._search is None or windows.disjoint or not has_runs(self.form):
            return self._by_tables(windows, 0, windows.n, scores)
        self._search.write_scores(windows.widths[0], scores)
        return None

    def _refine(self, tested: Candidate) -> Candidate:
        """Hold one edge and move the other to wherever is best, in turn, until neither moves."""
        windows, n = self.windows, self.windows.n
        change = tested.change
        merit = windows.statistic(tested.z) - kernels.penalty(n, float(change.width))
        best = np.array([merit, change.start, change.width, 0.0, 0.0])
        held: set[int] = set()
        while (edges := {change.start, change.stop} - held) and len(held) < kernels.MOST_REFINEMENTS:
            for anchor in sorted(edges):
                self._move_other_edge(anchor, best)
            held |= edges
            change = _window(best)
        if windows.background.free and not windows.sign and (change.start == 0 or change.stop == n):
            # The rest of the series has the same score. Report a lasting change where it begins.
            edge = change.start or change.stop
            change = Change(0, edge) if 4 * edge < n else Change(edge, n)
        return tested if change == tested.change else self.at(change)

    def _best(self, windows: Windows) -> Candidate:
        if self._search is None:
            return self._by_tables(windows, 0, windows.n)
        widths, penalties = np.array(windows.widths, np.int64), windows.penalties + windows.handicaps
        return self._candidate(self._search.best(widths, penalties, windows.disjoint))

    def _by_tables(self, windows: Windows, first: int, stop: int, scores: Any = NO_SCORES) -> Candidate:
        best = np.array([-np.inf, first, windows.widths[0], 0.0, 1.0])
        outlined = len(windows.widths) > 1 and windows.n >= _SHORTEST_OUTLINED

        def improved(rows: slice, first: int, stop: int, **reach: int) -> Floats:
            some = WindowTable(table.widths[rows], table.weights[rows], table.scales[rows], table.head)
            scan = partial(_scan_piece, windows, some, penalties[rows], first, stop, best)
            return max(self.stream.scan(scan, scores, (first, stop), **reach), key=_merit)

        for table, penalties in windows.tables(self.form):
            # The narrow widths share a pass. A wide one ends in another piece, and has its own.
            narrow = int(np.searchsorted(table.widths, kernels.WIDEST_BUFFERED, "right"))
            if narrow:
                best = improved(slice(narrow), first, stop, ahead=int(table.widths[narrow - 1]))
            merits = {
                row: self._most_merits(table, row) - penalties[row] if outlined else np.array([np.inf])
                for row in range(narrow, penalties.size)
            }
            for row in sorted(merits, key=lambda row: -merits[row].max()):
                if (blocks := BLOCK * np.flatnonzero(merits[row] > _merit(best))).size:
                    span = (int(blocks[0]), int(blocks[-1]) + BLOCK) if outlined else (first, stop)
                    best = improved(slice(row, row + 1), *span, shift=int(table.widths[row]))
        return self._candidate(best)

    def _most_merits(self, table: WindowTable, row: int) -> Floats:
        levels = table.weights[row] * self.stream.total
        width = int(table.widths[row])
        return self._outline.strongest(width, levels, table.scales[row], table.head, self.windows.sign)

    def _candidate(self, best: Any) -> Candidate:
        change, norm = _window(best), float(best[kernels.SCALE]) ** -2.0
        return Candidate(change, float(best[kernels.Z]), float(self.windows.size_se(change, norm)))

    def _move_other_edge(self, anchor: int, best: Floats) -> None:
        windows, form, n = self.windows, self.form, self.windows.n
        sums = None if self._search is None else self._search.sums
        before = self.stream.sum_before(anchor) if sums is None else sums[anchor]
        total = self.stream.total if sums is None else sums[-1]
        weight = windows.level_weight(form)
        cross, excess = (float(norm[0]) for norm in form.step_norms_at(np.array([anchor])))
        offset, couplings = edge_couplings(form, anchor)
        runs = [(0, n + 1, 0.0)]
        if n >= _SHORTEST_OUTLINED and couplings.size <= n:
            at_anchor = before, cross, excess, total
            coupled = offset, offset + couplings.size
            runs = self._outline.edge_runs(
                self._norm_ranges, weight, windows.sign, anchor, at_anchor, coupled, _merit(best)
            )
        norms = [self._step_norms(first, min(stop, n + 1)) for first, stop, _ in runs]
        family = form.smallest_norm, weight, windows.sign, (cross, excess, form.ones)
        fixed = *family, anchor, offset, couplings
        if sums is None:
            move = partial(_move_in_piece, n, runs, norms, fixed, before, best)
            best[:] = max(
                self.stream.scan(move, within=(min(runs[0][0], n - 1), runs[-1][1])), key=_merit
            )
            return
        for (first, stop, start_sum), own in zip(runs, norms, strict=True):
            values = read_only(np.diff(sums[first : stop + 1]))
            data = Filtered(values, 0.0, IDENTITY_TAPS, NO_EDGES, total)
            here = Local(data, first, first, first + values.size, start_sum)
            best[:] = _move_in_piece(n, [(first, stop, start_sum)], [own], fixed, before, best, here)

    def _step_norms(self, first: int, stop: int) -> StepNorms:
        """For a few steps among few gaps, without the arrays for all."""
        if self.form.homogeneous or not has_runs(self.form) or 16 * (stop - first) > self.form.n:
            return self.form.step_norms
        return StepNorms(*self.form.step_norms_at(np.arange(first, stop)), 0, first)


def _merit(best: Floats) -> float:
    return best[kernels.MERIT]


def _window(best: Floats) -> Change:
    return Change(int(best[kernels.START]), int(best[kernels.START] + best[kernels.WIDTH]))


def _scan_piece(
    windows: Windows,
    table: WindowTable,
    penalties: Floats,
    first: int,
    stop: int,
    best: Floats,
    here: Local,
    there: Local,
    scores: Floats,
) -> Floats:
    width = int(table.widths[0])
    best = best.copy()
    wide_sums = np.zeros(penalties.size)
    first, stop = max(first, here.start), min(stop, here.stop, windows.n - width + 1)
    if width > kernels.WIDEST_BUFFERED and first < stop:
        wide_sums[0] = sum_before(there, first + width) - sum_before(here, first)
    frame = windows.n, here.offset, there.offset, here.start
    for low, high in paced(first, stop, penalties.size * here.data.taps.size):
        kernels.scan_windows(
            *here.data, table[:], penalties, windows.sign, windows.disjoint,
            low, high, wide_sums, best, scores, there.data.values, frame,
        )  # fmt: skip
    return best


def _move_in_piece(
    n: int,
    runs: list[tuple[int, int, float]],
    norms: list[StepNorms],
    fixed: tuple[Any, ...],
    at_anchor: float,
    best: Floats,
    here: Local,
    *_: Any,
) -> Floats:
    best, frame = best.copy(), (n, here.offset)
    for (first, stop, before), own in zip(runs, norms, strict=True):
        before = (before if first > here.start else here.before) - at_anchor
        span = max(first, here.start), min(stop, here.stop + (here.stop == n))
        for low, high in paced(*span, 8 + here.data.taps.size):
            before = kernels.scan_other_edge(*here.data, own[:], *fixed, low, high, before, best, frame)  # type: ignore[call-arg]
    return best
