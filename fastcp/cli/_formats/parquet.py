"""Reading Parquet through pyarrow. Numbers and dates are never turned into text."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._columns.cells import Part, texts
from .._columns.rows import Request, Rows, extra, pandas
from .._columns.table import Table
from .layout import named_layout
from .source import Source, check_growth, refusing_damage
from .text import SAMPLE_LINES

MAGIC = b"PAR1\x15"
_UNNAMED = "__index_level_"
_DAMAGED = "the Parquet file cannot be read ({})"


def read_parquet(source: Source, request: Request, stream: bool) -> Iterator[Rows]:
    arrow, parquet = (extra(module, "Parquet") for module in ("pyarrow", "pyarrow.parquet"))
    content = source.content()
    arrow.array(pandas().period_range("2000", periods=1).array)  # or periods would come as integers
    with refusing_damage(_DAMAGED):
        file = parquet.ParquetFile(arrow.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
        size = sum(max(chunk.total_uncompressed_size, chunk.num_values) for chunk in chunks)
    check_growth(len(content), size, "save fewer rows and columns, or save them as CSV")
    with refusing_damage(_DAMAGED):
        # A long text that repeats is then held once.
        flat = (column for column in file.schema if column.path == column.name)
        repeated = [column.path for column in flat if column.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(arrow.BufferReader(content), read_dictionary=repeated)
        frame = file.read(use_threads=False)
        while any(map(arrow.types.is_struct, frame.schema.types)):
            frame = frame.flatten()
        frame = _with_index(frame, file.schema_arrow, arrow)
        names = ["" if name.startswith(_UNNAMED) else name for name in frame.column_names]
    if not len(frame) or not names:
        return

    def rows(places: Sequence[int]) -> list[list[str]]:
        with refusing_damage(_DAMAGED):
            columns = [texts(_part(one, arrow)) for one in frame.take(np.array(places, int)).columns]
        return [list(row) for row in zip(*columns, strict=True)]

    sample = list(enumerate(rows(range(min(len(frame), SAMPLE_LINES))), 1))
    table = Table(named_layout(names, sample, request), request, False)
    with refusing_damage(_DAMAGED):
        parts = {c: _part(frame.column(c), arrow) for c in table.columns}
    table.add_columns(np.arange(1, len(frame) + 1), parts, rows)
    yield from table.read((), stream)


def _with_index(frame: Any, schema: Any, arrow: Any) -> Any:
    """pandas stores row numbers after a selection, and an index in equal steps as three numbers.

    Those are of use only if they may be years, or have a name and fall.
    """
    counting = [f.name.startswith(_UNNAMED) and arrow.types.is_integer(f.type) for f in frame.schema]
    stored = [frame.column(column).to_numpy() for column, counts in enumerate(counting) if counts]
    frame = frame.select([column for column, counts in enumerate(counting) if not counts])
    for numbers in stored:
        if _are_years(numbers) and (numbers[1:] < numbers[:-1]).all():
            return frame.append_column("year", arrow.array(numbers))
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and (index["name"] or index["step"] < 0):
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) == len(frame) and _are_years(numbers):
                return frame.add_column(0, str(index["name"] or "year"), arrow.array(numbers))
            if len(numbers) == len(frame) and index["name"] and numbers.step < 0:
                return frame.append_column(str(index["name"]), arrow.array(numbers))
    return frame


def _are_years(numbers: Any) -> bool:
    return len(numbers) > 0 and all(1500 <= numbers[end] <= 2200 for end in (0, -1))


def _part(column: Any, arrow: Any) -> Part:
    kind, types = column.type, arrow.types
    if types.is_dictionary(kind):
        cells: list[str] = []
        for chunk in column.chunks:
            used, places = np.unique(chunk.indices.fill_null(-1).to_numpy(), return_inverse=True)
            words = texts(_part(chunk.dictionary.take(arrow.array(used, mask=used < 0)), arrow))
            cells += map(words.__getitem__, places.tolist())
        return np.array(cells, object)
    if types.is_integer(kind) or types.is_floating(kind):
        values = column.to_numpy(zero_copy_only=False)
        if types.is_integer(kind) and column.null_count and (abs(values) >= 2**53).any():
            return _part(column.cast(arrow.string()), arrow)  # as floats they would lose digits
        return values.astype(float) if values.dtype.kind == "f" else values
    if types.is_decimal(kind):
        return column.cast(arrow.string()).cast(arrow.float64()).to_numpy(zero_copy_only=False)
    if types.is_duration(kind):
        return column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    if types.is_timestamp(kind) or types.is_date(kind):
        moments = column.to_numpy(zero_copy_only=False)
        years = moments[~np.isnat(moments)].astype("M8[Y]").astype(np.int64) + 1970
        if ((years < 1) | (years > 9999)).any():
            raise OverflowError("a date lies outside the years 1 to 9999")
        if (years == 9999).any() and getattr(kind, "tz", None):  # its zone may take it past the last
            return pandas().DatetimeIndex(moments).tz_localize("UTC")
        return pandas().DatetimeIndex(column.to_pandas(date_as_object=False))
    if types.is_nested(kind):
        return np.full(len(column), "[...]", object)
    if hasattr(kind, "freq"):  # pandas' periods
        return pandas().PeriodIndex(column.to_pandas()).start_time
    values = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in column.to_pylist())
    return np.array(["" if value is None else str(value) for value in values], object)
