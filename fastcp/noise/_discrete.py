"""White noise, and the models that exist only at whole lags."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from .._core import arguments
from .._core.arrays import as_vector
from .._core.once import cached_property
from .._core.time.sampling import Sampling
from .._core.types import Data, Floats
from .._kernels.ar.autoregressive import autocorrelation, step_down
from .._kernels.state_space.transitions import free_response
from ..precision._autoregressive import AutoregressivePrecision
from ..precision._base import Backend, inaccurate
from ..precision._spliced import with_gaps
from ..precision._system import Component, System
from ..precision._toeplitz import ToeplitzPrecision
from ._model import NEGLIGIBLE_EXPONENT, NoiseModel

# A fit keeps each reflection coefficient within tanh of this: about 2e-7 short of 1.
_REFLECTION_LIMIT = 8.0
_LAGS_CHECKED_AT_ONCE = 2048
_LONGEST_PRINTED = 3


@dataclass(frozen=True)
class White(NoiseModel):
    """Independent noise of standard deviation `sigma`."""

    sigma: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", arguments.scale(self.sigma, "sigma"))

    @property
    def _compact(self) -> bool:
        return True

    @property
    def _autoregression(self) -> Floats:
        return np.ones(1)

    def _covariance(self, distances: Floats, step: float) -> Floats:
        return np.where(distances == 0, self.sigma**2, 0.0)

    def _spectrum(self, omega: Floats) -> Floats:
        return np.full(omega.shape, self.sigma**2)

    def _reach(self, step: float) -> float:
        return 0.0

    def _system(self) -> System:
        return System((), self.sigma**2)

    def _scaled(self, ratio: float) -> "White":
        return White(self.sigma * ratio)

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return []

    def _reshaped(self, moves: Iterator[float]) -> "White":
        return self


def _as_coefficients(phi: Data) -> tuple[float, ...]:
    """Fits make many models, and the full check takes longer than a short fit."""
    if type(phi) is tuple and all(type(one) is float and math.isfinite(one) for one in phi):
        return phi
    return tuple(as_vector(phi, "phi").tolist())


class _WholeLags(NoiseModel):
    @abstractmethod
    def _first_lags(self, count: int) -> Floats: ...

    @property
    def _whole_lags(self) -> bool:
        return True

    def _column(self, n: int, step: float) -> Floats:
        return self._first_lags(n)

    def _covariance(self, distances: Floats, step: float) -> Floats:
        lags = np.rint(distances / step).astype(np.int64)
        last = int(lags.max())
        count = self._lags_within_reach(last + 1, 1.0) if last else 1
        return np.append(self._first_lags(count), 0.0)[np.minimum(lags, count)]


class _Recursive(_WholeLags):
    """What AR and ARMA share."""

    phi: tuple[float, ...]
    sigma: float

    def _validate(self) -> None:
        object.__setattr__(self, "phi", _as_coefficients(self.phi))
        object.__setattr__(self, "sigma", arguments.scale(self.sigma, "sigma"))
        # Rounding can leave a unit root, as of (0.7, 0.3), a hair inside the circle.
        if not all(abs(reflection) < 1.0 - 1e-14 for reflection in self._reflections.tolist()):
            raise ValueError(
                f"phi={self.phi} is not stationary: 1 - phi[0] z - phi[1] z² - ... has a root on or "
                "inside the unit circle. For a random walk, difference the series"
            )

    @property
    def _moving_average(self) -> Floats:
        return np.ones(1)

    @property
    def _predictor(self) -> Floats:
        return np.array([1.0, *[-phi for phi in self.phi]])

    @property
    def _reflections(self) -> Floats:
        return step_down(self._predictor, 0)[1]

    @property
    def long_run_variance(self) -> float:
        return (self.sigma * math.fsum(self._moving_average) / math.fsum(self._predictor)) ** 2

    def _spectrum(self, omega: Floats) -> Floats:
        z = np.exp(-1j * omega)
        gain = np.polyval(self._moving_average[::-1], z) / np.polyval(self._predictor[::-1], z)
        return abs(self.sigma * gain) ** 2

    @cached_property
    def _memory(self) -> float:
        slowest = float(abs(np.roots(self._predictor)).max(initial=0.0))
        # Twice the usual decay covers the polynomial growth of repeated roots.
        decay = -2 * NEGLIGIBLE_EXPONENT / math.log(min(slowest, 1 - 1e-15)) if slowest else 0.0
        return decay + len(self.phi) + self._moving_average.size

    def _reach(self, step: float) -> float:
        return self._memory * step

    def _system(self) -> System:
        """Harvey's form."""
        d = max(len(self.phi), self._moving_average.size)
        dynamics, loading = np.eye(d, k=1), np.zeros(d)
        dynamics[: len(self.phi), 0] = self.phi
        loading[: self._moving_average.size] = self._moving_average
        forcing = np.outer(loading, loading)
        stationary, power = forcing, dynamics
        while (largest := abs(power).max()) > 1e-10:  # each round doubles the past that is summed
            if largest > 1e12:
                raise inaccurate("phi has several roots so near 1 that rounding makes it explode")
            stationary, power = stationary + power @ stationary @ power.T, power @ power
        variance = self.sigma**2
        return System((Component(dynamics, forcing * variance, stationary * variance, False),))


@dataclass(frozen=True)
class AR(_Recursive):
    """``x[t] = phi[0] x[t-1] + phi[1] x[t-2] + ... + sigma e[t]``, for standard normal e."""

    phi: Data
    sigma: float = 1.0

    def __post_init__(self) -> None:
        self._validate()

    def _first_lags(self, count: int) -> Floats:
        reflections = self._reflections
        variance = self.sigma**2 / np.prod((1.0 - reflections) * (1.0 + reflections))
        return variance * autocorrelation(reflections, count)

    @property
    def _autoregression(self) -> Floats:
        return self._predictor

    @classmethod
    def _unchecked(cls, phi: tuple[float, ...], sigma: float) -> "AR":
        model = object.__new__(cls)
        vars(model).update(phi=phi, sigma=sigma)
        return model

    def _banded(self, n: int) -> AutoregressivePrecision:
        return AutoregressivePrecision(self._predictor, self.sigma**2, n)

    def _own_precision(self, sampling: Sampling) -> Backend | None:
        regular = self._banded(sampling.n)
        return (
            regular if sampling.regular or not self.phi else with_gaps(regular, self._system(), sampling)
        )

    def __str__(self) -> str:
        """A long model as a summary. Its `repr` has every coefficient."""
        if len(self.phi) <= _LONGEST_PRINTED:
            return repr(self)
        return (
            f"AR noise of order {len(self.phi)}, with a standard deviation of {self._variance**0.5:.3g} "
            f"and a correlation time of {self.long_run_variance / self._variance / 2:.3g} samples"
        )

    def _scaled(self, ratio: float) -> "AR":
        return AR(self.phi, self.sigma * ratio)

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return _reflection_bounds(self._reflections)

    def _reshaped(self, moves: Iterator[float]) -> "AR":
        return AR(_moved_coefficients(self._reflections, moves), self.sigma)


@dataclass(frozen=True)
class ARMA(_Recursive):
    """``x[t] = phi[0] x[t-1] + ... + sigma (e[t] + theta[0] e[t-1] + ...)``."""

    phi: Data
    theta: Data
    sigma: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", tuple(as_vector(self.theta, "theta").tolist()))
        self._validate()

    @property
    def _moving_average(self) -> Floats:
        return np.array([1.0, *self.theta])

    @cached_property
    def _invertible_reflections(self) -> Floats:
        """Those of the moving average with the same correlations and no root inside the circle."""
        roots = np.roots(self._moving_average)
        roots = roots * np.minimum(1.0, (1.0 - 1e-6) / np.maximum(abs(roots), 1e-9) ** 2)
        return step_down(np.atleast_1d(np.poly(roots)).real.copy(), 0)[1]

    def _first_lags(self, count: int) -> Floats:
        (part,) = self._system().components
        return free_response(part.dynamics, part.stationary[0], count)

    def _scaled(self, ratio: float) -> "ARMA":
        return replace(self, sigma=self.sigma * ratio)

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return _reflection_bounds(self._reflections) + _reflection_bounds(self._invertible_reflections)

    def _reshaped(self, moves: Iterator[float]) -> "ARMA":
        phi = _moved_coefficients(self._reflections, moves)
        return ARMA(phi, -_moved_coefficients(self._invertible_reflections, moves), self.sigma)


@dataclass(frozen=True, eq=False, repr=False)
class Autocovariance(_WholeLags):
    """The covariances at lags 0, 1, ...; zero past the last value.

    They must be positive definite for as many samples as the model is used with.
    """

    values: Data

    def __post_init__(self) -> None:
        values = as_vector(self.values, "values") + 0.0  # a copy, and without negative zeros
        values.flags.writeable = False
        object.__setattr__(self, "values", values)
        if values.size == 0 or not values[0] > 0:
            raise ValueError("values is not positive definite: it must start with a variance above 0")
        arguments.scale(math.sqrt(values[0]), "the root of values[0]")
        if abs(values[1:]).max(initial=0.0) >= values[0]:
            raise ValueError("values is not positive definite: no later value may reach values[0]")
        try:
            ToeplitzPrecision(values[:_LAGS_CHECKED_AT_ONCE], max_condition=math.inf)
        except LinAlgError as error:
            raise LinAlgError(f"values is not a usable autocovariance, as {error}") from None

    def __repr__(self) -> str:
        return f"Autocovariance(values={self.values.tolist()})"

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Autocovariance) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        return Autocovariance, (self.values,)

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.values.data).digest()

    @property
    def long_run_variance(self) -> float:
        return float(2.0 * self.values.sum() - self.values[0])

    @property
    def _compact(self) -> bool:
        return True

    @property
    def _nbytes(self) -> int:
        return self.values.nbytes

    def _first_lags(self, count: int) -> Floats:
        return np.concatenate([self.values[:count], np.zeros(max(count - self.values.size, 0))])

    def _reach(self, step: float) -> float:
        return (self.values.size - 0.5) * step

    def _scaled(self, ratio: float) -> "Autocovariance":
        return Autocovariance(self.values * ratio * ratio)

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return []

    def _reshaped(self, moves: Iterator[float]) -> "Autocovariance":
        return self


def _reflection_bounds(reflections: Floats) -> list[tuple[float, float]]:
    places = np.arctanh(reflections).tolist()
    return [(min(-_REFLECTION_LIMIT - z, 0.0), max(_REFLECTION_LIMIT - z, 0.0)) for z in places]


def _moved_coefficients(reflections: Floats, moves: Iterator[float]) -> Floats:
    """Moving the reflections on Fisher's scale keeps the model stationary."""
    phi: list[float] = []
    for reflection in reflections.tolist():
        moved = math.tanh(math.atanh(reflection) + next(moves))
        phi = [*(a - moved * b for a, b in zip(phi, phi[::-1], strict=True)), moved]
    return np.array(phi)
