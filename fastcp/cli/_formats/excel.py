"""Reading a sheet of an .xlsx workbook through openpyxl. Formulas give their saved values."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .._columns.rows import Request, Rows, extra
from .._columns.table import Table
from .._output.terminal import listing, quoted, warn
from .layout import Record, layout_of
from .source import Source, check_growth, refusing_damage
from .text import NO_NUMBERS, SAMPLE_LINES

MAGIC = b"PK\x03\x04"
_MOST_ROWS, _MOST_EMPTY_CELLS = 2**20, 2 * 10**7
_DAMAGED = "the workbook or zip archive is damaged"
_FIRST_DAY = datetime.datetime(1899, 12, 30)


def read_excel(source: Source, request: Request, stream: bool) -> Iterator[Rows]:
    book = _workbook(source.content())
    sheets = _chosen(book.worksheets, request.sheet)
    for sheet in sheets:
        rows = _rows(sheet, request.decimal or ".")
        layouts = (layout_of(rows[:count], request) for count in (SAMPLE_LINES, 8 * SAMPLE_LINES))
        if layout := next(filter(None, layouts), None):
            break
    else:
        raise ValueError(NO_NUMBERS + ", and with the values of any formulas")
    if len(sheets) > 1:
        warn(f"reading the sheet {quoted(sheet.title)} of {_listed(sheets)}; choose one with --sheet")
    table = Table(replace(layout, serial_offset=(book.epoch - _FIRST_DAY).days), request, False)
    yield from table.read((record for record in rows if record[0] >= layout.sample[0][0]), stream)


def _workbook(content: bytes) -> Any:
    with refusing_damage(_DAMAGED):
        entries = zipfile.ZipFile(file := io.BytesIO(content)).infolist()
    if not any(re.fullmatch(r"xl/.*book\.xml", entry.filename) for entry in entries):
        raise ValueError("this is a zip archive, but no .xlsx workbook; unpack it, or save it as CSV")
    check_growth(len(content), sum(entry.file_size for entry in entries), "save the sheet as CSV")
    openpyxl = extra("openpyxl", "Excel")
    with refusing_damage(_DAMAGED):
        return openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)


def _chosen(sheets: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if found := named or [sheet for place, sheet in enumerate(sheets, 1) if str(place) == name]:
        return found[:1]
    raise ValueError(
        f"there is no sheet {quoted(name)}; give a number from 1, or one of {_listed(sheets)}"
    )


def _listed(sheets: list[Any]) -> str:
    return listing(quoted(sheet.title) for sheet in sheets)


def _rows(sheet: Any, decimal: str) -> list[Record]:
    """The rows that hold anything, as an export to CSV would have them."""
    rows: list[Record] = []
    width = spanned = filled = line = 0
    with refusing_damage(_DAMAGED):
        sheet.reset_dimensions()  # some programs state a wrong size
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = {c: _text(value, decimal) for c, value in enumerate(values) if value is not None}
            if "".join(cells.values()).strip():
                width = max(width, max(cells) + 1)
                rows.append((line, [cells.get(column, "") for column in range(width)]))
            spanned, filled = spanned + len(values), filled + len(cells)
            if line > _MOST_ROWS or max(spanned, width * len(rows)) > _MOST_EMPTY_CELLS + 10 * filled:
                break
        else:
            margin = min((next(c for c, cell in enumerate(row) if cell) for _, row in rows), default=0)
            return [(line, (row + [""] * (width - len(row)))[margin:]) for line, row in rows]
    raise ValueError(f"line {line}: the sheet is huge and nearly empty; copy the table to a new one")


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value)
