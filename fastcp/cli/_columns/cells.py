"""A column of a table, which reads as text however its parts are held."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any, TypeAlias

import numpy as np

# A list of text, an array of UTF-8 bytes or of numbers, or a pandas index of dates.
Part: TypeAlias = Any

_AT_A_TIME = 2**12


class Cells(Sequence[str]):
    """Whoever knows a quicker way with an array can go through `parts`."""

    def __init__(self, parts: Iterable[Part]) -> None:
        self.parts = [part for part in parts if len(part)]
        self.starts = [0, *accumulate(map(len, self.parts))]

    def __len__(self) -> int:
        return self.starts[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(
            texts(part[at : at + _AT_A_TIME])
            for part in self.parts
            for at in range(0, len(part), _AT_A_TIME)
        )

    def __getitem__(self, place: Any) -> Any:
        rows = range(len(self))[place]
        if isinstance(rows, range):
            return [self[row] for row in rows]
        which = bisect_right(self.starts, rows) - 1
        at = rows - self.starts[which]
        return texts(self.parts[which][at : at + 1])[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.fromiter(self, object, len(self))

    def first(self, count: int) -> "Cells":
        return Cells(
            part[: max(count - at, 0)] for part, at in zip(self.parts, self.starts, strict=False)
        )

    def integers(self) -> np.ndarray:
        """Exactly, or ValueError."""
        return np.concatenate(
            [
                part
                if is_numeric(part) and part.dtype.kind == "i"
                else np.array(texts(part), object).astype(np.int64)
                for part in self.parts
            ]
        )

    def written(self) -> Iterator[tuple[int, str]]:
        """The cells that have not been read as numbers yet, with their rows."""
        for part, at in zip(self.parts, self.starts, strict=False):
            if not is_numeric(part):
                yield from enumerate(Cells([part]), at)


def as_cells(cells: Sequence[str]) -> Cells:
    return cells if isinstance(cells, Cells) else Cells([list(cells)])


def filled_down(cells: Iterable[str], above: str = "") -> list[str]:
    """With each empty cell as the one above, as where a spreadsheet's cells were merged."""
    return [above := cell.strip() or above for cell in cells]


def is_numeric(part: Part) -> bool:
    return not isinstance(part, list) and part.dtype.kind in "iuf"


def texts(part: Part) -> list[str]:
    if isinstance(part, list):
        return part
    if part.dtype.kind == "S":
        return [cell.decode() for cell in part.tolist()]
    spell = _number if is_numeric(part) else lambda date: date.isoformat().removesuffix("T00:00:00")
    return [spell(value) if value == value else "" for value in part.tolist()]


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
