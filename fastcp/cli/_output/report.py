"""Results as a few plain lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._engine.backgrounds import FittedBackground
from ..._engine.marginal.ranks import GAUSSIAN
from ...offline import (
    BumpResult,
    CovarianceChangeResult,
    MeanShiftResult,
    OnsetResult,
    Segmentation,
    Segmentations,
)
from ...offline._result import _plain
from .._columns.rows import Rows
from .._dates.clocks import as_clock
from .._flags import in_flags
from .terminal import as_text

_LISTED = 4


def report(result: Any, rows: Rows, covariates: list[str]) -> Iterator[str]:
    span = "" if rows.labels is None else f", {_label(rows, 0)} to {_label(rows, -1)}"
    yield f"{listed(rows.names)}: {len(rows):,} rows{span}"
    if isinstance(result, Segmentations):
        for name, one in zip(rows.names, result, strict=True):
            yield f"{listed([name])}:"
            yield from (f"  {line}" for line in _findings(one, rows, covariates))
    else:
        yield from _findings(result, rows, covariates)


def _findings(result: Any, rows: Rows, covariates: list[str]) -> Iterator[str]:
    yield from (_segmentation if isinstance(result, Segmentation) else _one_change)(result, rows)
    if not np.ndim(result.background.slope):
        yield from _background(
            result.background, covariates, "slope" in "".join(getattr(result, "kinds", ()))
        )
    if getattr(result, "route", GAUSSIAN) != GAUSSIAN:
        yield f"the noise is not taken to be Gaussian (route: {result.route})"
    for caution in getattr(result, "cautions", ()):
        yield f"caution: {in_flags(caution)}"


def _one_change(result: Any, rows: Rows) -> Iterator[str]:
    yield f"change detected: {'yes' if result.detected else 'no'} ({_p(result.pvalue)})"
    if result.index is None:
        if isinstance(result, OnsetResult) and result.reason:
            yield f"not located: {in_flags(result.reason)}"
        return
    place = ("at " if result.detected else "best candidate at ") + _place(rows, result.index)
    if isinstance(result, MeanShiftResult):
        yield place + (_interval(rows, *result.confidence_interval()) if result.detected else "")
        yield f"shift {result.shift:+.4g}, with standard error {result.shift_se:.3g}"
    elif isinstance(result, BumpResult):
        yield f"{place}, up to and including {_place(rows, result.stop - 1)}"
        yield f"height {result.height:+.4g}, with standard error {result.height_se:.3g}"
    elif isinstance(result, OnsetResult):
        yield place
        side = "above" if result.alternative == "greater" else "below"
        gap = f", then at least {result.gap:.4g} {side} it" if result.gap > 0 else ""
        yield f"baseline {result.baseline:.6g}{gap}"
    elif isinstance(result, CovarianceChangeResult):
        yield place
        yield f"standard deviation after over before: {result.scale:.3g}"


def listed(names: list[str]) -> str:
    return ", ".join(map(as_text, names)) if len(names) <= _LISTED else f"{len(names)} columns"


def _segmentation(result: Segmentation, rows: Rows) -> Iterator[str]:
    yield f"changes detected: {len(result.indices) or 'none'}"
    intervals = result.confidence_intervals()
    for number, (index, kind) in enumerate(zip(result.indices, result.kinds, strict=True)):
        what = _change(result, number) if result.means.ndim == 1 else f", {kind}" * (kind != "level")
        interval = _interval(rows, *intervals[number])
        yield f"at {_place(rows, index)}{interval}{what} ({_p(result.pvalues[number])})"
    if result.spikes.size:
        yield f"spikes set aside: {result.spikes.size:,}"


def _change(result: Segmentation, number: int) -> str:
    kind, size = result.kinds[number], result.sizes[number]
    if kind == "variance":
        return f", standard deviation {size:+.6g}"
    before, after = result.slopes[number : number + 2]
    if not (before or after):
        return f", level {result.means[number]:.6g} to {result.means[number + 1]:.6g}"
    return f", level {size:+.6g}" * ("level" in kind) + f", slope {before:+.3g} to {after:+.3g}" * (
        "slope" in kind
    )


def _background(fit: FittedBackground, covariates: list[str], bent: bool) -> Iterator[str]:
    if fit.slope and not bent:
        yield f"under the whole series, a trend of slope {fit.slope:+.3g}"
    if fit.periods:
        yield f"cycles of {', '.join(f'{period:.6g}' for period in fit.periods)} samples"
    for name, effect in zip(covariates, fit.coefficients, strict=True):
        yield f"effect of {name}: {effect:+.4g}"


def _p(value: float) -> str:
    return "p < 1e-300" if value < 1e-300 else f"p = {value:.2g}"


def _label(rows: Rows, index: int) -> Any:
    return index if rows.labels is None else as_clock(_plain(rows.labels[index]))


def _place(rows: Rows, index: int) -> str:
    return f"index {index}" + ("" if rows.labels is None else f", {_label(rows, index)}")


def _interval(rows: Rows, low: int, high: int) -> str:
    return f" (95%: {_label(rows, low)} to {_label(rows, high)})"
