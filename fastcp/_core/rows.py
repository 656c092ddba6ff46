"""Series of one length as the rows of an array, for work that is written once for one and for many."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.ar.stretches import stretch_sums
from .._kernels.runtime.jit import read_only
from .input import LARGEST_SPREAD, SMALLEST_SPREAD
from .series import Series
from .types import Floats, Integers


class Stretches(NamedTuple):
    """Samples ``starts[row]`` to ``stops[row] - 1`` of each row of read-only `values`."""

    values: Floats
    starts: Integers
    stops: Integers

    @classmethod
    def of(cls, values: Floats, starts: Any, stops: Any) -> "Stretches":
        """Either bound may be one number for all rows."""
        zeros = np.zeros(len(values), np.int64)
        return cls(read_only(np.ascontiguousarray(values)), zeros + starts, zeros + stops)

    @property
    def sizes(self) -> Integers:
        return self.stops - self.starts

    def summarise(self) -> "Summaries":
        """None of them may be empty."""
        pivots, totals, spreads = stretch_sums(*self)
        return Summaries(pivots, totals / self.sizes, spreads)


class Summaries(NamedTuple):
    """The `pivot` and `spread` of a `Series` for each, and its mean deviation from that pivot."""

    pivots: Floats
    offsets: Floats
    spreads: Floats

    @property
    def means(self) -> Floats:
        return self.pivots + self.offsets


@dataclass(frozen=True, eq=False)
class Rows:
    """`values` are finite, contiguous and read-only."""

    values: Floats
    summaries: Summaries

    @classmethod
    def of(cls, series: Series) -> "Rows":
        sums = np.array([[series.pivot], [series.total / series.n], [series.spread]])
        return cls(read_only(series.values[None]), Summaries(*sums))

    @classmethod
    def holding(cls, values: Floats) -> "Rows":
        whole = Stretches.of(values, 0, values.shape[1])
        return cls(whole.values, whole.summarise())

    @property
    def n(self) -> int:
        return self.values.shape[1]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: np.ndarray) -> "Rows":
        """By a mask. Nothing is copied if it keeps all."""
        if chosen.all():
            return self
        return Rows(read_only(self.values[chosen]), Summaries(*(one[chosen] for one in self.summaries)))

    def centers(self, level: float | None) -> Floats:
        return self.summaries.means if level is None else np.full(len(self), level)

    def standardised(self) -> Floats:
        """About the mean, in units of the spread."""
        return (self.values - self.summaries.means[:, None]) / self.summaries.spreads[:, None]


def marks(boxes: Integers, n: int) -> np.ndarray:
    """For each row's (start, stop), which of its samples lie within."""
    places = np.arange(n)
    return (boxes[:, :1] <= places) & (places < boxes[:, 1:])


def ordinary_rows(values: Floats) -> tuple[Rows, np.ndarray]:
    """Unchecked rows, and which of them are finite, not constant and of a scale that is allowed.

    Plain noise stands in for the others, so that work on all rows need not step around them.
    """
    rows = Rows.holding(values)
    spreads = rows.summaries.spreads
    ordinary = (spreads >= SMALLEST_SPREAD) & (spreads <= LARGEST_SPREAD)
    if not ordinary.all():
        rows = Rows.holding(np.where(ordinary[:, None], values, ripple(rows.n)))
    return rows, ordinary


def ripple(n: int) -> Floats:
    """Plain noise, to stand in for a row that may hold anything."""
    return np.sin(np.arange(n) ** 2.0)
