"""Covariates and smooth cycles, which are fitted in turn with the search and held while it runs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._design import background as design
from ..._design.terms import Term
from ..._design.trend import linear_trend
from ..._engine.backgrounds import FittedBackground, described, is_noiseless
from ...noise._fits.plan import FEWEST_SAMPLES, FitPlan
from ...noise._process import Process
from ._regression import Regression


@dataclass(frozen=True, eq=False)
class Terms:
    """The `coefficients` of the terms of one channel's `background`. Its phases are the search's own."""

    series: Series
    background: design.Background
    coefficients: Floats

    @classmethod
    def first_fit(cls, series: Series, background: design.Background) -> "Terms":
        """Noise that is fitted with the changes left in it discounts them, as differences would."""
        if not background.terms:
            return cls(series, background, np.empty(0))
        wider = replace(background, terms=(*background.terms, linear_trend(series.sampling)))
        fit = wider.regress(series, None, None)
        if series.n >= wider.size + FEWEST_SAMPLES and not is_noiseless(
            series, wider, fit.without_terms
        ):
            model = FitPlan().family(series, wider).fit(None).model
            fit = wider.regress(series, Process(model, series.sampling).precision, None)
        return cls(series, background, fit.coefficients[:-1])

    @cached_property
    def curve(self) -> Floats:
        return self.coefficients @ self._columns if self.coefficients.size else np.zeros(1)

    def left(self) -> Series:
        """The series without them."""
        series = self.series
        if not self.coefficients.size:
            return series
        left = series.mapped(self._without)
        flat = is_noiseless(series, self.background, self._without)
        return series.holding(np.full(series.n, left.pivot)) if flat else left

    def refitted(self, regression: Regression, edges: Integers) -> tuple["Terms", float]:
        """With the changes in place (Frisch and Waugh, 1933), and the deviance that this saves."""
        if not self.coefficients.size:
            return self, 0.0
        channel = regression.channel

        def residuals(values: Floats) -> Floats:
            own = Regression(replace(channel, values=values), regression.model, regression.sloped)
            return own.residuals(own.fit(edges))

        columns = np.array([residuals(column) for column in self._columns])
        apart = design.Background(
            terms=(Term(None, len(columns), lambda: columns),), phases=self.background.phases
        )
        precision = Process(regression.model, self.series.sampling).precision
        moves = apart.regress(
            self.series.holding(residuals(channel.values)), precision, None
        ).coefficients
        moved = moves @ columns
        gain = float(moved @ precision.apply(moved[None])[0])
        return replace(self, coefficients=self.coefficients + channel.unit * moves), gain

    def described(self, slope: float, lines: tuple[float, ...]) -> FittedBackground:
        """`lines` are the periods that the search found by itself."""
        fit = design.Regression(0.0, 0.0, self._without, self.coefficients)
        own = described(self.background, fit, keep=False)
        return replace(own, slope=slope, periods=own.periods + lines)

    def _without(self, values: Floats, offset: int) -> Floats:
        return values - self.curve[offset : offset + values.size]

    @cached_property
    def _columns(self) -> Floats:
        return np.concatenate([term.build() for term in self.background.terms])
