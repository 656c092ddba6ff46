"""Exact maximum likelihood for AR noise with gaps, by filling them in (ECME: Liu and Rubin, 1994).

Given the other samples, the missing ones have a banded precision: their own block of the whole grid's.
It gives the likelihood, their conditional means and their covariances. So once the `products` of the
grid are known, with zeros in its gaps, a round of the fit costs O(p²) for each missing sample alone.

A `grid` is those values, their empty slots, and the start and the stop of the change.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from .exact_fit import (
    G1,
    GG,
    ONE,
    X1,
    XG,
    XX,
    Fitted,
    _form,
    choose_order,
    polish,
    remove_means,
    step_regression,
    step_up,
)

Floats = NDArray[np.float64]
Grid = tuple[Floats, NDArray[np.int64], int, int]
Mean = tuple[bool, bool, float]

# The columns of a factor L D Lᵀ, which has a row for each missing sample: 1 / D, then L⁻¹ times the
# pull on that sample of the data, the constant and the change, then L leftward from its diagonal.
INVERSE, OF_DATA, OF_ONES, OF_CHANGE, LOWER = range(5)
_MOST_CYCLES, _TOLERANCE = 60, 1e-6
# In atanh of a reflection. Nearer to a unit root, the filter across gaps loses its accuracy.
_EDGE = 6.0
# It does so too past this many times the innovations' variance.
_LARGEST_GAIN = 1e9
# Where at least this share of a grid is filled, a round shows well enough which orders are worth a fit.
_TELLING_SHARE = 0.8


@kernel()
def precision_entries(a: Floats) -> Floats:
    """The grid's precision at unit innovations, by lag and by the distance from an end, up to p."""
    entries = np.empty((a.size, a.size))
    for lag in range(a.size):
        entry = 0.0
        for depth in range(a.size):
            entry += a[depth] * a[depth + lag] if depth + lag < a.size else 0.0
            entries[lag, depth] = entry
    return entries


@kernel(inline=True)
def _is_plain(edges: tuple[int, int, int], slot: int, reach: int) -> bool:
    """Whether no end of the grid, nor the start or the stop of the change, is within `reach`."""
    start, stop, span = edges
    return min(slot, span - 1 - slot, abs(slot - start), abs(slot - stop)) > reach


@kernel(FUSED)
def eliminate(grid: Grid, a: Floats, factor: Floats, forms: Floats) -> float:
    """Fill `factor`, and take the missing samples out of the six `forms`. Returns the log of det D."""
    y, missing, start, stop = grid
    p, last, entries = a.size - 1, y.size - 1, precision_entries(a)
    first, logdet, product = 0, 0.0, 1.0
    xx = x1 = xg = ones = g1 = gg = 0.0
    for j in range(missing.size):
        slot = missing[j]
        while slot - missing[first] > p:
            first += 1
        pivot = entries[0, min(slot, last - slot, p)]
        x, one, g = 0.0, pivot, pivot if start <= slot < stop else 0.0
        plain = _is_plain((start, stop, y.size), slot, 2 * p)
        for lag in range(1, p + 1 if plain else 0):
            entry = entries[lag, p]
            x, one = x + entry * (y[np.uint64(slot - lag)] + y[np.uint64(slot + lag)]), one + 2.0 * entry
        g = one if plain and g else g
        for lag in range(1, 0 if plain else p + 1):
            for t in (slot - lag, slot + lag):
                if 0 <= t <= last:
                    entry = entries[lag, min(min(t, slot), last - max(t, slot), p)]
                    x, one, g = x + entry * y[t], one + entry, g + entry if start <= t < stop else g
        for i in range(first, j):
            entry = entries[slot - missing[i], min(missing[i], last - slot, p)]
            for k in range(first, i):
                entry -= factor[j, LOWER + j - 1 - k] * factor[i, LOWER + i - 1 - k] / factor[k, INVERSE]
            ratio = factor[j, LOWER + j - 1 - i] = entry * factor[i, INVERSE]
            pivot -= ratio * entry
            x, one = x - ratio * factor[i, OF_DATA], one - ratio * factor[i, OF_ONES]
            g -= ratio * factor[i, OF_CHANGE]
        if not pivot > 0.0:
            return math.inf
        inverse = factor[j, INVERSE] = 1.0 / pivot
        factor[j, OF_DATA], factor[j, OF_ONES], factor[j, OF_CHANGE] = x, one, g
        xx, x1, xg = xx + x * x * inverse, x1 + x * one * inverse, xg + x * g * inverse
        ones, g1, gg = ones + one * one * inverse, g1 + g * one * inverse, gg + g * g * inverse
        product *= pivot
        if not 1e-100 < product < 1e100:
            logdet, product = logdet + math.log(product), 1.0
    for plane, taken in ((XX, xx), (X1, x1), (XG, xg), (ONE, ones), (G1, g1), (GG, gg)):
        forms[plane, 0, 0] -= taken
    return logdet + math.log(product)


@kernel()
def observed_forms(grid: Grid, products: Floats, a: Floats, factor: Floats) -> tuple[Floats, float]:
    """The `products` at order 0 of the samples that exist, once whitened, and `eliminate`'s result."""
    forms = np.empty((6, 1, 1))
    for plane in range(6):
        forms[plane, 0, 0] = _form(products[plane], a, a)
    return forms, eliminate(grid, a, factor, forms)


@kernel(FUSED)
def _add_fillings(
    grid: Grid, factor: Floats, p: int, fit: tuple[float, float, float], expected: Floats
) -> None:
    """Add what the missing samples are expected to bring to the lagged products of the residuals.

    `fit` is the level, the shift and the variance. The covariances are by Takahashi's recursion.
    """
    (y, missing, start, stop), (level, shift, variance) = grid, fit
    last, size = y.size - 1, expected.shape[0]
    mask = 1
    while mask < size:
        mask = 2 * mask + 1
    sums, covariances, filling = np.zeros((size, size)), np.empty((mask + 1, size)), np.empty(mask + 1)
    coupled = reached = missing.size
    for j in range(missing.size - 1, -1, -1):
        slot, own = missing[j], j & mask
        while missing[coupled - 1] - slot > p:
            coupled -= 1
        while missing[reached - 1] - slot >= size:
            reached -= 1
        value = level * factor[j, OF_ONES] + shift * factor[j, OF_CHANGE] - factor[j, OF_DATA]
        value, diagonal = value * factor[j, INVERSE], factor[j, INVERSE]
        for k in range(j + 1, coupled):
            value -= factor[k, LOWER + k - 1 - j] * filling[k & mask]
        for i in range(j + 1, reached):
            entry = 0.0
            for k in range(j + 1, coupled):
                entry -= factor[k, LOWER + k - 1 - j] * covariances[min(i, k) & mask, abs(i - k)]
            covariances[own, i - j] = entry
            diagonal -= factor[i, LOWER + i - 1 - j] * entry if i < coupled else 0.0
            depth = min(slot, last - missing[i], size - 1)
            sums[missing[i] - slot, depth] += value * filling[i & mask] + variance * entry
        filling[own], covariances[own, 0] = value, diagonal
        sums[0, min(slot, last - slot, size - 1)] += value * value + variance * diagonal
        plain, both = (
            _is_plain((start, stop, y.size), slot, 2 * size),
            2.0 * (level + shift * (start <= slot < stop)),
        )
        for lag in range(size if plain else 0):
            sums[lag, size - 1] += value * (y[np.uint64(slot - lag)] + y[np.uint64(slot + lag)] - both)
        for lag in range(0 if plain else size):
            for t in (slot - lag, slot + lag):
                if 0 <= t <= last:
                    residual = y[t] - (level + shift if start <= t < stop else level)
                    sums[lag, min(min(t, slot), last - max(t, slot), size - 1)] += value * residual
    # Entry (i, j) of the products leaves out the pairs that lie within min(i, j) of an end.
    for lag in range(size):
        total = 0.0
        for depth in range(size - 1, -1, -1):
            total += sums[lag, depth]
            if depth + lag < size:
                expected[depth, depth + lag] += total
                expected[depth + lag, depth] = expected[depth, depth + lag]


@kernel()
def _expect(
    grid: Grid, products: Floats, mean: Mean, place: Floats, factor: Floats, expected: Floats
) -> tuple[float, float]:
    """The deviance and the variance at `place`, the atanh of the reflections. Fills ``expected[XX]``."""
    n, p = grid[0].size - grid[1].size, place.size
    a, reflections, white = np.empty(p + 1), np.empty(p), np.ones(1)
    logdet = 0.0
    for k in range(p):
        reflections[k] = math.tanh(place[k])
        logdet -= (k + 1) * math.log1p(-(reflections[k] ** 2))
    step_up(reflections, a)
    forms, eliminated = observed_forms(grid, products, a, factor)
    if not eliminated < math.inf:
        return math.inf, 1.0
    level, shift, _ = step_regression(forms, white, mean)
    left = np.empty((1, 1))
    remove_means(forms, level, shift, left)
    variance = max(left[0, 0], 1e-15 * products[XX, 0, 0], 1e-300) / n
    remove_means(products, level, shift, expected[XX])
    _add_fillings(grid, factor, p, (level, shift, variance), expected[XX])
    return n * math.log(variance) + logdet + eliminated, variance


@kernel()
def fill_round(
    grid: Grid, products: Floats, mean: Mean, factor: Floats, rounds: Floats, row: int
) -> None:
    """A row of `rounds` holds a place. Fill in where the next starts, the deviance and the variance."""
    p = rounds.shape[1] // 2 - 1
    own, expected, reflections = rounds[row], np.zeros((6, p + 1, p + 1)), np.empty(p)
    for k in range(p):
        own[k] = own[p + k] = min(max(own[k], -_EDGE), _EDGE)
        reflections[k] = math.tanh(own[k])
    own[-2], own[-1] = _expect(grid, products, mean, own[:p], factor, expected)
    if p and own[-2] < math.inf:
        polish(expected, grid[0].size, (p < 0, p < 0, 0.0), reflections)
        for k in range(p):
            own[p + k] = math.atanh(reflections[k]) if abs(reflections[k]) < 1.0 else 0.0


@kernel()
def prepare_round(rounds: Floats, row: int) -> None:
    """Set where round `row` of a cycle starts. Round 2 is a leap, by Varadhan and Roland (2008)."""
    p = rounds.shape[1] // 2 - 1
    step = bend = 0.0
    for k in range(p):
        rounds[row, k] = rounds[row - 1, p + k]
        step += (rounds[1, k] - rounds[0, k]) ** 2
        bend += (rounds[1, p + k] - 2.0 * rounds[1, k] + rounds[0, k]) ** 2
    stretch = min(math.sqrt(step / max(bend, 1e-300)), 50.0)
    for k in range(p if row == 2 else 0):
        first, second = rounds[1, k] - rounds[0, k], rounds[1, p + k] - rounds[1, k]
        rounds[2, k] = rounds[0, k] + stretch * (2.0 * first + stretch * (second - first))


@kernel()
def next_order(
    grid: Grid, products: Floats, mean: Mean, best: Floats, tried: NDArray[np.bool_], start: Floats
) -> int:
    """An order that may beat the fit at `best`, and where to `start` it. -1 if there is none."""
    span, highest, p = grid[0].size, tried.size - 1, best.size
    n = span - grid[1].size
    expected = np.zeros((6, highest + 1, highest + 1))
    _expect(grid, products, mean, best, np.empty((grid[1].size, LOWER + p)), expected)
    # The expected products understate a gain by about the share of pairs that exist.
    for share in (1.0, (n / span) ** 4):
        order = choose_order(expected, span, (p < 0, p < 0, 0.0), 0 * p, share * math.log(n), start)
        if not tried[order]:
            for k in range(order):
                start[k] = math.atanh(start[k]) if abs(start[k]) < 1.0 else 0.0
            return order
    if p == highest or tried[p + 1] or n >= _TELLING_SHARE * span:
        return -1
    for k in range(p + 1):
        start[k] = best[k] if k < p else 0.0
    return p + 1


@kernel()
def is_accurate(place: Floats) -> bool:
    gain = 1.0
    for value in place:
        gain *= math.cosh(value) ** 2
    return place.size <= 1 or gain <= _LARGEST_GAIN


@kernel()
def fit_orders_with_gaps(
    grid: Grid, products: Floats, mean: Mean, start: Floats, choose: bool
) -> Fitted:
    """The fit from the place `start`, or to `choose`, that of the best order up to its size.

    As `fit_orders`, but the deviance is infinite if the fit fails. The work is all in the kernels that
    this calls, so for a long series it can run as Python, where Ctrl-C gets through.
    """
    n, highest = grid[0].size - grid[1].size, start.size
    start, tried = start.copy(), np.zeros(highest + 1, np.bool_)
    best, variance, deviance, converged = start[:0].copy(), 1.0, math.inf, False
    p = 0 if choose else highest
    while p >= 0:
        tried[p] = True
        factor, rounds = np.empty((grid[1].size, LOWER + p)), np.zeros((4, 2 * p + 2))
        for k in range(p):
            rounds[0, k] = start[k]
        row, settled = 0 * p, p == 0
        fill_round(grid, products, mean, factor, rounds, row)
        for turn in range(3 * _MOST_CYCLES if p and rounds[0, -2] < math.inf else 0):
            row = turn % 3 + 1
            prepare_round(rounds, row)
            fill_round(grid, products, mean, factor, rounds, row)
            settled = row == 1 and not rounds[0, -2] - rounds[1, -2] >= _TOLERANCE
            if settled or row == 3:
                winner = 3 if row == 3 and rounds[3, -2] < rounds[1, -2] else 1
                for k in range(2 * p + 2 if rounds[winner, -2] < rounds[0, -2] else 0):
                    rounds[0, k] = rounds[winner, k]
            if settled:
                break
        place, own = rounds[0, :p].copy(), rounds[0, -2]
        if choose and not (own < math.inf and is_accurate(place)):
            tried = tried[: max(p // 2, best.size) + 1]  # so high an order fits noiseless data too well
        elif own + p * math.log(n) < deviance + best.size * math.log(n):
            best, variance, deviance, converged = place, rounds[0, -1], own, settled
        if not choose or tried.size == 1:
            break
        p = next_order(grid, products, mean, best, tried, start[: tried.size - 1]) if p else 1
    a, reflections = np.empty(best.size + 1), np.empty(best.size)
    for k in range(best.size):
        reflections[k], converged = math.tanh(best[k]), converged and abs(best[k]) < _EDGE
    step_up(reflections, a)
    return a, variance, deviance, converged
