"""A monitor's samples out of a frame, which may label them with dates."""

from typing import Any

import numpy as np

from .._core.arrays import as_floats
from .._core.frames import Frame, read_frame
from .._core.input import axis_of, warn_of_several
from .._core.time.axis import TimeAxis, from_labels
from .._core.time.labels import as_dates
from .._core.time.times import as_times
from .._core.types import Data, Floats
from .._core.warning import warn


def read_history(data: Data, name: str, strict: bool = False) -> tuple[Frame, TimeAxis]:
    """Samples that have all been seen, with time along the first axis and in order.

    Dates that make no one series are an error if `strict`, and else earn a warning.
    """
    frame = read_frame(data, name).time_first()
    count = len(frame.values) if frame.values.ndim else 0
    time = (from_labels if strict else axis_of)(frame.labels[0] if count else None, count)
    warn_of_several(time)
    return frame if time.order is None else frame.taken(time.order, 0), time


def read_block(data: Data, name: str, strict: bool = False) -> tuple[Floats, Frame | None]:
    """New samples, which count as they come. There is no frame for plain numbers.

    Rows out of order are an error if `strict`. The monitors of release 0.1 took them, and only warn.
    """
    if isinstance(data, np.ndarray | list | tuple | float | int):
        return as_floats(data, name), None
    frame = read_frame(data, name).time_first()
    if frame.values.ndim and len(frame.values) > 2 and (dates := as_dates(frame.labels[0])) is not None:
        times = as_times(dates)
        falls, rises = np.count_nonzero(times[1:] < times[:-1]), np.count_nonzero(times[1:] > times[:-1])
        # The odd late row, or a clock that goes back, is usual in a stream.
        if falls > 1 and 2 * falls > rises:
            fault = "its rows out of order" if rises else "its newest row first"
            message = f"{name} has {fault}; sort it by time"
            if strict:
                raise ValueError(message)
            warn(f"{message}, or pass the values alone")
    return as_floats(frame.values, name), frame


def given_names(data: Data, frame: Frame | None, known: list[str]) -> list[str] | None:
    """Those of the new columns. A named tuple may have had to alter some, and then names none."""
    if frame is not None:
        return column_names(frame.labels[-1]) if frame.labels else None
    fields = getattr(data, "_fields", ())
    return list(fields) if fields and set(fields) == set(known) else None


def column_names(labels: Any) -> list[str] | None:
    """Only distinct texts name columns."""
    names = [] if labels is None else list(labels)
    named = names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return names if named else None
