"""Writing lines that are safe to show, whatever a file or an argument held."""

import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TextIO

from ...offline._result import _plain

# Controls, direction overrides, lone surrogates, and separators of lines and paragraphs.
_UNSAFE = "Cc", "Cf", "Cs", "Zl", "Zp"
_LONGEST_QUOTE = _WIDEST = 40
_LISTED = 8
_DURATION = re.compile(r"(\d+) days (\d\d:\d\d:\d\d(?:\.\d+)?)")


def say(*lines: str) -> None:
    for line in lines:
        _write(line, sys.stdout)


def complain(text: str) -> None:
    _write(f"fastcp: {text}", sys.stderr)


def warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


def listing(items: Iterable[str]) -> str:
    first = list(islice(items, _LISTED + 1))
    return ", ".join(first[:_LISTED]) + ", ..." * (len(first) > _LISTED)


def visible(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _UNSAFE else c for c in text)


def as_text(key: Any) -> Any:
    """Text is in quotes if it is empty, or would be a formula when pasted into a spreadsheet."""
    if not isinstance(key, str):
        return key
    return repr(key) if key[:1] in "=+-@" else visible(key)


def plain_label(label: Any) -> Any:
    """For JSON, also in a list, and with pandas' "0 days 09:30:00" as 09:30:00."""
    if isinstance(label := _plain(label), list):
        return list(map(plain_label, label))
    if not (isinstance(label, str) and (match := _DURATION.fullmatch(label))):
        return label
    return match[2] + f" on day {int(match[1]) + 1}" * (match[1] != "0")


def aligned(rows: list[list[str]]) -> Iterator[str]:
    """In columns, which one long cell does not widen."""
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*rows, strict=False)]
    return ("  ".join(map(str.ljust, row, [*widths, 0])).rstrip() for row in rows)


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:  # closed before the start
        return
    text = visible(text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
