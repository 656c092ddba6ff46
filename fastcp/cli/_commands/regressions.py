"""The subcommand that fails a build for a benchmark that has become worse."""

import argparse
import importlib.util
import json
import sys
from dataclasses import replace
from pathlib import Path

from ...offline._groups.tables import long_table
from ...offline._regressions import OWN_COLUMNS, read_policy, review
from ...offline._result import _plain
from ...offline._suites.suite import Suite, read_suite
from .. import _flags
from .._columns.rows import pandas
from .._formats.read import read_all
from .._formats.saved_benchmarks import read_saved_benchmarks
from .._output.picture import refuse_overwriting
from .._output.suite import html_report, ranked_lines
from .._output.terminal import complain, say

REGRESSED = 3
# So many medians take a few seconds.
_LONG_WORK = 300_000


def run(arguments: argparse.Namespace) -> int:
    policy = read_policy(**_flags.given(arguments, _flags.GATE))
    if arguments.report is not None:
        refuse_overwriting("--report", arguments.report, arguments.file)
    suite = _saved(arguments) if Path(arguments.file).is_dir() else _from_table(arguments)
    long = suite.medians.size > _LONG_WORK
    bar = long and sys.stderr.isatty() and importlib.util.find_spec("tqdm") is not None
    if long and not bar:
        complain(f"testing {len(suite.medians):,} benchmarks")
    found = review(suite, policy, None, bar)
    frame = found.frame().astype(object)
    records = frame.where(frame.notna(), None).to_dict("records")
    if arguments.report is not None:  # first, so that a closed pipe does not cancel it
        Path(arguments.report).write_text(html_report(found, records), "utf-8", "backslashreplace")
    if arguments.json:
        say(*(json.dumps({name: _plain(value) for name, value in row.items()}) for row in records))
    else:
        say(*ranked_lines(found, records))
    return REGRESSED * any(verdict.fails for verdict in found.verdicts)


def _saved(arguments: argparse.Namespace) -> Suite:
    if arguments.by or arguments.column or arguments.commit or arguments.date_column:
        raise _flags.UsageError(
            "a folder of pytest-benchmark names its own columns; leave those flags out"
        )
    frame = read_saved_benchmarks(Path(arguments.file))
    keys = ["name", "machine"] if frame["machine"].nunique() > 1 else ["name"]
    return read_suite(long_table(frame), keys, "seconds", "commit", None)


def _from_table(arguments: argparse.Namespace) -> Suite:
    if not (arguments.by and arguments.commit):
        raise _flags.UsageError("a table needs --by, for the benchmark's name, and --commit")
    request = _flags.request(arguments)
    if request.date_column is None and request.start is None and request.end is None:
        request = replace(request, date_column="0")
    request = replace(request, by=[*arguments.by, arguments.commit], omit=True, repeats=True)
    rows = read_all(arguments.file, request)
    if rows.keys is None or rows.across or rows.keys.shape[1] < 2:
        raise ValueError(
            "the table must have a row for each run, and other columns for --by and --commit"
        )
    *keys, commit = names = [f"{name}_" if name in OWN_COLUMNS[1:] else name for name in rows.keys]
    frame = rows.keys.set_axis(names, axis=1).replace({commit: {"": None}})
    values, time = (name + " " * (name in names) for name in (rows.names[0], "time of the run"))
    frame[values] = rows.values[:, 0]
    if rows.labels is not None:
        frame[time] = pandas().Series(rows.labels).array
    return read_suite(long_table(frame), keys, values, commit, None if rows.labels is None else time)
