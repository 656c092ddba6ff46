"""Many plain lines at once, through pandas' parser.

A block is taken only if reading it line by line is sure to give the same. Any other is left to that
careful way, which also words every error.
"""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._columns.missing import USUAL_MARKS
from .._columns.numbers import missing_words
from .._columns.rows import pandas
from .._columns.table import Table
from .layout import records

_NEWLINE, _QUOTE = b'\n"'
# The first bytes of a row that may be empty or a remark. The last three start wide spaces.
_DOUBTFUL_START = np.isin(np.arange(256), [*range(33), *b'",;|#`\xc2\xe2\xe3'])
# Text is held as bytes, which is ten times quicker, with this much room beyond the sample's longest.
_SPARE_BYTES, _MOST_BYTES = 5, 80


def add_block(table: Table, text: str, first: int) -> int:
    """Add the lines of `text` to the table and return their number, or leave them all and return 0."""
    layout, data = table.layout, text.encode()
    codes = np.frombuffer(data, np.uint8)
    bounds = np.append(0, np.flatnonzero(codes == _NEWLINE) + 1)
    starts, marks = bounds[:-1], {reader.mark for reader in table.readers} - {None}
    decimal = "," if "," in marks else "."

    def rows(places: Sequence[int]) -> list[list[str]]:
        lines = [data[bounds[place] : bounds[place + 1]].decode() for place in places]
        return [row + [""] * len(layout.kinds) for _, row in records(enumerate(lines), layout.separator)]

    if len(marks) > 1 or _DOUBTFUL_START[codes[starts + (codes[starts] == _QUOTE)]].any():
        return 0
    if decimal == layout.separator or (layout.separator == " " and ('"' in text or not text.isascii())):
        return 0
    sizes = [len(cell) for column in table.text_columns for cell in layout.cells(column)]
    parts = _parsed(data, table, decimal, f"S{min(max(sizes, default=0) + _SPARE_BYTES, _MOST_BYTES)}")
    if any(part.dtype.kind == "S" and _is_cut(part) for part in parts.values()):
        parts = _parsed(data, table, decimal, "O")
    if not parts or any(len(part) != starts.size for part in parts.values()):
        return 0
    marked = decimal in text
    if not all(reader.takes(parts[reader.column], marked) for reader in table.readers):
        return 0
    if table.remark(rows([starts.size - 1])[0]):
        return 0
    table.add_columns(np.arange(first, first + starts.size), parts, rows)
    return starts.size


def _parsed(data: bytes, table: Table, decimal: str, text_type: str) -> dict[int, Any]:
    """The columns that the table needs, if pandas finds rows of its width."""
    pd, separator, width = pandas(), table.layout.separator, len(table.layout.kinds)
    numbers, words = {reader.column for reader in table.readers}, table.text_columns
    types = {
        c: text_type if c in words else "S1" for c in range(width) if c in words or c not in numbers
    }
    missing = [*USUAL_MARKS, *missing_words(table.request)] if table.request.omit else []
    # Before 3.1, the default may be wrong in the last digit.
    exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep={"\0": "\x1a", " ": r"\s+"}.get(separator, separator),  # no line holds \x1a
            header=None,
            dtype=types,
            decimal=decimal,
            skipinitialspace=True,
            na_filter=bool(missing),
            na_values=dict.fromkeys(numbers - words, missing),
            keep_default_na=False,
            low_memory=False,
            **({} if exact else {"float_precision": "round_trip"}),
        )
    except (ValueError, OverflowError):
        return {}
    used = numbers | words if frame.shape[1] == width else ()
    return {column: np.asarray(frame[column].to_numpy(), types.get(column)) for column in used}


def _is_cut(cells: np.ndarray) -> bool:
    return bool(cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any())
