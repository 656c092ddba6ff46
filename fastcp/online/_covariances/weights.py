"""The weights of Li and Li (2023, eq. 3), and the null deviations of the sums that they weigh.

Weights here include the factor 1 / H². A table over shifts has ``2 lag + 1`` rows and columns, and
compares the pair (i, j) with the pair (i + a, j + b) at ``[lag + a, lag + b]``.
"""

import itertools

import numpy as np

from ..._core.types import Floats


def shortest_window(lag: int) -> int:
    """Each side of a split needs two rows that are more than `lag` apart."""
    return 2 * lag + 4


def apart(n: int, lag: int) -> np.ndarray:
    """Which pairs of n rows are more than `lag` apart."""
    below = np.tri(n, k=-lag - 1, dtype=bool)
    return below | below.T


def weight_terms(window: int, lag: int) -> Floats:
    """f and g of ``W(i, j) = f(i) + g(j)`` for ``j - i > lag``, then the three terms of A."""
    t = np.arange(lag + 2, window - lag - 1)
    before, after = t - lag, window - t - lag
    terms = np.zeros((3, window))
    across = before * after / (t * (window - t) - lag * (lag + 1) / 2)
    terms[:, t] = np.array([after / (before - 1), before / (after - 1), across]) / window**2
    left, right, across = terms.cumsum(axis=1)
    return np.vstack([right + across, left[-1] - left - across, terms])


def weight_matrix(window: int, lag: int) -> Floats:
    first, second = weight_terms(window, lag)[:2]
    upper = np.triu(first[:, None] + second, lag + 1)
    return upper + upper.T


def shifted_sums(matrix: np.ndarray, lag: int) -> Floats:
    """The table of sums of ``matrix[i, j] * matrix[i + a, j + b]``, for a symmetric matrix."""
    n, sums = len(matrix), np.empty((2 * lag + 1, 2 * lag + 1))
    padded = np.zeros((n, n + lag))
    padded[:, :n] = matrix
    flat = padded.ravel()
    for a in range(lag + 1):
        for b in range(-a, a + 1):
            step = a * (n + lag) + b
            total = flat[: flat.size - step] @ flat[step:]
            sums[lag + a, lag + b] = sums[lag + b, lag + a] = total
            sums[lag - a, lag - b] = sums[lag - b, lag - a] = total
    return sums


def deviations(window: int, traces: Floats) -> Floats:
    """Of the weighted sums of squared products (eq. 8) and of plain products (section 6)."""
    lag = len(traces) // 2
    overlaps = shifted_sums(weight_matrix(window, lag), lag)
    variances = np.array([4 * np.sum(overlaps * traces**2), 2 * np.sum(overlaps * traces)])
    # Estimated traces need not be positive definite, and negative dependence can cancel the second.
    floor = 0.01 * 2 * overlaps[lag, lag] * traces[lag, lag] ** np.array([2, 1])
    return np.sqrt(np.maximum(variances, floor))


def split_deviations(window: int, traces: Floats) -> Floats:
    """Eq. (8) with each split's A in place of W; zero where there is no split.

    A is constant on rectangles, so each sum is a few counts of pairs, read from a summed-area table.
    """
    lag, t, variances = len(traces) // 2, np.arange(window), np.zeros(window)
    left, right, across = weight_terms(window, lag)[2:]
    terms, distance = ((left, -across), (-across, right)), t[:, None] - t

    def span(side: int, shifted_side: int, shift: int) -> tuple[np.ndarray, np.ndarray]:
        edges = 0 * t, t, 0 * t + window
        low = np.maximum(edges[side], edges[shifted_side] - shift).clip(0, window)
        return low, np.minimum(edges[side + 1], edges[shifted_side + 1] - shift).clip(low, window)

    for difference in range(-2 * lag, 2 * lag + 1):
        counts = np.zeros((window + 1, window + 1))
        counts[1:, 1:] = ((abs(distance) > lag) & (abs(distance + difference) > lag)).cumsum(0).cumsum(1)
        for a in range(max(difference - lag, -lag), min(difference + lag, lag) + 1):
            b = a - difference
            for i, k, j, m in itertools.product((0, 1), repeat=4):
                (i0, i1), (j0, j1) = span(i, k, a), span(j, m, b)
                pairs = counts[i1, j1] - counts[i0, j1] - counts[i1, j0] + counts[i0, j0]
                variances += 4 * traces[lag + a, lag + b] ** 2 * terms[i][j] * terms[k][m] * pairs
    return np.sqrt(np.maximum(variances, 0.0))
