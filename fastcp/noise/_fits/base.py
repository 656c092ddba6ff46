"""What all ways of fitting noise share: the mean that is removed, and what a fit returns."""

import copy
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._core.series import Series, summarise
from ..._core.types import Floats
from .._model import NoiseModel

# Where a step leaves less of the squares than this, it is subtracted from the data before fitting.
CANCELLATION = 1e-6
# Data this near to a perfect step, relative to its size, have no noise but rounding.
_NOISELESS = 1e-14


class FitWarning(UserWarning):
    """A fit of the noise did not converge, or ended on a bound."""


class Mean(NamedTuple):
    """The mean is ``center + level + shift * (step - anchor)``. `level` is 0 unless it is `free`."""

    center: float
    free: bool = True
    anchor: float = 0.0


class Fit(NamedTuple):
    """`deviance` is -2 log-likelihood up to a constant. `size` counts parameters but the scale."""

    model: NoiseModel
    deviance: float
    size: int
    problem: str | None = None


class Regression(NamedTuple):
    squares: float
    z: float


def regress(gram: Floats, mean: Mean) -> Regression:
    """Generalised least squares from the Gram matrix of the data, the constant, and any step."""
    (xx, x1, *xg), (_, ones, *g1) = gram[:2].tolist()
    squares = xx - x1 * x1 / ones if mean.free else xx
    if not xg:
        return Regression(squares, 0.0)
    anchor = g1[0] / ones if mean.free else mean.anchor
    norm = gram[2, 2] + anchor * (anchor * ones - 2.0 * g1[0])
    z = (xg[0] - anchor * x1) / math.sqrt(norm) if norm > 0 else 0.0
    return Regression(squares - z * z, z)


class Fitter(ABC):
    """Fits the noise of one series, with no step or with a step at a given index."""

    def __init__(self, series: Series, mean: Mean) -> None:
        self.series, self.mean = series, mean

    def fit(self, index: int | None, like: Fit | None = None) -> Fit:
        """The best model. Given `like`, the best of its size, with that as the starting point."""
        if index is None or self._squares_left(index) > CANCELLATION:
            return self._fit(index, like)
        return self._on(self._without_step(index))._fit(index, like)

    def start_null(self) -> Fit:
        """The fit with no step that a test starts from, and that `nested` completes."""
        return self.fit(None)

    def criterion(self, fit: Fit) -> float:
        """Schwarz's criterion."""
        return fit.deviance + fit.size * math.log(self.series.n)

    def nested(self, null: Fit, changed: Fit, index: int) -> tuple[Fit, Fit]:
        """The fits without and with a step, in one family, so that their deviances compare."""
        # A descent may have stopped at a lesser peak, which would overstate the step.
        return min(null, self.fit(None, changed), key=lambda fit: fit.deviance), changed

    def z(self, model: NoiseModel, index: int) -> float:
        """The z-score of a step at `index` under `model`."""
        return regress(self.gram(model, index)[0], self.mean).z

    @abstractmethod
    def _fit(self, index: int | None, like: Fit | None) -> Fit: ...

    def _on(self, series: Series) -> "Fitter":
        """This fitter for other data, which are already centred."""
        other = copy.copy(self)
        other.series, other.mean = series, self.mean._replace(center=0.0)
        return other

    def gram(self, model: NoiseModel, index: int | None) -> tuple[Floats, float]:
        return model._precision(self.series.sampling).gram(self._rows(index))

    def _rows(self, index: int | None) -> Floats:
        rows = np.ones((2 if index is None else 3, self.series.n))
        np.subtract(self.series.values, self.mean.center, out=rows[0])
        rows[2:, :index] = 0.0
        return rows

    def _plain_gram(self, index: int) -> Floats:
        rows = self._rows(index)
        return np.einsum("it,jt->ij", rows, rows)

    def _squares_left(self, index: int) -> float:
        gram = self._plain_gram(index)
        return regress(gram, self.mean).squares / gram[0, 0]

    def _without_step(self, index: int) -> Series:
        left = self.series.values - self.mean.center
        before, after = left[:index], left[index:]
        size = float(abs(left).max())
        if self.mean.free:
            before -= before[0]
            after -= after[0]
        else:
            shift = after[0] / (1.0 - self.mean.anchor)
            before += self.mean.anchor * shift
            after -= after[0]
        if abs(left).max() < _NOISELESS * size:
            # A fixed ripple at the size of rounding gives every fit something finite to find.
            left += _NOISELESS * size * np.random.default_rng(0).standard_normal(left.size)
        return summarise(left, self.series.sampling)
