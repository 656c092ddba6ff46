"""Which columns of a table are the data, which say when, and which name its series."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._dates.names import names_times
from .._dates.periods import folded
from .._dates.when import When, counts_rows, find_when, named_when, restating
from .._formats.layout import MISSING, NUMBER, TEXT, Layout
from .._output.terminal import listing, quoted, warn
from .across import across
from .keys import advice, numeric_key, suspects
from .rows import Request

_MANY = 8
_HASH = re.compile(r"[0-9a-f]{6,64}")
_LABEL_NAME = re.compile(
    r"(?i)(git.?)?(commit|sha|hash|rev|revision|version|build|tag)(.?(id|sha|hash))?"
)


class Columns(NamedTuple):
    """All count from 0. `keys` are those of --by, and `suspects` others that may belong there.

    If the series run `across`, each column of `series` is one time, and `keys` name the rows.
    """

    series: list[int]
    drivers: list[int]
    keys: list[int]
    suspects: list[int]
    when: When | None
    across: bool = False
    # At most one of text that labels the rows, where none says when.
    labels: Sequence[int] = ()


def choose_columns(layout: Layout, request: Request) -> Columns:
    headers, width = layout.headers, len(layout.kinds)
    chosen = [find_column(text, headers, width) for text in request.columns]
    drivers = find_covariates(request, chosen, headers, width)
    keys = list(dict.fromkeys(find_columns(request.by or (), headers, width)))
    if turned := across(layout, request, keys):
        return Columns(turned[0], [], turned[1], [], None, across=True)
    free = [column for column in range(width) if column not in chosen + drivers + keys]
    when, labels = None, []
    if request.date_column is None:
        spare = bool(chosen) or sum(layout.kinds[column] == NUMBER for column in free) > 1
        when = find_when(layout, free, spare, bool(keys))
    elif request.date_column != "0":
        named = find_columns([request.date_column], headers, width)
        if request.by is not None and len(named) == 1 and _holds_labels(layout, named[0], named=True):
            labels = named
        else:
            when = named_when(layout, named, free)
    if when is None and request.date_column is None and request.by is not None:
        labels = [column for column in free if _holds_labels(layout, column, named=False)][:1]
    times = list(when.values()) if when else labels
    if set(keys) & {*chosen, *drivers, *times}:
        raise ValueError("a column of --by is also named by another flag; name each once")
    free = [column for column in free if column not in times]
    series = chosen or _data(layout, request, free, times)
    free = [column for column in free if [column] != series and request.date_column != "0"]
    doubted = [] if request.repeats else suspects(layout, free)
    return Columns(series, drivers, keys, doubted, when, labels=labels)


def _holds_labels(layout: Layout, column: int, named: bool) -> bool:
    """Commits or versions, or if it was `named` any text that is not meant as dates."""
    if layout.kinds[column] != TEXT:
        return False
    cells, name = layout.cells(column), layout.name(column)
    if all(map(_HASH.fullmatch, cells)) or _LABEL_NAME.fullmatch(name):
        return len(set(cells)) > 1
    dated = names_times(name) or any(re.search(r"\d[-/.:]\d|\d{4}", cell) for cell in cells)
    return named and not dated


def _data(layout: Layout, request: Request, free: list[int], times: list[int]) -> list[int]:
    """The columns of values, where --column names none."""
    numeric = [column for column in free if layout.kinds[column] == NUMBER]
    if len(numeric) > 1 and numeric[0] == 0 and counts_rows(layout):
        del numeric[0]
    if not numeric:
        raise ValueError("no column holds numbers, apart from any times and covariates")
    if len(again := restating(layout, numeric, bool(times))) < len(numeric):
        for column in again:
            numeric.remove(column)
            warn(f"{layout.describe(column)} only counts the time or the rows, and is left out")
    if len(numeric) > 1 and not request.several:
        hint = ", or pass --decimal , if each line is one number" * (
            layout.kinds == [NUMBER] * 2 and layout.separator == "," and not layout.headers
        )
        if not request.by and (key := numeric_key(layout, numeric, times)) is not None:
            hint += f". If {layout.describe(key)} names several series: {advice(layout, request, [key])}"
        elif not times and len(numeric) >= max(_MANY, len(layout.sample)):
            hint += ". If each row is a series, head the columns with their times, or transpose it"
        listed = _listing(numeric, layout.headers)
        raise ValueError(f"several columns hold numbers ({listed}); choose one with --column{hint}")
    for column, kind in enumerate(layout.kinds):
        if kind == MISSING and layout.name(column):
            warn(f"{layout.describe(column)} starts empty, and is left out")
    return numeric


def find_column(text: str, headers: Sequence[Sequence[str]], width: int) -> int:
    if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= width:
        return int(text) - 1
    for spelling in (str, folded):
        for names in headers:
            found = [c for c, name in enumerate(names) if name and spelling(name) == spelling(text)]
            if len(found) > 1:
                listed = _listing(found, [names])
                raise ValueError(f"several columns are named {quoted(text)} ({listed}); give a number")
            if found:
                return found[0]
    listed = f": {_listing(range(width), headers)}" if headers else ", as the columns have no names"
    raise ValueError(f"there is no column {quoted(text)}; give a number from 1 to {width}{listed}")


def find_columns(texts: Sequence[str], headers: Sequence[Sequence[str]], width: int) -> list[int]:
    columns: list[int] = []
    for text in texts:
        try:
            columns.append(find_column(text, headers, width))
        except ValueError:
            if "," not in text:  # a name may hold a comma, and otherwise it parts several
                raise
            columns += [find_column(part.strip(), headers, width) for part in text.split(",")]
    return columns


def find_covariates(
    request: Request, chosen: list[int], headers: Sequence[Sequence[str]], width: int
) -> list[int]:
    drivers = find_columns(request.covariates, headers, width)
    if len({*chosen, *drivers}) < len({*chosen}) + len(drivers):
        raise ValueError("a column of --covariates is also a --column, or comes twice; name each once")
    return drivers


def _listing(columns: Sequence[int], headers: Sequence[Sequence[str]]) -> str:
    return listing(f"{c + 1} {quoted(headers[0][c])}" if headers else str(c + 1) for c in columns)
