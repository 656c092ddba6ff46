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

Options = dict[str, Any]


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


def _commas(text: str) -> list[str]:
    return text.split(",")


def _min_shift(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # a share, which segment checks


def _value(kind: Any, text: str, shown: str = "", **more: Any) -> Options:
    metavar = shown or {int: "N", float: "X", _min_shift: "X", _model: "MODEL", str: "COLUMN"}[kind]
    return {"type": kind, "metavar": metavar, "help": text, **more}


def _repeated(kind: Any, text: str, shown: str = "", **more: Any) -> Options:
    action = "extend" if kind in (_commas, _periods) else "append"
    return _value(kind, f"{text}; may be repeated", shown, action=action, **more)


def _choice(choices: str, text: str) -> Options:
    return {"choices": choices.split(), "help": text}


def _switch(text: str) -> Options:
    return {"action": "store_true", "help": text}


def _truth(text: str, choices: str = "auto,true,false") -> Options:
    def read(word: str) -> bool | str:
        if word.lower() not in choices.split(","):
            raise argparse.ArgumentTypeError(f"choose from {choices}, not {word!r:.60}")
        return "auto" if word.lower() == "auto" else word.lower() == "true"

    return _value(read, text, f"{{{choices}}}")


_NOISE = _value(_model, 'the known noise, such as "AR(0.5) + White(0.1)" (default: fit AR noise)')
_ALPHA = _value(float, "the chance of a false alarm (default: 0.05)")
_TRIM = _value(float, "the share at each end that is not searched (default: 0.05)")
_SIDES = "two-sided greater less"
_TREND = {"trend": _choice("auto linear none", "whether a straight line runs under the series")}
_PERIOD = _repeated(_periods, "a cycle to fit, in samples or as in 1D, or auto, or none", "LENGTH")
_BACKGROUND = {"period": _PERIOD, "covariates": _repeated(str, "a column that drives the series")}
_DRIFT = {"drift": _truth("whether fitted noise may wander (default: if the data call for it)")}
_MIN_SHIFT = _value(_min_shift, "the smallest change to report, in the data's units or as in 5%%")
_SCALE = _choice("auto linear log", "whether to take logs (default: where noise grows)")
_TEST = {
    "robust": _truth("whether to test ranks (default: where the noise is not Gaussian)"),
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

_BUMP = {"width": _repeated(int, "its samples (default: all)"), **_LEVEL_TEST}
_ONSET = {
    "alternative": _choice(_SIDES, "whether it stays above that level (default) or below"),
    "block": _value(int, "the samples that are averaged (default: the cube root of all)"),
    "lowest": _value(int, "the lowest blocks, which count as quiet (default: 3)"),
    "sigma": _value(float, "the known long-run deviation of the noise"),
    "gap": _value(float, "the known least distance from the level after the onset"),
    **_DRIFT,
    **_TEST,
}
_COVARIANCE_CHANGE = {
    "noise": _NOISE,
    "after": _value(_model, "the known noise after the change"),
    "kind": _choice("break scale", "independent parts (default), or one rescaled process"),
    "baseline": _value(float, "the known level"),
    "trim": _TRIM,
    **_TREND,
    **_TEST,
}
_SEGMENT = {
    "noise": _NOISE,
    "alpha": _ALPHA,
    "n_changes": _value(int, "find exactly this many, significant or not"),
    "min_size": _value(int, "the fewest samples in a segment (default: 2)"),
    "kinds": _value(
        lambda text: text.replace(",", " ").split(),
        "what may change, of level, slope and variance (default: level,slope)",
        "KINDS",
        action="extend",
    ),
    "min_shift": _MIN_SHIFT,
    "jointly": _truth("whether the columns change together (default: true)", "true,false"),
    "robust": _truth("whether to allow for tails (default: with fitted noise)"),
    **_DRIFT,
    "alternative": _choice(_SIDES, "report all changes (default), the rises or the falls"),
    "at": _repeated(str, "test exactly this position from 0, date or label", "PLACE"),
    "scale": _SCALE,
    **_TREND,
    **_BACKGROUND,
}
DETECTORS: dict[str, tuple[str, dict[str, Options]]] = {
    "mean_shift": ("did the level change once, and where?", {**_LEVEL_TEST, "trim": _TRIM}),
    "bump": ("did the level rise or fall for a while?", _BUMP),
    "onset": ("when did the series leave a constant level for good?", _ONSET),
    "covariance_change": ("did the variance or the autocorrelation change once?", _COVARIANCE_CHANGE),
    "segment": ("where are all the steps and bends?", _SEGMENT),
}
_MEAN_FLAGS = {
    "period": _PERIOD,
    "min_shift": _MIN_SHIFT,
    "baseline": _value(float, "the known level; with --noise, no training is needed"),
    "alternative": _choice(_SIDES, "which changes ring (default: two-sided)"),
    "scale": _SCALE,
    "max_gap": _value(
        lambda text: int(text) if text.isdecimal() else text,
        "ring after a longer silence, in rows or as in 15min",
        "LENGTH",
    ),
}
_MONITOR_FLAGS = {
    "noise": _value(_model, 'the known noise, such as "AR(0.5)"; bayesian then needs no training'),
    "robust": _truth("whether to allow for skew, ties and spikes"),
    "expected_run": _value(float, "the mean rows between changes (default: 200)"),
    "confirm": _value(int, "confirm each alarm on this many further rows"),
    "arl": _value(float, "the mean rows to a false alarm (default: 5000)"),
    "window": _value(int, "the recent rows that are searched (default: 100)"),
    "lag": _value(int, "rows further apart are independent (default: estimate it)"),
    "rule": _choice("sum max joint", "the stopping rule (default: sum)"),
    **_MEAN_FLAGS,
}
# Flags that fit several kinds mean the first.
MONITORS = {
    "bayesian": ["noise", "expected_run", "confirm", "robust"],
    "covariance": ["window", "arl", "lag", "rule"],
    "mean": ["noise", "arl", "robust", *_MEAN_FLAGS],
}
GATE = {
    "worse": _choice("greater less", "which way is a regression (default: greater, as for times)"),
    "min_shift": _value(_min_shift, "the smallest change to list, as in 5%%"),
    "last": _value(int, "accept regressions before so many latest commits"),
    "accept": _repeated(_commas, "accept the regressions of this commit", "COMMIT"),
    "alpha": _value(float, "the share of false changes among those listed (default: 0.05)"),
}
_INPUT = {
    "column": _repeated(str, "a name, or a number from 1", default=[]),
    "start": _value(str, "the first date to use", "DATE"),
    "end": _value(str, "the last date to use", "DATE"),
    "date_column": _value(str, "the dates or labels, as in day or year,month; 0 for none"),
    "date_order": _choice(" ".join(ORDERS), "settles dates such as 03/04/2020"),
    "decimal": _value(str, ". or , settles numbers such as 1,234", "MARK", choices=[".", ","]),
    "sheet": _value(str, "the sheet of a workbook: a name, or a number from 1", "SHEET"),
    "missing": _repeated(str.strip, "the mark of a gap, such as -999, or none", "VALUE", default=[]),
    "nan_policy": _choice("raise omit", "whether missing values are errors") | {"default": "raise"},
}
_PLOT = _value(str, "draw to a .png, .svg or .pdf file", "FILE")
_OF_DETECTORS = {
    "json": _switch("print the whole result as JSON"),
    "plot": _PLOT,
    "by": _repeated(str, "a column that names the series of a long table", default=[]),
    "pool": _switch("take all series as one, by date"),
    "times": _switch("space the samples by their dates"),
}
_VIEWS = {
    "long": _switch("print CSV, with a row for each change and column"),
    "panels": _value(_commas, "what --plot draws, of data,residuals,pvalues", "PANELS"),
    "background": _truth("false plots the data without it", "true,false"),
}
_OF_MONITOR = {
    "kind": _choice(
        " ".join(MONITORS),
        "mean is recommended for metrics, and watches each column "
        "(default: bayesian for one column, covariance for several)",
    ),
    "training": _value(int, "learn from this many first rows (default: 200)"),
    "state": _value(str, "resume from this file, and save to it", "FILE"),
    "by": _repeated(str, "names the series of a long stream, each with a mean monitor"),
    "json": _switch("print each alarm as a line of JSON"),
    "plot": _PLOT,
}
_OF_REGRESSIONS = {
    "by": _repeated(str, "the benchmark's name", default=[]),
    "commit": _value(str, "the hash or other label of each run's commit"),
    "time": _value(str, "orders the commits (default: their rows)", dest="date_column"),
    "report": _value(str, "write the table, with a plot for each row, as HTML", "FILE"),
    "json": _switch("print each row as a line of JSON"),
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


def _parser() -> _Parser:
    parser = _Parser(prog="fastcp", description="Find changes in series with correlated noise.")
    parser.add_argument("--version", action="version", version=f"fastcp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, purpose: str, groups: dict[str, dict[str, Options]]) -> Any:
        """It returns the way to add the command's argument."""
        command = commands.add_parser(name.replace("_", "-"), help=purpose, description=purpose)
        for title, flags in groups.items():
            group = command.add_argument_group(title) if title else command
            for keyword, options in flags.items():
                group.add_argument(flag(keyword), **options)
        return command.add_argument

    for name, (question, keywords) in DETECTORS.items():
        groups = {"": _OF_DETECTORS, "the input": _INPUT, "the detector": keywords}
        argument = add(name, question, groups | {"the output": _VIEWS if name == "segment" else {}})
        argument("file", metavar="FILE", help="CSV, JSON, Parquet, .xlsx, .npy, or - for standard input")
    marked = {keyword: _with_kinds(keyword, options) for keyword, options in _MONITOR_FLAGS.items()}
    groups = {"": _OF_MONITOR, "the input": _INPUT, "the monitor, by the kinds that take each": marked}
    argument = add("monitor", "watch rows as they arrive, and print each alarm", groups)
    argument("file", metavar="FILE", nargs="?", default="-", help="default: standard input")
    purpose = "rank the changes of a benchmark suite, and exit with 3 if a regression is in force"
    argument = add("regressions", purpose, {"": _OF_REGRESSIONS, "the input": _INPUT, "the gate": GATE})
    argument("file", metavar="FILE", help="a table of runs, or a folder of pytest-benchmark")
    add("demo", "find the drop in the Nile's yearly flow", {})
    argument = add("compile", "compile the kernels now, so that no later call waits for them", {})
    argument(
        "parts", metavar="PART", nargs="*", help="a detector, monitor, models or linalg (default: all)"
    )
    return parser


def _with_kinds(keyword: str, options: Options) -> Options:
    kinds = ", ".join(kind for kind, keywords in MONITORS.items() if keyword in keywords)
    return options | {"help": f"{kinds}: {options['help']}"}


def parse(argv: list[str]) -> argparse.Namespace:
    if argv and argv[0] in DETECTORS:
        argv = [argv[0].replace("_", "-"), *argv[1:]]
    # argparse would take -1e30 for a flag, but not after a space.
    argv = [
        f" {word}" if before == "--missing" and not re.match("--[a-z]", word) else word
        for before, word in pairwise(["", *argv])
    ]
    arguments = _parser().parse_args(argv or ["--help"])
    if set(getattr(arguments, "missing", ())) - {"none"}:
        arguments.nan_policy = "omit"
    arguments.command = arguments.command.replace("-", "_")
    return arguments


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def given(arguments: argparse.Namespace, keywords: Iterable[str]) -> dict[str, Any]:
    options = {name: value for name in keywords if (value := getattr(arguments, name, None)) is not None}
    if len(options.get("period", ())) == 1:
        (options["period"],) = options["period"]
    return options


def request(arguments: argparse.Namespace) -> Request:
    several = arguments.command in ("segment", "monitor")
    if len(arguments.column) > 1 and not several:
        raise UsageError("this test takes one --column; only segment and monitor take several")
    if len(set(arguments.column)) < len(arguments.column):
        raise UsageError("the same --column is given twice")
    names = (
        "date_column",
        "start",
        "end",
        "decimal",
        "date_order",
        "missing",
        "sheet",
        "covariates",
        "by",
    )
    options = given(arguments, names)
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
