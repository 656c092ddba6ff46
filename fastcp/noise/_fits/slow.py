"""Autoregressions with a slow component, which a short AR alone cannot see.

The component multiplies the AR's spectrum by ``1 + (knee / frequency)^(2d)``. With d = 1 that is a
random walk, or if it levels off an AR(1); with d below 1/2 it is fractional noise. A grid of these is
compared by Whittle's likelihood, on the cosine transform, in which a walk in white noise is exact.
"""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy import fft

from ..._core.once import cached_property
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._design.background.model import Background
from ..._design.change import Change
from ..._kernels.ar.whittle import binned_products, box_transforms, slow_criteria
from .._discrete import AR, ARMA, White
from .._fractional import Fractional
from .._model import NoiseModel
from .autoregressive import HIGHEST_ORDER, highest_order
from .base import Fit
from .scale import FixedShapeFitter

# Knees lie this factor apart, up to half a radian a sample, past which a short AR does as well.
_KNEE_RATIO, _HIGHEST_KNEE = 1.6, 0.5
# The knees of power laws go on to where no white noise is left.
_HIGH_KNEES, _EXPONENTS = (1.5, 100.0), (0.3, 0.49)
# The prior odds of each member against no slow component. A walk whose steps are this share of the
# noise is as likely as none, and a weaker one less so by the cube. These set the trade between level
# and power: they keep 85% of the known-noise power at n = 500 (python -m benchmarks.validation).
_PLAUSIBLE_KNEE, _PRIOR_POWER, _POWER_LAW_ODDS = 0.15, 3, 0.02
# A bin is a sixth of its frequency wide, and at most this share of the band, to resolve 31 lags.
_BINS_AN_E_FOLD, _FEWEST_BINS = 6, 128
# With one state more, this is the largest that the state-space back end takes on a full grid.
HIGHEST_SLOW_ORDER = 11
# Schwarz's price of a slow component: one parameter for a walk, and two for any other.
SLOW_PARAMETERS = 1.5
# Past this length a transform costs more than a millisecond, and block sums stand in.
LONGEST_TRANSFORMED = 2**14


@dataclass(frozen=True)
class SlowFamily:
    """The members for `n` samples, seen in sums of `block` of them. The first has no slow part."""

    n: int
    block: int = 1

    @cached_property
    def members(self) -> Floats:
        """Three rows: the knee and where it levels off, in radians a block, and d."""
        count = self.n / self.block
        steps = max(math.ceil(math.log(_HIGHEST_KNEE * count / math.pi, _KNEE_RATIO)), 1)
        knees = (math.pi / count * _KNEE_RATIO ** np.arange(steps)).tolist()
        members = [(0.0, 1.0, 1.0)]
        members += [(knee, floor, 1.0) for knee in knees for floor in (0.5 / count, knee / 4)]
        members += [(knee, 0.0, d) for knee in (*knees[1::2], *_HIGH_KNEES) for d in _EXPONENTS]
        return np.array(members).T

    @property
    def power_laws(self) -> np.ndarray:
        return self.members[2] < 1.0

    @cached_property
    def knees(self) -> Floats:
        """In radians a sample, and at most 1."""
        return np.minimum(self.members[0] / self.block, 1.0)

    @cached_property
    def log_prior(self) -> Floats:
        walks = np.minimum(self.knees / _PLAUSIBLE_KNEE, 1.0) ** _PRIOR_POWER
        power_laws = _POWER_LAW_ODDS * np.minimum(self.knees / _HIGHEST_KNEE, 1.0)
        return np.log(np.append(1.0, np.where(self.power_laws, power_laws, walks)[1:]))

    @cached_property
    def step_gains(self) -> Floats:
        """Each member's gain for a step in the middle, over its geometric mean gain."""
        odd = np.arange(1.0, 64.0, 2.0)  # such a step has next to nothing above these
        slowest = self.gains(np.pi * odd / self.n) @ odd**-2
        return slowest / np.exp(np.log(self.gains(np.pi * (np.arange(64) + 0.5) / 64)).mean(axis=1))

    def gains(self, frequencies: Floats) -> Floats:
        """What each member multiplies the spectrum by."""
        knees, floors, d = self.members[:, :, None]
        return 1.0 + (knees**2 / (np.square(2.0 * np.sin(frequencies / 2)) + floors**2)) ** d

    def model(self, member: int, predictor: Floats) -> NoiseModel:
        """At about unit innovations. A power law can only go with white noise."""
        knee, floor, d = self.members[:, member].tolist()
        knee, floor = knee / self.block, floor / self.block
        if d < 1.0:
            return Fractional(d, knee**d) + White()
        persistence = _root(floor)
        if predictor.size == 1:
            return AR(persistence, knee * math.sqrt(persistence)) + White()
        return ARMA(-np.convolve(predictor, [1.0, -persistence])[1:], -_root(math.hypot(knee, floor)))


@lru_cache(maxsize=8)
def slow_family(n: int, block: int) -> SlowFamily:
    """One for all sketches of a length, which then share what it has worked out."""
    return SlowFamily(n, block)


class Criteria(NamedTuple):
    """Schwarz's criterion of each row and member, at its best order, without and with a change.

    `fixed` has both for no slow component at just the given order. `predictors` go with `changed`.
    """

    null: Floats
    changed: Floats
    fixed: Floats
    predictors: Floats


class Spectra:
    """The cosine transforms of `rows`, from frequency number `first` on."""

    def __init__(self, rows: Floats, family: SlowFamily, first: int) -> None:
        self._tables = _tables(rows.shape[1], family, first)
        self.coefficients = fft.dct(rows, norm="ortho")

    def transform(self, changes: Floats | Integers) -> Floats:
        """Of rows of samples, or of a (start, stop) in each row."""
        if changes.dtype.kind != "i":
            return fft.dct(changes, norm="ortho")
        boxes = np.ascontiguousarray(changes, np.int64)
        return box_transforms(boxes, self._tables.sines, self._tables.scales)

    def less(self, transforms: Floats) -> "Spectra":
        other = copy.copy(self)
        other.coefficients = self.coefficients - transforms
        return other

    def criteria(self, changes: Floats, orders: Integers, slow: bool = True) -> Criteria:
        """For the transform of each row's change, or one for all. Unless `slow`, of plain AR noise."""
        tables = self._tables
        spectra = binned_products(self.coefficients, changes, tables.edges)
        members = len(tables.weights) if slow else 1
        size = int(orders.max()) + 1
        criteria = np.empty((len(spectra), 2, members + 1))
        predictors = np.empty((len(spectra), members, size))
        count = float(tables.edges[-1] - tables.edges[0])
        model = tables.cosines[:size], tables.weights[:members], tables.logdets[:members]
        slow_criteria(spectra, *model, count, np.ascontiguousarray(orders), criteria, predictors)
        return Criteria(criteria[:, 0, :-1], criteria[:, 1, :-1], criteria[:, :, -1], predictors)


class _Tables(NamedTuple):
    edges: Integers
    cosines: Floats
    weights: Floats
    logdets: Floats
    sines: Floats
    scales: Floats


@lru_cache(maxsize=8)
def _tables(n: int, family: SlowFamily, first: int) -> _Tables:
    bounds, widest = [first], max(n // _FEWEST_BINS, 1)
    while (width := max(bounds[-1] // _BINS_AN_E_FOLD, 1)) < widest:
        bounds.append(bounds[-1] + width)
    edges = np.array([*bounds[:-1], *range(bounds[-1], n, widest), n])
    # The mean of a series is as loose as a wave of half the lowest frequency.
    frequencies = np.pi / n * np.maximum((edges[1:] + edges[:-1] - 1) / 2, 0.5)
    gains = family.gains(frequencies)
    cosines = np.cos(np.arange(HIGHEST_ORDER + 1)[:, None] * frequencies)
    scales = 1.0 / (math.sqrt(2 * n) * np.sin(np.pi / (2 * n) * np.maximum(np.arange(n), 1)))
    sines = np.sin(np.pi / n * np.arange(2 * n))
    return _Tables(edges, cosines, 1.0 / gains, np.log(gains) @ np.diff(edges), sines, scales)


def _root(knee: float) -> float:
    """The r for which ``|1 - r exp(iω)|²`` is r times ``(2 sin(ω / 2))² + knee²``."""
    return 1.0 / (1.0 + knee * (knee / 2 + math.sqrt(1.0 + knee * knee / 4)))


def best_model(
    criteria: Criteria, family: SlowFamily, predictor: Floats | None, regular: bool
) -> list[NoiseModel]:
    """The first row's best member that a model can express, if any, with `predictor` or else its own."""
    for member in np.argsort(criteria.changed[0, 1:]) + 1:
        own = np.trim_zeros(criteria.predictors[0, member], "b") if predictor is None else predictor
        if family.power_laws[member]:
            if own.size == 1 and regular and family.n <= LONGEST_TRANSFORMED:
                return [family.model(member, own)]
        elif own.size <= HIGHEST_SLOW_ORDER + 1:
            # An AR with a root near 1 of its own may not stay stationary with a second.
            with suppress(ValueError):
                return [family.model(member, own)]
    return []


def slow_models(series: Series, change: Change | None) -> list[NoiseModel]:
    """For a drift that shows in the first samples of a series, and one that shows in its block sums."""
    n = series.n
    (head,) = series.windows((0, LONGEST_TRANSFORMED))
    column = np.zeros(n) if change is None else change.column(n)
    views = [(head, column[: head.size], SlowFamily(head.size))]
    if (block := n // LONGEST_TRANSFORMED) > 1:
        sums = (
            one[: n // block * block].reshape(-1, block).mean(axis=1) for one in (series.values, column)
        )
        views.append((*sums, SlowFamily(n, block)))  # type: ignore[arg-type]
    models = []
    for values, marks, family in views:
        spectra = Spectra((values - series.mean)[None] / series.spread, family, 1)
        order = min(HIGHEST_SLOW_ORDER, highest_order(values.size)) if family.block == 1 else 0
        criteria = spectra.criteria(spectra.transform(marks[None]), np.array([order]))
        models += best_model(criteria, family, None, series.sampling.regular and values.size == n)
    return models


def widened(
    series: Series, background: Background, change: Change | None, fit: Fit, models: list[NoiseModel]
) -> Fit:
    """The AR `fit`, or the best of `models` if the exact likelihood pays Schwarz's price for it."""
    price = math.log(series.n)
    lowest = fit.deviance + fit.size * price
    for model in models:
        try:
            wider = FixedShapeFitter(series, background, model).fit(change)
        except LinAlgError:  # a series with all but no noise
            continue
        order = len(model._shape_bounds(series.sampling)) - 2
        if (criterion := wider.deviance + (order + SLOW_PARAMETERS) * price) < lowest:
            fit, lowest = wider._replace(size=order + 2), criterion
    return fit
