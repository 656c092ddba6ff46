"""The search for one change in noise that is fitted to the same series."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TypeVar

from .._core.input import LONGEST_UNCUT
from .._core.series import Series
from .._core.types import Floats
from .._design.change import Change
from .._design.shapes.shape import Found, Scan, Shape
from .._design.shapes.stream import NO_SCORES
from ..calibration._evidence import NEGLIGIBLE, ratio_discount, student_score
from ..calibration._shapes import form_for
from ..noise import NoiseModel, White
from ..noise._fits.base import Fit, Fitter
from ..noise._fits.plan import FitPlan
from ..noise._process import Process, variance

Place = TypeVar("Place", bound=Hashable)
Result = TypeVar("Result")

# A search settles in two or three rounds. This only bounds one that wanders.
_MOST_ROUNDS = 10
# In a long series, a change that is left in the data raises the order of an AR fit by many lags. A gap
# of more than this shows that the first start has found it, and spares a costly scan from the second.
_TELLING_ORDERS = 4


@dataclass(frozen=True)
class Searched:
    """`found` is under the noise `fit`. `null` is the noise fitted with no change.

    `evidence` is the z-score of the tested candidate, on the scale of known noise. It rests on the
    likelihood `ratio` of `null` and a fit of its size, under which the change has the z-score `wald`.
    """

    found: Found
    fit: Fit
    null: Fit
    evidence: float
    ratio: float
    wald: float
    # The fit by likelihood with the change in place, which `fit` need not be.
    likeliest: Fit


def alternate(
    start: Place, improve: Callable[[Place], tuple[Place, Result]], rounds: int = _MOST_ROUNDS
) -> tuple[Result, bool]:
    """Fit the noise at a place and find the best place in that noise, and say if the two agreed."""
    visited = [start]
    while True:
        place, result = improve(visited[-1])
        if place in visited or len(visited) == rounds:
            return result, place == visited[-1]
        visited.append(place)


def scan(shape: Shape, series: Series, model: NoiseModel) -> Scan:
    return shape.scan(series, form_for(shape, Process(model, series.sampling)))


def search(shape: Shape, series: Series, plan: FitPlan, scores: Floats = NO_SCORES) -> Searched:
    background = shape.background
    family = plan.family(series, background)
    null = family.start_null()
    if plan.burn_in is None:
        fitter = family if plan.by_likelihood else plan.fitter(series, background)
        found, fit = _find_and_fit(shape, fitter, null, scores)
    else:
        fit = plan.burn_in_fit(_without_terms(shape, series, null.model), background)
        found = scan(shape, series, fit.model).find(scores)
    return weigh(shape, family, found, fit, null, fit if plan.by_likelihood else None)


def weigh(
    shape: Shape, family: Fitter, found: Found, fit: Fit, null: Fit, changed: Fit | None
) -> Searched:
    """`changed` is the family's own fit with the change in place, if that is at hand."""
    series = family.series
    # However the change was found, what it is worth is judged by the likelihood of the whole series.
    change = found.best.change
    likeliest = changed or family.fit(change)
    null, changed = family.nested(null, likeliest, change)
    z = wald = family.z(changed.model, change)
    if shape.unweighted or found.tested.change != change:
        tested = found.tested
        z = tested.z if changed is fit else scan(shape, series, changed.model).at(tested.change).z
    ratio = (null.deviance - changed.deviance) * (1.0 - shape.background.size / series.n)
    evidence = z * _discount(family, null, changed, change, wald, ratio)
    return Searched(found, fit, null, evidence, ratio, wald, likeliest)


def _find_and_fit(shape: Shape, fitter: Fitter, null: Fit, scores: Floats) -> tuple[Found, Fit]:
    series = fitter.series
    fit_at = cache(fitter.fit)

    @lru_cache(1)
    def scan_at(change: Change) -> Scan:
        return scan(shape, series, fit_at(change).model)

    def improve(change: Change) -> tuple[Change, Found]:
        found = scan_at(change).find(NO_SCORES if scan_at(change).skims else scores)
        return found.best.change, found

    def criterion(change: Change) -> float:
        return fitter.criterion(fit_at(change)) - 2.0 * shape.log_prior(change)

    # Noise fitted with no change can swallow a large one, which a scan for white noise still finds.
    white = White(series.spread if shape.background.flat else math.sqrt(variance(null.model)))
    starts = [shape.reported(scan(shape, series, white).find()).change]
    if series.n <= LONGEST_UNCUT or null.size - fit_at(starts[0]).size <= _TELLING_ORDERS:
        starts.append(scan(shape, series, null.model).find().best.change)
    found, settled = alternate(min(sorted(starts), key=criterion), improve)
    change = found.best.change
    if scores.size and (not settled or scan_at(change).skims):
        scan_at(change).fill(change, scores)
    if not settled:  # they go round in a circle: stop at the last change, and refit for it
        found = Found(*(scan_at(change).at(candidate.change) for candidate in found))
    return found, fit_at(change)


def _discount(
    family: Fitter, null: Fit, changed: Fit, change: Change, wald: float, ratio: float
) -> float:
    """The factor that puts a z-score under `changed` on the scale of known noise."""
    if wald * wald < NEGLIGIBLE:
        return 1.0
    n = family.series.n - family.background.size
    if changed.size == 0:
        return student_score(wald, n, n - 1 - family.background.free) / abs(wald)
    score = family.z(null.model, change)
    return float(ratio_discount(n, wald, score, ratio))


def _without_terms(shape: Shape, series: Series, model: NoiseModel) -> Series:
    if shape.background.flat:
        return series
    form = form_for(shape, Process(model, series.sampling))
    change = shape.scan(series, form).find().best.change
    return series.mapped(shape.background.regress(series, form, change).without_terms)
