"""Kernels for a given AR model. A `predictor` is the prediction-error filter (1, -phi...)."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

# The passes of all taps over so many samples stay in the fastest cache.
_BLOCK = 1024


@kernel()
def step_down(predictor: NDArray[np.float64], order: int) -> tuple[NDArray[np.float64], NDArray]:
    """The same process's predictor of a lower `order`, and the reflections above it. O(p²).

    The process is stationary if all reflections, down to order 0, lie strictly inside (-1, 1).
    """
    lowered = predictor.copy()
    reflections = np.zeros(predictor.size - 1)
    for k in range(predictor.size - 1, order, -1):
        reflection = -lowered[k]
        reflections[k - 1] = reflection
        shrink = (1.0 - reflection) * (1.0 + reflection)
        for j in range(1, k // 2 + 1):
            low, high = lowered[j], lowered[k - j]
            lowered[j] = (low + reflection * high) / shrink
            lowered[k - j] = (high + reflection * low) / shrink
    return lowered[: order + 1], reflections


@kernel(FUSED)
def apply_precision(
    predictor: NDArray[np.float64], variance: float, rows: NDArray[np.float64]
) -> NDArray[np.float64]:
    out = np.empty(rows.shape)
    apply_precision_into(predictor, variance, rows, out)
    return out


@kernel(FUSED)
def apply_precision_into(
    predictor: NDArray[np.float64], variance: float, rows: NDArray[np.float64], out: NDArray[np.float64]
) -> None:
    """Each row times Siddiqui's precision, as ``(A Aᵀ - B Bᵀ) / variance``. O(np), for n > p."""
    n, p = rows.shape[1], predictor.size - 1
    block = max(_BLOCK, 4 * p)
    errors = np.empty(p + block)
    for row in range(rows.shape[0]):
        x, y = rows[row], out[row]
        for start in range(0, n, block):
            # errors[i] is entry start - p + i of Aᵀx, and zero before the first.
            products, skipped = y[start : start + block], max(p - start, 0)
            errors[: p + products.size] = 0.0
            products[:] = 0.0
            inside = errors[skipped:]
            for lag in range(p + 1):
                tap, ahead = predictor[lag], x[start - p + skipped + lag : start + block + lag]
                for t in range(ahead.size):
                    inside[t] += tap * ahead[t]
            for lag in range(p + 1):
                tap, earlier = predictor[lag] / variance, errors[p - lag :]
                for t in range(products.size):
                    products[t] += tap * earlier[t]
        # B is zero outside its bottom left corner, so B Bᵀ touches the last p samples only.
        for column in range(p):
            projection = 0.0
            for j in range(1, p - column + 1):
                projection += predictor[column + j] * x[n - j]
            for j in range(1, p - column + 1):
                y[n - j] -= predictor[column + j] * projection / variance


@kernel()
def precision_diagonals(predictor: NDArray[np.float64], n: int) -> NDArray[np.float64]:
    """``band[k, t]``: entry (t + k, t) of the precision at unit innovations. O(np), for n > p."""
    p = predictor.size - 1
    band = np.zeros((p + 1, n))
    for k in range(p + 1):
        entry = 0.0
        length = n - k
        for t in range((length + 1) // 2):
            if t + k <= p:
                entry += predictor[t] * predictor[t + k]
            if n - t <= p:
                entry -= predictor[n - t] * predictor[n - t - k]
            band[k, t] = band[k, length - 1 - t] = entry
    return band


@kernel(FUSED)
def colour(reflections: NDArray[np.float64], sigma: float, rows: NDArray[np.float64]) -> None:
    """Turn each row of standard normals into an exactly stationary AR draw, in place. O(np)."""
    n, p = rows.shape[1], reflections.size
    phi = np.zeros(p)
    deviation = sigma
    for k in range(p):
        deviation /= math.sqrt((1.0 - reflections[k]) * (1.0 + reflections[k]))
    # Each of the first p samples is predicted from all those before it.
    for t in range(min(p, n)):
        for row in range(rows.shape[0]):
            value = deviation * rows[row, t]
            for j in range(t):
                value += phi[j] * rows[row, t - 1 - j]
            rows[row, t] = value
        reflection = reflections[t]
        for j in range((t + 1) // 2):
            low, high = phi[j], phi[t - 1 - j]
            phi[j], phi[t - 1 - j] = low - reflection * high, high - reflection * low
        phi[t] = reflection
        deviation *= math.sqrt((1.0 - reflection) * (1.0 + reflection))
    # A few rows advance together, so that they need not wait for their own last value.
    for group in range(0, rows.shape[0], 4):
        for t in range(p, n):
            for row in range(group, min(group + 4, rows.shape[0])):
                value = sigma * rows[row, t]
                for j in range(p - 1, -1, -1):
                    value += phi[j] * rows[row, t - 1 - j]
                rows[row, t] = value


@kernel()
def autocorrelation(reflections: NDArray[np.float64], n: int) -> NDArray[np.float64]:
    """The autocorrelation at lags 0 to n - 1, by Durbin's recursion run backward. O(np)."""
    p = reflections.size
    out = np.zeros(n)
    phi = np.zeros(p)
    out[0] = variance = 1.0
    for lag in range(1, n):
        known = min(lag - 1, p)
        value = 0.0
        for j in range(known):
            value += phi[j] * out[lag - 1 - j]
        if lag <= p:
            reflection = reflections[known]
            value += reflection * variance
            variance *= (1.0 - reflection) * (1.0 + reflection)
            for j in range(lag // 2):
                low, high = phi[j], phi[known - 1 - j]
                phi[j], phi[known - 1 - j] = low - reflection * high, high - reflection * low
            phi[known] = reflection
        out[lag] = value if abs(value) > 1e-100 else 0.0  # subnormal numbers are slow
    return out
