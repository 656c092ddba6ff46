"""What the name and the first rows of a column show it to hold."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._dates.names import names_dates, names_times, words
from .._dates.periods import are_months_of_years, counted, fiscal_year, part_of_a_year, short_month
from .._dates.spellings import clock_seconds, is_date, iso
from .._dates.stamps import Packing, are_serials, epoch_unit, packing_of
from .._formats.layout import DATE, NUMBER, TEXT, Layout
from .missing import is_missing
from .numbers import number

# The names of the parts of a date, and the range of each.
PARTS = {
    "year": (
        r"(fiscal |calendar |financial |iso )?year|yr|yyyy|yy|fy"
        r"|jahr|ann[ée]e|a[ñn]o|anno|jaar|år|rok|год|年",
        0,
        2999,
    ),
    "half": (r"half( year)?|halbjahr|semest(er|re)", 1, 2),
    "quarter": (r"(fiscal )?quarter|qtr|q|quartal|trimestre", 1, 4),
    "month": (r"month|mon|mo|mth|mnth|mm|monat|mois|m[eê]s|mese|maand|må(nad|ned)|месяц|月", 1, 12),
    "week": (r"(iso |epi |mmwr )?week( of year)?|wk|ww|kw|woche|semaine|semana", 0, 53),
    "day": (r"day( of month)?|dy|dd|da|tag|jour|d[ií]a|giorno|dag|день|日", 1, 31),
    "yearday": (r"day( of year)?|doy|yday|julian day|dayofyear", 1, 366),
    "weekday": (r"weekday|day of (the )?week|dayofweek|dow", 0, 7),
    "hhmm": (r"time|hhmm|hrmn|zeit", 0, 2400),
    "hhmmss": (r"time|hhmmss|zeit", 0, 240_000),
    "hour": (r"hour( ending| of day)?|hr|hh|stunde|heure|hora", 0, 24),
    "minute": (r"minute|min|mi|mn|mm", 0, 59),
    "second": (r"second|sec|ss", 0, 60),
}
_NUMBER_WORDS = "number", "num", "no", "nr", "id"
_LETTERS = {"y": "year", "m": "month", "d": "day"}
# With fewer rows, a pattern in numbers is chance.
FEWEST = 5
# Numbers that nothing names as times must be seconds from 2000 to 2040.
_RECENT, _LARGEST_COUNTER = (0.946e9, 2.2e9), 1e11
MOSTLY = 0.8


class Column:
    """What the first rows show of one column."""

    def __init__(self, layout: Layout, place: int) -> None:
        self.place, self.kind, self.header = place, layout.kinds[place], layout.name(place)
        self.name, self.named_as_time = words(self.header), names_times(self.header)
        self.cells = [cell.strip() for cell in layout.cells(place) if not is_missing(cell)]

    @cached_property
    def values(self) -> np.ndarray:
        """Those cells that are numbers."""
        found = (number(cell.replace(",", "."), ".") for cell in self.cells if self.kind == NUMBER)
        return np.array([value for value in found if value is not None])

    @cached_property
    def spelling(self) -> str | None:
        if self.packing:
            return "packed"
        if self.kind == NUMBER:
            return "number"
        years = [cell for cell in self.cells if fiscal_year(cell) is not None]
        months = {cell for cell in self.cells if is_date(cell)} - set(years)
        # A lone 2005-06 is June.
        if self._most(years) and not months and (len(set(years)) > 1 or not iso(years[0], "ymd")):
            return "fiscal year"
        if self.kind == DATE:
            return "date"
        if self._most([cell for cell in self.cells if short_month(cell)]):
            return "short month" if are_months_of_years(self.cells) else None
        if self._most(self.clocks):
            return "clock"
        counts = [one for one in map(counted, self.cells) if one]
        return "count" if self._most(counts) and len({words for words, _ in counts}) == 1 else None

    @cached_property
    def clocks(self) -> np.ndarray:
        seconds = np.array([clock_seconds(cell) for cell in self.cells])
        return seconds[~np.isnan(seconds)]

    @cached_property
    def packing(self) -> Packing | None:
        if self._serial and np.ptp(self.values) < 1000:  # 42004, 42005, ... are not one April each
            return None
        digits = [cell for cell in self.cells if cell[:1].isdigit()]
        return packing_of(digits, self.name) if self._most(digits) else None

    @property
    def _serial(self) -> bool:
        return are_serials(self.values) and bool(re.search("date|datum|fecha", self.name))

    @cached_property
    def stamped(self) -> bool:
        """Whether it holds numbers that are dates."""
        values = self.values
        if self.packing and self.kind != NUMBER:
            return True
        if self.packing:
            distinct = np.unique(values).size
            ordering = runs_one_way(values, MOSTLY) or (
                3 * distinct > values.size and evenly_spaced(values)
            )
            return self.named_as_time or (distinct >= FEWEST and ordering)
        if are_serials(values):
            return self._serial
        if not epoch_unit(values, self.name):
            return False
        seconds = values / 1000 ** ((np.log10(abs(values).max()) - 8) // 3)
        recent = _RECENT[0] < seconds.min() and seconds.max() < _RECENT[1]
        if self.named_as_time:
            return bool(names_dates(self.header) or recent or orders_rows(values))
        # A counter of bytes may pass for seconds, but hardly for milliseconds.
        likely = self.place == 0 or "time" in self.name or values.max() > _LARGEST_COUNTER
        placed = evenly_spaced(values) or (likely and runs_one_way(values))
        return bool(recent and values.size >= FEWEST and placed)

    @cached_property
    def decimal_years(self) -> bool:
        """Such as 1960.04, 1960.12 and so on."""
        values = self.values
        if values.size < 2 * FEWEST or values.min() < 1500 or values.max() > 2200 or not any(values % 1):
            return False
        return runs_one_way(values) and evenly_spaced(values) and np.ptp(values) < values.size / 2

    def is_part(self, part: str, context: Sequence[str] = ()) -> bool:
        """The words of `context`, such as the first of order_month, do not count."""
        pattern, low, high = PARTS[part]
        if part == "year" and self.spelling == "fiscal year":
            return True
        if self.kind == TEXT:
            found = [one for one in map(part_of_a_year, self.cells) if one and one[0] == part]
            return self._most(found) and (self.cells[0].isalpha() or not _is_other_name(self.name))
        name = " ".join(word for word in self.name.split() if word not in (*context, *_NUMBER_WORDS))
        name = _LETTERS.get(name, name)
        named = re.fullmatch(pattern, name) or (name == "period" and part in ("quarter", "month"))
        if part == "year" and self.values.size and self.values.min() < 1000:
            high = 99
        return bool(named and self.counts_within(low, high))

    def counts_within(self, low: int, high: int) -> bool:
        values = self.values
        return bool(values.size and low <= values.min() <= values.max() <= high and not any(values % 1))

    def _most(self, found: Sequence[object] | np.ndarray) -> bool:
        return len(found) > len(self.cells) / 2


def _is_other_name(name: str) -> bool:
    """M1 and Q2 may as well be machines and questions."""
    known = (re.fullmatch(pattern, name) for pattern, _, _ in PARTS.values())
    return bool(name) and not any(known) and not names_times(name)


def orders_rows(values: np.ndarray) -> bool:
    return runs_one_way(values, MOSTLY) or evenly_spaced(values)


def runs_one_way(values: np.ndarray, share: float = 1.0) -> bool:
    steps = np.diff(values)
    return bool(max((steps > 0).sum(), (steps < 0).sum()) >= share * np.count_nonzero(steps))


def evenly_spaced(values: np.ndarray) -> bool:
    """In whatever order, and but for gaps and jitter."""
    steps = np.diff(np.unique(values))
    return bool(steps.size >= 2 and np.mean(abs(steps / np.median(steps) - 1) < 0.15) >= MOSTLY)
