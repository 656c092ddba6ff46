"""The one place where a user's `x` becomes checked series. Every public function goes through it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._kernels.missing import close_up
from . import arguments
from .arrays import as_floats
from .frames import FIRST_AXIS, as_labels, read_frame
from .pieces import PIECE, SHORTEST_PIECE, Piece, Pieces, as_kernel_input, is_dask
from .series import Series, summarise, summarise_pieces
from .time.axis import SeveralSeriesError, TimeAxis, from_labels, from_times
from .time.labels import as_dates
from .time.sampling import Sampling
from .time.times import as_times, local_seconds, wall_clock
from .types import Data, Floats, Integers
from .warning import warn

SMALLEST_SPREAD, LARGEST_SPREAD = 1e-101, 1e101
LONGEST_UNCUT = 2 * PIECE
STARTS_AGAIN = (
    "The dates go back and many of them repeat, as if of several series, but the rows count as one "
    "series in the order given; use by_group, or pass the values alone."
)


class Input:
    """`x` as `rows`, one for each series, in order of time. `shape` is that of a result field.

    That is () for a single series. `exact` says that the noise model can take any `times` as they are.
    """

    def __init__(
        self, x: Data, times: Data, nan_policy: str, axis: int | str, minimum: int, exact: bool = False
    ) -> None:
        arguments.choice(nan_policy, "nan_policy", ("raise", "omit"))
        frame, times = read_frame(x, "x"), as_labels(times)
        array = frame.values
        if array.ndim == 0:
            raise ValueError(f"x must be a series of at least {minimum} samples, not one number")
        if math.isnan(array.size):
            raise ValueError("x has chunks of unknown length; call x.compute_chunk_sizes() first")
        self.axis = frame.time_axis(axis)
        moved = np.moveaxis(array, self.axis, -1) if array.ndim > 1 else array
        self.shape, self.length = moved.shape[:-1], moved.shape[-1]
        if self.length < minimum:
            hint = f" along axis {self.axis}; if time runs along another, set axis" if self.shape else ""
            raise ValueError(f"x must have at least {minimum} samples, but has {self.length}{hint}")
        if array.size == 0:
            raise ValueError(f"x must hold at least one series, but has shape {array.shape}")
        self._index = self._labels = frame.labels[self.axis]
        self._times, self._name = times, frame.name
        if times is None:
            self.time = frame.time or axis_of(self._index, self.length)
        else:
            self.time = from_times(times, self.length, exact)
            self._labels = times if _counts_rows(self._index) else self._index
        if doubts := frame.doubts(axis) if times is None else ():
            self.time = replace(self.time, cautions=self.time.cautions + doubts)
        rows, order = moved.reshape(-1, self.length) if self.shape else moved[None], self.time.order
        self.rows = rows if order is None else rows[:, order]
        self.reader = Reader(self.time.sampling, nan_policy == "omit", minimum, self.shape, order)
        self.names = frame.labels[1 - self.axis] if array.ndim == 2 else None

    def dates(self) -> Sampling | None:
        """The sampling in seconds of `times`, or else of the index, if either holds dates."""
        if self.time.seconds is not None or self._labels is not self._index:
            return self.time.seconds
        own = axis_of(self._index, self.length)
        return own.seconds if own.order is None else None

    def local_seconds(self) -> Floats | None:
        if (dates := as_dates(self._labels if self._times is None else self._times)) is None:
            return self.time.local
        order: Any = slice(None) if self.time.order is None else self.time.order
        return local_seconds(wall_clock(dates)[order], as_times(dates)[order])

    @property
    def all_labels(self) -> Any:
        """In the order of the input, or None."""
        return self._labels

    @property
    def all_names(self) -> list[Any] | None:
        """Those of a table's columns, or that of a series, or None."""
        return (
            list(self.names) if self.names is not None else None if self._name is None else [self._name]
        )

    @property
    def time_unit(self) -> str:
        if self._times is None:
            return "sample"
        return "second" if self.time.seconds is not None else "unit of times"

    def labels_at(self, places: Integers) -> Any:
        """Of these rows of the input."""
        if self._labels is None or hasattr(self._labels, "dtype"):
            return None if self._labels is None else self._labels[places]
        return [self._labels[place] for place in places.tolist()]

    def label(self, position: int) -> Any:
        """That of the sample at `position` in order of time: its index, its time, or else its place."""
        place = position if self.time.order is None else int(self.time.order[position])
        return place if self._labels is None else self._labels[place]

    def labels(self, positions: Integers) -> np.ndarray:
        if self._labels is None:
            return positions.astype(object)
        distinct, which = np.unique(positions, return_inverse=True)
        return np.fromiter(map(self.label, distinct.tolist()), object)[which]

    def __iter__(self) -> Iterator[Series]:
        for number in range(len(self.rows)):
            yield self.reader.read(self.rows[number], number)


@dataclass(frozen=True)
class Reader:
    """Checks one row of an `Input`. It holds no data, so that it can travel to a Dask worker."""

    sampling: Sampling
    omit: bool
    minimum: int
    shape: tuple[int, ...]
    # Where each sample was in the input, if that was not in order of time.
    order: Integers | None = None

    def read(self, row: Any, number: int) -> Series:
        name = "x"
        if self.shape:
            name = f"column {', '.join(map(str, np.unravel_index(number, self.shape)))} of x"
        series = self._summarise(as_floats(row, name) if row.dtype.kind == "O" else row)
        if not math.isfinite(series.spread):
            series = self._without_missing(series, name)
        if series.spread != 0 and not SMALLEST_SPREAD <= series.spread <= LARGEST_SPREAD:
            raise ValueError(
                f"{name} varies on a scale of {series.spread:.0e}, outside 1e-100 to 1e100; "
                "change its units"
            )
        return series

    def _summarise(self, row: Any) -> Series:
        if is_dask(row) and row.size > SHORTEST_PIECE:
            from .dask_pieces import DaskPieces

            pieces: Pieces = DaskPieces(row)
        elif row.size > LONGEST_UNCUT:
            pieces = Pieces(row)
        else:
            return summarise(
                as_kernel_input(as_floats(row, "x") if is_dask(row) else row), self.sampling
            )
        if self.sampling.regular:
            return summarise_pieces(pieces, self.sampling)
        pieces = pieces.nearby()
        return summarise(pieces.whole(), self.sampling)

    def _place(self, position: float) -> int:
        return int(position if self.order is None else self.order[int(position)])

    def _without_missing(self, series: Series, name: str) -> Series:
        """Also the place that says why a series has no finite spread."""
        n = series.n
        if self.omit and (series.pieces is None or series.pieces.at_hand):
            values, missing = np.empty(n), np.empty(n, np.int64)
            count = close_up(series.values, values, missing)
            if count and n - count >= self.minimum:
                kept = summarise(values[: n - count], self.sampling.without(missing[:count]))
                if math.isfinite(kept.spread):
                    return replace(kept, missing=missing[:count].copy(), length=n)
        infinite, first_missing = np.min(series.map(_faults), axis=0)
        if infinite < n:
            raise ValueError(
                f"{name} is infinite at position {self._place(infinite)}; "
                'to leave that sample out, set it to NaN and pass nan_policy="omit"'
            )
        if first_missing < n and not self.omit:
            raise ValueError(
                f"{name} has a missing value (NaN) at position {self._place(first_missing)}; "
                'pass nan_policy="omit" to use the samples that exist'
            )
        if first_missing < n and (present := np.isfinite(series.values).sum()) < self.minimum:
            raise ValueError(
                f"{name} must have at least {self.minimum} samples that are not missing, "
                f"but has {present}"
            )
        return replace(series, spread=math.inf)  # only the sums overflowed


def _faults(piece: Piece) -> list[float]:
    """The positions of the first infinite and the first missing value, or infinity for none."""
    marks = np.isinf(piece.own), np.isnan(piece.own)
    return [piece.start + int(mark.argmax()) if mark.any() else math.inf for mark in marks]


def single_series(x: Data, times: Data, nan_policy: str, minimum: int, exact: bool) -> Series:
    data = Input(x, times, nan_policy, FIRST_AXIS, minimum, exact)
    if math.prod(data.shape) != 1:
        raise ValueError(f"x must be one series, not {math.prod(data.shape)}; pass one column")
    warn_of_several(data.time)
    return next(iter(data))


def axis_of(labels: Any, n: int) -> TimeAxis:
    """Dates of several series give no order. They are not refused, since release 0.1 took them."""
    try:
        return from_labels(labels, n)
    except SeveralSeriesError:
        return TimeAxis(Sampling(n), cautions=(STARTS_AGAIN,))


def warn_of_several(time: TimeAxis) -> None:
    """For a caller whose result has no `cautions`."""
    if STARTS_AGAIN in time.cautions:
        warn(STARTS_AGAIN)


def _counts_rows(index: Any) -> bool:
    """Whether it holds no more than row numbers, as a filter or a `groupby` leaves them."""
    if getattr(index, "nlevels", 1) > 1:
        index = index.get_level_values(-1)
    return index is None or (getattr(index.dtype, "kind", "O") in "iu" and index.name is None)
