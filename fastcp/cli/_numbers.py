"""Cells to numbers, with either decimal mark and any usual grouping of thousands."""

import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from .._core.types import Floats, Integers
from ._rows import BadLine
from ._terminal import quoted

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "--", ".", "?"}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_UNITS = "$€£¥₹% "
_LONGEST_NUMBER, _ENOUGH_VOTES = 400, 200


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    # Groups of two before the last are Indian.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{groups}])(?:(?:\d{{3}}(?P=group))*|(?:\d\d,)+)\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


def is_missing(cell: str) -> bool:
    return cell.strip().translate(_SIGNS).lower() in _MISSING


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def number(cell: str, decimal: str) -> float | None:
    """What `cell` spells with this decimal mark, if anything."""
    text = cell.strip()
    if len(text) > _LONGEST_NUMBER:
        return None
    if not (match := _PATTERNS[decimal].fullmatch(text)):
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            return math.inf
        if not (match := _PATTERNS[decimal].fullmatch(text := _undressed(text))):
            return None
    if match["group"]:
        text = text.replace(match["group"], "")
    return float(text.replace(",", "."))


def _undressed(text: str) -> str:
    """Without a currency or percent sign, in plain digits, and with any minus in front."""
    if not text.isascii():
        if any(unicodedata.category(c) == "No" for c in text):  # 10² is not 102
            return text
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = text.strip(_UNITS)
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip(_UNITS)
    if text.endswith("-"):
        return "-" + text[:-1].strip(_UNITS)
    return "-" + text[1:].lstrip(_UNITS) if text.startswith("-") else text


class NumberReader:
    """Reads the columns of one file. `context` is cells of any column, which may show the mark."""

    def __init__(self, decimal: str | None, separator: str, context: Iterable[str]) -> None:
        self._given, self._separator, self._usual = decimal, separator, _vote(context)
        self._marks: dict[str, str] = {}

    def read(self, cells: Sequence[str], lines: Integers, name: str, omit: bool) -> Floats:
        decimal = self._given or self._decimal(cells, lines, name)
        values = _plain(cells, decimal)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            value = number(cell := cells[row], decimal)
            if value is not None and math.isfinite(value):
                values[row] = value
            elif not (omit and is_missing(cell)):
                raise BadLine(lines[row], _fault(cell, name, decimal))
        return values

    def _decimal(self, cells: Sequence[str], lines: Integers, name: str) -> str:
        if mark := self._marks.get(name) or _vote(cells):
            return self._marks.setdefault(name, mark)
        if self._usual or self._separator == ",":
            return self._usual or "."
        marked = [row for row, cell in enumerate(cells) if _has_mark(cell) and is_number(cell)]
        if not marked:
            return "."
        cell = cells[marked[0]].strip()
        doubt = (
            f"{quoted(cell)} in {name} is ambiguous, as its mark may set off decimals or thousands; "
            "name the decimal mark with --decimal . or --decimal ,"
        )
        # 987 beside 1.012 looks like thousands. If all have the point, only the unit is in doubt.
        if "," in cell or any(re.fullmatch(r"\s*-?\d{3}\s*", other) for other in cells):
            raise BadLine(lines[marked[0]], doubt)
        if self._separator == ";":
            warnings.warn(f"taking the point for decimals: {doubt}", stacklevel=1)
            self._marks[name] = "."
        return "."


def _has_mark(cell: str) -> bool:
    return "." in cell or "," in cell


def _vote(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    readings = ([m for m in ".," if number(c, m) is not None] for c in cells if _has_mark(c))
    votes = Counter(islice((marks[0] for marks in readings if len(marks) == 1), _ENOUGH_VOTES))
    return votes.most_common(1)[0][0] if votes else None


def _plain(cells: Sequence[str], decimal: str) -> Floats:
    """The cells that `float` reads rightly, which is quick, and NaN for the others."""
    if decimal == ",":
        cells = ["" if "." in cell else cell.replace(",", ".") for cell in cells]
    return np.fromiter(map(_float, cells), float, len(cells))


def _float(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        return math.nan


def _fault(cell: str, name: str, decimal: str) -> str:
    shown = quoted(cell.strip())
    if is_missing(cell):
        return f"{name} has a missing value ({shown}); pass --nan-policy omit to go on without it"
    if number(cell, decimal) is not None:
        return f"{shown} in {name} is infinite; correct it, or empty it and pass --nan-policy omit"
    if is_number(cell):
        return (
            f"{shown} in {name} does not fit the decimal mark {decimal!r}; correct it, or set --decimal"
        )
    return f"{shown} in {name} is not a number; correct it, or empty it and pass --nan-policy omit"
