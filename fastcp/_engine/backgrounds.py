"""Fitting a requested background to a series, and what a result says of it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._core.pieces import Transform
from .._core.series import Series
from .._design.background.model import Background, Regression
from .._design.background.request import BackgroundRequest
from .._design.change import Change
from ..noise import NoiseModel
from ..noise._fits.plan import FitPlan
from ..noise._process import Process

# A series that is this near to its background, relative to its own size, differs only by rounding.
_ROUNDING = 1e-13
# So many samples show whether a series has any noise at all.
_PROBES = 4096


@dataclass(frozen=True, eq=False)
class FittedBackground:
    """For several series, each field has an entry for each, except `periods` that all share.

    Attributes
    ----------
    slope : float
        What the trend adds per unit of `times`, or per sample. It is 0 with no trend.
    periods : tuple of float
        The length of each cycle, in samples.
    coefficients : ndarray
        The effect of one unit of each covariate.
    coefficient_errors : ndarray
        Their standard errors, from `segment`. The other detectors leave it empty.
    """

    slope: Any = 0.0
    periods: Any = ()
    coefficients: Any = field(default_factory=lambda: np.empty(0))
    # Takes the fitted terms from the samples that exist, for plots. None if no scores are kept.
    _without_terms: Any = field(default=None, repr=False)
    coefficient_errors: Any = field(default_factory=lambda: np.empty(0))


NO_BACKGROUND = FittedBackground()


def described(background: Background, fit: Regression, keep: bool) -> FittedBackground:
    fields = background.fields(fit.coefficients)
    (slope,) = fields.get("slope", [0.0])
    periods = tuple(int(period) if period.is_integer() else period for period in background.periods)
    coefficients = fields.get("coefficients", NO_BACKGROUND.coefficients)
    return FittedBackground(float(slope), periods, coefficients, fit.without_terms if keep else None)


def stacked(fits: list[FittedBackground | None], shape: tuple[int, ...]) -> FittedBackground:
    """Of many series. None stands for one that has no result."""
    count = len(fits)
    if all(fit is NO_BACKGROUND for fit in fits):
        return FittedBackground(np.zeros(shape), (), np.empty((*shape, 0)))
    present = {number: fit for number, fit in enumerate(fits) if fit is not None}
    width = max((fit.coefficients.size for fit in present.values()), default=0)
    slopes = np.full(count, np.nan)
    coefficients = np.full((count, width), np.nan)
    errors = np.full(
        (count, width * any(fit.coefficient_errors.size for fit in present.values())), np.nan
    )
    periods, curves = np.full((2, count), None)
    for number, fit in present.items():
        slopes[number] = fit.slope
        coefficients[number, : fit.coefficients.size] = fit.coefficients
        errors[number, : fit.coefficient_errors.size] = fit.coefficient_errors
        periods[number] = fit.periods
        curves[number] = fit._without_terms
    distinct = {fit.periods for fit in present.values()} or {()}
    return FittedBackground(
        slopes.reshape(shape),
        distinct.pop() if len(distinct) == 1 else periods.reshape(shape),
        coefficients.reshape((*shape, width)),
        curves.reshape(shape),
        errors.reshape((*shape, errors.shape[1])),
    )


def is_noiseless(series: Series, background: Background, without_terms: Transform) -> bool:
    """Whether nothing is left of the series but its level."""
    rounding = _ROUNDING * (abs(series.pivot) + series.spread)
    (head,) = series.windows((0, _PROBES))
    left = without_terms(head, 0)
    level = left[0] if background.level is None else background.level
    if abs(left - level).max() > rounding:
        return False
    whole = series.mapped(without_terms)
    return whole.spread + abs(whole.pivot - level) <= rounding


def criterion(
    series: Series, background: Background, noise: NoiseModel | FitPlan, change: Change | None
) -> float:
    """Schwarz's, by which ``trend="auto"`` decides. The price of the change is the caller's."""
    price = background.size * math.log(series.n)
    if isinstance(noise, FitPlan):
        family = noise.family(series, background)
        return family.criterion(family.fit(change)) + price
    precision = Process(noise, series.sampling).precision
    left = series.values - background.center(series)
    if change is not None or not background.flat:
        fit = background.regress(series, precision, change)
        left = fit.without_terms(left, 0)
        left -= fit.size * (change.column(series.n) - background.anchor) if change else 0.0
    gram = precision.gram(np.array([left, np.ones(series.n)]))[0]
    return float(gram[0, 0] - background.free * gram[0, 1] ** 2 / gram[1, 1]) + price


class Adjusted(NamedTuple):
    """A series less the fitted terms of its background, which have `size` coefficients."""

    series: Series
    background: FittedBackground = NO_BACKGROUND
    size: int = 0


def adjust(
    series: Series, request: BackgroundRequest, noise: NoiseModel | FitPlan, keep: bool
) -> Adjusted:
    """For the tests that have no shape: the terms are fitted with no change in place, and held."""
    if request.flat:
        return Adjusted(series)
    series = series.nearby()
    choices = request.backgrounds(series)
    for background in choices:
        if background.flat:
            if series.spread == 0:
                return Adjusted(series)
        elif is_noiseless(
            series, background, (fit := background.regress(series, None, None)).without_terms
        ):
            level = (
                series.mapped(fit.without_terms).pivot if background.level is None else background.level
            )
            constant = series.holding(np.full(series.n, level))
            return Adjusted(constant, described(background, fit, keep), background.size)
    if len(choices) > 1:
        background = min(choices, key=lambda choice: criterion(series, choice, noise, None))
    if background.flat:
        return Adjusted(series)
    model = noise.family(series, background).fit(None).model if isinstance(noise, FitPlan) else noise
    fit = background.regress(series, Process(model, series.sampling).precision, None)
    left = series.holding(fit.without_terms(series.values, 0))
    return Adjusted(left, described(background, fit, keep), background.size)
