"""The noise on each side of a change of covariance, fitted in turn with where that change lies."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.series import Series, summarise
from ..._core.types import Floats, Integers
from ..._design.background.model import Background
from ..._engine.search import alternate
from ..._kernels.ar.stretches import side_levels
from ..._kernels.runtime.jit import read_only
from ...noise import NoiseModel, White
from ...noise._fits.plan import FEWEST_SAMPLES, FitPlan, fewest_samples
from ...noise._process import Process, scaled, variance
from .likelihood_ratios import QUIETEST, Whitened, later_deviances, scale_scores, whiten

# The start is already the best split of the innovations, and a third round rarely moves it.
MOST_ROUNDS = 2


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

    def broken(self, noise: NoiseModel | FitPlan, after: NoiseModel | FitPlan, index: int) -> Regimes:
        """Two independent parts, starting from a break at `index`."""
        series = self.series
        unbroken = float(self.null.deviances()[0, -1])

        def improve(split: int) -> tuple[int, Regimes]:
            level = self.level(split)
            rows = (series.values - level)[None]
            earlier = self._before(noise, rows[0], split)
            later = self._fit(after, rows[0], split, series.n)
            scores = whiten(Process(earlier, series.sampling), rows).deviances()[0]
            scores += later_deviances(Process(later, series.sampling), rows)[0]
            np.subtract(unbroken, scores, out=scores)
            best = self.best(scores)
            return best, Regimes(scores[:-1], best, earlier, later, level)

        return alternate(index, improve, MOST_ROUNDS)[0]

    def rescaled(self, noise: FitPlan, index: int) -> Regimes:
        """One shape of noise at two scales, starting from a change at `index`."""
        series = self.series
        early, late = (_root_mean_square(side) for side in np.split(self.null.errors[0], [index]))
        factor = max(late, QUIETEST) / max(early, QUIETEST)
        for _ in range(MOST_ROUNDS):
            level = self.level(index)
            rows = (series.values - level)[None]
            even = rows[0].copy()
            even[index:] /= factor
            model = self._before(noise, even, series.n)
            scores, factors = scale_scores(Process(model, series.sampling), rows, free_scale=True)
            index = self.best(scores[0])
            factor = float(factors[0, index])
        if noise.burn_in is None:
            rows[0, index:] /= factor
            size = _root_mean_square(whiten(Process(model, series.sampling), rows).errors[0])
            model = scaled(model, max(size, QUIETEST * series.spread / math.sqrt(variance(model))))
        return Regimes(scores[0], index, model, scaled(model, factor), level)

    def level(self, index: int) -> float:
        return float(common_levels(self.series.values[None], np.array([index]), self.baseline)[0])

    def _before(self, noise: NoiseModel | FitPlan, deviations: Floats, stop: int) -> NoiseModel:
        if isinstance(noise, NoiseModel) or noise.burn_in is None:
            return self._fit(noise, deviations, 0, stop)
        return noise.burn_in_fit(self.series, Background(self.baseline)).model

    def _fit(
        self, request: NoiseModel | FitPlan, deviations: Floats, start: int, stop: int
    ) -> NoiseModel:
        if isinstance(request, NoiseModel):
            return request
        values = deviations[start:stop]
        part = summarise(values, self.series.sampling.between(start, stop))
        needed = 0 if request.model is None else fewest_samples(request.model, self.series)
        floor = QUIETEST * (self.series.spread or abs(float(values[0])))
        if part.spread < floor or part.n < max(FEWEST_SAMPLES, needed):
            return White(max(_root_mean_square(values), floor))
        fit = request.fitter(part, Background(0.0)).fit(None)
        if request.model is not None:  # the default family ends on a bound for any short or odd part
            request.warn(fit)
        return fit.model


def common_levels(rows: Floats, indices: Integers, baseline: float | None) -> Floats:
    """The means of both sides, weighted so that a loud side does not pull a quiet one off level."""
    if baseline is not None:
        return np.full(len(rows), baseline)
    return side_levels(read_only(rows), indices, FEWEST_SAMPLES)


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(np.square(values).mean())
