"""The `at` keyword: positions or labels, as positions in order of time."""

import numbers
from typing import Any

import numpy as np

from ..._core.input import Input
from ..._core.time.labels import as_dates, parsed_date
from ..._core.time.times import as_times, wall_clock


def read_places(at: Any, data: Input) -> tuple[int, ...]:
    listed = list(at) if np.ndim(at) == 1 or isinstance(at, set | range) else [at]
    places = sorted(_place(one, data) for one in listed)
    if len(set(places)) < len(places):
        raise ValueError("two entries of at fall on the same sample; leave one out")
    return tuple(places)


def _place(entry: Any, data: Input) -> int:
    """A whole number is a position if it can be one."""
    order, labels = data.time.order, data.all_labels
    in_time = (lambda values: values) if order is None else (lambda values: values[order])
    whole = isinstance(entry, numbers.Integral) and not isinstance(entry, bool)
    if whole and (0 <= entry < data.length or labels is None):
        place = int(entry) if order is None else int(np.argmax(order == entry))
    elif labels is None:
        raise ValueError(f"x has no labels, so at must list positions, not {entry!r:.60}")
    elif (dates := as_dates(labels)) is not None and not isinstance(entry, numbers.Real):
        when, zoned = parsed_date(entry, "at")
        place = _first(in_time(as_times(dates) if zoned else wall_clock(dates)) >= when)
    elif (values := in_time(np.asarray(labels))).dtype.kind in "iuf" and isinstance(entry, numbers.Real):
        place = _first(values >= entry if (np.diff(values) >= 0).all() else values == entry)
    else:
        place = _first(np.array([value == entry for value in values.tolist()]))
    if not 0 < place < data.length:
        raise ValueError(
            f"at must be the position or label of a sample of x after the first, not {entry!r:.60}"
        )
    return place


def _first(matches: np.ndarray) -> int:
    return int(matches.argmax()) if matches.any() else -1
