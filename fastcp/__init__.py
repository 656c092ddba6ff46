"""Exact, calibrated and fast change point tests for series with correlated noise."""

from typing import TYPE_CHECKING

from . import offline
from ._core.lazy import lazy_names
from ._design.background.periods import Span
from .noise import (
    AR,
    ARMA,
    Autocovariance,
    Estimated,
    FitWarning,
    Fractional,
    Matern,
    NoiseModel,
    PolynomialDecay,
    PoweredExponential,
    RationalSpectrum,
    SquaredExponential,
    Triangular,
    White,
    fit_noise,
)

if TYPE_CHECKING:
    from . import compat as compat
    from . import datasets as datasets
    from . import linalg as linalg
    from . import metrics as metrics
    from . import plot as plot
    from . import reference as reference
    from . import theory as theory
    from .offline import (
        BumpResult,
        CovarianceChangeResult,
        MeanShiftResult,
        OnsetResult,
        Segmentation,
        Segmentations,
        bump,
        by_group,
        covariance_change,
        mean_shift,
        onset,
        regressions,
        segment,
    )
    from .online import (
        Alarm,
        BayesianMonitor,
        BayesianUpdate,
        CovarianceMonitor,
        CovarianceUpdate,
        MeanAlarm,
        MeanMonitor,
        MeanUpdate,
        Monitor,
        StationarityResult,
        covariance_stationarity,
        load_monitor,
    )

__version__ = "0.3.0"

__all__ = [
    "AR",
    "ARMA",
    "Alarm",
    "Autocovariance",
    "BayesianMonitor",
    "BayesianUpdate",
    "BumpResult",
    "CovarianceChangeResult",
    "CovarianceMonitor",
    "CovarianceUpdate",
    "Estimated",
    "FitWarning",
    "Fractional",
    "Matern",
    "MeanAlarm",
    "MeanMonitor",
    "MeanShiftResult",
    "MeanUpdate",
    "Monitor",
    "NoiseModel",
    "OnsetResult",
    "PolynomialDecay",
    "PoweredExponential",
    "RationalSpectrum",
    "Segmentation",
    "Segmentations",
    "Span",
    "SquaredExponential",
    "StationarityResult",
    "Triangular",
    "White",
    "bump",
    "by_group",
    "covariance_change",
    "covariance_stationarity",
    "fit_noise",
    "load_monitor",
    "mean_shift",
    "onset",
    "regressions",
    "segment",
]

_MODULES = ("compat", "datasets", "linalg", "metrics", "plot", "reference", "theory")
_ONLINE = (
    "Alarm",
    "BayesianMonitor",
    "BayesianUpdate",
    "CovarianceMonitor",
    "CovarianceUpdate",
    "MeanAlarm",
    "MeanMonitor",
    "MeanUpdate",
    "Monitor",
    "StationarityResult",
    "covariance_stationarity",
    "load_monitor",
)

__getattr__ = lazy_names(
    __name__, {"offline": tuple(offline.__all__), "online": _ONLINE, **dict.fromkeys(_MODULES, ())}
)


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES, "__version__"])
