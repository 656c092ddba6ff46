"""Bytes to lines of text, as they arrive, in whatever encoding they were saved."""

import codecs
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from .._columns.rows import BadLine
from .source import Source

_LONGEST_LINE = 2**21
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook in the old format, or with a password",
    b"BZh91AY": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"ARROW1\0": "an Arrow or Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"\x1f\x8b": "gzipped twice",
    b"\x89HDF": "an HDF5 file",
    b"\x89fastcp": "a saved monitor",
    b"%PDF": "a PDF",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
# A byte that is not UTF-8 is read as Windows-1252. Numbers and dates are the same in any code page.
_REPAIRS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_REPAIRS |= {0: "", 0x1A: "", 0xFEFF: ""}
_DAMAGE = re.compile("[\ufeff\udc80-\udcff]")


class Lines:
    """The lines of a source. `ready` holds those that have arrived, after `taken` others."""

    def __init__(self, source: Source) -> None:
        for magic, kind in _FOREIGN.items():
            if source.head.startswith(magic):
                raise ValueError(f"this is {kind}; save the data as CSV or .npy")
        self.ready: deque[str] = deque()
        self.taken = 0
        self._chunks, self._rest = _in_utf8(source), b""

    def __iter__(self) -> Iterator[tuple[int, str]]:
        while self.ready or self.fetch():
            self.taken += 1
            yield self.taken, self.ready.popleft()

    def fetch(self) -> bool:
        """Wait for more lines. False at the end."""
        self.put(data := self.block(1))
        return bool(data)

    def peek(self, count: int) -> list[str]:
        """Wait for the next `count` lines, or the end, and leave them ready."""
        while len(self.ready) < count and self.fetch():
            pass
        return list(islice(self.ready, count))

    def block(self, size: int) -> bytes:
        """The lines after the ready ones, about `size` bytes of UTF-8. Add them to `taken`, or `put`."""
        pieces: list[Any] = []
        while size > 0 and len(self._rest) <= _LONGEST_LINE and (chunk := next(self._chunks, b"")):
            if end := chunk.rfind(b"\n") + 1:
                pieces += self._rest, memoryview(chunk)[:end]
                self._rest, size = b"", size - end
            self._rest += chunk[end:]
        if len(self._rest) > _LONGEST_LINE and not pieces:
            remedy = "save the data with a line for each sample, or as .npy"
            raise BadLine(self.taken + len(self.ready) + 1, f"it is longer than 2 MiB; {remedy}")
        return _repaired(b"".join(pieces))

    def put(self, data: bytes) -> None:
        self.ready.extend([f"{line}\n" for line in data.decode().split("\n")[:-1]])


def _in_utf8(source: Source) -> Iterator[bytes]:
    """The chunks with plain line ends. The last line gets one, unless it is half a row."""
    encoding, last = _encoding(source.head), b"\n"
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    for chunk in chain(source.chunks, [b""]):
        if encoding != "utf-8" or b"\r" in chunk or decoder.getstate() != (b"", 0):
            chunk = decoder.decode(chunk, final=not chunk).encode(errors=errors)
        if chunk:
            yield (last := chunk)
    if not last.endswith(b"\n") and not source.interrupted():
        yield b"\n"


def _repaired(data: bytes) -> bytes:
    controls = any(control in data for control in b"\0\x1a\x1b")
    if controls or not data.isascii():
        text = data.decode(errors="surrogateescape")
        if controls or _DAMAGE.search(text):
            return _COLOURS.sub("", text).translate(_REPAIRS).encode()
    return data


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2], head[1::2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"
