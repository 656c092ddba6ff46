"""What is asked, a candidate answer, and how answers compare."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.types import Floats, Integers
from ...noise import Estimated, NoiseModel
from ...noise._fits.base import Fit
from ._penalty import Penalty, Pooling, pooling
from ._regression import Regression
from ._search import Search
from ._tails import Tails, fit_tails, whitened

_POOLED_ROWS = 20_000


@dataclass(frozen=True)
class Problem:
    """`sloped` is None if the data are to decide on a trend."""

    n: int
    noise: NoiseModel | Estimated
    alpha: float
    count: int | None
    min_size: int
    sloped: bool | None
    finds_cycles: bool = True

    @property
    def whole(self) -> Integers:
        return np.array([0, self.n])


@dataclass(frozen=True, eq=False)
class State:
    """Changes, and each channel's noise. `fits` is empty if that was not fitted."""

    problem: Problem
    edges: Integers
    regressions: list[Regression]
    fits: list[Fit]

    @property
    def count(self) -> int:
        return self.edges.size - 2

    def _errors(self) -> Iterator[Floats]:
        for regression in self.regressions:
            yield whitened(regression, regression.residuals(regression.fit(self.edges)))

    @cached_property
    def tails(self) -> list[Tails]:
        return [fit_tails(errors) for errors in self._errors()] if self.fits else []

    @cached_property
    def penalty(self) -> Penalty:
        problem, pooled = self.problem, Pooling()
        if len(self.regressions) > 1:
            rows = []
            for regression, errors in zip(self.regressions, self._errors(), strict=True):
                if (ranks := regression.channel.ranks).size:
                    errors = np.append(errors, 0.0)[ranks[:-1]] * np.diff(ranks)
                rows.append(np.clip(errors[:_POOLED_ROWS], -3.0, 3.0))
            pooled = pooling(rows)
        memory = max(regression.couplings.memory for regression in self.regressions)
        return Penalty(problem.n, problem.alpha, memory, pooled, isinstance(problem.noise, Estimated))

    def search(self, leniency: float = 1.0) -> Search:
        return Search(self.regressions, self.penalty, self.problem.min_size, leniency)

    def criterion(self, null: "State") -> float:
        """The deviance, with Schwarz's penalty for the noise and the trend, and ours for the changes.

        Those must pass the threshold that suits the noise of `null`, which has none.
        """
        problem, costs = self.problem, []
        total = math.log(problem.n) * sum(regression.sloped for regression in self.regressions)
        for i, regression in enumerate(self.regressions):
            levels = regression.fit(self.edges)
            costs.append(levels.costs())
            if self.fits:
                total += self.fits[i].deviance + self.fits[i].size * math.log(problem.n)
                total -= self.tails[i].gain
            else:
                total += levels.squares
        if problem.count is not None or not self.count:
            return total
        # A change pays for the one channel that shows it or for them all, whichever it passed by.
        limit = self.penalty.at_least(null.penalty.memory).single(self.count)
        strengths = limit.pool(costs)
        price = limit.value
        if self.fits:  # in a short series each parameter buys more (Hurvich and Tsai, 1989)
            used = self.count + min(self.count, 3) + max(fit.size for fit in self.fits) + 2
            price *= problem.n / max(problem.n - used, problem.n / 2)
        total += self.count * price + float((sum(costs) - strengths).sum())
        total -= 2.0 * math.lgamma(self.count + 1)  # the changes could have been chosen in any order
        # The size of a large jump is a surprise of its own, as that of a large innovation is.
        return total + float(np.log(np.maximum(strengths / limit.value, 1.0)).sum())
