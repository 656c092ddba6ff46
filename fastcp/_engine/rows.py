"""A `ShapeTest` of many short series at once, where its shape has a fast path for that."""

from typing import Any

import numpy as np

from .._core.sampling import Sampling
from .._core.types import Floats
from .._design.background import Background
from .._design.shape import RowBests, Shape
from ..calibration._evidence import ratio_discount
from ..calibration._lattice import lattice_law
from ..calibration._shapes import form_for
from ..noise._fits.plan import FitPlan
from ..noise._process import Process, autoregressions
from .outcome import Outcome, Verdict, inflation
from .shape_test import ShapeTest


def takes_rows(test: ShapeTest, n: int) -> bool:
    noise, options = test.noise, test.options
    if not test.request.flat:
        return False
    try:
        shape = _shape(test, n)
    except ValueError:  # each series gets the error as its own
        return False
    calibration = options.calibration_for(noise, Sampling(n))
    if isinstance(noise, FitPlan):
        orders = noise.orders(n) if noise.by_likelihood and calibration == "formula" else None
        return orders is not None and shape.fits_rows(orders[1])
    # A generator gives each series a simulation of its own.
    shared = calibration == "formula" or (calibration == "simulate" and options.seeded)
    return shared and shape.scans_rows(form_for(shape, Process(noise, Sampling(n))), options.keep_scores)


def test_rows(test: ShapeTest, rows: Floats) -> tuple[dict[str, Any], np.ndarray]:
    """The fields of the result, and which rows they hold for. The others must be tested alone."""
    count, n = rows.shape
    shape = _shape(test, n)
    keep = test.options.keep_scores
    scores = np.full((count, n if keep else 0), np.nan)
    noise: Any = test.noise
    if isinstance(noise, FitPlan):
        bests, verdict, noise = _fitted(shape, rows, noise, scores)
    else:
        process = Process(noise, Sampling(n))
        bests = shape.scan_rows(rows, form_for(shape, process), scores)
        penalty = shape.statistic(bests.best.z) - bests.merit
        verdict = Verdict(test.known_law(shape, process), bests.merit, penalty)
    calibration = test.options.calibration_for(test.noise, Sampling(n))
    statistic = shape.statistic(bests.best.z)
    outcome = Outcome(bests.best, statistic, verdict, scores if keep else None, noise, calibration)
    return test.fields(outcome, lambda index: index), bests.done


def _fitted(shape: Shape, rows: Floats, plan: FitPlan, scores: Floats) -> tuple[RowBests, Verdict, Any]:
    fits = shape.fit_rows(rows, plan.orders(shape.n) or (0, 0), scores)
    evidence = shape.statistic(ratio_discount(shape.n, fits.wald, fits.score, fits.ratio) * fits.wald)
    raised = inflation(shape.statistic(fits.bests.best.z), evidence)
    verdict = Verdict(lattice_law(shape, fits.null_predictors), evidence, 0.0, raised)
    return fits.bests, verdict, autoregressions(fits.predictors, fits.orders, fits.variances)


def _shape(test: ShapeTest, n: int) -> Shape:
    return test.shape(n, Background(test.request.level, test.request.anchor))
