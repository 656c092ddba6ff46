"""Changes, with each channel's noise and its regression under that."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.once import cached_property
from ..._core.types import Floats
from ..._kernels.runtime.jit import read_only
from ...calibration._many_changes import Penalty, Pooling, pooling
from ...precision._innovations import innovations
from .changes import Changes
from .channel import Channel
from .noise import Noise
from .problem import Problem
from .regression import Regression
from .search import Search
from .selection import Selection
from .tails import GAUSSIAN, Tails

# So many rows of so many channels show how those are correlated.
_POOLED_ROWS, _POOLED_CHANNELS = 20_000, 256
# Noise that is fitted raises the mean z² by about this much over n.
_FIT_BIAS = 4.0
_ONE_CHANNEL = Pooling()


@dataclass(eq=False)
class State:
    """It is never altered. There are `selections` unless the noise is known."""

    problem: Problem
    channels: list[Channel]
    selections: list[Selection]
    noises: list[Noise]
    regressions: list[Regression]
    tails: list[Tails]
    changes: Changes

    @classmethod
    def of(
        cls,
        problem: Problem,
        channels: list[Channel],
        selections: list[Selection],
        noises: list[Noise],
        changes: Changes,
    ) -> "State":
        pairs = zip(channels, noises, strict=True)
        regressions = [Regression(channel.values, one.weights, channel.ranks) for channel, one in pairs]
        tails = [one.tails for one in selections] or [GAUSSIAN] * len(channels)
        return cls(problem, channels, selections, noises, regressions, tails, changes)

    @cached_property
    def residuals(self) -> list[Floats]:
        return [read_only(one.residuals(one.fit(self.changes))) for one in self.regressions]

    @cached_property
    def errors(self) -> list[Floats]:
        """The standardised innovations."""
        pairs = zip(self.noises, self.residuals, strict=True)
        return [innovations(one.weights.precision, left[None])[0][0] for one, left in pairs]

    @cached_property
    def search(self) -> Search:
        problem, pooled, count = self.problem, _ONE_CHANNEL, len(self.channels)
        if count > 1:
            some = range(0, count, math.ceil(count / _POOLED_CHANNELS))
            rows = [
                self.regressions[i].spread(self.errors[i])[:_POOLED_ROWS].clip(-3.0, 3.0) for i in some
            ]
            pooled = pooling(rows, count, problem.fitted * _FIT_BIAS / problem.n)
        memory = max(one.weights.memory for one in self.noises)
        penalty = Penalty(problem.n, problem.alpha, memory, pooled, problem.fitted)
        pinned = self.selections[0].uneven if self.selections and count == 1 else self.changes.edges[:0]
        return Search(problem, self.regressions, self.tails, penalty, pinned)

    def at(self, changes: Changes) -> "State":
        """Under the same noise and, for one channel, the same search."""
        if changes is self.changes or changes.key == self.changes.key:
            return self
        parts = self.channels, self.selections, self.noises, self.regressions, self.tails
        state = State(self.problem, *parts, changes)
        if len(self.channels) == 1:
            state.search = self.search
        return state

    def with_own_tails(self) -> "State":
        pairs = zip(self.errors, self.channels, strict=True)
        return replace(self, tails=[Tails.of(errors, one.spikes.size) for errors, one in pairs])

    def criterion(self) -> float:
        """In the units of the data, with the price of the spikes: a place and a size each."""
        total = sum(3.0 * math.log(one.n) * one.spikes.size for one in self.channels)
        if self.selections:
            pairs = zip(self.selections, self.channels, strict=True)
            return total + sum(one.criterion + 2.0 * own.n * math.log(own.unit) for one, own in pairs)
        total += sum(float(errors @ errors) for errors in self.errors)
        total += self.search.trend_price(self.changes)[0] if self.changes.sloped else 0.0
        if number := self.changes.number:  # they could have been chosen in any order
            prices, strengths = self.search.appraised(self.changes)
            total += float(prices.sum()) - 2.0 * math.lgamma(number + 1)
            # A size that is far beyond its error takes more digits to state.
            total += float(np.log(np.maximum(strengths / self.search.limit(number).value, 1.0)).sum())
        return total
