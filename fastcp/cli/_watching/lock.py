"""One run at a time on a state. The system frees the lock of a process that is killed."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def locked(state: str) -> Iterator[None]:
    """By a file beside the state, since each save replaces that."""
    target = Path(os.path.realpath(state))
    path = target.with_name(f".{target.name[:200]}.lock")
    while True:
        with open(path, "ab") as file:
            try:
                _lock(file.fileno())
            except (BlockingIOError, PermissionError):
                raise ValueError(
                    f"--state {state} is in use by another run; wait for it to end, or name another file"
                ) from None
            if _is_at(file.fileno(), path):  # or the run before has just removed it
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        path.unlink()
                return


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
