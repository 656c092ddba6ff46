"""A null distribution, held as the normal score of its p-value at each level of the statistic."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from .._core.types import Floats

# Fewer simulated maxima than this above a level say less about it than the formula's shape does.
_FEWEST_EXCEEDANCES = 50


class Law(Protocol):
    def pvalue(self, statistic: Any) -> Any: ...

    def threshold(self, alpha: float) -> Any: ...


@dataclass(frozen=True, eq=False)
class NullLaw:
    """``P(statistic > levels[i]) = Q(scores[i])``. Both increase, and are joined by lines.

    `scores` may have a row for each of many series, which then have a statistic and a threshold each.
    """

    levels: Floats
    scores: Floats

    @property
    def nbytes(self) -> int:
        return self.levels.nbytes + self.scores.nbytes

    def pvalue(self, statistic: Any) -> Any:
        scores = _interpolate(np.asarray(statistic), self.levels, self.scores)
        pvalues = np.where(statistic < self.levels[0], 1.0, special.ndtr(-scores))
        return pvalues if pvalues.ndim else float(pvalues)

    def threshold(self, alpha: float) -> Any:
        levels = _interpolate(np.array(-special.ndtri(alpha)), self.scores, self.levels)
        return levels if levels.ndim else float(levels)


def _interpolate(points: Floats, xs: Floats, ys: Floats) -> Floats:
    """`numpy.interp`, where either `xs` or `ys` may have a row for each point."""
    if xs.ndim == ys.ndim == 1:
        return np.interp(points, xs, ys)
    if len(xs if xs.ndim > 1 else ys) == 1:
        return np.interp(points.ravel(), xs.ravel(), ys.ravel())
    xs, ys = np.broadcast_arrays(xs, ys)
    rows, above = np.arange(len(xs)), np.clip((xs <= points[..., None]).sum(axis=1), 1, xs.shape[1] - 1)
    low, width = xs[rows, above - 1], xs[rows, above] - xs[rows, above - 1]
    share = np.clip((points - low) / np.maximum(width, 1e-300), 0.0, 1.0)
    return ys[rows, above - 1] + share * (ys[rows, above] - ys[rows, above - 1])


def from_log_pvalues(levels: Floats, log_pvalues: Floats) -> NullLaw:
    scores = -special.ndtri_exp(np.minimum(log_pvalues, -1e-16))
    return NullLaw(levels, np.maximum.accumulate(scores, axis=-1))


def from_maxima(maxima: Floats, tail: NullLaw) -> NullLaw:
    """The empirical law of simulated `maxima`, continued past the last few in the shape of `tail`."""
    count = maxima.size
    ranks = np.unique(np.linspace(0, count - min(_FEWEST_EXCEEDANCES, count // 100), 1000).astype(int))
    levels, log_pvalues = np.sort(maxima)[ranks], np.log((count - ranks) / (count + 1))
    joint = special.log_ndtr(-np.interp(levels[-1], tail.levels, tail.scores))
    beyond = tail.levels > levels[-1]
    continued = special.log_ndtr(-tail.scores[beyond]) + (log_pvalues[-1] - joint)
    return from_log_pvalues(np.append(levels, tail.levels[beyond]), np.append(log_pvalues, continued))
