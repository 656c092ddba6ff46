"""The subcommand that fills the cache of compiled kernels."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence

from ..._kernels.runtime import disk_cache, interpreter, notice
from .._flags import UsageError
from .._output.terminal import quoted, say
from .exercises import PARTS

_BAR_WIDTH = 30


def compile_kernels(parts: Sequence[str]) -> int:
    """For the named parts of the library, or for all."""
    parts = [part.replace("_", "-") for part in parts]
    if unknown := set(parts) - set(PARTS):
        raise UsageError(f"there is no part {quoted(min(unknown))}; choose from {', '.join(PARTS)}")
    if (folder := disk_cache.writable_folder()) is None:
        tried = " or ".join(map(str, disk_cache.folders()))
        raise OSError(0, "cannot be written; set NUMBA_CACHE_DIR to a folder that can", tried)
    interpreter.retire()
    notice.silence()
    steps = [(part, call) for part in dict.fromkeys(parts or PARTS) for call in PARTS[part]()]
    with warnings.catch_warnings(action="ignore"), _bar([part for part, _ in steps]) as begin:
        for place, (_, call) in enumerate(steps):
            begin(place)
            call()
    say(f"the compiled kernels are in {folder}")
    return 0


@contextlib.contextmanager
def _bar(names: Sequence[str]) -> Iterator[Callable[[int], None]]:
    """One line that is redrawn at a terminal. A log gets a line for each new name."""
    live = notice.at_a_terminal()
    width = max(map(len, names))

    def begin(place: int) -> None:
        done = place / len(names)
        line = f"[{'#' * round(done * _BAR_WIDTH):{_BAR_WIDTH}}] {done:4.0%} {names[place]}"
        if live:
            print(f"\r{line}".ljust(_BAR_WIDTH + width + 9), end="", file=sys.stderr, flush=True)
        elif names.index(names[place]) == place:
            print(line, file=sys.stderr, flush=True)

    try:
        yield begin
    finally:
        if live:
            print("\r".ljust(_BAR_WIDTH + width + 9), end="\r", file=sys.stderr, flush=True)
