"""Exact Gaussian maximum likelihood for AR noise around a level and a step.

With predictor a, ``sigma² xᵀΣ⁻¹y = aᵀ D a``, where ``D[i, j]`` sums ``x[s + i] y[s + j]`` over s
from 0 to n - 1 - i - j (Box and Jenkins). So once the lagged sums are known, a fit costs nothing
that grows with n. All kernels need n >= 2p.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import REORDERED, kernel

REFLECTION_BOUND = 1.0 - 1e-9
MAX_SWEEPS = 200
# Where a change leaves less of the squares than this, the products have lost too many digits.
CANCELLATION = 1e-6
_PLAIN_SWEEPS = 3
# While orders are compared, the means are fitted anew after a lag that lowers the deviance this much.
_MATERIAL_GAIN = 4.0

# The planes of a `products` array: the data x, the constant 1 and the step g, in pairs.
XX, X1, XG, ONE, G1, GG = range(6)
# The predictor, the innovation variance, the deviance ``n log(variance) + logdet``, and whether the fit
# converged inside the bounds.
Fitted = tuple[NDArray[np.float64], float, float, bool]


@kernel()
def lagged_products(
    samples: tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]],
    n: int,
    center: float,
    lagged: NDArray[np.float64],
    total: float,
    index: int,
    before: float,
) -> NDArray[np.float64]:
    """The matrices D, symmetrised, for ``x - center``, a constant, and a step up at `index`.

    `lagged` holds the lagged sums, `total` the sum and `before` the sum up to `index`. `samples` are
    the first and the last ``len(lagged)`` of x, and as many on each side of `index` as exist. O(p²).
    """
    (first, last, around), size = samples, lagged.size
    middle = min(index, size)
    head, tail, near = np.zeros(size), np.zeros(size), np.zeros(2 * size - 1)
    near[size - 1] = before
    for k in range(1, size):
        head[k] = head[k - 1] + (first[k - 1] - center)
        tail[k] = tail[k - 1] + (last[size - k] - center)
        if index + k <= n:
            near[size - 1 + k] = near[size - 2 + k] + (around[middle + k - 1] - center)
        if index - k >= 0:
            near[size - 1 - k] = near[size - k] - (around[middle - k] - center)
    products = np.empty((6, size, size))
    xx, x1, xg = products[XX], products[X1], products[XG]
    for j in range(size):
        xx[0, j] = xx[j, 0] = lagged[j]
    for i in range(size - 1):
        early, late = first[i] - center, last[size - 1 - i] - center
        for j in range(size - 1):
            dropped = early * (first[j] - center) + late * (last[size - 1 - j] - center)
            xx[i + 1, j + 1] = xx[i, j] - dropped
    for i in range(size):
        for j in range(size):
            count, after = n - i - j, n - index
            x1[i, j] = total - 0.5 * ((head[i] + tail[i]) + (head[j] + tail[j]))
            products[ONE, i, j] = count
            products[GG, i, j] = min(max(after - max(i, j), 0), count)
            products[G1, i, j] = 0.5 * (min(max(after - i, 0), count) + min(max(after - j, 0), count))
    for i in range(size):
        for j in range(size):
            skipped = head[i] if j >= index else near[size - 1 + i - j]
            xg[i, j] = total - tail[j] - skipped if n - index > i else 0.0
    for i in range(size):
        for j in range(i):
            xg[i, j] = xg[j, i] = 0.5 * (xg[i, j] + xg[j, i])
    return products


@kernel()
def step_up(reflections: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Write the predictor that has these reflections."""
    out[0] = 1.0
    for k in range(1, reflections.size + 1):
        reflection = reflections[k - 1]
        for j in range(1, k // 2 + 1):
            low, high = out[j], out[k - j]
            out[j], out[k - j] = low - reflection * high, high - reflection * low
        out[k] = -reflection


@kernel(REORDERED)
def _form(matrix: NDArray[np.float64], left: NDArray[np.float64], right: NDArray[np.float64]) -> float:
    total = 0.0
    for i in range(left.size):
        row = 0.0
        for j in range(right.size):
            row += matrix[i, j] * right[j]
        total += left[i] * row
    return total


@kernel()
def _best_reflection(n: int, k: int, constant: float, linear: float, square: float) -> float:
    """Minimise ``n log(constant + 2 linear r + square r²) - k log(1 - r²)`` (Kay, 1983)."""
    low, high = -REFLECTION_BOUND, REFLECTION_BOUND
    r = min(max(-linear / square, low), high) if square > 0.0 else 0.0
    # The derivative is a cubic, negative at -1 and positive at 1: Newton, inside a bracket.
    for _ in range(100):
        squares, half_slope = constant + r * (2.0 * linear + square * r), linear + square * r
        value = n * half_slope * (1.0 - r * r) + k * r * squares
        slope = n * square * (1.0 - r * r) - 2.0 * (n - k) * r * half_slope + k * squares
        if value > 0.0:
            high = r
        else:
            low = r
        proposal = r - value / slope
        if not low <= proposal <= high:
            proposal = 0.5 * (low + high)
        if abs(proposal - r) < 1e-14:
            break
        r = proposal
    return r


@kernel()
def _deviance(
    residual: NDArray[np.float64], n: int, reflections: NDArray[np.float64], a: NDArray[np.float64]
) -> tuple[float, float]:
    """``n log(variance) + logdet`` and the sum of squares, for the predictor `a` of `reflections`."""
    squares = max(_form(residual, a, a), 1e-15 * residual[0, 0], 1e-300)
    deviance = n * math.log(squares / n)
    for j in range(reflections.size):
        deviance -= (j + 1) * math.log1p(-(reflections[j] ** 2))
    return deviance, squares


@kernel()
def _joint_step(residual: NDArray[np.float64], n: int, reflections: NDArray[np.float64]) -> None:
    """One Gauss-Newton step of all reflections. Near a sharp peak, single ones only creep. O(p³)."""
    p = reflections.size
    a, slopes, trial = np.empty(p + 1), np.empty((p, p + 1)), reflections.copy()
    step_up(reflections, a)
    current, squares = _deviance(residual, n, reflections, a)
    system, pulled = np.empty((p, p + 1)), np.empty(p + 1)
    for k in range(p):
        r = reflections[k]
        trial[k] = r + 1.0  # the predictor is linear in each reflection
        step_up(trial, slopes[k])
        trial[k] = r
        for j in range(p + 1):
            slopes[k, j] -= a[j]
        system[k, p] = -(k + 1) * r / (1.0 - r * r)
        for i in range(p + 1):
            pulled[i] = 0.0
            for j in range(p + 1):
                pulled[i] += residual[i, j] * slopes[k, j] * (n / squares)
            system[k, p] -= pulled[i] * a[i]
        for other in range(k + 1):
            entry = 0.0
            for i in range(p + 1):
                entry += pulled[i] * slopes[other, i]
            system[k, other] = system[other, k] = entry
        system[k, k] += (k + 1) * (1.0 + r * r) / (1.0 - r * r) ** 2
    for k in range(p):  # Gauss-Jordan, which needs no pivoting on a positive definite system
        for i in range(p):
            ratio = 0.0 if i == k else system[i, k] / system[k, k]
            for j in range(k, p + 1):
                system[i, j] -= ratio * system[k, j]
    for halvings in range(12):
        for k in range(p):
            moved = reflections[k] + 0.5**halvings * system[k, p] / system[k, k]
            trial[k] = min(max(moved, -REFLECTION_BOUND), REFLECTION_BOUND)
        step_up(trial, a)
        if _deviance(residual, n, trial, a)[0] < current:
            for k in range(p):
                reflections[k] = trial[k]
            return


@kernel()
def remove_means(
    products: NDArray[np.float64], level: float, shift: float, residual: NDArray[np.float64]
) -> None:
    """Write the D of the data less this mean."""
    for i in range(residual.shape[0]):
        for j in range(residual.shape[0]):
            residual[i, j] = (
                products[XX, i, j]
                + level * (level * products[ONE, i, j] - 2.0 * products[X1, i, j])
                + shift * (shift * products[GG, i, j] - 2.0 * products[XG, i, j])
                + 2.0 * level * shift * products[G1, i, j]
            )


@kernel(REORDERED)
def choose_order(
    products: NDArray[np.float64],
    n: int,
    mean: tuple[bool, bool, float],
    lowest: int,
    penalty: float,
    reflections: NDArray[np.float64],
) -> int:
    """Fill `reflections` one at a time, each the best given those before. O(p²) an order."""
    size = reflections.size + 1
    residual, a, b = np.empty((size, size)), np.zeros(size), np.zeros(size)
    a[0] = 1.0
    order, best_criterion, logdet, squares, stale = lowest, np.inf, 0.0, 0.0, True
    for k in range(size):
        if k:
            for j in range(k + 1):
                b[j] = -a[k - j]
            linear = square = 0.0
            for i in range(k + 1):
                pulled = 0.0
                for j in range(k + 1):
                    pulled += residual[i, j] * b[j]
                linear += a[i] * pulled
                square += b[i] * pulled
            r = reflections[k - 1] = _best_reflection(n, k, squares, linear, square)
            for j in range(k + 1):
                a[j] += r * b[j]
            gain = -r * (2.0 * linear + r * square)
            stale, squares = not n * gain < _MATERIAL_GAIN * squares, squares - gain
            logdet -= k * math.log1p(-r * r)
        if stale:
            level, shift, _ = step_regression(products, a[: k + 1], mean)
            remove_means(products, level, shift, residual)
            squares = max(_form(residual, a[: k + 1], a[: k + 1]), 1e-15 * residual[0, 0], 1e-300)
        criterion = n * math.log(squares / n) + logdet + penalty * k
        if k >= lowest and criterion < best_criterion:
            order, best_criterion = k, criterion
    return order


@kernel()
def fit_orders(
    products: NDArray[np.float64], n: int, mean: tuple[bool, bool, float], lowest: int, highest: int
) -> Fitted:
    """The maximum-likelihood AR model, of the order that minimises Schwarz's criterion.

    The mean is ``level + shift * g``. `mean` says whether each of the two is free, and gives the
    anchor: a level that is not free is ``-anchor * shift``.
    """
    reflections = np.zeros(highest)
    order = choose_order(products, n, mean, lowest, math.log(n), reflections)
    return polish(products, n, mean, reflections[:order])


@kernel()
def polish(
    products: NDArray[np.float64],
    n: int,
    mean: tuple[bool, bool, float],
    reflections: NDArray[np.float64],
) -> Fitted:
    """Move `reflections` to the maximum, by sweeps of exact minimisations. O(p³) a sweep."""
    order = reflections.size
    residual, a, b = np.empty((order + 1, order + 1)), np.empty(order + 1), np.empty(order + 1)
    squares, deviance, converged = 0.0, np.inf, False
    for sweep in range(MAX_SWEEPS):
        step_up(reflections, a)
        level, shift, _ = step_regression(products, a, mean)
        remove_means(products, level, shift, residual)
        previous = deviance
        deviance, squares = _deviance(residual, n, reflections, a)
        converged = previous - deviance < 1e-8
        if converged or sweep == MAX_SWEEPS - 1:
            break
        if sweep >= _PLAIN_SWEEPS:
            _joint_step(residual, n, reflections)
        for k in range(order):
            reflections[k] = 0.0
            step_up(reflections, a)
            reflections[k] = 1.0
            step_up(reflections, b)
            for j in range(order + 1):
                b[j] -= a[j]
            reflections[k] = _best_reflection(
                n, k + 1, _form(residual, a, a), _form(residual, a, b), _form(residual, b, b)
            )
    for j in range(order):
        converged = converged and abs(reflections[j]) < REFLECTION_BOUND - 1e-9
    return a, squares / n, deviance, converged


@kernel()
def step_regression(
    products: NDArray[np.float64], predictor: NDArray[np.float64], mean: tuple[bool, bool, float]
) -> tuple[float, float, float]:
    """Generalised least squares: the level, the shift, and one over its variance at unit innovations."""
    free_level, free_step, anchor = mean
    x1, ones = _form(products[X1], predictor, predictor), _form(products[ONE], predictor, predictor)
    level = x1 / ones if free_level and ones > 0.0 else 0.0
    if not free_step:
        return level, 0.0, 0.0
    g1 = _form(products[G1], predictor, predictor)
    if free_level and ones > 0.0:
        anchor = g1 / ones
    norm = _form(products[GG], predictor, predictor) + anchor * (anchor * ones - 2.0 * g1)
    if not norm > 0.0:
        return level, 0.0, 0.0
    shift = (_form(products[XG], predictor, predictor) - anchor * x1) / norm
    return level - anchor * shift, shift, norm


@kernel()
def tested_order(null: int, changed: int, highest: int) -> int:
    """The order at which fits without and with a step are compared.

    A chosen order tends to leave some correlation out, and the more so the higher it is. But a
    much higher one is only the fit without the step imitating it, as a drift would.
    """
    return min(max(min(null, 2 * changed + 1), 2 * changed - 1, 1), highest)
