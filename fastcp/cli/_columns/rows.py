"""What the readers take and what they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.extras import require
from ..._core.types import Floats, Integers


@dataclass(frozen=True)
class Request:
    """The flags that say what to read. With `several`, more than one column may come back.

    A live stream's layout is not judged before it has brought `patience` lines. `by` is None for a
    command that has no --by. `watched` has the name of each column of a monitor, or "" if unknown.
    """

    columns: Sequence[str] = ()
    date_column: str | None = None
    start: str | None = None
    end: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    omit: bool = False
    several: bool = False
    patience: int = 1
    covariates: Sequence[str] = ()
    by: Sequence[str] | None = None
    missing: Sequence[str] = ()
    sheet: str | None = None
    watched: Sequence[str] = ()
    # Whether a series may have several rows at one time, as a benchmark has repeats.
    repeats: bool = False

    @property
    def bounded(self) -> bool:
        return self.start is not None or self.end is not None


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows in order of time. `labels` is a pandas index of their dates, and `lines` their places.

    The last `covariates` columns are those. `keys` is a frame that names each row's series, if there
    are several, and the rows are then in the order of the file. If the table runs `across`, the
    `names` are times.
    """

    values: Floats
    names: list[str]
    labels: Any = None
    lines: Integers | None = None
    covariates: int = 0
    keys: Any = None
    across: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: Any) -> "Rows":
        labels, lines = (None if each is None else each[part] for each in (self.labels, self.lines))
        keys = None if self.keys is None else self.keys.iloc[part]
        return replace(self, values=self.values[part], labels=labels, lines=lines, keys=keys)

    def apart(self) -> tuple["Rows", Any]:
        """The series, and any covariates. A row that lacks one of those is a gap."""
        if not self.covariates:
            return self, None
        values, drivers = np.split(self.values, [-self.covariates], axis=1)
        values = np.where(np.isnan(drivers).any(axis=1, keepdims=True), np.nan, values)
        names = self.names[-self.covariates :]
        if self.lines is not None:  # a table, whose names the detector's errors should use
            drivers = pandas().DataFrame(drivers, columns=names)
        return replace(self, values=values, names=self.names[: -self.covariates], covariates=0), drivers

    def data(self) -> Any:
        """The rows as a detector takes them: an array, or with labels a Series or a DataFrame."""
        if self.labels is None:
            return self.values[:, 0] if len(self.names) == 1 else self.values
        return self.frame().iloc[:, 0] if len(self.names) == 1 else self.frame()

    def frame(self) -> Any:
        return pandas().DataFrame(self.values, self.labels, self.names, copy=False)


def joined(blocks: Sequence[Rows]) -> Rows:
    first = blocks[0]
    if len(blocks) == 1:
        return first
    labels = None if first.labels is None else first.labels.append([rows.labels for rows in blocks[1:]])
    lines = None if first.lines is None else np.concatenate([np.asarray(rows.lines) for rows in blocks])
    return Rows(np.concatenate([rows.values for rows in blocks]), first.names, labels, lines)


class BadLine(ValueError):
    """A fault in one line, so that the lines before it can still be used."""

    def __init__(self, line: int, fault: str) -> None:
        super().__init__(f"line {line}: {fault}")
        self.line, self.fault = line, fault


def pandas() -> Any:
    return require("pandas", "reading a table (the extra 'cli')")


def extra(module: str, kind: str) -> Any:
    return require(module, f"reading {kind} (the extra {kind.lower()!r})")
