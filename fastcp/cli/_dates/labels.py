"""The cells of the columns that say when, as a pandas index."""

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core.types import Integers
from .._columns.cells import Part, codes_of, filled_down, texts
from .._columns.numbers import NumberReader, number
from .._columns.rows import BadLine, Request, pandas
from .._columns.sample import PARTS, Column
from .._formats.layout import NUMBER, Layout
from .._output.terminal import quoted, warn
from .anchors import find_anchors
from .periods import counted, fiscal_year, full_year, part_of_a_year, short_month, unflagged
from .spellings import DateReader, clock_seconds, within
from .stamps import are_serials, epoch_unit, from_epoch, from_serials, packing_of, strays
from .when import When

DAY = np.timedelta64(24, "h")
# At most this share of the steps can be midnights, and one more.
_MIDNIGHTS = 0.2
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_MARKS = {"half": "H", "weekday": "D", "quarter": "Q", "month": "M", "week": "W", "day": "D"}


class LabelReader:
    """The first rows settle the spelling, so that every block of a stream is read alike."""

    def __init__(self, layout: Layout, when: When, request: Request, live: bool) -> None:
        self._columns, self._dates = when, DateReader(request.date_order)
        self._role, first = next(iter(when)), Column(layout, when.first)
        self._header = first.header if len(when) == 1 or self._role != "year" else "date"
        self.name = " with ".join(layout.describe(column) for column in when.values())
        self._zones: list[Any] = []
        self._year, self._opening = "", _opening(layout, when)
        if self._opening and first.kind == NUMBER:
            warn(
                f"the years of {self.name} open in {self._opening[0]} {self._opening[1]}; each is "
                "taken to start in the calendar year that it names"
            )
        weekdays = layout.cells(when["weekday"]) if "weekday" in when else []
        self._first_weekday = int("0" not in weekdays)
        plain, every_row = self._role == "number", replace(request, omit=True, missing=())
        self.numbers = NumberReader(layout, when.first, every_row, live) if plain else None
        self.clear()
        self._packing = first.packing if self._role == "packed" else None
        self._unit = epoch_unit(first.values, first.name) if plain else None
        self._late = layout.serial_offset
        self._serial = plain and are_serials(first.values) and first.stamped
        if self._unit and first.header and not first.named_as_time:
            warn(f"{self.name} is taken for times since 1970; if it is data, name it with --column")
        elif plain and are_serials(first.values) and not self._serial and first.named_as_time:
            warn(
                f"{self.name} is read as plain numbers; if they are a spreadsheet's serial "
                "dates, name the column 'date'"
            )

    def clear(self) -> None:
        """Forget the rows that were added."""
        # The numbers or dates of each part, or else its times from its anchors.
        self._parts: list[Any] = []
        self._anchors: list[Integers] = []
        self._cells: dict[str, list[str]] = {role: [] for role in self._columns}

    def add(self, parts: Mapping[int, Part], lines: Integers) -> None:
        first, *others = own = [parts[column] for column in self._columns.values()]
        dated = self._role == "date" and self._columns.keys() <= {"date", "clock"}
        if self.numbers:
            self._parts.append(self._as_numbers(first, lines, self.numbers))
        elif dated and isinstance(first, pandas().DatetimeIndex) and not others and not first.hasnans:
            self._parts.append(first)
        else:
            rows, times = find_anchors(own) if dated else (slice(None), np.zeros(len(lines), "m8[s]"))
            self._parts.append(times)
            self._anchors.append(lines[rows])
            for cells, part in zip(self._cells.values(), own, strict=True):
                cells += texts(part[rows])
            if self._role == "year":  # a table for the eye names each only once
                years = self._cells["year"][-len(lines) :] = filled_down(texts(first), self._year)
                self._year = years[-1]

    def read(self, lines: Integers) -> Any:
        """The labels of these first `lines` of those that were added."""
        if self.numbers:
            self.numbers.check(lines)
            labels = self._from_numbers(np.concatenate(self._parts)[: len(lines)], lines)
        else:
            labels = self._from_anchors(lines) if self._anchors else self._parts[0][: len(lines)]
        return self._in_one_zone(labels).rename(self._header or None)

    def _in_one_zone(self, labels: Any) -> Any:
        """That of a stream's first block."""
        if labels.dtype.kind != "M":
            return labels
        self._zones = self._zones or [labels.tz]
        if (zone := self._zones[0]) == labels.tz:
            return labels
        return (labels.tz_localize("UTC") if labels.tz is None else labels).tz_convert(zone)

    def _from_anchors(self, lines: Integers) -> Any:
        anchors = np.concatenate(self._anchors)
        anchors = anchors[anchors <= lines[-1]]
        own = {role: np.array(cells[: anchors.size], object) for role, cells in self._cells.items()}
        which = codes_of(list(own.values()))  # a long table has each date many times
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))
        distinct = {role: cells[firsts].tolist() for role, cells in own.items()}
        dates = self._from_text(distinct, anchors[firsts])[which]
        if anchors.size == lines.size:
            return dates
        ticks, start = np.empty(lines.size, np.int64), 0
        for times, own_lines in zip(self._parts, self._anchors, strict=True):
            times = times[: lines.size - start].astype(f"m8[{dates.unit}]", copy=False).view(np.int64)
            places = np.searchsorted(anchors, own_lines[own_lines <= lines[-1]])
            rows = np.searchsorted(lines, anchors[places]) - start
            offsets = np.repeat(dates.asi8[places] - times[rows], np.diff(rows, append=times.size))
            np.add(times, offsets, ticks[start : (start := start + times.size)])
        found = pandas().DatetimeIndex(ticks.view(f"M8[{dates.unit}]"), copy=False)
        return found if dates.tz is None else found.tz_localize("UTC").tz_convert(dates.tz)

    def _from_text(self, own: Mapping[str, Sequence[str]], lines: Integers) -> Any:
        cells = own[self._role]
        if self._role == "clock":
            return _durations(self._each(clock_seconds, cells, lines, "a time of day"))
        if self._role in ("fiscal year", "count"):
            read = fiscal_year if self._role == "fiscal year" else _count
            return pandas().Index(self._each(read, cells, lines, "a time").astype(np.int64))
        parts = {
            role: self._each(partial(_part, role), own[role], lines, f"a valid {role}").astype(np.int64)
            for role in own
            if role in PARTS
        }
        if self._opening:
            parts["year"] += parts[self._opening[0]] < self._opening[1]
        if "hhmmss" in parts:
            parts["hhmm"], parts["second"] = np.divmod(parts["hhmmss"], 100)
        if "hhmm" in parts:
            parts["hour"], parts["minute"] = np.divmod(parts["hhmm"], 100)
        if "weekday" in parts and not self._first_weekday:
            parts["weekday"] += 1
        days = _spelt(parts) if self._role == "year" else list(map(self._spelt_out, cells))
        if "clock" in own:
            days = [f"{day} {clock}" for day, clock in zip(days, own["clock"], strict=True)]
        dates = self._dates.read(days, lines, self.name)
        # Added, as the hours of some tables run to 24.
        seconds = [parts[role] * size for role, size in _SECONDS.items() if role in parts]
        if "yearday" in parts:
            seconds.append((parts["yearday"] - 1) * 86_400)
        return dates + np.sum(seconds, axis=0).astype("m8[s]") if seconds else dates

    def _spelt_out(self, cell: str) -> str:
        if self._role == "short month" and (found := short_month(cell)):
            return f"{full_year(found[1])}-{found[0]:02}"
        return self._packing.spelt(cell) if self._packing else cell

    def _each(
        self, read: Callable[[str], float | None], cells: Sequence[str], lines: Integers, what: str
    ) -> np.ndarray:
        known = {cell: read(cell) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], float)
        if (bad := np.isnan(values)).any():
            raise BadLine(
                lines[bad.argmax()],
                f"{quoted(cells[int(bad.argmax())])} in {self.name} is not {what}; correct it, or pass "
                "--date-column 0 to do without dates",
            )
        return values

    def _as_numbers(self, part: Part, lines: Integers, reader: NumberReader) -> np.ndarray:
        if part.dtype.kind not in "iuf":
            part = np.array(list(map(unflagged, texts(part))), object)
        if self._unit == "ns" and part.dtype.kind in "iO":  # a float lacks the last digits
            with contextlib.suppress(ValueError, OverflowError):
                return part.astype(np.int64)
        return reader.read(part, lines)

    def _from_numbers(self, values: np.ndarray, lines: Integers) -> Any:
        if (missing := np.isnan(values)).any():
            raise BadLine(lines[missing.argmax()], f"{self.name} has no time; fill it in")
        if self._unit or self._serial:
            if (stray := strays(values, self._unit)).any():
                fault = "is not a date in the unit of the others; correct it"
                raise BadLine(lines[stray][0], f"{texts(values[stray])[0]!r} in {self.name} {fault}")
            return pandas().DatetimeIndex(self._stamps(values, self._unit))
        whole = abs(values).max() < 2**53 and (values == np.rint(values)).all()
        return pandas().Index(values.astype(np.int64) if whole else values)

    def _stamps(self, values: np.ndarray, unit: str | None) -> np.ndarray:
        return from_epoch(values, unit) if unit else from_serials(values + self._late)

    def selected(self, labels: Any, request: Request) -> Integers:
        """The rows from --start to --end."""
        keep = np.ones(len(labels), bool)
        for flag, text in ("--start", request.start), ("--end", request.end):
            if text is not None:
                keep &= self._within(labels, text, flag)
        return np.flatnonzero(keep)

    def _within(self, labels: Any, text: str, flag: str) -> np.ndarray:
        text, bound = text.strip(), number(text, ".")
        if labels.dtype.kind == "M":
            own = self._packing if self._packing and self._packing.fits(text) else None
            packing = own or packing_of([text], "")
            unit = None if packing or bound is None else epoch_unit(np.array([bound]))
            if unit or (self._serial and bound and are_serials(np.array([bound]))):
                exact = np.array([int(text) if re.fullmatch("[0-9]+", text) else bound])
                text = f"{self._stamps(exact, unit)[0]}" + "Z" * bool(unit)
            labels = labels.tz_localize("UTC") if self._unit else labels
            text = packing.spelt(text) if packing else self._spelt_out(text)
            return within(labels, text, flag, self._dates.orders)
        if labels.dtype.kind == "m":
            if np.isnan(seconds := clock_seconds(text)):
                raise ValueError(f"{flag} {quoted(text)} does not fit {self.name}; give one like 09:30")
            bound = _durations(np.array([seconds]))[0]
            bound += DAY * int(bound < labels.min() and bound + DAY <= labels.max())
        elif bound is None and (bound := fiscal_year(text) or _count(text)) is None:
            raise ValueError(f"{flag} {quoted(text)} does not fit {self.name}; give a number")
        return labels >= bound if flag == "--start" else labels <= bound


def past_midnights(clocks: np.ndarray) -> np.ndarray:
    """With a day added at each midnight, if the clocks then run one way."""
    for direction in 1, -1:
        steps = np.diff(clocks[::direction])
        falls = steps < -DAY / 2
        set_back = steps[(steps < np.timedelta64(0, "s")) & ~falls]
        forward = set_back.size <= 1 and (set_back >= -DAY / 24).all()
        if 0 < falls.sum() <= 1 + _MIDNIGHTS * steps.size and forward:
            return clocks + DAY * np.append(0, np.cumsum(falls))[::direction]
    return clocks


def _durations(seconds: np.ndarray) -> Any:
    return pandas().TimedeltaIndex(np.rint(seconds * 1e6).astype(np.int64).astype("m8[us]"))


def _count(cell: str) -> int | None:
    return found[1] if (found := counted(cell)) else None


def _part(role: str, cell: str) -> float | None:
    named = part_of_a_year(cell)
    value = named[1] if named and named[0] == role else number(cell, ".")
    if value is None and role == "year":
        return fiscal_year(cell)
    if value is None or not (PARTS[role][1] <= value <= PARTS[role][2]) or value % 1:
        return None
    return full_year(str(int(value))) if role == "year" else value


def _opening(layout: Layout, when: When) -> tuple[str, int] | None:
    """The month or week with which a fiscal year or a season opens, if the first rows show one."""
    role = next((role for role in ("month", "week") if role in when), None)
    if role is None or "year" not in when:
        return None
    years, parts = filled_down(layout.cells(when["year"])), layout.cells(when[role])
    rows = [(_part("year", a), _part(role, b)) for a, b in zip(years, parts, strict=False)]
    known = [(year, part) for year, part in rows if year is not None and part is not None]
    turns = [(min(pair), max(pair)) for pair in pairwise(known) if pair[0][0] != pair[1][0]]
    openings = {new[1] if (new[0] - old[0], new[1] - old[1]) == (1, 1) else 1 for old, new in turns}
    return (role, int(min(openings))) if len(openings) == 1 and min(openings) > 1 else None


def _spelt(parts: dict[str, Integers]) -> list[str]:
    """The year and its parts as text such as 2021M07D31."""
    marks = [(_MARKS[role], parts[role].tolist()) for role in parts if role in _MARKS]
    return [
        f"{year}" + ("".join(f"{mark}{values[row]}" for mark, values in marks) or "M1")
        for row, year in enumerate(parts["year"].tolist())
    ]
