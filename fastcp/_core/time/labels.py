"""Whether the labels of a series' rows are dates, or only look like times."""

import re
from datetime import UTC, datetime, time
from itertools import pairwise
from typing import Any

import numpy as np

from ..types import Data
from .times import as_times

_ISO_DATE = re.compile(r"\d{4}-\d\d($|-\d\d($|[T ]\d\d:))")
_OFFSET = re.compile(
    r"(?:(?<=:\d\d)|(?<=\.\d)|(?<=\d{3})|(?<=\.\d\d))(?<!^\d{4})(?:Z|([-+])(\d\d):?(\d\d)?)$", re.M
)
_ZONE_NAME = re.compile(r"( UTC|\[[\w/+-]+\])$")
_LEAP_SECOND = re.compile(r"(?<=\d:59:)60(\.\d+)?")
_YEAR = r"(1[5-9]|2[01])\d\d"
_MONTH = (
    r"((jan|feb)(r?uary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|(sept?|oct|nov|dec)(.mber|ober)?)"
)
_OTHER_DATE = re.compile(
    rf"{_YEAR}([-/.]\d\d?\b|[- ]?[QWM]\d|[01]\d[0-3]\d(\b|T))"
    rf"|\d\d?/\d\d?/\d\d\b|(\d\d?[-/.]){{1,2}}{_YEAR}\b|Q\d[- ]{_YEAR}"
    rf"|(\w+,? )?(\d\d?[- ]?)?{_MONTH}[-. ,]*\d\d?(\d\d)?\b",
    re.IGNORECASE,
)
# Years, months and days written as one number, and seconds or less since 1970.
_TIMELIKE = (1500, 2200), (1900_01, 2100_12), (1900_01_01, 2100_12_31), (1e8, np.inf)
_FIRST_ROWS = 100


def as_dates(labels: Any) -> Data:
    """`labels` as something that `as_times` reads as dates or durations, or None."""
    if labels is None or not len(labels) or getattr(labels, "step", None) is not None:
        return None
    try:
        if (text := _first_text(labels)) is not None:
            return _from_iso(labels) if _ISO_DATE.match(text) else None
        if hasattr(labels[0], "calendar") and hasattr(labels, "asi8"):  # cftime
            return labels.asi8.astype("m8[us]")
        return labels if as_times(labels).dtype.kind in "mM" else None
    except (ValueError, TypeError):
        return None


def parsed_date(entry: Any, name: str) -> tuple[np.datetime64, bool]:
    """From ISO text or any type of date, and whether it had a time zone. It is then in UTC."""
    try:
        if isinstance(entry, str) and re.search(r"\d:\d\d.*(Z|[-+]\d\d:?\d\d)$", entry):
            entry = datetime.fromisoformat(entry)
        if zoned := getattr(entry, "tzinfo", None) is not None:
            entry = entry.astimezone(UTC).replace(tzinfo=None)
        return np.datetime64(entry), zoned
    except (ValueError, TypeError):
        raise ValueError(f'{name} must be a date such as "2024-01-31", not {entry!r:.60}') from None


def come_in_runs(labels: Any) -> bool:
    """Whether many repeat the one before, as a commit does that was measured several times."""
    if getattr(labels, "step", None) is not None:
        return False
    head = np.asarray(labels[: 10 * _FIRST_ROWS], object).tolist()
    repeats = sum((one == other) is True for one, other in pairwise(head))
    return len(head) / 4 <= repeats < len(head) - 3


def are_durations(labels: Any) -> bool:
    dates = as_dates(labels[:_FIRST_ROWS])
    return dates is not None and as_times(dates).dtype.kind == "m" and not hasattr(labels[0], "calendar")


def are_unread_dates(labels: Any) -> bool:
    """Text such as 03/04/2024, which only its writer can be sure of."""
    return (text := _first_text(labels)) is not None and bool(_OTHER_DATE.match(text))


def are_plain_text(labels: Any) -> bool:
    """Such as hashes or versions, of which the first do not all look like dates."""
    if not len(labels) or _first_text(labels) is None:
        return False
    head = [text for text in np.asarray(labels[:_FIRST_ROWS], object) if isinstance(text, str) and text]
    return 2 * sum(bool(_ISO_DATE.match(text) or _OTHER_DATE.match(text)) for text in head) < len(head)


def are_falling_times(labels: Any) -> bool:
    """Times of day, or numbers that may be times, from the latest down."""
    try:
        if len(labels) > 2 and isinstance(labels[0], time):
            clocks = np.asarray(labels, object)
            falls, rises = np.sum(clocks[1:] < clocks[:-1]), np.sum(clocks[1:] > clocks[:-1])
            return bool(falls > rises)  # the others cross midnight
        ends = float(labels[len(labels) - 1]), float(labels[0])
        if not any(low <= ends[0] < ends[1] <= high for low, high in _TIMELIKE):
            return False
        return bool((np.diff(np.asarray(labels, float)) <= 0).all())
    except (ValueError, TypeError, OverflowError):
        return False


def from_digits(numbers: np.ndarray) -> np.ndarray | None:
    """Dates, if all are whole numbers such as 20240131, or all such as 202401."""
    if numbers.dtype.kind not in "iu" or not numbers.size:
        return None
    (monthly, daily) = (low <= numbers.min() and numbers.max() <= high for low, high in _TIMELIKE[1:3])
    if not (monthly or daily):
        return None
    years, rest = np.divmod(numbers.astype(np.int64) * (100 if monthly else 1) + monthly, 10_000)
    months = ((years - 1970) * 12 + rest // 100 - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (rest % 100 - 1).astype("m8[D]")
    return dates if ((rest > 100) & (rest < 1300) & (dates.astype("M8[M]") == months)).all() else None


def _first_text(labels: Any) -> str | None:
    """The first label that is not missing, if it is text."""
    for position in range(min(len(labels), _FIRST_ROWS)):
        label = labels[position]
        if isinstance(label, str) and label:
            return label
        if not (label is None or str(label) in ("", "nan", "<NA>")):
            break
    return None


def _from_iso(labels: Any) -> np.ndarray:
    texts = [t if isinstance(t, str) else "" for t in np.asarray(labels, object)]
    if re.search(r" UTC|\]|:60", "\n".join(texts)):
        texts = [_LEAP_SECOND.sub("59.999", _ZONE_NAME.sub("", text)) for text in texts]
    # NumPy warns of offsets, and to silence that would affect every thread.
    if not _OFFSET.search("\n".join(texts)):
        return np.array(texts, "M8[us]")
    parts = [_OFFSET.split(text) for text in texts]
    minutes = [
        int(f"{one[1] or ''}1") * (60 * int(one[2] or 0) + int(one[3] or 0)) if one[1:] else 0
        for one in parts
    ]
    return np.array([one[0] for one in parts], "M8[us]") - np.array(minutes, "m8[m]")
