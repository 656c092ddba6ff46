"""Norms of steps and windows under a stationary precision, from its prediction-error filter.

With predictor a and b = (0, a[n-1], ..., a[1]), ``v Σ⁻¹ = A Aᵀ - B Bᵀ`` (Gohberg and Semencul).
`sums` is ``cumsum(a)``. The filter may be shorter than n, and is then zero beyond its end.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import REORDERED, kernel


@kernel()
def step_products(
    sums: NDArray[np.float64], variance: float, n: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """``uᵀΣ⁻¹1`` and ``uᵀΣ⁻¹(u - 1)``, for u marking the first t samples, t from 0 to n. O(n)."""
    p = sums.size - 1
    whole = sums[p]
    cross, excess = np.zeros(n + 1), np.zeros(n + 1)
    for t in range(n):
        ahead, behind = sums[min(t, p)], whole - sums[min(n - 1 - t, p)]
        cross[t + 1] = cross[t] + whole * (ahead - behind) / variance
        if 2 * t < n:  # the excess is symmetric, and mirroring it spares a cancellation
            gain = (ahead - behind) * ((ahead - whole) + behind) / variance
            excess[t + 1] = excess[n - 1 - t] = excess[t] + gain
    return cross, excess


@kernel(REORDERED)
def _moving_squares(sums: NDArray[np.float64], width: int, low: int, high: int) -> float:
    """The sum over m in [low, high) of the squared sum of the `width` taps that end at m."""
    p = sums.size - 1
    whole, total = sums[p], 0.0
    rising = sums[low : max(min(high, width, p), low)]
    for i in range(rising.size):
        total += rising[i] * rising[i]
    total += whole * whole * max(min(high, width) - max(low, p), 0)
    start = max(low, width)
    middle = max(min(high, p), start)
    leading, trailing = sums[start:middle], sums[start - width :]
    for i in range(leading.size):
        total += (leading[i] - trailing[i]) ** 2
    falling = sums[middle - width : max(min(high - width, p), middle - width)]
    for i in range(falling.size):
        total += (whole - falling[i]) ** 2
    return total


@kernel()
def window_norms(
    sums: NDArray[np.float64], n: int, starts: NDArray[np.int64], stops: NDArray[np.int64]
) -> NDArray[np.float64]:
    """``v wᵀΣ⁻¹w`` for each w that marks ``start:stop``. O(p) a window."""
    norms = np.empty(starts.size)
    for i in range(starts.size):
        width, stop = stops[i] - starts[i], stops[i]
        # The moving sums of b are those of a, counted back from n + width - 1. A literal 0 would
        # compile the sum a second time.
        norms[i] = _moving_squares(sums, width, 0 * stop, stop) - _moving_squares(
            sums, width, n + width - stop, n + width
        )
    return norms


@kernel()
def sliding_norms(
    sums: NDArray[np.float64], variance: float, width: int, out: NDArray[np.float64]
) -> None:
    """``wᵀΣ⁻¹w`` for the windows of one `width` at all starts. O(p + n)."""
    p, cut_off = sums.size - 1, 0.0
    for start in range(p, out.size):
        out[start] = 0.0
    for start in range(p - 1, -1, -1):  # the squared moving sums that pass an end of the series
        cut_off += (sums[min(start + width, p)] - sums[start]) ** 2
        if start < out.size:
            out[start] = cut_off
    whole = cut_off + sums[p] ** 2 * max(width - p, 0)
    for tap in range(min(width, p)):
        whole += sums[tap] ** 2
    for start in range((out.size + 1) // 2):
        mirrored = out.size - 1 - start
        out[start] = out[mirrored] = (whole - out[start] - out[mirrored]) / variance
