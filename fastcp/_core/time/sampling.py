"""When the samples were taken: on a full grid, on a grid with gaps, or at any times."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..once import cached_property
from ..types import Floats, Integers

# A grid that lacks at most this share of its slots has much the same null laws as a full one.
FEW_MISSING = 0.05


class Gaps(NamedTuple):
    """``sizes[i]`` slots of the grid are empty just before sample ``before[i]``."""

    before: Integers
    sizes: Integers


@dataclass(frozen=True, eq=False)
class Sampling:
    """`n` samples. On a grid, `step` is its spacing, and it may have `gaps`.

    Off a grid, `step` is None and `intervals` holds the n - 1 times between neighbours.
    """

    n: int
    step: float | None = 1.0
    gaps: Gaps | None = None
    intervals: Floats | None = None

    @property
    def regular(self) -> bool:
        return self.gaps is None and self.intervals is None

    @property
    def nearly_regular(self) -> bool:
        return self.intervals is None and self.span - self.n <= FEW_MISSING * self.span

    @cached_property
    def span(self) -> int:
        """The length of the grid, gaps included."""
        return self.n if self.gaps is None else self.n + int(self.gaps.sizes.sum())

    @cached_property
    def slots(self) -> Integers | None:
        """The places on the grid that are filled, unless all are."""
        if self.gaps is None:
            return None
        steps = np.ones(self.n, np.int64)
        steps[0] = 0
        steps[self.gaps.before] += self.gaps.sizes
        return np.cumsum(steps, out=steps)

    @cached_property
    def empty_slots(self) -> Integers:
        if self.gaps is None:
            return np.empty(0, np.int64)
        return np.repeat(*self.gaps) + np.arange(self.span - self.n)

    def slot(self, index: int) -> int:
        """The place on the grid of a sample, or for `n` the end of the grid."""
        if self.gaps is None:
            return index
        return index + int(self.gaps.sizes[: np.searchsorted(self.gaps.before, index, "right")].sum())

    @property
    def spacing(self) -> float:
        """The mean time between neighbours."""
        if self.step is None:
            return float(self.times[-1]) / (self.n - 1)
        return self.step if self.gaps is None else (self.span - 1) * self.step / (self.n - 1)

    @cached_property
    def times(self) -> Floats:
        """The time of each sample since the first."""
        if self.intervals is not None:
            times = np.zeros(self.n)
            np.cumsum(self.intervals, out=times[1:])
            return times
        slots = np.arange(self.n) if self.slots is None else self.slots
        return slots.astype(float) * (self.step or 1.0)

    @cached_property
    def jumps(self) -> tuple[Integers, NDArray[np.int32]]:
        """On a grid with gaps: the distinct numbers of steps, and which follows each sample."""
        kinds = np.zeros(self.n, np.int32)
        if self.gaps is None:
            return np.ones(1, np.int64), kinds
        before, sizes = self.gaps
        if sizes.max() > self.n:
            distinct, which = np.unique(sizes, return_inverse=True)
        else:  # spares a sort
            occurs = np.bincount(sizes) > 0
            distinct = np.flatnonzero(occurs)
            which = (np.cumsum(occurs) - 1)[sizes]
        kinds[before - 1] = which + 1
        return np.append(0, distinct) + 1, kinds

    @cached_property
    def key(self) -> Hashable:
        """Equal for equal samplings, and small enough to keep in a cache."""
        pattern = self.intervals if self.gaps is None else np.array(self.gaps)
        return self.n, self.step, None if pattern is None else hashlib.sha256(pattern.data).digest()

    def between(self, start: int, stop: int) -> "Sampling":
        """That of the samples from `start` to ``stop - 1``."""
        if self.intervals is not None:
            return Sampling(stop - start, None, None, self.intervals[start : stop - 1])
        if self.gaps is None:
            return Sampling(stop - start, self.step)
        before, sizes = self.gaps
        inside = slice(*np.searchsorted(before, [start + 1, stop]))
        return _with_gaps(stop - start, self.step, before[inside] - start, sizes[inside])

    def mirrored(self) -> "Sampling":
        """That of the samples in reverse."""
        if self.intervals is not None:
            return Sampling(self.n, None, None, self.intervals[::-1].copy())
        if self.gaps is None:
            return self
        return _with_gaps(
            self.n, self.step, self.n - self.gaps.before[::-1], self.gaps.sizes[::-1].copy()
        )

    def without(self, missing: Integers) -> "Sampling":
        """That of all samples but those at these increasing positions."""
        if not self.regular:
            return self.subset(np.delete(np.arange(self.n), missing))
        n = self.n - missing.size
        following = missing - np.arange(missing.size)
        firsts = np.flatnonzero(np.diff(following, prepend=-1))
        before = following[firsts]
        inside = (before > 0) & (before < n)
        return _with_gaps(n, self.step, before[inside], np.diff(firsts, append=missing.size)[inside])

    def subset(self, positions: Integers) -> "Sampling":
        """The sampling of the samples at `positions`, on the same grid."""
        if self.intervals is not None:
            intervals = np.add.reduceat(self.intervals[: positions[-1]], positions[:-1])
            return Sampling(positions.size, None, None, intervals)
        return on_grid(positions if self.slots is None else self.slots[positions], self.step)


def on_grid(slots: Integers, step: float | None) -> Sampling:
    steps = np.diff(slots)
    before = np.flatnonzero(steps > 1) + 1
    return _with_gaps(slots.size, step, before, steps[before - 1] - 1)


def _with_gaps(n: int, step: float | None, before: Integers, sizes: Integers) -> Sampling:
    return Sampling(n, step, Gaps(before, sizes) if before.size else None)
