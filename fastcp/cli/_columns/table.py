"""The rows of any format to `Rows`: the choice of columns, their dates and their numbers."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from ..._core.types import Floats, Integers
from .._dates.spellings import is_date
from .._dates.timeline import Timeline
from .._formats.layout import DATE, NUMBER, SUMMARY, Layout, describe
from .._output.terminal import quoted, warn
from .cells import Cells, Part
from .choice import choose_columns
from .left_out import LeftOut
from .missing import Sentinels, blank, is_missing, spelt, suspected_code
from .numbers import NumberReader, codes, is_number
from .rows import BadLine, Request, Rows
from .units import is_unit

_NOTE = re.compile(r"\W*[^\W\d]{3}\D*\s|\(\d+ rows")
_UNIT_NAME = re.compile(r"(?i)units?|uom|einheit|currency")
_LONGEST_FOOTER = 10
# Short rows are filled up, but a small file must not grow into a huge table that way.
_FEW_CELLS, _MOST_PADDING = 16, 10**7
_ROWS_AT_A_TIME = 2**12


class Table:
    """Gathers the cells of the `number_columns`, and of the `label_columns` that say when and whose."""

    def __init__(self, layout: Layout, request: Request, live: bool) -> None:
        self.layout, self.request, self._live = layout, request, live
        chosen = choose_columns(layout, request)
        self.number_columns, self._drivers = chosen.series + chosen.drivers, chosen.drivers
        context = (c for k, kind in enumerate(layout.kinds) if kind == NUMBER for c in layout.cells(k))
        self._numbers = NumberReader(request.decimal, layout.separator, context)
        self._timeline = Timeline(layout, request, chosen, self._numbers, live)
        self._width, self._when = len(layout.kinds), chosen.when.first if chosen.when else 0
        self.label_columns, self._across = self._timeline.columns, chosen.across
        counted = chosen.when and chosen.when.columns == {"number": self._when}
        self._numeric = [*self.number_columns, *([self._when] if counted else [])]
        self.suspects = set(chosen.suspects)
        self._unit_columns = [c for c in chosen.suspects if _UNIT_NAME.fullmatch(layout.name(c))]
        used = {*self.number_columns, *self.label_columns}
        known = {*self.number_columns, *(chosen.when.columns.values() if chosen.when else ())}
        known |= {*chosen.keys, *([] if chosen.label is None else [chosen.label])}
        self._left_out = LeftOut(layout, range(self._width) if request.columns else known)
        self.marks = {mark for mark in request.missing if not is_number(mark)}
        self._sentinels = {column: Sentinels() for column in self.number_columns}
        self._needed, self._padding, self._latest = max(used) + 1, 0, 0
        self._parts: dict[int, list[Part]] = {column: [] for column in used}
        self._lines: list[Sequence[int]] = []
        self._rows: list[tuple[int, list[str]]] = []
        self._foreseen: dict[int, tuple[str | None, bool]] = {}

    def read(self, filling: Iterator[None], stream: bool) -> Iterator[Rows]:
        """The rows that `filling` adds, at each of its pauses and at its end.

        With `stream`, those before a bad one come before its error.
        """
        try:
            for _ in filling:
                self._left_out.warn(self._latest)
                self._gather(self._footer())
                yield from self._take(stream)
        except ValueError:
            if stream:
                self._gather(self._footer())
                yield from self._take(stream)
            raise
        self._left_out.warn(self._latest)
        self._gather(self._footer())
        for line, row in reversed(self._rows):
            warn(f"line {line} ({quoted(self._remark(row))}) is left out")
        yield from self._take(stream)

    def add(self, line: int, row: list[str]) -> None:
        if len(row) != self._width:
            if "".join(row[self._width :]).strip():
                raise BadLine(
                    line,
                    f"it has {len(row)} cells, where the others have {self._width}; correct it, "
                    "or put quotes around a cell that holds the separator",
                )
            lacking = max(self._needed - len(row), 0)
            row, self._padding = row + [""] * lacking, self._padding + max(lacking - _FEW_CELLS, 0)
            if self._padding > _MOST_PADDING:
                raise BadLine(line, f"it and many before it have too few cells; give each {self._width}")
        if row in self.layout.headers:  # files that were joined
            return
        self._left_out.see(line, row)
        self._rows.append((line, row))
        self._latest = line
        if len(self._rows) > _ROWS_AT_A_TIME:
            self._gather(_LONGEST_FOOTER)

    def add_columns(
        self,
        first: int,
        count: int,
        columns: Mapping[int, Part],
        rows: Callable[[Sequence[int]], list[list[str]]],
    ) -> None:
        """Add `count` rows from line `first` on. `rows` gives some of them whole, counted from 0."""
        self._gather(0)
        for column, parts in self._parts.items():
            parts.append(columns[column])
        self._lines.append(range(first, first + count))
        self._left_out.see_block(first, count, rows)
        self._latest = first + count - 1

    def foresee(self) -> dict[int, tuple[str | None, bool]]:
        """`NumberReader.foresee` for each column of numbers, be they values or times."""
        self._gather(_LONGEST_FOOTER)
        for column in self._numeric:
            if not self._foreseen.get(column, [None])[0]:
                self._foreseen[column] = self._numbers.foresee(Cells(self._parts[column]))
        return self._foreseen

    def is_footer(self, row: list[str]) -> bool:
        return bool(self._remark(row))

    def _remark(self, row: list[str]) -> str:
        """The words that show a row to be a total or a note, if it is one."""
        top, when = self.layout.sample[0][1], self._when
        if is_date(row[when]):
            return ""
        for column in 0, when:
            if SUMMARY.match(row[column]) and not SUMMARY.match("".join(top[column : column + 1])):
                return row[column]
        note = (
            self.layout.kinds[0] in (DATE, NUMBER)
            and 0 not in self.number_columns
            and _NOTE.match(row[0])
        )
        return row[0] if note and all(is_missing(row[column]) for column in self.number_columns) else ""

    def _footer(self) -> int:
        """How many of the last rows are totals and notes, unless more data follow."""
        count = 0
        for line, row in self._rows[: -_LONGEST_FOOTER - 1 : -1]:
            if line == self.layout.sample[0][0] or not self.is_footer(row):
                break
            count += 1
        return count

    def _gather(self, spared: int) -> None:
        """Move all rows but the last `spared` into the columns."""
        if (count := len(self._rows) - spared) > 0:
            lines, rows = zip(*self._rows[:count], strict=True)
            del self._rows[:count]
            self._lines.append(lines)
            for column, parts in self._parts.items():
                parts.append([row[column] for row in rows])

    def _take(self, stream: bool) -> Iterator[Rows]:
        if not self._lines:
            return
        lines = _numbered(self._lines)
        columns = {column: Cells(parts) for column, parts in self._parts.items()}
        self._lines, self._parts = [], {column: [] for column in columns}
        fault = None
        while len(lines):
            try:
                rows = self._convert(lines, columns)
            except BadLine as error:
                if not stream:
                    raise
                fault, lines = error, lines[: np.searchsorted(lines, error.line)]
                columns = {column: cells.first(len(lines)) for column, cells in columns.items()}
                continue
            # Lines above a bad one come after it in time, if the newest are first.
            if fault is None or (rows.lines is not None and (np.diff(rows.lines) > 0).all()):
                yield rows
            break
        if fault:
            raise fault

    def _convert(self, lines: Integers, columns: dict[int, Cells]) -> Rows:
        layout, timeline = self.layout, self._timeline
        own = {column: columns[column] for column in self.label_columns}
        keep, labels, keys = timeline.arranged(timeline.labels(own, lines), own, lines)
        values = [self._values(column, columns[column], lines, keep) for column in self.number_columns]
        for column in () if keys is not None or self._live else self._unit_columns:
            _refuse_mixed_units(np.asarray(columns[column], object)[keep], lines[keep])
        lines = lines[keep]
        if "none" not in self.marks:
            self._refuse_sentinels(values, lines)
        names = [layout.name(column) or f"column {column + 1}" for column in self.number_columns]
        stacked = values[0][:, None] if len(values) == 1 else np.column_stack(values)
        return Rows(stacked, names, labels, lines, len(self._drivers), keys, self._across)

    def _values(self, column: int, cells: Cells, lines: Integers, keep: Any) -> Floats:
        if marks := self.marks:
            cells = Cells(
                ["" if cell.strip() in marks else cell for cell in part]
                if isinstance(part, list)
                else part
                for part in cells.parts
            )
        values = self._numbers.read(cells, lines, describe(self.layout, column), self.request.omit, keep)
        blank(values, codes(self.request.missing))
        return values

    def _refuse_sentinels(self, values: list[Floats], lines: Integers) -> None:
        # They are kept only if all pass, as the rows before a bad one come again.
        sentinels = {column: copy(earlier) for column, earlier in self._sentinels.items()}
        for column, numbers in zip(self.number_columns, values, strict=True):
            name = describe(self.layout, column)
            sentinels[column].check(numbers, name, lambda row, fault: BadLine(lines[row], fault))
        self._sentinels = sentinels
        for column, numbers in zip(self.number_columns, values, strict=True):
            if not self._live and numbers.size and (code := suspected_code(numbers)) is not None:
                warn(
                    f"{spelt(code)} keeps coming back in {describe(self.layout, column)}, far from the "
                    f"other values; if it marks a missing one, pass --missing {spelt(code)}"
                )


def _refuse_mixed_units(cells: np.ndarray, lines: Integers) -> None:
    units = [cell for cell in dict.fromkeys(cells) if is_unit(cell.strip())]
    if others := [unit for unit in units if unit.strip() != units[0].strip()]:
        raise BadLine(
            lines[(cells == others[0]).argmax()],
            f"the rows have mixed units: {quoted(others[0])} after {quoted(units[0])}; convert them to "
            "one, or pass --date-column 0 to take the rows as they come",
        )


def _numbered(runs: list[Sequence[int]]) -> Integers:
    first, last = runs[0][0], runs[-1][-1]
    if last - first + 1 == sum(map(len, runs)):
        return np.arange(first, last + 1, dtype=np.int32 if last < 2**30 else np.int64)
    return np.concatenate([np.arange(a.start, a.stop) if isinstance(a, range) else a for a in runs])
