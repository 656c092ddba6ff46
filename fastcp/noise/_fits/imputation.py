"""Exact maximum likelihood for AR noise with gaps, by filling them in (ECME: Liu and Rubin, 1994).

Given the other samples, the missing ones have a banded precision: their own block of the whole grid's.
It gives the likelihood, their conditional means and their covariances, in O(p²) for each of them. A
round then refits the model to the expected lagged products, as if nothing were missing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ..._core.types import Floats, Integers
from ..._core.work import stop_if_cancelled
from ..._design.background import Background
from ..._kernels import ar_fit, banded
from ..._kernels.autoregressive import apply_precision, precision_diagonals, step_down
from ..._kernels.jit import read_only
from ..._kernels.sums import lagged_sums
from ...precision._banded import cholesky

_MOST_CYCLES, _TOLERANCE = 60, 1e-6
# In atanh of a reflection. Nearer to a unit root, the filter across gaps loses its accuracy.
_EDGE = 6.0


class Round(NamedTuple):
    """The profile deviance at `place`, the atanh of the reflections, and where the next round starts."""

    place: Floats
    deviance: float
    variance: float
    filled: Floats
    following: Floats


class Imputation:
    """For the `rows` of a `Fitter`, which lie in the `slots` of a grid, and one AR `order`."""

    def __init__(self, rows: Floats, slots: Integers, background: Background, order: int) -> None:
        self._n, self._span, self._order = slots.size, int(slots[-1]) + 1, order
        step = rows[2:] - (0.0 if background.free else background.anchor)
        self._rows = np.zeros((1 + background.free + len(step), self._span))
        self._rows[:, slots] = np.vstack([rows[: 1 + background.free], step])
        missing = self._missing = np.flatnonzero(np.bincount(slots) == 0)
        width = int((np.searchsorted(missing, missing + order, "right") - np.arange(missing.size)).max())
        later = np.lib.stride_tricks.sliding_window_view(
            np.pad(missing, (0, width), constant_values=2 * self._span), width
        )[:-1]
        # An entry of the precision depends only on its lag, and on how near it lies to an end.
        lags = np.minimum(later - missing[:, None], order + 1)
        depths = np.clip(np.minimum(missing[:, None], self._span - 1 - later), 0, order)
        self._entries = lags * (order + 1) + depths

    def maximise(self, reflections: Floats) -> tuple[Round, bool]:
        """The best round, and whether it converged. Extrapolation is by Varadhan and Roland (2008)."""
        best = self._round(np.arctanh(reflections))
        for _ in range(_MOST_CYCLES):
            stop_if_cancelled()
            start, second = best, self._round(best.following)
            first_step = second.place - start.place
            bend = second.following - second.place - first_step
            stretch = min(
                math.sqrt(float(first_step @ first_step) / max(float(bend @ bend), 1e-300)), 50.0
            )
            best = min(start, second, key=lambda done: done.deviance)
            if start.deviance - second.deviance < _TOLERANCE:
                return best, bool(np.all(abs(best.place) < _EDGE))
            try:
                leap = self._round(start.place + stretch * (2.0 * first_step + stretch * bend))
                best = min(best, self._round(leap.following), key=lambda done: done.deviance)
            except LinAlgError:
                continue
        return best, False

    def _round(self, place: Floats) -> Round:
        p, place = self._order, np.clip(place, -_EDGE, _EDGE)
        predictor, reflections = np.empty(p + 1), np.tanh(place)
        ar_fit.step_up(reflections, predictor)
        table = np.zeros((p + 2, p + 1))
        table[:-1] = precision_diagonals(predictor, min(self._span, 3 * p + 1))[:, : p + 1]
        factor = cholesky(table.ravel()[self._entries])
        filled = self._rows.copy()
        for row, pulled in zip(filled, apply_precision(predictor, 1.0, self._rows), strict=True):
            values = -pulled[self._missing]
            banded.whiten(factor, values, 0, values.size)
            banded.back_substitute(factor, values, 0, values.size)
            row[self._missing] = values
        products = apply_precision(predictor, 1.0, filled)
        gram = np.einsum("it,jt->ij", filled, products)
        weights = np.append(1.0, -np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=None)[0])
        noise = read_only(np.einsum("i,it->t", weights, filled))
        variance = max(weights @ gram @ weights, 1e-15 * gram[0, 0], 1e-300) / self._n
        logdet = 2.0 * np.log(factor[:, 0]).sum() - np.arange(1, p + 1) @ np.log1p(-(reflections**2))
        following = self._refit(noise, variance * banded.inverse_band(factor))
        return Round(place, self._n * math.log(variance) + logdet, variance, noise, following)

    def _refit(self, noise: Floats, covariances: Floats) -> Floats:
        p, span = self._order, self._span
        samples = noise[: p + 1], noise[span - p - 1 :], noise[: p + 1]
        products = ar_fit.lagged_products(samples, span, 0.0, lagged_sums(noise, 0.0, p), 0.0, 0, 0.0)
        # Entry (i, j) of the products leaves out the pairs that lie within min(i, j) of an end.
        sums = np.bincount(self._entries.ravel(), covariances.ravel(), (p + 2) * (p + 1))
        deeper = sums.reshape(p + 2, p + 1)[:, ::-1].cumsum(axis=1)[:, ::-1]
        lags = np.arange(p + 1)
        products[ar_fit.XX] += deeper[abs(np.subtract.outer(lags, lags)), np.minimum.outer(lags, lags)]
        predictor = ar_fit.fit_orders(products, span, (False, False, 0.0), p, p)[0]
        limit = math.tanh(_EDGE)
        return np.arctanh(np.clip(np.nan_to_num(step_down(predictor, 0)[1]), -limit, limit))
