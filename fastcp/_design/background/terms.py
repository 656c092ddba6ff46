"""What a background is made of: terms that are columns, and at most one cycle of any shape."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from ..._core.once import cached_property
from ..._core.types import Floats, Integers
from ..._kernels.runtime.jit import read_only
from ..._kernels.scans.projections import add_periodic, moments


@dataclass(frozen=True, eq=False)
class Term:
    """`count` regressors, which `build` gives as rows of a typical size of 1. `key` tells them apart.

    Divided by `units`, its coefficients are the result's `field`. A regressor that repeats the others
    is an error if it has one of `names`, and is otherwise left out.
    """

    key: Hashable
    count: int
    build: Callable[[], Floats]
    field: str | None = None
    units: Floats | float = 1.0
    names: tuple[str, ...] = ()
    # Whether it is the line from 0 to 1 over a full grid, which has closed forms.
    even_ramp: bool = False


@dataclass(frozen=True, eq=False)
class Phases:
    """A cycle of any shape with mean zero, among `n` samples: a level for each of `count` phases.

    `codes` is each sample's phase, or None if the samples run through the phases in turn.
    """

    key: Hashable
    n: int
    count: int
    codes: Integers | None = None

    def all_codes(self) -> Integers:
        return np.arange(self.n) % self.count if self.codes is None else self.codes

    def sums(self, values: Floats) -> Floats:
        if self.codes is None:
            return moments(read_only(values), 0.0, self.count, 0)[:-1]
        return np.bincount(self.codes, values, self.count).astype(float, copy=False)

    def add(self, out: Floats, pattern: Floats) -> None:
        if self.codes is None:
            add_periodic(out, pattern, 0)
        else:
            out += pattern[self.codes]

    def least_squares(self, values: Floats) -> Floats:
        """The pattern of mean zero that is nearest to `values`."""
        means = self.sums(values) * self._weights
        return means - self._weights * (means.sum() / self._weights.sum())

    def removed(self, rows: Floats) -> Floats:
        """Each row less its nearest pattern."""
        left = np.array(rows)
        for row in left:
            self.add(row, -self.least_squares(row))
        return left

    def columns(self, before: Floats | None = None) -> Floats:
        """The same cycle as regressors, each phase against the last, below any rows `before`."""
        rows = np.empty((0, self.n)) if before is None else before
        codes, stacked = self.all_codes(), np.zeros((len(rows) + self.count, self.n))
        stacked[: len(rows)] = rows
        stacked[len(rows) + codes, np.arange(self.n)] = 1.0
        stacked[len(rows) : -1, codes == self.count - 1] = -1.0
        return stacked[:-1]

    @cached_property
    def _weights(self) -> Floats:
        return 1.0 / self.sums(np.ones(self.n))
