"""Exact maximum likelihood for AR noise on a full grid, from one pass over the data."""

import contextlib
import math

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats
from ..._kernels import ar_fit
from .._discrete import AR
from .._model import NoiseModel
from .base import Fit, Fitter, Mean

HIGHEST_ORDER = 31
AT_THE_EDGE = "it ended at the edge of stationarity, or did not converge"
_GRAM = np.array(
    [
        [ar_fit.XX, ar_fit.X1, ar_fit.XG],
        [ar_fit.X1, ar_fit.ONE, ar_fit.G1],
        [ar_fit.XG, ar_fit.G1, ar_fit.GG],
    ]
)


def highest_order(n: int) -> int:
    return max(min(HIGHEST_ORDER, n // 10), 1)


class AutoregressiveFitter(Fitter):
    """Chooses the order, from `lowest` to `highest`, by Schwarz's criterion."""

    def __init__(self, series: Series, mean: Mean, lowest: int, highest: int) -> None:
        super().__init__(series, mean)
        self._orders = lowest, highest
        self._lagged = series.lagged_sums(mean.center, highest)
        self._products: dict[int | None, Floats] = {}

    def _on(self, series: Series) -> Fitter:
        return AutoregressiveFitter(series, self.mean._replace(center=0.0), *self._orders)

    def nested(self, null: Fit, changed: Fit, index: int) -> tuple[Fit, Fit]:
        order = ar_fit.tested_order(null.size, changed.size, self._orders[1])
        like = changed._replace(size=order)
        return (
            null if null.size == order else self.fit(None, like),
            changed if changed.size == order else self.fit(index, like),
        )

    def _products_at(self, index: int | None) -> Floats:
        if index not in self._products:
            series, center, at, size = self.series, self.mean.center, index or 0, self._lagged.size
            n, total, before = series.n, series.sum_about(center), series.sum_before(at, center)
            first, last, around = series.windows((0, size), (n - size, n), (at - size, at + size))
            self._products[index] = ar_fit.lagged_products(
                (first, last, around), n, center, self._lagged, total, at, before
            )
        return self._products[index]

    def _plain_gram(self, index: int) -> Floats:
        return self._products_at(index)[_GRAM, 0, 0]

    def _gram(self, model: NoiseModel, index: int | None) -> tuple[Floats, float]:
        assert isinstance(model, AR)
        a = model._predictor
        forms = self._products_at(index)[:, : a.size, : a.size] @ a @ a
        return forms[_GRAM] / model.sigma**2, math.nan

    def _fit(self, index: int | None, like: Fit | None) -> Fit:
        lowest, highest = self._orders
        if like is not None:
            lowest = highest = like.size
        mean = self.mean.free, index is not None, self.mean.anchor
        predictor, variance, deviance, converged = ar_fit.fit_orders(
            self._products_at(index), self.series.n, mean, lowest, highest
        )
        problem = None if converged else AT_THE_EDGE
        model = _stationary(predictor, math.sqrt(variance), converged)
        return Fit(model, deviance, len(model.phi), problem)


def _stationary(predictor: Floats, sigma: float, converged: bool) -> AR:
    """Roots very near the unit circle may round across it. Those are drawn in, as little as needed."""
    for damping in (0.0 if converged else 1e-6, 1e-5, 1e-3, 1e-2):
        with contextlib.suppress(ValueError):
            return AR(-predictor[1:] * (1.0 - damping) ** np.arange(1, predictor.size), sigma)
    return AR(-predictor[1:] * 0.5 ** np.arange(1, predictor.size), sigma)
