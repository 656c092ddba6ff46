"""Opening the input, and handing it to the reader of its format."""

import contextlib
import re
import sys
import warnings
from collections.abc import Callable, Iterator

from .._columns.rows import Request, Rows, pandas
from . import excel, npy, parquet
from .jsonl import DOCUMENT, as_json_lines, is_json, read_jsonl
from .lines import Lines
from .source import Source
from .text import read_text

_LINE = re.compile(r"^line(?= \d)")


def read_all(path: str, request: Request) -> Rows:
    blocks = list(_read(path, request, False, bool))
    if not blocks:
        raise ValueError(f"{_name(path)}: there are no rows of numbers")
    if not len(blocks[0]):
        raise ValueError(f"{_name(path)}: no row lies between --start and --end")
    return blocks[0]


def read_stream(path: str, request: Request, stopped: Callable[[], bool]) -> Iterator[Rows]:
    """Blocks of rows as they arrive, until the end or until `stopped()`."""
    return _read(path, request, True, stopped)


def _read(path: str, request: Request, stream: bool, stopped: Callable[[], bool]) -> Iterator[Rows]:
    if path == "-" and sys.stdin is None:
        raise ValueError("standard input is closed; name a file")
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        try:
            yield from _by_format(Source(file, stopped), request, stream)
        except ValueError as error:
            raise ValueError(f"{_name(path)}: {error}") from None


def _by_format(source: Source, request: Request, stream: bool) -> Iterator[Rows]:
    if source.head.startswith(excel.MAGIC):
        pandas()
        return _in_rows(excel.read_excel(source, request, stream))
    if request.sheet is not None:
        raise ValueError("--sheet is for an .xlsx workbook; leave it out")
    if source.head.startswith(npy.MAGIC):
        return npy.read_npy(source, request, stream)
    pandas()
    if source.head.startswith(parquet.MAGIC):
        return _in_rows(parquet.read_parquet(source, request, stream))
    if DOCUMENT.match(source.head):
        return _in_rows(read_jsonl(Lines(as_json_lines(source)), request, stream, False))
    lines = Lines(source)
    return (read_jsonl if is_json(lines) else read_text)(lines, request, stream, stream and source.live)


def _in_rows(blocks: Iterator[Rows]) -> Iterator[Rows]:
    """The blocks of a format that has no lines, with errors and warnings that speak of rows."""
    found: list[Rows] = []
    fault = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            found.extend(blocks)
        except ValueError as error:
            fault = ValueError(_LINE.sub("row", str(error)))
    for warning in caught:
        warnings.warn(_LINE.sub("row", str(warning.message)), warning.category, stacklevel=1)
    yield from found
    if fault:
        raise fault


def _name(path: str) -> str:
    return "standard input" if path == "-" else path
