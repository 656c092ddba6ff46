"""Names that a package imports on first use, so that a program loads only the detector that it calls."""

import importlib
import sys
from collections.abc import Callable
from typing import Any


def lazy_names(package: str, homes: dict[str, tuple[str, ...]]) -> Callable[[str], Any]:
    """A module's ``__getattr__``. `homes` lists the names of each submodule, or none for itself."""
    home_of = {name: home for home, names in homes.items() for name in names or [home]}

    def load(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f".{home_of[name]}", package)
        value = module if name == home_of[name] else getattr(module, name)
        setattr(sys.modules[package], name, value)
        return value

    return load
