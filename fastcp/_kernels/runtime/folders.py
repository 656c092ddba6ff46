"""Where compiled kernels are kept."""

import contextlib
import tempfile
from pathlib import Path

import numba

try:
    from numba.misc.appdirs import user_cache_dir
except ImportError:
    user_cache_dir = None

BESIDE_SOURCE = "__pycache__"


def folders(source: str = __file__) -> list[Path]:
    """Where the kernels of a source file are looked for. They go to the first that can be written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "fastcp")]
    users = [] if user_cache_dir is None else [Path(user_cache_dir("numba", False), "fastcp")]
    return [Path(source).with_name(BESIDE_SOURCE), *users]


def writable_folder(source: str = __file__) -> Path | None:
    for folder in folders(source):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
