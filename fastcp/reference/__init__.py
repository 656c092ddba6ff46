"""Slow, dense twins of the kernels, written from the definitions, to check results against.

They take plain arrays, validate little, and import nothing else of fastcp.
"""

from ._algebra import (
    ar_precision,
    inv_toeplitz,
    levinson_durbin,
    log_likelihood,
    logdet_toeplitz,
    solve_toeplitz,
    step_norms,
    window_norms,
)
from ._background import change_scores
from ._bayesian_monitor import bayesian_forecasts, window_break_scores
from ._bump import bump_scores
from ._costs import interval_scores
from ._covariance_change import break_scores, scale_scores
from ._covariance_monitor import (
    covariance_deviation,
    covariance_split_weights,
    covariance_statistic,
    covariance_traces,
    covariance_weights,
)
from ._covariances import (
    arma_covariance,
    fractional_covariance,
    matern_covariance,
    polynomial_decay_covariance,
    powered_exponential_covariance,
    rational_spectrum_covariance,
    squared_exponential_covariance,
    tabulated_covariance,
    triangular_covariance,
    wendland_taper,
    white_covariance,
)
from ._mean_monitor import mean_monitor_scores
from ._onset import onset_estimates
from ._segment import piecewise_scores, split_scores, step_estimates
from ._steps import step_scores

__all__ = [
    "ar_precision",
    "arma_covariance",
    "bayesian_forecasts",
    "break_scores",
    "bump_scores",
    "change_scores",
    "covariance_deviation",
    "covariance_split_weights",
    "covariance_statistic",
    "covariance_traces",
    "covariance_weights",
    "fractional_covariance",
    "interval_scores",
    "inv_toeplitz",
    "levinson_durbin",
    "log_likelihood",
    "logdet_toeplitz",
    "matern_covariance",
    "mean_monitor_scores",
    "onset_estimates",
    "piecewise_scores",
    "polynomial_decay_covariance",
    "powered_exponential_covariance",
    "rational_spectrum_covariance",
    "scale_scores",
    "solve_toeplitz",
    "split_scores",
    "squared_exponential_covariance",
    "step_estimates",
    "step_norms",
    "step_scores",
    "tabulated_covariance",
    "triangular_covariance",
    "wendland_taper",
    "white_covariance",
    "window_break_scores",
    "window_norms",
]
