"""One column of the input, centred and scaled, with its cycle taken out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats, Integers

SAME_ROWS: Integers = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Channel:
    """``series.values = center + unit * (values + cycle[phases] + waves)``, before any cleaning.

    Changes lie between the rows that any channel has. If this one lacks some, ``ranks[t]`` counts its
    samples before row t. Noise below `floor` is rounding error. `time`, if given, is the ramp.
    """

    series: Series
    values: Floats
    center: float
    unit: float
    floor: float
    ranks: Integers
    phases: Integers | None = None
    cycle: Floats | None = None
    time: Floats | None = None
    waves: Floats | None = None
    wave_periods: tuple[float, ...] = ()

    @property
    def n(self) -> int:
        return self.values.size

    @cached_property
    def ramp(self) -> Floats:
        """Time, from -1/2 to 1/2."""
        sampling = self.series.sampling
        if self.time is not None:
            return self.time
        if sampling.regular:
            return np.arange(-0.5, 0.5 + 0.5 / (self.n - 1), 1.0 / (self.n - 1))
        return sampling.times / sampling.times[-1] - 0.5

    def own(self, rows: Integers) -> Integers:
        return self.ranks[rows] if self.ranks.size else rows

    def without_cycle(self, residuals: Floats) -> tuple["Channel", Floats]:
        """This channel and its `residuals`, less the mean of those at each phase."""
        if self.phases is None or self.cycle is None:
            return self, residuals
        # What the residuals drift by within a cycle is no part of it.
        period = self.cycle.size
        wiggles = residuals - _moving_average(residuals, period)
        counts = np.maximum(np.bincount(self.phases, minlength=period), 1)
        means = np.bincount(self.phases, wiggles, period) / counts
        means -= means.mean()
        wave = means[self.phases]
        return replace(self, values=self.values - wave, cycle=self.cycle + means), residuals - wave


def prepare(
    series: Series, unit: float, ranks: Integers, phases: Integers | None, period: int
) -> Channel:
    center = series.mean
    values = series.values - center
    values /= unit
    rounding = 1e-15 * abs(center) + 1e-14 * max(series.n, 1000) * series.spread
    channel = Channel(series, values, center, unit, rounding / unit, ranks)
    if phases is not None:
        channel = replace(channel, phases=phases, cycle=np.zeros(period))
        channel = channel.without_cycle(values)[0]
    return channel


def _moving_average(values: Floats, width: int) -> Floats:
    sums = np.append(0.0, np.cumsum(values))
    width = min(width, values.size)
    means = (sums[width:] - sums[:-width]) / width
    # Past the first and the last whole window, the average goes on at its mean slope.
    slope = (means[-1] - means[0]) / max(means.size - 1, 1)
    places = np.arange(values.size) - (width - 1) / 2
    inside = np.clip(places, 0, means.size - 1)
    return np.interp(inside, np.arange(means.size), means) + slope * (places - inside)
