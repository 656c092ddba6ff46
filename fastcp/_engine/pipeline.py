"""The test of one change of a given shape, from a checked series to an `Outcome`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.series import Series
from .._core.types import Floats
from .._design.background.model import Background
from .._design.background.projection import Regression
from .._design.background.request import BackgroundRequest
from .._design.shapes.shape import Candidate, Shape
from ..calibration._law import Law
from ..noise import NoiseModel, White
from ..noise._fits.plan import FitPlan
from . import cautions
from .backgrounds import NO_BACKGROUND, FittedBackground, criterion, described, is_noiseless
from .gaussian import Trial, in_fitted_noise, in_known_noise, with_slow_noise
from .marginal.ranks import GAUSSIAN, RESAMPLED
from .marginal.robust import least_pvalue, looks_gaussian, robustly
from .options import Options
from .outcome import Outcome, Verdict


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
            "route": outcome.route,
            "cautions": outcome.cautions,
            **self.own_fields(outcome, position),
        }

    def _test(self, series: Series, background: Background) -> Outcome:
        options, noise = self.options, self.noise
        shape = self.shape(series.n, background)
        if background.flat:
            level_fits = background.center(series) == series.pivot or isinstance(noise, FitPlan)
            if series.spread == 0 and level_fits:
                return self._constant(series, shape, None)
        elif isinstance(noise, FitPlan):
            terms = background.regress(series, None, None)
            if is_noiseless(series, background, terms.without_terms):
                return self._constant(series, shape, terms)
        trial = self._run(shape, series)
        if trial.terms is not None and is_noiseless(series, background, trial.terms.without_terms):
            return self._constant(series, shape, trial.terms)
        route, least = GAUSSIAN, 0.0
        if series.spread and (
            options.robust or (options.checks_tails(noise) and not looks_gaussian(trial))
        ):
            trial, route, best, sized = robustly(trial, self._run, self._complete, options.alpha)
        else:
            least = least_pvalue(trial) if options.checks_tails(noise) else 0.0
            sized = trial = self._complete(trial)
            best = trial.found.best
        verdict = trial.verdict.at_least(least)
        detected = verdict.pvalue <= options.alpha
        if route == GAUSSIAN and not detected:
            best = shape.reported(trial.found)
        # The default family's fit to what rounding leaves says nothing either way.
        if isinstance(noise, FitPlan) and trial.fit is not None and (noise.model or not trial.noiseless):
            noise.warn(trial.fit._replace(model=sized.model))
        return Outcome(
            best,
            shape.statistic(shape.reported(trial.found).z),
            verdict,
            trial.scores,
            sized.model,
            options.calibration_for(noise, series.sampling),
            background=self._described(background, sized.terms),
            route=route,
            cautions=self._cautions(trial, best, route, verdict),
        )

    def _run(self, shape: Shape, series: Series) -> Trial:
        if isinstance(self.noise, FitPlan):
            return in_fitted_noise(shape, series, self.noise, self.options, self.published)
        return in_known_noise(shape, series, self.noise, self.options, self.published)

    def _complete(self, trial: Trial) -> Trial:
        plan = self.noise
        if isinstance(plan, FitPlan) and plan.model is None and self.options.calibration != "paper":
            return with_slow_noise(trial, plan)
        return trial

    def _cautions(self, trial: Trial, best: Candidate, route: str, verdict: Verdict) -> tuple[str, ...]:
        """Known noise is looked into only once it has raised an alarm, which keeps a quiet scan fast."""
        alpha, series = self.options.alpha, trial.series
        detected = verdict.pvalue <= alpha
        if not series.spread or not (detected or trial.fit):
            return ()
        flags: dict[str, Any] = {}
        if not trial.noiseless and (trial.fit or cautions.have_noise(trial.residuals.moments, best.z)):
            if trial.fit is None:
                may_cycle = bool(cautions.are_too_loud(trial.residuals.moments))
            else:  # a cycle raises the order of an AR fit
                may_cycle = trial.fit.size >= 2 or not series.sampling.regular
            flags = cautions.misfits(trial.sketch, trial.orders, np.array([may_cycle]))
            if may_cycle and trial.sketch.block > 1 and trial.residuals.series.spread:
                flags[cautions.CYCLE] |= cautions.starts_with_a_cycle(trial.residuals.series)
            if flags and trial.slow is not None and trial.slow.is_needed and not flags[cautions.LINE]:
                flags[cautions.STEPS] |= cautions.is_a_staircase(trial.sketch, trial.orders)
            unchecked = route == GAUSSIAN and not self.options.checks_tails(self.noise)
            flags[cautions.NOT_GAUSSIAN] = detected and unchecked and not looks_gaussian(trial)
        thin = cautions.thinness(best.change, series.n) <= 2
        flags[cautions.FEW_SAMPLES] = (thin and detected) or (
            trial.verdict.pvalue <= alpha and not detected
        )
        if trial.slow is not None and trial.searched is not None and route != RESAMPLED:
            unallowed = replace(trial, evidence=trial.searched.evidence).verdict.pvalue <= alpha
            flags[cautions.SLOW] = unallowed and trial.verdict.pvalue > alpha and trial.slow.is_visible
        problem = (
            self.noise.problem(trial.fit) if isinstance(self.noise, FitPlan) and trial.fit else None
        )
        return cautions.listed(flags, 1)[0] + cautions.fit_in_doubt(problem)

    def _described(self, background: Background, terms: Regression | None) -> FittedBackground:
        return NO_BACKGROUND if terms is None else described(background, terms, self.options.keep_scores)

    def _constant(self, series: Series, shape: Shape, terms: Regression | None) -> Outcome:
        """The scores and the threshold of a series that lies exactly on its background."""
        background = shape.background
        known = self.noise if isinstance(self.noise, NoiseModel) else None
        calibration = self.options.calibration_for(self.noise, series.sampling)
        if not background.flat:
            series = series.mapped(_zeros)
        if not background.free:
            shape = replace(shape, background=background.at_level(series.pivot))
        options = replace(self.options, calibration=calibration)
        trial = in_known_noise(shape, series, known or White(), options, self.published)
        nothing = trial.found.best._replace(z=0.0, size_se=0.0)
        fitted = self._described(background, terms)
        return Outcome(nothing, 0.0, trial.verdict, trial.scores, known, calibration, True, fitted)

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
        if outcome.verdict.pvalue <= 0.05 and line_alone - math.log(series.n) < change_alone + price:
            return True
        both = criterion(series, sloped, self.noise, with_trend.best.change)
        neither = criterion(series, level, self.noise, None)
        return min(line_alone, both + price) < min(neither, change_alone + price)


def _zeros(values: Floats, offset: int) -> Floats:
    return np.zeros(values.size)
