"""Months, quarters, weeks and years as offices spell them. A period stands for its first day."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
MONTHS = {
    name[:size]: number
    for names in _NAMES
    for number, name in enumerate(names.split(), 1)
    for size in (3, 4, 10)
    if name[:size] != "jui"  # June or July
} | {"mrz": 3, "mrt": 3}

_IN_A_YEAR = {"month": 12, "quarter": 4, "half": 2}
_MARK = (
    r"(?:(?P<month>m|mm|month|p)|(?P<quarter>q|qtr|quarter|k|t)|(?P<half>h|s|b)|"
    r"(?P<week>w|wk|week|kw|cw))"
)
_GAP, _YEAR, _SHORT = r"[-/.,:_' ]{0,3}", r"(?P<year>[12]\d{3})", r"(?P<year>[12]\d{3}|\d\d)"
_PART = re.compile(rf"{_MARK}[-. ]?(?P<number>\d\d?)")
_PERIODS = [
    re.compile(rf"(?:fy ?)?{_YEAR}{_GAP}{_PART.pattern}(?:[-d](?P<day>\d\d?))?"),
    re.compile(rf"{_PART.pattern}(?:[-/.,:_' ]{{1,3}}|(?=\d{{4}}$))(?:of |fy ?)?{_YEAR}"),
    re.compile(rf"(?P<quarter>q)(?P<number>\d)(?:[-/' ]{{1,2}}| ?fy ?){_SHORT}"),
    re.compile(rf"(?:fy ?)?{_SHORT}(?:[-/]\d\d(?:\d\d)?)?{_GAP}(?P<quarter>q)(?P<number>\d)"),
    re.compile(r"(?P<year>\d\d)-?(?P<week>w)(?P<number>\d\d)"),
    re.compile(rf"(?P<number>\d)(?:st|nd|rd|th)? ?(?P<quarter>q|qtr|quarter){_GAP}{_SHORT}"),
]
_DAY_OF_YEAR = re.compile(r"(19\d\d|20\d\d)-([0-3]\d\d)")
_FISCAL = re.compile(r"([acfs]y ?)?([12]\d{3}|\d\d)(?: ?(?:[-/\u2013]|to) ?([12]\d{3}|\d\d))?")
# The mark of a provisional figure or of a footnote.
_FLAG = re.compile(r"(?<=\d)(?:[*†]+| ?\([a-z. ]+\)| ?\[[a-z]+(?: \d+)?\]| [pre])$")
_COUNTED = re.compile(r"([^\W\d][^\d]*?)?(\d{1,9})(\D*)")
_TIME_WORD = re.compile(r"(t|d|w|wk|kw|day|week|month|year|hour|period|time|step)[-_. ]*")
_NAME_AND_NUMBER = re.compile(r"([^\W\d]+)[-/.' ]{0,2}(\d\d)|(\d\d?)[-/.' ]{0,2}([^\W\d]+)\.?")


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def unflagged(text: str) -> str:
    return _FLAG.sub("", text)


def counted(cell: str) -> tuple[str, int] | None:
    """The words and the number of a cell that counts time, such as Week 31, d_31 or pop_2005."""
    if not (match := _COUNTED.fullmatch(unflagged(folded(cell)))) or not match[1]:
        return None
    yearly = len(match[2]) == 4 and 1800 <= int(match[2]) <= 2100
    return (match[1] + match[3], int(match[2])) if yearly or _TIME_WORD.fullmatch(match[1]) else None


def full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 69 else 2000)  # as POSIX has it


def period(text: str, iso_weeks: bool = True) -> str | None:
    """Folded text such as 2021m07, q3 2021 or 2024-w31, in ISO 8601."""
    if (ordinal := _DAY_OF_YEAR.fullmatch(text)) and 1 <= int(ordinal[2]) <= 366:
        return (date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)).isoformat()
    if not (match := _matched(text)):
        return None
    fields = match.groupdict()
    year, number, day = full_year(match["year"]), int(match["number"]), fields.get("day")
    if fields.get("week"):
        return _week(year, number, int(day or 1), iso_weeks)
    count = next(count for unit, count in _IN_A_YEAR.items() if fields.get(unit))
    if not 1 <= number <= count or (day and count != 12):
        return None
    return f"{year}-{(number - 1) * 12 // count + 1:02}" + (f"-{int(day):02}" if day else "")


def length(text: str) -> int:
    """The days of a week, the months of a quarter or half, and for any other date 1."""
    fields = match.groupdict() if (match := _matched(text)) else {}
    lengths = (
        n for unit, n in (("day", 1), ("week", 7), ("quarter", 3), ("half", 6)) if fields.get(unit)
    )
    return next(lengths, 1)


def _matched(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _PERIODS)), None)


def _week(year: int, number: int, day: int, iso: bool) -> str | None:
    if iso:
        try:
            return date.fromisocalendar(year, number, day).isoformat()
        except ValueError:
            return None
    # Other ways to count have a week 0, or a week 53 in other years. This keeps any in order.
    days = min(max(7 * (number - 1) + day, 0), 364)
    return (date(year, 1, 1) + timedelta(days)).isoformat() if number <= 53 else None


def part_of_a_year(cell: str) -> tuple[str, int] | None:
    """The unit and number of a cell such as July, M07 or Q3."""
    if (text := folded(cell).rstrip(".")) in MONTHS:
        return "month", MONTHS[text]
    if match := _PART.fullmatch(text):
        return next(unit for unit in (*_IN_A_YEAR, "week") if match[unit]), int(match["number"])
    return None


def fiscal_year(cell: str) -> int | None:
    """The first year of 2005/06 or 2005-2006, or that of FY05."""
    if not (match := _FISCAL.fullmatch(unflagged(folded(cell)))):
        return None
    marked, first, second = match.groups()
    if second is None:
        return full_year(first) if marked else None
    follows = (full_year(first) + 1 - int(second)) % 10 ** len(second) == 0
    return full_year(first) if follows else None


def short_month(cell: str) -> tuple[int, str] | None:
    """The month and the digits of Jul-21 or 21-Jul, which may be a year or a day."""
    match = _NAME_AND_NUMBER.fullmatch(unflagged(folded(cell)))
    month = match and MONTHS.get(match[1] or match[4])
    return (month, match[2] or match[3]) if match and month else None


def are_months_of_years(cells: Sequence[str]) -> bool:
    """Whether cells such as Jul-21 lie fewer steps apart as months than as days of one year."""
    found = {one for one in map(short_month, cells) if one}
    if not found or any(len(digits) < 2 for _, digits in found):
        return False
    if any(not 1 <= int(digits) <= 31 for _, digits in found):
        return True
    months = np.array([12 * full_year(digits) + month for month, digits in found])
    days = np.array([date(2001, month, 1).toordinal() + int(digits) for month, digits in found])
    return bool(np.ptp(months) < np.ptp(days))
