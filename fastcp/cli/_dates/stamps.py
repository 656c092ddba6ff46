"""Digits that stand for dates: packed digits, time since 1970, and a spreadsheet's serial days."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .periods import full_year

_YEAR, _MONTH, _DAY = r"(1[6-9]\d\d|20\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_HOUR, _SIXTY = r"([01]\d|2[0-3])", r"([0-5]\d)"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UNIT_IN_NAME = re.compile(r"\b(?:(ms|millis\w*)|(us|μs|micros\w*)|(ns|nanos\w*))\b")
# These seconds are 1973 and 2100.
_FIRST_SECOND, _LAST_SECOND = 1e8, 4.1e9
# Spreadsheets count days from 1899-12-30. These are 1954 and 2064.
_FIRST_SERIAL, _LAST_SERIAL, _UNIX_SERIAL = 20_000, 60_000, 25_569
_DAY_SECONDS = 86_400


_WEEKLY, _QUARTERLY = r"week|\bwk\b|yyyyww|\bkw\b", "quarter|qtr|yyyyq"
_MONTHLY, _DAILY = r"month|monat|period|yymm|mmyy|\bym\b", r"date|datum|fecha|\bday\b|dd|\bdt\b"


class Packing(NamedTuple):
    """Digits that `template` spells out, in a column whose name has `word`."""

    digits: str
    template: str
    word: str = ""

    def fits(self, cell: str) -> bool:
        return bool(re.fullmatch(self.digits + r"(?:\.0)?", cell.strip()))

    def spelt(self, cell: str) -> str:
        match = re.fullmatch(self.digits + r"(?:\.0)?", cell.strip())
        text = match.expand(self.template) if match else cell
        short = match and re.fullmatch(r"(\d\d?)/(\d\d)", text)
        return f"{full_year(short[2])}-{short[1]}" if short else text


_PACKINGS = (
    Packing(_YEAR + r"(?:[-/_ ]|\.(?=\d\d)|(?=\d\d))([0-5]?\d)", r"\1-W\2", _WEEKLY),
    Packing(r"([0-5]?\d)[-/]" + _YEAR, r"\2-W\1", _WEEKLY),
    Packing(_YEAR + "[-/.:_ ]?0?([1-4])", r"\1-Q\2", _QUARTERLY),
    Packing(_YEAR + "[. ]?" + _MONTH, r"\1-\2"),
    Packing(_YEAR + _MONTH + _DAY, r"\1-\2-\3"),
    Packing(_YEAR + _MONTH + _DAY + _HOUR, r"\1-\2-\3T\4:00"),
    Packing(_YEAR + _MONTH + _DAY + _HOUR + _SIXTY, r"\1-\2-\3T\4:\5"),
    Packing(_YEAR + _MONTH + _DAY + _HOUR + _SIXTY + _SIXTY, r"\1-\2-\3T\4:\5:\6"),
    # These could be anything, but for the name of their column.
    Packing(r"(0?[1-9]|1[0-2])\.?" + _YEAR, r"\2-\1", f"{_MONTHLY}|{_DAILY}"),
    Packing(r"(0?[1-9]|1[0-2])[-/](\d\d)", r"\1/\2", "month|monat|mmyy"),
    Packing(r"(\d\d)[-/]?" + _MONTH, r"\2/\1", "month|monat|yymm"),
    Packing(_YEAR + r"([0-3]\d\d)", r"\1-\2", _DAILY),
    Packing(r"([0-3]?\d)([0-3]\d)" + _YEAR, r"\1/\2/\3", _DAILY),
    Packing(r"(\d\d)([0-3]\d)(\d\d)", r"\1/\2/\3", _DAILY),
)


def packing_of(cells: Sequence[str], name: str) -> Packing | None:
    """That of 202107 or 20210731, if all cells have it but for a stray."""
    for packing in _PACKINGS:
        fitting = sum(map(packing.fits, cells))
        if re.search(packing.word, name) and fitting >= max(len(cells) - len(cells) // 20, 1):
            return packing
    return None


def epoch_unit(values: np.ndarray, name: str = "") -> str | None:
    """The unit in which `values` are times since 1970, if there is one."""
    if not values.size or not np.isfinite(values).all() or "ticks" in name:  # .NET counts from year 1
        return None
    stated = _UNIT_IN_NAME.search(name)
    for place, (unit, scale) in enumerate(_PER_SECOND.items()):
        seconds = values / scale
        if _FIRST_SECOND <= abs(seconds).max() < _LAST_SECOND:
            # Times that pass through 1970 are more likely a stopwatch's, unless they are midnights.
            dated = seconds.min() >= _FIRST_SECOND or not (seconds % _DAY_SECONDS).any()
            return unit if dated and (not stated or stated.lastindex == place) else None
    return None


def from_epoch(values: np.ndarray, unit: str) -> np.ndarray:
    """Dates in UTC. Fractions are kept to the microsecond."""
    if values.dtype.kind == "f" and unit in ("s", "ms") and (values % 1).any():
        return np.rint(values * (10**6 // _PER_SECOND[unit])).astype(np.int64).astype("M8[us]")
    return values.astype(np.int64).astype(f"M8[{unit}]")


def are_serials(values: np.ndarray) -> bool:
    return bool(values.size and values.min() > _FIRST_SERIAL and values.max() < _LAST_SERIAL)


def from_serials(values: np.ndarray) -> np.ndarray:
    return np.rint((values - _UNIX_SERIAL) * _DAY_SECONDS).astype(np.int64).astype("M8[s]")


def strays(values: np.ndarray, unit: str | None) -> np.ndarray:
    """Which values are in another unit than the rest, which are times since 1970 or else serials."""
    if unit is None:
        return (values < 0) | (values > 2 * _LAST_SERIAL)
    seconds = values / _PER_SECOND[unit]
    return (abs(seconds) > 2 * _LAST_SECOND) | (
        (abs(seconds) < _FIRST_SECOND / 10) & (seconds % _DAY_SECONDS > 0)
    )
