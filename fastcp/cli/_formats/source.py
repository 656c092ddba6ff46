"""The bytes of a file or a pipe as they arrive, unpacked if they are gzipped."""

import contextlib
import os
import re
import select
import stat
import warnings
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

_CHUNK, _POLL_SECONDS = 2**16, 0.1
_GZIP, _GZIP_WINDOW = b"\x1f\x8b", 16 + zlib.MAX_WBITS
_HEAD = 400
_TEXT_LINE = re.compile(rb"[^\0\r\n]*[\r\n]")
# Tables shrink some tenfold. A small file must not be able to fill the memory.
_ALWAYS_UNPACKED, _MOST_GROWTH = 2**25, 200


class Source:
    """An open file. It is `live` if its end may be far off. A wait ends early once `stopped()`.

    `head` is the first bytes, which show the format. They do not depend on how fast they came.
    """

    def __init__(self, file: Any, stopped: Callable[[], bool] = bool) -> None:
        self._file, self.stopped = file, stopped
        try:
            self.live = not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            self._polled = self.live and os.name == "posix"
        except OSError:
            self.live, self._polled = True, False
        start, chunks = _peek(iter(self._read, b""), lambda seen: len(seen) >= 2 or seen != _GZIP[:1])
        if start.startswith(_GZIP):
            chunks = self._unpacked(chunks)
        start, self.chunks = _peek(chunks, lambda seen: len(seen) >= _HEAD or _TEXT_LINE.match(seen))
        line = _TEXT_LINE.match(start[:_HEAD])
        self.head = line[0] if line else start[:_HEAD]

    def content(self) -> bytes:
        """Everything, once it has arrived."""
        return b"".join(self.chunks)

    def interrupted(self) -> bool:
        """Whether the chunks ended before the input did."""
        return self.live and self.stopped()

    def _read(self) -> bytes:
        while not self.interrupted():
            if not self._polled or select.select([self._file], [], [], _POLL_SECONDS)[0]:
                return self._file.read1(_CHUNK)
        return b""

    def _unpacked(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """`gzip.open` would wait for a full buffer, where a monitor needs each row as it comes."""
        member, packed, unpacked = zlib.decompressobj(_GZIP_WINDOW), 0, 0
        for chunk in chunks:
            packed += len(chunk)
            while chunk := chunk.lstrip(b"\0") if member.eof else chunk:
                if member.eof:  # files that were joined, as logs are
                    member = zlib.decompressobj(_GZIP_WINDOW)
                try:
                    piece = member.decompress(chunk)
                except zlib.error:
                    raise ValueError("the gzip data are damaged; fetch or pack the file again") from None
                chunk, unpacked = member.unused_data, unpacked + len(piece)
                check_growth(packed, unpacked, "unpack it first, if it is meant so")
                yield from (piece[at : at + _CHUNK] for at in range(0, len(piece), _CHUNK))
        if not member.eof and not self.interrupted():
            raise ValueError("the gzip data are truncated; fetch or pack the file again")


def check_growth(packed: int, unpacked: int, remedy: str) -> None:
    if unpacked > max(_ALWAYS_UNPACKED, _MOST_GROWTH * packed):
        raise ValueError(f"it unpacks to more than {_MOST_GROWTH} times its size; {remedy}")


@contextlib.contextmanager
def refusing_damage(fault: str) -> Iterator[None]:
    """Around a library, which lets the errors of any parser through. Theirs fills {} in the `fault`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{fault.format(' '.join(str(error).split())[:100])}; save it again") from None


def _peek(chunks: Iterator[bytes], enough: Callable[[bytes], Any]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the chunks again."""
    seen = b""
    for chunk in chunks:
        if enough(seen := seen + chunk):
            break
    return seen, chain([seen] if seen else [], chunks)
