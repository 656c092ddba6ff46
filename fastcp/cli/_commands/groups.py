"""A detector on each series of a table, and its findings ranked by q-value."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ... import offline
from ..._core.time.axis import in_order
from ..._core.time.times import as_ticks
from ...offline._groups.findings import FIELDS
from ...offline._result import _plain
from .._columns.rows import Rows, pandas
from .._flags import in_flags
from .._output.report import listed
from .._output.terminal import aligned, as_text, plain_label, warn

_OWN = "series", "label", "index", "size", "pvalue", "qvalue", "detected", "cautions", "error"


class Groups:
    """`found` has the rows of `by_group`, and one more for each series in which `segment` found none."""

    def __init__(self, command: str, table: Rows, keywords: dict[str, Any], spaced: bool) -> None:
        if keywords.pop("jointly", False):
            raise ValueError("with --by each column is a series of its own; leave out --jointly")
        self._command, self._table = command, table
        rows, _ = table.apart()
        when = str(getattr(rows.labels, "name", None) or "time")
        names = _distinct(
            [*table.keys.columns, *table.names, when], [*_OWN, *FIELDS[command]], table.keys.shape[1]
        )
        self._keys, names = names[: table.keys.shape[1]], names[table.keys.shape[1] :]
        self._series, drivers, time = names[: len(rows.names)], names[len(rows.names) : -1], names[-1]
        values = np.hstack([rows.values, table.values[:, len(rows.names) :]])
        frame = table.keys.set_axis(self._keys, axis=1).join(
            pandas().DataFrame(values, columns=names[:-1])
        )
        if rows.labels is not None:
            frame[time] = rows.labels
            keywords |= {"time": time, "times": time if spaced else None}
        else:  # or a key that looks like a date would be taken for the time
            frame[time], keywords["time"] = frame.groupby(self._keys).cumcount(), time
        several = len(self._series) > 1
        found = offline.by_group(
            getattr(offline, command),
            frame,
            by=self._keys,
            values=self._series if several else self._series[0],
            covariates=drivers or None,
            **keywords,
        )
        every = frame[self._keys].drop_duplicates()
        if several:
            every = every.merge(pandas().DataFrame({"series": self._series}), how="cross")
        self._named, self._count = list(every.columns), len(every)
        whole = {"label": "Int64"} if found["label"].dtype.kind in "iu" else {}
        found = every.astype(object).merge(
            found.astype(whole | dict.fromkeys(self._named, object)), "left"
        )
        found = found.iloc[np.lexsort((found["pvalue"], found["qvalue"], found["error"].notna()))]
        self.found = [_record(row) for row in found.to_dict("records")]
        self._check_failures()

    def _check_failures(self) -> None:
        if not (failed := [row for row in self.found if row["error"]]):
            return
        first = f"{', '.join(as_text(failed[0][name]) for name in self._named)}: {failed[0]['error']}"
        if len(failed) == len(self.found):
            raise ValueError(f"no series has a result; {first}")
        warn(f"no result for {len(failed):,} of {self._count:,} series; {first}")

    def table(self) -> Iterator[str]:
        changed = {tuple(row[name] for name in self._named) for row in self.found if row["detected"]}
        yield (
            f"{listed(self._series)} by {listed(self._keys)}: {self._count:,} series, "
            f"{len(changed):,} with a change detected"
        )
        size, *more = FIELDS[self._command]
        more = ["kind"] * (self._command == "segment") + [name for name in more if name == "width"]
        size = "size" if self._command == "segment" else size
        cautions = list(dict.fromkeys(text for row in self.found for text in row["cautions"]))
        numbers = {text: str(number) for number, text in enumerate(cautions, 1)}
        lines = [[*map(as_text, self._named), "at", size, *more, "p", "q", "detected"]]
        for row in self.found:
            doubts = ", ".join(numbers[text] for text in row["cautions"])
            note = f"error: {row['error']}" if row["error"] else f"caution {doubts}" * bool(doubts)
            cells = [as_text(row[name]) for name in self._named] + [_shown(as_text(row["label"]), "")]
            cells.append(_shown(row["size"], ".4g" if size == "scale" else "+.4g"))
            cells += [_shown(row[name], "") for name in more]
            cells += ["<1e-300" if p == 0 else _shown(p, ".2g") for p in (row["pvalue"], row["qvalue"])]
            lines.append([*cells, "" if row["error"] else "yes" if row["detected"] else "no", note])
        yield from aligned(lines)
        yield from (f"caution {number}: {text}" for text, number in numbers.items())

    def first(self) -> Rows:
        """The series that is ranked first, in order of time."""
        table, top = self._table, self.found[0]
        rows = table[(table.keys.to_numpy() == [top[name] for name in self._keys]).all(axis=1)]
        if rows.labels is not None and rows.labels.dtype.kind != "O":
            ticks, unit = as_ticks(rows.labels)
            order, _ = in_order(ticks, unit * (rows.labels.dtype.kind in "mM"))
            rows = rows if order is None else rows[order]
        own = self._series.index(top["series"]) if len(self._series) > 1 else 0
        columns = [own, *range(len(self._series), len(rows.names))]
        name = ", ".join(top[key] for key in self._keys)
        names = [f"{rows.names[own]}, {name}", *rows.names[len(self._series) :]]
        return replace(rows, values=rows.values[:, columns], names=names, keys=None)


def _distinct(names: Iterable[str], taken: list[str], keys: int) -> list[str]:
    """Underscores set each name apart from the others, and the first `keys` from those `taken`."""
    distinct: list[str] = []
    for place, name in enumerate(names):
        while name in distinct or (place < keys and name in taken):
            name += "_"
        distinct.append(name)
    return distinct


def _record(row: dict[str, Any]) -> dict[str, Any]:
    missing = pandas().NA, pandas().NaT
    record: dict[str, Any] = {
        name: None if any(value is none for none in missing) else _plain(value)
        for name, value in row.items()
    }
    record["label"], record["detected"] = plain_label(record["label"]), bool(record["detected"])
    record["cautions"] = list(map(in_flags, record["cautions"] or ()))
    record["error"] = record["error"] and in_flags(record["error"])
    if record.get("width") is not None:
        record["width"] = int(record["width"])
    return record


def _shown(value: Any, form: str) -> str:
    return "" if value is None else format(value, form)
