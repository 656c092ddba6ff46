"""One column of the input as the search sees it: scaled, less its terms, and with outliers cut off."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.sampling import Sampling
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._kernels.jit import read_only
from ...noise import NoiseModel
from ...noise._fits.plan import FEWEST_SAMPLES
from ...noise._process import variance
from .outliers import Outliers, find_outliers
from .problem import Problem
from .regression import SAME_ROWS


@dataclass(frozen=True, eq=False)
class Channel:
    """But for outliers, ``series.values = series.mean + unit * (values + ramps)``.

    Terms of `terms` coefficients have been taken from the series. ``ranks[t]`` of its samples come
    before row t, if it lacks any. Noise below `floor` is rounding error.
    """

    series: Series
    values: Floats
    unit: float
    floor: float
    ranks: Integers
    terms: int
    spikes: Integers
    ramps: Floats | float = 0.0

    @property
    def n(self) -> int:
        return self.values.size

    def closed_up(self) -> "Channel":
        return replace(self, series=replace(self.series, sampling=Sampling(self.n)))


def prepare(series: Series, rows: Integers | None, terms: int, problem: Problem) -> Channel:
    """`rows` are the positions at which any channel has a sample, or None if that is all of them."""
    ranks = SAME_ROWS
    if series.positions is not None and series.n < problem.n:
        every = np.arange(series.length) if rows is None else rows
        ranks = np.append(np.searchsorted(series.positions, every), series.n)
    noise = problem.noise
    unit = math.sqrt(variance(noise)) if isinstance(noise, NoiseModel) else series.spread
    values = series.values - series.mean
    values /= unit
    floor = (1e-15 * abs(series.mean) + 1e-14 * max(series.n, 1000) * series.spread) / unit
    outliers = Outliers()
    if problem.sets_spikes_aside and series.n >= FEWEST_SAMPLES:
        outliers = find_outliers(read_only(values), floor, problem.checks_tails)
        values[outliers.places] -= outliers.excess
    return Channel(series, read_only(values), unit, floor, ranks, terms, outliers.spikes)
