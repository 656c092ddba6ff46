"""The picture of a segmentation."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core import arguments
from .._core.frames import read_frame
from .._core.types import Data, Floats, Integers
from ..offline import Segmentation, Segmentations
from ._columns import Table, along
from ._figure import FIT, counted, finish
from ._panel import Panel, panels
from ._timeline import Timeline, spell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_CHANNELS, _MOST_CHANNELS, _MOST_NAMED = 8, 32, 3
# Smaller p-values are drawn at this share of alpha, so that those near alpha stay apart.
_FLOOR = 1e-8
# Spikes may widen the view by this share of the rest on each side.
_HEADROOM, _FEW_SPIKES = 0.5, 30


class View(NamedTuple):
    panels: frozenset[str] = frozenset({"data", "pvalues"})
    background: bool = True


class _Channel(NamedTuple):
    name: Any
    values: Floats
    fitted: Floats
    levelled: Floats | None


def read_view(panels: Collection[str], background: bool) -> View:
    names = [panels] if isinstance(panels, str) else list(panels)
    for name in names or [""]:
        arguments.choice(name, "each of panels", ("data", "residuals", "pvalues"))
    return View(frozenset(names), bool(background))


def draw_segments(
    result: Segmentation, x: Data, times: Data, column: Any, figure: "Figure | None", view: View
) -> "Figure":
    axis = _time_axis(result)
    table = Table(x, result.fitted.shape, axis)
    places = _channels(table, column)
    note = ""
    if column is None and table.shape and len(places) < table.shape[0]:
        note = f" (the first {len(places)} of {table.shape[0]:,} channels)"
    channels = [
        _Channel(
            table.name(at), table.values(at), along(result.fitted, axis, at), result._levelled[sum(at)]
        )
        for at in places
    ]
    return _draw(result, channels, Timeline(table.n, x, times, table.axis), figure, view, note)


def draw_one_of(
    results: Segmentations, x: Data, times: Data, column: Any, figure: "Figure | None", view: View
) -> "Figure":
    shape = [results[0].fitted.size]
    if len(results) > 1 or read_frame(x, "x").values.ndim > 1:
        shape.insert(1 - results._axis, len(results))
    table = Table(x, tuple(shape), results._axis)
    place = table.find(column)
    result = results[place[0] if place else 0]
    channel = _Channel(table.name(place), table.values(place), result.fitted, result._levelled[0])
    return _draw(result, [channel], Timeline(table.n, x, times, table.axis), figure, view, "")


def _draw(
    result: Segmentation,
    channels: list[_Channel],
    timeline: Timeline,
    figure: "Figure | None",
    view: View,
    note: str,
) -> "Figure":
    drawn = [(one, kind) for one in channels for kind in ("data", "residuals") if kind in view.panels]
    tested = "pvalues" in view.panels and bool(result.indices.size or not drawn)
    heights = [max(2.4 / len(channels), 1.1) if kind == "data" else 1.0 for _, kind in drawn]
    figure, stacked = panels(figure, timeline, heights + [1.0] * tested)
    intervals, kinds = result.confidence_intervals(), np.array(result.kinds, str)
    for panel, ((name, values, fitted, levelled), kind) in zip(stacked, drawn, strict=False):
        if kind == "residuals":
            values, fitted = values - fitted, 0.0 * fitted
        elif not view.background and levelled is not None:
            values, fitted = values - (fitted - levelled), levelled
        panel.data(values, name if kind == "data" else "residual")
        if len(channels) > 1:
            panel.title(name)
        level = np.count_nonzero(abs(np.diff(fitted[:1000])) > 0) <= result.indices.size
        width = 1.8 if level or not (view.background and len(result.background.periods)) else 0.9
        panel.trace(
            fitted, color=FIT, lw=width, drawstyle="steps-post" if level else "default", label="fit"
        )
        panel.spans(intervals[:, 0], intervals[:, 1], "95% interval")
        panel.rules(result.indices[np.char.startswith(kinds, "level")], "change")
        panel.rules(result.indices[kinds == "slope"], "bend", ls="--")
        panel.rules(result.indices[kinds == "variance"], "change of variance", ls=":")
        if result.spikes.size:
            _spikes(panel, result.spikes, values, fitted, marked=result.fitted.ndim == 1)
    if tested:
        _pvalues(stacked[-1], result)
    note += ", without the background" * (not view.background)
    return finish(figure, [panel.axes for panel in stacked], _finding(result, timeline) + note)


def _spikes(panel: Panel, spikes: Integers, values: Floats, fitted: Floats, marked: bool) -> None:
    """Those that would flatten the rest are drawn at the edge, and many are drawn small."""
    rest = np.append(np.delete(values, spikes), fitted)
    low, high = np.nanmin(rest), np.nanmax(rest)
    shown = values[spikes].clip(low - _HEADROOM * (high - low), high + _HEADROOM * (high - low))
    if high > low and (abs(shown - values[spikes]) > 0).any():
        low, high = min(low, np.nanmin(shown)), max(high, np.nanmax(shown))
        panel.axes.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    if marked:
        size = 4.0 if spikes.size <= _FEW_SPIKES else 1.5
        panel.dots(
            spikes, shown if high > low else values[spikes], size, label="spike", fillstyle="none"
        )


def _time_axis(result: Segmentation) -> int:
    fitted, means = result.fitted, result.means
    if fitted.ndim == 1:
        return 0
    if fitted.shape[0] != fitted.shape[1]:
        return int(fitted.shape[1] != means.shape[1])
    # In a square table, the first instant is whichever edge is nearer to the first means.
    return int(np.nansum(abs(fitted[:, 0] - means[0])) < np.nansum(abs(fitted[0] - means[0])))


def _channels(table: Table, column: Any) -> list[tuple[int, ...]]:
    if column is None and table.shape and table.whole:
        return [(channel,) for channel in range(min(table.shape[0], _DEFAULT_CHANNELS))]
    chosen = column if isinstance(column, list) else [column]
    if not 1 <= len(chosen) <= _MOST_CHANNELS:
        raise ValueError(f"column must list from 1 to {_MOST_CHANNELS} channels, not {len(chosen)}")
    if len(chosen) > 1 and not table.whole:
        raise ValueError("x is one series; pass the whole table to draw several of its columns")
    return [table.find(one) for one in chosen]


def _pvalues(panel: Panel, result: Segmentation) -> None:
    floor = 10.0 ** np.floor(np.log10(max(result.alpha * _FLOOR, 1e-300)))
    panel.axes.set_yscale("log")
    panel.axes.set_ylim(3.0, floor / 10)
    panel.axes.set_yticks([1.0, floor**0.5, floor], ["1", f"{floor**0.5:.0e}", f"≤ {floor:.0e}"])
    panel.axes.minorticks_off()
    panel.dots(result.indices, np.maximum(result.pvalues, floor), gid="pvalues")
    panel.threshold(result.alpha, f"alpha = {result.alpha:.3g}")
    panel.name("p-value")


def _finding(result: Segmentation, timeline: Timeline) -> str:
    count = result.indices.size
    if not count:
        return "No change detected"
    if count > _MOST_NAMED:
        return counted(count, "change")
    names = map(timeline.name, result.indices) if timeline.labelled else map(spell, result.labels)
    named = f"{counted(count, 'change')}, at {', '.join(names)}"
    return named if len(named) < 60 else counted(count, "change")
