"""A level, a line and a cycle under an autoregression, with no array as long as the series.

Away from its first and last p samples, Σ⁻¹ turns a line plus a periodic pattern into another. So the
fit needs only the phase sums of the series and its product with time, and what the background takes of
a step's norm is a quadratic in t plus a pattern.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._core.once import cached_property
from ..._core.pieces import Piece
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._kernels.ar.autoregressive import apply_precision
from ..._kernels.runtime.jit import read_only
from ..._kernels.scans import projections as kernels
from ...precision._base import Backend, StepNorms
from ..change import Change
from ..shapes.stream import Stream
from .projection import ProjectedPrecision, Regression, gram_root
from .terms import Phases


@dataclass(frozen=True, eq=False)
class LineAndPattern:
    """``level + slope t + pattern[t % period]``."""

    level: float
    slope: float
    pattern: Floats

    def at(self, t: Integers) -> Floats:
        return self.level + self.slope * t + self.pattern[t % self.pattern.size]

    def __call__(self, values: Floats, offset: int) -> Floats:
        """`values`, which begin at sample `offset`, less this."""
        tiled = _tiled(self.pattern)
        return kernels.less_line_and_pattern(read_only(values), self.level, self.slope, tiled, offset)


class StreamedProjection(ProjectedPrecision):
    """Steps and fits take the closed forms. Anything else falls back on the general arrays."""

    def __init__(
        self, base: Backend, basis: Callable[[], Floats], phases: Phases | None, sloped: bool
    ) -> None:
        super().__init__(base, basis, phases, free=True)
        n = self.n
        self._order = p = base.prediction[0].size - 1
        self._period = phases.count if phases else 1
        self._gain = base.step_norms.slope
        self._ends = np.r_[: 2 * p, n - 2 * p : n]
        # Each column less its own cycle, as a row (level, slope, pattern...), is made orthonormal.
        lines = np.array([[1.0, 0.0], [-0.5, 1.0 / (n - 1)]])[: 1 + sloped]
        products = np.array([self._product_moments(*self._line_moments(a, b, 0, n)) for a, b in lines])
        columns = np.hstack([lines, [-self._pattern(product) for product in products]])
        gram = columns @ np.array([_paired(product) for product in products]).T
        self._columns = np.linalg.solve(gram_root(gram), columns)

    @property
    def nbytes(self) -> int:
        """As if the general arrays were built, which windows need."""
        return 8 * self.n * (4 * len(self._columns) + 2)

    @property
    def ones(self) -> float:
        return 0.0

    def streamed(self, series: Series, center: float) -> tuple[Series, float, Backend]:
        fit = self._fit(self._series_moments(series, center))
        return series.mapped(LineAndPattern(center + fit[0], fit[1], fit[2:])), 0.0, self.base

    def window_norms(self, starts: Integers, stops: Integers) -> Floats:
        norms = self.base.window_norms(starts, stops)
        norms -= np.square(self._running_sums(stops) - self._running_sums(starts)).sum(axis=0)
        return norms if self._cycle is None else norms - self._cycle.explained(starts, stops)

    def step_norms_at(self, t: Integers) -> tuple[Floats, Floats]:
        return np.zeros(t.size), self.window_norms(np.zeros_like(t), t)

    def step_norms_for(self) -> Callable[[int, int], StepNorms]:
        n, p = self.n, self._order
        margin = min(p + 2, n // 2)
        ends = np.r_[:margin, n + 1 - margin : n + 1]
        inside = margin + (np.arange(self._period) - margin) % self._period  # one t of each phase
        cycle = np.zeros(1) if self._cycle is None else self._cycle.explained(0 * inside, inside)
        plain = float(sum(self.base.step_norms.at(np.array(margin)))) - self._gain * margin
        quadratics, patterns, _ = self._sum_tables
        curves = np.vstack([[plain, self._gain, 0.0], quadratics])
        tiled = np.array([_tiled(pattern) for pattern in (-cycle, *patterns)])
        return partial(_step_norms, curves, tiled, ends, self.step_norms_at(ends)[1])

    def regress(
        self, series: Series, center: float, change: Change | None, anchor: float, size: float | None
    ) -> Regression:
        if change is not None and not change.flat:
            return super().regress(series, center, change, anchor, size)
        fit = self._fit(self._series_moments(series, center))
        z = 0.0
        if change is not None:
            moments = self._product_moments(*self._line_moments(1.0, 0.0, change.start, change.stop))
            if size is None:
                stream = Stream(series, center, self.base)
                score = stream.sum_before(change.stop) - stream.sum_before(change.start)
                score -= float(fit @ _paired(moments))
                (norm,) = self.window_norms(np.array([change.start]), np.array([change.stop]))
                size, z = self.size_and_z(score, float(norm))
            fit -= size * self._fit(moments)
        slopes = fit[1 : len(self._columns)] * (self.n - 1)
        return Regression(size or 0.0, z, LineAndPattern(0.0, fit[1], fit[2:]), np.append(0.0, slopes))

    def _fit(self, product: Floats) -> Floats:
        """The background of v, as a row like the columns', from the moments of ``Σ⁻¹v``."""
        fit = (self._columns @ _paired(product)) @ self._columns
        fit[2:] += self._pattern(product)
        return fit

    def _pattern(self, product: Floats) -> Floats:
        return np.zeros(1) if self._cycle is None else self._cycle.solve(product[:-1])

    def _filtered(self, pattern: Floats) -> Floats:
        return self._gain * pattern if self._cycle is None else self._cycle.filtered(pattern)

    def _series_moments(self, series: Series, center: float) -> Floats:
        n, reach = self.n, 2 * self._order
        ends = np.concatenate(series.windows((0, reach), (n - reach, n))) - center
        own = series.remembered(
            ("moments", center, self._period),
            lambda: np.sum(series.map(partial(_moments, center, self._period)), axis=0),
        )
        return self._product_moments(own, ends)

    def _line_moments(self, level: float, slope: float, start: int, stop: int) -> tuple[Floats, Floats]:
        """Those of a line that is zero outside ``start:stop``, and its values at the `_ends`."""
        firsts = start + (np.arange(self._period) - start) % self._period
        counts = np.maximum((stop - 1 - firsts) // self._period + 1, 0)
        sums = counts * (level + slope * (firsts + 0.5 * self._period * (counts - 1)))
        width, middle = float(stop - start), 0.5 * (start + stop - 1)
        weighted = width * (level * middle + slope * (middle**2 + (width**2 - 1) / 12))
        ends = (level + slope * self._ends) * ((start <= self._ends) & (self._ends < stop))
        return np.append(sums, weighted), ends

    def _product_moments(self, moments: Floats, ends: Floats) -> Floats:
        """The moments of ``Σ⁻¹v`` from those of v: an endless filter, corrected at the ends."""
        n, p = self.n, self._order
        product = np.append(self._filtered(moments[:-1]), self._gain * moments[-1])
        if p:
            predictor, variance = self.base.prediction
            errors = -np.convolve(ends, np.correlate(predictor, predictor, "full") / variance)
            errors[p:-p] += apply_precision(predictor, variance, ends[None])[0]
            places = np.r_[-p:p, n - p : n + p]
            errors = errors[np.r_[: 2 * p, 4 * p : 6 * p]]
            product += np.append(
                np.bincount(places % self._period, errors, self._period), places @ errors
            )
        return product

    @cached_property
    def _sum_tables(self) -> tuple[Floats, Floats, Floats]:
        """The running sums of Σ⁻¹ times each column: a quadratic, a pattern, and what the ends add."""
        p = self._order
        levels, slopes = self._gain * self._columns[:, :2].T
        filtered = np.array([self._filtered(column[2:]) for column in self._columns])
        edges = np.zeros((len(filtered), 2 * p + 1))
        outermost = np.r_[:p, 3 * p : 4 * p]
        for j, column in enumerate(self._columns if p else ()):
            ends = LineAndPattern(column[0], column[1], column[2:]).at(self._ends)
            errors = apply_precision(*self.base.prediction, ends[None])[0]
            errors -= LineAndPattern(levels[j], slopes[j], filtered[j]).at(self._ends)
            edges[j, 1:] = np.cumsum(errors[outermost])
        quadratics = np.column_stack([edges[:, p], levels - 0.5 * slopes, 0.5 * slopes])
        return quadratics, np.cumsum(filtered, axis=1) - filtered, edges - edges[:, p, None]

    def _running_sums(self, t: Integers) -> Floats:
        quadratics, patterns, edges = self._sum_tables
        passed = np.minimum(t, self._order) + np.maximum(t - (self.n - self._order), 0)
        powers = np.array([np.ones(t.size), t, np.square(t, dtype=float)])
        return quadratics @ powers + patterns[:, t % self._period] + edges[:, passed]


def _paired(moments: Floats) -> Floats:
    """The products with a level, a slope and each phase."""
    return np.concatenate([[moments[:-1].sum(), moments[-1]], moments[:-1]])


def _tiled(pattern: Floats) -> Floats:
    return pattern[np.arange(pattern.size + kernels.BLOCK) % pattern.size]


def _moments(center: float, period: int, piece: Piece) -> Floats:
    return kernels.moments(piece.own, center, period, piece.start)


def _step_norms(
    curves: Floats, tiled: Floats, ends: Integers, at_ends: Floats, start: int, stop: int
) -> StepNorms:
    norms = np.empty(stop - start)
    kernels.less_squares(curves, tiled, start, norms)
    held = (start <= ends) & (ends < stop)
    norms[ends[held] - start] = at_ends[held]
    return StepNorms(np.empty(0), norms, 0, start)
