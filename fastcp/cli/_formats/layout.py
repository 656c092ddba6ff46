"""The shape of a text table, from its first lines: separator, header, and what each column holds."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice, pairwise
from typing import TypeAlias

from .._columns.missing import is_missing
from .._columns.numbers import is_number, missing_words, shown_mark
from .._columns.rows import BadLine, Request
from .._columns.units import are_amounts, has_known_unit, split_unit
from .._dates.names import names_times, without_times
from .._dates.spellings import is_date
from .._output.terminal import quoted, warn

Record: TypeAlias = tuple[int, list[str]]

NUMBER, DATE, TEXT, MISSING = "number", "date", "text", "missing"
SUMMARY = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|average|mean|合计|合計)\b", re.IGNORECASE)
# The separator of a file with one column: no line holds it.
_NONE = "\0"
_MOST_CELLS = 200_000
_REMARK = re.compile(r"\s*(```|#\s|#?$)")
_SPOILT_NUMBER = re.compile(r"#[A-Z/0]+[!?]$|[-+<>~]?\d|.*(?<![\w.])\d+[.,]\d")


@dataclass(frozen=True)
class Layout:
    """`headers` are rows of names, the likeliest first. `sample` is the first rows, without units.

    `separator` is empty for a format that is not delimited text.
    """

    separator: str
    headers: list[list[str]]
    kinds: list[str]
    sample: list[Record]
    # Some workbooks count their days from 1904, which is this many days late.
    serial_offset: int = 0

    @cached_property
    def decimal(self) -> str | None:
        """The mark that the columns of numbers show, in a format that has no numbers of its own."""
        numeric = [column for column, kind in enumerate(self.kinds) if kind == NUMBER and self.separator]
        return shown_mark(cell for column in numeric for cell in self.cells(column))

    def describe(self, column: int) -> str:
        return f"column {column + 1}" + f" ({quoted(self.name(column))})" * bool(self.name(column))

    def name(self, column: int) -> str:
        return self.headers[0][column] if self.headers else ""

    def cells(self, column: int) -> list[str]:
        """Without a total at the end."""
        rows = [row for _, row in self.sample]
        total = SUMMARY.match(rows[-1][0]) if len(rows) > 2 else None
        if total and not any(SUMMARY.match(row[0]) for row in rows[:-1]):
            rows.pop()
        return [row[column] for row in rows if column < len(row)]


def records(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Record]:
    """Each row and its line. Empty rows and remarks come as no cells, so that a stream never waits."""
    own: list[tuple[int, str]] = []

    def texts() -> Iterator[str]:
        for number, line in lines:
            line = " ".join(line.split()) + "\n" if separator == " " else line
            own.append((number, line))
            yield "\n" if len(own) == 1 and line[0] in "#` \t" and _REMARK.match(line) else line

    try:
        for row in csv.reader(texts(), delimiter=separator, skipinitialspace=True):
            if len(own) > 1:
                _check_quotes(row, [line for _, line in own], separator)
            # In a single column, "" is a missing value.
            yield own[0][0], row if "".join(row).strip() or separator == _NONE else []
            own.clear()
    except csv.Error:
        raise BadLine(
            own[0][0], "a quote is not closed, or a cell is far too long; correct it"
        ) from None


def _check_quotes(row: list[str], lines: list[str], separator: str) -> None:
    """Numbers within a cell of several lines may be rows that a stray quote has swallowed."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    if any(separator in line and any(map(is_number, line.split(separator))) for line in inner):
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
        first, *others = ([_kind(cell) == DATE for cell in line.split(separator)] for line in lines)
        if first in others and len(first) >= len(row):
            raise csv.Error


def find_layout(lines: Sequence[str], request: Request) -> Layout | None:
    """The layout of delimited text, or None if these lines hold no row of numbers."""
    for number, line in enumerate(lines, 1):
        if len(line) > _MOST_CELLS and max(map(line.count, ",;\t|")) >= _MOST_CELLS:
            remedy = "give each sample a line, or save them as .npy"
            raise BadLine(number, f"it has over {_MOST_CELLS:,} cells; {remedy}")
    separator = _separator(lines, request.decimal)
    if separator == _NONE and request.watched and lines:  # a batch may hold no digit at all
        marked = (mark for mark in "\t;|," if all(map(is_missing, lines[-1].split(mark))))
        separator = next((mark for mark in marked if mark in lines[-1]), _NONE)
    return layout_of(_sample(lines, separator), request, separator, lines)


def named_layout(names: list[str], rows: list[Record], request: Request) -> Layout:
    """The layout of a format that names its columns itself."""
    rows = _bare(rows, request, 0)
    _stand_in(names, rows, request)
    kinds = [_column_kind(row[column] for _, row in rows) for column in range(len(names))]
    return Layout("", [names], kinds, rows)


def layout_of(
    written: list[Record], request: Request, separator: str = "", lines: Sequence[str] = ()
) -> Layout | None:
    """The layout of rows that may start with titles and a header."""
    rows = _bare(without_times(written), request, 1)
    if rows:
        headed = set(map(_kind, rows[0][1])) <= {TEXT, MISSING} and TEXT in map(_kind, rows[0][1])
        _stand_in(rows[0][1] if headed else [], rows[headed:], request)
    typical = [row for _, row in rows if NUMBER in map(_kind, row)]
    if not typical:
        return None
    typical = typical[len(typical) // 4 :]  # past any details of the export
    width = Counter(map(len, typical)).most_common(1)[0][0]
    body = [row for _, row in rows[len(rows) // 4 :] if {NUMBER, DATE} & set(map(_kind, row))]
    kinds = [_column_kind(row[c] for row in body or typical if c < len(row)) for c in range(width)]
    if NUMBER not in kinds:
        return None
    headers, start = _headers(rows, kinds)
    if start == len(rows):
        return None
    spelt = dict(written)
    headers = [(line, spelt[line]) for line, _ in headers]
    above = lines[rows[start][0] - 2] if lines and rows[start][0] > 1 else ""
    if not headers and above.startswith("# "):  # as numpy.savetxt writes a header
        headers = [record for record in _sample([above[2:]], separator) if len(record[1]) == width]
    names = [[" ".join(cell.split()) for cell in row] for _, row in headers]
    filled = max((c + 1 for c, kind in enumerate(kinds) if kind != MISSING), default=0)
    if names and len(names[0]) < filled:
        if len(names[0]) + 1 < filled or rows[start][1][0] != "1":
            raise BadLine(
                rows[start][0],
                f"it has {filled} cells, but the header has {len(names[0])}; name every column, "
                "and put quotes around numbers that hold the separator",
            )
        names = [["", *row] for row in names]  # R gives its row numbers no name
    width = max(width, len(names[0]) if names else 0)
    names = [(row + [""] * width)[:width] for row in names]
    return Layout(separator, names, kinds + [MISSING] * (width - len(kinds)), rows[start:])


def _bare(rows: list[Record], request: Request, top: int) -> list[Record]:
    """The rows without units and the marks of --missing. The `top` ones may be names."""
    rows = [(line, list(row)) for line, row in rows]
    marks = missing_words(request)
    columns: dict[int, list[list[str]]] = {}
    for place, (_, row) in enumerate(rows):
        for column, cell in enumerate(row):
            if cell.strip() in marks and (place >= top or any(map(str.isdigit, "".join(row)))):
                row[column] = "NA"
            elif len(columns.setdefault(column, [])) < 50 and place >= top and not is_missing(cell):
                columns[column].append(row)
    for column, filled in columns.items():
        cells = [row[column] for row in filled[len(filled) // 4 :]]  # past any details of the export
        if any(_kind(cell) == TEXT for cell in cells) and are_amounts(cells):
            for _, row in rows:
                if column < len(row) and _kind(row[column]) == TEXT:
                    row[column] = split_unit(row[column])[0]
    return rows


def _stand_in(names: list[str], rows: list[Record], request: Request) -> None:
    """Put a number in the columns that a monitor needs, where a small batch has none to show them."""
    if not request.watched or not rows:
        return
    width = min(len(row) for _, row in rows)
    names = [name.strip() for name in names] + [""] * width
    kinds = [_column_kind(row[column] for _, row in rows) for column in range(width)]
    empty = [c for c, kind in enumerate(kinds) if kind == MISSING and (names[c] or not any(names))]
    known = {*request.watched, *request.columns} - {""}
    present = sum(kind == NUMBER and not names_times(names[c]) for c, kind in enumerate(kinds))
    lacking = max(len(request.watched) - present, 0)
    for column in [c for c in empty if names[c] in known] or empty[:lacking]:
        for _, row in rows:
            row[column] = "7"


def _sample(lines: Sequence[str], separator: str) -> list[Record]:
    try:
        return [record for record in records(enumerate(lines, 1), separator) if record[1]]
    except BadLine as fault:  # reading will come to it again, and report it
        mended = list(lines)
        mended[fault.line - 1] = mended[fault.line - 1].replace('"', "")
    rows: list[Record] = []
    with contextlib.suppress(BadLine):
        rows.extend(record for record in records(enumerate(mended, 1), separator) if record[1])
    return rows


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if is_missing(cell):
        return MISSING
    return NUMBER if is_number(cell) else DATE if is_date(cell) else TEXT


def _is_data(cell: str) -> bool:
    return _kind(cell) in (NUMBER, DATE) or (_kind(cell) == TEXT and is_number(split_unit(cell)[0]))


def _column_kind(cells: Iterable[str]) -> str:
    kinds = Counter(islice((kind for kind in map(_kind, cells) if kind != MISSING), 25))
    return max((NUMBER, DATE, TEXT), key=kinds.__getitem__) if kinds else MISSING


def _separator(lines: Sequence[str], decimal: str | None) -> str:
    whole = [",".join(row).strip() for _, row in _sample(lines, _NONE)]
    amounts = sum(map(has_known_unit, whole)) > len(whole) / 2
    if amounts:
        whole = [split_unit(line)[0] for line in whole]
    # The space in 50.1 ms parts no cells, unless the header names two.
    spaced = not amounts or re.fullmatch(r"[a-z_]+ +units?", whole[0].lower())
    for separator in "\t;|, " if spaced else "\t;|,":
        if not any(separator in line for line in lines):
            continue
        rows = [row for _, row in _sample(lines, separator) if any(map(str.isdigit, "".join(row)))]
        rows = rows[len(rows) // 4 :]
        split = sum(len(row) > 1 and any(map(_is_data, row)) for row in rows)
        if split > len(rows) / 4:
            if separator in ", " and _is_one_column(whole, separator, decimal):
                break
            if split > len(rows) / 2 or sum(len(row) > 1 for row in rows) > 0.9 * len(rows):
                return separator
    return _NONE


def _is_one_column(lines: list[str], separator: str, decimal: str | None) -> bool:
    """Whether lines such as 12,5 or 1 234 are one number each, and not two."""
    numbers = [line for line in lines if _kind(line) == NUMBER]
    start = lines.index(numbers[0]) if numbers else 0
    if len(numbers) < 0.8 * (len(lines) - start) or not numbers:
        return False
    if start and separator == "," and "," in lines[start - 1]:
        return False
    parts = [line.split(separator) for line in numbers]
    if any(not part[-1].strip() for part in parts) or not any(len(part) > 1 for part in parts):
        return False
    if decimal == separator or len(set(map(len, parts))) > 1:
        return True
    if any(re.match(r"0\d", part[1]) for part in parts):
        return True
    counts = len(parts) > 2 and is_counter([part[0] for part in parts])
    return bool(start) and separator not in lines[start - 1] and not counts


def is_counter(cells: Sequence[str]) -> bool:
    """Whether the cells go up or down in equal steps."""
    try:
        steps = [float(b) - float(a) for a, b in pairwise(cells)]
    except ValueError:
        return False
    return bool(steps) and all(abs(step - steps[0]) < 1e-6 * abs(steps[0]) for step in steps)


def _headers(rows: list[Record], kinds: list[str]) -> tuple[list[Record], int]:
    """The rows of names, and the place in `rows` where the data start."""

    def found(place: int, wanted: str) -> list[str]:
        cells = rows[place][1] + [""] * len(kinds)
        return [_kind(cell) for cell, kind in zip(cells, kinds, strict=False) if kind == wanted]

    def has_data(place: int) -> bool:
        return NUMBER in found(place, NUMBER) or DATE in found(place, DATE)

    def is_clean(place: int) -> bool:
        numbers, dates = set(found(place, NUMBER)), set(found(place, DATE))
        return numbers - {MISSING} == {NUMBER} and dates <= {DATE} and not is_title(place)

    def is_title(place: int) -> bool:
        first, *rest = rows[place][1]
        alone = not rest or (_kind(first) == TEXT and not "".join(rest).strip())
        return alone and len(kinds) - kinds.count(MISSING) > 1

    def is_names(place: int) -> bool:
        if has_data(place) or is_title(place) or rows[place][1][0].startswith("sep="):
            return False
        if TEXT not in found(place, NUMBER):
            return False
        follows = place and rows[place - 1][0] == rows[place][0] - 1 and not is_title(place - 1)
        cells = (cell for cell, kind in zip(rows[place][1], kinds, strict=False) if kind == NUMBER)
        return not (follows and all(_SPOILT_NUMBER.match(cell.strip()) for cell in cells))

    clean = next((place for place in range(len(rows)) if is_clean(place)), len(rows))
    first = next((place for place in range(len(rows)) if has_data(place)), clean)
    named = [place for place in range(clean if clean < len(rows) else first) if is_names(place)]
    if not named:
        if 0 < clean < len(rows) and not is_title(clean - 1) and TEXT in found(clean - 1, DATE):
            cells = (c for c, kind in zip(rows[clean - 1][1], kinds, strict=False) if kind == DATE)
            if not any(map(str.isdigit, "".join(cells))):  # as in date,2019,2020
                return [rows[clean - 1]], clean
        if _is_numbered_header(rows):
            if rows[0][1][0]:
                warn(f"line {rows[0][0]} is taken for pandas' column numbers")
            return [], 1
        blank = (set(found(p, NUMBER)) == {MISSING} and DATE not in kinds for p in range(clean))
        data = (p for p, empty in enumerate(blank) if not is_title(p) and (empty or has_data(p)))
        return [], next(data, clean)
    headers = [rows[named[-1]]]
    for place in reversed(named[:-1]):
        if rows[place][0] == headers[-1][0] - 1:
            headers.append(rows[place])
    if len(kinds) > 1:
        # Names differ from each other more than units or groups do.
        headers.sort(key=lambda header: (-len({c.strip() for c in header[1]} - {""}), -header[0]))
    elif len(headers) > 1:
        line, (cell, *_) = headers[0]
        warn(f"line {line}, {quoted(cell)}, is taken for part of the header")
    start = named[-1] + 1
    while start < clean and not has_data(start) and DATE in kinds:
        if set(found(start, DATE)) != {MISSING} and any(map(str.isdigit, "".join(rows[start][1]))):
            break
        start += 1  # a rule, the name of an index, or units with dashes for none
    if start < clean and len(kinds) > 1 and set(map(str.strip, rows[start][1])) == {"", "-"}:
        start += not rows[start][1][0] and (kinds[0] == TEXT or names_times(headers[0][1][0]))  # units
    return headers, start


def _is_numbered_header(rows: list[Record]) -> bool:
    names = rows[0][1][1:] if rows[0][1][0] == "" else rows[0][1]
    if len(rows) < 3 or names != [str(column) for column in range(len(names))]:
        return False
    return all("." in row[-1] for _, row in rows[1:])
