"""Long columns of dates, of which few need to be read.

Cells that follow each other mostly differ in their time of day alone. The first of such a run is its
anchor, and the others lie a known time from it, however the day is spelt.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Integers
from .._columns.cells import Cells, texts

_COLON, _ZERO = b":0"
_CLOCK = re.compile(rb":(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?")
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_SECOND = 10**9


class Anchors(NamedTuple):
    """The `rows` of the anchors and their `cells`, and the part of each time that varies in a run."""

    rows: Integers
    cells: list[list[str]]
    nanoseconds: Integers


def find_anchors(columns: Sequence[Cells]) -> Anchors:
    """`columns` are the dates, or the days and their times."""
    nanoseconds = np.zeros(len(columns[0]), np.int64)
    rows: list[Integers] = []
    cells: list[list[str]] = [[] for _ in columns]
    for start, *parts in zip(columns[0].starts, *(column.parts for column in columns), strict=False):
        if all(isinstance(part, np.ndarray) and part.dtype.kind == "S" for part in parts):
            whole = parts[0] if len(parts) == 1 else np.char.add(np.char.add(parts[0], b" "), parts[1])
            own = np.flatnonzero(_leads(whole, nanoseconds[start : start + len(whole)]))
        else:
            own = np.arange(len(parts[0]))
        rows.append(start + own)
        for kept, part in zip(cells, parts, strict=True):
            kept += [part[row] for row in own.tolist()] if isinstance(part, list) else texts(part[own])
    return Anchors(np.concatenate(rows), cells, nanoseconds)


def _leads(cells: np.ndarray, nanoseconds: Integers) -> np.ndarray:
    """Which cells are anchors. It fills in the `nanoseconds`."""
    codes = cells.view(np.uint8).reshape(len(cells), -1)
    place = max(cells[0].find(b":"), 0)
    if place and (codes[:, place] == _COLON).all():
        leads, nanoseconds[:] = _runs(codes, place)
        return leads
    places, leads = (codes == _COLON).argmax(axis=1), np.empty(len(cells), bool)  # as in 9:05 and 10:05
    for colon in np.flatnonzero(np.bincount(places)).tolist():
        rows = np.flatnonzero(places == colon)
        leads[rows], nanoseconds[rows] = _runs(codes[rows], colon)
    return leads | (np.diff(places, prepend=-1) != 0)


def _runs(codes: np.ndarray, colon: int) -> tuple[np.ndarray, Integers]:
    # The longest shows the form, as 10:00:00.5 does among 10:00:00 and 10:00:01.
    fields = _fields(codes[(codes[:, -1] > 0).argmax()].tobytes(), colon)
    places, times = codes.T.copy(), np.zeros(len(codes), np.int64)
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
    others = [
        form
        for form in set(forms[lengths > 1].tolist())
        if _fields(form, colon)[: len(fields)] != fields
    ]
    return leads | np.repeat(np.isin(forms, others), lengths) if others else leads, times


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
