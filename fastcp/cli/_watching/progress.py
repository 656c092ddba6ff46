"""How far earlier runs got, so that an input which starts again gives only its new rows."""

import hashlib
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from ...online._means.clock import read_dates
from .._columns.rows import Rows

# A file without dates is known by so many first rows, if they vary too much to agree by chance.
_HEAD, _DISTINCT = 1000, 8


@dataclass
class Progress:
    """The `latest` date came with so many rows, its `ties`. Any date may do so if dates `repeat`.

    So many `rows` of the last input were taken, and its first `head` rows have this `digest`.
    """

    latest: int | None = None
    ties: int = 0
    repeat: bool = False
    rows: int = 0
    head: int = 0
    digest: str = ""

    def __post_init__(self) -> None:
        # `behind` while all of this input lies before the latest date.
        self.skipped, self.behind = 0, False
        # Of this input: whether it has begun, whether a new row has come, and the old ones yet to come.
        self._begun, self._caught_up, self._ties_left, self._rows_left = False, False, 0, 0

    @classmethod
    def restored(cls, values: dict[str, Any]) -> Self:
        latest, counts = values["latest"], {name: int(values[name]) for name in ("ties", "rows", "head")}
        latest = None if latest is None else int(np.int64(latest))
        return cls(latest, repeat=bool(values["repeat"]), digest=str(values["digest"]), **counts)

    def saved(self) -> dict[str, Any]:
        return asdict(self)

    def unseen(self, rows: Rows, from_file: bool) -> Rows:
        """Each block of the input in turn, without the rows at its start that were taken before."""
        if self._caught_up or not len(rows):
            return rows
        dates = read_dates(rows.labels)
        if not self._begun:
            self._begin(rows, None if dates is None else int(dates.times[0]), from_file)
        if dates is None or self.latest is None:
            old = min(self._rows_left, len(rows))
            self._rows_left -= old
        else:
            tied = np.cumsum(dates.times == self.latest)
            new = (dates.times > self.latest) | (tied > self._ties_left)
            old = int(new.argmax()) if new.any() else len(rows)
            self._ties_left -= int(tied[-1])
            self.behind = bool(dates.times.max() < self.latest)
        self._caught_up, self.skipped = old < len(rows), self.skipped + old
        return rows[old:]

    def _begin(self, rows: Rows, first: int | None, from_file: bool) -> None:
        # Where dates repeat, a batch may well go on within the second at which the last one ended.
        self._begun, self._ties_left = True, self.ties * (first != self.latest or not self.repeat)
        undated = from_file and first is None
        if not (undated and self.head and _digest(rows[: self.head]) == self.digest):
            self.rows = 0
        self._rows_left = self.rows
        head = rows[: min(len(rows) - 1, _HEAD)]  # the last line may be half written
        known = undated and np.unique(head.values).size >= _DISTINCT
        self.head, self.digest = (len(head), _digest(head)) if known else (0, "")

    def take(self, rows: Rows) -> None:
        self.rows += len(rows)
        if (dates := read_dates(rows.labels)) is not None:
            times = dates.times
            latest = max(int(times.max()), times[0].item() if self.latest is None else self.latest)
            self.ties = self.ties * (latest == self.latest) + int(np.count_nonzero(times == latest))
            self.repeat |= self.ties > 1 or bool(
                np.mean(times[1:] == times[:-1]) > 0.1 if len(rows) > 1 else 0
            )
            self.latest = latest


def _digest(rows: Rows) -> str:
    return hashlib.sha256(np.nan_to_num(rows.values, nan=np.inf).tobytes()).hexdigest()
