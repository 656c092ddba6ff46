"""The few things that `by_group` asks of a pandas or a polars frame."""

import sys
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._core.frames import as_labels, is_a
from ..._core.time.labels import are_durations, are_falling_times, are_unread_dates, as_dates
from ..._core.types import Data, Integers

_FEWEST_COUNTED = 8


class LongTable(ABC):
    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self.names = list(frame.columns)

    def checked(self, names: Any, keyword: str) -> list[Any]:
        """One name or a list of them, as a list."""
        names = names.tolist() if hasattr(names, "tolist") else names
        listed = [names] if not isinstance(names, list | tuple) or names in self.names else list(names)
        for name in listed or [names]:
            if not isinstance(name, str | int | tuple) or self.names.count(name) != 1:
                known = ", ".join(map(repr, self.names[:12])) + ", ..." * (len(self.names) > 12)
                raise ValueError(
                    f"{keyword} must name one column of the frame ({known:.300}), not {name!r:.60}"
                )
        return listed

    def column(self, name: Any) -> Data:
        return as_labels(self._frame[name])

    def only_dates(self, taken: list[Any]) -> Any:
        """The name of the one column of dates that is not `taken`, or None if there is none."""
        heads = {name: self.column(name)[:100] for name in self._others(taken)}
        dated = [
            n for n, head in heads.items() if as_dates(head) is not None and not are_durations(head)
        ]
        if len(dated) > 1:
            raise ValueError(f"columns {dated[0]!r} and {dated[1]!r} both hold dates; name one as time")
        return dated[0] if dated else None

    def doubts(self, taken: list[Any], rows: Integers) -> tuple[str, ...]:
        """About a table that has no column of time, judging by the `rows` of one group."""
        for name in self._others(taken):
            column = self.column(name)[rows]
            signs = are_durations, are_unread_dates, are_falling_times, _counts_down
            if any(sign(column) for sign in signs):
                return (
                    f"The rows count as they come, though column {name!r:.60} looks like times; name it "
                    "as time, converted to dates if it is text.",
                )
        return ()

    def _others(self, taken: list[Any]) -> list[Any]:
        return [name for name in self.names if name not in taken and self.names.count(name) == 1]

    @abstractmethod
    def codes(self, keys: list[Any]) -> Integers:
        """A number for each row, which is equal where the `keys` are. Missing keys are equal."""

    @abstractmethod
    def picked(self, name: Any, rows: Integers) -> Any:
        """The entries of a column at these `rows`, of which -1 gives a missing one."""

    @abstractmethod
    def built(self, columns: dict[Any, Any]) -> Any:
        """A frame of this library. Masks and None are missing entries."""


def _counts_down(column: Data) -> bool:
    """As a column of steps does if the newest row comes first."""
    values = np.asarray(column)
    counts = values.size >= _FEWEST_COUNTED and values.dtype.kind in "iu"
    return counts and bool((values[1:] < values[:-1]).all())


def long_table(frame: Data) -> LongTable:
    if is_a(frame, "pandas", "DataFrame"):
        return _Pandas(frame)
    if is_a(frame, "polars", "DataFrame", "LazyFrame"):
        return _Polars(frame.lazy().collect())
    if is_a(frame, "dask.dataframe", "DataFrame"):
        return _Pandas(frame.compute())
    raise TypeError(f"frame must be a pandas or polars DataFrame, not {type(frame).__name__}")


class _Pandas(LongTable):
    def __init__(self, frame: Any) -> None:
        index = frame.index
        levels = [
            k
            for k, name in enumerate(index.names)
            if name not in frame.columns
            and (name is not None or as_dates(index.get_level_values(k)[:100]) is not None)
        ]
        super().__init__((frame.reset_index(levels) if levels else frame).reset_index(drop=True))

    def codes(self, keys: list[Any]) -> Integers:
        return self._frame.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()

    def picked(self, name: Any, rows: Integers) -> Any:
        entries = self._frame[name].iloc[np.maximum(rows, 0)].reset_index(drop=True)
        if (rows < 0).any() and entries.dtype.kind in "iu":
            entries = entries.astype("Int64")
        return entries.where(rows >= 0) if (rows < 0).any() else entries

    def built(self, columns: dict[Any, Any]) -> Any:
        pandas = sys.modules["pandas"]
        for name, column in columns.items():
            if np.ma.isMaskedArray(column):
                columns[name] = pandas.arrays.IntegerArray(column.data, np.ma.getmaskarray(column))
            elif isinstance(column, np.ndarray):
                columns[name] = pandas.Series(column, dtype=column.dtype)
        return pandas.DataFrame(columns)


class _Polars(LongTable):
    def codes(self, keys: list[Any]) -> Integers:
        polars = sys.modules["polars"]
        renamed = {f"key {place}": polars.col(key) for place, key in enumerate(keys)}
        rows = self._frame.select(**renamed).with_row_index("row")
        numbered = rows.select(polars.col("row").min().over(list(renamed)))
        return numbered.to_series().to_numpy().astype(np.int64)

    def picked(self, name: Any, rows: Integers) -> Any:
        places = sys.modules["polars"].Series(np.maximum(rows, 0))
        return self._frame[name].gather(places.scatter(np.flatnonzero(rows < 0), None))

    def built(self, columns: dict[Any, Any]) -> Any:
        polars = sys.modules["polars"]
        for name, column in columns.items():
            if np.ma.isMaskedArray(column):
                columns[name] = polars.Series(column.tolist(), dtype=polars.Int64)
            elif name == "cautions":
                columns[name] = polars.Series(list(map(list, column)), dtype=polars.List(polars.String))
            elif isinstance(column, np.ndarray) and column.dtype.kind == "O":
                columns[name] = polars.Series(column.tolist(), dtype=polars.String)
            elif isinstance(column, np.ndarray):
                columns[name] = polars.Series(column, nan_to_null=True)
        return polars.DataFrame(columns)
