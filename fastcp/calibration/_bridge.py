"""The law of how far the partial sums of noise about its mean fall below zero."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.types import Floats
from ..noise import AR

# How far the extreme of a Gaussian walk stays short of Brownian motion's: -ζ(1/2) / sqrt(2π).
OVERSHOOT = 0.5826
_EVERY_LAG, _SAMPLED_LAGS, _LONGEST_MEMORY = 256, 200, 2**20


@dataclass(frozen=True)
class Bridge:
    """``P(T < -c) = exp(-2 (c + shift)²) / share``, for the statistic T of Kley et al. (2024, eq. 5).

    T is in units of `sigma`. If that has finite degrees of `freedom`, the tail is averaged over its
    chi-square law. `share` is the part of the false alarms that this test may spend.
    """

    sigma: float
    shift: float = 0.0
    freedom: float = math.inf
    share: float = 1.0

    def log_pvalue(self, statistic: float) -> float:
        """It passes 0 where the share is used up."""
        exponent = 2.0 * max(self.shift - statistic, 0.0) ** 2
        if math.isfinite(self.freedom):
            exponent = 0.5 * self.freedom * math.log1p(2.0 * exponent / self.freedom)
        return -exponent - math.log(self.share)

    def threshold(self, alpha: float) -> float:
        exponent = -math.log(alpha) - math.log(self.share)
        if math.isfinite(self.freedom):
            exponent = 0.5 * self.freedom * math.expm1(min(2.0 * exponent / self.freedom, 700.0))
        return self.shift - math.sqrt(exponent / 2.0)


@dataclass(frozen=True)
class MixedBridge(Bridge):
    """The true sigma is each of `inflations` times the given one, with a chance in `log_weights`.

    The first is 1. The others spell out the doubt about the long run that `freedom` stands for, so they
    have `inflated_freedom` in its place.
    """

    inflations: tuple[float, ...] = (1.0,)
    log_weights: tuple[float, ...] = (0.0,)
    inflated_freedom: float = 1.0

    def log_pvalue(self, statistic: float) -> float:
        exponents = 2.0 * (max(self.shift - statistic, 0.0) / np.array(self.inflations)) ** 2
        freedoms = np.full(exponents.size, max(self.inflated_freedom, self.freedom))
        freedoms[0] = self.freedom
        logs = -0.5 * freedoms * np.log1p(2.0 * exponents / freedoms)
        return float(np.logaddexp.reduce(logs + self.log_weights)) - math.log(self.share)

    def threshold(self, alpha: float) -> float:
        near = super().threshold(alpha) - self.shift
        low, high = 1e-3, max(self.inflations)
        for _ in range(50):
            middle = math.sqrt(low * high)
            if self.log_pvalue(self.shift + middle * near) > math.log(alpha):
                low = middle
            else:
                high = middle
        return self.shift + high * near


def white_bridge(sigma: float, n: int) -> Bridge:
    return Bridge(sigma, OVERSHOOT / math.sqrt(n))


def correlated_bridge(model: AR, n: int) -> Bridge:
    """For `n` samples of `model`.

    `sigma` gives the partial sum at the middle its exact variance, and tends to the long-run deviation.
    The shift gives the depth the mean of Spitzer's identity, ``Σ sd(S[t]) / (t sqrt(2π))``. That is
    exact for independent samples, and near for others.
    """
    lags = np.arange(1.0, min(n, _EVERY_LAG) + 1)
    if n > _EVERY_LAG:
        lags = np.union1d(lags, np.rint(np.geomspace(_EVERY_LAG, n, _SAMPLED_LAGS)))
    places = np.append(lags, n // 2)
    ratios = _bridge_variances(model, n, places) / np.maximum(places * (1 - places / n), 0.5)
    shortfall = (1.0 - np.sqrt(ratios[:-1] / ratios[-1])) * np.sqrt(1 / lags - 1 / n)
    total = 0.5 * (shortfall[0] + np.diff(lags) @ (shortfall[1:] + shortfall[:-1]))
    shift = (OVERSHOOT + float(total) / math.sqrt(2 * math.pi)) / math.sqrt(n)
    return Bridge(math.sqrt(ratios[-1]), shift)


def _bridge_variances(model: AR, n: int, places: Floats) -> Floats:
    """The variance of the partial sum about the mean, at each of `places`."""
    reach = math.ceil(min(n, model._memory + 1, _LONGEST_MEMORY))
    covariances = model.autocovariance(reach)
    growth = 2.0 * np.cumsum(covariances) - covariances[0]
    table = np.append(0.0, np.cumsum(growth))

    def of_sum(t: Floats) -> Floats:
        return table[np.minimum(t, reach).astype(int)] + np.maximum(t - reach, 0.0) * growth[-1]

    u, whole = places / n, of_sum(np.array([n]))
    variances = (1 - u) * of_sum(places) + u * of_sum(n - places) - u * (1 - u) * whole
    return np.maximum(variances, 1e-15 * abs(table[-1]))
