"""The run length and the delay of Li and Li (2023), for `fastcp.CovarianceMonitor`."""

import math
import sys

import numpy as np

from .._core import arguments
from .._core.arrays import as_vector
from .._core.types import Data
from ..calibration._run_length import log_run_length, published_threshold
from ..online._covariances.weights import deviations, shortest_window
from ..online._covariances.window import require_room


def average_run_length(threshold: float, window: int = 100) -> float:
    """The mean number of rows to the first false alarm (Li and Li, 2023, Theorem 1)."""
    log = log_run_length(arguments.positive(threshold, "threshold"), arguments.count(window, "window"))
    return math.exp(log) if log < math.log(sys.float_info.max) else math.inf


def run_length_threshold(arl: float, window: int = 100) -> float:
    """The inverse of `average_run_length`: the threshold of ``calibration="paper"``."""
    return published_threshold(arguments.positive(arl, "arl"), arguments.count(window, "window"))


def detection_delay_bound(
    change: float,
    threshold: float,
    window: int = 100,
    *,
    autocorrelation: Data = (),
    logarithm: bool = True,
) -> float:
    """The asymptotic bound on the mean delay, in rows (Li and Li, 2023, Theorem 2).

    Parameters
    ----------
    change : float
        ``‖Σ after - Σ before‖ / ‖Σ before‖``, in the Frobenius norm.
    threshold, window
        Those of the monitor.
    autocorrelation : array_like
        That of every column at lags 1 to M. By default rows are independent.
    logarithm : bool
        Whether to divide by ``log(window)``, as the theorem does. The paper's Table 2 does not. At
        usual windows the real delay exceeds the theorem's value, so plan with False.
    """
    change = arguments.scale(change, "change")
    lag, noise = _noise_term(threshold, window, autocorrelation, logarithm)
    return lag + 2 + math.sqrt(noise / change**2 + lag * (lag + 1) / change)


def smallest_covariance_change(
    threshold: float, window: int = 100, *, autocorrelation: Data = (), logarithm: bool = True
) -> float:
    """The `change` whose `detection_delay_bound` is the window (Li and Li, 2023, Remark 3)."""
    lag, noise = _noise_term(threshold, window, autocorrelation, logarithm)
    room = (window - lag - 2) ** 2
    half = lag * (lag + 1) / (2 * room)
    return half + math.sqrt(half**2 + noise / room)


def _noise_term(
    threshold: float, window: int, autocorrelation: Data, logarithm: bool
) -> tuple[int, float]:
    """M, and the threshold times H times the deviation (5) for a covariance of norm 1."""
    correlations = as_vector(autocorrelation, "autocorrelation")
    if np.any(abs(correlations) >= 1):
        raise ValueError("autocorrelation must lie strictly between -1 and 1; start it at lag 1")
    window = arguments.count(window, "window", shortest_window(len(correlations)))
    require_room(window, 1)
    both_ways = np.r_[correlations[::-1], 1.0, correlations]
    deviation = float(deviations(window, np.outer(both_ways, both_ways))[0])
    noise = arguments.positive(threshold, "threshold") * window * deviation
    return len(correlations), noise / math.log(window) if logarithm else noise
