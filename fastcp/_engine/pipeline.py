"""The test of one change of a given shape: background, search, marginal, law and cautions.

Short series with a flat background go through as rows, whose search is compiled. One series is one row.
A row that is out of the ordinary, and any other series, is searched from Python.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.series import Series
from .._core.time.sampling import Sampling
from .._core.types import Floats
from .._design.background.model import Background
from .._design.background.projection import Regression
from .._design.background.request import BackgroundRequest
from .._design.shapes.shape import Candidate, Shape
from ..calibration._law import Law
from ..calibration._shapes import form_for
from ..noise import AR, NoiseModel, White
from ..noise._fits.plan import FitPlan
from ..noise._process import Process
from . import cautions
from .backgrounds import NO_BACKGROUND, FittedBackground, criterion, described, is_noiseless
from .marginal.ranks import GAUSSIAN
from .marginal.robust import robustly
from .marginal.rows import stand_ins
from .options import Options
from .outcome import Outcome, Verdict
from .residuals import LONGEST_SKETCH
from .row_groups import Columns, Group, groups
from .row_trial import FittedRows, KnownRows
from .series_trial import SeriesTrial, in_fitted_noise, in_known_noise
from .trial import Trial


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

    def takes_rows(self, sampling: Sampling, alone: bool) -> bool:
        """A series `alone` in known noise needs no more than a kernel on either route."""
        if alone and not isinstance(self.noise, FitPlan):
            return False
        gappy = not sampling.regular
        return (sampling.nearly_regular or not gappy) and self._takes(sampling.span, gappy)

    def test_rows(self, rows: Floats, sampling: Sampling, omit: bool) -> Columns:
        """If they `omit` NaN, each row may have gaps of its own."""
        columns = Columns(len(rows))
        for group in groups(rows, sampling, omit and self._takes(sampling.span, True)):
            if not self._takes(group.rows.shape[1], group.gappy):
                continue
            for some, outcome, done in self._test_group(group):
                scores = some.in_place(outcome.scores) if self.options.keep_scores else None
                columns.add(
                    some.numbers, self.fields(replace(outcome, scores=scores), some.position), done
                )
        return columns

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
        route, checks = GAUSSIAN, options.checks_tails(noise)
        if series.spread and (options.robust or (checks and not trial.gaussian)):
            trial, route, best, tamed = robustly(trial, self._run, self._with_drift, options.alpha)
            verdict = trial.verdict
        else:
            least = trial.least_pvalue() if checks else 0.0
            tamed = trial = self._with_drift(trial)
            verdict = trial.verdict.at_least(least)
            best = trial.found.best if verdict.pvalue <= options.alpha else shape.reported(trial.found)
        outcome = self._outcome(trial, verdict, route, best, tamed.model, series.sampling)
        doubts = outcome.cautions[0]
        if isinstance(noise, FitPlan) and trial.fit is not None:
            doubts += cautions.fit_in_doubt(noise.problem(trial.fit))
            if noise.model or not trial.noiseless:  # a fit to what rounding leaves says nothing
                noise.warn(trial.fit._replace(model=tamed.model))
        return replace(outcome, background=self._described(background, tamed.terms), cautions=doubts)

    def _run(self, shape: Shape, series: Series) -> SeriesTrial:
        if isinstance(self.noise, FitPlan):
            return in_fitted_noise(shape, series, self.noise, self.options, self.published)
        return in_known_noise(shape, series, self.noise, self.options, self.published)

    def _with_drift(self, trial: SeriesTrial) -> SeriesTrial:
        if not self.options.drifts(self.noise):
            return trial
        if self.options.drift is not False:
            return trial.with_slow_model(self.options.drift)
        if not trial.slow.is_needed[0] or trial.series.sampling.step is None:
            return trial
        # A long autoregression would stand in for the drift, so only the lags beside that are fitted.
        short = replace(self.noise, model=AR((0.0,) * max(trial.slow.short_order, 1)))  # type: ignore[type-var]
        return replace(self, noise=short)._run(trial.shape, trial.series)

    def _takes(self, n: int, gappy: bool) -> bool:
        noise, options = self.noise, self.options
        if not self.request.flat:
            return False
        try:
            shape = self._flat_shape(n)
        except ValueError:  # each series gets the error as its own
            return False
        calibration = options.calibration_for(noise, Sampling(n))
        if isinstance(noise, FitPlan):
            orders = noise.orders(n) if noise.by_likelihood and calibration == "formula" else None
            fits = orders is not None and n <= LONGEST_SKETCH and shape.fits_rows(orders[1])
            return fits and (shape.fits_gaps or not gappy)
        # A generator gives each series a simulation of its own.
        shared = calibration == "formula" or (calibration == "simulate" and options.seeded)
        if gappy or options.robust or not shared:
            return False
        return shape.scans_rows(form_for(shape, Process(noise, Sampling(n))), options.keep_scores)

    def _flat_shape(self, n: int) -> Shape:
        return self.shape(n, Background(self.request.level, self.request.anchor))

    def _test_group(self, group: Group) -> Iterator[tuple[Group, Outcome, np.ndarray]]:
        """For each marginal: the rows that were tried, their outcome, and those that it holds for."""
        noise, options, sampling = self.noise, self.options, Sampling(group.rows.shape[1])
        shape = self._flat_shape(sampling.n)
        if not isinstance(noise, FitPlan):
            known = KnownRows.of(shape, group.rows, Process(noise, sampling), options)
            best = known.found.best
            yield group, self._outcome(known, known.verdict, GAUSSIAN, best, noise, sampling), known.done
            return
        first = FittedRows.of(shape, group.rows, noise, options, group.gappy)
        checks = options.checks_tails(noise)
        if (raw := first.done & (first.gaussian if checks else not options.robust)).any():
            trial = self._rows_with_drift(first, raw)
            verdict = trial.verdict.at_least(trial.least_pvalue()) if checks else trial.verdict
            best = trial.found.best
            yield (
                group,
                self._outcome(trial, verdict, GAUSSIAN, best, trial.models, sampling),
                trial.done,
            )
        if (checks or options.robust) and shape.background.free and not (group.gappy or raw.all()):
            for some in stand_ins(first, ~raw, bool(options.robust)):
                trial = FittedRows.of(shape, some.scores, noise, options)
                trial = self._rows_with_drift(trial, trial.gaussian)
                verdict = trial.verdict.at_least(np.where(some.discrete, 0.0, trial.least_pvalue()))
                best, models, done = some.sized(trial, verdict.pvalue <= options.alpha)
                yield (
                    group[some.numbers],
                    self._outcome(trial, verdict, some.route, best, models, sampling),
                    done,
                )

    def _rows_with_drift(self, trial: FittedRows, chosen: np.ndarray) -> FittedRows:
        """A row that needs a slow component is not done, as that model is fitted from Python."""
        trial = trial.but(done=trial.done & chosen)
        if self.options.drifts(self.noise):
            trial = trial.with_drift(self.options.drift)
            trial.done[trial.drift.needed] = False
        return trial

    def _outcome(
        self, trial: Trial, verdict: Verdict, route: str, best: Candidate, noise: Any, sampling: Sampling
    ) -> Outcome:
        """The `verdict` may be less sure than that of the `trial`, if few samples carry the change."""
        options, shape, drift = self.options, trial.shape, trial.drift
        alpha = options.alpha
        detected = np.less_equal(verdict.pvalue, alpha)
        flags = trial.misfits()
        if route == GAUSSIAN and not options.checks_tails(self.noise) and np.any(trial.examined):
            flags[cautions.NOT_GAUSSIAN] = detected & np.logical_not(trial.gaussian)
        alarms = np.less_equal(trial.verdict.pvalue, alpha)
        flags[cautions.FEW_SAMPLES] = alarms & ((trial.thinness <= 2) | ~detected)
        if np.any(drift.allowed):
            lost = drift.allowed & drift.visible & ~alarms
            flags[cautions.SLOW] = lost & (trial.verdict_if(False).pvalue <= alpha)
        if options.drift is None and np.any(detected & (drift.share < 1.0)):
            flags[cautions.DRIFT] = detected & (trial.verdict_if(True).pvalue > alpha)
        return Outcome(
            best,
            shape.statistic(shape.reported(trial.found).z),
            verdict,
            trial.scores,
            noise,
            options.calibration_for(self.noise, sampling),
            route=route,
            cautions=cautions.listed(flags, detected.size),
        )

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
