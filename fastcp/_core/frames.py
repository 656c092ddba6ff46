"""The values of a pandas, polars, xarray or Dask object, apart from what labels them."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import arguments
from .arrays import TEXT_REMEDY, as_numbers
from .time.axis import TimeAxis
from .time.labels import are_durations, are_unread_dates, as_dates
from .time.times import as_times, is_monotonic
from .types import Data, Integers


class _Unstated(int):
    """A default that can be told from the same number when that is given."""


FIRST_AXIS = _Unstated(0)
ACROSS = "The columns are named by dates, but time was taken to run down the rows; set axis to 0 or 1."


@dataclass(frozen=True)
class Frame:
    """`labels` has those of each axis, or None. `dims` are the axes' names, and `name` the values'.

    A `time` that is already known stands in for what the labels say. It runs along `usual_axis`, unless
    the caller says otherwise.
    """

    values: Any
    labels: tuple[Any, ...]
    dims: tuple[Any, ...] = ()
    name: Any = None
    time: TimeAxis | None = None
    usual_axis: int = 0

    def time_axis(self, axis: Any) -> int:
        ndim = self.values.ndim
        if isinstance(axis, str):
            if not self.dims:
                raise TypeError(f"axis must be a number, not {axis!r:.60}")
            if axis not in self.dims:
                known = ", ".join(map(repr, self.dims))
                raise ValueError(f"axis must be one of {known}, not {axis!r:.60}")
            return self.dims.index(axis)
        if isinstance(axis, _Unstated) and ndim > 1:
            return self.usual_axis
        if arguments.count(axis, "axis", -ndim) >= ndim:
            raise ValueError(f"axis must be below {ndim}, as x has shape {self.values.shape}")
        return axis % ndim

    def doubts(self, axis: Any) -> tuple[str, ...]:
        """About the axis of time, if that was left to us."""
        if not isinstance(axis, _Unstated) or self.values.ndim != 2 or self.dims or self.usual_axis:
            return ()
        across = self.values.shape[1] > 1 and _dated(self.labels[1]) and not _dated(self.labels[0])
        return (ACROSS,) * across

    def time_first(self) -> "Frame":
        if self.values.ndim != 2 or not self.usual_axis:
            return self
        return Frame(self.values.T, self.labels[::-1], self.dims[::-1], self.name)

    def taken(self, order: Integers, axis: int) -> "Frame":
        labels = [one if k != axis or one is None else one[order] for k, one in enumerate(self.labels)]
        return replace(self, values=self.values[(*[slice(None)] * axis, order)], labels=tuple(labels))


def read_frame(data: Data, name: str) -> Frame:
    """A column of dates labels the rows, and is no part of the values."""
    if isinstance(data, Frame):
        return data
    if is_a(data, "dask.dataframe", "Series", "DataFrame"):
        data = data.compute()
    elif is_a(data, "polars", "LazyFrame"):
        data = data.collect()
    elif is_a(data, "xarray", "Dataset"):
        bounds = [f"{axis}_{ending}" for axis in data.dims for ending in ("bnds", "bounds")]
        bounds += [one.attrs["bounds"] for one in data.coords.values() if "bounds" in one.attrs]
        data = data.drop_vars(bounds, errors="ignore").to_dataarray().transpose(..., "variable")
    if is_a(data, "pandas", "Series"):
        return Frame(as_numbers(data, name), (data.index,), name=data.name)
    if is_a(data, "pandas", "DataFrame"):
        return _from_pandas(data, name)
    if is_a(data, "polars", "DataFrame"):
        return _from_polars(data, name)
    if is_a(data, "xarray", "DataArray"):
        return _from_xarray(data, name)
    values = as_numbers(_in_numpy_types(data), name)
    return Frame(
        values, (None,) * values.ndim, name=data.name if is_a(data, "polars", "Series") else None
    )


def as_labels(times: Data) -> Any:
    """`times` in a form that gives a plain value at each position."""
    if is_a(times, "dask.dataframe", "Series", "Index") or is_a(times, "dask.array", "Array"):
        times = times.compute()
    if is_a(times, "pandas", "Series") or (is_a(times, "xarray", "DataArray") and times.ndim == 1):
        times = times.astype(np.float32) if times.dtype == np.float16 else times  # no index holds those
        return sys.modules["pandas"].Index(getattr(times, "array", times), name=times.name)
    return _in_numpy_types(times)


def _in_numpy_types(data: Data) -> Data:
    """polars has integers of 128 bits, which NumPy lacks."""
    if is_a(data, "polars", "Series") and str(data.dtype).endswith("Int128"):
        narrow = data.cast(int, strict=False)
        return narrow if narrow.null_count() == data.null_count() else data.cast(float)
    return data


def is_a(data: Data, module: str, *names: str) -> bool:
    """Without importing a library that is not in use."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(data, tuple(getattr(loaded, name, ()) for name in names))


def _from_pandas(frame: Any, name: str) -> Frame:
    index, kinds = frame.index, frame.dtypes.tolist()
    columns = {j: as_labels(frame.iloc[:, j]) for j, kind in enumerate(kinds) if kind.kind not in "biuf"}
    dated = {j: column for j, column in columns.items() if _labels_rows(column)}
    if dated:
        frame = frame.iloc[:, [j for j in range(len(kinds)) if j not in dated]]
        if not (_dated(index) and index.nunique() > 1):
            index = _best_dates(list(dated.values()), index)
    # Rows that are numbered, or are times of day, may well be the samples of a column for each date.
    first = [part for one in index[:1] for part in (one if isinstance(one, tuple) else [one])]
    named = any(isinstance(part, str) and part[:1].isalpha() for part in first)
    across = named and frame.shape[1] > 1 and not are_unread_dates(index) and _dated(frame.columns)
    return Frame(as_numbers(frame, name), (index, frame.columns), usual_axis=int(across))


def _from_polars(frame: Any, name: str) -> Frame:
    polars, dated = sys.modules["polars"], []
    clocks = [column for column in frame.iter_columns() if column.dtype == polars.Time]
    for column in frame.iter_columns():
        textual = column.dtype in (polars.String, polars.Categorical, polars.Enum)
        if column.dtype == polars.Date and len(clocks) == 1:
            stamps = polars.lit(column).dt.combine(polars.lit(clocks[0]))
            dated.append(polars.select(stamps).to_series())
        elif (textual or column.dtype.is_temporal()) and _labels_rows(column):
            dated.append(column)
        elif textual:
            raise _text_in(name, column.name)
    values = frame.drop([column.name for column in dated + clocks])
    values = values.with_columns(map(_in_numpy_types, values.iter_columns()))
    array = as_numbers(values, name) if values.width else np.empty((frame.height, 0))
    labels = _best_dates(dated, clocks[0] if clocks else None)
    return Frame(array, (labels, np.array(values.columns, object)))


def _dated(labels: Any) -> bool:
    return as_dates(labels) is not None


def _labels_rows(column: Any) -> bool:
    """Durations that are in no order are measurements, such as latencies."""
    return _dated(column) and (not are_durations(column) or is_monotonic(as_times(column)))


def _best_dates(columns: list[Any], otherwise: Any) -> Any:
    """Those that tell most rows apart, and of such the first in order. One date alone labels nothing."""
    if len(columns) == 1 and len(columns[0]) > 1 and str(columns[0][0]) != str(columns[0][-1]):
        return columns[0]  # spares a sort
    times = [as_times(as_dates(column)) for column in columns]
    merits = [(np.unique(one).size, is_monotonic(one)) for one in times]
    if not merits or max(merits)[0] < min(len(columns[0]), 2):
        return otherwise
    return columns[merits.index(max(merits))]


def _from_xarray(array: Any, name: str) -> Frame:
    """A site's date of founding and a forecast's lead are weaker signs than an index of dates."""
    indexes = [array.indexes.get(dim) for dim in array.dims]
    dates = [_coordinate(array, dim) for dim in array.dims]

    def merit(k: int) -> tuple[bool, ...]:
        dated = _dated(dates[k]) and len(dates[k]) > 1
        indexed = dated and _dated(indexes[k]) and not are_durations(indexes[k])
        return indexed, str(array.dims[k]).lower() == "time", dated

    usual = max(range(array.ndim), key=merit, default=0)
    labels = tuple(dates[k] if k == usual or own is None else own for k, own in enumerate(indexes))
    return Frame(as_numbers(array.data, name), labels, array.dims, array.name, None, usual)


def _coordinate(array: Any, dim: Any) -> Any:
    """Dates along `dim`, even if they are not its index."""
    index = array.indexes.get(dim)
    if as_dates(index) is None:
        for coordinate in array.coords.values():
            if coordinate.dims == (dim,) and coordinate.dtype.kind == "M":
                return as_labels(coordinate)
    return index


def _text_in(name: str, column: Any) -> TypeError:
    return TypeError(
        f"{name} must hold real numbers, but column {column!r:.60} holds text; {TEXT_REMEDY}"
    )
