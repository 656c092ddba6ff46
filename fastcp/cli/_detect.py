"""The subcommands of the offline detectors."""

import argparse
import json

from .. import offline
from . import _flags
from ._picture import prepare_picture, save_picture
from ._read import read_all
from ._report import report
from ._terminal import say


def detect(arguments: argparse.Namespace) -> int:
    request = _flags.request(arguments)
    if arguments.plot is not None:
        prepare_picture(arguments.plot, arguments.file)
    table = read_all(arguments.file, request)
    rows, covariates = table.apart()
    keywords = _flags.given(arguments, _flags.DETECTORS[arguments.command][1])
    keywords["covariates"] = covariates
    if len(keywords.get("period", ())) == 1:
        (keywords["period"],) = keywords["period"]
    if arguments.times:
        if rows.labels is None:
            raise ValueError("--times needs a column of dates or times; name it with --date-column")
        keywords["times"] = rows.labels
    data = rows.data()
    result = getattr(offline, arguments.command)(data, **keywords, nan_policy=arguments.nan_policy)
    try:
        for line in (
            [json.dumps(result.to_dict())]
            if arguments.json
            else report(result, rows, table.names[len(rows.names) :])
        ):
            say(line)
    finally:  # a closed pipe does not cancel the picture
        if arguments.plot is not None:
            save_picture(result.plot(data), arguments.plot)
    return 0
