"""Many plain lines at once, through pandas' parser.

A block is taken only if reading it line by line is sure to give the same. Any other is left to that
careful way, which also words every error.
"""

import io
import re
import warnings
from functools import cache
from typing import Any

import numpy as np

from ..._core.time.times import is_monotonic
from .._columns.missing import USUAL_MARKS
from .._columns.numbers import missing_words
from .._columns.rows import pandas
from .._columns.table import Table
from .layout import records

_NEWLINE, _DATES = ord("\n"), "dates"
# A line that may be a remark, or a row of empty cells.
_NO_ROW = re.compile(rb'\n\s*[#`]|\n[\s",;|\x80-\xff]*\n')
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:[\d:.]+)?")
# Text is held as bytes, which is ten times quicker, with some room beyond the longest of a few rows.
_SEEN, _SPARE_BYTES, _MOST_BYTES = 20, 5, 80


def add_block(table: Table, data: bytes, first: int) -> int:
    """Add the lines of `data` to the table and return their number, or leave them all and return 0."""
    layout, codes = table.layout, np.frombuffer(data, np.uint8)
    count, marks = int(np.count_nonzero(codes == _NEWLINE)), {one.mark for one in table.readers} - {None}
    decimal = "," if "," in marks else "."
    starts = cache(lambda: np.append(0, np.flatnonzero(codes == _NEWLINE) + 1))

    def row(place: int, start: int) -> list[str]:
        line = first + place, data[start : data.index(b"\n", start) + 1].decode()
        return next(records([line], layout.separator))[1] + [""] * len(layout.kinds)

    doubtful = table.request.omit or b"#" in data or b"`" in data  # an empty cell fails otherwise
    if len(marks) > 1 or (doubtful and _NO_ROW.search(b"\n" + data)):
        return 0
    if decimal == layout.separator or (layout.separator == " " and (b'"' in data or not data.isascii())):
        return 0
    ends = [row(0, 0), row(count - 1, data.rfind(b"\n", 0, -1) + 1)]
    seen = ends + [cells for _, cells in layout.sample[:_SEEN]]
    ways = {column: _ways(table, column, seen) for column in table.text_columns}
    while True:
        parts = _parsed(data, table, decimal, {column: own[0] for column, own in ways.items()})
        if not (failed := [c for c in ways if parts and not _is_whole(parts[c], ways[c][0])]):
            break
        ways |= {column: ways[column][1:] for column in failed}
    if not parts or table.remark(ends[1]) or any(len(part) != count for part in parts.values()):
        return 0
    if not all(reader.takes(parts[reader.column], decimal.encode() in data) for reader in table.readers):
        return 0
    lines = np.arange(first, first + count)
    table.add_columns(lines, parts, lambda places: [row(place, starts()[place]) for place in places])
    return count


def _ways(table: Table, column: int, seen: list[list[str]]) -> list[str]:
    """The types that may hold a column of text, the quickest first."""
    cells = [row[column] for row in seen if column < len(row)]
    size = max(map(len, cells)) + _SPARE_BYTES
    dated = column in table.date_columns and all(map(_ISO.fullmatch, cells))
    return [_DATES] * dated + [f"S{size}"] * (size <= _MOST_BYTES) + ["O"]


def _parsed(data: bytes, table: Table, decimal: str, words: dict[int, str]) -> dict[int, Any]:
    """The columns that the table needs, if pandas finds rows of its width."""
    pd, separator, width = pandas(), table.layout.separator, len(table.layout.kinds)
    numbers, dates = {one.column for one in table.readers}, [c for c in words if words[c] == _DATES]
    types = {c: "S1" for c in range(width) if c not in numbers and c not in words}
    types |= {column: kind for column, kind in words.items() if kind != _DATES}
    missing = [*USUAL_MARKS, *missing_words(table.request)] if table.request.omit else []
    # Before 3.1, the default may be wrong in the last digit.
    exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        with warnings.catch_warnings(action="ignore"):  # of dates that it cannot read
            frame = pd.read_csv(
                _Undecoded(data),
                sep={"\0": "\x1a", " ": r"\s+"}.get(separator, separator),  # no line holds \x1a
                header=None,
                dtype=types,
                parse_dates=dates,
                date_format="ISO8601",
                decimal=decimal,
                skipinitialspace=True,
                na_filter=bool(missing),
                na_values=dict.fromkeys(numbers - set(words), missing),
                keep_default_na=False,
                low_memory=False,
                **({} if exact else {"float_precision": "round_trip"}),
            )
    except (ValueError, OverflowError):
        return {}
    used = numbers | set(words) if frame.shape[1] == width else ()
    return {column: np.asarray(frame[column].to_numpy(), types.get(column)) for column in used}


def _is_whole(part: np.ndarray, way: str) -> bool:
    """No text is cut short. Dates out of order may be pandas' readings of "now" or of "2020"."""
    if way == _DATES:
        return part.dtype.kind == "M" and is_monotonic(part.view(np.int64))
    return part.dtype.kind != "S" or not part.view(np.uint8)[part.itemsize - 1 :: part.itemsize].any()


class _Undecoded:
    """pandas would decode a BytesIO, only for its parser to encode it again."""

    def __init__(self, data: bytes) -> None:
        file = io.BytesIO(data)
        self.read, self.__iter__ = file.read, file.__iter__
