"""The data as a scan takes them: under a precision's filter, whole or a piece at a time."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._core.limits import paced
from ..._core.once import cached_property
from ..._core.pieces import Piece, Span, Task
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._kernels.runtime.jit import read_only
from ..._kernels.scans.windows import filtered_sum, prefix_sums
from ...precision._base import Filtered, QuadraticForm

Value = TypeVar("Value")

NO_SCORES = np.empty(0)


class Local(NamedTuple):
    """`data`, whose values begin at sample `offset`, for a scan from `start` to ``stop - 1``.

    `before` is the sum of the filtered series up to `start`.
    """

    data: Filtered
    offset: int
    start: int
    stop: int
    before: float


class Stream:
    """``form.weigh(values - center)``.

    A series in pieces stays so if the filter is short. Each can then be scanned on its own.
    """

    def __init__(self, series: Series, center: float, form: QuadraticForm) -> None:
        series, center, form = form.streamed(series, center)
        self._n = series.n
        self._pieces = None if form.streamed_reach is None else series.pieces
        p = form.streamed_reach or 0
        if self._pieces is None:
            seen = series.values
        else:
            seen = np.concatenate(series.windows((0, 2 * p), (self._n - 2 * p, self._n)))
        data = form.filter(seen, center, series.sum_about(center))
        self._data = data._replace(values=read_only(data.values))
        if self._pieces is not None:
            # A prefix sum of the filtered series is that of the series, plus terms from its two ends.
            slope = 2.0 * data.taps.sum() - data.taps[0]
            head = seen[: 2 * p] - center
            start = data.edges[:p].sum() - slope * head[:p].sum() - _across(data.taps, head)
            self._sums = (slope * series.sums_at_cuts(center) + start).tolist()

    @property
    def total(self) -> float:
        return self._data.total

    def sums(self) -> Floats:
        """The sum up to each t from 0 to n."""
        parts = self.scan(partial(_sums_in_piece, self._n))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @cached_property
    def sums_at_cuts(self) -> tuple[Integers, Floats, float] | None:
        """Of a series in pieces: the inner cuts, the filtered sums up to them, and the total."""
        if self._pieces is None or not self._pieces.at_hand:
            return None
        cuts, (_, center, taps, _, total) = self._pieces.cuts[1:-1], self._data
        arounds = self._pieces.windows(*((cut - taps.size + 1, cut + taps.size - 1) for cut in cuts))
        carried = [_across(taps, around - center) for around in arounds]
        return np.array(cuts, np.int64), np.add(self._sums[1:-1], carried), total

    def sum_before(self, position: int) -> float:
        inside = min(position, self._n - 1)
        (total,) = self.scan(partial(_sum_in_piece, position), within=(inside, inside + 1))
        return total

    def scan(
        self,
        function: Callable[[Local, Local, Floats], Value],
        scores: Any = NO_SCORES,
        within: tuple[int, int] | None = None,
        ahead: int = 0,
        shift: int = 0,
    ) -> list[Value]:
        """`function` of each piece that overlaps `within`, of a second one, and of its `scores`.

        The first piece sees `ahead` samples more. The second covers the first moved on by `shift`.
        """
        if self._pieces is None:
            whole = Local(self._data, 0, 0, self._n, 0.0)
            return [function(whole, whole, scores)]
        cuts = self._pieces.cuts
        p = self._data.taps.size - 1
        tasks = []
        first, stop = within or (0, self._n)
        for number, (low, high) in enumerate(pairwise(cuts)):
            if low < stop and high > first:
                spans, sums = [Span(low, high + ahead, p)], [self._sums[number]]
                if shift:
                    other = min(bisect_right(cuts, low + shift), len(cuts) - 1) - 1
                    spans.append(Span(cuts[other], high + shift, p))
                    sums.append(self._sums[other])
                call = partial(_scan_piece, function, self._data, high, sums)
                tasks.append(Task(call, tuple(spans), low, high))
        return self._pieces.run(tasks, scores)


def sum_before(here: Local, position: int) -> float:
    """That of the filtered series, up to a position in the piece."""
    runs = paced(here.start - here.offset, position - here.offset, here.data.taps.size)
    return here.before + math.fsum(filtered_sum(*here.data[:4], *run) for run in runs)


def _sum_in_piece(position: int, here: Local, _: Local, __: Floats) -> float:
    return sum_before(here, position)


def _sums_in_piece(n: int, here: Local, _: Local, __: Floats) -> Floats:
    sums, before = np.empty(here.stop + (here.stop == n) - here.start), here.before
    for low, high in paced(0, sums.size, here.data.taps.size):
        before = prefix_sums(*here.data[:4], here.start + low - here.offset, before, sums[low:high])
    return sums


def _scan_piece(
    function: Callable[[Local, Local, Floats], Value],
    data: Filtered,
    stop: int,
    sums: list[float],
    *rest: Any,
) -> Value:
    *pieces, scores = rest
    found = [_local(data, piece, before) for piece, before in zip(pieces, sums, strict=True)]
    return function(found[0]._replace(stop=stop), found[-1], scores)


def _local(data: Filtered, piece: Piece, before: float) -> Local:
    around = piece.values[: 2 * (data.taps.size - 1)] - data.center
    before = before + _across(data.taps, around) if piece.start else 0.0
    return Local(data._replace(values=piece.values), piece.offset, piece.start, piece.stop, before)


def _across(taps: Floats, around: Floats) -> float:
    """What the filter carries back over the middle of `around`, less what it carries forward."""
    p = taps.size - 1
    return float(taps[1:] @ np.cumsum(around[p:] - around[:p][::-1]))
