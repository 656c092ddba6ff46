"""The power of `mean_shift` with known noise, at a cost that does not grow with n for AR noise.

The z-scores are jointly normal. They are drawn at a few hundred candidates, which lie densely near
the change, where its signal falls off, and sparsely elsewhere. Each stands for those around it, and
is raised by as much as their maximum would be, in a measure that is set by the known chance of a
false alarm.
"""

from typing import Any

import numpy as np

from .._core import arguments
from .._core.time.sampling import Sampling
from .._core.types import Floats, Integers
from .._design.background.model import Background
from .._design.shapes.steps import Steps
from .._engine.options import check_options
from ..calibration._shapes import by_formula
from ..calibration._simulation import DEFAULT_SEED
from ..noise import NoiseModel, White
from ..noise._process import Process

_OFFSETS, _DRAWS = 200, 10_000
_LEVELS = {"unknown": Background(), "baseline": Background(0.0), "midpoint": Background(0.0, 0.5)}


def shift_power(
    shift: float,
    n: int,
    noise: NoiseModel | None = None,
    *,
    index: int | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    trim: float = 0.05,
    level: str = "unknown",
) -> float:
    """The chance that `mean_shift` detects a `shift` in `n` samples of known `noise`.

    Parameters
    ----------
    shift : float
        The level after minus the level before.
    n : int
        The length of the series.
    noise : NoiseModel, optional
        By default ``White()``.
    index : int, optional
        Where the change lies, by default in the middle.
    alpha, alternative, trim
        As in `mean_shift`.
    level : {"unknown", "baseline", "midpoint"}
        Which level the test is told, if any.
    """
    shift = arguments.real(shift, "shift")
    return _PowerCurve(n, noise, index, alpha, alternative, trim, level).at(shift)


def smallest_shift(
    n: int,
    noise: NoiseModel | None = None,
    *,
    power: float = 0.8,
    index: int | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    trim: float = 0.05,
    level: str = "unknown",
) -> float:
    """The size of the shift that `mean_shift` detects with this `power`. See `shift_power`."""
    from scipy.optimize import brentq  # slow to import

    curve = _PowerCurve(n, noise, index, alpha, alternative, trim, level)
    if arguments.probability(power, "power") <= alpha:
        raise ValueError(f"power must be above alpha, {alpha}, not {power}")
    unit = (curve.sign or 1.0) * curve.shift_se
    if curve.at(0.0) >= power:  # so near alpha that the draws cannot tell them apart
        return 0.0
    return brentq(lambda z: curve.at(z * unit) - power, 0.0, curve.threshold + 10.0, xtol=1e-4) * abs(
        unit
    )


class _PowerCurve:
    def __init__(
        self,
        n: int,
        noise: NoiseModel | None,
        index: int | None,
        alpha: float,
        alternative: str,
        trim: float,
        level: Any,
    ) -> None:
        options = check_options(alpha, alternative, "formula", False, DEFAULT_SEED)
        arguments.choice(level, "level", _LEVELS)
        model, n = White() if noise is None else noise, arguments.count(n, "n", 2)
        if not isinstance(model, NoiseModel):
            raise TypeError(f"noise must be a known model, such as AR(0.5), not {noise!r:.60}")
        steps = Steps.trimmed(n, arguments.trim(trim), background=_LEVELS[level], sign=options.sign)
        index = n // 2 if index is None else arguments.count(index, "index")
        if not steps.first <= index <= steps.last:
            raise ValueError(
                f"index must be a candidate, from {steps.first} to {steps.last}; lower trim"
            )
        process = Process(model, Sampling(n))
        form = process.precision
        places = _around(index, steps)
        left, right = np.triu_indices(places.size, 1)
        correlation = np.eye(places.size)
        correlation[right, left] = 1.0 - steps.decorrelation(form, places[left], places[right])
        correlation[left, right] = correlation[right, left]
        variances, axes = np.linalg.eigh(correlation)
        normals = np.random.default_rng(DEFAULT_SEED).standard_normal((_DRAWS, places.size))
        self._scores: Floats = normals @ (axes * np.sqrt(np.maximum(variances, 0.0))).T
        self._signal = correlation[np.searchsorted(places, index)]
        self.shift_se = float(steps.contrasts(form, np.array([index]))[2][0] ** -0.5)
        self.sign, self.threshold = options.sign, by_formula(steps, process).threshold(options.alpha)
        apart = np.maximum(1.0 - correlation.diagonal(1), 0.0) * np.log(np.diff(places))
        spread = np.sqrt(np.append(apart, 0.0) + np.append(0.0, apart))
        self._raised = self._null_measure(spread, options.alpha) * spread

    def at(self, shift: float) -> float:
        return float(np.mean((self._strength(shift) + self._raised).max(axis=1) >= self.threshold))

    def _strength(self, shift: float) -> Floats:
        scores = self._scores + shift / self.shift_se * self._signal
        return self.sign * scores if self.sign else abs(scores)

    def _null_measure(self, spread: Floats, alpha: float) -> float:
        needed = (self.threshold - self._strength(0.0)) / np.maximum(spread, 1e-9)
        return float(np.clip(np.quantile(needed.min(axis=1), alpha), 0.0, 2.0))


def _around(index: int, steps: Steps) -> Integers:
    """Candidates whose distance from `index` grows in even steps of its root, and of its logarithm."""
    roots, logs = np.linspace(0, steps.n**0.5, _OFFSETS // 2), np.geomspace(1, steps.n, _OFFSETS // 2)
    offsets = np.rint(np.concatenate([roots**2, logs])).astype(np.int64)
    return np.unique(np.clip(np.append(index - offsets, index + offsets), steps.first, steps.last))
