"""Prediction errors of AR noise, one sample at a time. Near a gap they are Kalman's, at O(p²)."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from .fields import COVARIANCE, PHI, YOUNG

Floats = NDArray[np.float64]


@kernel(FUSED, inline=True)
def predict(noise: Floats, filters: Floats, s: int, p: int, row: int) -> float:
    total = 0.0
    for j in range(p):
        total += noise[s, PHI, j] * filters[s, row, j]
    return total


@kernel(inline=True)
def push(filters: Floats, s: int, p: int, row: int, value: float) -> None:
    for j in range(p):
        filters[s, row, j], value = value, filters[s, row, j]


@kernel()
def forget(noise: Floats, filters: Floats, s: int, p: int) -> None:
    """As before a first sample."""
    for i in range(filters.shape[1]):
        for j in range(p):
            filters[s, i, j] = 0.0
    for i in range(p):
        for j in range(p):
            filters[s, YOUNG + p + i, j] = noise[s, COVARIANCE, abs(i - j)]


@kernel()
def begin_gap(filters: Floats, s: int, p: int) -> None:
    """Write out what is implied while the past is known: the candidates' steps, and no uncertainty."""
    for age in range(p):
        for j in range(p):
            filters[s, YOUNG + age, j] = j <= age
            filters[s, YOUNG + p + age, j] = 0.0


@kernel(FUSED)
def error_variance(noise: Floats, filters: Floats, s: int, p: int) -> float:
    """In innovations. The scratch row gets the error's covariances with the last p samples."""
    scratch, variance = YOUNG + 2 * p, 1.0
    for i in range(p):
        filters[s, scratch, i] = predict(noise, filters, s, p, YOUNG + p + i)
        variance += noise[s, PHI, i] * filters[s, scratch, i]
    return variance


@kernel(FUSED)
def correct(
    noise: Floats, filters: Floats, s: int, p: int, source: int, row: int, value: float, variance: float
) -> float:
    """Write to `row` the past in `source` moved on by `value`, and return its error, 0 for NaN."""
    predicted = predict(noise, filters, s, p, source)
    error = value - predicted if value == value else 0.0
    for j in range(p - 1, 0, -1):
        filters[s, row, j] = (
            filters[s, source, j - 1] + filters[s, YOUNG + 2 * p, j - 1] * error / variance
        )
    filters[s, row, 0] = predicted + error
    return error


@kernel(FUSED)
def move_covariance(filters: Floats, s: int, p: int, variance: float, seen: bool) -> None:
    first, scratch = YOUNG + p, YOUNG + 2 * p
    for i in range(p - 1, 0, -1):
        for j in range(p - 1, 0, -1):
            learnt = filters[s, scratch, i - 1] * filters[s, scratch, j - 1] / variance
            filters[s, first + i, j] = filters[s, first + i - 1, j - 1] - learnt * seen
    for j in range(1, p):
        filters[s, first, j] = filters[s, first + j, 0] = 0.0 if seen else filters[s, scratch, j - 1]
    filters[s, first, 0] = 0.0 if seen else variance


@kernel(FUSED)
def burg(x: Floats, lowest: int, highest: int) -> tuple[Floats, Floats]:
    """AR coefficients by Burg's method, at the order of least BIC, and the innovations.

    NaN is a gap, and so is every innovation that would need one. `x` is centred. O(n highest).
    """
    n = x.size
    forward, backward, errors = x.copy(), x.copy(), x.copy()
    phi, best = np.zeros(highest), np.zeros(0)
    criterion = least = 0.0
    for k in range(highest):
        cross = squares = count = 0.0
        for t in range(k + 1, n):
            product = forward[t] * backward[t - k - 1]
            if product == product:
                cross += product
                squares += forward[t] ** 2 + backward[t - k - 1] ** 2
                count += 1.0
        if count < 4 * (k + 1) or not squares:
            break
        reflection = min(max(2.0 * cross / squares, -1.0 + 1.0 / count), 1.0 - 1.0 / count)
        for t in range(k + 1, n):
            ahead, behind = forward[t], backward[t - k - 1]
            forward[t], backward[t - k - 1] = ahead - reflection * behind, behind - reflection * ahead
        forward[k] = np.nan
        for j in range((k + 1) // 2):
            low, high = phi[j], phi[k - 1 - j]
            phi[j], phi[k - 1 - j] = low - reflection * high, high - reflection * low
        phi[k] = reflection
        criterion += count * np.log1p(-(reflection**2)) + np.log(count)
        if criterion < least or k < lowest:
            least, best, errors = criterion, phi[: k + 1].copy(), forward.copy()
    return best, errors
