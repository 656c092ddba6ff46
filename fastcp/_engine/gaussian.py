"""The test of a shape in Gaussian noise, known or fitted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core.once import cached_property
from .._core.series import Series
from .._design.background.projection import Regression
from .._design.shapes.shape import Candidate, Found, Shape
from ..calibration._lattice import lattice_law
from ..calibration._law import Law, NullLaw
from ..calibration._shapes import by_formula, by_simulation, form_for
from ..noise import NoiseModel
from ..noise._fits.autoregressive import HIGHEST_ORDER
from ..noise._fits.base import Fit
from ..noise._fits.plan import FitPlan
from ..noise._fits.slow import widened
from ..noise._process import Process, variance
from ..precision._base import QuadraticForm
from .bootstrap import bootstrap
from .drift import SlowNoise
from .options import Options
from .outcome import Verdict
from .residuals import Residuals, Sketch
from .search import Searched, scan, search, weigh

Published = Callable[[Shape, NoiseModel, Candidate], Law]

# Noise this small beside the change is rounding error, whose patterns mean nothing.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Trial:
    """What was `found` in a series under `model`, and what it is worth against `law`.

    With fitted noise, `fit` is the fit and `searched` tells what the test would be without any slow
    component, which `slow` describes.
    """

    series: Series
    shape: Shape
    found: Found
    scores: Any
    model: NoiseModel
    law: Law
    evidence: float
    fit: Fit | None = None
    searched: Searched | None = None
    slow: SlowNoise | None = None
    form: QuadraticForm | None = field(default=None, repr=False)

    @cached_property
    def verdict(self) -> Verdict:
        return Verdict.of(self.shape, self.law, self.found, self.evidence)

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
    def orders(self) -> np.ndarray:
        """The highest order of an AR fit to the sketch. Innovations need one only where they misfit."""
        if self.searched is None or self.sketch.whitened:
            return np.array([1])
        fitted = Process(self.searched.null.model, self.series.sampling).predictor is not None
        order = self.searched.null.size + (not fitted) * 2
        return np.array([min(max(order, 1), HIGHEST_ORDER, max(self.series.n // 4, 1))])


def known_law(
    shape: Shape, process: Process, options: Options, form: QuadraticForm | None = None
) -> NullLaw:
    if options.calibration_for(process.model, process.sampling) == "simulate":
        return by_simulation(shape, process, options.rng)
    return by_formula(shape, process, form)


def in_known_noise(
    shape: Shape, series: Series, model: NoiseModel, options: Options, published: Published
) -> Trial:
    process = Process(model, series.sampling)
    form = form_for(shape, process)
    scores = options.empty_scores(series, *shape.scored)
    found = shape.scan(series, form).find(scores)
    if options.calibration == "paper":
        law = published(shape, model, found.tested)
    else:
        law = known_law(shape, process, options, form)
    return Trial(series, shape, found, scores, model, law, found.tested.z, form=form)


def in_fitted_noise(
    shape: Shape, series: Series, plan: FitPlan, options: Options, published: Published | None
) -> Trial:
    """Under the family alone. `with_slow_noise` completes the default's."""
    scores = options.empty_scores(series, *shape.scored)
    searched = search(shape, series, plan, scores)
    found, fit = searched.found, searched.fit
    if published is not None and options.calibration == "paper":
        law = published(shape, fit.model, found.tested)
        return Trial(series, shape, found, scores, fit.model, law, found.tested.z, fit, searched)
    law = _fitted_law(shape, series, plan, searched.null.model, options)
    return Trial(series, shape, found, scores, fit.model, law, searched.evidence, fit, searched)


def with_slow_noise(trial: Trial, plan: FitPlan) -> Trial:
    """Allow for a slow component in the p-value, and report one where the data need it."""
    shape, series, searched = trial.shape, trial.series, trial.searched
    assert searched is not None
    slow = SlowNoise(trial.sketch, trial.orders)
    wider = searched.fit
    if plan.burn_in is None:
        change = trial.found.best.change
        models = slow.models(trial.residuals.series, change, trial.residuals.process.predictor)
        wider = widened(series, shape.background, change, wider, models)
    found = trial.found
    if wider is not searched.fit:
        found = scan(shape, series, wider.model).find(trial.scores)
        if found.best.change != trial.found.best.change:
            family = plan.family(series, shape.background)
            fit = family.fit(found.best.change)
            at = scan(shape, series, fit.model).at
            moved = Found(at(found.best.change), at(found.tested.change))
            searched = weigh(shape, family, moved, fit, family.start_null(), fit)
            trial = replace(trial, found=moved, model=fit.model, searched=searched)
            slow = SlowNoise(trial.sketch, trial.orders)
    threshold = trial.law.threshold(0.05)
    # Only the ratio of two AR fits says anything of the error in Whittle's.
    comparable = trial.sketch.whitened or trial.residuals.process.predictor is not None
    ratio = searched.ratio if comparable else math.inf
    (largest,) = slow.largest_z(
        shape.lengthened(trial.sketch.n), found.best.change, ratio, searched.wald, threshold
    )
    evidence = math.copysign(min(abs(searched.evidence), largest), searched.evidence)
    allowed = replace(trial, found=found, model=wider.model, evidence=evidence, fit=wider, slow=slow)
    vars(allowed).update(sketch=trial.sketch, residuals=trial.residuals)  # those of the AR fit serve
    return allowed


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
