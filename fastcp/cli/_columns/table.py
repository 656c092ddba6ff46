"""The rows of any format to `Rows`: the choice of columns, their dates and their numbers."""

import re
from collections.abc import Iterable, Iterator, Mapping
from copy import copy

import numpy as np

from ..._core.types import Floats, Integers
from .._dates.spellings import is_date
from .._dates.timeline import Timeline
from .._formats.layout import DATE, NUMBER, SUMMARY, Layout, Record
from .._output.terminal import quoted, warn
from .cells import Part, texts_at
from .choice import choose_columns
from .left_out import LeftOut, RowsAt
from .missing import Sentinels, is_missing, spelt, suspected_code
from .numbers import NumberReader
from .rows import BadLine, Request, Rows
from .units import is_unit

_NOTE = re.compile(r"\W*[^\W\d]{3}\D*\s|\(\d+ rows")
_UNIT_NAME = re.compile(r"(?i)units?|uom|einheit|currency")
_LONGEST_FOOTER = 10
# Short rows are filled up, but a small file must not grow into a huge table that way.
_FEW_CELLS, _MOST_PADDING = 16, 10**7
_ROWS_AT_A_TIME = 2**12


class Table:
    """Gathers the `columns` that are used: those of its `readers` of numbers, and `text_columns`.

    One of the latter is in `date_columns` if it holds whole dates, which may then come parsed.
    """

    def __init__(self, layout: Layout, request: Request, live: bool) -> None:
        self.layout, self.request, self._live = layout, request, live
        self._chosen = chosen = choose_columns(layout, request)
        self._numbers = [NumberReader(layout, c, request, live) for c in chosen.series + chosen.drivers]
        self._timeline = Timeline(layout, request, chosen, live)
        self._clock, times = self._timeline.reader, set(chosen.when.values() if chosen.when else ())
        counting = [self._clock.numbers] if self._clock and self._clock.numbers else []
        self.readers, naming = self._numbers + counting, {*chosen.keys, *chosen.labels}
        numeric, held = (
            {one.column for one in self.readers},
            naming | set(() if live else chosen.suspects),
        )
        self.columns = numeric | times | held
        self.text_columns = (held - numeric) | (set() if counting else times)
        self.date_columns = times - numeric if list(chosen.when or ()) == ["date"] else set()
        self._width, self._needed, self._padding = len(layout.kinds), max(self.columns) + 1, 0
        known = range(self._width) if request.columns else numeric | times | naming
        self._left_out = LeftOut(layout, known)
        self._cells: dict[int, list[Part]] = {column: [] for column in held}
        self._sentinels = [Sentinels() for _ in self._numbers]
        self._rows: list[Record] = []
        # The lines and the values of each part.
        self._parts: list[list[np.ndarray]] = []

    def read(self, records: Iterable[Record | None], stream: bool) -> Iterator[Rows]:
        """The rows so far at each None, and at the end. With `stream`, also before an error."""
        try:
            for record in records:
                if record is None:
                    yield from self._take(stream)
                elif record[1]:
                    self._add(*record)
        except ValueError:
            if stream:
                yield from self._take(stream)
            raise
        self.flush()
        for line, row in reversed(self._rows):
            warn(f"line {line} ({quoted(self.remark(row))}) is left out")
        yield from self._take(stream)

    def _add(self, line: int, row: list[str]) -> None:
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
        if row not in self.layout.headers:  # as in files that were joined
            self._rows.append((line, row))
        if len(self._rows) > _ROWS_AT_A_TIME:
            self.flush()

    def flush(self, spared: int = _LONGEST_FOOTER) -> None:
        """Move the rows into the columns, but for totals and notes that may turn out to be the last."""
        count, top = len(self._rows), self.layout.sample[0][0]
        for line, row in self._rows[: -spared - 1 : -1]:
            if line == top or not self.remark(row):
                break
            count -= 1
        if count:
            lines, rows = zip(*self._rows[:count], strict=True)
            del self._rows[:count]
            parts = {column: np.array([row[column] for row in rows], object) for column in self.columns}
            self._store(np.array(lines), parts, lambda places: [rows[place] for place in places])

    def add_columns(self, lines: Integers, parts: Mapping[int, Part], rows: RowsAt) -> None:
        self.flush(0)
        self._store(lines, parts, rows)

    def _store(self, lines: Integers, parts: Mapping[int, Part], rows: RowsAt) -> None:
        lines = lines.astype(np.int32) if lines[-1] < 2**30 else lines
        self._parts.append([lines, *(one.read(parts[one.column], lines) for one in self._numbers)])
        for column, cells in self._cells.items():
            cells.append(parts[column])
        if self._clock:
            self._clock.add(parts, lines)
        self._left_out.see(lines, rows)

    def remark(self, row: list[str]) -> str:
        """The words that show a row to be a total or a note, if it is one."""
        top, when = self.layout.sample[0][1], self._chosen.when.first if self._chosen.when else 0
        if is_date(row[when]):
            return ""
        for column in 0, when:
            if SUMMARY.match(row[column]) and not SUMMARY.match("".join(top[column : column + 1])):
                return row[column]
        numeric = [reader.column for reader in self._numbers]
        note = self.layout.kinds[0] in (DATE, NUMBER) and 0 not in numeric and _NOTE.match(row[0])
        return row[0] if note and all(is_missing(row[column]) for column in numeric) else ""

    def _take(self, stream: bool) -> Iterator[Rows]:
        self.flush()
        self._left_out.announce()
        if not self._parts:
            return
        lines, *values = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts = []
        fault = None
        while len(lines):
            try:
                rows = self._convert(lines, [column[: len(lines)] for column in values])
            except BadLine as error:
                if not stream:
                    raise
                fault, lines = error, lines[: np.searchsorted(lines, error.line)]
                continue
            # Lines above a bad one come after it in time, if the newest are first.
            if fault is None or (rows.lines is not None and (np.diff(rows.lines) > 0).all()):
                yield rows
            break
        if fault:
            raise fault
        self._cells = {column: [] for column in self._cells}
        if self._clock:
            self._clock.clear()

    def _convert(self, lines: Integers, values: list[Floats]) -> Rows:
        layout, chosen = self.layout, self._chosen
        keep, labels, keys = self._timeline.arranged(self._cells, lines)
        for reader in self._numbers:
            reader.check(lines, keep)
        for column in () if keys is not None or self._live else chosen.suspects:
            if _UNIT_NAME.fullmatch(layout.name(column)):
                _refuse_mixed_units(texts_at(self._cells[column], range(len(lines)))[keep], lines[keep])
        values, lines = [column[keep] for column in values], lines[keep]
        if "none" not in self.request.missing:
            self._refuse_sentinels(values, lines)
        names = [layout.name(reader.column) or reader.name for reader in self._numbers]
        stacked = values[0][:, None] if len(values) == 1 else np.column_stack(values)
        return Rows(stacked, names, labels, lines, len(chosen.drivers), keys, chosen.across)

    def _refuse_sentinels(self, values: list[Floats], lines: Integers) -> None:
        # They are kept only if all pass, as the rows before a bad one come again.
        sentinels = list(map(copy, self._sentinels))
        for own, reader, numbers in zip(sentinels, self._numbers, values, strict=True):
            own.check(numbers, reader.name, lambda row, fault: BadLine(lines[row], fault))
            if not self._live and numbers.size and (code := suspected_code(numbers)) is not None:
                warn(
                    f"{spelt(code)} keeps coming back in {reader.name}, far from the other values; if "
                    f"it marks a missing one, pass --missing {spelt(code)}"
                )
        self._sentinels = sentinels


def _refuse_mixed_units(cells: np.ndarray, lines: Integers) -> None:
    units = [cell for cell in dict.fromkeys(cells) if is_unit(cell.strip())]
    if others := [unit for unit in units if unit.strip() != units[0].strip()]:
        raise BadLine(
            lines[(cells == others[0]).argmax()],
            f"the rows have mixed units: {quoted(others[0])} after {quoted(units[0])}; convert them to "
            "one, or pass --date-column 0 to take the rows as they come",
        )
