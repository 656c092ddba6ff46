"""Reading the folder that pytest-benchmark fills with ``--benchmark-autosave``."""

import json
from pathlib import Path
from typing import Any

from ..._core.time.labels import parsed_date
from .._columns.cells import as_key
from .._columns.rows import pandas
from .._output.terminal import warn


def read_saved_benchmarks(folder: Path) -> Any:
    """A frame of each run's median seconds, in order of time: name, machine, commit and seconds."""
    runs = []
    for path in sorted(folder.rglob("*.json")):
        try:
            runs.append(_read_run(path))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            warn(f"{path} is no whole run of pytest-benchmark, and is left out")
    rows = [row for _, own in sorted(runs, key=lambda run: run[0]) for row in own]
    if not rows:
        raise ValueError(
            f"{folder} holds no run; save some with pytest --benchmark-autosave, or name a table"
        )
    return pandas().DataFrame(rows, columns=["name", "machine", "commit", "seconds"])


def _read_run(path: Path) -> tuple[Any, list[tuple[str, str, str, float]]]:
    run = json.loads(path.read_bytes())
    about = run.get("commit_info") or {}
    commit, number = str(about.get("id", "")), path.stem.partition("_")[0]
    if commit in ("", "unversioned", "unknown"):
        commit = f"run {number}"
    elif about.get("dirty"):  # its code is no commit's
        commit = f"{commit[:10]}+{number}"
    rows = [
        (as_key(str(one["fullname"])), path.parent.name, commit, float(one["stats"]["median"]))
        for one in run["benchmarks"]
    ]
    return parsed_date(run["datetime"], "datetime")[0], rows
