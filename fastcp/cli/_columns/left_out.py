"""Saying so when a column that is mostly numbers is not used."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ..._core.types import Integers
from .._dates.spellings import is_date
from .._dates.when import counts_rows
from .._formats.layout import MISSING, TEXT, Layout
from .._output.terminal import quoted, warn
from .missing import is_missing
from .numbers import is_number

# It gives some rows of a part whole, by their places from 0.
RowsAt = Callable[[Sequence[int]], list[list[str]]]
_MOST_ROWS = 1000
# A number with trimmings, as in <0.5, 12.3* or 7 (est.)
_NEARLY = re.compile(
    r"[^\w\s]{0,3}\s?\d[\d,]{0,30}(?:\.[\d,]{0,20})?(?:\D{0,20}|\s?(?:±|\+/-|\().{1,20})|\D{0,7}[\s=:]-?\d+[.,]\d+\D{0,9}"
    r"|\d+(?::\d\d){1,2}(?:\.\d+)?"
)
_ROW_NUMBER = re.compile(
    r"(?i)|unnamed.*|(.*[ _])?(#|.|id|idx|index|row|no\.?|nr\.?|num|number|step|sample|seq)"
)


class LeftOut:
    """Looks at rows from all over the file, in the columns that its first lines ruled out."""

    def __init__(self, layout: Layout, used: Collection[int]) -> None:
        self._layout, self._stride = layout, 1
        self._rows: list[tuple[int, list[str]]] = []
        # One that has a name and starts empty has been announced.
        self._columns = [
            column
            for column, kind in enumerate(layout.kinds)
            if column not in used and (kind == TEXT or (kind == MISSING and not layout.name(column)))
        ]
        if 0 not in used and counts_rows(layout) and not _ROW_NUMBER.fullmatch(layout.name(0)):
            warn(f"{layout.describe(0)} goes in equal steps, and is left out")

    def see(self, lines: Integers, rows: RowsAt) -> None:
        if self._columns:
            while lines[-1] > _MOST_ROWS * self._stride:
                self._stride *= 3  # an even stride would miss one of two rows that alternate
            places = np.flatnonzero(lines % self._stride == 0).tolist()
            self._rows += zip(lines[places].tolist(), rows(places), strict=True)
            self._rows = [(line, row) for line, row in self._rows if line % self._stride == 0]

    def announce(self) -> None:
        """Once."""
        for column in self._columns:
            own = (row[column].strip() for _, row in self._rows if column < len(row))
            cells = [cell for cell in own if not is_missing(cell)]
            nearly = sum(is_number(c) or bool(_NEARLY.fullmatch(c) and not is_date(c)) for c in cells)
            if nearly > len(cells) / 2:
                odd = next((cell for cell in cells if not is_number(cell)), None)
                cause = "it starts without any" if odd is None else f"it has cells such as {quoted(odd)}"
                warn(
                    f"{self._layout.describe(column)} is mostly numbers, but is left out, as {cause}; "
                    "to use it, name it with --column" + " and keep only its numbers" * bool(odd)
                )
        self._columns = []
