"""The pictures of the four tests for one change."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Data, Floats
from ..offline import BumpResult, CovarianceChangeResult, MeanShiftResult, OnsetResult
from ..offline._result import Result
from ._columns import Table, single
from ._figure import FIT, MUTED, finish
from ._panel import Panel, panels
from ._timeline import Timeline, spell

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class _Picture:
    """`values` are the data less the fitted terms of their background, which are `curve`."""

    values: Floats
    curve: Floats | None
    timeline: Timeline
    upper: Panel
    lower: Panel

    def level(self, start: int = 0, stop: int = 0, height: float = 0.0) -> float:
        """The level that leaves no mean residual, with `height` added to it from `start` to `stop`."""
        present = np.isfinite(self.values)
        count = max(int(np.count_nonzero(present)), 1)
        total = self.values.sum() if count == present.size else self.values.sum(where=present)
        return float(total - height * np.count_nonzero(present[start:stop])) / count

    def flat(self, level: float, label: str = "level") -> None:
        self.levels([0, self.values.size], [level], label)

    def levels(self, edges: list[int], levels: list[float], label: str, **style: Any) -> None:
        """``levels[i]`` from ``edges[i]`` to the next edge, on top of the background."""
        if self.curve is None:
            self.upper.steps(edges, levels, label, **style)
            return
        fitted = np.full(self.values.size, np.nan)
        fitted[edges[0] :] = np.repeat(levels, np.diff(edges)) + self.curve[edges[0] :]
        self.upper.trace(
            fitted, **{"color": FIT, "lw": 1.2, "label": label.replace("level", "fit"), **style}
        )

    def where(self, result: Result) -> str:
        if self.timeline.labelled:
            return self.timeline.name(result.index)
        return (
            spell(result.label) if spell(result.label) != str(result.index) else f"sample {result.index}"
        )


def draw_test(result: Result, x: Data, times: Data, column: Any, figure: "Figure | None") -> "Figure":
    table = Table(x, result._require_scores("plot").shape, result._axis, result._names)
    place = table.find(column)
    result, values = single(result, place), table.values(place)
    timeline = Timeline(table.n, x, times, table.axis)
    figure, (upper, lower) = panels(figure, timeline, [2.4, 1.2])
    upper.data(values, table.name(place))
    curve = None
    if (without_terms := result.background._without_terms) is not None:
        present = np.isfinite(values)
        curve = np.full(values.size, np.nan)
        curve[present] = -without_terms(np.zeros(np.count_nonzero(present)), 0)
    left = values if curve is None else values - curve
    finding = _DRAW[type(result)](result, _Picture(left, curve, timeline, upper, lower))
    if result.index is not None:
        for panel in upper, lower:
            if result.detected:
                panel.rules([result.index], "change")
            else:
                panel.rules([result.index], "best candidate", color=MUTED, ls=":")
    pvalue = f"p = {result.pvalue:.2g}" if result.pvalue else "p < 1e-300"
    return finish(figure, [upper.axes, lower.axes], f"{finding} ({pvalue})")


def _mean_shift(result: MeanShiftResult, picture: _Picture) -> str:
    sides = [result._sign] if result._sign else [1.0, -1.0]
    picture.lower.scores(result.scores, "z-score", *(side * result.threshold for side in sides))
    if not result.detected:
        picture.flat(picture.level())
        return "No shift detected"
    n, (low, high) = picture.values.size, result.confidence_interval()
    before = picture.level(result.index, n, result.shift)
    picture.levels([0, result.index, n], [before, before + result.shift], "level")
    picture.upper.spans([low], [high], "95% interval")
    return f"Shift of {_amount(result.shift)} at {picture.where(result)}"


def _bump(result: BumpResult, picture: _Picture) -> str:
    # The statistic is the z-score times the side that was tested, or that won.
    side = -1.0 if np.sign(result.height) * np.sign(result.statistic) < 0 else 1.0
    name = "z-score" if result.width is None else f"z, width {result.width}"
    picture.lower.scores(result.scores, name, side * result.threshold)
    if not result.detected:
        picture.flat(picture.level())
        return "No bump detected"
    outside = picture.level(result.index, result.stop, result.height)
    edges = [0, result.index, result.stop, picture.values.size]
    levels = [outside, outside + result.height, outside]
    picture.levels(edges, levels, "level")
    picture.upper.spans([result.index], [result.stop], "bump")
    length = f"{result.width:,} sample{'s' * (int(result.width) > 1)}"
    return f"Bump of {_amount(result.height)} for {length} from {picture.where(result)}"


def _onset(result: OnsetResult, picture: _Picture) -> str:
    picture.lower.scores(result.scores, "partial sum", result.threshold)
    picture.flat(result.baseline, "baseline")
    rising = result.alternative == "greater"
    if not result.detected:
        return "No onset detected"
    if result.index is None:
        return "Onset detected, but not located"
    if math.isfinite(result.gap):
        level = result.baseline + (result.gap if rising else -result.gap)
        label = f"baseline {'+' if rising else '-'} gap"
        picture.levels([result.index, picture.values.size], [level], label, ls="--", lw=1.5)
    return f"Onset of a {'rise' if rising else 'fall'} at {picture.where(result)}"


def _covariance_change(result: CovarianceChangeResult, picture: _Picture) -> str:
    picture.lower.scores(result.scores, "2 log ratio", result.threshold)
    picture.flat(result.baseline)
    if not result.detected:
        return "No change of covariance detected"
    reach = 2.0 * np.sqrt([result.noise._variance, result.after._variance])
    for levels in result.baseline + reach, result.baseline - reach:
        picture.levels([0, result.index, picture.values.size], levels, "± 2 deviations", lw=1.2)
    return f"Change of covariance at {picture.where(result)}, scale {result.scale:.3g}"


def _amount(value: float) -> str:
    return f"{value:+,.0f}" if 100 <= abs(value) < 1e7 else f"{value:+.3g}"


_DRAW: dict[type, Callable[[Any, _Picture], str]] = {
    MeanShiftResult: _mean_shift,
    BumpResult: _bump,
    OnsetResult: _onset,
    CovarianceChangeResult: _covariance_change,
}
