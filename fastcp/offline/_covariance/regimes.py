"""The noise on each side of a change of covariance, fitted in turn with where that change lies."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.once import cached_property
from ..._core.rows import Rows, Stretches, marks
from ..._core.series import Series, summarise
from ..._core.types import Floats, Integers
from ..._design.background.model import Background
from ..._design.change import Change
from ..._design.shapes.steps import candidates
from ..._engine.residuals import Residuals, Sketch
from ..._kernels.ar.stretches import side_levels
from ...noise import NoiseModel, White
from ...noise._autoregressions import Autoregressions
from ...noise._fits.plan import FEWEST_SAMPLES, FitPlan, fewest_samples
from ...noise._fits.stretches import fit_stretches
from ...noise._process import Process
from .hypotheses import Hypotheses
from .likelihood_ratios import QUIETEST, Whitened
from .noises import Noises, OneModel, RowModels

# The start is already the best split of the innovations, and a third round rarely moves it.
_MOST_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Regimes:
    """For each row: a score at each sample, under these noises around this level, and the best."""

    scores: Floats
    indices: Integers
    before: Noises
    after: Noises
    levels: Floats


@dataclass(frozen=True, eq=False)
class Search(ABC):
    """`null` is the `rows`, whitened with no change."""

    hypotheses: Hypotheses
    rows: Rows
    null: Whitened

    @abstractmethod
    def sketch(self, even: Floats, chosen: np.ndarray) -> tuple[Sketch, Integers]:
        """Of the `chosen` rows with the change taken out, and the orders of their noise."""

    @abstractmethod
    def _fit(self, request: Any, deviations: Floats, starts: Any, stops: Any) -> Noises: ...

    @cached_property
    def span(self) -> tuple[int, int]:
        return candidates(self.rows.n, self.hypotheses.trim)

    def best(self, scores: Floats) -> Integers:
        first, last = self.span
        return first + scores[:, first : last + 1].argmax(axis=1)

    def centred(self, indices: Integers) -> tuple[Floats, Floats]:
        """Levels, and the rows less those. A loud side must not pull a quiet one off its level."""
        if self.hypotheses.baseline is None:
            levels = side_levels(self.rows.values, indices, FEWEST_SAMPLES)
        else:
            levels = self.rows.centers(self.hypotheses.baseline)
        return levels, self.rows.values - levels[:, None]

    def regimes(self, starts: Integers) -> Regimes:
        return self._rescaled(starts) if self.hypotheses.after is None else self._broken(starts)

    def _broken(self, indices: Integers) -> Regimes:
        """A row that has settled gets the same fits again, which costs less than setting it aside."""
        unbroken = self.null.deviances()[:, -1:].copy()
        for _ in range(_MOST_ROUNDS):
            levels, deviations = self.centred(indices)
            before = self._fit(self.hypotheses.noise, deviations, 0, indices)
            after = self._fit(self.hypotheses.after, deviations, indices, self.rows.n)
            scores = before.whiten(deviations).deviances()
            scores += after.later_deviances(deviations)
            np.subtract(unbroken, scores, out=scores)
            previous, indices = indices, self.best(scores)
            if (indices == previous).all():
                break
        return Regimes(scores[:, :-1], indices, before, after, levels)

    def _rescaled(self, indices: Integers) -> Regimes:
        """One shape of noise at two scales."""
        n, plan = self.rows.n, self.hypotheses.noise
        assert isinstance(plan, FitPlan)
        early, late = (_root_mean_squares(self.null.errors, *at) for at in ((0, indices), (indices, n)))
        factors = np.maximum(late, QUIETEST) / np.maximum(early, QUIETEST)
        for _ in range(_MOST_ROUNDS):
            levels, deviations = self.centred(indices)
            noise = self._fit(plan, _shrunk(deviations, indices, factors), 0, n)
            scores, all_factors = noise.free_scale_scores(deviations)
            indices = self.best(scores)
            factors = all_factors[np.arange(indices.size), indices]
        if plan.burn_in is None:
            sizes = _root_mean_squares(noise.whiten(_shrunk(deviations, indices, factors)).errors, 0, n)
            least = QUIETEST * self.rows.summaries.spreads / noise.deviations
            noise = noise.scaled(np.maximum(sizes, least))
        return Regimes(scores, indices, noise, noise.scaled(factors), levels)


@dataclass(frozen=True, eq=False)
class SeriesSearch(Search):
    """In one `series`, whose noise with no change is any `process`."""

    series: Series
    process: Process

    def sketch(self, even: Floats, chosen: np.ndarray) -> tuple[Sketch, Integers]:
        process = self.process
        residuals = Residuals(self.series.holding(even[0]), Background(), Change(0, 0), 0.0, process)
        order = 2 if process.predictor is None else process.predictor.size - 1
        return residuals.sketch(whitened=False), np.array([order])

    def _fit(self, request: NoiseModel | FitPlan, deviations: Floats, starts: Any, stops: Any) -> Noises:
        if isinstance(request, NoiseModel):
            model = request
        elif request.burn_in is not None:
            model = request.burn_in_fit(self.series, self.hypotheses.level).model
        else:
            model = self._fitted(request, deviations, np.ravel(starts).item(), np.ravel(stops).item())
        return OneModel(Process(model, self.series.sampling))

    def _fitted(self, plan: FitPlan, deviations: Floats, start: int, stop: int) -> NoiseModel:
        part = summarise(deviations[0, start:stop], self.series.sampling.between(start, stop))
        needed = 0 if plan.model is None else fewest_samples(plan.model, self.series)
        floor = QUIETEST * (self.series.spread or abs(float(deviations[0, start])))
        if part.spread < floor or part.n < max(FEWEST_SAMPLES, needed):
            return White(max(_root_mean_squares(deviations, start, stop).item(), floor))
        fit = plan.fitter(part, Background(0.0)).fit(None)
        if plan.model is not None:  # the default family ends on a bound for any short or odd part
            plan.warn(fit)
        return fit.model


@dataclass(frozen=True, eq=False)
class RowSearch(Search):
    """In many rows on a full grid, whose `noise` with no change is of the default family."""

    noise: Autoregressions

    def sketch(self, even: Floats, chosen: np.ndarray) -> tuple[Sketch, Integers]:
        return unchanged(Rows.holding(even).standardised(), Background()), self.noise.orders[chosen]

    def _fit(self, request: Any, deviations: Floats, starts: Any, stops: Any) -> Noises:
        parts = Stretches.of(deviations, starts, stops)
        floors = QUIETEST * self.rows.summaries.spreads
        unfitted = (parts.summarise().spreads < floors) | (parts.sizes < FEWEST_SAMPLES)
        fitted = parts._replace(stops=np.where(unfitted, parts.starts, parts.stops))
        noise, doubted = fit_stretches(fitted, np.zeros(floors.size), False)
        if unfitted.any():
            noise.variances[unfitted] = np.maximum(_root_mean_squares(*parts), floors)[unfitted] ** 2
        return RowModels(noise, doubted, unfitted)


def unchanged(rows: Floats, level: Background) -> Sketch:
    """With no change of the mean."""
    count, n = rows.shape
    return Sketch(rows, np.zeros((1, n)), np.zeros(count), level, n)


def _shrunk(rows: Floats, indices: Integers, factors: Floats) -> Floats:
    return rows / np.where(np.arange(rows.shape[1]) < indices[:, None], 1.0, factors[:, None])


def _root_mean_squares(rows: Floats, starts: Any, stops: Any) -> Floats:
    inside = marks(Change(starts, stops).boxes, rows.shape[1])
    return np.sqrt(np.square(rows).sum(axis=1, where=inside) / (stops - starts))
