"""Reading NumPy's own format. Nothing is ever unpickled."""

import io
import math
from collections.abc import Iterator

import numpy as np
from numpy.lib import format as npy

from .._columns.choice import find_column, find_covariates
from .._columns.missing import Sentinels, blank
from .._columns.numbers import missing_codes
from .._columns.rows import Request, Rows
from .source import Source, refusing_damage

MAGIC = b"\x93NUMPY"


def read_npy(source: Source, request: Request, stream: bool) -> Iterator[Rows]:
    """With `stream`, the rows before a bad one come before its error."""
    if request.start or request.end or request.date_column not in (None, "0"):
        raise ValueError("a .npy file has no dates for --start, --end or --date-column")
    array = _array(source.content())
    width = array.shape[1]
    columns = [find_column(text, [], width) for text in request.columns]
    drivers = find_covariates(request, columns, [], width)
    columns = columns or [column for column in range(width) if column not in drivers]
    if not columns:
        raise ValueError("the array has no column apart from the covariates")
    if len(columns) > 1 and not request.several:
        raise ValueError(f"the array has {width} columns; choose one with --column")
    columns += drivers
    with np.errstate(all="ignore"):
        values = np.asarray(array[:, columns] if request.columns or drivers else array, float)
    if marks := missing_codes(request):
        blank(values := values.copy(), marks)
    rows = Rows(values, [f"column {column + 1}" for column in columns], covariates=len(drivers))
    bad = (np.isinf(values) if request.omit else ~np.isfinite(values)).any(axis=1)
    if not bad.any():
        for name, column in zip(rows.names, values.T, strict=True):
            if "none" not in request.missing:
                Sentinels().check(column, name, lambda row, fault: ValueError(f"index {row}: {fault}"))
        yield rows
        return
    row = int(bad.argmax())
    if stream:
        yield rows[:row]
    if np.isinf(values[row]).any():
        raise ValueError(f"index {row} is infinite; correct it, or set it to NaN")
    raise ValueError(f"index {row} is missing (NaN); pass --nan-policy omit to go on without it")


def _array(content: bytes) -> np.ndarray:
    """A view of `content` in two dimensions, so that a false header cannot claim any memory."""
    file = io.BytesIO(content)
    with refusing_damage("the .npy header is damaged"):
        old = npy.read_magic(file) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biuf":
        raise ValueError(f"the array holds {dtype!s:.60}, not real numbers; save it as float")
    if len(shape) not in (1, 2) or min(shape) < 1:
        raise ValueError(f"the array has shape {shape}; save one with a row for each sample")
    if math.prod(shape) * dtype.itemsize > len(content) - file.tell():
        raise ValueError("the .npy file is truncated; save the array again")
    flat = np.frombuffer(content, dtype, math.prod(shape), file.tell())
    return flat.reshape((int(shape[0]), -1), order="F" if fortran else "C")
