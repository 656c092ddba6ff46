"""The picture of any offline result."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._core.frames import Frame, as_labels, read_frame
from .._core.types import Data
from ..offline import Segmentation, Segmentations
from ..offline._result import Result
from ._one_change import draw_test
from ._segments import View, draw_one_of, draw_segments, read_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def result(
    result: Result | Segmentation | Segmentations,
    x: Data,
    *,
    times: Data = None,
    column: Any = None,
    figure: "Figure | None" = None,
    panels: Collection[str] = ("data", "pvalues"),
    background: bool = True,
) -> "Figure":
    """Draw the data with the fitted levels and the change, and below it the scores and the threshold.

    ``result.plot(x, ...)`` does the same. A long series is thinned to what the view can show, with every
    extreme kept, and zooming in brings the samples back.

    Parameters
    ----------
    result : result of `mean_shift`, `bump`, `onset`, `covariance_change` or `segment`
        A test must have kept its scores. A segmentation has none, and shows its p-values.
    x : array_like
        The data that gave `result`, which does not hold them.
    times : array_like, optional
        A number, date or other label for each sample. By default those of `x`, or else positions.
    column : name or int, optional
        Which series of a batch to draw: its name, or else its position from 0, or a tuple of positions
        if `x` has more than two axes. For `segment` it may be a list, and is by default the first eight.
    figure : matplotlib Figure or SubFigure, optional
        An empty one to draw in, without pyplot. By default pyplot makes a new one.
    panels : collection of {"data", "residuals", "pvalues"}
        For `segment`: what to draw. The first two have a panel for each channel.
    background : bool
        For `segment`: with False, the cycles, the covariates and the mean slope are taken from the data.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``axes`` are the panels from top to bottom.

    Examples
    --------
    >>> import fastcp
    >>> years, flow = fastcp.datasets.nile()
    >>> figure = fastcp.plot.result(fastcp.mean_shift(flow), flow, times=years)
    >>> figure.axes[0].get_title("left").startswith("Shift of -248 at 1899")
    True
    """
    if isinstance(result, Result | Segmentation | Segmentations):
        result, x, times = _in_order_of_time(result, read_frame(x, "x"), as_labels(times))
    view = read_view(panels, background)
    if isinstance(result, Result) and view != View():
        raise ValueError("panels and background are for the results of segment; leave them out")
    if isinstance(result, Segmentations):
        return draw_one_of(result, x, times, column, figure, view)
    if isinstance(result, Segmentation):
        return draw_segments(result, x, times, column, figure, view)
    if isinstance(result, Result):
        return draw_test(result, x, times, column, figure)
    raise TypeError(
        "result must come from mean_shift, bump, onset, covariance_change or segment, not be a "
        f"{type(result).__name__}; for a monitor's updates use fastcp.plot.monitor"
    )


def _in_order_of_time(result: Any, frame: Frame, times: Data) -> tuple[Any, Frame, Data]:
    several = isinstance(result, Segmentations)
    if (back := (result[0] if several else result)._reordering) is None:
        return result, frame, times
    axis = back.axis if frame.values.ndim > 1 else 0
    if frame.values.shape[axis : axis + 1] == back.order.shape:  # or else drawing says what is wrong
        frame = frame.taken(back.order, axis)
    if times is not None and len(times) == back.order.size:
        times = times[back.order] if hasattr(times, "dtype") else [times[place] for place in back.order]
    if several:
        return replace(result, _results=tuple(one._reordering.result for one in result)), frame, times
    return back.result, frame, times
