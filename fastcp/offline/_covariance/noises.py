"""The noise of each of k rows, as a test of covariance uses it: any one model, or an AR for each."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.types import Floats
from ...noise import White
from ...noise._autoregressions import Autoregressions
from ...noise._process import Process, scaled, variance
from .likelihood_ratios import Whitened, later_deviances, scale_scores, scale_scores_from, whiten


class Noises(ABC):
    """The methods on rows are the functions of `likelihood_ratios`."""

    # Rows whose fit is left to the search of one series.
    doubted: Any = False

    @property
    @abstractmethod
    def models(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def deviations(self) -> Floats: ...

    @abstractmethod
    def scaled(self, factors: Floats) -> "Noises": ...

    @abstractmethod
    def whiten(self, rows: Floats, free_level: bool = False) -> Whitened: ...

    @abstractmethod
    def later_deviances(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def free_scale_scores(self, rows: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class OneModel(Noises):
    process: Process

    @property
    def models(self) -> np.ndarray:
        return np.fromiter([self.process.model], object)

    @property
    def deviations(self) -> Floats:
        return np.sqrt([variance(self.process.model)])

    def scaled(self, factors: Floats) -> Noises:
        return OneModel(replace(self.process, model=scaled(self.process.model, factors.item())))

    def whiten(self, rows: Floats, free_level: bool = False) -> Whitened:
        return whiten(self.process, rows, free_level)

    def later_deviances(self, rows: Floats) -> Floats:
        return later_deviances(self.process, rows)

    def free_scale_scores(self, rows: Floats) -> tuple[Floats, Floats]:
        return scale_scores(self.process, rows, free_scale=True)


@dataclass(frozen=True, eq=False)
class RowModels(Noises):
    """On a full grid, where the precision is the same in reverse. The `unfitted` are white noise."""

    noise: Autoregressions
    doubted: Any = False
    unfitted: Any = False

    @property
    def models(self) -> np.ndarray:
        models = self.noise.models()
        for row in np.flatnonzero(self.unfitted):
            models[row] = White(models[row].sigma)
        return models

    @property
    def deviations(self) -> Floats:
        return np.sqrt(self.noise.process_variances)

    def scaled(self, factors: Floats) -> Noises:
        return replace(self, noise=replace(self.noise, variances=self.noise.variances * factors**2))

    def whiten(self, rows: Floats, free_level: bool = False) -> Whitened:
        errors, logs = self.noise.innovations(rows)
        levels = np.zeros(len(rows))
        if free_level:
            ones, _ = self.noise.innovations(np.ones(rows.shape))
            levels = np.einsum("it,it->i", errors, ones) / np.einsum("it,it->i", ones, ones)
            ones *= levels[:, None]
            errors -= ones
            rows = rows - levels[:, None]
        return Whitened(rows, errors, logs, levels)

    def later_deviances(self, rows: Floats) -> Floats:
        return self.whiten(rows[:, ::-1].copy()).deviances()[:, ::-1]

    def free_scale_scores(self, rows: Floats) -> tuple[Floats, Floats]:
        upper = self.noise.upper_halves(rows)
        lower = self.noise.upper_halves(rows[:, ::-1].copy())[:, ::-1]
        return scale_scores_from(rows * upper, rows * (upper + lower), True)
