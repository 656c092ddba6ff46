"""Cells to numbers, with either decimal mark and any usual grouping of thousands."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..._core.types import Floats, Integers
from .._output.terminal import quoted, warn
from .cells import Cells, Part, as_cells, is_numeric, texts
from .missing import is_gap
from .rows import BadLine
from .units import CURRENCIES, conversion, has_known_unit, split_unit

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_UNITS = f"{CURRENCIES}% "
_LONGEST_NUMBER, _ENOUGH_VOTES = 400, 200
# A column's decimal mark comes from this many of its first cells with a point or a comma.
_JUDGED = 1000
_HUNDREDS = re.compile(r"\s*-?[1-9]\d\d\s*")


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    # Groups of two before the last are Indian.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{groups}])(?:(?:\d{{3}}(?P=group))*|(?:\d\d,)+)\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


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


def codes(marks: Iterable[str]) -> list[float]:
    """The numbers among the values of --missing."""
    readings = (number(mark, "." if number(mark, ".") is not None else ",") for mark in marks)
    return [value for value in readings if value is not None]


class NumberReader:
    """Reads the columns of one file. `context` is cells of any column, which may show the mark.

    A column's first cells settle its mark and its unit. If they show none, the first later cell that
    does settles it alone, so that it does not matter how a stream is cut into blocks.
    """

    def __init__(self, decimal: str | None, separator: str, context: Iterable[str]) -> None:
        """`separator` is empty for a format that has numbers of its own."""
        self._given, self._separator = decimal, separator
        self._usual = _vote(context) if separator else None
        self._marks: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._seen: dict[str, Cells] = {}

    def read(
        self, cells: Sequence[str], lines: Integers, name: str, omit: bool, keep: Any = None
    ) -> Floats:
        """The values in the rows to `keep`, by default all. Only those can be at fault."""
        cells, keep = as_cells(cells), slice(None) if keep is None else keep
        decimal = self._given or self._marks.get(name) or self._decimal(cells, lines, name)
        if (
            name not in self._units
            and (found := _unit(cells, 1 if name in self._seen else _ENOUGH_VOTES)) is not None
        ):
            self._units[name] = found
        self._seen.setdefault(name, cells if self._separator not in ("", ",") else Cells([]))
        values = np.concatenate([np.empty(0), *(_plain(part, decimal) for part in cells.parts)])[keep]
        unread = ~np.isfinite(values)
        if self._units.get(name, "") not in CURRENCIES:
            unread |= values != 0
        elif omit and unread.any():  # what a parser left as NaN was missing
            typed = np.repeat([is_numeric(part) for part in cells.parts], np.diff(cells.starts))
            unread &= ~(typed[keep].astype(bool) & np.isnan(values))
        if unread.any():
            places = np.flatnonzero(unread)
            for place, row in zip(
                places.tolist(), np.arange(len(cells))[keep][places].tolist(), strict=True
            ):
                values[place] = self._value(cells[row], lines[row], name, decimal, omit)
        return values

    def foresee(self, cells: Cells) -> tuple[str | None, bool]:
        """The mark that any further bare numbers will have, if that is settled.

        With it comes whether a cell such as 987 would still put it in doubt.
        """
        marked = [cell for _, cell in _marked(cells, _JUDGED)]
        if self._given or len(marked) < _JUDGED:
            return self._given, False
        if mark := _vote(marked) or self._usual:
            return mark, False
        return None if any("," in cell for cell in marked) else ".", self._separator != ","

    def _value(self, cell: str, line: int, name: str, decimal: str, omit: bool) -> float:
        text, unit = split_unit(cell)
        value, usual = number(text, decimal), self._units.get(name, "")
        if value is None or not math.isfinite(value):
            if omit and is_gap(cell):
                return math.nan
            raise BadLine(line, _fault(cell, name, decimal))
        if unit and not usual and unit in CURRENCIES:  # accounts give the sign in a few rows only
            usual = self._units[name] = unit
        if (
            unit == usual
            or (not unit and usual in CURRENCIES)
            or (value == 0 and has_known_unit(cell) and "°" not in unit)
        ):
            return value
        if factor := conversion(unit, usual):
            return value * factor
        if not usual and unit != "%" and not has_known_unit(cell):
            raise BadLine(line, _fault(cell, name, decimal))
        others = f"are in {quoted(usual)}" if usual else "have none"
        raise BadLine(
            line,
            f"{name} has mixed units: {quoted(cell.strip())}, where other cells {others}; "
            "convert them to one",
        )

    def _decimal(self, cells: Cells, lines: Integers, name: str) -> str:
        marked = _marked(cells, 1 if name in self._seen else _JUDGED)
        if not marked:
            return self._usual or "."
        mark = _vote(cell for _, cell in marked) or self._usual
        if not mark and self._separator != ",":
            row, cell = marked[0]
            doubt = (
                f"{quoted(cell)} in {name} is ambiguous, as its mark may set off decimals or thousands; "
                "name the decimal mark with --decimal . or --decimal ,"
            )
            # 987 beside 1.012 looks like thousands. If all have the point, only the unit is in doubt.
            if "," in cell or (self._separator and _has_hundreds(self._seen.get(name, cells))):
                raise BadLine(lines[row], doubt)
            if self._separator == ";":
                warn(f"taking the point for decimals: {doubt}")
        return self._marks.setdefault(name, mark or ".")


def in_hundreds(values: np.ndarray) -> bool:
    """Whether any of the values could have been written as three digits."""
    return bool((values[(abs(values) >= 100) & (abs(values) < 1000)] % 1 == 0).any())


def _has_hundreds(cells: Cells) -> bool:
    return any(
        in_hundreds(part) if is_numeric(part) else any(map(_HUNDREDS.fullmatch, texts(part)))
        for part in cells.parts
    )


def _marked(cells: Cells, most: int) -> list[tuple[int, str]]:
    """The first numbers with a point or a comma, and their rows."""
    bare = ((row, split_unit(cell)[0]) for row, cell in cells.written() if _has_mark(cell))
    return list(islice(((row, text) for row, text in bare if is_number(text)), most))


def _unit(cells: Cells, most: int) -> str | None:
    """The commonest unit of the first numbers, which is empty if they are bare."""
    amounts = (split_unit(cell) for cell in islice(filter(None, cells), 50 * _JUDGED))
    units = Counter(islice((unit for text, unit in amounts if is_number(text) and text != "0"), most))
    return units.most_common(1)[0][0] if units else None


def _has_mark(cell: str) -> bool:
    return "." in cell or "," in cell


def _vote(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    readings = ([m for m in ".," if number(c, m) is not None] for c in cells if _has_mark(c))
    votes = Counter(islice((marks[0] for marks in readings if len(marks) == 1), _ENOUGH_VOTES))
    return votes.most_common(1)[0][0] if votes else None


def _plain(part: Part, decimal: str) -> Floats:
    """The cells that `float` reads rightly, which is quick, and NaN for the others."""
    if is_numeric(part):
        return part
    cells = texts(part)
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
    if is_gap(cell):
        return f"{name} has a missing value ({shown}); pass --nan-policy omit to go on without it"
    if number(cell, decimal) is not None:
        return f"{shown} in {name} is infinite; correct it, or empty it and pass --nan-policy omit"
    if is_number(text := split_unit(cell)[0]) and number(text, decimal) is None:
        return (
            f"{shown} in {name} does not fit the decimal mark {decimal!r}; correct it, or set --decimal"
        )
    return (
        f"{shown} in {name} is not a number; correct it, or pass --missing {shown} to go on without it"
    )
