"""The column that says when: its labels, the order that they give, and --start and --end."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.types import Integers
from ._dates import DateReader, within
from ._numbers import NumberReader, number
from ._rows import BadLine, Request, pandas
from ._terminal import quoted

_COMPACT = re.compile(r"\s*((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)\s*")
# Spreadsheets count days from 1899-12-30. These are 1954 and 2064.
_FIRST_SERIAL, _LAST_SERIAL, _UNIX_SERIAL = 20_000, 60_000, 25_569


class Timeline:
    """`numbers` reads the column if it holds no dates. `header` is its name in the file."""

    def __init__(self, request: Request, name: str, header: str, numbers: NumberReader | None) -> None:
        self._request, self._name, self._header, self._numbers = request, name, header, numbers
        self._dates, self._warned = DateReader(request.date_order), False
        self._latest: Any = None

    def labels(self, cells: Sequence[str], lines: Integers) -> Any:
        if self._numbers is None:
            labels = self._dates.read(cells, lines, self._name)
        elif all(map(_COMPACT.fullmatch, cells)):
            labels = self._dates.read([_COMPACT.sub(r"\1-\2-\3", c) for c in cells], lines, self._name)
        else:
            labels = self._from_numbers(self._numbers.read(cells, lines, self._name, True), lines)
        return labels.rename(self._header or None)

    def _from_numbers(self, values: np.ndarray, lines: Integers) -> Any:
        if (missing := np.isnan(values)).any():
            raise BadLine(lines[missing.argmax()], f"{self._name} has no time; fill it in")
        if values.min() > _FIRST_SERIAL and values.max() < _LAST_SERIAL:
            if re.search("date|datum|fecha", self._header.lower()):
                seconds = np.rint((values - _UNIX_SERIAL) * 86_400).astype(np.int64)
                return pandas().DatetimeIndex(seconds.astype("M8[s]"))
            if "time" in self._header.lower():
                warnings.warn(
                    f"{self._name} is read as plain numbers; if they are a spreadsheet's serial "
                    "dates, name the column 'date'",
                    stacklevel=1,
                )
        whole = abs(values).max() < 2**53 and (values == np.rint(values)).all()
        return pandas().Index(values.astype(np.int64) if whole else values)

    def selected(self, labels: Any) -> Integers:
        """The rows from --start to --end."""
        keep = np.ones(len(labels), bool)
        for flag, text in ("--start", self._request.start), ("--end", self._request.end):
            if text is None:
                continue
            if labels.dtype.kind == "M":
                keep &= within(labels, text, flag, self._dates.orders)
            elif (bound := number(text, ".")) is None:
                raise ValueError(f"{flag} {quoted(text)} does not fit {self._name}; give a number")
            else:
                keep &= labels >= bound if flag == "--start" else labels <= bound
        return np.flatnonzero(keep)

    def order(self, labels: Any, lines: Integers) -> Integers:
        """The rows of a whole file, oldest first."""
        rows, rising = np.arange(len(labels)), labels.is_monotonic_increasing
        if rising or labels.is_monotonic_decreasing:
            if not labels.is_unique:
                line = lines[labels.duplicated().argmax()]
                warnings.warn(f"line {line} repeats a time; each row counts as a sample", stacklevel=1)
            return rows if rising else rows[::-1]
        falls = labels[1:] < labels[:-1]
        line = lines[1 + (falls.argmax() if falls.mean() < 0.5 else falls.argmin())]
        if not labels.is_unique:
            raise ValueError(
                f"line {line}: {self._name} is out of order, and times repeat, as if the file held "
                "several series; keep one, or pass --date-column 0 to take the rows as they come"
            )
        warnings.warn(f"line {line} is out of order; rows are sorted by {self._name}", stacklevel=1)
        return labels.argsort()

    def watch(self, labels: Any, lines: Integers) -> None:
        """A stream cannot be sorted, and a clock that is set back should not end it."""
        times = np.asarray(labels.values)
        same = self._latest is not None and self._latest.dtype.kind == times.dtype.kind
        falls = times < np.append(self._latest if same else times[0], times[:-1])
        if falls.any() and not self._warned:
            self._warned = True
            warnings.warn(
                f"line {lines[falls.argmax()]} goes back in time, but a stream is taken as it comes; "
                "to have the rows sorted, pass a file",
                stacklevel=1,
            )
        self._latest = times[-1]
