"""Long columns of dates, of which few need to be read.

Cells that follow each other mostly differ in their time of day alone. The first of such a run is its
anchor, and the others lie a known time from it, however the day is spelt. That is six times quicker
than to let pandas apply a format such as %d/%m/%Y %H:%M.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..._core.types import Integers
from .._columns.cells import Part

_COLON, _ZERO = b":0"
_CLOCK = re.compile(rb":(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?")
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_SECOND = 10**9


def find_anchors(columns: Sequence[Part]) -> tuple[Integers, np.ndarray]:
    """The rows of the anchors, and the part of each time that varies in a run.

    `columns` are the dates, or the days and their times.
    """
    if len(columns) == 1 and isinstance(columns[0], np.ndarray) and columns[0].dtype.kind == "M":
        return np.zeros(1, int), columns[0].view(columns[0].dtype.str.replace("M", "m"))
    leads, times = np.ones(len(columns[0]), bool), np.zeros(len(columns[0]), "m8[ns]")
    if any(column.dtype.kind != "S" for column in columns):
        return np.flatnonzero(leads), times
    cells = columns[0] if len(columns) == 1 else np.char.add(np.char.add(columns[0], b" "), columns[1])
    codes, place = cells.view(np.uint8).reshape(len(cells), -1), max(cells[0].find(b":"), 0)
    if (codes[:, place] == _COLON).all():
        leads, times = _runs(codes, place)
        return np.flatnonzero(leads), times
    places = (codes == _COLON).argmax(axis=1)  # as in 9:05 and 10:05
    for colon in np.flatnonzero(np.bincount(places)).tolist():
        rows = np.flatnonzero(places == colon)
        leads[rows], times[rows] = _runs(codes[rows], colon)
    return np.flatnonzero(leads | (np.diff(places, prepend=-1) != 0)), times


def _runs(codes: np.ndarray, colon: int) -> tuple[np.ndarray, np.ndarray]:
    places, times = codes.T.copy(), np.zeros(len(codes), np.int64)
    # The longest shows the form, as 10:00:00.5 does among 10:00:00 and 10:00:01.
    fields = _fields(codes[places[places.any(axis=1).sum() - 1].argmax()].tobytes(), colon)
    valid = np.ones(len(codes), bool)
    for start, stop, limit, size in fields:
        digits = places[start:stop] - np.uint8(_ZERO)
        value = digits[0].astype(np.uint8 if len(digits) == 2 else np.int32)
        for digit in digits[1:]:
            value = 10 * value + digit
        valid &= (digits.max(axis=0) < 10) & (value < limit)
        times += value.astype(np.int64) * size
        places[start:stop] = 0
    leads = np.append(True, (places[:, 1:] != places[:, :-1]).any(axis=0) | ~(valid[1:] & valid[:-1]))
    # In a cell of another form, those digits may mean something else.
    firsts = np.flatnonzero(leads)
    lengths = np.diff(firsts, append=len(codes))
    forms = np.frombuffer(codes[firsts].tobytes().translate(_ZEROED), f"S{codes.shape[1]}")
    repeated = set(forms[lengths > 1].tolist())
    others = [one for one in repeated if _fields(one, colon)[: len(fields)] != fields]
    if others:
        leads |= np.repeat(np.isin(forms, others), lengths)
    return leads, times.view("m8[ns]")


def _fields(cell: bytes, colon: int) -> list[tuple[int, int, int, int]]:
    """The start, stop, limit and nanoseconds of each part of the clock."""
    if cell.find(b":") != colon or not (clock := _CLOCK.match(cell, colon)):
        return []
    if not re.search(rb"[ T]\d\d?$", cell[:colon]):
        return []
    fields = [(*clock.span(1), 60, 60 * _SECOND)]
    if cell[colon - 2 : colon].isdigit() and b"m" not in cell[colon:].lower().replace(b"gmt", b""):
        fields.insert(0, (colon - 2, colon, 24, 3600 * _SECOND))
    if clock[2]:
        fields.append((*clock.span(2), 60, _SECOND))
    if clock[3]:
        fields.append((*clock.span(3), 10 ** len(clock[3]), _SECOND // 10 ** len(clock[3])))
    return fields
