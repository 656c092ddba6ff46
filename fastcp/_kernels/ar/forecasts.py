"""AR noise carried across the gaps of a grid. O(p) a sample, and O(p²) within p of a gap."""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

Floats = NDArray[np.float64]


@kernel(FUSED)
def forecast_across(rows: Floats, predictors: Floats, errors: Floats) -> NDArray[np.int64]:
    """Replace each NaN by its forecast, and write the others' innovations at a common variance.

    `errors` gets zero at the gaps and in the first p places. Returns how many others each row has.
    """
    counts = np.zeros(rows.shape[0], np.int64)
    for row in range(rows.shape[0]):
        x, a, out, p = rows[row], predictors[row], errors[row], predictors.shape[1] - 1
        while p and a[p] == 0.0:
            p -= 1
        # The means and covariances of the last p samples, the latest first.
        means, covariances, pulled, unsure = np.zeros(p + 1), np.zeros((p + 1, p + 1)), np.empty(p), 0
        for t in range(x.size):
            forecast, variance, seen = 0.0, 1.0, x[t] == x[t]
            for i in range(p):
                forecast -= a[i + 1] * means[i]
            error = x[t] - forecast if seen else 0.0
            if unsure or not seen:
                for i in range(p):
                    pulled[i] = 0.0
                    for j in range(p):
                        pulled[i] -= covariances[i, j] * a[j + 1]
                    variance -= a[i + 1] * pulled[i]
                weight = 1.0 / variance if seen else 0.0
                for i in range(p - 1, -1, -1):
                    means[i] += pulled[i] * weight * error
                    for j in range(p):
                        covariances[i + 1, j + 1] = covariances[i, j] - pulled[i] * pulled[j] * weight
                for i in range(p):
                    covariances[0, i + 1] = covariances[i + 1, 0] = 0.0 if seen else pulled[i]
                covariances[0, 0], unsure = (0.0, unsure - 1) if seen else (variance, p)
                error /= math.sqrt(variance)
            for i in range(p, 0, -1):
                means[i] = means[i - 1]
            means[0] = x[t] = x[t] if seen else forecast
            out[t] = error if t >= p else 0.0
            counts[row] += seen and t >= p
    return counts
