"""The two quick fits, which keep a model's shape and read its scale off the data's differences.

On a fixed domain only one combination of range and variance can be identified (Zhang, 2004), so
nothing is lost there by keeping the range as given.
"""

import math
from abc import abstractmethod

import numpy as np
from scipy import fft

from ..._core.series import Series
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.change import Change
from ...precision._stationary import StationaryPrecision
from .._continuous import Matern, SquaredExponential
from .._model import NoiseModel, Tapered
from .._rational import RationalSpectrum
from .base import Fit, Fitter

# Whittle's fit uses the frequencies from this share of the highest one up.
_LOWEST_FREQUENCY = 0.25


class FixedShapeFitter(Fitter):
    """Maximum likelihood for the scale alone."""

    def __init__(self, series: Series, background: Background, shape: NoiseModel) -> None:
        super().__init__(series, background)
        self._shape = shape

    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        deviance, scale = self._profile(*self._gram(self._shape, change))
        return Fit(self._shape._scaled(scale), deviance, 0)


class _DifferenceFitter(FixedShapeFitter):
    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        order = _difference_order(self._shape)
        sampling = self.series.sampling
        differences = np.diff(self.series.values, order)
        usable = np.ones(differences.size, bool)
        if sampling.slots is not None:
            usable = sampling.slots[order:] - sampling.slots[:-order] == order
        for edge in (change.start, change.stop) if change else ():
            usable[max(edge - order, 0) : edge] = False
        if usable.sum() < 2:
            raise ValueError(
                f'x has too few runs of {order + 1} samples in a row for this fit; use method="mle"'
            )
        variance = self._variance(np.where(usable, differences, 0.0), order) / usable.mean()
        by_likelihood = super()._fit(change, like) if change is not None or not variance else None
        if by_likelihood is not None and not variance:  # a polynomial has no differences to read
            return by_likelihood
        deviance = math.nan if by_likelihood is None else by_likelihood.deviance
        return Fit(self._shape._scaled(math.sqrt(variance)), deviance, 0)

    @abstractmethod
    def _variance(self, differences: Floats, order: int) -> float:
        """The variance of the data over that of the model."""


class VariationFitter(_DifferenceFitter):
    """Quadratic variation (Anderes, 2010): the mean square of the differences, over the model's."""

    def _variance(self, differences: Floats, order: int) -> float:
        # Differencing a root of the covariance loses half as many digits as differencing itself.
        root = np.eye(order + 1)
        self._shape._precision(Sampling(order + 1, self.series.sampling.step)).colour(root)
        return float(np.square(differences).mean() / np.square(np.diff(root, order)).sum())


class WhittleFitter(_DifferenceFitter):
    """Local Whittle (Wu, Lim and Xiao, 2013): the periodogram over the spectrum, at its high end."""

    def _variance(self, differences: Floats, order: int) -> float:
        size = differences.size
        precision = self._shape._precision(Sampling(size, self.series.sampling.step))
        assert isinstance(precision, StationaryPrecision)
        # The prediction-error filter gives the spectrum of the samples, aliasing included.
        predictor, innovation_variance = precision.prediction
        high = np.arange(math.ceil(_LOWEST_FREQUENCY * size / 2), size // 2 + 1)
        whitened = fft.rfft(differences)[high] * fft.rfft(predictor, size)[high]
        gain = (2.0 * np.sin(np.pi * high / size)) ** order
        return float(np.square(abs(whitened) / gain).mean() / (size * innovation_variance))


def _difference_order(model: NoiseModel) -> int:
    """The lowest order above the smoothness nu."""
    if isinstance(model, Tapered):
        return _difference_order(model.model)
    if isinstance(model, Matern):
        return math.floor(model.nu) + 1
    if isinstance(model, RationalSpectrum):
        return len(model.denominator) - len(model.numerator)
    if len(model._parts) > 1:
        return max(map(_difference_order, model._parts))
    return 2 if isinstance(model, SquaredExponential) else 1
