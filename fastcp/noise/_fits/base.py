"""What all ways of fitting noise share: the mean that is taken out, and what a fit returns."""

import copy
import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.change import Change
from ..._kernels.ar.exact_fit import CANCELLATION
from .._model import NoiseModel

# Data this near to a perfect change, relative to its size, have no noise but rounding.
_NOISELESS = 1e-14
# The terms and the noise are nearly orthogonal parameters, so their fits agree in a round or two.
_MOST_ROUNDS, _SETTLED_DEVIANCE = 8, 0.05


class FitWarning(UserWarning):
    """A fit of the noise did not converge, or ended on a bound."""


class Fit(NamedTuple):
    """`deviance` is -2 log-likelihood up to a constant. `size` counts parameters but the scale."""

    model: NoiseModel
    deviance: float
    size: int
    problem: str | None = None


class Fitter(ABC):
    """Fits the noise of one series about its background, with a given change in place or with none.

    A subclass writes `_fit`, which only ever sees a level and a flat change.
    """

    def __init__(self, series: Series, background: Background) -> None:
        self.series = series
        self.background = background
        self.center = background.center(series)

    def fit(self, change: Change | None, like: Fit | None = None) -> Fit:
        """The best model. Given `like`, the best of its size, with that as the starting point."""
        if not (self.background.flat and (change is None or change.flat)):
            return self._fit_in_turn(change, like)
        if change is None or self._share_left(change) > CANCELLATION:
            return self._fit(change, like)
        return self._on(self._without(change), self.background.centred())._fit(change, like)

    def start_null(self) -> Fit:
        """The fit with no change that a test starts from, and that `nested` completes."""
        return self.fit(None)

    def criterion(self, fit: Fit) -> float:
        """Schwarz's criterion."""
        return fit.deviance + fit.size * math.log(self.series.n)

    def nested(self, null: Fit, changed: Fit, change: Change) -> tuple[Fit, Fit]:
        """The fits without and with a change, in one family, so that their deviances compare."""
        # A descent may have stopped at a lesser peak, which would overstate the change.
        return min(null, self.fit(None, changed), key=lambda fit: fit.deviance), changed

    def z(self, model: NoiseModel, change: Change) -> float:
        """The z-score of `change` under `model`."""
        if self.background.flat and change.flat:
            return self._regress(self._gram(model, change)[0])[1]
        return self.background.regress(self.series, model._precision(self.series.sampling), change).z

    @abstractmethod
    def _fit(self, change: Change | None, like: Fit | None) -> Fit: ...

    def _fit_in_turn(self, change: Change | None, like: Fit | None) -> Fit:
        """Feasible generalised least squares (Cochrane and Orcutt, 1949), with an unbiased scale."""
        series, n = self.series, self.series.n
        flat = change if change is None or change.flat else None
        fit, previous = like, math.inf
        for _ in range(_MOST_ROUNDS):
            precision = None if fit is None else fit.model._precision(series.sampling)
            found = self.background.regress(series, precision, change)
            left = series.mapped(found.without_terms)
            if change is not flat and change is not None:
                left = left.holding(
                    left.values - found.size * (change.column(n) - self.background.anchor)
                )
            fit = self._on(left, self.background.level_only()).fit(flat, like and fit)
            if not previous - fit.deviance > _SETTLED_DEVIANCE:
                break
            previous = fit.deviance
        assert fit is not None
        return fit._replace(model=fit.model._scaled(math.sqrt(n / (n - self.background.size))))

    def _on(self, series: Series, background: Background) -> Self:
        """This fitter for other data."""
        other = copy.copy(self)
        Fitter.__init__(other, series, background)
        return other

    def _rows(self, change: Change | None) -> Floats:
        """The centred data, the constant, and any change."""
        rows = np.ones((2 if change is None else 3, self.series.n))
        np.subtract(self.series.values, self.center, out=rows[0])
        if change is not None:
            rows[2] = change.column(self.series.n)
        return rows

    def _gram(self, model: NoiseModel, change: Change | None) -> tuple[Floats, float]:
        return model._precision(self.series.sampling).gram(self._rows(change))

    def _white_gram(self, change: Change) -> Floats:
        rows = self._rows(change)
        return np.einsum("it,jt->ij", rows, rows)

    def _regress(self, gram: Floats) -> tuple[float, float]:
        """The squares that are left and the change's z-score, from the products of the `_rows`."""
        free = self.background.free
        (xx, x1, *xg), (_, ones, *g1) = gram[:2].tolist()
        squares = xx - x1 * x1 / ones if free else xx
        if not xg:
            return squares, 0.0
        anchor = g1[0] / ones if free else self.background.anchor
        norm = gram[2, 2] + anchor * (anchor * ones - 2.0 * g1[0])
        z = (xg[0] - anchor * x1) / math.sqrt(norm) if norm > 0 else 0.0
        return squares - z * z, z

    def _profile(self, gram: Floats, logdet: float) -> tuple[float, float]:
        """The deviance at the best scale, and that scale over the model's."""
        variance = max(self._regress(gram)[0], 1e-15 * gram[0, 0]) / self.series.n
        return self.series.n * math.log(variance) + logdet, math.sqrt(variance)

    def _share_left(self, change: Change) -> float:
        gram = self._white_gram(change)
        return self._regress(gram)[0] / gram[0, 0]

    def _without(self, change: Change) -> Series:
        """The series less a change so large that rounding its products would drown the noise."""
        left = self.series.values - self.center
        size = float(abs(left).max())
        anchor = self.background.anchor
        if self.background.free:
            left -= left[change.start - 1 if change.start else change.stop]
        height = left[change.start] / (1.0 - anchor)
        left[change.start : change.stop] -= height
        left += anchor * height
        if abs(left).max() < _NOISELESS * size:
            # A fixed ripple at the size of rounding gives every fit something finite to find.
            left += _NOISELESS * size * np.random.default_rng(0).standard_normal(left.size)
        return self.series.holding(left)
