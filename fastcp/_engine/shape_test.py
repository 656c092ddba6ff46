"""The test of one change of a given shape, from a checked series to an `Outcome`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.series import Series
from .._core.types import Floats
from .._design.background import Background
from .._design.request import BackgroundRequest
from .._design.shape import Candidate, Shape
from ..calibration._lattice import lattice_law
from ..calibration._law import Law, NullLaw
from ..calibration._shapes import by_formula, by_simulation, form_for
from ..noise import NoiseModel, White
from ..noise._fits.plan import FitPlan
from ..noise._process import Process
from ..precision._base import QuadraticForm
from .backgrounds import criterion, described, is_noiseless
from .bootstrap import bootstrap
from .options import Options
from .outcome import Outcome, Verdict, inflation
from .search import search

# With this share of its price as its lead over a line, a change held its level on a line of any slope.
_LEAD = 0.7


@dataclass(frozen=True)
class ShapeTest(ABC):
    """A detector chooses the shape, and names the fields of the result."""

    noise: NoiseModel | FitPlan
    request: BackgroundRequest
    options: Options

    @abstractmethod
    def shape(self, n: int, background: Background) -> Shape: ...

    @abstractmethod
    def published(self, shape: Shape, model: NoiseModel, best: Candidate) -> Law:
        """The paper's own threshold."""

    @abstractmethod
    def own_fields(self, outcome: Outcome, position: Callable[[Any], Any]) -> dict[str, Any]:
        """`position` turns an index among the samples that exist into one of the input."""

    def __call__(self, series: Series) -> dict[str, Any]:
        if not self.request.flat:
            series = series.nearby()
        first, *sloped = self.request.backgrounds(series)
        outcome = self._test(series, first)
        if sloped and not outcome.constant:
            with_trend = self._test(series, sloped[0])
            if with_trend.constant or self._needs_trend(series, first, outcome, sloped[0], with_trend):
                outcome = with_trend
        outcome = replace(outcome, scores=self.options.kept(series, outcome.scores))
        return self.fields(outcome, (lambda _: None) if outcome.constant else series.position)

    def fields(self, outcome: Outcome, position: Callable[[Any], Any]) -> dict[str, Any]:
        pvalue = 1.0 if outcome.constant else outcome.verdict.pvalue
        return {
            "detected": pvalue <= self.options.alpha,
            "index": position(outcome.best.change.start),
            "statistic": outcome.statistic,
            "pvalue": pvalue,
            "threshold": outcome.verdict.threshold(self.options.alpha),
            "scores": outcome.scores,
            "alpha": self.options.alpha,
            "calibration": outcome.calibration,
            "noise": outcome.noise,
            "background": outcome.background,
            **self.own_fields(outcome, position),
        }

    def known_law(self, shape: Shape, process: Process, form: QuadraticForm | None = None) -> NullLaw:
        if self.options.calibration_for(self.noise, process.sampling) == "simulate":
            return by_simulation(shape, process, self.options.rng)
        return by_formula(shape, process, form)

    def _test(self, series: Series, background: Background) -> Outcome:
        shape = self.shape(series.n, background)
        if background.flat:
            level_fits = background.center(series) == series.pivot or isinstance(self.noise, FitPlan)
            if series.spread == 0 and level_fits:
                return self._constant(series, shape)
        elif isinstance(self.noise, FitPlan):
            fit = background.regress(series, None, None)
            if is_noiseless(series, background, fit.without_terms):
                terms = described(background, fit, self.options.keep_scores)
                return replace(self._constant(series, shape), background=terms)
        if isinstance(self.noise, FitPlan):
            outcome = self._fitted(series, shape, self.noise)
            form = None if background.flat else form_for(shape, Process(outcome.noise, series.sampling))
        else:
            form = form_for(shape, Process(self.noise, series.sampling))
            outcome = self._known(series, shape, self.noise, form)
        if background.flat:
            return outcome
        fit = background.regress(series, form, outcome.best.change, outcome.best.size)
        terms = described(background, fit, self.options.keep_scores)
        if is_noiseless(series, background, fit.without_terms):
            outcome = self._constant(series, shape)
        return replace(outcome, background=terms)

    def _known(self, series: Series, shape: Shape, model: NoiseModel, form: QuadraticForm) -> Outcome:
        scores = self.options.empty_scores(series, *shape.scored)
        best, tested = shape.scan(series, form).find(scores)
        calibration = self.options.calibration_for(self.noise, series.sampling)
        if calibration == "paper":
            law = self.published(shape, model, best)
        else:
            law = self.known_law(shape, Process(model, series.sampling), form)
        verdict = _verdict(shape, law, best, tested)
        return Outcome(best, shape.statistic(best.z), verdict, scores, model, calibration)

    def _fitted(self, series: Series, shape: Shape, plan: FitPlan) -> Outcome:
        scores = self.options.empty_scores(series, *shape.scored)
        searched = search(shape, series, plan, scores)
        plan.warn(searched.fit)
        best, tested = searched.found
        calibration = self.options.calibration_for(plan, series.sampling)
        if calibration == "paper":
            law = self.published(shape, searched.fit.model, best)
        else:
            tested = tested._replace(z=searched.evidence)
            law = self._fitted_law(series, shape, plan, searched.null.model, calibration)
        verdict = _verdict(shape, law, best, tested)
        return Outcome(best, shape.statistic(best.z), verdict, scores, searched.fit.model, calibration)

    def _fitted_law(
        self, series: Series, shape: Shape, plan: FitPlan, null: NoiseModel, calibration: str
    ) -> NullLaw:
        process = Process(null, series.sampling)
        if calibration == "simulate":
            centred = replace(shape, background=shape.background.centred())

            def merit(drawn: Series) -> float:
                searched = search(centred, drawn, plan)
                return shape.merit(searched.found.tested._replace(z=searched.evidence))

            return bootstrap(merit, series, null, by_formula(shape, process), self.options.rng)
        on_lattice = shape.follows_lattice and series.sampling.regular and not shape.unweighted
        if on_lattice and process.predictor is not None:
            return lattice_law(shape, process.predictor)
        return by_formula(shape, process)

    def _constant(self, series: Series, shape: Shape) -> Outcome:
        """The scores and the threshold of a series that lies exactly on its background."""
        known = self.noise if isinstance(self.noise, NoiseModel) else None
        model = known or White()
        if not shape.background.flat:
            series = series.mapped(_zeros)
        if not shape.background.free:
            shape = replace(shape, background=shape.background.at_level(series.pivot))
        outcome = self._known(series, shape, model, form_for(shape, Process(model, series.sampling)))
        nothing = outcome.best._replace(z=0.0, size_se=0.0)
        return replace(outcome, best=nothing, statistic=0.0, noise=known, constant=True)

    def _needs_trend(
        self,
        series: Series,
        level: Background,
        outcome: Outcome,
        sloped: Background,
        with_trend: Outcome,
    ) -> bool:
        """By Schwarz's criterion, in which a change costs what it takes to be detected."""
        line_alone = criterion(series, sloped, self.noise, None)
        change_alone = criterion(series, level, self.noise, outcome.best.change)
        price = (outcome.verdict.law.threshold(0.05) + outcome.verdict.penalty) ** 2
        # A line that is too weak to be chosen for itself still raises false alarms.
        if (
            outcome.verdict.pvalue <= 0.05
            and line_alone - math.log(series.n) < change_alone + _LEAD * price
        ):
            return True
        both = criterion(series, sloped, self.noise, with_trend.best.change)
        neither = criterion(series, level, self.noise, None)
        return min(line_alone, both + price) < min(neither, change_alone + price)


def _verdict(shape: Shape, law: Law, best: Candidate, tested: Candidate) -> Verdict:
    raised = inflation(shape.statistic(best.z), shape.statistic(tested.z))
    return Verdict(law, shape.merit(tested), shape.penalty(tested.change), float(raised))


def _zeros(values: Floats, offset: int) -> Floats:
    return np.zeros(values.size)
