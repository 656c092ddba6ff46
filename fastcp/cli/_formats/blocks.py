"""Many plain lines at once, through pandas' parser.

A block is taken only if reading it line by line is sure to give the same. Any other is left to that
careful way, which also words every error.
"""

import io
from collections.abc import Sequence

import numpy as np

from .._columns.cells import Part
from .._columns.missing import USUAL_MARKS
from .._columns.numbers import in_hundreds
from .._columns.rows import pandas
from .._columns.table import Table
from .layout import records

_NEWLINE, _QUOTE, _SPACE = b'\n" '
_LONGEST_LINE = 2**17  # the csv module refuses a longer cell
_LONGEST_TEXT = 72
# The first bytes of a row that may be empty or a remark. The last three start wide spaces.
_DOUBTFUL_START = np.isin(np.arange(256), [*range(33), *b"#`\xc2\xe2\xe3"])


def add_block(table: Table, text: str, first: int) -> int:
    """Add the lines of `text` to the table and return their number, or leave them all and return 0."""
    separator = table.layout.separator
    block = _Block(text.encode(), separator, len(table.layout.kinds))
    if not block.is_plain() or table.is_footer(block.rows([block.count - 1])[0]):
        return 0
    foreseen = table.foresee()
    marks = {mark for mark, _ in foreseen.values()}
    decimal = "," if "," in marks else "."
    if (
        marks >= {".", ","}
        or decimal == separator
        or (set(table.label_columns) - table.suspects) & set(table.number_columns)
    ):
        return 0
    missing = [*USUAL_MARKS, *table.marks] if table.request.omit else []
    columns = block.numbers(list(foreseen), decimal, dict.fromkeys(table.number_columns, missing))
    for column, (mark, doubtful) in foreseen.items():
        values = columns.get(column)
        if values is None or values.dtype.kind not in "if" or np.isinf(values).any():
            return 0
        if (doubtful and in_hundreds(values)) or (
            mark is None and values.dtype.kind == "f" and decimal in text
        ):
            return 0
    columns |= {column: block.texts(column) for column in table.label_columns if column not in foreseen}
    table.add_columns(first, block.count, columns, block.rows)
    return block.count


class _Block:
    def __init__(self, data: bytes, separator: str, width: int) -> None:
        self._data, self._separator, self._width = data, separator, width
        self._codes = np.frombuffer(data, np.uint8)
        ends = self._codes == _NEWLINE
        self.count = int(np.count_nonzero(ends))
        ends |= self._codes == ord(separator)
        self._breaks = np.flatnonzero(ends)
        self._ends = self._breaks[width - 1 :: width]
        self._starts = np.append(0, self._ends[:-1] + 1)

    def is_plain(self) -> bool:
        """Whether each line is one row, with all its cells."""
        data, codes, starts = self._data, self._codes, self._starts
        if len(self._breaks) != self._width * self.count or (codes[self._ends] != _NEWLINE).any():
            return False
        if self._separator == " " and (
            not data.isascii() or any(gap in data for gap in (b"  ", b" \n", b"\t"))
        ):
            return False
        opening = codes[starts]
        if (_DOUBTFUL_START[opening] | (opening == ord(self._separator))).any():
            return False
        if b'"' in data:  # they must wrap whole cells, and the first must not be blank
            quotes = np.flatnonzero(codes == _QUOTE)
            second, bounds = codes[starts[opening == _QUOTE] + 1], np.append(-1, self._breaks)
            cells = np.searchsorted(self._breaks, quotes[::2])
            if (_DOUBTFUL_START[second] | (second == _QUOTE)).any():
                return False
            if not np.array_equal(
                quotes, np.column_stack([bounds[cells] + 1, bounds[cells + 1] - 1]).ravel()
            ):
                return False
        return (self._ends - starts).max() <= _LONGEST_LINE

    def rows(self, places: Sequence[int]) -> list[list[str]]:
        lines = (self._data[self._starts[place] : self._ends[place] + 1].decode() for place in places)
        return [row for _, row in records(lines, self._separator)]

    def numbers(
        self, columns: list[int], decimal: str, missing: dict[int, list[str]]
    ) -> dict[int, Part]:
        """What pandas makes of these columns, if anything."""
        pd = pandas()
        # Before 3.1, the default may be wrong in the last digit.
        exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        try:
            frame = pd.read_csv(
                io.BytesIO(self._data),
                sep=self._separator.replace("\0", "\x1a"),  # neither is ever in a line
                header=None,
                usecols=columns,
                decimal=decimal,
                na_filter=any(missing.values()),
                na_values=missing,
                keep_default_na=False,
                low_memory=False,
                **({} if exact else {"float_precision": "round_trip"}),
            )
        except (ValueError, OverflowError):
            return {}
        return {column: frame[column].to_numpy() for column in frame if len(frame) == self.count}

    def texts(self, column: int) -> Part:
        """The cells of a column, cut from the bytes."""
        codes, stops = self._codes, self._breaks[column :: self._width]
        starts = self._breaks[column - 1 :: self._width] + 1 if column else self._starts
        padded = np.flatnonzero(codes[starts] == _SPACE)
        while padded.size:
            starts[padded] += 1
            padded = padded[codes[starts[padded]] == _SPACE]
        if b'"' in self._data:
            wrapped = codes[starts] == _QUOTE
            starts, stops = starts + wrapped, stops - wrapped
        lengths = stops - starts
        longest = max(int(lengths.max()), 1)
        if longest > _LONGEST_TEXT:
            return [self._data[start:stop].decode() for start, stop in zip(starts, stops, strict=True)]
        data = self._data + bytes(longest) if starts[-1] + longest > len(codes) else self._data
        cells = np.ndarray(len(data) - longest + 1, f"S{longest}", data, strides=(1,))[starts]
        if lengths.min() < longest:
            cells.view(np.uint8).reshape(-1, longest)[np.arange(longest) >= lengths[:, None]] = 0
        return cells
