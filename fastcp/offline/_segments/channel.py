"""One column of the input as the search sees it: scaled, less its terms, and without spikes."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._kernels.runtime.jit import read_only
from ..._kernels.spikes import standardise
from ...noise import NoiseModel
from ...noise._fits.plan import FEWEST_SAMPLES
from ...noise._process import variance
from .problem import Problem
from .regression import SAME_ROWS
from .terms import Terms

# A fit of cycles and covariates is good to this share of their range.
_FIT_ROUNDING = 1e-7
# A spike's second difference is so many times the median of the first so many: 4.5 standard deviations.
_SHARP, _PROBED = 6.7, 8192


class Channel(NamedTuple):
    """But for outliers, ``series.values = centre + unit * values``.

    Terms of `terms` coefficients have been taken from the series. ``ranks[t]`` of its samples come
    before row t, if it lacks any. The `floor` is that of `standardise`.
    """

    series: Series
    values: Floats
    centre: float
    unit: float
    floor: float
    spikes: Integers
    ranks: Integers
    terms: int

    @property
    def n(self) -> int:
        return self.values.size

    @property
    def inflation(self) -> float:
        """How much more variance the noise had before the terms were fitted."""
        return self.n / max(self.n - self.terms, self.n / 2)

    def rows(self, samples: Integers) -> Integers:
        return self.ranks.searchsorted(samples, "right") - 1 if self.ranks.size else samples


def prepare(terms: Terms, rows: Integers | None, problem: Problem) -> Channel:
    """`rows` are the positions at which any channel has a sample, or None if that is all of them."""
    series, ranks, n = terms.left, SAME_ROWS, terms.series.n
    if series.positions is not None and n < problem.n:
        every = np.arange(series.length) if rows is None else rows
        ranks = np.append(np.searchsorted(series.positions, every), n)
    unit = math.sqrt(variance(problem.noise)) if isinstance(problem.noise, NoiseModel) else 0.0
    values, despikes = np.empty(n), problem.sets_spikes_aside and n >= FEWEST_SAMPLES
    rounding = 0.0 if terms.flat else _FIT_ROUNDING * float(np.ptp(terms.curve))
    centre, unit, floor, spikes = standardise(
        series.values, unit, rounding, despikes, problem.checks_tails, np.empty(n), values
    )
    if spikes.size and isinstance(problem.noise, NoiseModel) and not problem.checks_tails:
        peaks = _are_smooth_peaks(series.values, spikes)
        values[spikes[peaks]] = (series.values[spikes[peaks]] - centre) / unit
        spikes = spikes[~peaks]
    return Channel(series, read_only(values), centre, unit, floor, spikes, ranks, terms.size)


def _are_smooth_peaks(x: Floats, spikes: Integers) -> np.ndarray:
    """Smooth noise strays from a running median too, and cutting off a peak would leave a step."""
    first, second = (float(np.median(abs(np.diff(x[:_PROBED], order)))) for order in (1, 2))
    if second >= math.sqrt(2.0) * first:  # as rough as a random walk
        return np.zeros(spikes.size, bool)
    near = (spikes[:, None] + np.arange(-1, 2)).clip(1, x.size - 2)
    return abs(x[near - 1] - 2.0 * x[near] + x[near + 1]).max(axis=1) < _SHARP * second
