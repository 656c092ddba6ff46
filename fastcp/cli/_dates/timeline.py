"""Which rows are used, and in what order: --start and --end, and the library's time axis."""

import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core.time.axis import SeveralSeriesError, in_order
from ..._core.time.times import as_ticks, as_times, rises
from ..._core.types import Integers
from .._columns.cells import filled_down
from .._columns.choice import Columns
from .._columns.keys import advice, codes_of, keys_of_repeats, likely_keys
from .._columns.numbers import NumberReader
from .._columns.rows import Request, pandas
from .._formats.layout import Layout, describe
from .._output.terminal import warn
from .clocks import past_midnights
from .labels import CellsByColumn, LabelReader


class Timeline:
    """It needs the cells of `columns`: those that say when, and those that may name series."""

    def __init__(
        self, layout: Layout, request: Request, chosen: Columns, numbers: NumberReader, live: bool
    ) -> None:
        self._layout, self._request, self._live = layout, request, live
        self._grouped = bool(request.by) or chosen.across
        self._keys, self._suspects = chosen.keys, [] if live else chosen.suspects
        self._reader, self.columns = None, self._keys + self._suspects
        self._label = chosen.label
        self.columns += [] if chosen.label is None else [chosen.label]
        if chosen.when is not None:
            self._reader = LabelReader(layout, chosen.when, request.date_order, numbers)
            self.columns = [*chosen.when.columns.values(), *self.columns]
        elif not chosen.across and (request.start is not None or request.end is not None):
            raise ValueError("--start and --end need a column of dates; name it with --date-column")
        self._latest: Any = None
        self._warned = False

    def labels(self, cells: CellsByColumn, lines: Integers) -> Any:
        """A pandas index, or None if no column says when."""
        return self._reader and self._reader.read(cells, lines)

    def arranged(self, labels: Any, cells: CellsByColumn, lines: Integers) -> tuple[Any, Any, Any]:
        """The rows to use, oldest first; their labels; and with --by a frame of their keys.

        Groups are left in the order of the file, as `by_group` puts each in order.
        """
        keys = self._named(cells, len(lines)) if self._grouped else None
        if self._reader is None:
            if keys is None and self._suspects:
                self._check_keys(np.arange(len(lines)), cells, np.arange(len(lines)))
            if self._label is None:
                return slice(None), None, keys
            name = self._layout.name(self._label) or None
            return slice(None), pandas().Index(_as_keys(cells[self._label]), object, name=name), keys
        if labels.dtype.kind == "m":
            labels = self._past_midnights(labels, keys, cells)
        bounded = self._request.start is not None or self._request.end is not None
        if not (bounded or self._live or self._grouped) and rises(_numbers(labels)):
            self._check_keys(_numbers(labels), cells, range(len(lines)))
            return slice(None), labels, None  # which spares a large file its copies
        rows = self._reader.selected(labels, self._request)
        if self._live:
            self._watch(labels, lines)
        elif keys is None and rows.size > 1:
            rows = self._in_order(rows, labels, cells, lines)
        elif keys is not None and self._suspects and rows.size > 1:
            named = [*(column for _, column in keys.iloc[rows].items()), labels[rows]]
            if (places := codes_of(named)).max() + 1 < rows.size:
                self._check_keys(places, cells, rows)
        return rows, labels[rows], None if keys is None else keys.iloc[rows].reset_index(drop=True)

    def _named(self, cells: CellsByColumn, count: int) -> Any:
        columns = [_as_keys(cells[column]) for column in self._keys]
        names = [self._layout.name(column) or f"column {column + 1}" for column in self._keys]
        return (
            pandas()
            .DataFrame(dict(enumerate(columns)), range(count), dtype=object)
            .set_axis(names, axis=1)
        )

    def _past_midnights(self, labels: Any, keys: Any, cells: CellsByColumn) -> Any:
        clocks = labels.to_numpy().copy()
        if self._live:
            before = clocks[:0] if self._latest is None else np.array([self._latest])
            days = before - before % np.timedelta64(1, "D")
            clocks = past_midnights(np.append(before - days, clocks))[before.size :] + days.sum()
        elif keys is None:
            self._check_keys(as_ticks(labels)[0], cells, np.arange(len(labels)))
            clocks = past_midnights(clocks)
        else:
            groups = codes_of([column for _, column in keys.items()])
            for rows in pandas().Series(groups).groupby(groups).indices.values():
                clocks[rows] = past_midnights(clocks[rows])
        return pandas().Index(clocks, name=labels.name)

    def _in_order(self, rows: Integers, labels: Any, cells: CellsByColumn, lines: Integers) -> Integers:
        ticks, unit = as_ticks(labels if rows.size == len(labels) else labels[rows])
        self._check_keys(ticks, cells, rows)
        if self._request.repeats:
            return rows[np.argsort(ticks, kind="stable")]
        name = self._reader and self._reader.name
        try:
            order, intervals = in_order(ticks, unit * (labels.dtype.kind in "mM"))
        except SeveralSeriesError as error:
            raise ValueError(
                f"line {lines[rows[error.position]]}: {name} is out of order, and times repeat, as if "
                f"the file held several series; {advice(self._layout, self._request, [])}, or pass "
                "--date-column 0 to take the rows as they come"
            ) from None
        ordered = rows if order is None else rows[order]
        steps = np.diff(ticks)
        if (falls := steps < 0).any() and (steps > 0).any():
            line = lines[rows[1 + (falls if falls.mean() < 0.5 else steps > 0).argmax()]]
            if order is None or (np.diff(ticks[order]) < 0).any():
                fault = "goes back in time as a clock does in autumn; rows keep their order"
            else:
                fault = f"is out of order; rows are sorted by {name}"
            warn(f"line {line} {fault}")
        if not intervals.all():
            line = lines[ordered[(intervals == 0).argmax() + 1]]
            warn(f"line {line} repeats a time; each row counts as a sample")
        return ordered

    def _check_keys(self, ticks: np.ndarray, cells: CellsByColumn, rows: Integers | range) -> None:
        own: dict[int, Any] = {column: cells[column] for column in self._suspects}
        own = {c: o if len(o) == len(rows) else np.asarray(o, object)[rows] for c, o in own.items()}
        if not own or len(rows) < 2:
            return
        if keys := keys_of_repeats(ticks, own) if self._keys else likely_keys(self._layout, ticks, own):
            keys = self._keys + keys
            named = " and ".join(describe(self._layout, key) for key in keys)
            raise ValueError(
                f"it holds several series, named in {named}; {advice(self._layout, self._request, keys)}"
                + ", or --pool to take them as one" * (self._request.by == [] and bool(self._reader))
                + ", or pass --date-column 0 to take the rows as they come"
            )

    def _watch(self, labels: Any, lines: Integers) -> None:
        """A stream cannot be sorted, and a clock that is set back should not end it."""
        times = as_times(labels)
        same = self._latest is not None and self._latest.dtype.kind == times.dtype.kind
        falls = times < np.append(self._latest if same else times[0], times[:-1])
        if falls.any() and not (self._warned or self._grouped):
            self._warned = True
            warn(
                f"line {lines[falls.argmax()]} goes back in time, but a stream cannot be sorted; "
                "to have the rows sorted, pass a file"
            )
        self._latest = times[-1]


def _as_keys(cells: Sequence[str]) -> list[str]:
    """A table for the eye names each series once, beside its first row."""
    written = list(cells)
    plain = {
        cell: unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip() for cell in set(written)
    }
    keys = list(map(plain.__getitem__, written))
    sparse = keys[0] and 2 * keys.count("") > len(keys)
    if sparse and not any(key and key == following for key, following in pairwise(keys)):
        return filled_down(keys)
    return keys


def _numbers(labels: Any) -> np.ndarray:
    return labels.asi8 if labels.dtype.kind in "mM" else labels.to_numpy()
