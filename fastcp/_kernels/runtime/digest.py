"""A digest of all the source that is compiled into a kernel, which names its files in the cache."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

_RELATIVE_IMPORT = re.compile(r"\nfrom (\.[\w.]*) import (\([^)]*\)|.*)")


def source_digest(function: Callable[..., Any]) -> str | None:
    """Of the function's module, and every kernel module that this draws on. None without source."""
    try:
        return _digest(function.__globals__)
    except (OSError, KeyError):
        return None


def _digest(module: dict[str, Any]) -> str:
    """Taken once for each import. After an upgrade, the disk has other code than is running."""
    if "__digest__" not in module or module["__digest__"][0] is not module["__spec__"]:
        source = Path(module["__file__"]).read_text(encoding="utf-8")
        parts = [source, *map(_digest, _imported(source, module["__package__"]))]
        digest = hashlib.sha256("".join(parts).encode()).hexdigest()[:12]
        module["__digest__"] = module["__spec__"], digest
    return module["__digest__"][1]


def _imported(source: str, package: str) -> Iterator[dict[str, Any]]:
    for origin, names in _RELATIVE_IMPORT.findall(source):
        origin = resolve_name(origin, package)
        for name in (origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))):
            module = sys.modules.get(name)
            # Of jit.py, only the options reach a kernel, and the cache tells those apart.
            if module and not hasattr(module, "__path__") and not name.endswith(".jit"):
                yield vars(module)
