"""Results as a few plain lines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import offline
from ..._engine.backgrounds import FittedBackground
from ..._engine.marginal.ranks import GAUSSIAN
from ...offline import Segmentation, Segmentations
from .._columns.rows import Rows
from .._flags import in_flags
from .terminal import as_text, plain_label

_LISTED = 4


def report(result: Any, rows: Rows, covariates: list[str], timed: bool) -> Iterator[str]:
    dated = timed and rows.labels.dtype.kind in "mM"
    unit = "second" if dated else "unit of times" if timed else "sample"
    span = "" if rows.labels is None else f", {_label(rows, 0)} to {_label(rows, -1)}"
    yield f"{listed(rows.names)}: {len(rows):,} rows{span}"
    if isinstance(result, Segmentations):
        for name, one in zip(rows.names, result, strict=True):
            yield f"{listed([name])}:"
            yield from (f"  {line}" for line in _findings(one, rows, covariates, unit))
    else:
        yield from _findings(result, rows, covariates, unit)


def _findings(result: Any, rows: Rows, covariates: list[str], unit: str) -> Iterator[str]:
    yield from (_segmentation if isinstance(result, Segmentation) else _one_change)(result, rows)
    if not np.ndim(result.background.slope):
        bent = "slope" in "".join(getattr(result, "kinds", ()))
        yield from _background(result.background, covariates, bent, unit)
    if getattr(result, "route", GAUSSIAN) != GAUSSIAN:
        yield f"the noise is not taken to be Gaussian (route: {result.route})"
    for caution in getattr(result, "cautions", ()):
        yield f"caution: {in_flags(caution)}"


def _one_change(result: Any, rows: Rows) -> Iterator[str]:
    yield f"change detected: {'yes' if result.detected else 'no'} ({_p(result.pvalue)})"
    if result.index is None:
        if isinstance(result, offline.OnsetResult) and result.reason:
            yield f"not located: {in_flags(result.reason)}"
        return
    place = ("at " if result.detected else "best candidate at ") + _place(rows, result.index)
    if isinstance(result, offline.MeanShiftResult):
        yield place + (_interval(rows, *result.confidence_interval()) if result.detected else "")
        yield f"shift {result.shift:+.4g}, with standard error {result.shift_se:.3g}"
    elif isinstance(result, offline.BumpResult):
        yield f"{place}, up to and including {_place(rows, result.stop - 1)}"
        yield f"height {result.height:+.4g}, with standard error {result.height_se:.3g}"
    elif isinstance(result, offline.OnsetResult):
        yield place
        side = "above" if result.alternative == "greater" else "below"
        gap = f", then at least {result.gap:.4g} {side} it" if result.gap > 0 else ""
        yield f"baseline {result.baseline:.6g}{gap}"
    elif isinstance(result, offline.CovarianceChangeResult):
        yield place
        yield f"standard deviation after over before: {result.scale:.3g}"


def listed(names: list[str]) -> str:
    return ", ".join(map(as_text, names)) if len(names) <= _LISTED else f"{len(names)} columns"


def long_lines(result: Segmentation | Segmentations, rows: Rows) -> Iterator[str]:
    """As CSV, in which no name or label is a formula."""
    frame = result.to_frame(long=True).drop(columns="series", errors="ignore")
    if len(rows.names) == 1 or rows.labels is None:  # an array has no names of its own
        frame["channel"] = [
            rows.names[number if len(rows.names) > 1 else 0] for number in frame["channel"]
        ]
    for name in "channel", "label", "low_label", "high_label":
        frame[name] = [as_text(plain_label(cell)) for cell in frame[name]]
    yield from frame.to_csv(index=False, float_format="%.6g").splitlines()


def _segmentation(result: Segmentation, rows: Rows) -> Iterator[str]:
    found = "fitted" if (result.pvalues > result.alpha).any() else "detected"
    yield f"changes {found}: {len(result.indices) or 'none'}"
    intervals = result.confidence_intervals()
    for number, (index, kind) in enumerate(zip(result.indices, result.kinds, strict=True)):
        place = f"at {_place(rows, index)}{_interval(rows, *intervals[number])}"
        if result.means.ndim == 1:
            yield f"{place}, {_change(result, number, ())} ({_p(result.pvalues[number])})"
            continue
        yield place + f", {kind}" * (kind != "level") + f" ({_p(result.pvalues[number])})"
        pvalues = result._channel_pvalues[number]
        moved = [
            j for j in pvalues.argsort(kind="stable") if pvalues[j] <= max(result.alpha, pvalues.min())
        ]
        for j in moved[:_LISTED]:
            yield f"  {as_text(rows.names[j])}: {_change(result, number, (j,))}"
        if len(moved) > _LISTED:
            yield f"  and {len(moved) - _LISTED:,} more columns; --long lists all"
    if result.spikes.size:
        yield f"spikes set aside: {result.spikes.size:,}"
    if result.scale != "linear":
        yield "fitted on a log scale"


def _change(result: Segmentation, number: int, channel: tuple[int, ...]) -> str:
    kind, at = result.kinds[number], (number, *channel)
    before, size, error = result._before[at], result.sizes[at], result.size_errors[at]
    parts = []
    if kind != "slope":
        share = result.relative_sizes[at]
        percent = f", {share:+.1%}" if before > 0 and before + size >= 0 and share < 100 else ""
        old, new, step = (_to(value, error) for value in (before, before + size, size))
        what = "standard deviation" if kind == "variance" else "level"
        parts.append(f"{what} {old} to {new}: {'+' * bool(size > 0)}{step} ± {error:.2g}{percent}")
    if "slope" in kind:
        slopes = result.slopes[at], result.slopes[number + 1, *channel]
        parts.append(f"slope {slopes[0]:+.3g} to {slopes[1]:+.3g} per {result._naming.slope_unit}")
    return ", ".join(parts)


def _to(value: float, error: float) -> str:
    """To the second digit of its `error`."""
    if not (np.isfinite(value) and 1e-6 * abs(value) < error < np.inf):
        return f"{value:.6g}"
    return f"{round(value, 1 - math.floor(math.log10(error))) + 0.0:.8g}"


def _background(fit: FittedBackground, covariates: list[str], bent: bool, unit: str) -> Iterator[str]:
    if fit.slope and not bent:
        yield f"under the whole series, a trend of slope {fit.slope:+.3g} per {unit}"
    if fit.periods:
        yield f"cycles of {', '.join(f'{period:.6g}' for period in fit.periods)} samples"
    for number, (name, effect) in enumerate(zip(covariates, fit.coefficients, strict=True)):
        error = f" ± {fit.coefficient_errors[number]:.2g}" if fit.coefficient_errors.size else ""
        yield f"effect of {name}: {effect:+.4g}{error}"


def _p(value: float) -> str:
    return "p < 1e-300" if value < 1e-300 else f"p = {value:.2g}"


def _label(rows: Rows, index: int) -> Any:
    return index if rows.labels is None else as_text(plain_label(rows.labels[index]))


def _place(rows: Rows, index: int) -> str:
    return f"index {index}" + ("" if rows.labels is None else f", {_label(rows, index)}")


def _interval(rows: Rows, low: int, high: int) -> str:
    return f" (95%: {_label(rows, low)} to {_label(rows, high)})"
