"""The windows of many short series at once, for AR noise that is known or fitted to each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.input import centre_rows
from ..._core.rows import Rows, ripple
from ..._core.types import Floats, Integers
from ..._kernels.ar.exact_fit import CANCELLATION, tested_order
from ..._kernels.runtime.jit import read_only
from ..._kernels.scans import window_rows as kernels
from ..._kernels.scans.windows import SCALE, START, WIDTH, Z
from ...precision._base import Backend
from ..change import Change
from .shape import Candidate, Found, RowBests, RowFits

# Past this order, setting up each row's norms costs as much as a call for each.
HIGHEST_KNOWN_ORDER = 256
# A row whose window still moves after so many fits is left to the engine.
_MOST_ROUNDS = 6


class _Fits(NamedTuple):
    """For each row, an AR fit, and the other columns of `fit_windows`."""

    predictors: Floats
    summary: Floats

    @property
    def orders(self) -> Integers:
        return self.summary[:, kernels.ORDER].astype(np.int64)

    @property
    def deviations(self) -> Floats:
        return np.sqrt(self.summary[:, kernels.VARIANCE])

    @property
    def deviances(self) -> Floats:
        return self.summary[:, kernels.DEVIANCE]

    @property
    def sound(self) -> np.ndarray:
        return (self.summary[:, kernels.CONVERGED] > 0) & (
            self.summary[:, kernels.LEFT] > 2 * CANCELLATION
        )

    def copy(self) -> "_Fits":
        return _Fits(self.predictors.copy(), self.summary.copy())


@dataclass(frozen=True)
class WindowRows:
    """The fields are those of `Windows`, and `level` is that of its background."""

    widths: Integers
    penalties: Floats
    sign: float
    level: float | None
    disjoint: bool
    refined: bool

    def scan(self, rows: Floats, precision: Backend, scores: Floats) -> RowBests:
        centred, ordinary = centre_rows(rows, self.level)
        predictor, variance = precision.prediction
        deviation = math.sqrt(variance)
        products = np.ascontiguousarray(precision.weigh(centred)) * deviation
        found = self._find(products, np.array([predictor]), np.array([predictor.size - 1]), scores)
        return RowBests(ordinary, _candidates(found, deviation))

    def fit(self, rows: Floats, orders: tuple[int, int], scores: Floats) -> RowFits:
        """The engine's search. A row that is out of the ordinary is left to the engine itself."""
        count, n = rows.shape
        centred, done = centre_rows(rows, self.level)
        centred[~done] = ripple(n)
        fitter = _Fitter(centred, self.level is None, orders[1])
        allowed, nowhere = np.tile(orders, (count, 1)), np.zeros((count, 2), np.int64)
        null = fitter.fit(nowhere, allowed, np.ones(count, bool))
        done &= null.sound
        boxes, fit = self._start(fitter, null, allowed)
        found, moving = _unfilled(count, self.widths[0]), done.copy()
        for _ in range(_MOST_ROUNDS):
            done &= fit.sound
            moving &= done
            some = np.empty((moving.sum(), scores.shape[1]))
            found[moving] = self._find_under(centred, fit, moving, some)
            scores[moving] = some
            moving &= (_boxes(found[:, 0]) != boxes).any(axis=1)
            if not moving.any():
                break
            boxes = _boxes(found[:, 0])
            fit = fitter.fit(boxes, allowed, moving, fit)
        done &= ~moving
        order = np.array(
            [
                tested_order(*pair, orders[1])
                for pair in zip(null.orders.tolist(), fit.orders.tolist(), strict=True)
            ]
        )
        fixed = np.column_stack([order, order])
        null = fitter.fit(nowhere, fixed, done & (null.orders != order), null)
        changed = fitter.fit(boxes, fixed, done & (fit.orders != order), fit)
        done &= null.sound & changed.sound
        for fits in (null, fit, changed):  # the rest stand aside as white noise
            fits.predictors[~done, 1:], fits.summary[~done] = 0.0, (0, 1, 0, 0, 0)
        found[~done] = _unfilled(1, self.widths[0])
        boxes, used = _boxes(found[:, 0]), max(null.orders.max(), 1) + 1
        return RowFits(
            RowBests(done, _candidates(found, fit.deviations)),
            fit.predictors[:, :used],
            fit.orders,
            fit.summary[:, kernels.VARIANCE],
            null.predictors[:, :used],
            wald=fitter.z(boxes, changed),
            score=fitter.z(boxes, null),
            ratio=null.deviances - changed.deviances,
            tested=fitter.z(_boxes(found[:, 1]), changed),
        )

    def _start(self, fitter: "_Fitter", null: _Fits, orders: Integers) -> tuple[Integers, _Fits]:
        """The better of the windows that white noise and the fit with no change give, and its fit."""
        centred = fitter.rows
        count, n = centred.shape
        nothing, everywhere = np.empty((count, 0)), np.ones(count, bool)
        spreads = Rows.holding(centred).summaries.spreads[:, None]
        white = self._find(centred / spreads, np.ones((1, 1)), np.zeros(1, np.int64), nothing)
        first, second = (
            _boxes(white[:, 0]),
            _boxes(self._find_under(centred, null, everywhere, nothing)[:, 0]),
        )
        fit = fitter.fit(first, orders, everywhere)
        other = fitter.fit(second, orders, (first != second).any(axis=1), fit)
        mine, theirs = (
            fits.deviances + fits.orders * math.log(n) - 2.0 * np.log(np.diff(boxes)[:, 0] / n)
            for fits, boxes in ((fit, first), (other, second))
        )
        # With one of the two in doubt there is no telling which is better.
        sound = fit.sound & other.sound
        earlier = second @ [n + 1, 1] < first @ [n + 1, 1]
        better = (theirs < mine) | ((theirs == mine) & earlier)
        for own, others in zip((first, *fit), (second, *other), strict=True):
            own[better] = others[better]
        fit.summary[:, kernels.CONVERGED] = sound
        return first, fit

    def _find_under(self, centred: Floats, fits: _Fits, chosen: np.ndarray, scores: Floats) -> Floats:
        products = centred[chosen] / fits.deviations[chosen, None]
        predictors, orders = fits.predictors[chosen], fits.orders[chosen]
        kernels.weigh_rows(products, predictors, orders)
        return self._find(products, predictors, orders, scores)

    def _find(self, products: Floats, predictors: Floats, orders: Integers, scores: Floats) -> Floats:
        found = _unfilled(len(products), self.widths[0])
        family = self.sign, self.level is None, self.disjoint, self.refined
        kernels.find_windows(
            read_only(products), predictors, orders, self.widths, self.penalties, family, found, scores
        )
        return found


class _Fitter:
    """AR fits to centred rows, up to the `highest` order."""

    def __init__(self, rows: Floats, free: bool, highest: int) -> None:
        self.rows = read_only(rows)
        self._free = free
        self._lagged = np.empty((len(rows), highest + 1))
        kernels.row_lagged_sums(self.rows, self._lagged)

    def fit(
        self, boxes: Integers, orders: Integers, chosen: np.ndarray, others: _Fits | None = None
    ) -> _Fits:
        """New fits for the `chosen` rows, among the `others`."""
        empty = np.empty(self._lagged.shape), np.empty((len(boxes), kernels.LEFT + 1))
        fits = _Fits(*empty) if others is None else others.copy()
        kernels.fit_windows(
            self.rows, self._lagged, np.flatnonzero(chosen), boxes, orders, self._free, *fits
        )
        return fits

    def z(self, boxes: Integers, fits: _Fits) -> Floats:
        scores = kernels.window_scores(
            self.rows, self._lagged, boxes, self._free, fits.predictors, fits.orders
        )
        return scores / fits.deviations


def _unfilled(count: int, width: int) -> Floats:
    return np.tile([-np.inf, 0.0, width, 0.0, 1.0], (count, 2, 1))


def _boxes(bests: Floats) -> Integers:
    return np.column_stack([bests[:, START], bests[:, START] + bests[:, WIDTH]]).astype(np.int64)


def _candidates(found: Floats, deviations: Floats | float) -> Found:
    return Found(
        *(
            Candidate(Change(*_boxes(bests).T), bests[:, Z], bests[:, SCALE] * deviations)
            for bests in found.transpose(1, 0, 2)
        )
    )
