"""Maximum likelihood for any model and sampling. The mean and the overall scale are profiled out."""

import math

import numpy as np
from numpy.linalg import LinAlgError

from ..._core.series import Series
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.change import Change
from .._backends import factor, require_support
from .._discrete import AR, ARMA
from .._model import NoiseModel, Tapered
from .base import Fit, Fitter
from .optimise import (
    MAX_GRID_PARAMETERS,
    Bounds,
    Minimum,
    Objective,
    coarse_start,
    descend,
    is_on_a_bound,
    search_grid,
)

ON_A_BOUND = "it ended on a bound, so the data may not suit this model"
_NOT_CONVERGED = "it did not converge"


class ModelFitter(Fitter):
    """Fits the family of `start`. With a `radius`, by the likelihood of its tapered covariance.

    A taper must be smoother than the model, or the fit takes its roughness for the data's. If `start` is
    tapered, `radius` stands in for its own during the fit (Keshavarz et al., 2018, section 4.2).
    """

    def __init__(
        self, series: Series, background: Background, start: NoiseModel, radius: float | None = None
    ) -> None:
        super().__init__(series, background)
        require_support(start, series.sampling)
        self._start = start
        self._radius = radius

    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        start = self._start if like is None else like.model
        likelihood = Likelihood(self, start, change)
        found = self._search(likelihood, likelihood.bounds, start, like is None)
        return likelihood.fit(found, [_levels_off(start)] * len(likelihood.bounds))

    def _search(self, deviance: Objective, bounds: Bounds, start: NoiseModel, explore: bool) -> Minimum:
        axes = list(range(len(bounds))) if explore and _levels_off(start) else []
        return descend(deviance, bounds, coarse_start(deviance, bounds, axes), self.series.n)

    def _deviance(self, model: NoiseModel, rows: Floats) -> tuple[float, float]:
        held = model if self._radius is None else _for_the_fit(model, self._radius)
        return self._profile(*factor(held, self.series.sampling).gram(rows))


class Likelihood:
    """The profile deviance of a fitter's series, as a function of the moves of `start`'s shape."""

    def __init__(self, fitter: ModelFitter, start: NoiseModel, change: Change | None) -> None:
        self._fitter, self._start, self._rows = fitter, start, fitter._rows(change)
        self.bounds = start._shape_bounds(fitter.series.sampling)
        self._known: dict[bytes, tuple[float, float]] = {}
        self._failures: list[LinAlgError] = []

    def __call__(self, moves: Floats) -> float:
        known = self._known
        if (key := moves.tobytes()) not in known:
            try:
                known[key] = self._fitter._deviance(self._model(moves), self._rows)
            except LinAlgError as error:
                self._failures.append(error)
                known[key] = math.inf, math.nan
            except ValueError:  # rounding took a root across the unit circle, or a limit was met
                if not known:
                    raise
                known[key] = math.inf, math.nan
        return known[key][0]

    def fit(self, found: Minimum, may_be_flat: list[bool]) -> Fit:
        if not math.isfinite(found.value):
            raise self._failures[0]
        radius = self._fitter._radius
        model = self._model(found.point)._scaled(self._known[found.point.tobytes()][1])
        problem = ON_A_BOUND if is_on_a_bound(self, self.bounds, found, may_be_flat) else None
        untapered = model.model if isinstance(model, Tapered) else model
        if radius is not None and _correlation(untapered, radius, self._fitter.series) > 0.99:
            problem = "it reaches so far past the taper that the fit says little; raise radius"
        return Fit(model, found.value, len(self.bounds), problem if found.converged else _NOT_CONVERGED)

    def _model(self, moves: Floats) -> NoiseModel:
        return self._start._reshaped(iter(moves.tolist()))


class GridFitter(ModelFitter):
    def _search(self, deviance: Objective, bounds: Bounds, start: NoiseModel, explore: bool) -> Minimum:
        if len(bounds) > MAX_GRID_PARAMETERS:
            raise ValueError(
                f'method="grid" fits at most {MAX_GRID_PARAMETERS} parameters besides the scale; '
                'use method="mle"'
            )
        return search_grid(deviance, bounds)


def _for_the_fit(model: NoiseModel, radius: float) -> NoiseModel:
    if isinstance(model, Tapered):
        return model.model.tapered(radius, model.kind)
    return model.tapered(radius, "wendland2")


def _correlation(model: NoiseModel, distance: float, series: Series) -> float:
    return (
        float(model._covariance(np.array([distance]), series.sampling.step or 1.0)[0]) / model._variance
    )


def _levels_off(model: NoiseModel) -> bool:
    """Whether the likelihood can be flat far from its peak. That of a recursion slopes everywhere."""
    return not isinstance(model, AR | ARMA)
