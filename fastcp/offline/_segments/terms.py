"""Cycles and covariates, which are fitted in turn with the search and held while it runs."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ..._core.once import cached_property
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._design.background.model import Background
from ..._design.background.periods import Cycle
from ..._design.background.request import BackgroundRequest
from ..._design.background.tables import fit_table
from ..._design.background.terms import Term
from ..._design.background.trend import linear_trend
from ..._engine.backgrounds import FittedBackground, is_noiseless
from ..._engine.residuals import tamed
from ..._kernels.partition.piecewise import SLOPE
from ..._kernels.runtime.jit import read_only
from ...noise._fits.plan import FEWEST_SAMPLES
from ...precision._autoregressive import AutoregressivePrecision
from .changes import Changes
from .regression import Lines, Regression

FEWEST_CYCLES = 2
# The tables and the segments are fitted in turn, until a round saves less than this for a coefficient.
_MOST_ROUNDS, _SETTLED = 8, 0.1
# A cycle that must be exact is a column for each phase, up to so many entries. A table takes a grid
# that is at most this sparse.
_MOST_ENTRIES, _SPARSEST = 10**6, 16


class Coupling(NamedTuple):
    """The segments' `fits` to each column, and the `covariance` of the columns' coefficients."""

    fits: list[Lines]
    covariance: Floats

    def variances(self, values: list[Floats]) -> Floats:
        """What the coefficients add to those of estimates that have these `values` in the `fits`."""
        return (self.covariance @ values * values).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Terms:
    """One channel's `background` of columns, and its `tables`: each a period and the samples' slots.

    They add up to `curve`, of which the tables give `tabled`, with `table_size` coefficients.
    """

    series: Series
    cycles: list[Cycle]
    background: Background
    tables: list[tuple[int, Integers]]
    coefficients: Floats
    curve: Floats = field(default_factory=lambda: np.zeros(1))
    tabled: Floats = field(default_factory=lambda: np.zeros(1))
    table_size: int = 0

    @classmethod
    def first_fit(
        cls, series: Series, request: BackgroundRequest, cycles: list[Cycle], exact: bool = False
    ) -> "Terms":
        """Unless they must be `exact`, whole cycles are smoothed. The changes are left in."""
        tables, others = [], []
        for period, clock in sorted(cycles, key=lambda cycle: cycle[0]):
            whole = _has_phases((period, clock), series.n)
            dense = exact and period * series.n <= _MOST_ENTRIES
            if whole and not dense and clock.span <= _SPARSEST * series.n:
                tables.append((int(period), clock.places().astype(np.int64)))
            else:
                others.append((period, clock))
        if others:
            request = replace(request, fewest_cycles=FEWEST_CYCLES if exact else series.n)
        (background,) = request.backgrounds(series, others)
        if (phases := background.phases) is not None:
            columns = Term(phases.key, phases.count - 1, phases.columns)
            background = replace(background, terms=(columns, *background.terms), phases=None)
        terms = cls(series, cycles, background, tables, np.empty(0))
        if not background.flat:
            terms = terms._with_columns()
        return terms._with_tables(series.values - terms.curve) if tables else terms

    @property
    def flat(self) -> bool:
        return self.background.flat and not self.tables

    @property
    def size(self) -> int:
        return self.background.size + self.table_size

    @property
    def periods(self) -> list[float]:
        return [period for period, _ in self.cycles]

    @cached_property
    def left(self) -> Series:
        """The series without them."""
        series = self.series
        if self.flat:
            return series
        left = series.holding(series.values - self.curve)
        flat = is_noiseless(left, self.background, lambda values, _: values)
        rounding = left.spread < 1e-13 * series.spread
        return series.holding(np.full(series.n, left.pivot)) if flat or rounding else left

    def refitted(self, regression: Regression, changes: Changes, unit: float) -> tuple["Terms", float]:
        """With the changes in place (Frisch and Waugh, 1933), and the deviance that this saves."""
        if self.flat:
            return self, 0.0
        if self.cycles and changes.number:
            changes = changes.without(self._flaws(regression, changes))
        apart = np.array([_residuals(regression, changes, column) for column in self._columns])
        terms, gain = self, np.inf

        def saved(one: Terms, other: Terms) -> float:
            moved = _residuals(regression, changes, (one.curve - other.curve) / unit)
            return float(moved @ regression.weights.apply(read_only(moved)))

        for _ in range(_MOST_ROUNDS if self.tables else 1):
            earlier, values = terms, regression.values - (terms.curve - self.curve) / unit
            left = _residuals(regression, changes, values)
            if len(apart):
                terms = terms._with_step(apart, unit * left, regression)
            if self.tables:
                lines = unit * (values - left)
                terms = terms._with_tables(self.series.values - lines - terms.curve + terms.tabled)
            if (gain := saved(terms, earlier)) < _SETTLED * terms.size:
                break
        return terms, gain if earlier is self else saved(terms, self)

    def coupling(self, regression: Regression, changes: Changes) -> Coupling | None:
        if not self.background.terms:
            return None
        each = [
            Regression(read_only(one), regression.weights, regression.ranks) for one in self._columns
        ]
        fits = [one.exact_fit(changes) for one in each]
        apart = np.array([one.residuals(fit) for one, fit in zip(each, fits, strict=True)])
        gram = regression.weights.precision.gram(apart)[0]
        gram += (
            1e-12
            * (np.trace(gram) + max(fit.costs.max(initial=1.0) for fit in fits))
            * np.eye(len(gram))
        )
        return Coupling(fits, np.linalg.inv(gram).astype(float))

    def shares(self, regression: Regression, changes: Changes) -> Floats | float:
        """The share of each change's z² that remains when the columns' coefficients are free too."""
        if (coupling := self.coupling(regression, changes)) is None:
            return 1.0
        bends = changes.kinds[1:-1] == SLOPE
        scores = [
            np.sign(np.where(bends, fit.bends, fit.jumps)) * np.sqrt(fit.costs) for fit in coupling.fits
        ]
        return 1.0 / (1.0 + coupling.variances(scores))

    def described(self, slope: float, errors: Floats | None = None) -> FittedBackground:
        """`errors` are those of all coefficients."""
        if self.flat:
            return FittedBackground(slope)
        periods = tuple(int(one) if one.is_integer() else one for one in self.periods)
        values, errors = (
            self.background.fields(one).get("coefficients", np.empty(0))
            for one in (self.coefficients, 0.0 * self.coefficients if errors is None else errors)
        )
        return FittedBackground(slope, periods, values, coefficient_errors=errors)

    def _flaws(self, regression: Regression, changes: Changes) -> Integers:
        """Changes that a cycle's errors may have made: they come at one phase in most turns, or
        are no larger than the share of the largest change that leaks into every turn."""
        period, clock = max(self.cycles, key=lambda cycle: cycle[0])
        if not _has_phases((period, clock), self.series.n):
            return np.empty(0, np.int64)
        samples = regression.own(changes.edges[1:-1]).clip(max=self.series.n - 1)
        phases = (clock.places()[samples] % period).astype(np.int64)
        costs, turns = regression.fit(changes).costs, self.series.n / period
        often = (np.bincount(phases)[phases] > max(turns / 2, 2)) & (
            2.0 * costs < np.bincount(phases, costs)[phases]
        )
        return np.flatnonzero(often | (costs < (2.0 / turns) ** 2 * costs.max()))

    def _with_columns(self) -> "Terms":
        """AR(1) noise that is fitted with the changes left in discounts them, as differences would."""
        series, trend = self.series, linear_trend(self.series.sampling)
        wider = replace(self.background, terms=(*self.background.terms, trend))
        fit = wider.regress(series, None, None)
        if series.n >= wider.size + FEWEST_SAMPLES and not is_noiseless(
            series, wider, fit.without_terms
        ):
            left = fit.without_terms(series.values, 0)
            calm = series.holding(series.values - left + (centred := tamed(left)))
            centred = centred - centred.mean()
            phi = float(centred[1:] @ centred[:-1]) / (float(centred @ centred) or 1.0)
            fit = wider.regress(
                calm, AutoregressivePrecision(np.array([1.0, -phi]), 1.0, series.n), None
            )
        curve = fit.coefficients[:-1] @ self._columns
        return replace(self, coefficients=fit.coefficients[:-1], curve=curve - curve.mean())

    def _with_step(self, apart: Floats, left: Floats, regression: Regression) -> "Terms":
        """By least squares of what is `left` on the columns, both `apart` from the segments."""
        background = Background(terms=(Term(None, len(apart), lambda: apart),))
        try:
            step = background.regress(self.series.holding(left), regression.weights.precision, None)
        except LinAlgError:  # so many changes leave nothing of a term
            return self
        moved = step.coefficients @ self._columns
        coefficients = self.coefficients + step.coefficients
        return replace(self, coefficients=coefficients, curve=self.curve + moved - moved.mean())

    def _with_tables(self, values: Floats) -> "Terms":
        """Each from what the shorter ones leave."""
        values, tabled, size = tamed(values), np.zeros(values.size), 0
        for period, slots in self.tables:
            table = fit_table(values - tabled, slots, period)
            tabled += table.levels[slots % period]
            size += table.size
        tabled -= tabled.mean()
        return replace(self, curve=self.curve - self.tabled + tabled, tabled=tabled, table_size=size)

    @cached_property
    def _columns(self) -> Floats:
        return np.vstack(
            [np.empty((0, self.series.n)), *(term.build() for term in self.background.terms)]
        )


def _has_phases(cycle: Cycle, n: int) -> bool:
    """Whether n samples can give each of its phases a level."""
    period, clock = cycle
    return clock.whole and period.is_integer() and FEWEST_CYCLES * period <= n


def _residuals(regression: Regression, changes: Changes, values: Floats) -> Floats:
    own = Regression(read_only(values), regression.weights, regression.ranks)
    return own.residuals(own.fit(changes))
