"""Reducing what is in view to a few points for each pixel, with every extreme kept."""

import numpy as np

from .._core.types import Floats, Integers

BINS = 1500
# Up to this many samples, every one is drawn.
MOST_DRAWN = 4 * BINS

View = tuple[float, float]


def visible(places: Floats, view: View) -> slice:
    """The samples in `view`, and one more on each side, so that lines run to the edge."""
    low, high = np.searchsorted(places, view)
    return slice(max(low - 1, 0), high + 1)


def bin_starts(places: Floats, view: View) -> Integers:
    """The first sample of each bin that has any. Bins are equally wide, however the samples lie."""
    starts = np.unique(np.append(0, np.searchsorted(places, np.linspace(*view, BINS + 1))))
    return starts[starts < places.size]


def outline(places: Floats, values: Floats, view: View) -> tuple[Floats, Floats]:
    """The first, lowest, highest and last value of each bin, which draw as all of them would."""
    shown = visible(places, view)
    places, values = places[shown], values[shown]
    if places.size <= MOST_DRAWN:
        return places, values
    starts = bin_starts(places, view)
    ends = np.append(starts[1:], places.size) - 1
    lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    first, last = values[starts], values[ends]
    falling = first > last
    early, late = np.where(falling, highest, lowest), np.where(falling, lowest, highest)
    first, last = np.where(np.isnan(first), early, first), np.where(np.isnan(last), late, last)
    corners = np.column_stack([starts, starts, ends, ends])
    return places[corners.ravel()], np.column_stack([first, early, late, last]).ravel()


def envelope(places: Floats, lower: Floats, upper: Floats, view: View) -> tuple[Floats, Floats, Floats]:
    """A band at its widest in each bin."""
    shown = visible(places, view)
    places, lower, upper = places[shown], lower[shown], upper[shown]
    if places.size <= MOST_DRAWN:
        return places, lower, upper
    starts = bin_starts(places, view)
    return places[starts], np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)


def merged(lows: Floats, highs: Floats, view: View) -> tuple[Floats, Floats]:
    """The spans in `view`, with those that are under a bin apart made one."""
    inside = np.flatnonzero((highs >= view[0]) & (lows <= view[1]))
    order = inside[np.argsort(lows[inside], kind="stable")]
    lows, highs = lows[order], np.maximum.accumulate(highs[order])
    apart = np.ones(order.size + 1, bool)
    apart[1:-1] = lows[1:] - highs[:-1] > (view[1] - view[0]) / BINS
    return lows[apart[:-1]], highs[apart[1:]]
