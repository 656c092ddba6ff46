"""A detector over each group of a long table."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core import arguments, work
from .._core.arrays import as_floats
from .._core.frames import Frame
from .._core.types import Data, Integers
from ..calibration._qvalues import qvalues
from ._groups.calls import Caller, Member
from ._groups.findings import FIELDS, Finding
from ._groups.members import Clock, groups_of
from ._groups.tables import LongTable, long_table

_SHARED = "label", "index", "size", "pvalue", "qvalue", "detected", "cautions", "error"


def by_group(
    detector: Callable[..., Any], frame: Data, *, by: Any, values: Any, time: Any = None, **keywords: Any
) -> Any:
    """Run a detector on each group of a long table, such as each host's metric.

    Groups may differ in length and in the order of their rows. Those that share their times, or
    nearly, are tested in one batch.

    Parameters
    ----------
    detector : callable
        One of the functions `mean_shift`, `bump`, `onset`, `covariance_change` and `segment`.
    frame : pandas or polars DataFrame
        With a row for each sample. A level of a pandas index counts as a column.
    by : name or list of names
        The columns whose values name a group.
    values : name or list of names
        The column to test. With a list, each is a series of its own, which a column "series" names.
    time : name, optional
        A column of dates or numbers, which gives each group its order, its gaps and its labels. Other
        labels, such as commit hashes, come in the order of their first rows. By default it is the one
        column of dates, and with none the rows count as they come.
    **keywords
        For the detector. `times` and `covariates` name columns here. ``errors="raise"`` stops at a
        group that fails.

    Returns
    -------
    DataFrame
        Of the same library, with a row for each test, or for `segment` each change. It has the keys;
        the `label` and the `index` within the group, in order of time; the `size`, which is the
        shift, height, signed gap or scale; `pvalue`; `qvalue`; `detected`, by the p-value; the
        detector's own fields, which for `segment` are as in its `to_frame`; `cautions`; and `error`,
        for a group that fails. To flag the rows whose `qvalue` is at most q keeps the expected share of
        false alarms among them to q (Benjamini and Hochberg, 1995).

    Examples
    --------
    >>> import fastcp, pandas
    >>> years, flow = fastcp.datasets.nile()
    >>> rivers = pandas.DataFrame({"river": "Nile", "year": years, "flow": flow})
    >>> table = fastcp.by_group(fastcp.mean_shift, rivers, by="river", values="flow", time="year")
    >>> table[["river", "label", "detected"]]
      river  label  detected
    0  Nile   1899      True
    """
    kind = getattr(detector, "__name__", None)
    if kind not in FIELDS:
        raise TypeError(
            f"detector must be one of the functions {', '.join(FIELDS)}, not {detector!r:.60}"
        )
    errors, progress = keywords.pop("errors", "report"), keywords.pop("progress", False)
    arguments.choice(errors, "errors", ("raise", "report"))
    if "axis" in keywords or keywords.get("jointly"):
        raise TypeError("by_group takes no axis or jointly, as each column of a group is its own series")
    table = long_table(frame)
    keys, names = table.checked(by, "by"), table.checked(values, "values")
    several = names != [values]
    for key in set(keys) & {*_SHARED, *FIELDS[kind], *["series"] * several}:
        raise ValueError(f"the result has a column {key!r} of its own; rename that key")
    time = keywords.get("times") if time is None else time
    time = table.only_dates(keys) if time is None else table.checked([time], "time")[0]
    clock = None if time is None else Clock(table.column(time), repr(time))
    caller = Caller(detector, keywords, _per_sample(table, keywords))
    columns = {repr(name): as_floats(table.column(name), f"column {name!r:.60}") for name in names}
    codes = table.codes(keys)
    doubts: tuple[str, ...] = ()
    if clock is None and codes.size:
        doubts = table.doubts(keys + names, np.flatnonzero(codes == codes[0]))
    members = [
        caller.member(group, column, name)
        for group in groups_of(codes, clock, doubts)
        for name, column in columns.items()
    ]
    with work.using(None, progress, "by_group", len(members) and members[0].values.size):
        found = caller.run(members)
    owners = [number for number, own in enumerate(found) for _ in own]
    listed, rows = [finding for own in found for finding in own], [members[j] for j in owners]
    answer = {key: table.picked(key, np.array([m.group.rows[0] for m in rows], int)) for key in keys}
    for row, finding in enumerate(listed if errors == "raise" else ()):
        if finding.error is not None:
            raise ValueError(
                f"in group {', '.join(str(answer[key][row]) for key in keys)}: {finding.error}"
            )
    if several:
        answer["series"] = np.array([str(names[j % len(names)]) for j in owners], object)
    places, indices = (
        np.array(list(map(_placed, rows, (one.place for one in listed))), np.int64).reshape(-1, 2).T
    )
    index = np.ma.masked_less(indices, 0)
    answer["label"] = index if time is None else table.picked(time, places)
    answer |= {"index": index} | _columns(kind, listed, found.count([]))
    for end in ("low", "high") if kind == "segment" else ():
        ends = np.nan_to_num(answer[end], nan=-1).astype(np.int64).tolist()
        places, indices = np.array(list(map(_placed, rows, ends)), np.int64).reshape(-1, 2).T
        answer[end] = np.ma.masked_less(indices, 0)
        answer[f"{end}_label"] = answer[end] if time is None else table.picked(time, places)
    return table.built(answer)


def _per_sample(table: LongTable, keywords: dict[str, Any]) -> dict[str, Any]:
    """Takes those keywords out that name columns. For each, a function of a group's rows."""
    columns: dict[str, Any] = {}
    if (times := keywords.pop("times", None)) is not None:
        columns["times"] = table.column(table.checked([times], "times")[0]).__getitem__
    if (covariates := keywords.pop("covariates", None)) is not None:
        names = table.checked(covariates, "covariates")
        drivers = np.column_stack([as_floats(table.column(n), f"column {n!r:.60}") for n in names])
        columns["covariates"] = partial(Frame(drivers, (None, names)).taken, axis=0)
    return columns


def _placed(member: Member, place: int) -> tuple[int, int]:
    """Its row of the table, and its place among the group's rows."""
    rows: Integers = member.group.rows
    if place < 0:
        return -1, -1
    return rows[place], int(np.count_nonzero(rows[:place] >= 0))


def _columns(kind: str, listed: list[Finding], quiet_groups: int) -> dict[str, Any]:
    def column(field: str, dtype: Any) -> np.ndarray:
        return np.fromiter((getattr(finding, field) for finding in listed), dtype)

    pvalues = column("pvalue", float)
    columns = {
        "size": column("size", float),
        "pvalue": pvalues,
        "qvalue": qvalues(pvalues, quiet_groups),
    }
    columns["detected"] = column("detected", bool)
    for place, name in enumerate(FIELDS[kind]):
        own = [finding.own[place] if finding.own else None for finding in listed]
        columns[name] = np.array(own, object if name == "kind" else float)
    return columns | {"cautions": column("cautions", object), "error": column("error", object)}
