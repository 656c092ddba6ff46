"""The subcommands and their flags. A flag that mirrors a keyword is passed on only if it is given."""

import argparse
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NoReturn

from .. import __version__
from ..noise import NoiseModel
from ..noise._text import parse_model
from ._columns.rows import Request
from ._dates.spellings import ORDERS


def _model(text: str) -> NoiseModel:
    try:
        return parse_model(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _periods(text: str) -> list[float | str]:
    """Numbers of samples or lengths of time, which the detector checks."""
    return [
        float(part) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", part.strip()) else part
        for part in text.split(",")
    ]


def _auto_or_truth(text: str) -> bool | str:
    try:
        return {"auto": "auto", "true": True, "false": False}[text.lower()]  # type: ignore[return-value]
    except KeyError:
        raise argparse.ArgumentTypeError(f"choose from auto, true and false, not {text!r:.60}") from None


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"choose from true and false, not {text!r:.60}")
    return text.lower() == "true"


def _min_shift(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # a share, which segment checks


def _value(kind: Any, text: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": {int: "N", float: "X", _model: "MODEL"}[kind], "help": text, **more}


def _choice(choices: str, text: str) -> dict[str, Any]:
    return {"choices": choices.split(), "help": text}


_NOISE = _value(_model, 'the known noise, such as "AR(0.5) + White(0.1)" (default: fit AR noise)')
_ALPHA = _value(float, "the chance of a false alarm (default: 0.05)")
_TRIM = _value(float, "the share at each end that is not searched (default: 0.05)")
_SIDES = "two-sided greater less"
_TREND = {"trend": _choice("auto linear none", "whether a straight line runs under the series")}
_BACKGROUND: dict[str, dict[str, Any]] = {
    "period": {
        "type": _periods,
        "action": "extend",
        "metavar": "LENGTH",
        "help": "a cycle to fit, in samples or as in 1D; may be repeated; or auto, or none",
    },
    "covariates": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "a column that drives the series; may be repeated",
    },
}
_ROBUST = {
    "type": _auto_or_truth,
    "metavar": "{auto,true,false}",
    "help": "whether to test ranks (default: where the noise is not Gaussian)",
}
_DRIFT = {
    "drift": {**_ROBUST, "help": "whether fitted noise may wander (default: if the data call for it)"}
}
_TEST = {
    "robust": _ROBUST,
    **_BACKGROUND,
    "alpha": _ALPHA,
    "calibration": _choice("auto formula simulate paper", "how p is found"),
}
_LEVEL_TEST = {
    "noise": _NOISE,
    "alternative": _choice(_SIDES, "look for any change (default), a rise or a fall"),
    "baseline": _value(float, "the known level without the change"),
    **_TREND,
    **_DRIFT,
    **_TEST,
}

DETECTORS: dict[str, tuple[str, dict[str, Any]]] = {
    "mean_shift": ("did the level change once, and where?", {**_LEVEL_TEST, "trim": _TRIM}),
    "bump": (
        "did the level rise or fall for a while?",
        {"width": _value(int, "its samples; may be repeated (default: all)", action="append")}
        | _LEVEL_TEST,
    ),
    "onset": (
        "when did the series leave a constant level for good?",
        {
            "alternative": _choice(_SIDES, "whether it stays above that level (default) or below"),
            "block": _value(int, "the samples that are averaged (default: the cube root of all)"),
            "lowest": _value(int, "the lowest blocks, which count as quiet (default: 3)"),
            "sigma": _value(float, "the known long-run deviation of the noise"),
            "gap": _value(float, "the known least distance from the level after the onset"),
            **_DRIFT,
            **_TEST,
        },
    ),
    "covariance_change": (
        "did the variance or the autocorrelation change once?",
        {
            "noise": _NOISE,
            "after": _value(_model, "the known noise after the change"),
            "kind": _choice("break scale", "independent parts (default), or one rescaled process"),
            "baseline": _value(float, "the known level"),
            "trim": _TRIM,
            **_TREND,
            **_TEST,
        },
    ),
    "segment": (
        "where are all the steps and bends?",
        {
            "noise": _NOISE,
            "alpha": _ALPHA,
            "n_changes": _value(int, "find exactly this many, significant or not"),
            "min_size": _value(int, "the fewest samples in a segment (default: 2)"),
            "kinds": {
                "type": lambda text: text.replace(",", " ").split(),
                "action": "extend",
                "metavar": "KINDS",
                "help": "what may change, of level, slope and variance (default: level,slope)",
            },
            "min_shift": {
                "type": _min_shift,
                "metavar": "X",
                "help": "the smallest change of level to report, in the data's units or as in 5%%",
            },
            "jointly": {
                "type": _truth,
                "metavar": "{true,false}",
                "help": "whether the columns change together (default: true)",
            },
            "robust": {**_ROBUST, "help": "whether to allow for tails (default: with fitted noise)"},
            **_DRIFT,
            "alternative": _choice(_SIDES, "report all changes (default), the rises or the falls"),
            "at": {
                "action": "append",
                "metavar": "PLACE",
                "help": "test exactly this position from 0, date or label; may be repeated",
            },
            "scale": _choice("auto linear log", "whether to take logs (default: where noise grows)"),
            **_TREND,
            **_BACKGROUND,
        },
    ),
}
_MONITOR_FLAGS: dict[str, dict[str, Any]] = {
    "noise": _value(
        _model, 'the known noise, such as "AR(0.5)"; the bayesian kind then needs no training'
    ),
    "robust": {**_ROBUST, "help": "whether to allow for skew, ties and spikes"},
    "expected_run": _value(float, "the mean rows between changes (default: 200)"),
    "confirm": _value(int, "confirm each alarm on this many further rows"),
    "arl": _value(float, "the mean rows to a false alarm (default: 5000)"),
    "window": _value(int, "the recent rows that are searched (default: 100)"),
    "lag": _value(int, "rows further apart are independent (default: estimate it)"),
    "rule": _choice("sum max joint", "the stopping rule (default: sum)"),
    "period": _BACKGROUND["period"],
    "min_shift": DETECTORS["segment"][1]["min_shift"],
    "baseline": _value(float, "the known level; with --noise, no training is needed"),
    "alternative": _choice(_SIDES, "which changes ring (default: two-sided)"),
    "scale": DETECTORS["segment"][1]["scale"],
    "max_gap": {
        "type": lambda text: int(text) if text.isdecimal() else text,
        "metavar": "LENGTH",
        "help": "ring after a longer silence, in rows or as in 15min",
    },
}
# Flags that fit several kinds mean the first.
MONITORS = {
    "bayesian": ("noise", "expected_run", "confirm", "robust"),
    "covariance": ("window", "arl", "lag", "rule"),
    "mean": (
        "noise",
        "arl",
        "period",
        "min_shift",
        "baseline",
        "alternative",
        "robust",
        "scale",
        "max_gap",
    ),
}
GATE: dict[str, dict[str, Any]] = {
    "worse": _choice("greater less", "which way is a regression (default: greater, as for times)"),
    "min_shift": {"type": _min_shift, "metavar": "X", "help": "the smallest change to list, as in 5%%"},
    "last": _value(int, "accept regressions before so many latest commits"),
    "accept": {
        "type": lambda text: text.split(","),
        "action": "extend",
        "metavar": "COMMIT",
        "help": "accept the regressions of this commit; may be repeated",
    },
    "alpha": _value(float, "the share of false changes among those listed (default: 0.05)"),
}
_KEYWORDS = {"nan_policy"}.union(*(flags for _, flags in DETECTORS.values()), *MONITORS.values())

_PHRASES = {
    "use by_group": "name their column with --by",
    "add a key to by": "add a column to --by",
    "pass them as times": "pass --times",
}


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="fastcp", description="Find changes in series with correlated noise.")
    parser.add_argument("--version", action="version", version=f"fastcp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (question, keywords) in DETECTORS.items():
        command = commands.add_parser(name.replace("_", "-"), help=question, description=question)
        command.add_argument(
            "file",
            metavar="FILE",
            help="CSV, JSON, Parquet, .xlsx or .npy, or - for standard input",
        )
        _add_shared(command, "print the whole result as JSON")
        command.add_argument(
            "--by",
            action="append",
            default=[],
            metavar="COLUMN",
            help="a column that names the series of a long table; may be repeated",
        )
        command.add_argument("--pool", action="store_true", help="take all series as one, by date")
        group = _add_keywords(command, "the detector", keywords)
        group.add_argument("--times", action="store_true", help="space the samples by their dates")
        if name == "segment":
            _add_views(command)
    purpose = "watch rows as they arrive, and print each alarm"
    command = commands.add_parser("monitor", help=purpose, description=purpose)
    command.add_argument("file", metavar="FILE", nargs="?", default="-", help="default: standard input")
    command.add_argument(
        "--kind",
        choices=list(MONITORS),
        help="mean is recommended for metrics, and watches each column "
        "(default: bayesian for one column, covariance for several)",
    )
    command.add_argument("--training", **_value(int, "learn from this many first rows (default: 200)"))
    command.add_argument("--state", metavar="FILE", help="resume from this file, and save to it")
    command.add_argument(
        "--by",
        action="append",
        metavar="COLUMN",
        help="names the series of a long stream, each with a mean monitor; may be repeated",
    )
    _add_shared(command, "print each alarm as a line of JSON")
    group = command.add_argument_group("the monitor, with the kinds that take each flag")
    for keyword, options in _MONITOR_FLAGS.items():
        kinds = ", ".join(kind for kind, keywords in MONITORS.items() if keyword in keywords)
        named: dict[str, Any] = {**options, "help": f"{kinds}: {options['help']}"}
        group.add_argument(flag(keyword), **named)
    _add_gate(commands)
    commands.add_parser("demo", help="find the drop in the Nile's yearly flow")
    purpose = "compile the kernels now, so that no later call waits for them"
    command = commands.add_parser("compile", help=purpose, description=purpose)
    command.add_argument(
        "parts", metavar="PART", nargs="*", help="a detector, monitor, models or linalg (default: all)"
    )

    if argv and argv[0] in DETECTORS:
        argv = [argv[0].replace("_", "-"), *argv[1:]]
    # argparse would take -1e30 for a flag, but not after a space.
    argv = [
        f" {word}" if before == "--missing" and not re.match("--[a-z]", word) else word
        for before, word in pairwise(["", *argv])
    ]
    arguments = parser.parse_args(argv or ["--help"])
    if set(getattr(arguments, "missing", ())) - {"none"}:
        arguments.nan_policy = "omit"
    arguments.command = arguments.command.replace("-", "_")
    return arguments


def _add_gate(commands: Any) -> None:
    purpose = "rank the changes of a benchmark suite, and exit with 3 if a regression is in force"
    command = commands.add_parser("regressions", help=purpose, description=purpose)
    add = command.add_argument
    add("file", metavar="FILE", help="a table with a row for each run, or a folder of pytest-benchmark")
    add(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="the benchmark's name; may be repeated",
    )
    add("--commit", metavar="COLUMN", help="the hash or other label of each run's commit")
    add("--time", dest="date_column", metavar="COLUMN", help="orders the commits (default: their rows)")
    add("--report", metavar="FILE", help="write the table, with a plot for each row, as HTML")
    _add_shared(command, "print each row as a line of JSON", plots=False)
    _add_keywords(command, "the gate", GATE)


def _add_views(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the output").add_argument
    add("--long", action="store_true", help="print CSV, with a row for each change and column")
    add(
        "--panels",
        type=lambda text: text.split(","),
        help="what --plot draws, of data,residuals,pvalues",
    )
    add("--background", type=_truth, metavar="{true,false}", help="false plots the data without it")


def _add_shared(command: argparse.ArgumentParser, json_help: str, plots: bool = True) -> None:
    command.add_argument("--json", action="store_true", help=json_help)
    if plots:
        command.add_argument("--plot", metavar="FILE", help="draw to a .png, .svg or .pdf file")
    add = command.add_argument_group("the input").add_argument
    add("--column", action="append", default=[], help="a name, or a number from 1")
    add("--start", metavar="DATE", help="the first date to use")
    add("--end", metavar="DATE", help="the last date to use")
    add(
        "--date-column",
        metavar="COLUMN",
        help="the dates or labels, as in day or year,month; 0 for none",
    )
    add("--date-order", choices=ORDERS, help="settles dates such as 03/04/2020")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , settles numbers such as 1,234")
    add("--sheet", help="the sheet of a workbook: a name, or a number from 1")
    add(
        "--missing",
        action="append",
        default=[],
        type=str.strip,
        metavar="VALUE",
        help="a value such as -999 that marks a gap; may be repeated; none takes all numbers as real",
    )
    add("--nan-policy", default="raise", **_choice("raise omit", "whether missing values are errors"))


def _add_keywords(command: argparse.ArgumentParser, title: str, keywords: dict[str, Any]) -> Any:
    group = command.add_argument_group(title)
    for keyword, options in keywords.items():
        group.add_argument(flag(keyword), **options)
    return group


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def given(arguments: argparse.Namespace, keywords: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in keywords if (value := getattr(arguments, name)) is not None}


def request(arguments: argparse.Namespace) -> Request:
    several = arguments.command in ("segment", "monitor")
    if len(arguments.column) > 1 and not several:
        raise UsageError("this test takes one --column; only segment and monitor take several")
    if len(set(arguments.column)) < len(arguments.column):
        raise UsageError("the same --column is given twice")
    names = "date_column", "start", "end", "decimal", "date_order", "missing", "sheet"
    options = {name: getattr(arguments, name) for name in names}
    options["covariates"] = getattr(arguments, "covariates", None) or ()
    options["by"] = getattr(arguments, "by", None)
    options["repeats"] = getattr(arguments, "pool", False)
    return Request(arguments.column, **options, omit=arguments.nan_policy == "omit", several=several)


def in_flags(message: str) -> str:
    """A message of the library, with ``keyword="value"`` spelt as a flag."""
    for words, spelt in _PHRASES.items():
        message = message.replace(words, spelt)
    pattern = rf"""(?<![\w('"])({"|".join(_KEYWORDS)})=(?:(["']?)([\w.-]*\w)\2)?"""
    return re.sub(pattern, _as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    value = match[3] or ""
    return f"{flag(match[1])} {value.lower() if value in ('True', 'False') else value}".rstrip()
