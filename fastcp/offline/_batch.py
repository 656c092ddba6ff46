"""Running a test over each series of the input: in threads, on Dask, or many in one kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from .._core import arguments, work
from .._core.arrays import as_floats
from .._core.input import LONGEST_UNCUT, Input, Reader
from .._core.pieces import PIECE, as_kernel_input, is_dask
from .._core.series import Series
from .._core.types import Floats
from .._engine.pipeline import ShapeTest
from .._engine.rows import ShapeRows
from ._reordering import with_cautions
from ._result import Result
from ._table import Part, assemble

SomeResult = TypeVar("SomeResult", bound=Result)


@runtime_checkable
class RowTest(Protocol):
    """A test that has a fast path for many series on a full grid."""

    def takes_rows(self, n: int) -> bool: ...

    def test_rows(self, rows: Floats) -> tuple[dict[str, Any], np.ndarray]:
        """The result's fields, and which rows they hold for. The others are then tested alone.

        The rows are not checked yet, and may be constant or hold NaN.
        """


def run(
    data: Input,
    test: Callable[[Series], dict[str, Any]],
    kind: type[SomeResult],
    workers: int | None,
    progress: bool,
    errors: str,
) -> SomeResult:
    """`test` gives the fields of a result of this `kind`."""
    arguments.choice(errors, "errors", ("raise", "report"))
    job = _Job(test, data.reader, errors == "report" and bool(data.shape))
    with work.using(workers, progress, kind.__name__, data.rows.size):
        parts = None
        if is_dask(data.rows):
            from .._core.dask_pieces import map_series

            parts = map_series(job, data.rows)
        parts = job(data.rows, 0) if parts is None else [part for some in parts for part in some]
    if data.shape:
        result = assemble(kind, parts, data)
    else:
        (found,) = parts[0].results.values()
        result = kind(**found, label=None if found["index"] is None else data.label(found["index"]))
    result = with_cautions(result, data.time.cautions)
    return result if data.time.order is None else result._put_back(data.time.order, data.axis)


@dataclass(frozen=True)
class _Job:
    test: Any
    reader: Reader
    report: bool

    def __call__(self, rows: Any, first: int) -> list[Part]:
        """The results of `rows`, which are numbered from `first`."""
        count, n = rows.shape
        together = (
            bool(self.reader.shape)
            and n <= LONGEST_UNCUT
            and self._rows is not None
            and self._rows.takes_rows(n)
        )
        step = max(PIECE // n, 1) if together else 1

        def part(start: int) -> Part:
            some = rows[start : start + step]
            done = self._together(some) if together else None
            done = done or Part(0, len(some), {}, dict.fromkeys(range(len(some))))
            results = {row: self._alone(some[row], first + start + row) for row in done.results}
            return done._replace(start=first + start, results=results)

        starts = range(0, count, step)
        return work.spread(part, starts, "series", lambda start: min(step, count - start), True)

    @property
    def _rows(self) -> RowTest | None:
        if isinstance(self.test, ShapeTest):
            return ShapeRows(self.test, self.reader.sampling, self.reader.omit)
        return self.test if isinstance(self.test, RowTest) and self.reader.sampling.regular else None

    def _together(self, rows: np.ndarray) -> Part | None:
        if rows.dtype.kind == "O":
            try:
                rows = as_floats(rows, "x")
            except TypeError:  # reading each alone tells which
                return None
        assert self._rows is not None
        columns, done = self._rows.test_rows(as_kernel_input(rows))
        return Part(0, len(rows), columns, dict.fromkeys(np.flatnonzero(~done).tolist()))

    def _alone(self, row: Any, number: int) -> Any:
        try:
            return self.test(self.reader.read(row, number))
        except (ValueError, TypeError) as error:
            if not self.report:
                raise
            return str(error)
