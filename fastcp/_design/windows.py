"""The z-scores of windows, the search for the best, and the null distribution of its merit."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._core.cache import cached
from .._core.limits import paced
from .._core.sampling import Sampling
from .._core.series import Series
from .._core.types import Floats, Integers, Seed
from .._kernels import windows as kernels
from .._kernels.jit import read_only
from ..calibration._law import NullLaw, from_maxima
from ..calibration._simulation import DRAWS, seed_key, simulate
from ..calibration._window_formula import window_formula
from ..noise import NoiseModel
from ..noise._draws import sampler
from ..precision._base import QuadraticForm
from ..precision._windows import edge_couplings, widths_at_once, window_norms
from .steps import Steps
from .stream import NO_SCORES, Local, Stream

_MOST_REFINEMENTS = 8


def all_scales(n: int) -> tuple[int, ...]:
    """1 to 8, 10, 12, 14, 16, 20, 24...: four widths to an octave, up to half of the series."""
    widths = {first << octave for first in range(1, 8) for octave in range(n.bit_length())}
    return tuple(sorted(width for width in widths if width <= max(n // 2, 1)))


class Window(NamedTuple):
    """``x[start:start + width]``, with its signed z-score and the standard error of its height."""

    start: int
    width: int
    z: float
    height_se: float


class WindowTable(NamedTuple):
    """What turns window sums into z-scores, laid out as a `WindowNorms`."""

    widths: Integers
    weights: Floats
    scales: Floats
    head: int

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + self.scales.nbytes


@dataclass(frozen=True)
class Windows:
    """A family of tests: a bump in each window of the increasing `widths`, among `n` samples.

    Each is a contrast ``w - weight 1``, where w marks the window and the weight is zero unless the
    level is `free`. The likelihood ratio applies it to ``Σ⁻¹x``, and the `plain` sum to x. `sign` is
    1 for a rise, -1 for a fall and 0 for either. The best window has the greatest merit: the strength
    of its z-score, less a penalty that is larger for short windows, as there are more of them.
    """

    n: int
    widths: tuple[int, ...]
    free: bool
    sign: float
    plain: bool = False
    disjoint: bool = False

    @cached_property
    def penalties(self) -> Floats:
        penalties = np.array([kernels.penalty(self.n, float(width)) for width in self.widths])
        return penalties - penalties[-1]

    def penalty(self, width: int) -> float:
        return float(self.penalties[self.widths.index(width)])

    def strength(self, z: float) -> float:
        return self.sign * z if self.sign else abs(z)

    def form(self, model: NoiseModel, sampling: Sampling) -> QuadraticForm:
        """The matrix that gives the contrasts' variances."""
        return Steps(self.n, 1, 1, "unknown", self.sign, self.plain).form(model, sampling)

    def weight(self, form: QuadraticForm) -> tuple[float, float]:
        """A window's weight, as coefficients of ``wᵀM1`` and its width."""
        if not self.free:
            return 0.0, 0.0
        return (0.0, 1.0 / self.n) if self.plain else (1.0 / form.step_norms.ones, 0.0)

    def tables(self, model: NoiseModel, sampling: Sampling) -> Iterator[tuple[WindowTable, Floats]]:
        """The tables and penalties of a few widths at a time."""
        form = self.form(model, sampling)
        (per_cross, per_sample), count = self.weight(form), widths_at_once(form)

        def build() -> WindowTable:
            widths = np.array(some, np.int64)
            cross, norms, head = window_norms(form, widths)
            weights = per_cross * cross + per_sample * widths[:, None]
            norms = norms + weights * (weights * form.step_norms.ones - 2.0 * cross)
            return WindowTable(widths, weights, 1.0 / np.sqrt(norms), head)

        for low in range(0, len(self.widths), count):
            some = self.widths[low : low + count]
            key = "window table", some, self.free, self.plain, model, sampling.key
            yield cached(key, build, model._nbytes), self.penalties[low : low + count]

    def scan_rows(
        self,
        rows: Floats,
        form: QuadraticForm,
        tables: Iterable[tuple[WindowTable, Floats]],
        scores: Floats,
    ) -> Floats:
        """The `best` array of each centred row. With `scores`, there must be one width."""
        products = read_only(np.ascontiguousarray(rows if self.plain else form.apply(rows)))
        bests = np.tile([-np.inf, 0.0, self.widths[0], 0.0, 1.0], (len(rows), 1))
        for table, penalties in tables:
            kernels.scan_rows(products, table[:], penalties, self.sign, self.disjoint, bests, scores)
        return bests

    def height_se(self, scale: Any, width: Any) -> Any:
        """Of a window whose z-score is its contrast times `scale`."""
        if not self.plain:
            return scale
        return 1.0 / (scale * (width * (self.n - width) / self.n if self.free else width))

    def formula(self, form: QuadraticForm) -> NullLaw:
        widths = np.array(self.widths, np.int64)
        return window_formula(
            form, widths, self.penalties, self.weight(form), self.disjoint, not self.sign
        )

    def law(self, model: NoiseModel, sampling: Sampling, simulated: bool, rng: Seed) -> NullLaw:
        """The null distribution of the greatest merit under a known model."""

        def build() -> NullLaw:
            form = self.form(model, sampling)
            if not simulated:
                return self.formula(form)
            draw, tables = sampler(model, sampling), list(self.tables(model, sampling))

            def maxima(generator: np.random.Generator, count: int) -> Floats:
                bests = self.scan_rows(draw(generator, count), form, tables, np.empty((count, 0)))
                return bests[:, kernels.MERIT]

            return from_maxima(simulate(maxima, self.n, DRAWS, rng), self.formula(form))

        seed = seed_key(rng) if simulated else "formula"
        if seed is None:
            return build()
        return cached(("windows", self, model, sampling.key, seed), build, model._nbytes)


class Scan:
    """The `windows` of one series, under one model of its noise."""

    def __init__(self, windows: Windows, series: Series, center: float, model: NoiseModel) -> None:
        self._windows, self._model, self._sampling = windows, model, series.sampling
        self._form = windows.form(model, series.sampling)
        self._stream = Stream(series, center, self._form)

    def best(self, scores: Floats = NO_SCORES) -> Window:
        """Of the family. With `scores`, it must have one width."""
        return self._scan(self._windows, 0, self._windows.n, scores)

    def at(self, start: int, width: int) -> Window:
        return self._scan(replace(self._windows, widths=(width,), disjoint=False), start, start + 1)

    def fill(self, width: int, scores: Floats) -> None:
        self._scan(replace(self._windows, widths=(width,)), 0, self._windows.n, scores)

    def refine(self, window: Window) -> Window:
        """Hold one edge and move the other to wherever is best, in turn, until neither moves."""
        n, best = self._windows.n, np.zeros(5)
        best[:3] = (
            self._windows.strength(window.z) - kernels.penalty(n, float(window.width)),
            *window[:2],
        )
        start, width = window[:2]
        held: set[int] = set()
        while (edges := {start, start + width} - held) and len(held) < _MOST_REFINEMENTS:
            for anchor in sorted(edges):
                self._move_other_edge(anchor, best)
            held |= edges
            start, width = int(best[kernels.START]), int(best[kernels.WIDTH])
        if self._windows.free and not self._windows.sign and (start == 0 or start + width == n):
            # The rest of the series has the same score. Report a lasting change where it begins.
            change = start or width
            start, width = (0, change) if 4 * change < n else (change, n - change)
        return window if (start, width) == window[:2] else self.at(start, width)

    def _scan(self, windows: Windows, first: int, stop: int, scores: Any = NO_SCORES) -> Window:
        best = np.array([-np.inf, first, windows.widths[0], 0.0, 1.0])
        for table, penalties in windows.tables(self._model, self._sampling):
            # The narrow widths share a pass. A wide one ends in another piece, and has its own.
            narrow = int(np.searchsorted(table.widths, kernels.WIDEST_BUFFERED, "right"))
            for low, high in pairwise(sorted({0, *range(narrow, penalties.size + 1)})):
                rows = slice(low, high)
                some = WindowTable(
                    table.widths[rows], table.weights[rows], table.scales[rows], table.head
                )
                scan = partial(_scan_piece, windows, some, penalties[rows], first, stop, best)
                reach = {"ahead" if high <= narrow else "shift": int(some.widths[-1])}
                found = self._stream.scan(scan, scores, (first, stop), **reach)
                best = max(found, key=lambda piece: piece[kernels.MERIT])
        _, start, width, z, scale = best.tolist()
        return Window(int(start), int(width), z, windows.height_se(scale, width))

    def _move_other_edge(self, anchor: int, best: Floats) -> None:
        windows, form, inside = self._windows, self._form, min(anchor, self._windows.n - 1)
        (at_anchor,) = self._stream.scan(
            lambda here, _, __: _sum_before(here, anchor), within=(inside, inside + 1)
        )
        fixed = form.step_norms[:], windows.weight(form), windows.sign, anchor
        move = partial(
            _move_in_piece, windows.n, (*fixed, *edge_couplings(form, anchor)), at_anchor, best
        )
        best[:] = max(self._stream.scan(move), key=lambda piece: piece[kernels.MERIT])


def _sum_before(here: Local, position: int) -> float:
    runs = paced(here.start - here.offset, position - here.offset, here.data.taps.size)
    return here.before + math.fsum(kernels.filtered_sum(*here.data[:4], *run) for run in runs)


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
    width, best, wide_sums = int(table.widths[0]), best.copy(), np.zeros(penalties.size)
    first, stop = max(first, here.start), min(stop, here.stop, windows.n - width + 1)
    if width > kernels.WIDEST_BUFFERED and first < stop:
        wide_sums[0] = _sum_before(there, first + width) - _sum_before(here, first)
    frame = windows.n, here.offset, there.offset, here.start
    for low, high in paced(first, stop, penalties.size * here.data.taps.size):
        kernels.scan_windows(
            *here.data, table[:], penalties, windows.sign, windows.disjoint,
            low, high, wide_sums, best, scores, there.data.values, frame,
        )  # fmt: skip
    return best


def _move_in_piece(
    n: int, fixed: tuple[Any, ...], at_anchor: float, best: Floats, here: Local, _: Local, __: Floats
) -> Floats:
    best, before = best.copy(), here.before - at_anchor
    for low, high in paced(here.start, here.stop + (here.stop == n), 8 + here.data.taps.size):
        before = kernels.scan_other_edge(*here.data, *fixed, low, high, before, best, (n, here.offset))  # type: ignore[call-arg]
    return best
