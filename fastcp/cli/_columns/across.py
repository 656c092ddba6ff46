"""A table with a column for each time, and a row for each series or for each year."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._dates.labels import LabelReader, past_midnights
from .._dates.names import parts_of_a_year, time_in, time_names, times_in
from .._dates.spellings import is_date
from .._dates.when import When, find_when
from .._formats.layout import DATE, NUMBER, TEXT, Layout
from .._output.terminal import warn
from .numbers import is_number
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
            warn(f"{layout.describe(column)} is named for no time, and is left out")
    naming = [column for column in others if column < times[0] or layout.kinds[column] == TEXT]
    return [times[place] for place in _labels(names, request)[1]], keys or naming


def _by_year(layout: Layout, request: Request, keys: list[int]) -> tuple[list[int], list[int]] | None:
    """The columns of the months or quarters, and those of --by followed by that of the years."""
    parts = parts_of_a_year(layout.headers[0])
    years = [c for c in range(parts[0] if parts else 0) if Column(layout, c).is_part("year")]
    if not years or layout.kinds[years[0]] != NUMBER or request.by is None or request.covariates:
        return None
    return parts, [*keys, years[0]]


def lengthened(rows: Rows, request: Request) -> Rows:
    """As a long table, if `rows` are those that `across` chose."""
    if not rows.across:
        return rows
    (count, width), keys, lines = rows.values.shape, rows.keys, np.asarray(rows.lines)
    if parts_of_a_year(rows.names) and not any(times_in(rows.names)):
        years, keys = keys.iloc[:, -1], keys.iloc[:, :-1] if request.by else None
        if not request.by and years.duplicated().any():
            raise ValueError("a year has several rows; name the column that tells them apart with --by")
        periods = [f"{year.removesuffix('.0')} {name}" for year in years for name in rows.names]
        labels, kept = _labels(periods, request, "the years")
        kept = kept[np.argsort(labels[kept], kind="stable")]
    else:
        if not request.by and not keys.empty:
            unique = [place for place in range(keys.shape[1]) if keys.iloc[:, place].is_unique]
            keys = keys.iloc[:, unique[:1] or np.flatnonzero(keys.nunique() > 1)]
        if keys.empty or keys.duplicated().any():
            keys = pandas().concat([keys, pandas().DataFrame({"line": list(map(str, lines))})], axis=1)
        kept = np.arange(count * width)
        labels = _labels(rows.names, request)[0][kept % width]
    keys = None if keys is None else keys.iloc[kept // width].reset_index(drop=True)
    return Rows(
        rows.values.reshape(-1, 1)[kept], ["values"], labels[kept], lines[kept // width], keys=keys
    )


def _labels(names: list[str], request: Request, place: str = "the header") -> tuple[Any, Any]:
    """The header is read as if it were a column. With it come the places from --start to --end."""
    cells = [time or name for time, name in zip(times_in(names), names, strict=True)]
    kind = NUMBER if is_number(cells[0]) else DATE if is_date(cells[0]) else TEXT
    layout = Layout(",", [["time"]], [kind], [(1, [cell]) for cell in cells])
    when = When({Column(layout, 0).spelling or "date": 0})
    reader = LabelReader(layout, when, replace(request, decimal="."), False)
    reader.name, lines = place, np.arange(len(cells))
    try:
        reader.add({0: np.array(cells, object)}, lines)
        labels = reader.read(lines)
    except BadLine as error:
        raise ValueError(error.fault) from None
    if labels.dtype.kind == "m":
        labels = pandas().Index(past_midnights(labels.to_numpy()))
    if not (kept := reader.selected(labels, request)).size:
        raise ValueError(f"no time in {place} lies between --start and --end")
    return labels, kept
