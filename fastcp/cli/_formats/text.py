"""Reading delimited text: whole, or block by block as its lines arrive."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._columns.numbers import JUDGED
from .._columns.rows import Request, Rows
from .._columns.table import Table
from .._dates.spellings import hides_its_order
from .blocks import add_block
from .layout import DATE, MISSING, NUMBER, TEXT, Layout, Record, find_layout, records
from .lines import Lines

# The layout comes from this many lines, or fewer if they are long.
SAMPLE_LINES, _SAMPLE_CHARACTERS, _FEWEST_LINES = 200, 2**17, 8
LONGEST_SEARCH = 12_800
_FIRST_BLOCK, _LARGEST_BLOCK, _MOST_REFUSALS = 2**16, 2**23, 8
# Once glibc has freed this much in one piece, it keeps a block's memory for the next.
_SCRATCH = 30 * 2**20
NO_NUMBERS = "found no column of numbers; save the data as a table with a row for each sample"


def read_text(lines: Lines, request: Request, stream: bool, live: bool) -> Iterator[Rows]:
    """With `stream`, the rows before a bad one come before its error. If `live`, they come at once."""
    layout = _layout(lines, request, live)
    if layout is None:
        return
    for _ in islice(lines, layout.sample[0][0] - 1):
        pass
    table = Table(layout, request, live)
    rows = records(lines, layout.separator)
    yield from table.read(arrivals(rows, lines, layout) if live else _body(rows, lines, table), stream)


def arrivals(rows: Iterator[Record], lines: Lines, layout: Layout) -> Iterator[Record | None]:
    """The `rows` of a live stream, with a pause after the sample and before each wait."""
    for line, row in rows:
        yield line, row
        if line == layout.sample[-1][0] or (line > layout.sample[-1][0] and not lines.ready):
            yield None


def _body(rows: Iterator[Record], lines: Lines, table: Table) -> Iterator[Record]:
    """The `rows` that the fast parser leaves. The first of them settle how numbers are written."""
    size, refusals, settled = _FIRST_BLOCK, 0, lines.taken + JUDGED
    for record in rows:
        yield record
        while not lines.ready and lines.taken > settled and (data := lines.block(size)):
            if size == _FIRST_BLOCK:
                np.empty(_SCRATCH, np.uint8)
            table.flush()
            size = min(2 * size, _LARGEST_BLOCK)
            count = add_block(table, data, lines.taken + 1) if refusals < _MOST_REFUSALS else 0
            lines.taken, refusals = lines.taken + count, 0 if count else refusals + 1
            if not count:
                lines.put(data)


def _layout(lines: Lines, request: Request, live: bool) -> Layout | None:
    """None if there are no rows at all. The sample never depends on how fast the lines came."""
    wanted = min(request.patience, SAMPLE_LINES) if live else SAMPLE_LINES
    while True:
        arrived = lines.peek(wanted)
        sample = _shortened(arrived, _SAMPLE_CHARACTERS * max(wanted // SAMPLE_LINES, 1))
        layout = find_layout(sample, request)
        ended = len(sample) == len(arrived) < wanted
        if layout and (len(sample) < wanted or wanted >= SAMPLE_LINES or is_settled(layout, request)):
            return layout
        if ended or wanted >= LONGEST_SEARCH:
            if sum(bool(line.strip(" \t\n,;")) for line in sample) <= 1:
                return None
            raise ValueError(f"{NO_NUMBERS}, and commas, semicolons or tabs between its cells")
        wanted = longer(wanted)


def _shortened(lines: list[str], characters: int) -> list[str]:
    for count, line in enumerate(lines, 1):
        if (characters := characters - len(line)) < 0 and count >= _FEWEST_LINES:
            return lines[:count]
    return lines


def longer(wanted: int) -> int:
    """The next size of a sample, which grows slowly while a stream has to wait for it."""
    return min(wanted + 1 + wanted // 16, SAMPLE_LINES) if wanted < SAMPLE_LINES else 8 * wanted


def is_settled(layout: Layout, request: Request) -> bool:
    """Whether a stream has shown enough. One row will do, if it can be read in only one way."""
    kinds, (line, row) = layout.kinds, layout.sample[0]
    unordered = DATE in kinds and not request.date_order and request.date_column != "0"
    if unordered and all(map(hides_its_order, layout.cells(kinds.index(DATE)))):
        return False
    if len(layout.sample) >= _FEWEST_LINES:
        return True
    unseen = any(kind == MISSING and layout.name(column) for column, kind in enumerate(kinds))
    if NUMBER not in kinds or (unseen and not request.columns):
        return False
    if kinds[0] == DATE or (line <= 2 and len(kinds) == 1):
        return True
    # Otherwise these may be details of the export, numbers of rows, or the two halves of 12,5.
    if kinds[0] == TEXT:
        return DATE in kinds or not layout.separator
    uncounted = request.columns or not layout.separator or row[0] not in ("0", "1")
    return "." in row[0] or bool(uncounted and layout.name(0))
