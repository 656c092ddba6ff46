"""AR noise on a grid with gaps: choosing its order, and which route fits it."""

import copy
import math
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ..._core.sampling import Sampling
from ..._core.series import Series, summarise
from ..._design.background import Background
from ..._design.change import Change
from ..._kernels.ar_fit import step_up, tested_order
from .._discrete import AR
from .._model import NoiseModel
from .autoregressive import AT_THE_EDGE, AutoregressiveFitter, highest_order
from .base import Fit
from .imputation import Imputation
from .likelihood import ModelFitter

# A scan across gaps takes n p³ operations, and these limit the order that is chosen.
_SCAN_BUDGET, _ALWAYS_AFFORDABLE = 10**8, 3
# With more slots than this to a sample, filling them in is slower than a descent.
_SPARSEST_FILLED = 8
# Past this many times the innovations' variance, the filter across gaps is not accurate.
_LARGEST_GAIN = 1e9


class GappyAutoregressiveFitter(ModelFitter):
    """Of the order of `start`, or else of one that it chooses."""

    def __init__(self, series: Series, background: Background, start: AR | None = None) -> None:
        super().__init__(series, background, start or AR(()))
        self._fixed = start is not None
        self._fills = series.sampling.span <= _SPARSEST_FILLED * series.n
        affordable = int((_SCAN_BUDGET / series.n) ** (1 / 3)) if self._fills else 0
        self._highest = min(highest_order(series.n), max(affordable, _ALWAYS_AFFORDABLE))

    def start_null(self) -> Fit:
        # A step that is left in the data passes for a high order, which is costly here.
        modest = copy.copy(self)
        modest._highest = min(self._highest, _ALWAYS_AFFORDABLE)
        return modest.fit(None)

    def nested(self, null: Fit, changed: Fit, change: Change) -> tuple[Fit, Fit]:
        if self._fixed:
            return null, changed
        order = tested_order(null.size, changed.size, self._highest)
        like = _enlarged(changed, order)
        try:
            return (
                null if null.size == order else self.fit(None, like),
                changed if changed.size == order else self.fit(change, like),
            )
        except LinAlgError:
            like = min(null, changed, key=lambda fit: fit.size)
            return self.fit(None, like), self.fit(change, like)

    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        if like is None and not self._fixed:
            return self._choose(change, self._highest)
        return self._improve(self._start if like is None else like.model, change, False)

    def _improve(self, start: NoiseModel, change: Change | None, explore: bool) -> Fit:
        assert isinstance(start, AR)
        return (
            self._fill(start, change)[0]
            if self._fills and start.phi
            else super()._improve(start, change, False)
        )

    def _fill(self, start: AR, change: Change | None) -> tuple[Fit, Series]:
        """The fit, and the noise with its gaps filled in."""
        slots, order = self.series.sampling.slots, len(start.phi)
        assert slots is not None
        best, converged = Imputation(self._rows(change), slots, self.background, order).maximise(
            start._reflections
        )
        if order > 1 and not self._fixed and np.prod(np.cosh(best.place) ** 2) > _LARGEST_GAIN:
            raise LinAlgError("the noise is all but determined by its past")
        predictor = np.empty(order + 1)
        step_up(np.tanh(best.place), predictor)
        model = AR(-predictor[1:], math.sqrt(best.variance))
        fit = Fit(model, best.deviance, order, None if converged else AT_THE_EDGE)
        return fit, summarise(best.filled, Sampling(best.filled.size))

    def _choose(self, change: Change | None, highest: int) -> Fit:
        """Compare low orders, and those that suit the series with its gaps filled in."""
        best = self._improve(AR(()), change, False)
        tried = {0}
        start: Any = AR(0.0)
        while len(start.phi) not in tried and len(start.phi) <= highest:
            tried.add(len(start.phi))
            try:
                fit, filled = (
                    self._fill(start, change)
                    if self._fills
                    else (self._improve(start, change, False), None)
                )
            except LinAlgError:  # so high an order fits noiseless data too closely
                highest, fit, filled = len(start.phi) // 2, best, None
            best = min(best, fit, key=self.criterion)
            start = _enlarged(best, best.size + 1).model
            if filled is not None:
                suggested = AutoregressiveFitter(filled, Background(0.0), 1, highest).fit(None)
                if suggested.size not in tried and (fit is best or fit.size == 1):
                    start = suggested.model
        return best


def _enlarged(fit: Fit, size: int) -> Fit:
    assert isinstance(fit.model, AR)
    return fit._replace(
        model=AR(np.pad(fit.model.phi, (0, size - fit.size)), fit.model.sigma), size=size
    )
