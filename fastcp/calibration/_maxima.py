"""Simulated laws of log-likelihood ratios, which have no formula to lend them a tail."""

import math

import numpy as np
from scipy import special

from .._core.types import Floats
from ._law import NullLaw, from_log_pvalues, from_maxima

_TAIL_SHARE = 0.05
_TAIL_STEPS = np.concatenate([np.linspace(0.0, 30.0, 121), np.geomspace(32.0, 690.0, 20)])


def with_exponential_tail(maxima: Floats) -> NullLaw:
    """The empirical law, continued at the rate at which its highest values thin out."""
    highest = np.sort(maxima)[-math.ceil(_TAIL_SHARE * maxima.size) :]
    excess = max(float(highest.mean() - highest[0]), 1e-9)
    tail = from_log_pvalues(highest[0] + excess * _TAIL_STEPS, math.log(_TAIL_SHARE) - _TAIL_STEPS)
    return from_maxima(maxima, tail)


def repeated(law: NullLaw, times: float) -> NullLaw:
    """The law of the largest of so many independent values."""
    log_below = times * special.log_ndtr(law.scores)
    return from_log_pvalues(law.levels, np.log(np.maximum(-np.expm1(log_below), 1e-300)))
