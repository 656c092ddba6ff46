"""Reading JSON lines. Each line is a row, each key a column, and inner keys are joined with points."""

import json
import re
from collections.abc import Iterator
from typing import Any

from .._columns.numbers import is_number
from .._columns.rows import BadLine, Request, Rows
from .._columns.table import Table
from .._output.terminal import quoted, warn
from .layout import NUMBER, Layout, named_layout
from .lines import Lines
from .text import NO_NUMBERS, SAMPLE_LINES, is_settled, longer

_OPENING = re.compile(r"""\s*(\{\s*(["'}]|$)|\[\s*([{\[]|$)|\[\s*["\d-].*,.*\]\s*$)""")
_LONGEST_SEARCH, _LARGEST_SAMPLE = 12_800, 2**22
_WORDS = {None: "", True: "true", False: "false"}


def is_json(lines: Lines) -> bool:
    count = 1
    while len(opening := lines.peek(count)) == count < SAMPLE_LINES and not opening[-1].strip():
        count += 1
    return bool(opening and _OPENING.match(opening[-1][:4096]))


def read_jsonl(lines: Lines, request: Request, stream: bool, live: bool) -> Iterator[Rows]:
    # Numbers stay as they were written, as a float cannot hold a time in nanoseconds.
    spell = (lambda text: text.replace(".", ",")) if request.decimal == "," else str
    decoder = json.JSONDecoder(parse_float=spell, parse_int=str, parse_constant=str)
    layout = _layout(lines, decoder, request, live)
    if layout is None:
        return
    table, names = Table(layout, request, live), layout.headers[0]

    def fill() -> Iterator[None]:
        known, last = set(names), layout.sample[-1][0]
        for text in lines:
            if cells := _cells(text, lines.taken, decoder):
                table.add(lines.taken, [cells.get(name, "") for name in names])
            if not request.columns and not known.issuperset(cells):
                for name in [name for name in cells if name not in known and is_number(cells[name])]:
                    known.add(name)
                    warn(
                        f"{quoted(name)} first comes in line {lines.taken}, and is left out; "
                        "to use it, name it with --column"
                    )
            if live and (lines.taken == last or (lines.taken > last and not lines.ready)):
                yield

    yield from table.read(fill(), stream)


def _layout(lines: Lines, decoder: json.JSONDecoder, request: Request, live: bool) -> Layout | None:
    """From the first lines, and more of them until each column that is asked for has come."""
    wanted = min(request.patience, SAMPLE_LINES) if live else SAMPLE_LINES
    asked = {name.casefold() for name in request.columns if not name.isdigit()}
    while True:
        objects, names, full = _sample(lines.peek(wanted), decoder)
        rows = [(line, [cells.get(name, "") for name in names]) for line, cells in objects]
        layout = named_layout(names, rows, request)
        if full or len(lines.ready) < wanted or wanted >= _LONGEST_SEARCH:
            if rows and NUMBER not in layout.kinds and not request.columns:
                raise ValueError(NO_NUMBERS)
            return layout if rows else None
        complete = NUMBER in layout.kinds and asked <= {name.casefold() for name in names}
        if complete and (wanted >= SAMPLE_LINES or is_settled(layout, request)):
            return layout
        if live and rows and wanted >= SAMPLE_LINES:
            return layout
        wanted = longer(wanted) if wanted < SAMPLE_LINES else 8 * wanted


def _sample(
    texts: list[str], decoder: json.JSONDecoder
) -> tuple[list[tuple[int, dict[str, str]]], list[str], bool]:
    """The objects with their lines, their keys, and whether further lines would be of no use."""
    objects: list[tuple[int, dict[str, str]]] = []
    names: dict[str, str] = {}
    for line, text in enumerate(texts, 1):
        try:
            cells = _cells(text, line, decoder)
        except BadLine:
            if not objects:
                raise
            return objects, list(names), True  # reading will come to it again
        if cells:
            objects.append((line, cells))
            names |= cells
        if len(objects) * len(names) > _LARGEST_SAMPLE:
            return objects, list(names), True
    return objects, list(names), False


def _cells(text: str, line: int, decoder: json.JSONDecoder) -> dict[str, str]:
    if text.isspace():
        return {}
    try:
        value = decoder.decode(text)
        if isinstance(value, list) and not any(isinstance(item, dict | list) for item in value):
            value = {f"column {place}": item for place, item in enumerate(value, 1)}
        if isinstance(value, dict):
            return dict(_flat(value, ""))
    except (ValueError, RecursionError):
        pass
    raise BadLine(
        line,
        f"{quoted(text.strip())} is not one whole JSON object; write an object on each line, "
        "as jq -c '.[]' does",
    )


def _flat(value: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, item in value.items():
        if isinstance(item, str):
            yield prefix + key, item
        elif isinstance(item, dict):
            yield from _flat(item, f"{prefix}{key}."[-200:])
        else:
            yield prefix + key, "[...]" if isinstance(item, list) else _WORDS[item]
