"""The likelihood ratio of a break within each window of a stream."""

import numpy as np
from numpy.typing import NDArray

from ..elementary import logarithms
from ..runtime.jit import FUSED, kernel

# A constant stretch counts as noise with this share of the window's variance.
_QUIETEST = 1e-12


@kernel(FUSED)
def _running_squares(
    whitener: NDArray[np.float64],
    response: NDArray[np.float64],
    window: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    """The whitened sum of squares of the first 1, 2, ... points, about their own best level."""
    out[:] = 0.0
    for j in range(window.size):
        value, taps, errors = window[j], whitener[j, j:], out[j:]
        for k in range(errors.size):
            errors[k] += taps[k] * value
    level = information = squares = 0.0
    for k in range(window.size):
        error, before = out[k] - response[k] * level, information
        information += response[k] ** 2
        if information > 0.0:
            level += response[k] * error / information
            squares += error * error * (before / information)
        else:
            squares += error * error
        out[k] = squares


@kernel(FUSED)
def scan_windows(
    whitener: NDArray[np.float64],
    response: NDArray[np.float64],
    log_determinants: NDArray[np.float64],
    values: NDArray[np.float64],
    stride: int,
    margin: int,
    statistics: NDArray[np.float64],
    peaks: NDArray[np.int64],
    start: int,
    stop: int,
) -> None:
    """The largest of twice the log-likelihood ratios, and its split, for windows `start` to `stop` - 1.

    Window i starts at ``values[i * stride]``, and each side has at least `margin` points and its own
    scale. A window times `whitener` gives its standardised innovations. `response` is those of a
    constant, or zeros for a known level of 0. ``log_determinants[k]`` is that of k + 1 points. O(n²) a
    window of n points.
    """
    n = response.size
    work = np.empty((5, n))
    window, squares, variances = work[0], work[1], work[2]
    early, late = work[3], work[4]
    for i in range(start, stop):
        floor = 0.0
        for side in range(2):  # a stationary Gaussian process is the same in reverse
            first, step = i * stride + side * (n - 1), 1 - 2 * side
            center = values[first] if response[0] != 0.0 else 0.0
            for k in range(n):
                window[k] = values[first + step * k] - center
            _running_squares(whitener, response, window, squares)
            if side == 0:
                floor = _QUIETEST * squares[n - 1] / n
            for k in range(n):
                variances[k] = max(squares[k] / (k + 1), floor, 1e-290)
            deviances = work[3 + side]
            logarithms(variances, deviances)
            for k in range(n):
                deviances[k] = (k + 1) * deviances[k] + log_determinants[k]
        statistics[i], peaks[i] = -np.inf, 0
        if floor > 0.0:
            for split in range(margin, n - margin + 1):
                score = early[n - 1] - early[split - 1] - late[n - split - 1]
                if score > statistics[i]:
                    statistics[i], peaks[i] = score, split
