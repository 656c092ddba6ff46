"""How much of a job earlier processes have interpreted, so that a program that is run often compiles.

The count is the length of a file in the cache, to which any number of processes can safely append.
"""

import contextlib

from .folders import folders, writable_folder

_TURNS_A_BYTE = 10_000


def add(job: str, turns: int) -> None:
    if turns >= _TURNS_A_BYTE and (folder := writable_folder()) is not None:
        with contextlib.suppress(OSError), open(folder / f"{job}.tally", "ab") as file:
            file.write(b"." * (turns // _TURNS_A_BYTE))


def settle(job: str, limit: int) -> bool:
    """Whether the job has taken `limit` turns. If so, its count starts again."""
    for folder in folders():
        path = folder / f"{job}.tally"
        with contextlib.suppress(OSError):
            if path.stat().st_size * _TURNS_A_BYTE >= limit:
                path.unlink()
                return True
    return False
