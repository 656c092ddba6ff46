"""The data as a scan takes them: under a precision's filter, whole or a piece at a time."""

from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core.pieces import Piece, Span, Task
from .._core.series import Series
from .._core.types import Floats
from .._kernels.jit import read_only
from ..precision._base import IDENTITY_TAPS, NO_EDGES, Backend, Filtered, QuadraticForm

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
    """``form (values - center)`` for a precision, and the plain deviations for a covariance.

    A series in pieces stays so if the filter is short. Each can then be scanned on its own.
    """

    def __init__(self, series: Series, center: float, form: QuadraticForm) -> None:
        self.n, total = series.n, series.sum_about(center)
        reach = form.streamed_reach if isinstance(form, Backend) else 0
        self._pieces, p = None if reach is None else series.pieces, reach or 0
        if self._pieces is None:
            seen = series.values
        else:
            seen = np.concatenate(series.windows((0, 2 * p), (self.n - 2 * p, self.n)))
        if isinstance(form, Backend):
            data = form.filter(seen, center, total)
        else:
            data = Filtered(seen, center, IDENTITY_TAPS, NO_EDGES, total)
        self._data = data._replace(values=read_only(data.values))
        if self._pieces is not None:
            # A prefix sum of the filtered series is that of the series, plus terms from its two ends.
            slope, head = 2.0 * data.taps.sum() - data.taps[0], seen[: 2 * p] - center
            start = data.edges[:p].sum() - slope * head[:p].sum() - _across(data.taps, head)
            self._sums = (slope * series.sums_at_cuts(center) + start).tolist()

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
            whole = Local(self._data, 0, 0, self.n, 0.0)
            return [function(whole, whole, scores)]
        cuts, p, tasks = self._pieces.cuts, self._data.taps.size - 1, []
        first, stop = within or (0, self.n)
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
