"""Compiled kernels on disk: one file for each kernel and signature, named by all that went into it.

Numba's own cache watches only a kernel's own file, ignores a folder that it cannot write to, as in an
image, and keeps an index on which two processes can race.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from .digest import source_digest
from .folders import BESIDE_SOURCE, folders, writable_folder

_VERSIONS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
_LAYOUT = 2  # of a file
_CHECKSUM = 4  # bytes


class DiskCache(NullCache):
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any], options: str) -> None:
        self._source = function.__code__.co_filename
        self._kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._digest = source_digest(function)
        self._options = options
        # Symbols are named after this, and those of two versions must not meet in one process.
        function.__qualname__ += f"_{self._digest}"

    def holds(self, signature: Any, context: Any) -> bool:
        return self._find(signature, context) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (path := self._find(signature, context)) is None:
            return None
        # Numba would also import its whole compiler here, which takes longer than most first calls.
        rtsys.initialize(context)
        try:
            content = path.read_bytes()
        except OSError:  # another process has removed it
            return None
        checksum, content = content[:_CHECKSUM], content[_CHECKSUM:]
        if checksum != _checksum(content):  # compiling replaces a damaged file
            return None
        return CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._digest is None or compiled.library.has_dynamic_globals:
            return
        if (folder := writable_folder(self._source)) is None:
            return
        path = folder / self._file_name(signature, compiled.target_context)
        with contextlib.suppress(OSError):  # a full disk should not cost the user the result
            *parts, environments = compiled._reduce()
            # Loading an environment imports its module, and numba's are many. Empty ones are never read.
            content = serialize.dumps((*parts, tuple(one for one in environments if one.consts)))
            _write_whole(path, _checksum(content) + content)
            if folder.name == BESIDE_SOURCE:  # other folders may serve other installations too
                self._remove_older(folder)

    def _find(self, signature: Any, context: Any) -> Path | None:
        name = self._file_name(signature, context)
        paths = (folder / name for folder in folders(self._source))
        return next((path for path in paths if os.access(path, os.R_OK)), None)

    def _file_name(self, signature: Any, context: Any) -> str:
        settings = self._options, numba.config.BOUNDSCHECK, int(numba.config.OPT)
        variant = signature, settings, _processor(context), _VERSIONS, _LAYOUT
        hashed = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        return f"{self._kernel}-{self._digest}-{hashed}.nbc"

    def _remove_older(self, folder: Path) -> None:
        for path in folder.glob(f"{self._kernel}-*.nb[ci]"):
            if not path.name.startswith(f"{self._kernel}-{self._digest}-"):
                path.unlink()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM)


@cache
def _processor(context: Any) -> Any:
    return context.codegen().magic_tuple()


def _write_whole(path: Path, content: bytes) -> None:
    draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
