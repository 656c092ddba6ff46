"""Quadratic forms with a background projected out, which any shape can scan as if there were none.

With the background's columns B and ``L Lᵀ = BᵀΣ⁻¹B``, a change v has the norm
``vᵀΣ⁻¹v - |L⁻¹BᵀΣ⁻¹v|²``. For steps and windows the last term is a difference of running sums.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.limits import paced
from ..._core.once import cached_property
from ..._core.pieces import Transform
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._kernels.scans import projections as kernels
from ...precision._base import (
    IDENTITY_TAPS,
    NO_EDGES,
    Backend,
    Filtered,
    QuadraticForm,
    StepNorms,
    WindowNorms,
)
from ...precision._windows import window_norms
from ..change import Change
from .phase_fit import HIGHEST_ORDER, PhaseFit
from .terms import Phases

# With no fast path, a cycle of any shape is this many entries of dense columns at most: 80 MB, and a
# second or so. Past that it is fitted by ordinary least squares, and keeps its share of the norms.
MOST_DENSE_ENTRIES = 10**7
# A norm below this share of the largest is rounding error: the background has that change in it.
_EXPLAINED = 1e-11
# Up to this many rows, our own loops beat BLAS.
_FEW_ROWS = 4


class Regression(NamedTuple):
    """Least squares of a series on a background and a change.

    `without_terms` takes the fitted terms, but not the level, from any stretch of the series.
    `coefficients` are those of the columns.
    """

    size: float
    z: float
    without_terms: Transform
    coefficients: Floats


class Projected(QuadraticForm):
    """`base`, less the products of the two rows of each of `_factors`, and less any exact `_cycle`."""

    base: QuadraticForm
    metric: "ProjectedPrecision"
    _free: bool
    _cycle: PhaseFit | None = None

    @property
    @abstractmethod
    def _factors(self) -> tuple[Floats, Floats]:
        """The running sums of both rows."""

    @property
    def nbytes(self) -> int:
        return 8 * self.n * (4 * len(self.metric.basis) + 2)

    @property
    def streamed_reach(self) -> None:
        return None

    @cached_property
    def smallest_norm(self) -> float:  # type: ignore[override]
        norms = self.base.step_norms
        return _EXPLAINED * (norms.ones + float(abs(norms.excess).max()))

    def filter(self, values: Floats, center: float, total: float) -> Filtered:
        product = self.weigh((values - center)[None])[0]
        return Filtered(product, 0.0, IDENTITY_TAPS, NO_EDGES, 0.0 if self._free else product.sum())

    def window_norms(self, starts: Integers, stops: Integers) -> Floats:
        left, right = (sums[:, stops] - sums[:, starts] for sums in self._factors)
        norms = self.base.window_norms(starts, stops) - np.einsum("ji,ji->i", left, right)
        return norms if self._cycle is None else norms - self._cycle.explained(starts, stops)

    @property
    def uneven_places(self) -> None:
        return None

    def most_explained(self, widths: Integers, block: int) -> Floats:
        """For each width and `block` of starts, a bound on what the background takes of a norm."""
        left, right = self._factors
        moves = _largest_moves(left, widths, block)
        others = moves if right is left else _largest_moves(right, widths, block)
        most = np.einsum("jwb,jwb->wb", moves, others)
        if self._cycle is not None:
            most += np.array([self._cycle.most_explained(width) for width in widths.tolist()])[:, None]
        return most

    def all_window_norms(self, widths: Integers) -> WindowNorms:
        n = self.n
        whole = window_norms(self.base, widths)
        cross, norms = np.zeros((2, widths.size, n))
        for row, width in enumerate(widths.tolist()):
            count = n - width + 1
            norms[row, :count] = whole.by_start(row, count)
            self._subtract_explained(norms[row, :count], width)
            if not self._free:
                cross[row, :count] = self.step_norms.cross[width:] - self.step_norms.cross[:count]
        return WindowNorms(cross, norms, n)

    def _compute_step_norms(self) -> StepNorms:
        norms = self.base.step_norms.norms()
        self._subtract_explained(norms, 0)
        if self._free:
            return StepNorms(np.zeros(self.n + 1), norms)
        cross = _running_sums(self.apply(np.ones((1, self.n))))[0]
        return StepNorms(cross, norms - cross)

    def _subtract_explained(self, norms: Floats, width: int) -> None:
        kernels.subtract_explained(norms, *self._factors, width)
        if self._cycle is not None:
            self._cycle.subtract_explained(norms, width)


class ProjectedPrecision(Projected):
    """P, for the rows of `basis` and any `phases`. If the level is `free`, it is the first row."""

    base: Backend

    def __init__(
        self,
        base: Backend,
        basis: Callable[[], Floats],
        phases: Phases | None,
        free: bool,
        fast: bool = True,
    ) -> None:
        self.base = base
        self.n = base.n
        self.homogeneous = base.homogeneous
        self._free = free
        self._given = basis
        self._phases = self._dense_phases = None
        if phases is not None and fast and phases.codes is None and has_closed_forms(base):
            self._cycle = PhaseFit(*base.prediction, self.n, phases.count)
        if phases is None or self._cycle or self.n * phases.count > MOST_DENSE_ENTRIES:
            self._phases = phases
        else:
            self._dense_phases = phases

    @cached_property
    def basis(self) -> Floats:
        phases = self._dense_phases
        return self._given() if phases is None else phases.columns(self._given())

    @cached_property
    def _pulled(self) -> tuple[Floats, Floats]:
        """Σ⁻¹ times the columns, and L⁻¹."""
        pulled = self._apply_without_cycle(self.basis)
        return pulled, np.linalg.inv(gram_root(_products(self.basis, pulled)))

    @property
    def metric(self) -> "ProjectedPrecision":  # type: ignore[override]
        return self

    @property
    def orthonormal(self) -> Floats:
        """``L⁻¹BᵀΣ⁻¹``."""
        pulled, inverse_root = self._pulled
        rows = np.zeros(pulled.shape)
        _add_combinations(rows, np.tril(inverse_root), pulled)
        return rows

    def apply(self, rows: Floats) -> Floats:
        products = self._apply_without_cycle(rows)
        _add_combinations(products, -self._weights(rows), self._pulled[0])
        return products

    def weigh(self, rows: Floats) -> Floats:
        return self.apply(rows)

    def size_and_z(self, score: float, norm: float) -> tuple[float, float]:
        """Of a change. Both are 0 if the background holds it."""
        return (score / norm, score / norm**0.5) if norm > self.smallest_norm else (0.0, 0.0)

    def regress(
        self, series: Series, center: float, change: Change | None, anchor: float, size: float | None
    ) -> Regression:
        """The change's `size` is fitted too, unless it is given."""
        deviations = series.values - center
        z = 0.0
        if change is not None:
            column = change.column(self.n) - anchor
            if size is None:
                product = self.apply(column[None])
                score, norm = (
                    float(_products(row[None], product)[0, 0]) for row in (deviations, column)
                )
                size, z = self.size_and_z(score, norm)
            deviations -= size * column
        weights = self._weights(deviations[None])
        curve = np.zeros((1, self.n))
        _add_combinations(curve, weights[:, self._free :], self.basis[self._free :])
        if self._phases is not None:
            deviations -= curve[0]
            deviations -= weights[0, 0] if self._free else 0.0
            if self._cycle is None:
                pattern = self._phases.least_squares(deviations)
            else:
                pattern = self._cycle.pattern(self.base.apply(deviations[None])[0])
            self._phases.add(curve[0], pattern)
        return Regression(size or 0.0, z, partial(_less, curve[0]), weights[0, : len(self._given())])

    def without_cycle(self, rows: Floats) -> Floats:
        """Each row less any cycle that is fitted by ordinary least squares."""
        return rows if self._phases is None or self._cycle else self._phases.removed(rows)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        sums = _running_sums(self.orthonormal)
        return sums, sums

    def _weights(self, rows: Floats) -> Floats:
        pulled, inverse_root = self._pulled
        return _products(rows, pulled) @ inverse_root.T @ inverse_root

    def _apply_without_cycle(self, rows: Floats) -> Floats:
        if not len(rows):
            return rows
        products = np.ascontiguousarray(self.base.apply(self.without_cycle(rows)))
        for product in products if self._cycle else ():
            assert self._cycle is not None
            self._cycle.project(product)
        return self.without_cycle(products)


class ProjectedCovariance(Projected):
    """``RΣR``, where R is `metric`: what ordinary least squares leaves."""

    def __init__(self, base: QuadraticForm, metric: ProjectedPrecision) -> None:
        self.base = base
        self.metric = metric
        self.n = base.n
        self.homogeneous = base.homogeneous
        self._free = metric._free

    def apply(self, rows: Floats) -> Floats:
        return self.weigh(np.ascontiguousarray(self.base.apply(self.weigh(rows))))

    def weigh(self, rows: Floats) -> Floats:
        return self.metric.apply(rows)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        basis = self.metric.orthonormal
        spread = self.base.apply(basis) if len(basis) else basis
        return _running_sums(basis), _running_sums(2.0 * spread - (basis @ spread.T) @ basis)


def gram_root(gram: Floats) -> np.ndarray:
    """Cholesky's. Noise fitted to a noiseless series may all but cancel a column, which drops out."""
    try:
        return np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        values = np.linalg.eigvalsh(gram)
        ridge = 2.0 * abs(values[0]) + _EXPLAINED * abs(values[-1]) or 1.0
        return np.linalg.cholesky(gram + ridge * np.eye(len(gram)))


def has_closed_forms(precision: Backend) -> bool:
    return precision.streamed_reach is not None and precision.streamed_reach <= HIGHEST_ORDER


def _largest_moves(sums: Floats, widths: Integers, block: int) -> Floats:
    """How far each row can move over each width, from each block of starts."""
    firsts = np.arange(0, sums.shape[1], block)
    highs, lows = np.maximum.reduceat(sums, firsts, axis=1), np.minimum.reduceat(sums, firsts, axis=1)
    own = np.arange((sums.shape[1] - 2) // block + 1)
    moves = np.zeros((len(sums), widths.size, own.size))
    for spill in (0, 1):
        ends = np.minimum(own + widths[:, None] // block + spill, firsts.size - 1)
        np.maximum(moves, highs[:, ends] - lows[:, None, own], out=moves)
        np.maximum(moves, highs[:, None, own] - lows[:, ends], out=moves)
    steepest = np.array([abs(np.diff(row)).max() for row in sums])
    return np.minimum(moves, np.multiply.outer(steepest, widths)[:, :, None])


def _less(curve: Floats, values: Floats, offset: int) -> Floats:
    return values - curve[offset : offset + values.size]


def _running_sums(rows: Floats) -> Floats:
    return kernels.running_sums(np.ascontiguousarray(rows))


def _products(left: Floats, right: Floats) -> Floats:
    if len(left) * len(right) > _FEW_ROWS**2 and min(len(left), len(right)) > 1:
        return left @ right.T
    return kernels.row_products(np.require(left, requirements=["C", "W"]), right)


def _add_combinations(out: Floats, weights: Floats, rows: Floats) -> None:
    if len(out) <= _FEW_ROWS:
        kernels.add_combinations(out, np.ascontiguousarray(weights), rows)
        return
    for start, stop in paced(0, out.shape[1], weights.size):
        out[:, start:stop] += weights @ rows[:, start:stop]
