"""Levinson's, Durbin's and Trench's recursions.

Each keeps a filter and its reverse, so that every loop runs forward and vectorises, and fuses the
next dot product into the update. They advance over a range of orders, so that a caller can pause.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

# Products of smaller numbers soon become subnormal, which is slow, and they cannot matter.
NEGLIGIBLE = 1e-100


@kernel(REORDERED)
def _raise_order(
    forward: NDArray[np.float64],
    backward: NDArray[np.float64],
    reflection: float,
    lags: NDArray[np.float64],
) -> float:
    """One lattice step in place. Returns the new backward filter times `lags`."""
    dot = 0.0
    for j in range(forward.size):
        low, high = forward[j], backward[j]
        forward[j] = low - reflection * high
        high -= reflection * low
        backward[j] = high
        dot += high * lags[j]
    return dot


@kernel(REORDERED)
def durbin(
    column: NDArray[np.float64],
    forward: NDArray[np.float64],
    backward: NDArray[np.float64],
    variances: NDArray[np.float64],
    table: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Raise the predictor of a symmetric Toeplitz matrix through orders `start` to `stop` - 1.

    For n orders in all, `column` has n + 1 entries, of which the last is ignored. At order k the
    predictor is ``forward[:k + 1]``, its reverse is ``backward[n - 1 - k:]`` (both zero elsewhere),
    and its error variance is ``variances[k]``. Row k of `table`, unless that is empty, gets the
    AR(k) coefficients. O(k) an order; `start` is at least 1.
    """
    n, lags = forward.size, column[1:]
    error = 0.0
    reverse = backward[n - start :]
    for j in range(start):
        error += reverse[j] * lags[j]
    for k in range(start, stop):
        reflection = error / variances[k - 1]
        if abs(reflection) < NEGLIGIBLE:
            reflection = 0.0
        variances[k] = variances[k - 1] * ((1.0 - reflection) * (1.0 + reflection))
        error = _raise_order(forward[: k + 1], backward[n - 1 - k :], reflection, lags)
        if table.size:
            row = table[k]
            for j in range(1, k + 1):
                row[j] = -forward[j]


@kernel(REORDERED)
def levinson(
    reversed_column: NDArray,
    shifted_row: NDArray,
    rhs: NDArray,
    forward: NDArray,
    backward: NDArray,
    carried: NDArray,
    solution: NDArray,
    start: int,
    stop: int,
) -> bool:
    """Solve any real or complex Toeplitz system for each row of `rhs`, through a range of orders.

    `reversed_column` starts with a spare entry and `shifted_row` with the row's second. They and the
    filters, laid out as in `durbin`, have n + 1 entries. `carried` holds the ratio of the last two
    leading minors, three dot products for the next order, and the largest reflection so far; at first,
    the diagonal and zeros. Returns False at a singular minor. O(k) for each order and right-hand side.
    """
    n = rhs.shape[1]
    pivot, forward_error, backward_error, reached = carried[0], carried[1], carried[2], carried[3]
    zero, first, largest = carried.dtype.type(0), solution[0], abs(carried[4])
    for k in range(start, stop):
        if pivot == 0:
            return False
        down, up = forward_error / pivot, backward_error / pivot
        if abs(down) < NEGLIGIBLE and abs(up) < NEGLIGIBLE:
            down = up = zero
        largest = max(largest, abs(down), abs(up))
        pivot -= down * backward_error
        if pivot == 0:
            return False
        gain = (rhs[0, k] - reached) / pivot
        below, reverse = reversed_column[n - 1 - k :], backward[n - k :]
        forward_error = backward_error = reached = zero
        for j in range(k + 1):
            low, high = forward[j] - down * reverse[j], reverse[j] - up * forward[j]
            value = first[j] + gain * high
            forward[j], reverse[j], first[j] = low, high, value
            forward_error += below[j] * low
            backward_error += shifted_row[j] * high
            reached += below[j] * value
        for system in range(1, rhs.shape[0]):
            x, level, total = solution[system], below[1:], zero
            for j in range(k):
                total += level[j] * x[j]
            gain = (rhs[system, k] - total) / pivot
            for j in range(k + 1):
                x[j] += gain * reverse[j]
    carried[0], carried[1], carried[2], carried[3] = pivot, forward_error, backward_error, reached
    carried[4] = largest
    return True


@kernel(REORDERED)
def symmetric_levinson(
    lags: NDArray[np.float64],
    reversed_lags: NDArray[np.float64],
    rhs: NDArray[np.float64],
    halves: NDArray[np.float64],
    carried: NDArray[np.float64],
    start: int,
    stop: int,
) -> bool:
    """`levinson` for one real symmetric system, whose backward filter is the forward one reversed.

    The rows of `halves`, of n entries, hold the first half of the filter, of its reverse, of the
    solution and of its reverse; at order k a reverse starts at n - 1 - k. `lags` is the column from its
    second entry, and a zero. `carried` is as there, with one dot product fewer. O(k) an order.
    """
    n = rhs.size
    pivot, error, reached, largest = carried[0], carried[1], carried[2], carried[3]
    forward, head = halves[0], halves[2]
    for k in range(start, stop):
        if pivot == 0:
            return False
        reflection = error / pivot
        if abs(reflection) < NEGLIGIBLE:
            reflection = 0.0
        largest = max(largest, abs(reflection))
        pivot -= reflection * error
        if pivot == 0:
            return False
        gain = (rhs[k] - reached) / pivot
        far, reverse, tail = reversed_lags[n - 1 - k :], halves[1, n - 1 - k :], halves[3, n - 1 - k :]
        error = reached = 0.0
        pairs = (k + 1) // 2
        if k % 2 == 0:  # the middle entry belongs to both halves
            middle = forward[pairs] = reverse[pairs] = reverse[pairs] * (1.0 - reflection)
            value = head[pairs] = tail[pairs] = tail[pairs] + gain * middle
            error, reached = lags[pairs] * middle, lags[pairs] * value
        for j in range(pairs):
            low, high = forward[j] - reflection * reverse[j], reverse[j] - reflection * forward[j]
            early, late = head[j] + gain * high, tail[j] + gain * low
            forward[j], reverse[j], head[j], tail[j] = low, high, early, late
            error += far[j] * low + lags[j] * high
            reached += far[j] * early + lags[j] * late
    carried[0], carried[1], carried[2], carried[3] = pivot, error, reached, largest
    return True


@kernel(FUSED)
def trench(
    forward: NDArray[np.float64],
    shifted: NDArray[np.float64],
    out: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Rows `start` to `stop` - 1 of the inverse, each from the one above. O(n) a row.

    `forward` is the predictor a and `shifted` is (0, a[n-1], ..., a[1]), both over its deviation.
    """
    a, b = forward[1:], shifted[1:]
    for i in range(start, stop):
        out[i, 0] = forward[i] * forward[0]
        row = out[i, 1:]
        if i == 0:
            for j in range(row.size):
                row[j] = forward[0] * a[j]
        else:
            above, a_i, b_i = out[i - 1], forward[i], shifted[i]
            for j in range(row.size):
                row[j] = above[j] + (a_i * a[j] - b_i * b[j])
