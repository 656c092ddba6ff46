"""Maximum likelihood for a long series at irregular times, in a few passes over it.

Stretches of the series are a sample of the same noise at other times. Their fit is near that of the
whole and shows the curvature there, so that Newton's method needs a step or two.
"""

import math
from typing import Self

import numpy as np

from ..._core.once import cached_property
from ..._core.series import Series, summarise
from ..._core.types import Floats, Integers
from ..._design.background.model import Background
from ..._design.change import Change
from .._model import NoiseModel
from .base import Fit
from .likelihood import Likelihood, ModelFitter
from .optimise import Minimum, curvature, refine

SHORTEST_THINNED = 2**16
_THINNING, _STRETCHES = 8, 16
# A parameter whose standard error is below this is nowhere near a flat way to its bound.
_WELL_KNOWN = 0.1
# Another change that moves the deviance by less than this leaves the minimum where it was, near enough.
_SAME_BASIN = 30.0


class ThinningFitter(ModelFitter):
    def __init__(self, series: Series, background: Background, start: NoiseModel) -> None:
        super().__init__(series, background, start)
        self._minima: list[tuple[Minimum, Floats]] = []

    def _on(self, series: Series, background: Background) -> Self:
        other = type(self)(series, background, self._start)
        other._minima = self._minima
        return other

    @cached_property
    def _positions(self) -> Integers:
        n = self.series.n
        length = n // (_THINNING * _STRETCHES)
        starts = np.linspace(0, n - length, _STRETCHES).astype(np.int64)
        return (starts[:, None] + np.arange(length)).ravel()

    @cached_property
    def _thinned(self) -> "ThinningFitter":
        series, positions = self.series, self._positions
        sample = summarise(series.values[positions], series.sampling.subset(positions))
        return ThinningFitter(sample, self.background, self._start)

    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        likelihood, found, hessian = self._minimise(change)
        errors = np.sqrt(2.0 * np.linalg.inv(hessian).diagonal())
        return likelihood.fit(found, (errors > _WELL_KNOWN).tolist())

    def nested(self, null: Fit, changed: Fit, change: Change) -> tuple[Fit, Fit]:
        # The two can be at different peaks only if the fit with the change is a better start.
        if self._deviance(changed.model, self._rows(None))[0] >= null.deviance - 1.0:
            return null, changed
        return super().nested(null, changed, change)

    def _minimise(
        self, change: Change | None, curved: bool = False
    ) -> tuple[Likelihood, Minimum, Floats]:
        """Also the Hessian, which is measured on these samples if they are `curved` or few."""
        likelihood, n = Likelihood(self, self._start, change), self.series.n
        bounds, found = likelihood.bounds, None
        if n >= SHORTEST_THINNED and self._thinned.series.spread:
            start, hessian = self._first_guess(likelihood, change)
            found = refine(likelihood, bounds, start, hessian)
        if found is None or not found.converged:
            fresh = self._search(likelihood, bounds, self._start, True)
            found = fresh if found is None or fresh.value < found.value + 1.0 else found
            curved = True
        hessian = curvature(likelihood, bounds, found.point) if curved else hessian
        if math.isfinite(found.value):
            self._minima.append((found, hessian))
        return likelihood, found, hessian

    def _first_guess(self, likelihood: Likelihood, change: Change | None) -> tuple[Floats, Floats]:
        """A point and the Hessian there."""
        for earlier, hessian in reversed(self._minima[-2:]):
            if abs(likelihood(earlier.point) - earlier.value) < _SAME_BASIN:
                return earlier.point, hessian
        _, rough, hessian = self._thinned._minimise(self._thinned_change(change), True)
        points = [rough.point, *(earlier.point for earlier, _ in self._minima[-2:])]
        return min(points, key=likelihood), hessian * _THINNING

    def _thinned_change(self, change: Change | None) -> Change | None:
        if change is None:
            return None
        start, stop = np.searchsorted(self._positions, [change.start, change.stop]).tolist()
        return Change(start, stop) if 0 < stop - start < self._positions.size else None
