"""The raw rows of a benchmark suite as one value for each benchmark and commit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import as_floats
from ..._core.limits import require_memory
from ..._core.time.labels import as_dates
from ..._core.time.times import as_times
from ..._core.types import Floats, Integers
from .._groups.tables import LongTable


@dataclass(frozen=True, eq=False)
class Suite:
    """`medians` has a row for each benchmark, a column for each commit, and NaN where there was no run.

    `benchmarks` and `commits` give a row of the `table` for each.
    """

    table: LongTable
    keys: list[Any]
    commit: Any
    benchmarks: Integers
    commits: Integers
    medians: Floats

    @property
    def commit_names(self) -> list[Any]:
        return list(self.table.picked(self.commit, self.commits))


def read_suite(table: LongTable, by: Any, values: Any, commit: Any, time: Any) -> Suite:
    keys = table.checked(by, "by")
    (values,), (commit,) = table.checked([values], "values"), table.checked([commit], "commit")
    if len({*keys, values, commit}) < len(keys) + 2:
        raise ValueError("by, values and commit must name different columns")
    measured = as_floats(table.column(values), f"column {values!r:.60}")
    if not measured.size:
        raise ValueError("the frame has no rows; give it one for each run of a benchmark")
    if (bad := np.isinf(measured) | (measured < 0.0)).any():
        raise ValueError(
            f"column {values!r:.60} is {measured[bad.argmax()]:g} in row {bad.argmax()}, which has no "
            "percentages; set it to NaN if the run failed"
        )
    benchmarks, rows = _in_order_of_first_rows(table.codes(keys))
    commits, columns = _in_order_of_first_rows(table.codes([commit]))
    names = table.picked(commit, commits)
    if (missing := np.flatnonzero(names.isna() if hasattr(names, "isna") else names.is_null())).size:
        raise ValueError(
            f"column {commit!r:.60} is missing in row {commits[missing[0]]}; drop or fill it"
        )
    if time is not None:
        order = _earliest(table, table.checked([time], "time")[0], columns).argsort(kind="stable")
        commits, columns = commits[order], order.argsort()[columns]
    job = f"{benchmarks.size:,} benchmarks of {commits.size:,} commits"
    require_memory(64 * benchmarks.size * commits.size, job, "check by and commit, or split the suite")
    medians = _medians(rows * commits.size + columns, measured, benchmarks.size * commits.size)
    return Suite(table, keys, commit, benchmarks, commits, medians.reshape(-1, commits.size))


def _in_order_of_first_rows(codes: Integers) -> tuple[Integers, Integers]:
    """The first row of each distinct code, and the number of each row's code among those."""
    _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
    return np.sort(firsts), firsts.argsort().argsort()[which]


def _earliest(table: LongTable, time: Any, columns: Integers) -> Integers:
    column = table.column(time)
    try:
        times = as_times(column if (dates := as_dates(column)) is None else dates)
    except (TypeError, ValueError):
        times = np.empty(0, object)
    if times.dtype.kind not in "iufmM":
        raise TypeError(f"time must name a column of dates or numbers; convert {time!r:.60} to dates")
    if (missing := times != times).any():
        raise ValueError(f"column {time!r:.60} is missing in row {missing.argmax()}; drop or fill it")
    earliest = np.full(columns.max() + 1, times.size)
    np.minimum.at(earliest, columns, np.unique(times, return_inverse=True)[1])
    return earliest


def _medians(cells: Integers, values: Floats, count: int) -> Floats:
    """Repeats share their commit's luck, so they give one value."""
    cells, values = cells[values == values], values[values == values]
    by_value = values.argsort()
    ordered = values[by_value[cells[by_value].argsort(kind="stable")]]
    sizes = np.bincount(cells, minlength=count)
    starts, sizes, filled = (sizes.cumsum() - sizes)[sizes > 0], sizes[sizes > 0], sizes > 0
    medians = np.full(count, np.nan)
    medians[filled] = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return medians
