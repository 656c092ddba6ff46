"""Cycles and covariates, which are fitted in turn with the search and held while it runs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from ..._core.once import cached_property
from ..._core.series import Series
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.background.terms import Term
from ..._design.background.trend import linear_trend
from ..._engine.backgrounds import FittedBackground, is_noiseless
from ..._engine.residuals import tamed
from ..._kernels.partition.piecewise import SLOPE
from ..._kernels.runtime.jit import read_only
from ...noise._fits.plan import FEWEST_SAMPLES
from ...precision._autoregressive import AutoregressivePrecision
from .changes import Changes
from .regression import Regression

# The phases and the segments are fitted in turn, until a round saves less deviance than this.
_MOST_ROUNDS, _SETTLED = 20, 0.05
_NOTHING = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Terms:
    """The fit to one channel's `background`: its columns' `coefficients`, and the whole `curve`."""

    series: Series
    background: Background
    coefficients: Floats
    curve: Floats

    @classmethod
    def first_fit(cls, series: Series, background: Background) -> "Terms":
        """AR(1) noise that is fitted with the changes left in discounts them, as differences would."""
        if background.flat:
            return cls(series, background, np.empty(0), _NOTHING)
        trend = linear_trend(series.sampling)
        wider = replace(background, terms=(*background.terms, trend))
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
        curve = (
            series.values - fit.without_terms(series.values, 0) - fit.coefficients[-1] * trend.build()[0]
        )
        return cls(series, background, fit.coefficients[:-1], curve - curve.mean())

    @cached_property
    def left(self) -> Series:
        """The series without them."""
        series = self.series
        if self.background.flat:
            return series
        left = series.holding(series.values - self.curve)
        flat = is_noiseless(left, self.background, lambda values, _: values)
        rounding = left.spread < 1e-13 * series.spread
        return series.holding(np.full(series.n, left.pivot)) if flat or rounding else left

    def refitted(self, regression: Regression, changes: Changes, unit: float) -> tuple["Terms", float]:
        """With the changes in place (Frisch and Waugh, 1933), and the deviance that this saves."""
        if self.background.flat:
            return self, 0.0
        precision = regression.weights.precision
        if (phases := self.background.phases) is not None:
            # A change that comes in most turns of the cycle is a flaw in its fit.
            codes = phases.all_codes()[regression.own(changes.edges[1:-1]).clip(max=phases.n - 1)]
            changes = changes.without(
                np.flatnonzero(np.bincount(codes)[codes] > max(phases.n / phases.count / 2, 2))
            )
        apart = np.array([_residuals(regression, changes, column) for column in self._columns])
        terms = (Term(None, len(apart), lambda: apart),) if len(apart) else ()
        background = Background(terms=terms, phases=self.background.phases)
        curve, coefficients, saved = np.zeros(self.series.n), np.zeros(len(apart)), 0.0
        for _ in range(_MOST_ROUNDS):
            left = self.series.holding(_residuals(regression, changes, regression.values - curve))
            try:
                fit = background.regress(left, precision, None)
            except LinAlgError:  # so many changes leave nothing of a term
                break
            moved = left.values - fit.without_terms(left.values, 0)
            moved -= moved.mean()
            gain = float(moved @ precision.apply(moved[None])[0])
            curve += moved + fit.coefficients @ (self._columns - apart) if len(apart) else moved
            coefficients += fit.coefficients
            saved += gain
            if background.phases is None or gain < _SETTLED:
                break
        curve = self.curve + unit * (curve - curve.mean())
        return replace(self, coefficients=self.coefficients + unit * coefficients, curve=curve), saved

    def shares(self, regression: Regression, changes: Changes) -> Floats | float:
        """The share of each change's z² that remains when the columns' coefficients are free too."""
        if not self.background.terms:
            return 1.0
        lines = regression.fit(changes)
        scores, apart = [], []
        for column in self._columns:
            own = Regression(read_only(column), regression.weights, regression.ranks)
            fit = own.fit(changes)
            sizes = np.where(lines.kinds[1:-1] == SLOPE, fit.bends, fit.jumps)
            scores.append(np.sign(sizes) * np.sqrt(fit.costs))
            apart.append(own.residuals(fit))
        gram = regression.weights.precision.gram(np.array(apart))[0]
        gram += 1e-12 * (np.trace(gram) + np.square(scores).max()) * np.eye(len(gram))
        return 1.0 / (1.0 + (np.linalg.solve(gram, scores) * scores).sum(axis=0))

    def described(self, slope: float) -> FittedBackground:
        if self.background.flat:
            return FittedBackground(slope)
        periods = tuple(int(one) if one.is_integer() else one for one in self.background.periods)
        fields = self.background.fields(self.coefficients)
        return FittedBackground(slope, periods, fields.get("coefficients", np.empty(0)))

    @cached_property
    def _columns(self) -> Floats:
        return np.vstack(
            [np.empty((0, self.series.n)), *(term.build() for term in self.background.terms)]
        )


def _residuals(regression: Regression, changes: Changes, values: Floats) -> Floats:
    own = Regression(read_only(values), regression.weights, regression.ranks)
    return own.residuals(own.fit(changes))
