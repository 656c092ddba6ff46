"""Kernels on a banded Cholesky factor L, held as ``factor[t, k] = L[t + k, t]``.

The last row of `factor` serves for all later samples. O(b) a sample unless stated.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel
from .vectors import LANES, ROWS, subtract_products

_COLUMNS_AT_ONCE = 64 * ROWS


@kernel(FUSED)
def cholesky(band: NDArray[np.float64], start: int, stop: int) -> int:
    """Turn columns `start` to `stop` - 1 of a matrix, held like the factor, into those of L.

    Returns the order of the first leading minor that is not positive, or 0. A panel of a few columns
    subtracts the b before it, from a copy padded with zeros so that no run is ragged. O(b²) each.
    """
    width = band.shape[1]
    b, stride = width - 1, width + LANES + ROWS
    work, panel = np.zeros((b + _COLUMNS_AT_ONCE) * stride), np.zeros((ROWS, stride))
    padded = work.reshape(-1, stride)
    for first in range(start, stop, _COLUMNS_AT_ONCE):
        for t in range(max(first - b, 0), first):
            for k in range(width):
                padded[t - first + b, k] = band[t, k]
        for t in range(first, min(first + _COLUMNS_AT_ONCE, stop), ROWS):
            row, count = t - first + b, min(ROWS, stop - t)
            for j in range(count):  # panel[j, i] is entry (t + i, t + j)
                for k in range(width):
                    panel[j, np.uint64(j + k)] = band[t + j, k]
            for offset in range(0, b, LANES):
                lags = b - offset  # columns further back end above these entries
                subtract_products(panel, offset, work, (row - lags) * stride + lags, stride - 1, lags)
            for j in range(count):
                if not panel[j, j] > 0.0:
                    return t + j + 1
                scale = 1.0 / math.sqrt(panel[j, j])
                for k in range(width):
                    band[t + j, k] = padded[row + j, k] = panel[j, np.uint64(j + k)] * scale
                if j + 1 < count:  # the columns of the panel that are done take no harm
                    for offset in range(0, j + width, LANES):
                        subtract_products(panel, offset, work, (row + j) * stride - j, 1, 1)
    return 0


@kernel(REORDERED)
def whiten(factor: NDArray[np.float64], values: NDArray[np.float64], start: int, stop: int) -> None:
    """Columns `start` to `stop` - 1 of the forward substitution that turns x into ``L⁻¹x``."""
    last, b = factor.shape[0] - 1, factor.shape[1] - 1
    for t in range(start, stop):
        column = factor[min(t, last)]
        value = values[t] = values[t] * (1.0 / column[0])
        below, later = column[1:], values[t + 1 : t + 1 + b]
        for k in range(later.size):
            later[k] -= below[k] * value


@kernel(REORDERED)
def back_substitute(
    factor: NDArray[np.float64], values: NDArray[np.float64], start: int, stop: int
) -> None:
    """Rows `stop` - 1 down to `start` of the substitution that turns x into ``L⁻ᵀx``."""
    last, b = factor.shape[0] - 1, factor.shape[1] - 1
    for t in range(stop - 1, start - 1, -1):
        column = factor[min(t, last)]
        below, later, total = column[1:], values[t + 1 : t + 1 + b], 0.0
        for k in range(later.size):
            total += below[k] * later[k]
        values[t] = (values[t] - total) * (1.0 / column[0])


@kernel(REORDERED)
def colour(factor: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    """Replace x by ``L x``."""
    last, b = factor.shape[0] - 1, factor.shape[1] - 1
    for t in range(values.size - 1, -1, -1):
        column, value = factor[min(t, last)], values[t]
        values[t] = column[0] * value
        below, later = column[1:], values[t + 1 : t + 1 + b]
        for k in range(later.size):
            later[k] += below[k] * value


@kernel(REORDERED)
def spill_norms(
    factor: NDArray[np.float64],
    whitened_ones: NDArray[np.float64],
    corner: NDArray[np.float64],
    out: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """``out[t]``: the squared length of ``(L⁻¹u)[t:]``, for u marking the first t samples.

    Runs from `stop` - 1 down to `start`. `corner` carries the b by b block of Σ⁻¹ that starts at t
    (Takahashi, 1973), with indices modulo b. Needs a row of `factor` for every sample. O(b²) each.
    """
    n, b = factor.shape[0], factor.shape[1] - 1
    column, new, spill = np.empty(b), np.empty(b), np.empty(b)
    for t in range(stop - 1, start - 1, -1):
        for k in range(1, b + 1):
            column[(t + k) % b] = factor[t, k] / factor[t, 0] if t + k < n else 0.0
        diagonal = 1.0 / factor[t, 0] ** 2
        for i in range(b):
            total = 0.0
            for j in range(b):
                total += corner[i, j] * column[j]
            new[i] = -total
            diagonal += total * column[i]
        for i in range(b):
            corner[i, t % b] = corner[t % b, i] = new[i]
        corner[t % b, t % b] = diagonal
        new[:] = 0.0
        for s in range(max(t - b, 0), t):
            reaching, value = factor[s, t - s :], whitened_ones[s]
            for k in range(min(reaching.size, n - t)):
                new[k] += reaching[k] * value
        for k in range(b):
            spill[(t + k) % b] = new[k]
        norm = 0.0
        for i in range(b):
            total = 0.0
            for j in range(b):
                total += corner[i, j] * spill[j]
            norm += total * spill[i]
        out[t] = norm
