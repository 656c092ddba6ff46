"""The models whose covariance is a formula in the distance r, and so exists at any times."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import special

from .._core import arguments
from .._core.time.sampling import Sampling
from .._core.types import Floats
from .._kernels.toeplitz.covariances import damped_quadratic
from ..precision._system import System
from ._integrals import SUMMED_LAGS
from ._model import NEGLIGIBLE_EXPONENT, NoiseModel
from ._rational import length_bounds, rational_system

# The coefficients of z and z² in the polynomial that multiplies exp(-z).
_HALF_INTEGER_POLYNOMIALS = {0.5: (0.0, 0.0), 1.5: (1.0, 0.0), 2.5: (1.0, 1 / 3)}
_LARGEST_NU = 50.0


class _Kernel(NoiseModel):
    """``sigma² correlation(r / length_scale)``."""

    length_scale: float
    sigma: float

    def __post_init__(self: Any) -> None:
        for field in fields(self):
            value = arguments.scale(getattr(self, field.name), field.name)
            object.__setattr__(self, field.name, value)

    @abstractmethod
    def _correlation(self, u: Floats) -> Floats: ...

    @property
    @abstractmethod
    def _unit_reach(self) -> float: ...

    def _covariance(self, distances: Floats, step: float) -> Floats:
        u = np.minimum(distances / self.length_scale, 2 * self._unit_reach)  # against underflow
        return self.sigma**2 * self._correlation(u)

    def _reach(self, step: float) -> float:
        return self._unit_reach * self.length_scale

    def _scaled(self: Any, ratio: float) -> NoiseModel:
        return replace(self, sigma=self.sigma * ratio)

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return [length_bounds(self.length_scale, sampling)]

    def _reshaped(self: Any, moves: Iterator[float]) -> NoiseModel:
        return replace(self, length_scale=self.length_scale * math.exp(next(moves)))


@dataclass(frozen=True)
class Matern(_Kernel):
    """The Matérn covariance of smoothness `nu`, in ``sqrt(2 nu) r / length_scale`` as in scikit-learn.

    `sigma` is the deviation of the process. For `nu` of 0.5, 1.5 and 2.5, all work is O(n).
    """

    nu: float
    length_scale: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu > _LARGEST_NU:
            raise ValueError(f"nu must be at most {_LARGEST_NU}; its limit is SquaredExponential")

    def _covariance(self, distances: Floats, step: float) -> Floats:
        if self.nu not in _HALF_INTEGER_POLYNOMIALS:
            return super()._covariance(distances, step)
        rate, variance = math.sqrt(2 * self.nu) / self.length_scale, self.sigma**2
        b, c = _HALF_INTEGER_POLYNOMIALS[self.nu]
        values = damped_quadratic(distances.ravel(), rate, variance, variance * b, variance * c)
        return values.reshape(distances.shape)

    def _correlation(self, u: Floats) -> Floats:
        nu, z = self.nu, math.sqrt(2 * self.nu) * u
        with np.errstate(all="ignore"):
            bessel = special.k1(z) if nu == 1 else special.kv(nu, z)
            values = 2 / special.gamma(nu) * ((z / 2) ** nu * bessel)
        # The Bessel function overflows only where the series about zero needs two terms.
        return np.where(np.isfinite(values), values, 1 - z * z / (4 * max(nu - 1, 1)))

    @property
    def _unit_reach(self) -> float:
        return (NEGLIGIBLE_EXPONENT + 3 * self.nu) / math.sqrt(2 * self.nu)

    def _spectrum(self, omega: Floats) -> Floats:
        nu, length = self.nu, self.length_scale / math.sqrt(2 * self.nu)
        peak = 2 * math.sqrt(math.pi) * special.poch(nu, 0.5) * length * self.sigma**2
        return peak * (1 + (length * omega) ** 2) ** -(nu + 0.5)

    def _system(self) -> System | None:
        if self.nu not in _HALF_INTEGER_POLYNOMIALS:
            return None
        order = round(self.nu + 0.5)
        denominator = tuple(float(math.comb(order, k)) for k in range(order + 1))
        rate = math.sqrt(2 * self.nu) / self.length_scale
        return rational_system((1.0,), denominator, rate, self.sigma)


@dataclass(frozen=True)
class PoweredExponential(_Kernel):
    """``sigma² exp(-(r / length_scale)**power)``, for `power` up to 2."""

    power: float
    length_scale: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.power > 2:
            raise ValueError(f"power must be at most 2 to be positive definite, not {self.power}")

    def _correlation(self, u: Floats) -> Floats:
        return np.exp(-(u**self.power))

    @property
    def _unit_reach(self) -> float:
        # The tail of a small power holds much of the long-run variance.
        exponent = math.log(NEGLIGIBLE_EXPONENT + 3 / self.power) / self.power
        return math.exp(min(exponent, 400.0))

    def _system(self) -> System | None:
        return Matern(0.5, self.length_scale, self.sigma)._system() if self.power == 1 else None


@dataclass(frozen=True)
class SquaredExponential(_Kernel):
    """``sigma² exp(-(r / length_scale)² / 2)``. So smooth that it mostly needs ``+ White(...)``."""

    length_scale: float
    sigma: float = 1.0

    def _correlation(self, u: Floats) -> Floats:
        return np.exp(-0.5 * u * u)

    @property
    def _unit_reach(self) -> float:
        return math.sqrt(2 * NEGLIGIBLE_EXPONENT)

    def _spectrum(self, omega: Floats) -> Floats:
        peak = math.sqrt(2 * math.pi) * self.length_scale * self.sigma**2
        return peak * np.exp(-0.5 * (self.length_scale * omega) ** 2)


@dataclass(frozen=True)
class Triangular(_Kernel):
    """``sigma² max(1 - r / length_scale, 0)``."""

    length_scale: float
    sigma: float = 1.0

    def _correlation(self, u: Floats) -> Floats:
        return np.maximum(1.0 - u, 0.0)

    @property
    def _unit_reach(self) -> float:
        return 1.0

    @property
    def _compact(self) -> bool:
        return True

    def _spectrum(self, omega: Floats) -> Floats:
        length = self.length_scale
        return self.sigma**2 * length * np.sinc(length * omega / (2 * math.pi)) ** 2


@dataclass(frozen=True)
class PolynomialDecay(_Kernel):
    """``sigma² (1 + r / length_scale)**-power``. Up to `power` 1, the long-run variance is infinite."""

    power: float
    length_scale: float
    sigma: float = 1.0

    @property
    def long_run_variance(self) -> float:
        if self.power <= 1:
            return math.inf
        near = self._column(SUMMED_LAGS, 1.0)
        edge = 1 + (SUMMED_LAGS - 0.5) / self.length_scale
        far = self.sigma**2 * self.length_scale * edge ** (1 - self.power) / (self.power - 1)
        return float(2 * (near.sum() + far) - near[0])

    def _correlation(self, u: Floats) -> Floats:
        return np.exp(-self.power * np.log1p(u))

    @property
    def _unit_reach(self) -> float:
        return math.expm1(min(NEGLIGIBLE_EXPONENT / max(self.power - 1, 1e-9), 400.0))

    def _spectrum(self, omega: Floats) -> Floats:
        area = self.length_scale / (self.power - 1) if self.power > 1 else math.inf
        density = np.full(omega.shape, 2 * self.sigma**2 * area)
        density[omega > 0] = super()._spectrum(omega[omega > 0])
        return density
