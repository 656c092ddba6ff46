"""Putting the results of many series together into one, whose fields are arrays."""

import math
from dataclasses import fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core.input import Input
from .._core.pieces import is_dask
from .._engine import backgrounds
from ..noise import NoiseModel
from ._result import Result

SomeResult = TypeVar("SomeResult", bound=Result)

NO_POSITION = -1


class Part(NamedTuple):
    """`size` series from number `start`.

    `columns` maps a field to an array with an entry for each, or to one value for all. `results`
    overrides that for some of them, counted from `start`: with its fields, or the text of an error.
    """

    start: int
    size: int
    columns: dict[str, Any]
    results: dict[int, Any]


def assemble(kind: type[SomeResult], parts: list[Part], data: Input) -> SomeResult:
    count = math.prod(data.shape)
    outcomes = {part.start + row: value for part in parts for row, value in part.results.items()}
    failures = {number: value for number, value in outcomes.items() if isinstance(value, str)}
    results = {number: value for number, value in outcomes.items() if number not in failures}
    stacked: dict[str, Any] = {"_axis": data.axis, "_names": data.names, "_reordering": None}
    for name in {entry.name for entry in fields(kind)} - stacked.keys() - {"label", "error"}:
        runs = [(slice(p.start, p.start + p.size), p.columns[name]) for p in parts if p.columns]
        entries = [*runs, *((number, result[name]) for number, result in results.items())]
        if name == "scores":
            stacked[name] = _scores(entries, list(failures), data)
        elif name == "cautions":
            stacked[name] = _cautions(entries, list(failures), count).reshape(data.shape)
        elif name == "background":
            fits = _column(name, entries, list(failures), count, False)
            stacked[name] = backgrounds.stacked(fits.tolist() if entries else [None] * count, data.shape)
        else:
            column = _column(name, entries, list(failures), count, name in kind._positions)
            stacked[name] = column.reshape(data.shape) if isinstance(column, np.ndarray) else column
    index, errors = stacked["index"], np.full(count, None)
    labels = data.labels(index.filled(0).ravel()).reshape(data.shape)
    errors[list(failures)] = list(failures.values())
    return kind(**stacked, label=np.ma.array(labels, mask=index.mask), error=errors.reshape(data.shape))


def _column(
    name: str, entries: list[tuple[Any, Any]], failed: list[int], count: int, position: bool
) -> Any:
    values = [value for _, value in entries]
    column: np.ndarray
    blank: Any
    if position:
        column = np.empty(count, np.int64)
        for place, value in entries:
            column[place] = NO_POSITION if value is None else value
        column[failed] = NO_POSITION
        return np.ma.array(np.maximum(column, 0), mask=column == NO_POSITION)
    shared = values and (name == "alpha" or isinstance(values[0], NoiseModel | str))
    if (
        shared
        and name not in ("reason", "route")
        and all(type(value) is type(values[0]) and value == values[0] for value in values)
    ):
        return values[0]
    kinds = {np.asarray(value).dtype.kind if _is_numeric(value) else "O" for value in values}
    if name == "detected" or kinds == {"b"}:
        column, blank = np.empty(count, bool), False
    elif kinds == {"i"} and not failed:
        column, blank = np.empty(count, np.int64), 0
    else:
        column, blank = (np.empty(count, object), None) if "O" in kinds else (np.empty(count), np.nan)
    for place, value in entries:
        column[place] = value
    if name == "alternative" and len(sides := set(np.delete(column, failed))) == 1:
        return sides.pop()
    column[failed] = blank
    return column


def _cautions(entries: list[tuple[Any, Any]], failed: list[int], count: int) -> np.ndarray:
    column = np.full(count, None)
    for place, value in [*entries, *((number, ()) for number in failed)]:
        column[place] = value
    return column


def _is_numeric(value: Any) -> bool:
    return isinstance(value, bool | int | float | np.ndarray | np.generic)


def _scores(entries: list[tuple[Any, Any]], failed: list[int], data: Input) -> Any:
    if not entries or entries[0][1] is None:
        return None
    count = math.prod(data.shape)
    if is_dask(entries[0][1]):  # series too long to gather stay lazy
        found = dict(entries)
        rows = np.stack([found.get(number, entries[0][1] * np.nan) for number in range(count)])
    else:
        shared = entries[0][1].base  # that of a batch, which may have put them in place
        whole = isinstance(entries[0][0], slice) and np.shape(shared) == (count, data.length)
        rows = shared if whole else np.empty((count, data.length))
        for place, value in entries:
            if value.base is not rows:
                rows[place] = value
        rows[failed] = np.nan
    return np.moveaxis(rows.reshape((*data.shape, data.length)), -1, data.axis)
