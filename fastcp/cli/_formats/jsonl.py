"""Reading JSON. Each object is a row, each key a column, and inner keys are joined with points."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

from .._columns.numbers import is_number
from .._columns.rows import BadLine, Request, Rows
from .._columns.table import Table
from .._output.terminal import quoted, warn
from .layout import NUMBER, Layout, Record, named_layout
from .lines import Lines
from .source import Source
from .text import LONGEST_SEARCH, NO_NUMBERS, SAMPLE_LINES, arrivals, is_settled, longer

_OPENING = re.compile(r"""\s*(\{\s*(["'}]|$)|\[\s*([{\[]|$)|\[\s*["\d-].*,.*\]\s*$)""")
# An array of records, or a range query of Prometheus.
DOCUMENT = re.compile(
    rb'(\xef\xbb\xbf)?\s*(\[\s*\{|[\[{]\s*$|\{\s*("status":\s*"success",\s*)?"data":\s*\{\s*'
    rb'("resultType"|"result":\s*\[\s*\{\s*"(metric|values)":\s*[\[{]))'
)
_LARGEST_SAMPLE = 2**22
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
    rows = _rows(lines, decoder, layout.headers[0], bool(request.columns))
    yield from Table(layout, request, live).read(arrivals(rows, lines, layout) if live else rows, stream)


def _rows(lines: Lines, decoder: json.JSONDecoder, names: list[str], chosen: bool) -> Iterator[Record]:
    known = set(names)
    for line, text in lines:
        cells = _cells(text, line, decoder)
        for name in () if chosen or known.issuperset(cells) else cells:
            if name not in known and is_number(cells[name]):
                known.add(name)
                remedy = "to use it, name it with --column"
                warn(f"{quoted(name)} first comes in line {line}, and is left out; {remedy}")
        yield line, [cells.get(name, "") for name in names] if cells else []


def _layout(lines: Lines, decoder: json.JSONDecoder, request: Request, live: bool) -> Layout | None:
    """From the first lines, and more of them until each column that is asked for has come."""
    wanted = min(request.patience, SAMPLE_LINES) if live else SAMPLE_LINES
    asked = {name.casefold() for name in request.columns if not name.isdigit()}
    objects: list[tuple[int, dict[str, str]]] = []
    keys: dict[str, str] = {}
    seen, full = 0, False
    while True:
        for line, text in enumerate(lines.peek(wanted)[seen:], seen + 1):
            try:
                cells = _cells(text, seen := line, decoder)
            except BadLine:
                if not (full := bool(objects)):  # or else reading will come to it again
                    raise
                break
            objects += [(line, cells)] * bool(cells)
            keys |= cells
            if full := len(objects) * len(keys) > _LARGEST_SAMPLE:
                break
        names = list(keys)
        rows = [(line, [cells.get(name, "") for name in names]) for line, cells in objects]
        layout = named_layout(names, rows, request)
        if full or len(lines.ready) < wanted or wanted >= LONGEST_SEARCH:
            if rows and NUMBER not in layout.kinds and not request.columns:
                raise ValueError(NO_NUMBERS)
            return layout if rows else None
        complete = NUMBER in layout.kinds and asked <= {name.casefold() for name in names}
        enough = wanted >= SAMPLE_LINES and (complete or (live and rows))
        if enough or (complete and is_settled(layout, request)):
            return layout
        wanted = longer(wanted)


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
    remedy = "write an object on each line, as jq -c '.[]' does"
    raise BadLine(line, f"{quoted(text.strip())} is not one whole JSON object; {remedy}")


def _flat(value: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, item in value.items():
        if isinstance(item, str):
            yield prefix + key, item
        elif isinstance(item, dict):
            yield from _flat(item, f"{prefix}{key}."[-200:])
        else:
            yield prefix + key, "[...]" if isinstance(item, list) else _WORDS[item]


def as_json_lines(source: Source) -> Source:
    """A whole document, with a line for each record."""
    try:
        document = json.loads(source.content())
        records = document if isinstance(document, list) else _samples(document["data"]["result"])
        text = "".join(json.dumps(record) + "\n" for record in records)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}: the JSON is broken ({error.msg}); save it again"
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise ValueError(
            "the JSON is neither an array of records nor a range query of Prometheus; write an object "
            "on each line, as jq -c does"
        ) from None
    return Source(io.BytesIO(text.encode()))


def _samples(result: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for series in result:
        name = "{" + ", ".join(f"{key}={value}" for key, value in sorted(series["metric"].items())) + "}"
        for time, value in series["values"]:
            yield {"time": time, "series": name, "value": value}
