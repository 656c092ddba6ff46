"""The cells of a column, which come in parts and read as text however a part is held."""

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from ..._core.types import Integers
from .rows import pandas

# An array of text, of UTF-8 bytes, of numbers or of dates, or a pandas index of dates.
Part: TypeAlias = Any


def texts(part: Part) -> list[str]:
    if part.dtype.kind in "OS":
        return part.tolist() if part.dtype.kind == "O" else list(map(bytes.decode, part.tolist()))
    if isinstance(part, np.ndarray) and part.dtype.kind == "M":
        return part.astype(str).tolist()
    spell, ending = (repr, ".0") if is_numeric(part) else (lambda date: date.isoformat(), "T00:00:00")
    return [spell(value).removesuffix(ending) if value == value else "" for value in part.tolist()]


def texts_at(parts: Sequence[Part], rows: Integers | range) -> np.ndarray:
    """The `rows` must rise. No cell after the last of them is turned into text."""
    count = rows[-1] + 1
    cells = np.fromiter(chain.from_iterable(texts(part[:count]) for part in parts), object, count)
    return cells if len(rows) == count else cells[rows]


def is_numeric(part: Part) -> bool:
    return part.dtype.kind in "iuf"


def as_key(cell: str) -> str:
    """So that names which look the same are one."""
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()


def filled_down(cells: Iterable[str], above: str = "") -> list[str]:
    """With each empty cell as the one above, as where a spreadsheet's cells were merged."""
    return [above := cell.strip() or above for cell in cells]


def codes_of(columns: Sequence[Any]) -> Integers:
    """A number for each row, from 0 in order of appearance, which equal rows share."""
    codes = pandas().factorize(columns[0])[0]
    for column in columns[1:]:
        more = pandas().factorize(column)[0]
        codes = pandas().factorize(codes * (more.max() + 1) + more)[0]
    return codes
