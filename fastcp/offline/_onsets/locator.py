"""The block means of Kley, Liu, Cao and Wu (2024), and their two steps that locate an onset."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._core.once import cached_property
from ..._core.rows import Rows, Stretches
from ..._core.types import Floats, Integers
from ..._kernels.scans.blocks import block_sums, lowest_partial_sums, moving_sums
from .._table import NO_POSITION

# A deviation this small, relative to the data, is rounding. It stands in for zero.
NOISELESS = 1e-12


@dataclass(frozen=True, eq=False)
class Locations:
    """These fields of the result, with an entry for each row. `reason` says why `index` is missing."""

    index: Integers
    reason: np.ndarray
    baseline: Floats
    gap: Floats
    block: Integers
    rough_baseline: Floats
    rough_index: Integers


def default_block(n: int) -> int:
    """The cube root of n, rounded up (Remark 1)."""
    root = round(n ** (1 / 3))
    return root + (root**3 < n)


class Blocks:
    """Rows in blocks of `width` (k). Levels count from each one's pivot, in the direction of `sign`.

    The first `quiet` samples (eq. 7) most likely precede any onset. Their mean is `quiet_level`
    (μ₀), and `quiet_sigma` is the paper's long-run deviation (eq. 8).
    """

    def __init__(self, rows: Rows, sign: float, width: int, lowest: int) -> None:
        self.rows, self.sign, self.width = rows, sign, width
        self.count = rows.n // width
        self._frame = rows.summaries.pivots, sign, width
        self._mean = sign * rows.summaries.offsets
        self._all_sums = block_sums(rows.values, *self._frame)
        self.sums = self._all_sums[0][:, : self.count]
        cutoff = np.partition(self.sums, lowest - 1, axis=1)[:, lowest - 1, None]
        counts = self.count - (self.sums[:, ::-1] <= cutoff).argmax(axis=1)
        self.quiet = counts * width
        self.quiet_level = self._level(counts)
        rounding = NOISELESS * (rows.summaries.spreads + abs(self.quiet_level))
        self.least_sigma = np.where(rounding > 0.0, rounding, 1.0)

    @cached_property
    def quiet_sigma(self) -> Floats:
        quiet = Stretches.of(self.rows.values, 0, self.quiet)
        _, squares = moving_sums(*quiet, *self._frame, self.quiet_level)
        return np.maximum(np.sqrt(squares / self.width), self.least_sigma)

    @cached_property
    def depth(self) -> Floats:
        """How far the partial sums about the mean fall below zero: ``-T sqrt(n) sigma`` (eq. 5)."""
        return np.maximum(-self._lowest(self._mean)[1], 0.0)

    @cached_property
    def coarse_depth(self) -> Floats:
        """The same, seen only at the ends of blocks."""
        partial_sums = np.cumsum(self.sums - self.width * self._mean[:, None], axis=1)
        return np.maximum(-partial_sums.min(axis=1), 0.0)

    def locate(self, sigma: float | Floats, rho: float, gap: float | None) -> Locations:
        """Eqs. (9) to (12), or (21) if `gap` is known."""
        width = self.width
        margin = -special.ndtri(1 / self.count) * sigma * math.sqrt(width)
        raised = self.sums >= (width * self.quiet_level + margin)[:, None]
        counts = np.cumsum(np.where(raised[:, :-1], 1, -1), axis=1).argmin(axis=1) + 1
        level = self._level(counts)
        if gap is None:
            after = Stretches.of(self.rows.values, (counts + 1) * width, self.rows.n)
            gaps = moving_sums(*after, *self._frame, level)[0] / width
        else:
            gaps = np.full(level.size, gap)
        located = gaps > 0
        index = np.full(level.size, NO_POSITION)
        if located.any():
            index[located] = self._lowest(level + rho * np.where(located, gaps, 0.0))[0][located]
        reason = np.empty(level.size, object)
        if not located.all():
            reason[~located] = self._obstacles(gaps, raised.any(axis=1))[~located]
        return Locations(
            index,
            reason,
            self._in_units(level),
            gaps,
            np.full(level.size, width),
            self._in_units(self.quiet_level),
            counts * width,
        )

    def _obstacles(self, gaps: Floats, any_raised: np.ndarray) -> np.ndarray:
        returns = (
            f"the estimated gap is not positive: after the rough onset, a mean of {self.width} "
            "samples returns to the baseline; pass a larger block, or a known gap"
        )
        too_late = (
            "no samples are left to estimate the gap from, as the rough onset is within two blocks "
            "of the end; pass a known gap, or another block"
        )
        too_faint = (
            f"no block of {self.width} samples stands out from the baseline, so no samples are left to "
            "estimate the gap from; pass a larger block, or a known gap"
        )
        return np.array([returns, too_late, too_faint], object)[np.isnan(gaps) * (2 - any_raised)]

    def _in_units(self, level: Floats) -> Floats:
        return self.rows.summaries.pivots + self.sign * level

    def _level(self, counts: Integers) -> Floats:
        """The mean of so many blocks from the start."""
        early = np.arange(self.count) < counts[:, None]
        return (self.sums * early).sum(axis=1) / (counts * self.width)

    def _lowest(self, level: Floats) -> tuple[Integers, Floats]:
        return lowest_partial_sums(self.rows.values, *self._frame, *self._all_sums, level)
