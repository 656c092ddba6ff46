"""The noise on each side of a change of covariance, fitted in turn with where that change lies."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.sampling import Sampling
from ..._core.series import Series, summarise
from ..._core.types import Floats
from ...noise import Estimated, NoiseModel, White
from ...noise._estimated import FEWEST_SAMPLES
from ...noise._fits.base import Mean
from .likelihood_ratios import QUIETEST, Whitened, later_deviances, scale_scores, whiten

_MOST_ROUNDS = 2


@dataclass(frozen=True)
class Regimes:
    """`scores` has an entry for each sample, under these models around this `level`."""

    scores: Floats
    index: int
    noise: NoiseModel
    after: NoiseModel
    level: float


@dataclass(frozen=True)
class Search:
    """Candidates `first` to `last` of a series. `null` is that series, whitened with no change."""

    series: Series
    first: int
    last: int
    baseline: float | None
    null: Whitened

    def best(self, scores: Floats) -> int:
        return self.first + int(scores[self.first : self.last + 1].argmax())

    def broken(
        self, noise: NoiseModel | Estimated, after: NoiseModel | Estimated, index: int
    ) -> Regimes:
        """Two independent parts, starting from a break at `index`."""
        series, sampling = self.series, self.series.sampling
        unbroken = float(self.null.deviances()[0, -1])
        for _ in range(_MOST_ROUNDS):
            level = self._level(index)
            rows = (series.values - level)[None]
            earlier = self._before(noise, rows[0], index, level)
            later = self._fit(after, rows[0], index, series.n)
            scores = whiten(earlier, sampling, rows).deviances()[0]
            scores += later_deviances(later, sampling, rows)[0]
            np.subtract(unbroken, scores, out=scores)
            fitted_at, index = index, self.best(scores)
            if index == fitted_at:
                break
        return Regimes(scores[:-1], index, earlier, later, level)

    def rescaled(self, noise: Estimated, index: int) -> Regimes:
        """One shape of noise at two scales, starting from a change at `index`."""
        series = self.series
        early, late = (_root_mean_square(side) for side in np.split(self.null.errors[0], [index]))
        factor = max(late, QUIETEST) / max(early, QUIETEST)
        for _ in range(_MOST_ROUNDS):
            level = self._level(index)
            rows = (series.values - level)[None]
            even = rows[0].copy()
            even[index:] /= factor
            model = self._before(noise, even, series.n, level)
            scores, factors = scale_scores(model, series.sampling, rows, free_scale=True)
            index = self.best(scores[0])
            factor = float(factors[0, index])
        if noise.burn_in is None:
            rows[0, index:] /= factor
            size = _root_mean_square(whiten(model, series.sampling, rows).errors[0])
            model = model._scaled(max(size, QUIETEST * series.spread / math.sqrt(model._variance)))
        return Regimes(scores[0], index, model, model._scaled(factor), level)

    def _level(self, index: int) -> float:
        """The means of both sides, weighted so that a loud side does not pull a quiet one off level."""
        if self.baseline is not None:
            return self.baseline
        early, late = (
            summarise(side, Sampling(side.size)) for side in np.split(self.series.values, [index])
        )
        for side in sorted((early, late), key=lambda side: -side.n):
            if side.spread == 0 and side.n >= FEWEST_SAMPLES:
                return side.pivot
        if min(early.n, late.n) < FEWEST_SAMPLES:
            return self.series.mean
        odds = early.n / late.n * (late.spread / early.spread) ** 2
        return early.mean + (late.mean - early.mean) / (1.0 + odds)

    def _before(
        self, noise: NoiseModel | Estimated, deviations: Floats, stop: int, level: float
    ) -> NoiseModel:
        if isinstance(noise, NoiseModel) or noise.burn_in is None:
            return self._fit(noise, deviations, 0, stop)
        return noise._burn_in_fit(self.series, Mean(level, self.baseline is None)).model

    def _fit(
        self, request: NoiseModel | Estimated, deviations: Floats, start: int, stop: int
    ) -> NoiseModel:
        if isinstance(request, NoiseModel):
            return request
        whole, values = self.series.sampling, deviations[start:stop]
        sampling = (
            replace(whole, n=values.size) if whole.regular else whole.subset(np.arange(start, stop))
        )
        part = summarise(values, sampling)
        parameters = 0 if request.model is None else len(request.model._shape_bounds(whole))
        floor = QUIETEST * (self.series.spread or abs(float(values[0])))
        if part.spread < floor or part.n < max(FEWEST_SAMPLES, 2 * parameters + 4):
            return White(max(_root_mean_square(values), floor))
        fit = request._fitter(part, Mean(0.0, free=False)).fit(None)
        if request.model is not None:  # the default family ends on a bound for any short or odd part
            request._warn(fit)
        return fit.model


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(np.square(values).mean())
