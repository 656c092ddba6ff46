"""What the names of columns say about time: that a column holds times, or that its name is one."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

import numpy as np

from .periods import counted, folded, part_of_a_year, short_month, unflagged
from .spellings import clock_seconds, is_date
from .stamps import packing_of

_DATE_NAME = re.compile(
    r"(.* )?(date|datum|fecha|datetime|timestamp|time stamp|epoch|unix|unixtime)\b.*"
)
_TIME_NAME = re.compile(
    r"(time|zeit|period|year ?(month|week|quarter)|yyyy\w+|month|week|quarter|day|ts|dt|ds"
    r"|monat|yymm(dd)?|[dm]{2,4}yy(yy)?|hhmm(ss)?|t|when|stamp|start|step|iter(ation)?"
    r"|created|updated|modified|recorded|observed|received|logged|.* (at|ts))"
    r"( (s|ms|us|ns|millis|micros|nanos|\w*seconds|secs?|min|h|utc|key|id|on|time))*"
)
# With these names, plain numbers need not be evenly spaced to be the labels.
_AXIS_NAME = re.compile(r"(date|datum|fecha|datetime|time|timestamp|year|epoch)( ?[(\[].*)?|.*[ _]date")
# R, the FAO and the IMF put a letter before a year, and the World Bank repeats it in brackets.
_DRESSED = re.compile(r"(?:[XYF]|YR)?([12]\d{3}(?:[-./MQ]?\d\d?)*?)(?:\.0)?(?: \[YR\d{4}\])?")
_YEAR = re.compile(r"1[5-9]\d\d|2[01]\d\d")
_SINCE_1970 = re.compile(r"1[0-9]{8}0(?:000)?")
_FEWEST, _FEWEST_COUNTED, _LONGEST_STEP = 5, 20, 10
# The header is among this many first rows.
_HIGHEST = 20


def words(name: str) -> str:
    """A name such as createdAt or time_(ms), as plain words."""
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def names_dates(header: str) -> bool:
    return bool(_DATE_NAME.fullmatch(words(header)))


def names_an_axis(header: str) -> bool:
    return bool(_AXIS_NAME.fullmatch(folded(header)))


def names_times(header: str) -> bool:
    """T is rather a temperature."""
    timed = header != "T" and _TIME_NAME.fullmatch(words(header))
    return bool(timed) or names_dates(header) or names_an_axis(header)


def time_in(name: str) -> str:
    """The time that a column is named for, or nothing."""
    text = unflagged(name.strip())
    text = match[1] if (match := _DRESSED.fullmatch(text)) else text
    if _YEAR.fullmatch(text) or short_month(text) or is_date(text) or packing_of([text], ""):
        return text
    return text if clock_seconds(text) >= 0 or _SINCE_1970.fullmatch(text) else ""


def times_in(names: Sequence[str]) -> list[str]:
    """Of a run of names that `time_names` has found."""
    return [time_in(name) or str((_count(name) or ("", ""))[1]) for name in names]


def _count(name: str) -> tuple[str, int] | None:
    return ("", int(name)) if re.fullmatch("[0-9]{1,6}", name.strip()) else counted(name)


def _counting_names(row: Sequence[str]) -> list[int]:
    """Names such as Week 1, Week 2 and so on, after that of a key. A few may as well be sensors."""
    if len(row) <= _FEWEST_COUNTED or not (last := _count(row[-1])) or re.search("[0-9]", row[0]):
        return []
    columns = range(len(row) - 1, 0, -1)
    run = list(takewhile(lambda c: _count(row[c]) == (last[0], last[1] + c - columns[0]), columns))
    return run[::-1] if len(run) >= _FEWEST_COUNTED and (last[0] or last[1] <= len(run)) else []


def parts_of_a_year(row: Sequence[str]) -> list[int]:
    """The columns that are named for all the months, or all the quarters."""
    found = {column: part for column, name in enumerate(row) if (part := part_of_a_year(name))}
    for unit, count in ("month", 12), ("quarter", 4):
        columns = [column for column, part in found.items() if part[0] == unit]
        if [found[column][1] for column in columns] == list(range(1, count + 1)):
            return columns
    return []


def time_names(row: Sequence[str]) -> list[int]:
    """The columns of a row that are times, if it ends in a run of them."""
    if len(row) < _FEWEST or not any(map(time_in, row[-_FEWEST:])):
        return _counting_names(row)
    times = {column: time for column, name in enumerate(row) if (time := time_in(name))}
    if len(set(times.values())) < max(len(times), _FEWEST) or max(times) - min(times) >= len(times):
        return []
    if all(map(str.isdigit, times.values())):  # which may be data
        steps = np.diff([int(time) for time in times.values()])
        usual = np.median(steps)
        short = abs(usual) <= _LONGEST_STEP or all(map(_SINCE_1970.fullmatch, times.values()))
        if (steps * usual <= 0).any() or np.mean(steps == usual) < 0.6 or not short:
            return []
    return list(times)


def without_times(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Numbered rows, with words for the times of a header, which would pass for data."""
    for place, ((line, row), (_, below)) in enumerate(pairwise(rows[:_HIGHEST])):
        if times := set(time_names(row)):
            if time_names(below):
                break
            words = [f"time {column}" if column in times else cell for column, cell in enumerate(row)]
            return [*rows[:place], (line, words), *rows[place + 1 :]]
    return rows
