"""A `ShapeTest` of many short series at once, where its shape has a fast path for that."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.rows import ripple
from .._core.time.sampling import Sampling
from .._core.types import Floats
from .._design.background.model import Background
from .._design.change import Change
from .._design.shapes.shape import Candidate, Shape
from ..calibration._evidence import NEGLIGIBLE, ratio_discount
from ..calibration._lattice import row_laws
from ..calibration._outliers import LONGEST_IN_DOUBT, WORTH_DOUBTING, rests_on_one
from ..calibration._shapes import form_for
from ..noise._fits.gaps import row_starts
from ..noise._fits.plan import FitPlan
from ..noise._process import Process, autoregressions
from ..precision._innovations import innovations
from . import cautions
from .drift import SlowNoise
from .gaussian import known_law
from .marginal.robust import outlier_pvalue
from .outcome import Outcome, Verdict
from .pipeline import ShapeTest
from .residuals import LONGEST_SKETCH, Sketch, are_gaussian, fill_gaps, moments_of, row_moments
from .row_groups import Columns, groups


@dataclass(frozen=True)
class ShapeRows:
    """The rows share a `sampling`, and if they `omit` NaN each may have gaps of its own."""

    test: ShapeTest
    sampling: Sampling
    omit: bool

    def takes_rows(self, n: int) -> bool:
        if self.sampling.regular:
            return _takes_rows(self.test, n)
        return self.sampling.nearly_regular and _takes_gaps(self.test, self.sampling.span)

    def test_rows(self, rows: Floats) -> tuple[dict[str, Any], np.ndarray]:
        test, sampling = self.test, self.sampling
        if sampling.regular and not (
            self.omit and _takes_gaps(test, sampling.n) and np.isnan(rows.min())
        ):
            outcome, done = _test_rows(test, rows, False)
            return test.fields(outcome, lambda index: index), done
        fields, done = Columns(len(rows)), np.zeros(len(rows), bool)
        for group in groups(rows, sampling, self.omit):
            if (_takes_gaps if group.gappy else _takes_rows)(test, group.rows.shape[1]):
                outcome, done[group.numbers] = _test_rows(test, group.rows, group.gappy)
                outcome = replace(outcome, scores=group.in_place(outcome.scores))
                fields.add(group.numbers, test.fields(outcome, group.position))
        return fields.joined, done


def _takes_gaps(test: ShapeTest, span: int) -> bool:
    return isinstance(test.noise, FitPlan) and _takes_rows(test, span) and _shape(test, span).fits_gaps


def _takes_rows(test: ShapeTest, n: int) -> bool:
    noise, options = test.noise, test.options
    if not test.request.flat or options.robust or (n > LONGEST_SKETCH and isinstance(noise, FitPlan)):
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


def _test_rows(test: ShapeTest, rows: Floats, gappy: bool) -> tuple[Outcome, np.ndarray]:
    """Also which rows the outcome holds for. The others must be tested alone."""
    count, n = rows.shape
    shape = _shape(test, n)
    keep = test.options.keep_scores
    scores = np.full((count, n if keep else 0), np.nan)
    if isinstance(test.noise, FitPlan):
        outcome, done = _fitted(test, test.noise, shape, rows, scores, gappy)
    else:
        outcome, done = _known(test, Process(test.noise, Sampling(n)), shape, rows, scores)
    return replace(outcome, scores=scores if keep else None), done


def _known(
    test: ShapeTest, process: Process, shape: Shape, rows: Floats, scores: Floats
) -> tuple[Outcome, np.ndarray]:
    done, found, unrefined = shape.scan_rows(rows, form_for(shape, process), scores)
    best = found.best
    statistic = shape.statistic(best.z)
    verdict = Verdict.of(shape, known_law(shape, process, test.options), found, found.tested.z)
    alarms = verdict.pvalue <= test.options.alpha
    done &= ~(alarms & unrefined)
    alarms &= done
    notes = cautions.listed({}, len(rows))
    if shape.n > LONGEST_SKETCH:
        done &= ~alarms
    elif alarms.any():
        plain = _sketch(shape, rows[alarms], best, alarms)
        left = plain.residuals() + shape.background.anchor * plain.sizes[:, None]
        left -= shape.background.free * left.mean(axis=1, keepdims=True)
        errors = innovations(process.precision, left)[0]
        sizes = plain.sizes * math.sqrt(process.precision.ones / shape.n)
        sketch = replace(plain, rows=errors, sizes=-sizes)
        restored = sketch.residuals() - shape.background.anchor * sizes[:, None]
        sketch = replace(plain, rows=restored, sizes=sizes, whitened=True)
        moments = moments_of(errors[:, process.precision.streamed_reach :])  # as `Residuals` has them
        flags = cautions.misfits(sketch, np.ones(sizes.size, np.int64), cautions.are_too_loud(moments))
        flags[cautions.NOT_GAUSSIAN] = ~are_gaussian(moments)
        noisy = cautions.have_noise(moments, best.z[alarms])
        flags = {text: earned & noisy for text, earned in flags.items()}
        flags[cautions.FEW_SAMPLES] = cautions.thinness(best.change, shape.n)[alarms] <= 2
        notes[alarms] = cautions.listed(flags, sizes.size)
    calibration = test.options.calibration_for(process.model, process.sampling)
    return Outcome(best, statistic, verdict, None, process.model, calibration, cautions=notes), done


def _fitted(
    test: ShapeTest, plan: FitPlan, shape: Shape, rows: Floats, scores: Floats, gappy: bool
) -> tuple[Outcome, np.ndarray]:
    n: Any = shape.n
    alpha = test.options.alpha
    if gappy:
        present = ~np.isnan(rows)
        n = present.sum(axis=1)
        fits = shape.fit_rows_with_gaps(rows, *row_starts(plan.model, present), scores)
    else:
        fits = shape.fit_rows(rows, plan.orders(n) or (0, 0), scores)
    done, found, _ = fits.bests
    best = found.best
    width = (present & _marks(best.change, shape.n)).sum(axis=1) if gappy else best.change.width
    law = row_laws(shape, fits.null_predictors)
    discounts = ratio_discount(n, fits.wald, fits.score, fits.ratio)
    evidence = np.where(fits.wald**2 < NEGLIGIBLE, 1.0, discounts) * fits.tested
    verdict = unallowed = Verdict.of(shape, law, found, evidence)
    deviations = np.sqrt(fits.variances)
    # A row that is not done may hold anything, and stands aside as plain noise.
    scaled = rows / deviations[:, None]
    scaled[~done] = ripple(shape.n)
    sketch = _sketch(
        shape, scaled, best._replace(size_se=best.size_se / deviations), slice(None), deviations
    )
    outside = -sketch.sizes * (width / n if shape.background.free else shape.background.anchor)
    taps = np.ascontiguousarray(fits.predictors)
    if gappy:
        means = outside[:, None] + sketch.sizes[:, None] * _marks(best.change, shape.n)
        left = sketch.rows - means
        gaussian = are_gaussian(fill_gaps(left, taps))
        sketch = replace(sketch, rows=left + means)
    else:
        levels = np.column_stack([outside, outside + sketch.sizes])
        gaussian = are_gaussian(row_moments(sketch.rows, sketch.changes.astype(np.int64), levels, taps))
    orders = np.clip(
        np.count_nonzero(np.cumsum(fits.null_predictors[:, :0:-1] != 0, axis=1), axis=1), 1, n // 4
    )
    flags = cautions.misfits(sketch, orders, fits.orders >= 2)
    flags[cautions.FEW_SAMPLES] = False  # for its place among the cautions
    if plan.model is None:
        slow = SlowNoise(sketch, orders)
        largest = slow.largest_z(shape, best.change, fits.ratio, fits.wald, law.threshold(0.05))
        verdict = Verdict.of(
            shape, law, found, np.copysign(np.minimum(abs(evidence), largest), evidence)
        )
        flags[cautions.SLOW] = (unallowed.pvalue <= alpha) & (verdict.pvalue > alpha) & slow.is_visible
        done &= ~slow.is_needed
    done &= gaussian if test.options.checks_tails(plan) else gaussian | (verdict.pvalue > alpha)
    noise = autoregressions(fits.predictors, fits.orders, fits.variances)
    thinness, alarms = np.minimum(width, n - width), verdict.pvalue <= alpha
    if test.options.checks_tails(plan) and np.min(n) <= LONGEST_IN_DOUBT:
        doubted = rests_on_one(np.square(best.size_se / deviations), n) | (thinness == 1)
        doubted &= done & (unallowed.pvalue <= WORTH_DOUBTING)
        if gappy:
            done &= ~doubted
        else:
            verdict = verdict.at_least(_outlier_pvalues(shape, rows, best, noise, doubted))
    flags[cautions.FEW_SAMPLES] = alarms & ((thinness <= 2) | (verdict.pvalue > alpha))
    notes = cautions.listed(flags, len(rows))
    return Outcome(best, shape.statistic(best.z), verdict, None, noise, "formula", cautions=notes), done


def _marks(change: Change, n: int) -> np.ndarray:
    places = np.arange(n)
    return (np.reshape(change.start, (-1, 1)) <= places) & (places < np.reshape(change.stop, (-1, 1)))


def _outlier_pvalues(
    shape: Shape, rows: Floats, best: Candidate, noise: np.ndarray, doubted: np.ndarray
) -> Floats:
    pvalues = np.zeros(len(rows))
    starts, stops = np.broadcast_arrays(best.change.start, best.change.stop)
    for row in np.flatnonzero(doubted):
        own = Candidate(Change(int(starts[row]), int(stops[row])), best.z[row], best.size_se[row])
        left = rows[row] - own.size * (own.change.column(shape.n) - shape.background.anchor)
        left -= left.mean() if shape.background.level is None else shape.background.level
        pvalues[row] = outlier_pvalue(own, left, Process(noise[row], Sampling(shape.n)))
    return pvalues


def _sketch(shape: Shape, rows: Floats, best: Candidate, chosen: Any, units: Any = 1.0) -> Sketch:
    """Of the `chosen` rows, which are given in `units`."""
    background = shape.background
    centers = rows.mean(axis=1) if background.level is None else background.level / units
    if np.isnan(centers).any():
        centers = np.nanmean(rows, axis=1)
    boxes = np.column_stack(np.broadcast_arrays(best.change.start, best.change.stop))[chosen]
    return Sketch(rows - np.reshape(centers, (-1, 1)), boxes, best.size[chosen], background, shape.n)


def _shape(test: ShapeTest, n: int) -> Shape:
    return test.shape(n, Background(test.request.level, test.request.anchor))
