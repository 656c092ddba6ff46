"""A digest of all the source that is compiled into a kernel, which names its files in the cache."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

_RELATIVE_IMPORT = re.compile(r"\nfrom (\.+)([\w.]*) import (\([^)]*\)|.*)")


def source_digest(function: Callable[..., Any]) -> str | None:
    """Of the function's module, and every kernel module that this draws on. None without source."""
    module = function.__globals__
    # A module that is reloaded has a new spec, and may have new source.
    if "__digest__" not in module or module["__digest__"][0] is not module["__spec__"]:
        try:
            module["__digest__"] = module["__spec__"], _digest(Path(function.__code__.co_filename))
        except OSError:
            return None
    return module["__digest__"][1]


def _digest(path: Path) -> str:
    paths = [path]
    hashed = hashlib.sha256()
    for reached in paths:
        source = reached.read_text(encoding="utf-8")
        hashed.update(source.encode())
        for imported in _imported_files(reached, source):
            # Of jit.py, only the options reach a kernel, and the cache tells those apart.
            if imported.stem != "jit" and imported not in paths and imported.exists():
                paths.append(imported)
    return hashed.hexdigest()[:12]


def _imported_files(path: Path, source: str) -> list[Path]:
    return [
        path.parents[len(dots) - 1] / f"{name.replace('.', '/')}.py"
        for dots, module, names in _RELATIVE_IMPORT.findall(source)
        for name in re.findall(r"[\w.]+", module or names)
    ]
