"""Cells to numbers, with either decimal mark and any usual grouping of thousands."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.types import Floats, Integers
from .._output.terminal import quoted, warn
from .cells import Part, is_numeric, texts
from .missing import blank, is_gap
from .rows import BadLine, Request
from .units import CURRENCIES, conversion, has_known_unit, split_unit

if TYPE_CHECKING:
    from .._formats.layout import Layout

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_UNITS = f"{CURRENCIES}% "
_LONGEST_NUMBER, _ENOUGH_VOTES = 400, 200
# A column's decimal mark comes from this many of its first cells with a point or a comma.
JUDGED = 1000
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


def missing_codes(request: Request) -> list[float]:
    """The numbers among the values of --missing."""
    readings = (number(mark, "." if number(mark, ".") is not None else ",") for mark in request.missing)
    return [value for value in readings if value is not None]


def missing_words(request: Request) -> set[str]:
    return {mark for mark in request.missing if not is_number(mark)}


class NumberReader:
    """Reads one column, a part at a time. Its faults wait for `check`, as not all rows may be used.

    The first cells settle the decimal `mark` and the unit. If a live stream's show none, the first later
    cell that does settles it alone, so that it does not matter how the stream is cut into blocks.
    """

    def __init__(self, layout: "Layout", column: int, request: Request, live: bool) -> None:
        self.column, self.name, self.mark = column, layout.describe(column), request.decimal
        self._layout, self._request, self._live, self._flowing = layout, request, live, False
        self._unit: str | None = None
        self._faults: list[tuple[int, str]] = []
        # A mark that no cell has shown, and whether a cell speaks against taking it for a point.
        self._doubt: BadLine | None = None
        self._contested = False

    def takes(self, values: np.ndarray, marked: bool) -> bool:
        """Whether `values` from a plain parser are what their text, if `marked`, would have given."""
        if (
            values.dtype.kind not in "if"
            or (self._unit or "") not in CURRENCIES
            or np.isinf(values).any()
        ):
            return False
        unsettled = (self.mark is None and marked) or (self._doubt and _has_hundreds(values))
        return values.dtype.kind == "i" or not unsettled

    def read(self, part: Part, lines: Integers) -> Floats:
        if is_numeric(part):
            values, self._unit = part.astype(float), self._unit or ""
            unread = np.isinf(values) if self._request.omit else ~np.isfinite(values)
        else:
            words = missing_words(self._request)
            part = np.array(["" if cell.strip() in words else cell for cell in texts(part)], object)
            self._settle(part, lines)
            values = _plain(part, self._decimal)
            unread = ~np.isfinite(values) if (self._unit or "") in CURRENCIES else values != 0
        if (
            self._layout.separator not in ("", ",")
            and not self._flowing
            and (self._doubt or not self.mark)
        ):
            self._contested = self._contested or _has_hundreds(part)  # as 987 beside 1.012
        for row, cell in zip(np.flatnonzero(unread).tolist(), texts(part[unread]), strict=True):
            if self._faults and not self._request.bounded:  # that one will be raised
                break
            try:
                values[row] = self._value(cell)
            except ValueError as error:
                self._faults.append((lines[row], str(error)))
        self._flowing = self._live
        blank(values, missing_codes(self._request))
        return values

    def check(self, lines: Integers, keep: Any = slice(None)) -> None:
        """Raise the first fault in the `lines` to `keep`."""
        if self._doubt and self._doubt.line <= lines[-1]:
            if self._contested:
                raise self._doubt
            if self._layout.separator == ";":
                warn(f"taking the point for decimals: {self._doubt.fault}")
        if self._faults and (used := np.isin([line for line, _ in self._faults], lines[keep])).any():
            raise BadLine(*self._faults[used.argmax()])
        self._faults = [fault for fault in self._faults if fault[0] > lines[-1]]

    @property
    def _decimal(self) -> str:
        return self.mark or self._layout.decimal or "."

    def _settle(self, cells: np.ndarray, lines: Integers) -> None:
        if self._unit is None:
            amounts = (split_unit(cell) for cell in cells if cell)
            units = (unit for text, unit in amounts if is_number(text) and text != "0")
            self._unit = _commonest(units, 1 if self._flowing else _ENOUGH_VOTES)
        bare = ((line, split_unit(c)[0]) for line, c in zip(lines, cells, strict=True) if _has_mark(c))
        numbers = ((line, text) for line, text in bare if is_number(text))
        if self.mark or not (marked := list(islice(numbers, 1 if self._flowing else JUDGED))):
            return
        shown = shown_mark(text for _, text in marked) or self._layout.decimal
        if not shown and self._layout.separator != ",":
            line, text = marked[0]
            self._contested |= "," in text
            self._doubt = BadLine(
                line,
                f"{quoted(text)} in {self.name} is ambiguous, as its mark may set off decimals or "
                "thousands; name the decimal mark with --decimal . or --decimal ,",
            )
        self.mark = shown or "."

    def _value(self, cell: str) -> float:
        text, unit = split_unit(cell)
        value, usual = number(text, self._decimal), self._unit or ""
        if value is None or not math.isfinite(value):
            if self._request.omit and is_gap(cell):
                return math.nan
            raise ValueError(_fault(cell, self.name, self._decimal))
        if unit and not usual and unit in CURRENCIES:  # accounts give the sign in a few rows only
            usual = self._unit = unit
        nothing = value == 0 and has_known_unit(cell) and "°" not in unit
        if unit == usual or (not unit and usual in CURRENCIES) or nothing:
            return value
        if factor := conversion(unit, usual):
            return value * factor
        if not usual and unit != "%" and not has_known_unit(cell):
            raise ValueError(_fault(cell, self.name, self._decimal))
        others = f"are in {quoted(usual)}" if usual else "have none"
        raise ValueError(
            f"{self.name} has mixed units: {quoted(cell.strip())}, where other cells {others}; "
            "convert them to one"
        )


def _has_hundreds(part: Part) -> bool:
    """Whether any cell is, or could have been, written as three digits."""
    if is_numeric(part):
        return bool((part[(abs(part) >= 100) & (abs(part) < 1000)] % 1 == 0).any())
    return any(map(_HUNDREDS.fullmatch, part))


def _has_mark(cell: str) -> bool:
    return "." in cell or "," in cell


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    readings = ([m for m in ".," if number(c, m) is not None] for c in cells if _has_mark(c))
    return _commonest((marks[0] for marks in readings if len(marks) == 1), _ENOUGH_VOTES)


def _commonest(votes: Iterable[str], most: int) -> str | None:
    return next((vote for vote, _ in Counter(islice(votes, most)).most_common(1)), None)


def _plain(cells: Any, decimal: str) -> Floats:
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
    if is_gap(cell):
        return f"{name} has a missing value ({shown}); pass --nan-policy omit to go on without it"
    if number(cell, decimal) is not None:
        fault = "is infinite; correct it, or empty it and pass --nan-policy omit"
    elif is_number(text := split_unit(cell)[0]) and number(text, decimal) is None:
        fault = f"does not fit the decimal mark {decimal!r}; correct it, or set --decimal"
    else:
        fault = f"is not a number; correct it, or pass --missing {shown} to go on without it"
    return f"{shown} in {name} {fault}"
