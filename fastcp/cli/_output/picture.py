"""The file of --plot."""

import os
import sys
from pathlib import Path
from typing import Any

from ..._core.extras import require


def prepare_picture(path: str, source: str, state: str | None = None) -> None:
    """Refuse now what would fail or do harm after the work."""
    refuse_overwriting("--plot", path, source, state)
    require("matplotlib", "--plot").use("agg")
    formats = require("matplotlib.backend_bases", "--plot").FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats.keys() - {"pgf"}:  # that one needs TeX
        raise ValueError(f"--plot {path} must end in a picture's format, such as .png, .svg or .pdf")


def refuse_overwriting(flag: str, path: str, source: str, state: str | None = None) -> None:
    for other, role in (source, "the input"), (state, "the state"):
        if other is not None and _same_file(path, other):
            raise ValueError(f"{flag} {path} would overwrite {role}; name another file")
    if not Path(path).parent.is_dir():
        raise ValueError(f"{flag} {path} is in a folder that does not exist; create it first")


def save_picture(figure: Any, path: str) -> None:
    try:
        figure.savefig(path)
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(figure)


def _same_file(path: str, other: str) -> bool:
    try:
        found = os.fstat(sys.stdin.fileno()) if other == "-" else os.stat(other)
        return os.path.samestat(os.stat(path), found)
    except (OSError, AttributeError):
        return os.path.realpath(path) == os.path.realpath(other)
