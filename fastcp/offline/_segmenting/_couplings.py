"""The arrays by which the kernels of `segments` know a precision."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.sampling import Sampling
from ..._core.types import Floats, Integers
from ..._kernels.segments import running_sums
from ...noise import NoiseModel
from ...noise._backends import factor
from ...precision._autoregressive import AutoregressivePrecision
from ...precision._base import Backend
from ...precision._stationary import StationaryPrecision
from ...precision._windows import window_norms

LONGEST_REACH = 512
_MOST_ENTRIES = 2**24
# Couplings below this share of the norm of one sample count as zero.
_NEGLIGIBLE = 1e-12
_ENTRIES_AT_ONCE = 2**20


class Couplings(NamedTuple):
    """`cross` and `table` describe `precision`. If they do not describe the noise, `exact` does."""

    precision: Backend
    cross: Floats
    table: Floats
    exact: Backend | None

    @property
    def memory(self) -> float:
        """The variance that a step's score owes to its edge, over what it owes to each sample."""
        rows, n = len(self.table), self.cross.size - 1
        excess = -float(self.table[-1, 0] if rows <= n else np.median(self.table[:, 0]))
        slope = float(self.cross[n - n // 4] - self.cross[n // 4]) / (n - 2 * (n // 4))
        return max(excess, 0.0) / max(slope, 1e-12 * abs(excess), 1e-300)


def couplings(model: NoiseModel, sampling: Sampling) -> Couplings:
    precision, exact, n = factor(model, sampling), None, sampling.n
    if not isinstance(precision, StationaryPrecision):
        return _uneven(precision)
    if precision.prediction[0].size > LONGEST_REACH + 1:
        column = model._column(LONGEST_REACH + 1, sampling.step or 1.0)
        predictor = np.append(1.0, -linalg.solve_toeplitz(column[:-1], column[1:]))
        exact, precision = precision, AutoregressivePrecision(predictor, float(predictor @ column), n)
    return Couplings(precision, _cross(precision), _table(precision), exact)


def _cross(precision: Backend) -> Floats:
    norms = precision.step_norms
    if not norms.skipped:
        return np.array(norms.cross)
    split, skipped, cross = norms.split, norms.skipped, np.arange(precision.n + 1.0)
    cross *= norms.slope
    cross += norms.cross[split] - norms.slope * split
    cross[:split], cross[split + skipped :] = (
        norms.cross[:split],
        norms.cross[split:] + norms.slope * skipped,
    )
    return cross


def _table(precision: StationaryPrecision) -> Floats:
    """With A the running sums of the predictor, the coupling sums ``A[q] (A[p] - A[q + d])`` over q."""
    sums, n = precision.cumulated, precision.n
    p = sums.size - 1
    lags = np.arange(max(p, 1))
    terms = sums[lags, None] * (sums[p] - sums[np.minimum(lags[:, None] + lags, p)])
    table = np.zeros((lags.size + 1, lags.size))
    np.cumsum(terms / precision.prediction[1], axis=0, out=table[1:])
    if n > 2 * lags.size:
        return table
    starts = np.arange(n + 1)[:, None]  # a pair can be near both ends
    from_end = np.clip(n - starts - lags, 0, lags.size)
    return table[np.minimum(starts, lags.size), lags] + table[from_end, lags] - table[-1]


def _uneven(precision: Backend) -> Couplings:
    """Couplings from the norms of ever wider windows, until they vanish or fill the table."""
    n, cross, excess = precision.n, _cross(precision), precision.step_norms.excess
    longest = min(max(_MOST_ENTRIES // n, 2), LONGEST_REACH, n)
    columns, small, vanished = [-excess], 0.0, False
    while not vanished and len(columns) < longest:
        widths = np.arange(len(columns), min(2 * len(columns) + 1, longest))
        for width, norms in zip(widths.tolist(), window_norms(precision, widths).norms, strict=True):
            small = small or _NEGLIGIBLE * float(norms.max())
            apart = cross[width:] - cross[:-width] + excess[width:] + excess[:-width]
            column = np.zeros(n + 1)
            column[1 : n - width] = 0.5 * (norms[1 : n - width] - apart[1:-1])
            columns.append(column)
        rounding = small + 1e-15 * float(cross[-1])
        vanished = all(abs(column).max() < rounding for column in columns[-2:])
    while vanished and len(columns) > 1 and abs(columns[-1]).max() < rounding:
        columns.pop()
    exact = None if vanished or len(columns) == n else precision
    return Couplings(precision, cross, np.column_stack(columns), exact)


def probed_band(precision: Backend, edges: Integers, width: int) -> Floats:
    """What `gram_band` gives, from products with `precision`. Segments far apart share a product."""
    count, sizes = edges.size - 1, np.diff(edges)
    period, band = min(2 * width, count), np.zeros((count, width))
    segments, batch = np.arange(count), max(_ENTRIES_AT_ONCE // precision.n, 1)
    for low in range(0, period, batch):
        marked = segments % period == np.arange(low, min(low + batch, period))[:, None]
        products = precision.apply(np.repeat(marked, sizes, axis=1).astype(float))
        for marks, product in zip(marked, products, strict=True):
            totals = np.append(np.diff(running_sums(product)[edges]), np.zeros(width))
            band[marks] = totals[segments[marks, None] + np.arange(width)]
    return band
