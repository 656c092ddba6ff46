"""A set of changes, and the edits that a search makes to it."""

from typing import NamedTuple

import numpy as np

from ..._core.types import Integers
from ..._kernels.partition.piecewise import BOTH, SLOPE


class Changes(NamedTuple):
    """`edges` run from 0 to the number of rows, and `kinds` says what each frees: `LEVEL`, `SLOPE`.

    The last edge's kind is `SLOPE` if there is a trend, and otherwise the last segment is flat.
    """

    edges: Integers
    kinds: Integers

    @classmethod
    def none(cls, n: int, sloped: bool) -> "Changes":
        return cls(np.array([0, n]), np.array([0, SLOPE * sloped]))

    @property
    def number(self) -> int:
        return self.edges.size - 2

    @property
    def sloped(self) -> bool:
        return bool(self.kinds[-1])

    @property
    def any_slope(self) -> bool:
        return max(self.kinds.tolist()) >= SLOPE

    @property
    def mostly_steps(self) -> bool:
        """Among very many, a few pass for bends by chance."""
        return bool(20 * np.count_nonzero(self.kinds[1:-1] & SLOPE) <= self.number)

    @property
    def key(self) -> bytes:
        return self.edges.tobytes() + self.kinds.tobytes()

    def with_trend(self, sloped: bool) -> "Changes":
        kinds = self.kinds.copy()
        kinds[-1] = SLOPE * sloped
        return Changes(self.edges, kinds)

    def as_lines(self) -> "Changes":
        return Changes(self.edges, np.array([0, *[BOTH] * self.number, SLOPE]))

    def plus(self, places: Integers, kinds: Integers | int) -> "Changes":
        if not places.size:
            return self
        edges = np.concatenate([self.edges, places])
        order, joined = edges.argsort(), np.empty_like(edges)
        joined[: self.kinds.size], joined[self.kinds.size :] = self.kinds, kinds
        return Changes(edges[order], joined[order])

    def without(self, numbers: Integers | int) -> "Changes":
        """The changes count from 0."""
        kept = np.ones(self.edges.size, bool)
        kept[numbers + 1] = False
        return Changes(self.edges[kept], self.kinds[kept])
