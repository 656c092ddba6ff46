"""One panel over a timeline. What it holds is thinned anew whenever the view changes."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats
from . import _thinning
from ._figure import CHANGE, DATA, FIT, MUTED, VERBATIM, matplotlib, one_line, stack
from ._thinning import View
from ._timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More lines than this would hide the data, so they shrink to ticks along the top.
_MOST_RULES, _TICK = 40, 0.05


class Panel:
    """Its methods take positions in the series, not places on the axis."""

    def __init__(self, axes: "Axes", timeline: Timeline) -> None:
        self.axes, self._timeline, self._scored = axes, timeline, False

    def name(self, text: Any) -> None:
        self.axes.set_ylabel(one_line(text, 24), **VERBATIM)

    def title(self, text: Any) -> None:
        """Inside the panel, where it has room for a long name."""
        box = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
        place: dict[str, Any] = {
            "transform": self.axes.transAxes,
            "va": "top",
            "bbox": box,
            "fontweight": "bold",
        }
        self.axes.text(0.005, 0.98, one_line(text, 80), fontsize="small", **place, **VERBATIM)

    def data(self, values: Floats, name: Any) -> None:
        self.trace(values, color=DATA, label="data")
        self.name("value" if name is None else name)

    def scores(self, values: Floats, name: str, *thresholds: float) -> None:
        self.trace(values, color=FIT, gid="scores")
        self._scored = True
        self.name(name)
        for threshold in thresholds:
            self.threshold(threshold)

    def threshold(self, value: float, label: str = "threshold") -> None:
        if math.isfinite(value):
            ends = self._timeline.places[[0, -1]]
            self.axes.plot(ends, [value, value], color=MUTED, ls="--", lw=1, label=label)

    def trace(self, values: Floats, **style: Any) -> None:
        """A value for each sample, with gaps where they are not finite."""
        (line,) = self.axes.plot([], [], **{"lw": 0.9, "markersize": 3, **style})

        def draw(view: View) -> None:
            places, shown = _thinning.outline(self._timeline.places, values, view)
            line.set_data(places, shown)
            # A line alone would not show a sample between two gaps.
            present = np.pad(np.isfinite(shown), 1)
            alone = present[1:-1] & ~present[:-2] & ~present[2:]
            line.set_marker("." if alone.any() else "None")
            line.set_markevery(np.flatnonzero(alone).tolist() if alone.any() else None)

        self._follow(draw)
        self.axes.update_datalim(line.get_xydata())
        self.axes.autoscale(axis="y")

    def steps(self, edges: list[int], levels: list[float], label: str, **style: Any) -> None:
        """``levels[i]`` from ``edges[i]`` to the next edge."""
        filled = np.repeat(np.diff(edges) > 0, 2)
        places = self._timeline.at(np.repeat(edges, 2)[1:-1][filled])
        heights = np.repeat(levels, 2)[filled]
        self.axes.plot(places, heights, label=label, **{"color": FIT, "lw": 2, **style})

    def band(self, lower: Floats, upper: Floats, label: str) -> None:
        """Between two values for each sample. It leaves the vertical limits to the data."""
        shape = self._shapes(label, FIT)

        def draw(view: View) -> None:
            places, low, high = _thinning.envelope(self._timeline.places, lower, upper, view)
            corners = np.column_stack([np.append(places, places[::-1]), np.append(low, high[::-1])])
            shape.set_verts([corners[np.isfinite(corners[:, 1])]])

        self._follow(draw)

    def rules(self, positions: Any, label: str, **style: Any) -> None:
        """A vertical line at each position."""
        if not len(positions):
            return
        places = np.sort(self._timeline.at(positions))
        line = matplotlib("lines").Line2D([], [], label=label, **{"color": CHANGE, "lw": 1.2, **style})
        line.set_transform(self.axes.get_xaxis_transform())
        if self._scored:
            line.set_zorder(1.5)  # under the scores, so that a sharp peak shows
        self.axes.add_artist(line)

        def draw(view: View) -> None:
            shown = places[(places >= view[0]) & (places <= view[1])]
            foot = 0.0 if shown.size <= _MOST_RULES else 1.0 - _TICK
            shown = shown[_thinning.bin_starts(shown, view)] if foot else shown
            line.set_data(np.repeat(shown, 3), np.tile([foot, 1.0, np.nan], shown.size))

        self._follow(draw)

    def spans(self, lows: Any, highs: Any, label: str) -> None:
        """Shade from each of `lows` to its `highs`."""
        if not len(lows):
            return
        lefts, rights, shape = (
            self._timeline.at(lows),
            self._timeline.at(highs),
            self._shapes(label, CHANGE),
        )
        shape.set_transform(self.axes.get_xaxis_transform())

        def draw(view: View) -> None:
            crowded = np.count_nonzero((rights >= view[0]) & (lefts <= view[1])) > _MOST_RULES
            foot = 1.0 - _TICK if crowded else 0.0
            pairs = zip(*_thinning.merged(lefts, rights, view), strict=True)
            shape.set_verts([[(a, foot), (b, foot), (b, 1), (a, 1)] for a, b in pairs])

        self._follow(draw)

    def dots(self, positions: Any, values: Floats, size: float = 4.0, **style: Any) -> None:
        """A value at each of some increasing positions."""
        places = self._timeline.at(positions)
        (line,) = self.axes.plot([], [], "o", markersize=size, color=CHANGE, **style)
        self._follow(lambda view: line.set_data(*_thinning.outline(places, values, view)))

    def _shapes(self, label: str, color: str) -> Any:
        shape = matplotlib("collections").PolyCollection([], label=label, color=color, alpha=0.18, lw=0)
        return self.axes.add_collection(shape, autolim=False)

    def _follow(self, draw: Callable[[View], None]) -> None:
        def redraw(axes: "Axes") -> None:
            low, high = sorted(axes.get_xlim())
            draw((low, high))

        redraw(self.axes)
        self.axes.callbacks.connect("xlim_changed", redraw)


def panels(
    figure: "Figure | None", timeline: Timeline, heights: list[float]
) -> "tuple[Figure, list[Panel]]":
    figure, stacked = stack(figure, heights)
    timeline.set_up(stacked[-1])
    return figure, [Panel(axes, timeline) for axes in stacked]
