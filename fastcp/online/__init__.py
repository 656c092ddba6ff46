"""The monitors, which see a stream as it arrives."""

from ._alarm import Alarm
from ._bayesian import BayesianMonitor, BayesianUpdate
from ._covariance import CovarianceMonitor, CovarianceUpdate
from ._mean import MeanMonitor
from ._means.results import MeanAlarm, MeanUpdate
from ._monitor import Monitor, load_monitor
from ._stationarity import StationarityResult, covariance_stationarity

__all__ = [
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
]
