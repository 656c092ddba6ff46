"""What a change is worth against the best fit without it, in which the noise is fitted anew."""

import numpy as np
from numpy.typing import NDArray

from ..ar.arma import fit_with_theta
from ..runtime.jit import kernel
from .piecewise import less_lines
from .piecewise_scan import fit_lines

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@kernel()
def likelihood_ratios(
    values: Floats,
    weighted: Floats,
    table: Floats,
    runs: Integers,
    times: Floats,
    edges: Integers,
    kinds: Integers,
    weight: float,
    fit_weights: Floats,
    theta: float,
    family: Floats,
    numbers: Integers,
) -> Floats:
    """For the changes of these `numbers`. The rest is as in `fit_lines` and `fit_with_theta`."""
    deviances, left = np.empty(numbers.size + 1), np.empty(values.size)
    for i in range(deviances.size):
        gone = numbers[i - 1] + 1 if i else edges.size
        fewer, their = edges[: edges.size - min(i, 1)].copy(), kinds[: edges.size - min(i, 1)].copy()
        for j in range(gone, fewer.size):
            fewer[j], their[j] = edges[j + 1], kinds[j + 1]
        solution = fit_lines(weighted, table, runs, times, fewer, their, weight)[1]
        less_lines(values, times, fewer, solution, left)
        deviances[i] = fit_with_theta(left, fit_weights, theta, family)[1]
    for i in range(1, deviances.size):
        deviances[i] -= deviances[0]
    return deviances[1:]
