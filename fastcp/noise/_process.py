"""A model at given sampling times: all that the other packages ask of a model."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._core.cache import cached
from .._core.time.sampling import Sampling
from .._core.types import Floats, Integers
from ..precision._base import Backend, QuadraticForm
from ._backends import covariance_form
from ._discrete import AR
from ._draws import Sampler, sampler
from ._model import NoiseModel


@dataclass(frozen=True)
class Process:
    model: NoiseModel
    sampling: Sampling

    @property
    def key(self) -> Hashable:
        return self.model, self.sampling.key

    @property
    def key_bytes(self) -> int:
        return self.model._nbytes

    @property
    def precision(self) -> Backend:
        return self.model._precision(self.sampling)

    @property
    def covariance(self) -> QuadraticForm:
        return cached(
            ("covariance", self.key), lambda: covariance_form(self.model, self.sampling), self.key_bytes
        )

    @property
    def predictor(self) -> Floats | None:
        """The prediction-error filter of a model that is an autoregression, which has fast paths."""
        return self.model._autoregression

    @property
    def recursive(self) -> bool:
        """Whether a state-space form makes all work O(n)."""
        return self.model._system() is not None

    def sampler(self) -> Sampler:
        return sampler(self.model, self.sampling)

    def autocovariance(self, count: int) -> Floats:
        """At the first `count` lags of the grid."""
        return self.model._column(count, self.sampling.step or 1.0)

    def correlation(self, lag: int) -> float:
        """That of two samples `lag` apart, at their mean spacing."""
        sampling = self.sampling
        step = sampling.step or sampling.spacing
        distances = np.array([0.0, step * round(lag * sampling.span / sampling.n)])
        at_zero, at_lag = self.model._covariance(distances, step)
        return float(at_lag / at_zero)


def variance(model: NoiseModel) -> float:
    return model._variance


def scaled(model: NoiseModel, ratio: float) -> NoiseModel:
    return model._scaled(ratio)


def autoregressions(predictors: Floats, orders: Integers, variances: Floats) -> np.ndarray:
    """The models of many fits that are known to be stationary, as checking takes longer than fitting."""
    rows = (-predictors[:, 1:]).tolist()
    phis = (tuple(row[:order]) for row, order in zip(rows, orders.tolist(), strict=True))
    return np.fromiter(map(AR._unchecked, phis, np.sqrt(variances).tolist()), object)
