"""The monitor that the flags ask for, trained on the first rows."""

import argparse
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ..._design.background.periods import read_periods
from ...noise import fit_noise
from ...online import BayesianMonitor, CovarianceMonitor, MeanMonitor
from ...online._means.reading import gap_in_seconds
from .. import _flags
from .._columns.rows import Rows, joined
from .._output.terminal import warn
from .keyed import Keyed
from .progress import Progress

_TRAINING, _TRAINING_TURNS = 200, 3
_KINDS: dict[type, str] = {BayesianMonitor: "bayesian", CovarianceMonitor: "covariance"}


def kind_of(monitor: Any) -> str:
    return _KINDS.get(type(monitor), "mean")


def chosen_kind(arguments: argparse.Namespace) -> str | None:
    """None if the number of columns is to decide."""
    given = _options(arguments)
    if arguments.by:
        if arguments.kind not in (None, "mean") or not given.keys() <= set(_flags.MONITORS["mean"]):
            raise _flags.UsageError("--by takes only the mean kind and its flags")
        return "mean"
    kinds = [
        kind
        for kind, keywords in _flags.MONITORS.items()
        if given.keys() <= set(keywords) and arguments.kind in (None, kind)
    ]
    if not kinds:
        flags = ", ".join(["--kind"] * bool(arguments.kind) + [*map(_flags.flag, given)])
        raise _flags.UsageError(f"{flags} do not all fit one kind of monitor; see fastcp monitor --help")
    if kinds[0] == "bayesian" and arguments.noise is not None and arguments.training is not None:
        raise _flags.UsageError("give either a positive number of --training rows, or --noise")
    return kinds[0] if given or arguments.kind else None


def training_rows(arguments: argparse.Namespace, kind: str | None) -> int:
    if arguments.training:
        return arguments.training
    periods = [one for one in arguments.period or () if isinstance(one, float) and math.isfinite(one)]
    if arguments.noise is not None and (
        kind != "mean" or (arguments.baseline is not None and not periods)
    ):
        return 0
    return max(_TRAINING, arguments.window or 0, math.ceil(_TRAINING_TURNS * max(periods, default=0)))


def start_monitor(
    arguments: argparse.Namespace, kind: str | None, blocks: Iterator[Rows], progress: Progress
) -> tuple[Any, Iterator[Rows]]:
    """A new monitor, and the blocks that are left after its training."""
    options, wanted = _options(arguments), training_rows(arguments, kind)
    if arguments.by:
        wanted = max(wanted, 1)
        _try_options(options, wanted)
        return Keyed(arguments.by, options, wanted), blocks
    if kind == "bayesian" and not wanted:
        return BayesianMonitor(**options), blocks
    seen, count = [], 0
    for rows in blocks:
        if len(rows.names) > 1 and kind == "bayesian":
            raise ValueError("the Bayesian monitor takes one column; choose it with --column")
        seen.append(rows)
        if (count := count + len(rows)) >= wanted:
            break
    else:
        raise ValueError(
            f"the input ended after {count} of {wanted} training rows, so nothing was watched or saved; "
            "lower --training, or give --noise"
        )
    rows = joined(seen)
    training, rest = rows[:wanted], chain([rows[wanted:]], blocks)
    progress.take(training)
    if kind == "mean":
        named = rows.lines is not None and len(rows.names) > 1
        return MeanMonitor(training.frame() if named else training.data(), **options), rest
    if len(rows.names) > 1 or kind == "covariance":  # a stream counts as it comes, in training too
        undated = replace(training, labels=None).frame() if is_headed(rows) else training.values
        return CovarianceMonitor(undated, **options), rest
    try:
        noise = fit_noise(training.values[:, 0])
    except ValueError as error:
        raise ValueError(
            f"cannot learn the noise ({error}); raise --training, or give --noise"
        ) from None
    return BayesianMonitor(noise, **options), rest


def _try_options(options: dict[str, Any], wanted: int) -> None:
    """So that a wrong one shows now, and not when the first key has enough rows."""
    timed = [name for name in ("period", "max_gap") if isinstance(options.get(name), str | list)]
    plain = {name: value for name, value in options.items() if name not in timed}
    read_periods(options.get("period"))
    if "max_gap" in timed:
        gap_in_seconds(options["max_gap"])
    with warnings.catch_warnings(action="ignore"):
        MeanMonitor(1.0 + np.random.default_rng(0).random(wanted), **plain)


def warn_of_ignored(saved: Any, arguments: argparse.Namespace) -> None:
    """The command that started a monitor also resumes it, but cannot change it."""
    given, kind = _flags.given(arguments, ["kind"]) | _options(arguments), kind_of(saved)
    for name, value in given.items():
        if name == "kind":
            differs = value != kind
        elif isinstance(saved, Keyed):
            differs = saved.options.get(name) != value
        else:
            differs = name not in _flags.MONITORS[kind] or not saved._was_given(name, value)
        if differs:
            warn(
                f"{_flags.flag(name)} is ignored, as the monitor in {arguments.state} keeps its own "
                "settings; name a new --state to change them"
            )


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    return _flags.given(arguments, chain(*_flags.MONITORS.values()))


def is_headed(rows: Rows) -> bool:
    return not all(re.fullmatch(r"column \d+", name) for name in rows.names)
