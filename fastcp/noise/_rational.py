"""Noise with a rational spectral density, and its state-space form."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import linalg

from .._core import arguments
from .._core.arrays import as_vector
from .._core.once import cached_property
from .._core.time.sampling import Sampling
from .._core.types import Data, Floats
from ..precision._system import Component, Flow, System
from ._model import NEGLIGIBLE_EXPONENT, NoiseModel

Polynomial = tuple[float, ...]


@dataclass(frozen=True)
class RationalSpectrum(NoiseModel):
    """The process whose spectral density is proportional to ``|N(iω)|² / |D(iω)|²``.

    `numerator` and `denominator` are the coefficients of N and D, highest power first, as in
    `numpy.polyval`. N must have the lower degree. `sigma` is the deviation of the process.
    """

    numerator: Data
    denominator: Data
    sigma: float = 1.0

    def __post_init__(self) -> None:
        for name in ("numerator", "denominator"):
            coefficients = np.trim_zeros(as_vector(getattr(self, name), name), "f")
            if coefficients.size == 0:
                raise ValueError(f"{name} must have a coefficient that is not zero")
            object.__setattr__(self, name, tuple(coefficients.tolist()))
        object.__setattr__(self, "sigma", arguments.scale(self.sigma, "sigma"))
        if len(self.numerator) >= len(self.denominator):
            raise ValueError(
                "numerator must have a lower degree than denominator, or the variance is infinite"
            )
        if np.any(abs(self._poles.real) <= 1e-7 * abs(self._poles)):
            raise ValueError(
                "denominator has a root on the imaginary axis, so the process is not stationary"
            )

    @cached_property
    def _poles(self) -> np.ndarray:
        """The roots of D, mirrored into the stable half-plane, which keeps the spectrum."""
        roots = np.roots(self.denominator)
        return -abs(roots.real) + 1j * roots.imag

    @property
    def _rate(self) -> float:
        return abs(self.denominator[-1] / self.denominator[0]) ** (1 / len(self._poles))

    @property
    def long_run_variance(self) -> float:
        (part,) = self._system().components
        transition = Flow(part.dynamics, part.forcing).over(np.ones(1))[0][:, :, 0]
        one_sided = np.linalg.solve(np.eye(len(transition)) - transition, part.stationary[0])
        return float(2 * one_sided[0] - part.stationary[0, 0])

    def _system(self) -> System:
        numerator = _stretched(self.numerator, self._rate)
        denominator = tuple(np.poly(self._poles / self._rate).real.tolist())
        return rational_system(numerator, denominator, self._rate, self.sigma)

    def _covariance(self, distances: Floats, step: float) -> Floats:
        (part,) = self._system().components
        flow, flat = Flow(part.dynamics, part.forcing), distances.ravel()
        pieces = np.array_split(flat, flat.size // 4096 + 1)
        values = [part.stationary[0] @ flow.over(piece.copy())[0][0] for piece in pieces]
        return np.concatenate(values).reshape(distances.shape)

    def _spectrum(self, omega: Floats) -> Floats:
        (part,) = self._system().components
        response = np.linalg.inv(1j * omega[:, None, None] * np.eye(len(self._poles)) - part.dynamics)
        return np.einsum("wi,ij,wj->w", response[:, 0], part.forcing, response[:, 0].conj()).real

    def _reach(self, step: float) -> float:
        return (NEGLIGIBLE_EXPONENT + 4 * len(self._poles)) / float(-self._poles.real.max())

    def _scaled(self, ratio: float) -> "RationalSpectrum":
        return replace(self, sigma=self.sigma * ratio)

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return [length_bounds(1 / self._rate, sampling)]

    def _reshaped(self, moves: Iterator[float]) -> "RationalSpectrum":
        stretch = math.exp(next(moves))
        numerator, denominator = (_stretched(p, stretch) for p in (self.numerator, self.denominator))
        return RationalSpectrum(numerator, denominator, self.sigma)


def length_bounds(length: float, sampling: Sampling) -> tuple[float, float]:
    """The moves in log length between noise that looks white and noise that looks constant."""
    duration = max(float(sampling.times[-1]), 1e-100)
    shortest, longest = 0.02 * duration / sampling.n, 1e3 * duration
    return min(math.log(shortest / length), 0.0), max(math.log(longest / length), 0.0)


def rational_system(numerator: Polynomial, denominator: Polynomial, rate: float, sigma: float) -> System:
    """For a stable, monic `denominator`, with frequencies in units of `rate`."""
    unit, variance = _unit_component(numerator, denominator), sigma**2
    forcing = unit.forcing * variance * rate
    return System((Component(unit.dynamics * rate, forcing, unit.stationary * variance, True),))


@lru_cache(maxsize=64)
def _unit_component(numerator: Polynomial, denominator: Polynomial) -> Component:
    """The observable canonical form, at unit variance."""
    d = len(denominator) - 1
    dynamics, loading = np.eye(d, k=1), np.zeros(d)
    dynamics[:, 0] = np.negative(denominator[1:])
    loading[d - len(numerator) :] = np.divide(numerator, max(map(abs, numerator)))
    forcing = np.outer(loading, loading)
    stationary = linalg.solve_continuous_lyapunov(dynamics, -forcing)
    stationary = (stationary + stationary.T) / 2
    return Component(dynamics, forcing / stationary[0, 0], stationary / stationary[0, 0], True)


def _stretched(polynomial: Polynomial, stretch: float) -> Polynomial:
    """The polynomial whose roots are those of this one over `stretch`."""
    return tuple(coefficient / stretch**k for k, coefficient in enumerate(polynomial))
