"""Telling that a table holds several series, and which columns name them."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from ..._core.time.times import is_monotonic
from ..._core.types import Integers
from .._formats.layout import DATE, NUMBER, TEXT, Layout
from .._output.terminal import warn
from .cells import codes_of
from .rows import Request, pandas
from .sample import Column

_KEY_NAME = re.compile(
    r"(.* )?(id|key|code|name|host|hostname|server|node|pod|instance|service|device|sensor|machine|meter"
    r"|site|station|store|shop|region|country|geo|city|location|entity|series|metric|variable|symbol"
    r"|ticker|sku|product|item|group|subject|channel|endpoint|url|route|run|user|customer|account|patient"
    r"|county|province|benchmark|job|app|cluster|probe|plant|measure|indicator|parameter)( no| number)?"
)
_PART_OF_THE_TIME = re.compile(
    r"((week)?day|week|month|quarter|season|half|hour|(settlement )?period)( name| id)?"
)
# The group of each row by a column, or of so many first rows.
Groups = Callable[..., Integers]
_MOST_SUSPECTS, _MOST_KEYS = 6, 3
# A series has at least this many rows.
_SHORTEST = 3
# Keys that explain why times repeat leave at most this share of the repeats.
_LEFT_OVER = 0.1


def suspects(layout: Layout, free: Sequence[int]) -> list[int]:
    """The columns that may name series, the likeliest first."""
    columns = [Column(layout, place) for place in free]
    found = [c for c in columns if c.kind in (TEXT, DATE) or _may_be_codes(c)]
    found = [c for c in found if not _PART_OF_THE_TIME.fullmatch(c.name)]
    found.sort(key=lambda c: (not _KEY_NAME.fullmatch(c.name), c.kind != TEXT))
    return [column.place for column in found[:_MOST_SUSPECTS]]


def _may_be_codes(column: Column) -> bool:
    named = _KEY_NAME.fullmatch(column.name) and column.counts_within(0, 2**63)
    few = _SHORTEST * len(set(column.cells)) <= len(column.cells)
    return column.kind == NUMBER and bool(named or few)


def numeric_key(layout: Layout, numeric: Sequence[int], when: Sequence[int]) -> int | None:
    """A column of numbers that the first rows show to be a key."""
    times = list(zip(*map(layout.cells, when), strict=False))
    for column in (Column(layout, place) for place in suspects(layout, numeric)):
        apart = len(set(times)) < len(set(zip(times, column.cells, strict=False))) == len(times)
        if apart or (len(set(column.cells)) == 1 and _KEY_NAME.fullmatch(column.name)):
            return column.place
    return None


def likely_keys(layout: Layout, ticks: np.ndarray, places: list[int], groups_in: Groups) -> list[int]:
    """The fewest columns that part the rows into series which overlap in time, though few repeat."""
    columns = [Column(layout, place) for place in places]
    if is_monotonic(ticks):
        return [c.place for c in columns if _takes_turns(c, ticks, groups_in(c.place, 1000))][:1]
    # Their names allow for a short series, and for repeats within each, as when clocks go back.
    repeats = ticks.size - np.unique(ticks).size
    for place in (c.place for c in columns if repeats >= _SHORTEST and _KEY_NAME.fullmatch(c.name)):
        groups = groups_in(place)
        left_over = ticks.size - 1 - codes_of([groups, ticks]).max()
        if groups.max() < ticks.size / _SHORTEST and 3 * left_over <= repeats:
            return [place]
    groupings = _groupings(places, groups_in)
    return next((keys for keys, groups in groupings if _overlap_in_order(groups, ticks)), [])


def keys_of_repeats(ticks: np.ndarray, places: list[int], groups_in: Groups) -> list[int]:
    """The fewest columns that tell apart the rows which share a time, if many do."""
    n = ticks.size
    ordered = ticks if is_monotonic(ticks) else np.sort(ticks)
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    if repeats >= max(_LEFT_OVER * n, _SHORTEST):
        for keys, groups in _groupings(places, groups_in):
            if n - 1 - codes_of([groups, ticks]).max() <= _LEFT_OVER * repeats:
                return keys
    return []


def _groupings(places: list[int], groups_in: Groups) -> Iterator[tuple[list[int], Integers]]:
    """Each few columns that could be the keys, and the group that they give each row."""

    def parts(groups: Integers) -> bool:
        return bool(1 < groups.max() + 1 <= groups.size / _SHORTEST)

    codes = {column: groups_in(column) for column in places}
    useful = [column for column in codes if parts(codes[column])]
    for size in range(1, _MOST_KEYS + 1):
        for columns in combinations(useful, size):
            if parts(groups := codes_of([codes[column] for column in columns])):
                yield sorted(columns), groups


def _overlap_in_order(groups: Integers, ticks: np.ndarray) -> bool:
    """Whether each group is in order on its own, and most of them cover the middle of the time."""
    times = pandas().Series(ticks).groupby(groups)
    steps, middle = times.diff().dropna(), np.median(ticks)
    covering = (times.min() <= middle) & (times.max() >= middle)
    return bool(((steps > 0).all() or (steps < 0).all()) and covering.mean() > 0.5)


def _takes_turns(column: Column, ticks: np.ndarray, groups: Integers) -> bool:
    """Whether series with times of their own are interleaved. Weekdays take turns too, but evenly."""
    count, named = groups.max() + 1, bool(_KEY_NAME.fullmatch(column.name))
    if count > groups.size / _SHORTEST or np.count_nonzero(np.bincount(groups) >= _SHORTEST) < 2:
        return False
    own = pandas().Series(ticks[: groups.size]).groupby(groups).diff().dropna().to_numpy()
    turns = np.mean(np.diff(groups) != 0) >= 0.3 and _is_even(own)
    if turns and (named or (column.kind == TEXT and _in_bursts(ticks[: groups.size], count))):
        return True
    # Where no column says when, the ticks only count the rows.
    undated = ticks[0] == 0 and ticks[-1] == ticks.size - 1
    blocks = np.count_nonzero(np.diff(groups)) < count
    if undated and named and blocks and column.kind == TEXT:
        return True
    patterned = undated and (turns or blocks) and not column.named_as_time
    if (named or patterned) if column.kind == TEXT else (named and patterned):
        warn(
            f"the rows count as one series, though {column.header!r:.40} changes among them; if it "
            "names several, pass it to --by"
        )
    return False


def _is_even(steps: np.ndarray) -> bool:
    usual = np.median(steps)
    return bool(np.mean(abs(steps - usual) <= 0.2 * abs(usual)) >= 0.8)


def _in_bursts(ticks: np.ndarray, count: int) -> bool:
    """Whether each round of `count` rows takes up a small part of the time between rounds."""
    steps = np.sort(abs(np.diff(ticks)))
    return bool(steps[: steps.size - steps.size // count - 1].sum() < 0.1 * steps.sum())


def advice(layout: Layout, request: Request, keys: Sequence[int]) -> str:
    if request.by is None:
        return "name their column with --by, or give each a column of its own"
    names = [layout.name(key) for key in keys]
    plain = (n if re.fullmatch(r"\w*[^\W\d]\w*", n) else k + 1 for k, n in zip(keys, names, strict=True))
    flags = " ".join(f"--by {name}" for name in plain) or "--by with the column that names them"
    return f"for a result for each, pass {flags}"
