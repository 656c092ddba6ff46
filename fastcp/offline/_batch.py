"""Running a test over each series of the input: in threads, on Dask, or many in one kernel."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from .._core import arguments, work
from .._core.arrays import as_floats
from .._core.input import LONGEST_UNCUT, Input, Reader
from .._core.pieces import PIECE, as_kernel_input, is_dask
from .._core.series import Series
from .._core.time.sampling import Sampling
from .._core.types import Floats
from .._design.background.request import BackgroundRequest
from .._engine.options import Options
from .._engine.row_groups import Columns
from ._reordering import with_cautions
from ._result import Result
from ._table import Part, assemble

SomeResult = TypeVar("SomeResult", bound=Result)

_PARTS = 12


class Test(Protocol):
    @property
    def options(self) -> Options: ...

    @property
    def request(self) -> BackgroundRequest: ...

    def __call__(self, series: Series) -> dict[str, Any]:
        """The fields of the result."""

    def takes_rows(self, sampling: Sampling, alone: bool) -> bool:
        """Whether it has a compiled route for such series, or for one `alone`."""

    def test_rows(self, rows: Floats, sampling: Sampling, omit: bool) -> Columns:
        """The rows are not checked yet, and may be constant or hold NaN. Those not done are called."""


def run(
    data: Input,
    test: Test,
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
    result = with_cautions(result, data.time.cautions + test.request.cautions)
    return result if data.time.order is None else result._put_back(data.time.order, data.axis)


@dataclass(frozen=True)
class _Job:
    test: Test
    reader: Reader
    report: bool

    def __call__(self, rows: Any, first: int) -> list[Part]:
        """The results of `rows`, which are numbered from `first`."""
        count, n = rows.shape
        alone = not self.reader.shape
        together = n <= LONGEST_UNCUT and self.test.takes_rows(self.reader.sampling, alone)
        # Larger parts share more of the work in Python, but threads need a good many.
        step = max(PIECE // n, min(count // _PARTS, 4 * PIECE // n), 1) if together else 1
        scores = np.empty((count * (together and self.test.options.keep_scores), n))

        def part(start: int) -> Part:
            some = rows[start : start + step]
            done = self._together(some) if together else None
            if done and isinstance(own := done.columns.get("scores"), np.ndarray) and count > step:
                scores[start : start + step] = own  # now, so that its memory serves the next part
                done.columns["scores"] = scores[start : start + step]
            done = done or Part(0, len(some), {}, dict.fromkeys(range(len(some))))
            results = {
                row: fields or self._alone(some[row], first + start + row)
                for row, fields in done.results.items()
            }
            return done._replace(start=first + start, results=results)

        starts = range(0, count, step)
        return work.spread(part, starts, "series", lambda start: min(step, count - start), True)

    def _together(self, rows: np.ndarray) -> Part | None:
        if rows.dtype.kind == "O" or is_dask(rows):
            try:
                rows = as_floats(rows, "x")
            except TypeError:  # reading each alone tells which
                return None
        columns = self.test.test_rows(as_kernel_input(rows), self.reader.sampling, self.reader.omit)
        if not self.reader.shape and columns.done[0]:
            return Part(0, 1, {}, {0: columns.row(0)})
        return Part(0, len(rows), columns.joined, dict.fromkeys(np.flatnonzero(~columns.done).tolist()))

    def _alone(self, row: Any, number: int) -> Any:
        try:
            return self.test(self.reader.read(row, number))
        except (ValueError, TypeError) as error:
            if not self.report:
                raise
            return str(error)
