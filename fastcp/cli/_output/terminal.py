"""Writing lines that are safe to show, whatever a file or an argument held."""

import sys
import unicodedata
from collections.abc import Iterator
from typing import TextIO

# Controls, direction overrides, lone surrogates, and separators of lines and paragraphs.
_UNSAFE = "Cc", "Cf", "Cs", "Zl", "Zp"
_LONGEST_QUOTE = _WIDEST = 40


def say(text: str) -> None:
    _write(text, sys.stdout)


def complain(text: str) -> None:
    _write(f"fastcp: {text}", sys.stderr)


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


def visible(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _UNSAFE else c for c in text)


def as_text(key: str) -> str:
    """In quotes if it is empty, or would be a formula when pasted into a spreadsheet."""
    return repr(key) if key[:1] in "=+-@" else visible(key)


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
