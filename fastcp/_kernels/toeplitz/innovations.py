"""Prediction errors of growing order, and products with the upper half of a precision.

The upper half of P is its upper triangle with the diagonal halved, so that it and its transpose sum
to P. Each kernel advances over a range of samples, so that a caller can pause.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel


@kernel(REORDERED)
def early_errors(
    predictor: NDArray[np.float64],
    variances: NDArray[np.float64],
    rows: NDArray[np.float64],
    out: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Standardised errors at samples `stop` - 1 down to `start`, each predicted from all before it.

    `predictor` comes at order `stop`, with its variance in ``variances[stop]``, and is stepped down in
    place. O(k) a row at sample k.
    """
    reverse = np.empty(stop)
    for k in range(stop - 1, start - 1, -1):
        reflection = predictor[k + 1]
        # Rounding can take the fit to a noiseless series just past 1.
        shrink = max(abs((1.0 - reflection) * (1.0 + reflection)), 1e-16)
        for j in range(k + 1):
            reverse[j] = (predictor[k - j] - reflection * predictor[j + 1]) / shrink
        for j in range(k + 1):
            predictor[j] = reverse[k - j]
        variances[k] = variances[k + 1] / shrink
        for row in range(rows.shape[0]):
            values, error = rows[row], 0.0
            for j in range(k + 1):
                error += reverse[j] * values[j]
            out[row, k] = error / np.sqrt(variances[k])


@kernel(FUSED)
def running_deviances(
    errors: NDArray[np.float64], logs: NDArray[np.float64], sums: NDArray[np.float64]
) -> None:
    """Sums of ``errors² + logs`` over the first 0 to n samples.

    The last log of a row serves for later samples, and the last row of `logs` for later rows.
    """
    (count, n), last = errors.shape, logs.shape[1] - 1
    for row in range(count):
        values, out, total = errors[row], sums[row], 0.0
        own = logs[min(row, logs.shape[0] - 1)]
        for t in range(n):
            out[t] = total
            total += values[t] * values[t] + own[min(t, last)]
        out[n] = total


@kernel(REORDERED)
def toeplitz_upper_half(
    a: NDArray[np.float64],
    band: NDArray[np.float64],
    rows: NDArray[np.float64],
    out: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Entries `start` to `stop` - 1 of the product, by Trench's recursion. O(p) an entry.

    `a` is the predictor over its deviation. `band` holds the last row of P from its diagonal on.
    """
    n, size = rows.shape[1], a.size
    for i in range(start, stop):
        width = min(size, n - i)
        if i < size:
            ahead = a[i:]
            for k in range(ahead.size):
                band[k] += ahead[0] * ahead[k]
        if n - i < size:
            for k in range(width):
                band[k] -= a[width] * a[width - k]
        for row in range(rows.shape[0]):
            values = rows[row, i:]
            total = -0.5 * band[0] * values[0]
            for k in range(width):
                total += band[k] * values[k]
            out[row, i] = total


@kernel(FUSED)
def state_upper_half(
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    weights: NDArray[np.float64],
    square: NDArray[np.float64],
    carried: NDArray[np.float64],
    rows: NDArray[np.float64],
    out: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Entries `stop` - 1 down to `start` of the product, for a filter laid out as in `kalman`.

    `square` is the smoother's N (de Jong and Penzer, 1998), and `carried` what the later samples of
    each row contribute. Both start at zero. Needs a row of `gains` for every sample. O(d³) a sample.
    """
    d = gains.shape[1]
    loop, moved = np.empty((d, d)), np.empty((d, d))
    entering, then = np.empty(d), np.empty(d)
    for t in range(stop - 1, start - 1, -1):
        gain, diagonal = gains[t], weights[t]
        for i in range(d):
            for j in range(d):
                loop[i, j] = transitions[i, j, kinds[t]]
                diagonal += gain[i] * square[i, j] * gain[j]
            loop[i, 0] -= gain[i]
        for i in range(d):
            entering[i] = weights[t] if i == 0 else 0.0
            for j in range(d):
                value = 0.0
                for k in range(d):
                    value += loop[k, i] * square[k, j]
                moved[i, j] = value
                entering[i] -= value * gain[j]
        for row in range(rows.shape[0]):
            total = 0.5 * diagonal * rows[row, t]
            for i in range(d):
                total -= gain[i] * carried[row, i]
                then[i] = entering[i] * rows[row, t]
                for j in range(d):
                    then[i] += loop[j, i] * carried[row, j]
            for i in range(d):
                carried[row, i] = then[i]
            out[row, t] = total
        for i in range(d):
            for j in range(i + 1):
                value = 0.0
                for k in range(d):
                    value += moved[i, k] * loop[k, j]
                square[i, j] = square[j, i] = value
        square[0, 0] += weights[t]
