"""What a mean monitor returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from ..._core.types import Floats
from .._monitor import Drawable


class _Fields(NamedTuple):
    time: int
    index: int  # type: ignore[assignment]
    shift: float
    stream: int


class MeanAlarm(_Fields):
    """It rang at sample `time`, for a change of `shift` in the data's units that began at `index`.

    Both count from 0, at the first sample that was given to ``update``. `stream` is the column, from 0.
    An alarm rings as soon as it can, so `shift` rests on few samples and tends to be too large.
    It is a named tuple of these four. The attributes below take no part in unpacking or comparing.

    Attributes
    ----------
    kind : {"level", "missing"}
        A "missing" alarm is for a silence beyond `max_gap`, which began at `index`. Its `shift` is NaN.
        Absent rows have no positions, so that of the next row stands for them.
    label, time_label : date or None
        The dates of rows `index` and `time`, if the update had dates. `label` is also None for a change
        that began over 1,000 irregular rows ago.
    name : str or None
        That of the stream's column or Series in training.
    expected : float or None
        The value that was expected at `time`, cycles included, had nothing changed. For a silence, that
        at the moment when it grew too long.
    """

    kind: str = "level"
    label: Any = None
    time_label: Any = None
    name: str | None = None
    expected: float | None = None

    def _replace(self, /, **changes: Any) -> Self:
        alarm = super()._replace(**changes)
        vars(alarm).update(vars(self))
        return alarm


@dataclass(frozen=True, eq=False, repr=False)
class MeanUpdate(Drawable):
    """What `MeanMonitor.update` returns.

    Attributes
    ----------
    alarms : tuple of MeanAlarm
        Those that rang during this update, in order of time and then of stream.
    scores : ndarray
        At each sample, the size of the largest z-score of a change in a wanted direction. It is NaN at
        a gap or a skipped row, and 0 just after an alarm. Samples that ring for being far outside
        training score the threshold. A fleet has a column for each stream.
    start : int
        The position of the first sample of this update.
    threshold : float or ndarray
        That of the monitor.
    """

    alarms: tuple[MeanAlarm, ...]
    scores: Floats
    start: int
    threshold: Any

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self.alarms[:3])) + ", ..." * (len(self.alarms) > 3)
        return f"MeanUpdate(samples={len(self.scores)}, alarms=[{shown}])"
