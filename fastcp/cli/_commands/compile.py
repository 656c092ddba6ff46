"""The subcommand that fills the cache of compiled kernels."""

import multiprocessing
import signal
import warnings
from collections.abc import Iterator, Sequence
from concurrent import futures

from ..._core import work
from ..._kernels.runtime import folders, interpreter, notice
from .._flags import UsageError
from .._output.terminal import complain, quoted, say
from .exercises import PARTS


def compile_kernels(parts: Sequence[str]) -> int:
    """For the named parts of the library, or for all."""
    parts = [part.replace("_", "-") for part in parts]
    if unknown := set(parts) - set(PARTS):
        raise UsageError(f"there is no part {quoted(min(unknown))}; choose from {', '.join(PARTS)}")
    if (folder := folders.writable_folder()) is None:
        tried = " or ".join(map(str, folders.folders()))
        raise OSError(0, "cannot be written; set NUMBA_CACHE_DIR to a folder that can", tried)
    parts = [part for part in PARTS if part in (parts or PARTS)]
    complain(f"compiling {', '.join(parts)}, which may take a few minutes the first time")
    for number, part in enumerate(_compiled(parts), 1):
        complain(f"{number} of {len(parts)} done: {part}")
    say(f"the compiled kernels are in {folder}")
    return 0


def _compiled(parts: Sequence[str]) -> Iterator[str]:
    """Each as it is done. Numba compiles under one lock, so it takes a process to use a core."""
    if (count := min(len(parts), work.cores())) == 1:
        yield from map(_compile, parts)
        return
    context = multiprocessing.get_context("spawn")
    with futures.ProcessPoolExecutor(count, context, _leave_signals_to_the_parent) as pool:
        others = set(multiprocessing.active_children())
        jobs = [pool.submit(_compile, part) for part in parts]
        try:
            yield from (job.result() for job in futures.as_completed(jobs))
        except BaseException as error:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            if isinstance(error, futures.BrokenExecutor):
                raise ValueError(
                    "a compiler died; if memory is short, name one part at a time"
                ) from None
            raise


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _compile(part: str) -> str:
    interpreter.retire()
    notice.silence()
    with warnings.catch_warnings(action="ignore"):
        for call in PARTS[part]():
            call()
    return part
