"""One series searched from Python, under any noise and background, in memory or in pieces."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core.once import cached_property
from .._core.series import Series
from .._core.types import Integers
from .._design.background.projection import Regression
from .._design.change import Change
from .._design.shapes.shape import Candidate, Found, Shape
from ..calibration._lattice import lattice_law
from ..calibration._law import Law, NullLaw
from ..calibration._outliers import LONGEST_IN_DOUBT, WORTH_DOUBTING, outlier_pvalue
from ..calibration._shapes import by_formula, by_simulation, form_for
from ..noise import NoiseModel
from ..noise._fits.autoregressive import HIGHEST_ORDER
from ..noise._fits.base import Fit
from ..noise._fits.plan import FitPlan
from ..noise._fits.slow import widened
from ..noise._process import Process, variance
from ..precision._base import QuadraticForm
from . import cautions
from .bootstrap import bootstrap
from .options import Options
from .residuals import Residuals, Sketch, are_gaussian
from .search import Searched, scan, search, weigh
from .trial import Trial

Published = Callable[[Shape, NoiseModel, Candidate], Law]

# Noise this small beside the change is rounding error, whose patterns mean nothing.
_ROUNDING = 1e-11
# A lattice holds zero, so its other values are no smaller than its spacing, but for some centring.
_FINEST_COUNT = 1000.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesTrial(Trial):
    """Under `model`. If that was fitted by a `plan`, `fit` is the fit and `searched` tells how.

    Known noise is examined only if the p-value is at most `alpha`, which keeps a quiet scan fast.
    """

    series: Series
    model: NoiseModel
    alpha: float = 1.0
    plan: FitPlan | None = None
    fit: Fit | None = None
    searched: Searched | None = None
    form: QuadraticForm | None = field(default=None, repr=False)

    def each(self, values: np.ndarray, default: Any) -> Any:
        return values[0]

    @property
    def examined(self) -> bool:
        if self.fit is not None or not self.series.spread:
            return bool(self.series.spread)
        alarm = self.verdict.pvalue <= self.alpha
        return alarm and bool(cautions.have_noise(self.residuals.moments, self.found.best.z))

    @cached_property
    def noiseless(self) -> bool:
        return variance(self.model) < (_ROUNDING * self.found.best.size) ** 2

    @cached_property
    def terms(self) -> Regression | None:
        """The fitted terms of the background, if it has any."""
        background, best = self.shape.background, self.found.best
        if background.flat:
            return None
        form = self.form or form_for(self.shape, Process(self.model, self.series.sampling))
        return background.regress(self.series, form, best.change, best.size)

    @cached_property
    def residuals(self) -> Residuals:
        series = self.series if self.terms is None else self.series.mapped(self.terms.without_terms)
        best = self.found.best
        process = Process(self.model, series.sampling)
        return Residuals(series, self.shape.background, best.change, best.size, process)

    @cached_property
    def sketch(self) -> Sketch:
        return self.residuals.sketch(whitened=self.fit is None)

    @property
    def orders(self) -> Integers:
        """Innovations need one only where they misfit."""
        if self.searched is None or self.sketch.whitened:
            return np.array([1])
        fitted = Process(self.searched.null.model, self.series.sampling).predictor is not None
        order = self.searched.null.size + (not fitted) * 2
        return np.array([min(max(order, 1), HIGHEST_ORDER, max(self.series.n // 4, 1))])

    @property
    def may_cycle(self) -> np.ndarray:
        if self.fit is None:
            return cautions.are_too_loud(self.residuals.moments[None])
        return np.array([self.fit.size >= 2 or not self.series.sampling.regular])

    @property
    def thinness(self) -> int:
        return cautions.thinness(self.found.best.change, self.series.n)

    @cached_property
    def gaussian(self) -> bool:
        if self.noiseless:
            return self.thinness > 2 or self._is_no_count
        trial = self
        if self.searched is not None and self.searched.likeliest is not self.searched.fit:
            trial = replace(self, model=self.searched.likeliest.model)  # a rough fit spoils innovations
        return bool(are_gaussian(trial.residuals.moments))

    @property
    def _is_no_count(self) -> bool:
        """An odd sample among equal ones is a rare event, if both values could lie on one lattice."""
        return 0.0 < _FINEST_COUNT * abs(self.series.pivot) < abs(self.found.best.size)

    def least_pvalue(self) -> float:
        if self.series.n > LONGEST_IN_DOUBT or self.verdict_if(False).pvalue > WORTH_DOUBTING:
            return 0.0
        return outlier_pvalue(self.found.best, self.residuals.values(), self.residuals.process)

    def misfits(self) -> dict[str, Any]:
        if self.noiseless or not (flags := super().misfits()):
            return {}
        if self.may_cycle[0] and self.sketch.block > 1 and self.residuals.series.spread:
            flags[cautions.CYCLE] |= cautions.starts_with_a_cycle(self.residuals.series)
        if self.drift.needed and not flags[cautions.LINE]:
            flags[cautions.STEPS] |= cautions.is_a_staircase(self.sketch, self.orders)
        return flags

    @property
    def _fits(self) -> tuple[Change, Any, Any, Any, Any]:
        searched = self.searched
        assert searched is not None
        # Only the ratio of two AR fits says anything of the error in Whittle's.
        comparable = self.sketch.whitened or self.residuals.process.predictor is not None
        ratio = searched.ratio if comparable else math.inf
        return self.found.best.change, ratio, searched.wald, searched.evidence, self.law.threshold(0.05)

    def with_slow_model(self, policy: bool | None) -> "SeriesTrial":
        """As `with_drift`, and where the data need one, with the change found under that model."""
        shape, series, plan, trial = self.shape, self.series, self.plan, self
        assert plan is not None and self.searched is not None
        wider, found = self.searched.fit, self.found
        if plan.burn_in is None:
            change, residuals = found.best.change, self.residuals
            models = self.slow.models(residuals.series, change, residuals.process.predictor)
            wider = widened(series, shape.background, change, wider, models)
        if wider is self.searched.fit:
            return self.with_drift(policy)
        found = scan(shape, series, wider.model).find(self.scores)
        if found.best.change != self.found.best.change:
            family = plan.family(series, shape.background)
            fit = family.fit(found.best.change)
            at = scan(shape, series, fit.model).at
            moved = Found(at(found.best.change), at(found.tested.change))
            searched = weigh(shape, family, moved, fit, family.start_null(), fit)
            trial = replace(self, found=moved, model=fit.model, searched=searched)
            trial = replace(trial, evidence=searched.evidence)
        trial = trial.with_drift(True)
        allowed = replace(trial, found=found, model=wider.model, fit=wider)
        vars(allowed).update(sketch=trial.sketch, residuals=trial.residuals)  # those of the AR fit serve
        return allowed


def known_law(
    shape: Shape, process: Process, options: Options, form: QuadraticForm | None = None
) -> NullLaw:
    if options.calibration_for(process.model, process.sampling) == "simulate":
        return by_simulation(shape, process, options.rng)
    return by_formula(shape, process, form)


def in_known_noise(
    shape: Shape, series: Series, model: NoiseModel, options: Options, published: Published
) -> SeriesTrial:
    process = Process(model, series.sampling)
    form = form_for(shape, process)
    scores = options.empty_scores(series, *shape.scored)
    found = shape.scan(series, form).find(scores)
    if options.calibration == "paper":
        law = published(shape, model, found.tested)
    else:
        law = known_law(shape, process, options, form)
    return SeriesTrial(
        shape,
        found,
        scores,
        law,
        found.tested.z,
        series=series,
        model=model,
        alpha=options.alpha,
        form=form,
    )


def in_fitted_noise(
    shape: Shape, series: Series, plan: FitPlan, options: Options, published: Published | None
) -> SeriesTrial:
    """Under the family alone. `with_slow_model` completes the default's."""
    scores = options.empty_scores(series, *shape.scored)
    searched = search(shape, series, plan, scores)
    found, fit = searched.found, searched.fit
    if published is not None and options.calibration == "paper":
        law, evidence = published(shape, fit.model, found.tested), found.tested.z
    else:
        law, evidence = _fitted_law(shape, series, plan, searched.null.model, options), searched.evidence
    return SeriesTrial(
        shape,
        found,
        scores,
        law,
        evidence,
        series=series,
        model=fit.model,
        plan=plan,
        fit=fit,
        searched=searched,
    )


def _fitted_law(
    shape: Shape, series: Series, plan: FitPlan, null: NoiseModel, options: Options
) -> NullLaw:
    process = Process(null, series.sampling)
    if options.calibration == "simulate":
        centred = replace(shape, background=shape.background.centred())

        def merit(drawn: Series) -> float:
            searched = search(centred, drawn, plan)
            return shape.merit(searched.found.tested._replace(z=searched.evidence))

        return bootstrap(merit, series, null, by_formula(shape, process), options.rng)
    on_lattice = shape.follows_lattice and series.sampling.nearly_regular and not shape.unweighted
    if on_lattice and process.predictor is not None:
        return lattice_law(shape.lengthened(series.sampling.span), process.predictor)
    return by_formula(shape, process)
