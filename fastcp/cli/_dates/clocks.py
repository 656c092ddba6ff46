"""Times of day that come without a date."""

import math
import re
from typing import Any

import numpy as np

from .._columns.rows import pandas

_CLOCK = re.compile(
    r"(?:(\d{1,5}) days? )?(\d{1,4})(?:[:h]([0-5]\d)(?::([0-5]\d(?:[.,:]\d{1,9})?))?|(?=\s?[ap]m))"
    r"\s?(?:([ap])\.?m\.?)?\s?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?|[-\u2013] ?\d\d?:\d\d)?",
    re.I | re.A,
)
_STOPWATCH = re.compile(r"(\d\d?):([0-5]\d\.\d+)", re.A)
_DAY = np.timedelta64(24, "h")
# At most this share of the steps can be midnights, and one more.
_MIDNIGHTS, _LONGEST = 0.2, 64


def clock_seconds(cell: str) -> float:
    """The seconds from midnight to 09:30 or 9:30:00 AM, or NaN."""
    if lap := _STOPWATCH.fullmatch(cell.strip()):
        return 60 * int(lap[1]) + float(lap[2])
    if len(cell) > _LONGEST or not (match := _CLOCK.fullmatch(cell.strip())):
        return math.nan
    days, hour, minute, seconds, half = match.groups("0")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if match[5] else int(hour)
    return 3600 * (24 * int(days) + hours) + 60 * int(minute) + float(re.sub("[,:]", ".", seconds))


def as_durations(seconds: np.ndarray) -> Any:
    return pandas().TimedeltaIndex(np.rint(seconds * 1e6).astype(np.int64).astype("m8[us]"))


def past_midnights(clocks: np.ndarray) -> np.ndarray:
    """With a day added at each midnight, if the clocks then run one way."""
    for direction in 1, -1:
        steps = np.diff(clocks[::direction])
        falls = steps < -_DAY / 2
        set_back = steps[(steps < np.timedelta64(0, "s")) & ~falls]
        forward = set_back.size <= 1 and (set_back >= -_DAY / 24).all()
        if 0 < falls.sum() <= 1 + _MIDNIGHTS * steps.size and forward:
            return clocks + _DAY * np.append(0, np.cumsum(falls))[::direction]
    return clocks
