"""Which rows are used, and in what order: --start and --end, and the library's time axis."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core.time.axis import SeveralSeriesError, in_order
from ..._core.time.times import as_ticks, as_times, rises
from ..._core.types import Integers
from .._columns.cells import Part, as_key, codes_of, filled_down, texts_at
from .._columns.choice import Columns
from .._columns.keys import advice, keys_of_repeats, likely_keys
from .._columns.rows import Request, pandas
from .._formats.layout import Layout
from .._output.terminal import warn
from .labels import DAY, LabelReader, past_midnights

CellsByColumn = Mapping[int, Sequence[Part]]


class Timeline:
    """Its `reader` gathers the columns that say when, if there are any."""

    def __init__(self, layout: Layout, request: Request, chosen: Columns, live: bool) -> None:
        self._layout, self._request, self._chosen, self._live = layout, request, chosen, live
        self._grouped = bool(request.by) or chosen.across
        self.reader = LabelReader(layout, chosen.when, request, live) if chosen.when else None
        if request.bounded and not (self.reader or chosen.across):
            raise ValueError("--start and --end need a column of dates; name it with --date-column")
        self._latest: Any = None
        self._warned = False

    def arranged(self, cells: CellsByColumn, lines: Integers) -> tuple[Any, Any, Any]:
        """The rows to use, oldest first; their labels; and with --by a frame of their keys.

        Groups are left in the order of the file, as `by_group` puts each in order.
        """
        every = range(len(lines))
        keys = self._named(cells, self._chosen.keys, every) if self._grouped else None
        if self.reader is None:
            if keys is None:
                self._check_keys(np.arange(len(lines)), cells, every)
            if not self._chosen.labels:
                return slice(None), None, keys
            labels = self._named(cells, self._chosen.labels, every).iloc[:, 0]
            name = self._layout.name(self._chosen.labels[0]) or None
            return slice(None), pandas().Index(labels, object).rename(name), keys
        labels = self.reader.read(lines)
        if labels.dtype.kind == "m":
            labels = self._past_midnights(labels, keys, cells)
        ticks = labels.asi8 if labels.dtype.kind in "mM" else labels.to_numpy()
        if not (self._request.bounded or self._live or self._grouped) and rises(ticks):
            self._check_keys(ticks, cells, every)
            return slice(None), labels, None  # which spares a large file its copies
        rows = self.reader.selected(labels, self._request)
        if self._live:
            self._watch(labels, lines)
        elif keys is None and rows.size > 1:
            rows = self._in_order(rows, labels, cells, lines)
        elif keys is not None and self._chosen.suspects and rows.size > 1:
            named = [*(column for _, column in keys.iloc[rows].items()), labels[rows]]
            if (places := codes_of(named)).max() + 1 < rows.size:
                self._check_keys(places, cells, rows)
        return rows, labels[rows], None if keys is None else keys.iloc[rows].reset_index(drop=True)

    def _named(self, cells: CellsByColumn, columns: Sequence[int], rows: range) -> Any:
        keys = {column: _as_keys(texts_at(cells[column], rows)) for column in columns}
        names = [self._layout.name(column) or f"column {column + 1}" for column in columns]
        return pandas().DataFrame(keys, rows, dtype=object).set_axis(names, axis=1)

    def _past_midnights(self, labels: Any, keys: Any, cells: CellsByColumn) -> Any:
        clocks = labels.to_numpy().copy()
        if self._live:
            before = clocks[:0] if self._latest is None else np.array([self._latest])
            days = before - before % DAY
            clocks = past_midnights(np.append(before - days, clocks))[before.size :] + days.sum()
        elif keys is None:
            self._check_keys(as_ticks(labels)[0], cells, range(len(labels)))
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
        name = self.reader and self.reader.name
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
        def groups_in(column: int, count: int | None = None) -> Integers:
            return codes_of([texts_at(cells[column], rows[:count])])

        if self._live or not self._chosen.suspects or len(rows) < 2:
            return
        suspects, keys = self._chosen.suspects, self._chosen.keys
        more = keys_of_repeats(ticks, suspects, groups_in)
        if more := more or ([] if keys else likely_keys(self._layout, ticks, suspects, groups_in)):
            named = " and ".join(map(self._layout.describe, keys := keys + more))
            raise ValueError(
                f"it holds several series, named in {named}; {advice(self._layout, self._request, keys)}"
                + ", or --pool to take them as one" * (self._request.by == [] and bool(self.reader))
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


def _as_keys(cells: np.ndarray) -> list[str]:
    """A table for the eye names each series once, beside its first row."""
    plain = {one: as_key(one) for one in set(cells)}
    keys = list(map(plain.__getitem__, cells))
    sparse = keys[0] and 2 * keys.count("") > len(keys)
    if sparse and not any(key and key == following for key, following in pairwise(keys)):
        return filled_down(keys)
    return keys
