"""One checked series, and the sums over it that need no more than a piece of it at a time."""

import math
from bisect import bisect_right
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._kernels.missing import spread_out
from .._kernels.runtime.jit import read_only
from .._kernels.sums import deviation_sums, lagged_sums
from .once import cached_property
from .pieces import LONGEST_HELD, MappedPieces, Piece, Pieces, Span, Task, Transform
from .time.sampling import Sampling
from .types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Series:
    """The samples that exist of one series, all finite.

    `missing` are the places of the others among the `length` original ones, or None if there are none.
    `pivot` is one of them, `total` their summed deviation from it, and `spread` their mean absolute
    deviation from it, which is zero only if they are all equal. If `source` is in pieces,
    `running_totals` holds that summed deviation up to each cut.
    """

    source: Floats | Pieces
    sampling: Sampling
    missing: Integers | None
    length: int
    pivot: float
    total: float
    spread: float
    running_totals: Floats = field(default_factory=lambda: np.empty(0))

    @cached_property
    def values(self) -> Floats:
        """All samples, contiguous and read-only. For a source in pieces this may be a large copy."""
        return self.source.whole() if isinstance(self.source, Pieces) else self.source

    @cached_property
    def positions(self) -> Integers | None:
        """The places of the samples among the original ones, or None if none is missing."""
        return None if self.missing is None else np.delete(np.arange(self.length), self.missing)

    @property
    def pieces(self) -> Pieces | None:
        return self.source if isinstance(self.source, Pieces) else None

    @property
    def n(self) -> int:
        return self.source.size

    @property
    def can_be_held(self) -> bool:
        """Whether work that is a matter of choice may take a few copies of it."""
        return self.n <= LONGEST_HELD and (self.pieces is None or self.pieces.at_hand)

    @property
    def mean(self) -> float:
        return self.pivot + self.total / self.n

    def windows(self, *spans: tuple[int, int]) -> list[Floats]:
        """The samples of a few short spans, each cut off at the ends of the series."""
        spans = tuple((max(start, 0), stop) for start, stop in spans)
        if isinstance(self.source, Pieces):
            return self.source.windows(*spans)
        return [self.source[start:stop] for start, stop in spans]

    def sum_about(self, center: float) -> float:
        return self.total - self.n * (center - self.pivot)

    def sum_before(self, index: int, center: float) -> float:
        """The sum of ``values[:index] - center``."""
        if self.pieces is None or index == 0:
            return deviation_sums(self.values[:index], center)[0] if index else 0.0
        piece = bisect_right(self.pieces.cuts, index) - 1
        cut = self.pieces.cuts[piece]
        (rest,) = self.pieces.run([Task(partial(_sums, center), (Span(cut, index),), cut, index)])
        return float(self.sums_at_cuts(center)[piece] + rest[0])

    def sums_at_cuts(self, center: float) -> Floats:
        assert self.pieces is not None
        return self.running_totals - np.array(self.pieces.cuts) * (center - self.pivot)

    def lagged_sums(self, center: float, max_lag: int) -> Floats:
        """``sum((values[t] - center) * (values[t + k] - center))`` for k up to `max_lag`."""
        if self.pieces is None:
            return lagged_sums(self.values, center, max_lag)
        return np.sum(self.pieces.map(partial(_lagged_sums, center, max_lag), max_lag), axis=0)

    def position(self, index: int) -> int:
        if self.missing is None:
            return index
        following = self.missing - np.arange(self.missing.size)
        return int(index + np.searchsorted(following, index, "right"))

    def spread_out(self, per_sample: Floats) -> Floats:
        """One value for each sample that exists, in the original positions, with NaN between."""
        if self.missing is None:
            return per_sample
        full = np.empty(self.length)
        spread_out(read_only(per_sample), self.missing, 0.0, math.nan, full)
        return full

    def map(self, function: Callable[[Piece], Any], halo: int = 0) -> list[Any]:
        """`function` of each piece, or of the whole as one."""
        if self.pieces is None:
            return [function(Piece(self.values, 0, 0, self.n))]
        return self.pieces.map(function, halo)

    def remembered(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """A small summary that takes a pass over the series."""
        known = vars(self).setdefault("_summaries", {})
        if key not in known:
            known[key] = compute()
        return known[key]

    def nearby(self) -> "Series":
        """Fetched from any cluster, if it is of a size to be held."""
        if self.pieces is None or (pieces := self.pieces.nearby()) is self.pieces:
            return self
        return summarise_pieces(pieces, self.sampling)

    def mapped(self, transform: Transform, hold: bool = False) -> "Series":
        """A series in pieces stays so. Each is transformed as it is read, or to `hold` them, now."""
        if self.pieces is None:
            return self.holding(transform(self.values, 0))
        pieces: Pieces = MappedPieces(self.pieces, transform)
        if hold:
            values = np.empty(self.n)
            pieces.map(lambda piece: np.copyto(values[piece.start : piece.stop], piece.own))
            pieces = Pieces(values)
        return summarise_pieces(pieces, self.sampling)

    def holding(self, values: Floats) -> "Series":
        """Other values at the same times and positions."""
        return replace(summarise(values, self.sampling), missing=self.missing, length=self.length)

    def head(self, n: int) -> "Series":
        if self.pieces is None:
            return summarise(self.values[:n], self.sampling.between(0, n))
        return summarise_pieces(self.pieces.head(n), Sampling(n, self.sampling.step))


def summarise(values: Floats, sampling: Sampling) -> Series:
    """A series of contiguous `values`. Its spread is NaN or infinite if any of them is."""
    values, n = read_only(values), values.size
    # Summing deviations from a typical sample keeps a large offset out of the rounding.
    pivot = float(sorted([values[0], values[n // 2], values[-1]])[1])
    total, spread = deviation_sums(values, pivot)
    return Series(values, sampling, None, n, pivot, total, spread / n)


def summarise_pieces(pieces: Pieces, sampling: Sampling) -> Series:
    """As `summarise`."""
    n = pieces.size
    pivot = float(sorted(np.concatenate(pieces.windows((0, 1), (n // 2, n // 2 + 1), (n - 1, n))))[1])
    with np.errstate(all="ignore"):
        totals, spreads = np.transpose(pieces.map(partial(_sums, pivot)))
        running, spread = np.append(0.0, np.cumsum(totals)), float(spreads.sum())
    total = math.fsum(totals) if math.isfinite(spread) else math.nan
    return Series(pieces, sampling, None, n, pivot, total, spread / n, running)


def _sums(center: float, piece: Piece) -> tuple[float, float]:
    return deviation_sums(piece.own, center)


def _lagged_sums(center: float, max_lag: int, piece: Piece) -> Floats:
    # The products that start in the halo belong to the next piece.
    onward, halo = (piece.values[cut - piece.offset :] for cut in (piece.start, piece.stop))
    return lagged_sums(onward, center, max_lag) - lagged_sums(halo, center, max_lag)
