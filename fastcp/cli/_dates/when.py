"""Which columns of a table say when, judged by their names and their first rows."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._columns.sample import FEWEST, MOSTLY, PARTS, Column, evenly_spaced, orders_rows, runs_one_way
from .._dates.names import names_an_axis, names_times, words
from .._formats.layout import DATE, NUMBER, TEXT, Layout, is_counter
from .._output.terminal import warn
from .periods import counted
from .spellings import ORDERS, is_date, iso

# Even quarters step the same way this often.
_ROUND = 0.7
_SEARCHED = 50
_VAGUE = "period", "time", "zeit"
_CALENDARS = [
    parts.split()
    for parts in ("month day", "week weekday", "week", "yearday", "month", "quarter", "half")
]
_HOUSEKEEPING = re.compile(
    r"export|updat|modif|load|ingest|extract|retriev|revis|as of|birth|fetch|scrap|pull|import|sync"
    r"|insert|generat"
)
_DATE_LIKE = re.compile(r"\b(19|20)\d\d\b|^[A-Z][a-z]{2}[- ]+\d\d?\b|^\d\d?[- ][A-Z][a-z]{2}$")


class When(dict[str, int]):
    """The column of each role.

    A role is one of `PARTS`, or a spelling: "date", "packed", "fiscal year", "short month", "clock",
    "count" or "number".
    """

    @property
    def first(self) -> int:
        return next(iter(self.values()))


def find_when(layout: Layout, free: list[int], spare: bool, keyed: bool = False) -> When | None:
    """The best of the `free` columns. Unless one is `spare`, the only column of numbers is the data."""
    if len(free) > 3 * _SEARCHED:  # each is tried with all the others
        inner = free[_SEARCHED:-_SEARCHED]
        likely = [c for c in inner if layout.kinds[c] != NUMBER or names_times(layout.name(c))]
        free = free[:_SEARCHED] + likely[:_SEARCHED] + free[-_SEARCHED:]
    columns = [Column(layout, place) for place in free if spare or layout.kinds[place] != NUMBER]
    candidates = list(_candidates(columns))
    if not keyed and not any(column.kind == TEXT and len(set(column.cells)) > 1 for column in columns):
        # With no key to start them again, months or weeks that do so have passed into another year.
        candidates = [pair for pair in candidates if not _goes_round(layout, pair[1])]
    if len(candidates) > 1:
        # Beside dates that are in order, those that are not are facts about each row.
        own = (c for c in columns if c.spelling == "date" and not _HOUSEKEEPING.search(c.name))
        ordered = {column.place: _in_order(column.cells) for column in own}
        if any(ordered.values()):
            candidates = [pair for pair in candidates if ordered.get(pair[1].first) is not False]
    if candidates:
        best = max(candidates, key=lambda pair: _rank(layout, *pair))[1]
        _warn_of_rivals(layout, best, [when for _, when in candidates])
        return best
    for column in columns:
        dated = all(map(_DATE_LIKE.search, column.cells)) or column.spelling == "clock"
        if column.kind == TEXT and (column.named_as_time or dated or column.is_part("month")):
            warn(
                f"{layout.describe(column.place)} holds no dates in a known spelling, such as "
                "2020-01-31, so rows are taken in the order of the file"
            )
    if columns and columns[0].place == 0 and counts_rows(layout):
        if "ago" in columns[0].name.split():
            warn(
                f"rows are ordered by {layout.describe(0)}, which puts the newest first; sort them "
                "from the oldest on, and pass --date-column 0"
            )
        return When({"number": 0})
    if backward := next((column for column in columns if _direction(column) < 0), None):
        warn(
            f"{layout.describe(backward.place)} counts down, as if the newest row came first, but rows "
            "are taken in the order of the file; if so, name it with --date-column, or sort them"
        )
    return None


def _goes_round(layout: Layout, when: When) -> bool:
    column = Column(layout, when.first)
    return "number" in when and _is_cycle(column) and not runs_one_way(column.values)


def _is_cycle(column: Column) -> bool:
    parts = "quarter", "month", "week", "day", "hour"
    named = len(column.name) > 2 and any(map(column.is_part, parts))
    return named and column.values.size >= FEWEST and runs_one_way(column.values, _ROUND)


def _direction(column: Column) -> int:
    """1 or -1 if its dates, or the digits in its cells, all but never turn. Otherwise 0."""
    if column.kind == NUMBER:
        counts = column.counts_within(0, 2**63) or is_counter(column.cells)
        keys: list[Any] = column.values.tolist() if counts else []
    else:
        digits = [[int(n) for n in re.findall("[0-9]{1,18}", cell)] for cell in column.cells]
        days = [iso(cell, "dmy" if re.search("[a-zA-Z]{3}", cell) else "ymd") for cell in column.cells]
        keys = days if all(days) else digits
    steps = [(b > a) - (b < a) for a, b in pairwise(keys)]
    return round(np.mean(steps)) if len(steps) >= 2 * FEWEST and abs(np.mean(steps)) > MOSTLY else 0


def _warn_of_rivals(layout: Layout, best: When, candidates: list[When]) -> None:
    own = _direction(Column(layout, best.first))
    for when in candidates:
        if when.first not in best.values() and own * _direction(Column(layout, when.first)) < 0:
            warn(
                f"rows are ordered by {layout.describe(best.first)}, but {layout.describe(when.first)}"
                " runs the other way; choose with --date-column"
            )


def named_when(layout: Layout, named: list[int], free: list[int]) -> When:
    """That of --date-column. One column is completed by those that belong to it."""
    first, *rest = (Column(layout, place) for place in named)
    if not rest:
        columns = [Column(layout, place) for place in free if place != first.place]
        return _from_year(first, columns) or _with_time_of_day(first, columns)
    when = _from_year(first, rest) or _with_time_of_day(first, rest)
    if len(when) == len(named):
        return when
    days = ["year", "month", "day"] if first.counts_within(0, 2999) else [*when][:1]
    roles = [*days, "hour", "minute", "second"]
    if len(named) > len(roles):
        raise ValueError("--date-column names too many columns; give them from the year to the second")
    return When(zip(roles, named, strict=False))


def restating(layout: Layout, columns: list[int], dated: bool) -> list[int]:
    """Those columns of numbers that only say when: once more if it is `dated`, or else in part."""

    def restates(column: Column) -> bool:
        if len(column.cells) >= 2 * FEWEST and is_counter(column.cells):
            return True
        if column.decimal_years or not dated:
            return column.decimal_years or _is_cycle(column)
        part = column.name not in _VAGUE and any(map(column.is_part, PARTS))
        ordered = column.values.size >= FEWEST and runs_one_way(column.values, _ROUND)
        named = column.named_as_time
        return (part and (len(column.name) > 3 or ordered)) or (named and (ordered or column.stamped))

    return [place for place in columns if restates(Column(layout, place))]


def counts_rows(layout: Layout) -> bool:
    cells = layout.cells(0)  # the last may be a total
    return layout.kinds[0] == NUMBER and len(cells) >= FEWEST and is_counter(cells[:-1])


def _candidates(columns: list[Column]) -> Iterator[tuple[int, When]]:
    """Each with a tier: 2 for the calendar, 1 for a clock or years, and 0 for plain numbers."""
    for column in columns:
        others = [other for other in columns if other is not column]
        if when := _from_year(column, others):
            yield 2, when
        elif column.spelling in ("date", "short month") or column.stamped:
            yield 2, _with_time_of_day(column, others)
        elif column.spelling == "fiscal year":
            yield 1, When({"fiscal year": column.place})
        elif column.spelling == "clock":
            if orders_rows(column.clocks):  # and so they are no durations
                yield 1, When({"clock": column.place})
        elif column.spelling == "count":
            counts = np.array([one[1] for one in map(counted, column.cells) if one])
            if runs_one_way(counts, MOSTLY) and evenly_spaced(counts):
                yield 0, When({"count": column.place})
        elif _holds_years(column) or column.decimal_years:
            yield 1, When({"number": column.place})
        elif column.kind == NUMBER and column.named_as_time and _is_axis(column):
            yield 0, When({"number": column.place})


def _is_axis(column: Column) -> bool:
    """A column named "time" may as well hold durations."""
    values = column.values[:-1] if column.values.size > 2 else column.values  # without a total
    plain = names_an_axis(column.header)
    return runs_one_way(values, MOSTLY) and (evenly_spaced(values) or (plain and runs_one_way(values)))


def _holds_years(column: Column) -> bool:
    if not column.counts_within(1000, 2999):
        return False
    unnamed = not column.name and column.counts_within(1800, 2100) and column.values.size >= FEWEST
    likely = (unnamed or column.named_as_time) and evenly_spaced(column.values)
    return column.is_part("year") or (likely and np.ptp(column.values) < 2 * column.values.size)


def _in_order(cells: list[str]) -> bool | None:
    """None for dates that are all the same."""
    if len(set(cells)) < 2:
        return None
    readings = ([iso(cell, order) or "" for cell in cells] for order in ORDERS)
    return any(
        2 * days.count("") < len(days) and runs_one_way(np.unique(days, return_inverse=True)[1], MOSTLY)
        for days in readings
    )


def _rank(layout: Layout, tier: int, when: When) -> tuple[int, ...]:
    """A column of the export's own date, or of each row's month, is not the one."""
    rows = list(zip(*(layout.cells(place) for place in when.values()), strict=False))
    distinct = len(set(rows))
    own = not _HOUSEKEEPING.search(words(layout.name(when.first)))
    written = layout.kinds[when.first] == DATE
    return distinct > 1, own, tier, distinct, written, -when.first


def _from_year(year: Column, others: list[Column]) -> When | None:
    """If `year` is one, and other columns hold its parts."""
    if not year.name and year.counts_within(1800, 2100):
        return _from_unnamed_year(year, others)
    context = [word for word in year.name.split() if word != "year"] if "year" in year.name else []
    # The parts of any date have such names, so these must order the rows.
    qualified = year.is_part("year", context) and runs_one_way(year.values, MOSTLY)
    if not (year.is_part("year") or qualified):
        return None
    for parts in _CALENDARS:
        if len(found := _parts(parts, others, context)) == len(parts):
            daily = parts[-1].endswith("day")
            rest = [column for column in others if column.place not in found.values()]
            return When({"year": year.place} | found | (_time_of_day(rest) if daily else {}))
    return None


def _from_unnamed_year(year: Column, others: list[Column]) -> When | None:
    """Without a header, a month and a day must follow the year, and count the rows on."""
    following = {column.place - year.place: column for column in others}
    columns, packed = {"year": year.place}, year.values
    for offset, part in enumerate(("month", "day", "hour"), 1):
        column = following.get(offset)
        if not (column and column.values.size == packed.size and column.counts_within(*PARTS[part][1:])):
            break
        packed = 100 * packed + column.values
        columns[part] = column.place
        if np.unique(packed).size == packed.size >= FEWEST and runs_one_way(packed):
            quarterly = part == "month" and column.values.max() == 4
            return When({"year": year.place, "quarter": column.place} if quarterly else columns)
    return None


def _with_time_of_day(column: Column, others: list[Column]) -> When:
    role = column.spelling or "date"
    if role not in ("date", "packed") or any(":" in cell for cell in column.cells[:1]):
        return When({role: column.place})
    # Beside days that are all different, a column such as 0:01:30 or 1250 is rather a duration.
    repeats = len(set(column.cells)) < len(column.cells) or len(column.cells) == 1
    near = [
        other
        for other in others
        if other.kind == NUMBER
        or other.named_as_time
        or (other.place == column.place + 1 and (repeats or not other.name or _is_clock_name(other)))
    ]
    return When({role: column.place} | _time_of_day(near, repeats))


def _is_clock_name(column: Column) -> bool:
    return bool(re.search(f"zeit|time|tijd|tid|ora|{PARTS['hour'][0]}", column.name))


def _time_of_day(columns: list[Column], repeats: bool = True) -> dict[str, int]:
    for column in columns:
        timed = [cell for cell in column.cells if ":" in cell and is_date(f"2000-01-01 {cell}")]
        if len(timed) > len(column.cells) / 2 and not re.search("duration|elapsed|length", column.name):
            return {"clock": column.place}
    for column in columns if repeats else ():
        values = column.values
        part = next(filter(column.is_part, ("hhmm", "hhmmss")), None) if values.size >= FEWEST else None
        if part and values.max() >= 100 and (values % 100 < 60).all() and runs_one_way(values, MOSTLY):
            return {part: column.place}
    return _parts(("hour", "minute", "second"), columns)


def _parts(parts: Sequence[str], columns: list[Column], context: Sequence[str] = ()) -> dict[str, int]:
    """Up to the first that no column holds."""
    found: dict[str, int] = {}
    for part in parts:
        places = [c.place for c in columns if c.place not in found.values() and c.is_part(part, context)]
        if not places:
            break
        found[part] = places[0]
    return found
