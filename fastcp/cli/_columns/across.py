"""A table with a column for each time, and a row for each series or for each year."""

import warnings
from typing import Any

import numpy as np

from .._dates.clocks import past_midnights
from .._dates.labels import LabelReader
from .._dates.spellings import is_date
from .._dates.time_names import parts_of_a_year, time_in, time_names, times_in
from .._dates.when import When, find_when
from .._formats.layout import DATE, NUMBER, TEXT, Layout, describe
from .._output.terminal import warn
from .numbers import NumberReader, is_number
from .rows import BadLine, Request, Rows, pandas
from .sample import Column


def across(layout: Layout, request: Request, keys: list[int]) -> tuple[list[int], list[int]] | None:
    """The columns of values from --start to --end, and those that name the rows."""
    if request.columns or request.date_column is not None or not layout.headers:
        return None
    if not (times := time_names(layout.headers[0])):
        return _by_year(layout, request, keys)
    others = [column for column in range(len(layout.kinds)) if not times[0] <= column <= times[-1]]
    with warnings.catch_warnings(action="ignore"):
        when = find_when(layout, [column for column in others if column not in keys], True)
    if when and len(set(layout.cells(when.first))) > 1:
        dates = Column(layout, when.first)
        if dates.kind != NUMBER or dates.named_as_time or dates.stamped:  # and no mere counter
            return None
    names = [layout.name(column) for column in times]
    # Without a key, Day 1, Day 2 and so on may be channels, beside a column of row numbers.
    if not time_in(names[0]) and layout.kinds[0] != TEXT:
        return None
    if request.by is None or request.covariates:
        raise ValueError(
            "it has a row for each series, which suits neither monitor nor --covariates; transpose it"
        )
    for column in others:
        if column > times[-1] and layout.kinds[column] == NUMBER and column not in keys:
            warn(f"{describe(layout, column)} is named for no time, and is left out")
    reader, labels = _labels(names, request)
    if not (kept := reader.selected(labels, request)).size:
        raise ValueError("no column lies between --start and --end")
    naming = [column for column in others if column < times[0] or layout.kinds[column] == TEXT]
    return [times[place] for place in kept], keys or naming


def _by_year(layout: Layout, request: Request, keys: list[int]) -> tuple[list[int], list[int]] | None:
    """The columns of the months or quarters, and those of --by followed by that of the years."""
    parts = parts_of_a_year(layout.headers[0])
    years = [c for c in range(parts[0] if parts else 0) if Column(layout, c).is_part("year")]
    if not years or layout.kinds[years[0]] != NUMBER or request.by is None or request.covariates:
        return None
    return parts, [*keys, years[0]]


def _year_by_year(rows: Rows, request: Request) -> Rows:
    """The rows of `_by_year`, one after another."""
    years, keys = rows.keys.iloc[:, -1], rows.keys.iloc[:, :-1]
    if not request.by and years.duplicated().any():
        raise ValueError("a year has several rows; name the column that tells them apart with --by")
    periods = [f"{year.removesuffix('.0')} {name}" for year in years for name in rows.names]
    reader, labels = _labels(periods, request, "the years")
    kept = reader.selected(labels, request)
    if not kept.size:
        raise ValueError("no cell lies between --start and --end")
    kept = kept[np.argsort(labels[kept], kind="stable")]
    owners = kept // len(rows.names)
    keys = keys.iloc[owners].reset_index(drop=True) if request.by else None
    lines = np.asarray(rows.lines)[owners]
    return Rows(rows.values.reshape(-1, 1)[kept], ["values"], labels[kept], lines, keys=keys)


def lengthened(rows: Rows, request: Request) -> Rows:
    """As a long table, if `rows` are those that `across` chose."""
    if not rows.across:
        return rows
    if parts_of_a_year(rows.names) and not any(times_in(rows.names)):
        return _year_by_year(rows, request)
    count, width = rows.values.shape
    keys, lines = rows.keys, np.arange(1, count + 1) if rows.lines is None else rows.lines
    if not request.by and not keys.empty:
        unique = [place for place in range(keys.shape[1]) if keys.iloc[:, place].is_unique]
        keys = keys.iloc[:, unique[:1] or np.flatnonzero(keys.nunique() > 1)]
    if keys.empty or keys.duplicated().any():
        keys = pandas().concat([keys, pandas().DataFrame({"line": list(map(str, lines))})], axis=1)
    owners, labels = np.repeat(np.arange(count), width), _labels(rows.names, request)[1]
    return Rows(
        rows.values.reshape(-1, 1),
        ["values"],
        labels[np.tile(np.arange(width), count)],
        lines[owners],
        keys=keys.iloc[owners].reset_index(drop=True),
    )


def _labels(names: list[str], request: Request, place: str = "the header") -> tuple[LabelReader, Any]:
    """The header is read as if it were a column."""
    cells = [time or name for time, name in zip(times_in(names), names, strict=True)]
    kind = NUMBER if is_number(cells[0]) else DATE if is_date(cells[0]) else TEXT
    layout = Layout(",", [["time"]], [kind], [(1, [cell]) for cell in cells])
    when = When({Column(layout, 0).spelling or "date": 0})
    reader = LabelReader(layout, when, request.date_order, NumberReader(".", ",", ()))
    reader.name = place
    try:
        labels = reader.read({0: cells}, np.ones(len(cells), int))
    except BadLine as error:
        raise ValueError(str(error).partition(": ")[2]) from None
    if labels.dtype.kind == "m":
        labels = pandas().Index(past_midnights(labels.to_numpy()))
    return reader, labels
