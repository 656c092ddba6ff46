"""The extremes of a long series' prefix sums in each block, which rule out most wide windows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._core.limits import paced
from ..._core.once import cached_property
from ..._core.types import Floats, Integers
from ..._kernels.scans import windows as kernels
from ..._kernels.scans.steps import BLOCK
from ...precision._base import QuadraticForm
from .stream import Local, Stream

# Bounds are widened by this share, which covers their rounding.
_MARGIN = 1e-9
# Blocks no further apart than this are scanned in one run.
_BRIDGED_BLOCKS = 16


@dataclass(frozen=True, eq=False)
class Outline:
    """The first, highest and lowest of the sums up to each t from 0 to `n`, in each block of t."""

    n: int
    firsts: Floats
    highs: Floats
    lows: Floats

    @classmethod
    def of(cls, stream: Stream, n: int) -> Self:
        firsts, highs, lows = np.full((3, n // BLOCK + 1), [[0.0], [-np.inf], [np.inf]])
        # A block that is cut in two takes its first sum from the earlier part, which comes last.
        for block, part in reversed([one for some in stream.scan(_Parts(n)) for one in some]):
            own = slice(block, block + len(part))
            firsts[own] = part[:, 0]
            highs[own], lows[own] = np.maximum(highs[own], part[:, 1]), np.minimum(lows[own], part[:, 2])
        return cls(n, firsts, highs, lows)

    @classmethod
    def of_sums(cls, sums: Floats) -> Self:
        firsts = np.arange(0, sums.size, BLOCK)
        return cls(
            sums.size - 1,
            sums[firsts],
            np.maximum.reduceat(sums, firsts),
            np.minimum.reduceat(sums, firsts),
        )

    def strongest(self, width: int, levels: Floats, scales: Floats, head: int, sign: float) -> Floats:
        """For each block of starts, a bound on its z-scores, from a row of a `WindowTable`."""
        starts = self.n + 1 - width
        count, ahead = (starts - 1) // BLOCK + 1, width // BLOCK
        highs, lows = self._pairs[:, ahead : ahead + count]
        rise = highs - self.lows[:count] - levels.min()
        fall = self.highs[:count] - lows + levels.max()
        largest = np.full(count, np.fmax.reduce(scales, initial=0.0))
        if head < scales.size:
            largest[head // BLOCK + 1 : max(starts - head, 0) // BLOCK] = scales[head]
        return _strength(rise, fall, sign) * largest

    @cached_property
    def _pairs(self) -> Floats:
        """The extremes of each block and the next."""
        highs, lows = (np.append(extremes, extremes[-1]) for extremes in (self.highs, self.lows))
        return np.array([np.maximum(highs[:-1], highs[1:]), np.minimum(lows[:-1], lows[1:])])

    def edge_runs(
        self,
        norms: "NormRanges",
        weight: tuple[float, float],
        sign: float,
        anchor: int,
        at_anchor: tuple[float, float, float, float],
        coupled: tuple[int, int],
        merit: float,
    ) -> list[tuple[int, int, float]]:
        """Where the other edge of a window might give more than `merit`, and the sum up to each run.

        `at_anchor` is the sum, the cross and the excess there, and the whole sum. The edges from the
        first to the last of `coupled` are kept in any case.
        """
        before, cross, excess, total = at_anchor
        places = BLOCK * np.arange(self.highs.size)
        side = np.where(places > anchor, 1.0, -1.0)
        # Each of these has the two ends of a range in its rows.
        widths = abs(places + np.array([[0], [BLOCK]]) - anchor)
        crosses = side * (norms.crosses - cross)
        weights = weight[0] * crosses + weight[1] * widths
        values = side * (np.array([self.highs, self.lows]) - before)
        rise = values.max(axis=0) - (weights * total).min(axis=0)
        fall = (weights * total).max(axis=0) - values.min(axis=0)
        least = crosses.min(axis=0) + excess + norms.excesses
        least += np.maximum(weights.min(axis=0), 0.0) ** 2 * norms.ones
        least -= 2.0 * abs(weights).max(axis=0) * abs(crosses).max(axis=0)
        needed = merit + kernels.least_penalties(self.n, widths.max(axis=0))
        kept = _strength(rise, fall, sign) >= needed * np.sqrt(np.maximum(least, 0.0))
        kept[coupled[0] // BLOCK : coupled[1] // BLOCK + 1] = True
        blocks = np.flatnonzero(kept)
        runs = np.split(blocks, np.flatnonzero(np.diff(blocks) > _BRIDGED_BLOCKS) + 1)
        return [(int(run[0]) * BLOCK, int(run[-1] + 1) * BLOCK, self.firsts[run[0]]) for run in runs]


@dataclass(frozen=True, eq=False)
class NormRanges:
    """The lowest and the highest cross, and the lowest excess, of the steps in each block."""

    crosses: Floats
    excesses: Floats
    ones: float

    @classmethod
    def of(cls, form: QuadraticForm, uneven: Integers | None) -> Self:
        """Between the `uneven` places, if those are given, the norms are linear."""
        firsts = np.arange(0, form.n + 1, BLOCK)
        if uneven is None:
            cross, excess = form.step_norms[:2]
        else:
            places = np.sort(np.concatenate([uneven, firsts, firsts[1:] - 1]), kind="stable")
            cross, excess = form.step_norms_at(places)
            firsts = np.searchsorted(places, firsts)
        crosses = np.array([np.minimum.reduceat(cross, firsts), np.maximum.reduceat(cross, firsts)])
        return cls(crosses, np.minimum.reduceat(excess, firsts), form.ones)


def _strength(rise: Floats, fall: Floats, sign: float) -> Floats:
    strongest = np.maximum(rise, fall) if not sign else rise if sign > 0 else fall
    return np.maximum(strongest, 0.0) * (1.0 + _MARGIN)


@dataclass(frozen=True)
class _Parts:
    """The outline of a piece, in parts that each come with their first block."""

    n: int

    def __call__(self, here: Local, *_: Any) -> list[tuple[int, Floats]]:
        parts, before = [], here.before
        for low, high in paced(here.start, here.stop + (here.stop == self.n), 4 + here.data.taps.size):
            part = np.empty(((high - 1) // BLOCK + 1 - low // BLOCK, 3))
            values, center, taps, edges, _total = here.data
            before = kernels.outline(values, center, taps, edges, low, high, before, here.offset, part)
            parts.append((low // BLOCK, part))
        return parts
