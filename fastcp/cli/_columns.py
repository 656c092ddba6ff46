"""Which columns of a table are the data, and which one says when."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

from ._dates import is_date
from ._layout import DATE, MISSING, NUMBER, TEXT, Layout, is_counter
from ._rows import Request
from ._terminal import quoted

_TIME_NAME = re.compile(r"(date|datum|fecha|datetime|time|timestamp|year|epoch)( ?[(\[].*)?|.*[ _]date")
_DATE_LIKE = re.compile(r"\b(19|20)\d\d\b|^[A-Z][a-z]{2}-\d\d$|^\d\d?-[A-Z][a-z]{2}$")
_LISTED = 8


def describe(layout: Layout, column: int) -> str:
    return f"column {column + 1}" + f" ({quoted(layout.name(column))})" * bool(layout.name(column))


def choose_columns(layout: Layout, request: Request) -> tuple[list[int], list[int], int | None]:
    """The columns of values, those of covariates, and any of dates or times. All count from 0."""
    chosen = [find_column(text, layout.headers, len(layout.kinds)) for text in request.columns]
    drivers = find_covariates(request, chosen, layout.headers, len(layout.kinds))
    if request.date_column is None:
        when = _time_column(layout, chosen, drivers)
    elif request.date_column == "0":
        when = None
    else:
        when = find_column(request.date_column, layout.headers, len(layout.kinds))
    if chosen:
        return chosen, drivers, when
    numeric = [c for c, kind in enumerate(layout.kinds) if kind == NUMBER and c not in (when, *drivers)]
    if len(numeric) > 1 and numeric[0] == 0 and _counts_rows(layout):
        del numeric[0]
    if not numeric:
        raise ValueError("no column holds numbers, apart from any times and covariates")
    if len(numeric) > 1 and not request.several:
        hint = ", or pass --decimal , if each line is one number" * (
            layout.kinds == [NUMBER] * 2 and layout.separator == "," and not layout.headers
        )
        listed = _listing(numeric, layout.headers)
        raise ValueError(f"several columns hold numbers ({listed}); choose one with --column{hint}")
    for column, kind in enumerate(layout.kinds):
        if kind == MISSING and layout.name(column):
            warnings.warn(f"{describe(layout, column)} starts empty, and is left out", stacklevel=1)
    return numeric, drivers, when


def find_column(text: str, headers: Sequence[Sequence[str]], width: int) -> int:
    if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= width:
        return int(text) - 1
    for spelling in (str, _folded):
        for names in headers:
            found = [c for c, name in enumerate(names) if name and spelling(name) == spelling(text)]
            if len(found) > 1:
                listed = _listing(found, [names])
                raise ValueError(f"several columns are named {quoted(text)} ({listed}); give a number")
            if found:
                return found[0]
    listed = f": {_listing(range(width), headers)}" if headers else ", as the columns have no names"
    raise ValueError(f"there is no column {quoted(text)}; give a number from 1 to {width}{listed}")


def find_covariates(
    request: Request, chosen: list[int], headers: Sequence[Sequence[str]], width: int
) -> list[int]:
    drivers: list[int] = []
    for text in request.covariates:
        try:
            drivers.append(find_column(text, headers, width))
        except ValueError:
            if "," not in text:  # a name may hold a comma, and otherwise it parts several
                raise
            drivers += [find_column(part.strip(), headers, width) for part in text.split(",")]
    if len({*chosen, *drivers}) < len({*chosen}) + len(drivers):
        raise ValueError(
            "a column of --covariates is also a --column, or is given twice; name each once"
        )
    return drivers


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _listing(columns: Sequence[int], headers: Sequence[Sequence[str]]) -> str:
    shown = [f"{c + 1} {quoted(headers[0][c])}" if headers else str(c + 1) for c in columns[:_LISTED]]
    return ", ".join(shown) + ", ..." * (len(columns) > _LISTED)


def _counts_rows(layout: Layout) -> bool:
    cells = layout.cells(0)
    return len(cells) > 4 and is_counter(cells[:-1])  # the last may be a total


def _time_column(layout: Layout, chosen: list[int], drivers: list[int]) -> int | None:
    others = [column for column in range(len(layout.kinds)) if column not in chosen + drivers]
    if dated := [column for column in others if layout.kinds[column] == DATE]:
        return dated[0]
    spare = bool(chosen) or layout.kinds.count(NUMBER) > 1 + len(drivers)
    for column in others:
        if _TIME_NAME.fullmatch(_folded(layout.name(column))):
            if layout.kinds[column] == NUMBER and spare and _runs_one_way(layout.cells(column)[:-1]):
                return column
            if layout.kinds[column] == TEXT:
                _warn_of_spelling(layout, column)
        elif layout.kinds[column] == TEXT and all(map(_DATE_LIKE.search, layout.cells(column))):
            _warn_of_spelling(layout, column)
    if spare and 0 in others and layout.kinds[0] == NUMBER:
        compact = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", c) for c in layout.cells(0)[:-1])
        if _counts_rows(layout) or (compact and len(layout.sample) > 4):
            return 0
    return None


def _warn_of_spelling(layout: Layout, column: int) -> None:
    warnings.warn(
        f"{describe(layout, column)} holds no dates in a known spelling, such as 2020-01-31, "
        "so rows are taken in the order of the file",
        stacklevel=1,
    )


def clock_column(layout: Layout, when: int | None) -> int | None:
    """The column of times of day, if it follows one of bare days."""
    if when is None or layout.kinds[when] != DATE or not (cells := layout.cells(when + 1)):
        return None
    clocks = sum(is_date(f"2000-01-01 {cell}") for cell in cells if ":" in cell)
    return when + 1 if clocks > len(cells) / 2 and ":" not in layout.cells(when)[0] else None


def _runs_one_way(cells: list[str]) -> bool:
    """A column named "time" may as well hold durations."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return True
    return sorted(values) in (values, values[::-1])
