"""The rows of the input, together or each alone: in threads, or on Dask."""

from functools import partial
from typing import Any

from ..._core import work
from ..._core.arrays import as_numbers
from ..._core.pieces import is_dask
from .job import Job
from .result import Segmentation, failure

# In a shorter series only the selection is worth another thread's while.
_SHORTEST_FREE = 20_000


def together(job: Job, rows: Any) -> Segmentation:
    columns = [job.reader.read(row, number) for number, row in enumerate(_held(rows))]
    return job.run(columns, bool(job.reader.shape))


def each_alone(job: Job, rows: Any, reports: bool) -> list[Segmentation]:
    """If it `reports`, the result of a series that fails holds the error."""
    segment_block = partial(_segment_block, job, reports)
    if is_dask(rows):
        from ..._core.dask_pieces import map_series

        if (blocks := map_series(segment_block, rows)) is not None:
            return [result for block in blocks for result in block]
    return segment_block(rows, 0)


def _segment_block(job: Job, reports: bool, rows: Any, first: int) -> list[Segmentation]:
    """The results of `rows`, which are numbered from `first`."""

    def alone(row: int) -> Segmentation:
        try:
            return job.run([job.reader.read(_held(rows[row]), first + row)], False)
        except (ValueError, TypeError) as error:
            if not reports:
                raise
            return failure(str(error), rows.shape[1], job.problem.alpha)

    task = work.in_turns(alone) if rows.shape[1] < _SHORTEST_FREE else alone
    return work.spread(task, range(len(rows)), "series")


def _held(array: Any) -> Any:
    """A search needs a series in one place, and its result is as large."""
    return as_numbers(array.compute(), "x") if is_dask(array) else array
