"""The mean of a series that has outliers, in the data's own units (Huber, 1964)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.pieces import Transform
from ..._core.series import Series
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.change import Change
from ..._kernels.marginals import MEDIAN_TO_DEVIATION, REACH
from ...noise._process import Process
from ...precision._innovations import innovations
from .ranks import lattice_spacing, sample_of

# Each round takes a first error that outliers caused down by a factor of ten or more.
_MOST_ROUNDS, _SETTLED = 12, 0.02
# A fill value lies this many times the range of the central nine tenths beyond it.
_FILL = 1000.0


@dataclass(frozen=True)
class Mean:
    """As a transform, it takes itself from a stretch of the series."""

    without_terms: Transform | None
    level: float
    change: Change
    size: float
    n: int

    def __call__(self, values: Floats, offset: int) -> Floats:
        left = (
            values if self.without_terms is None else self.without_terms(values, offset)
        ) - self.level
        if self.change.flat:
            left[max(self.change.start - offset, 0) : max(self.change.stop - offset, 0)] -= self.size
        else:
            left -= self.size * self.change.column(self.n)[offset : offset + values.size]
        return left

    def curve(self, size: int, offset: int) -> Floats:
        return -self(np.zeros(size), offset)


class Winsorised(NamedTuple):
    """`series` is the fitted `mean` plus residuals cut off at `limit`, of which a share was `kept`.

    The limit is in the units of the data.
    """

    series: Series
    mean: Mean
    limit: float
    kept: float


@dataclass(frozen=True)
class _Cut:
    mean: Mean
    limit: float

    def __call__(self, values: Floats, offset: int) -> Floats:
        curve = self.mean.curve(values.size, offset)
        return np.clip(values, curve - self.limit, curve + self.limit)


def without_fill_values(series: Series) -> Series:
    """With values that would drown the others in any sum, such as 2³², drawn in. Ranks hardly change."""
    low, high = np.quantile(sample_of(series), [0.05, 0.95])
    reach = _FILL * (high - low)
    if not reach or max(series.map(lambda piece: np.ptp(piece.own))) < reach:
        return series
    return series.mapped(partial(_clipped, low - reach, high + reach))


def _clipped(low: float, high: float, values: Floats, offset: int) -> Floats:
    return values.clip(low, high)


def winsorised(series: Series, background: Background, change: Change, whitening: Process) -> Winsorised:
    """Least squares, again and again, on data whose innovations under `whitening` are cut off."""
    white = whitening.predictor is not None and whitening.predictor.size == 1
    floor = REACH * lattice_spacing(sample_of(series)) if white else 0.0  # in steps of discrete data
    tamed, previous, unit = series, None, 1.0
    for _ in range(_MOST_ROUNDS):
        mean = _least_squares(tamed, background, change, whitening)
        if white:
            residuals = sample_of(series, mean)
        else:
            errors, logs = innovations(whitening.precision, mean(series.values, 0)[None])
            residuals = sample_of(series, partial(_stretch_of, errors[0]))
            unit = float(np.exp(0.5 * logs.min()))
        sizes = abs(residuals)
        limit = max(REACH * MEDIAN_TO_DEVIATION * float(np.median(sizes)), floor)
        if limit <= 1e-9 * float(sizes.max()) or limit == 0.0:  # most samples lie exactly on the mean
            return Winsorised(tamed, mean, np.inf, 1.0)
        if white:
            tamed = series.mapped(_Cut(mean, limit))
        else:
            excess = np.clip(errors, -limit, limit)
            whitening.precision.colour(np.subtract(errors, excess, excess))
            tamed = series.holding(np.subtract(series.values, excess[0], excess[0]))
        if previous is not None and np.sqrt(np.mean((residuals - previous) ** 2)) < _SETTLED * limit:
            break
        previous = residuals
    return Winsorised(tamed, mean, limit * unit, float(np.mean(sizes <= limit)))


def _stretch_of(whole: Floats, values: Floats, offset: int) -> Floats:
    return whole[offset : offset + values.size]


def _least_squares(series: Series, background: Background, change: Change, whitening: Process) -> Mean:
    n = series.n
    fit = background.regress(series, whitening.precision, change if change.width else None)
    mean = Mean(None if background.flat else fit.without_terms, 0.0, change, fit.size, n)
    if background.level is not None:
        return replace(mean, level=background.level - background.anchor * fit.size)
    if background.flat and change.flat:
        return replace(mean, level=series.mean - fit.size * change.width / n)
    return replace(mean, level=series.mapped(mean).mean)
