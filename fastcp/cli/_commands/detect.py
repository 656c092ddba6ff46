"""The subcommands of the offline detectors."""

import argparse
import json
import re
from typing import Any

from ... import offline
from .. import _flags
from .._columns.across import lengthened
from .._columns.rows import Rows
from .._formats.read import read_all
from .._output.picture import prepare_picture, save_picture
from .._output.report import long_lines, report
from .._output.terminal import plain_label, say
from .groups import Groups


def run(arguments: argparse.Namespace) -> int:
    request = _flags.request(arguments)
    if arguments.plot is not None:
        prepare_picture(arguments.plot, arguments.file)
    table = lengthened(read_all(arguments.file, request), request)
    if arguments.times and table.labels is None:
        raise ValueError("--times needs a column of dates or times; name it with --date-column")
    if table.keys is None and request.by:
        raise ValueError("--by needs a table whose columns have names; save it as CSV")
    if getattr(arguments, "long", False) and (arguments.json or table.keys is not None):
        raise _flags.UsageError("--long cannot go with --json or --by, which lists each change already")
    (_one_series if table.keys is None else _each_group)(arguments, table)
    return 0


def _one_series(arguments: argparse.Namespace, table: Rows) -> None:
    result, rows = _tested(arguments, table)
    try:
        if arguments.json:
            fields = result.to_dict().items()
            say(json.dumps({key: plain_label(one) if "label" in key else one for key, one in fields}))
        elif getattr(arguments, "long", False):
            say(*long_lines(result, rows))
        else:
            say(*report(result, rows, table.names[len(rows.names) :], arguments.times))
    finally:  # a closed pipe does not cancel the picture
        if arguments.plot is not None:
            _draw(arguments, result, rows)


def _each_group(arguments: argparse.Namespace, table: Rows) -> None:
    groups = Groups(arguments.command, table, _keywords(arguments), arguments.times)
    try:
        say(*(map(json.dumps, groups.found) if arguments.json else groups.table()))
    finally:
        if arguments.plot is not None:
            _draw(arguments, *_tested(arguments, groups.first()))


def _tested(arguments: argparse.Namespace, table: Rows) -> tuple[Any, Rows]:
    rows, covariates = table.apart()
    keywords = _keywords(arguments) | {"times": rows.labels} if arguments.times else _keywords(arguments)
    return getattr(offline, arguments.command)(rows.data(), **keywords, covariates=covariates), rows


def _keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    keywords = _flags.given(arguments, [*_flags.DETECTORS[arguments.command][1], "nan_policy"])
    keywords.pop("covariates", None)
    if "at" in keywords:
        keywords["at"] = list(map(_as_place, keywords["at"]))
    return keywords


def _draw(arguments: argparse.Namespace, result: Any, rows: Rows) -> None:
    views = _flags.given(arguments, ["panels", "background"])
    save_picture(result.plot(rows.data(), **views), arguments.plot)


def _as_place(text: str) -> Any:
    """A commit's hash may be all digits, but is then too long for a position."""
    if re.fullmatch(r"\d{1,6}", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?\d+\.\d*", text) else text
