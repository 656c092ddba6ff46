"""Reading a sheet of an .xlsx workbook through openpyxl. Formulas give their saved values."""

import contextlib
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from .._columns.rows import Request, Rows, extra
from .._columns.table import Table
from .._output.terminal import quoted, warn
from .layout import Record, layout_of
from .source import Source, check_growth
from .text import NO_NUMBERS, SAMPLE_LINES

MAGIC = b"PK\x03\x04"
_MOST_ROWS, _MOST_EMPTY_CELLS, _LISTED = 2**20, 2 * 10**7, 8


def read_excel(source: Source, request: Request, stream: bool) -> Iterator[Rows]:
    sheets = _chosen(_workbook(source.content()).worksheets, request.sheet)
    for sheet in sheets:
        rows = _rows(sheet, request.decimal or ".")
        if layout := layout_of(rows[:SAMPLE_LINES], request) or layout_of(
            rows[: 8 * SAMPLE_LINES], request
        ):
            break
    else:
        raise ValueError(NO_NUMBERS + ", and with the values of any formulas")
    if len(sheets) > 1:
        warn(f"reading the sheet {quoted(sheet.title)} of {_listed(sheets)}; choose one with --sheet")
    table = Table(layout, request, False)
    for line, row in rows:
        if line >= layout.sample[0][0]:
            table.add(line, row)
    yield from table.read(iter(()), stream)


def _workbook(content: bytes) -> Any:
    with _refusing_damage():
        entries = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if not any(
        entry.filename.startswith("xl/") and entry.filename.endswith("book.xml") for entry in entries
    ):
        raise ValueError(
            "this is a zip archive, but no .xlsx workbook; unpack it, or save the data as CSV"
        )
    check_growth(len(content), sum(entry.file_size for entry in entries), "save the sheet as CSV")
    openpyxl = extra("openpyxl", "Excel")
    with _refusing_damage():
        return openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            yield
    except MemoryError:
        raise
    except Exception:  # openpyxl lets those of zipfile, zlib and the XML parser through
        raise ValueError("the workbook or zip archive is damaged; save it again") from None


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
    return ", ".join(quoted(sheet.title) for sheet in sheets[:_LISTED]) + ", ..." * (
        len(sheets) > _LISTED
    )


def _rows(sheet: Any, decimal: str) -> list[Record]:
    """The rows that hold anything, as an export to CSV would have them."""
    rows: list[Record] = []
    width = spanned = filled = line = 0
    with _refusing_damage():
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
