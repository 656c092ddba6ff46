"""Cells to dates and times. A date is rewritten as ISO 8601, which pandas reads without guessing."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..._core.types import Integers
from .._columns.rows import BadLine, pandas
from .._output.terminal import quoted, warn
from .periods import MONTHS, fiscal_year, folded, full_year, length, period, unflagged

ORDERS = "dmy", "mdy", "ymd"
# 19JAN02 is a day of 2002, unless only the other reading puts the rows in order.
_SHORT_NAMED = re.compile(r"\d\d\W?[a-z]{3}\W?\d\d")

_ZONE_NAME = r"(?:[a-z]{1,3}[sd]t|[cewm]et|[cew]at|eat|msk|[hs][kg]t|ict|brt|wib|[cemp]t)"
_CLOCK = re.compile(
    r"(?:(?<=\d)[t_:]|,? (?:at |@ |- )?|^)(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    rf" ?(z|utc|gmt)?([+-]\d\d(?::?\d\d)?)?(?: ?(?:utc|{_ZONE_NAME}))?(?:$|,? )"
)
# A time without colons, as in 20200131T120000 and 2020-01-31_12-00-00, or an hour alone.
_BARE_CLOCK = re.compile(r"(\d{8}|\d{4}-\d\d-\d\d)[t_ ](\d\d)(?:[-.h]?(\d\d)(?:[-.]?(\d\d))?)?(z?)")
_EXIF = re.compile(r"^(\d{4}):(\d\d):(?=\d\d )")
_PACKED_DAY = re.compile(r"([12]\d{3})(\d\d)(\d\d)")
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|(?<= )(?:de|of)(?= )"
)
_GAP = re.compile(r"[-/.,:_ 年月日년월일]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)")
_WRAPPING = re.compile(r"^(?:week (?:of|ending|\w+ing)|w/[ce]) |^[\['=\"]+|[\]\"]$")
_NAMED_ZONE = re.compile(r"\[(?:\w+/[\w/]+|utc|gmt)\]$")
_SPAN = re.compile(r" (?:[-\u2013]|to) |(?<=\d\d-\d\d)/(?=\d{4}-)")
_SINCE_1970 = re.compile(r"/date\((\d{11,13})(?:[+-]\d{4})?\)/")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d(?::?\d\d)?)$")
_END_OF_DAY = re.compile(r"T24:00(?!:(?!00))")
_DAY_AND_MONTH = re.compile(r"\s*(\d\d?)[-/.](\d\d?)[-/.]")
_LONE_CLOCK = re.compile(
    r"(?:(\d{1,5}) days? )?(\d{1,4})(?:[:h]([0-5]\d)(?::([0-5]\d(?:[.,:]\d{1,9})?))?|(?=\s?[ap]m))"
    r"\s?(?:([ap])\.?m\.?)?\s?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?|[-\u2013] ?\d\d?:\d\d)?",
    re.I | re.A,
)
_STOPWATCH = re.compile(r"(\d\d?):([0-5]\d\.\d+)", re.A)
_LONGEST_DATE = 80


def is_date(cell: str) -> bool:
    return any(iso(cell, order) for order in ORDERS) or fiscal_year(cell) is not None


def iso(cell: str, order: str) -> str | None:
    """`cell` in ISO 8601, as precise as it was written. `order` counts only where it is needed."""
    text, clock = _split(cell)
    return (day := _day(text, order)) and day + clock


def clock_seconds(cell: str) -> float:
    """The seconds from midnight to 09:30 or 9:30:00 AM, or NaN."""
    if lap := _STOPWATCH.fullmatch(cell.strip()):
        return 60 * int(lap[1]) + float(lap[2])
    if len(cell) > _LONGEST_DATE or not (match := _LONE_CLOCK.fullmatch(cell.strip())):
        return math.nan
    days, hour, minute, seconds, half = match.groups("0")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if match[5] else int(hour)
    return 3600 * (24 * int(days) + hours) + 60 * int(minute) + float(re.sub("[,:]", ".", seconds))


def hides_its_order(cell: str) -> bool:
    """As 03/04/2020 does."""
    return bool((date := _DAY_AND_MONTH.match(cell)) and max(int(date[1]), int(date[2])) <= 12)


def _split(cell: str) -> tuple[str, str]:
    """The day as it was written, and any time of day in ISO 8601."""
    if len(text := cell.strip()) > _LONGEST_DATE:
        return "", ""
    text = folded(text)
    if stamp := _SINCE_1970.fullmatch(text):  # as .NET writes JSON
        text = str(np.datetime64(int(stamp[1]), "ms")).lower()
    text = _WRAPPING.sub("", unflagged(_NAMED_ZONE.sub("", text)))
    if len(ends := _SPAN.split(text)) == 2 and all(map(is_date, ends)):
        text = ends[0]
    text = _EXIF.sub(r"\1-\2-", text)
    if bare := _BARE_CLOCK.fullmatch(text):
        text = f"{bare[1]}t{bare[2]}:{bare[3] or '00'}:{bare[4] or '00'}{bare[5]}"
    if not (clock := _CLOCK.search(text)):
        return text, ""
    hour, minute, seconds, half, utc, offset = clock.groups("")
    if (minute, seconds[:3]) == ("59", ":60"):  # a leap second, which pandas has no place for
        seconds = ":59.999"
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = offset or "Z" * bool(utc)
    day = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    if packed := _PACKED_DAY.fullmatch(day):
        day = "-".join(packed.groups())
    return day, f"T{hours:02}:{minute}{seconds.replace(',', '.')}{zone}"


@lru_cache(maxsize=1024)
def _day(text: str, order: str, iso_weeks: bool = True) -> str | None:
    if start := period(text, iso_weeks):
        return start
    if text.startswith("-"):  # a negative number
        return None
    parts = _GAP.split(_FILLER.sub("", text).strip(" ,.日月일"))
    named = [part for part in parts if part in MONTHS]
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    if len(named) > 1 or len(named) + len(digits) != len(parts) or len(parts) not in (2, 3):
        return None
    if len(parts) == 2:
        year, month = sorted(parts, key=lambda part: not (part in digits and len(part) == 4))
        fields, whole = {"y": year, "m": month}, len(year) == 4 and year in digits and year[0] in "12"
        if not whole or not (named or re.search("[-/:_年년]", text)):
            return None
    elif ":" in text and len(parts[0]) != 4:  # a time of day
        return None
    elif named:
        year_first = len(digits[0]) == 4 or (order == "ymd" and _SHORT_NAMED.fullmatch(text))
        fields = dict(zip("yd" if year_first else "dy", digits, strict=True), m=named[0])
    else:
        fields = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
    year, day = fields["y"], fields.get("d", "1")
    number = MONTHS.get(fields["m"]) or int(fields["m"])
    if len(year) not in (2, 4) or len(day) > 2 or not (1 <= number <= 12 and 1 <= int(day) <= 31):
        return None
    return f"{full_year(year):04}-{number:02}" + f"-{int(day):02}" * ("d" in fields)


class DateReader:
    """Reads one column in the order of day, month and year that fits it, and then keeps to that.

    Among several that fit, it prefers one under which the rows are in sequence.
    """

    def __init__(self, order: str | None) -> None:
        self.orders: Sequence[str] = [order] if order else ORDERS
        self._iso_weeks = True

    def read(self, cells: Sequence[str], lines: Integers, name: str) -> Any:
        cells = [cell.strip() for cell in cells]
        if all(map(_ISO.match, cells)) and not (dates := _timestamps(cells)).hasnans:
            return dates
        parts = list(map(_split, cells))
        if self._iso_weeks and (odd := [t for t, _ in parts if "w" in t and _is_odd_week(t)]):
            self._iso_weeks = False
            warn(
                f"{quoted(odd[0])} in {name} is no ISO week, so weeks count from the start of each year"
            )
        readings = {order: self._reading(parts, order) for order in self.orders}
        ordered = [order for order, dates in readings.items() if _in_sequence(dates)]
        if len(readings) > 1 and ordered != ["ymd"] and any(_SHORT_NAMED.fullmatch(t) for t, _ in parts):
            readings.pop("ymd", None)
        faults = {order: int(dates.isna().sum()) for order, dates in readings.items()}
        best = [order for order in readings if faults[order] == min(faults.values())]
        # Many a 31/01/20 could be a day of 2031, but seldom in sequence.
        best = [o for o in best if o in ordered] or [o for o in best if o != "ymd"] or best
        dates = readings[best[0]]
        if dates.hasnans:
            row = dates.isna().argmax()
            raise BadLine(
                lines[row],
                f"{quoted(cells[row])} in {name} is not a date"
                + f" in the order {best[0]}" * is_date(cells[row]) * (len(best) == 1)
                + "; correct it, or pass --date-column 0 to do without dates",
            )
        for order in best[1:]:
            if (differs := dates != readings[order]).any():
                flags = " or ".join(f"--date-order {order}" for order in best)
                raise BadLine(
                    lines[row := differs.argmax()],
                    f"the date {quoted(cells[row])} in {name} is ambiguous, as no row shows which "
                    f"number is the day and which the month; pass {flags}",
                )
        self.orders = best
        return dates

    def _reading(self, parts: list[tuple[str, str]], order: str) -> Any:
        return _timestamps(
            [(day := _day(text, order, self._iso_weeks)) and day + clock for text, clock in parts]
        )


def _is_odd_week(text: str) -> bool:
    return period(text) is None and period(text, iso_weeks=False) is not None


def _in_sequence(dates: Any) -> bool:
    days = dates.normalize()
    return days.is_monotonic_increasing or days.is_monotonic_decreasing


def _timestamps(texts: Sequence[Any]) -> Any:
    """With the offset that all of them share, in UTC if they have several, and else with none."""
    dates = pandas().to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if dates.hasnans and any(ends := [bool(text and _END_OF_DAY.search(text)) for text in texts]):
        starts = [text and _END_OF_DAY.sub("T00:00", text) for text in texts]
        return _timestamps(starts) + np.array(ends).astype("m8[D]")
    if dates.hasnans or not (zone := _ZONE.search(texts[0])):
        return dates.tz_localize(None)
    shared = all(text.endswith(zone[1]) for text in texts)
    return dates.tz_convert(pandas().Timestamp(texts[0]).tz) if shared else dates


def within(dates: Any, text: str, flag: str, orders: Sequence[str]) -> np.ndarray:
    """Which dates the bound of --start or --end lets through. A period counts as a whole."""
    spellings = {text} if re.fullmatch("[0-9]{4}", text) else {iso(text, order) for order in orders}
    found = [spelling for spelling in spellings if spelling]
    if len(found) != 1 or (bound := _timestamps(found)).hasnans:
        fault = "is ambiguous" if len(found) > 1 else "is not a date"
        raise ValueError(f"{flag} {quoted(text)} {fault}; write it as 2020-01-31 or 2020-01-31T12:00")
    if bound.tz is None or dates.tz is None:
        dates, bound = dates.tz_localize(None), bound.tz_localize(None)
    if flag == "--start" or "T" in found[0]:
        return dates >= bound[0] if flag == "--start" else dates <= bound[0]
    first = np.datetime64(found[0])
    unit: Any = np.datetime_data(first.dtype)[0]
    return dates.to_numpy().astype(first.dtype) < first + np.timedelta64(length(folded(text)), unit)
