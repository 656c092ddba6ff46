"""Whittle's likelihood of autoregressions with and without a slow component, from binned spectra."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import REORDERED, kernel

Floats = NDArray[np.float64]


@kernel()
def _levinson(
    lagged: Floats, count: float, lowest: int, highest: int, out: Floats, scratch: Floats
) -> tuple[float, int]:
    """The least Schwarz criterion over those orders, and its order, writing the predictor to `out`."""
    a, squares = scratch, max(lagged[0], 1e-300)
    a[:] = 0.0
    a[0] = 1.0
    best, order, price = np.inf, 0, math.log(count)
    for k in range(highest + 1):
        if k:
            reflection = 0.0
            for j in range(k):
                reflection += a[j] * lagged[k - j]
            reflection = min(max(reflection / squares, -1.0 + 1e-12), 1.0 - 1e-12)
            for j in range(k // 2 + 1):
                low, high = a[j], a[k - j]
                a[j], a[k - j] = low - reflection * high, high - reflection * low
            squares *= (1.0 - reflection) * (1.0 + reflection)
        if k >= lowest:
            # The frequencies leave out 0 and π, so the log spectrum does not quite sum to zero.
            slowest = fastest = 0.0
            for j in range(k + 1):
                slowest += a[j]
                fastest += -a[j] if j % 2 else a[j]
            ends = math.log(max(abs(slowest * fastest), 1.0 / count))
            criterion = count * math.log(squares) + ends + price * k
            if criterion < best:
                best, order = criterion, k
                out[:] = 0.0
                for j in range(k + 1):
                    out[j] = a[j]
    return best, order


@kernel()
def _form(lagged: Floats, a: Floats, order: int) -> float:
    total = 0.0
    for i in range(order + 1):
        for j in range(order + 1):
            total += a[i] * a[j] * lagged[abs(i - j)]
    return total


@kernel(REORDERED)
def slow_criteria(
    spectra: Floats,
    cosines: Floats,
    weights: Floats,
    logdets: Floats,
    count: float,
    orders: NDArray[np.int64],
    criteria: Floats,
    predictors: Floats,
) -> None:
    """Fill ``criteria[row, changed, g]``, for noise whose spectrum is an AR's over ``weights[g]``.

    ``spectra[row]`` has the binned squares of a series, its products with the change, and the
    change's squares. The AR has the best order up to
    ``orders[row]``, and in one more last column just that order, with the first row of `weights`.
    ``predictors[row, g]`` gets the fit with the change. O(p (bins + p)) for each g.
    """
    models, bins = weights.shape
    size = cosines.shape[0]
    lagged, left = np.empty((3, size)), np.empty(size)
    a, scratch = np.empty(size), np.empty(size)
    for row in range(spectra.shape[0]):
        highest, xx, xg, gg = orders[row], spectra[row, 0], spectra[row, 1], spectra[row, 2]
        for column in range(models + 1):
            g, lowest = (column, 0) if column < models else (0, highest)
            for j in range(highest + 1):
                one = two = three = 0.0
                for b in range(bins):
                    weight = weights[g, b] * cosines[j, b]
                    one += weight * xx[b]
                    two += weight * xg[b]
                    three += weight * gg[b]
                lagged[0, j], lagged[1, j], lagged[2, j] = one, two, three
            criterion, order = _levinson(lagged[0], count, lowest, highest, a, scratch)
            criteria[row, 0, column] = criterion + logdets[g]
            for _ in range(2):  # the size under that noise, and the noise at that size
                norm = _form(lagged[2], a, order)
                shift = _form(lagged[1], a, order) / norm if norm > 0.0 else 0.0
                for j in range(highest + 1):
                    left[j] = lagged[0, j] + shift * (shift * lagged[2, j] - 2.0 * lagged[1, j])
                left[0] += 1e-13 * lagged[0, 0]  # what rounding leaves of a noiseless change
                criterion, order = _levinson(left, count, lowest, highest, a, scratch)
            criteria[row, 1, column] = criterion + logdets[g]
            for j in range(size if column < models else 0):
                predictors[row, g, j] = a[j]


@kernel(REORDERED)
def box_transforms(boxes: NDArray[np.int64], sines: Floats, scales: Floats) -> Floats:
    """The cosine transform of each (start, stop): ``scales[k]`` times a difference of sin(π k t / n)."""
    n = scales.size
    out = np.empty((boxes.shape[0], n))
    for row in range(boxes.shape[0]):
        start, stop = boxes[row]
        early = late = 0
        for k in range(n):
            out[row, k] = scales[k] * (sines[np.uint64(late)] - sines[np.uint64(early)])
            early, late = early + start, late + stop
            early -= 2 * n if early >= 2 * n else 0
            late -= 2 * n if late >= 2 * n else 0
        out[row, 0] = (stop - start) / math.sqrt(n)
    return out


@kernel(REORDERED)
def binned_products(series: Floats, changes: Floats, edges: NDArray[np.int64]) -> Floats:
    """The `spectra` of `slow_criteria`, from cosine transforms. One change may serve for all rows."""
    spectra = np.empty((series.shape[0], 3, edges.size - 1))
    for row in range(series.shape[0]):
        x, change = series[row], changes[min(row, changes.shape[0] - 1)]
        for b in range(edges.size - 1):
            xx = xg = gg = 0.0
            for k in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
                xx += x[k] * x[k]
                xg += x[k] * change[k]
                gg += change[k] * change[k]
            spectra[row, 0, b], spectra[row, 1, b], spectra[row, 2, b] = xx, xg, gg
    return spectra
