"""Exact maximum likelihood for AR noise on a full grid, from one pass over the data."""

import contextlib
import math
from typing import Self

import numpy as np

from ..._core.once import cached_property
from ..._core.series import Series
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.change import Change
from ..._kernels.ar import exact_fit
from .._discrete import AR
from .._model import NoiseModel
from .base import Fit, Fitter

# 32 lagged sums fill the vector registers evenly, and reach past a day of hours or a month of days.
HIGHEST_ORDER = 31
AT_THE_EDGE = "it ended at the edge of stationarity, or did not converge"
GRAM = np.array(
    [
        [exact_fit.XX, exact_fit.X1, exact_fit.XG],
        [exact_fit.X1, exact_fit.ONE, exact_fit.G1],
        [exact_fit.XG, exact_fit.G1, exact_fit.GG],
    ]
)


def highest_order(n: int) -> int:
    return max(min(HIGHEST_ORDER, n // 10), 1)


class AutoregressiveFitter(Fitter):
    """Chooses the order, from `lowest` to `highest`, by Schwarz's criterion."""

    def __init__(self, series: Series, background: Background, lowest: int, highest: int) -> None:
        super().__init__(series, background)
        self._orders = lowest, highest
        self._steps: dict[int, Floats] = {}

    def nested(self, null: Fit, changed: Fit, change: Change) -> tuple[Fit, Fit]:
        order = exact_fit.tested_order(null.size, changed.size, self._orders[1])
        return (
            null if null.size == order else self.fit(None, null._replace(size=order)),
            changed if changed.size == order else self.fit(change, changed._replace(size=order)),
        )

    def _on(self, series: Series, background: Background) -> Self:
        return type(self)(series, background, *self._orders)

    @cached_property
    def _lagged(self) -> Floats:
        return self.series.lagged_sums(self.center, self._orders[1])

    def _step_products(self, index: int) -> Floats:
        if index not in self._steps:
            series, center = self.series, self.center
            n, size = series.n, self._lagged.size
            first, last, around = series.windows((0, size), (n - size, n), (index - size, index + size))
            total, before = series.sum_about(center), series.sum_before(index, center)
            self._steps[index] = exact_fit.lagged_products(
                (first, last, around), n, center, self._lagged, total, index, before
            )
        return self._steps[index]

    def products(self, change: Change | None) -> Floats:
        """A window is a step up and a step down."""
        n = self.series.n
        if change is None or change.stop == n:
            return self._step_products(change.start if change else 0)
        products = self._step_products(change.start).copy()
        linear = [exact_fit.XG, exact_fit.G1]
        products[linear] -= self._step_products(change.stop)[linear]
        lags = np.arange(products.shape[1])
        firsts = np.maximum(change.start - np.minimum.outer(lags, lags), 0)
        stops = np.minimum(change.stop - np.maximum.outer(lags, lags), n - np.add.outer(lags, lags))
        products[exact_fit.GG] = np.maximum(stops - firsts, 0)
        return products

    def _white_gram(self, change: Change) -> Floats:
        return self.products(change)[GRAM, 0, 0]

    def _gram(self, model: NoiseModel, change: Change | None) -> tuple[Floats, float]:
        assert isinstance(model, AR)
        a = model._predictor
        forms = self.products(change)[:, : a.size, : a.size] @ a @ a
        return forms[GRAM] / model.sigma**2, math.nan

    def coefficients(self, change: Change | None, like: Fit | None = None) -> exact_fit.Fitted:
        """A fit about a level and a flat change, before it is made a model."""
        orders = self._orders if like is None else (like.size, like.size)
        mean = self.background.free, change is not None, self.background.anchor
        return exact_fit.fit_orders(self.products(change), self.series.n, mean, *orders)

    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        return as_fit(self.coefficients(change, like))


def as_fit(found: exact_fit.Fitted) -> Fit:
    predictor, variance, deviance, converged = found
    model = _stationary(predictor, math.sqrt(variance), converged)
    return Fit(model, deviance, len(model.phi), None if converged else AT_THE_EDGE)


def _stationary(predictor: Floats, sigma: float, converged: bool) -> AR:
    """Roots very near the unit circle may round across it. Those are drawn in, as little as needed."""
    taps = list(enumerate(predictor.tolist()))[1:]
    for damping in (0.0 if converged else 1e-6, 1e-5, 1e-3, 1e-2):
        with contextlib.suppress(ValueError):
            return AR(tuple(-tap * (1.0 - damping) ** lag for lag, tap in taps), sigma)
    return AR(-predictor[1:] * 0.5 ** np.arange(1, predictor.size), sigma)
