"""Noise with a long memory: a spectrum that follows a power law."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._core import arguments
from .._core.time.sampling import Sampling
from .._core.types import Floats
from ._model import NoiseModel

# A fit keeps d this near to ±0.5. At 0.5 the variance is infinite.
_FITTED_LIMIT = 0.499


@dataclass(frozen=True)
class Fractional(NoiseModel):
    """``(1 - B)^d x[t] = sigma e[t]``, for the lag operator B (Hosking, 1981), and ``|d| < 0.5``.

    With d above 0 it drifts on all time scales, and near 0.5 it is flicker (1/f) noise.
    """

    d: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", arguments.real(self.d, "d"))
        object.__setattr__(self, "sigma", arguments.scale(self.sigma, "sigma"))
        if not abs(self.d) < 0.5:
            raise ValueError(
                f"d must lie strictly between -0.5 and 0.5 to be stationary, not {self.d}. For flicker "
                "noise use 0.49, and for a random walk difference the series"
            )

    @property
    def long_run_variance(self) -> float:
        return math.inf if self.d > 0 else 0.0 if self.d < 0 else self.sigma**2

    @property
    def _whole_lags(self) -> bool:
        return True

    def _covariance(self, distances: Floats, step: float) -> Floats:
        d = self.d
        lags = np.rint(distances / step)
        scale = self.sigma**2 * math.gamma(1 - 2 * d) / math.gamma(1 - d)
        far = special.rgamma(d) * special.poch(np.maximum(lags, 1.0) + 1 - d, 2 * d - 1)
        return scale * np.where(lags == 0, 1 / math.gamma(1 - d), far)

    def _spectrum(self, omega: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.sigma**2 * abs(2.0 * np.sin(omega / 2)) ** (-2 * self.d)

    def _reach(self, step: float) -> float:
        return math.inf

    def _scaled(self, ratio: float) -> "Fractional":
        return Fractional(self.d, self.sigma * ratio)

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return [(min(-_FITTED_LIMIT - self.d, 0.0), max(_FITTED_LIMIT - self.d, 0.0))]

    def _reshaped(self, moves: Iterator[float]) -> "Fractional":
        return Fractional(self.d + next(moves), self.sigma)
