"""The mean of one channel under one precision, for any changes."""

from typing import NamedTuple

import numpy as np

from ..._core.once import cached_property
from ..._core.types import Floats, Integers
from ..._kernels.partition import piecewise, piecewise_scan
from ..._kernels.runtime.jit import read_only
from .changes import Changes
from .weights import Weights, probed_gram

SAME_ROWS: Integers = np.empty(0, np.int64)


class Lines(NamedTuple):
    """A fit by `piecewise.solve`, between the channel's own `edges`, and its `edge_tests`."""

    edges: Integers
    kinds: Integers
    lengths: Floats
    solution: Floats
    inverse: Floats
    tests: Floats

    @property
    def costs(self) -> Floats:
        """The deviance that removing each change would add."""
        return self.tests[:-1, piecewise_scan.ALONE]

    @property
    def jumps(self) -> Floats:
        return self.tests[:-1, piecewise_scan.JUMP]

    @property
    def bends(self) -> Floats:
        return self.tests[:-1, piecewise_scan.BEND]

    @property
    def jump_squares(self) -> Floats:
        """The z² of each jump, with any bend beside it left free."""
        return self.jumps**2 / np.maximum(self.tests[:-1, piecewise_scan.JUMP_VARIANCE], 1e-200)

    @property
    def slope_squares(self) -> Floats:
        """The z² of each segment's slope."""
        return self.solution[2::4] ** 2 / np.maximum(self.inverse[2::4, 0], 1e-200)


class Regression:
    """Changes lie between the rows that any channel has. ``ranks[t]`` of `values` come before row t."""

    def __init__(self, values: Floats, weights: Weights, ranks: Integers = SAME_ROWS) -> None:
        self.values = values
        self.weights = weights
        self.ranks = ranks
        self._last: tuple[bytes, Lines] | None = None

    @cached_property
    def weighted(self) -> Floats:
        return read_only(self.weights.apply(self.values))

    def fit(self, changes: Changes) -> Lines:
        key = changes.key
        if self._last is None or self._last[0] != key:
            weights, edges = self.weights, self.own(changes.edges)
            parts = piecewise_scan.fit_lines(
                self.weighted,
                weights.table,
                weights.runs,
                weights.times,
                edges,
                changes.kinds,
                weights.diagonal,
            )
            self._last = key, Lines(edges, changes.kinds, *parts)
        return self._last[1]

    def exact_fit(self, changes: Changes) -> Lines:
        """It differs where the table is cut short."""
        if not self.weights.cut:
            return self.fit(changes)
        edges = self.own(changes.edges)
        blocks = probed_gram(self.weights, edges, min(edges.size - 1, piecewise.WIDEST_BAND))
        weighted = self.weights.precision.apply(self.values[None])[0]
        return self._solve(edges, changes.kinds, blocks, read_only(weighted))

    def residuals(self, lines: Lines) -> Floats:
        left = np.empty(self.values.size)
        piecewise.less_lines(self.values, self.weights.times, lines.edges, lines.solution, left)
        return left

    def spread(self, values: Floats) -> Floats:
        """Over the shared rows, with zero where this channel has no sample."""
        return (
            np.append(values, 0.0)[self.ranks[:-1]] * np.diff(self.ranks) if self.ranks.size else values
        )

    def own(self, edges: Integers) -> Integers:
        return self.ranks[edges] if self.ranks.size else edges

    def _solve(self, edges: Integers, kinds: Integers, blocks: Floats, weighted: Floats) -> Lines:
        times = self.weights.times
        lengths = piecewise.durations(times, edges)
        sides = piecewise.moments(weighted, times, edges)
        solution, inverse = piecewise.solve(blocks, sides, lengths, kinds, self.weights.diagonal)
        tests = piecewise_scan.edge_tests(solution, inverse, lengths, kinds)
        return Lines(edges, kinds, lengths, solution, inverse, tests)
