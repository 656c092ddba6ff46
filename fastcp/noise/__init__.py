"""The noise models, and fitting them."""

from ._continuous import Matern, PolynomialDecay, PoweredExponential, SquaredExponential, Triangular
from ._discrete import AR, ARMA, Autocovariance, White
from ._estimated import Estimated, fit_noise
from ._fits.base import FitWarning
from ._fractional import Fractional
from ._model import NoiseModel
from ._rational import RationalSpectrum

__all__ = [
    "AR",
    "ARMA",
    "Autocovariance",
    "Estimated",
    "FitWarning",
    "Fractional",
    "Matern",
    "NoiseModel",
    "PolynomialDecay",
    "PoweredExponential",
    "RationalSpectrum",
    "SquaredExponential",
    "Triangular",
    "White",
    "fit_noise",
]
