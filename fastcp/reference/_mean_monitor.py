"""The likelihood ratio of a step at every past time, for each length of a stream."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def mean_monitor_scores(
    x: ArrayLike, covariance: ArrayLike, baseline: float | None = None, first: int = 0
) -> NDArray[np.float64]:
    """``z[t, s]``: the z-score of a step that starts at s, given the samples up to t. O(n⁴).

    `covariance` is the noise's autocovariance at lags 0 to n - 1. NaN in `x` is a gap. Without a
    `baseline` the level is free. Steps start at `first` or later, and other entries are NaN.
    """
    values, lags = np.asarray(x, float), np.asarray(covariance, float)
    scores = np.full((values.size, values.size), np.nan)
    for t in range(first, values.size):
        seen = np.flatnonzero(np.isfinite(values[: t + 1]))
        if not seen.size or seen[-1] != t:
            continue
        weights = np.linalg.inv(lags[abs(seen[:, None] - seen)])
        starts = seen[seen >= first]
        if baseline is None:
            pull = weights.sum(axis=1)
            weights = weights - np.outer(pull, pull) / pull.sum()
            starts = starts[starts > seen[0]]
        for start in starts:
            step = 1.0 * (seen >= start)
            deviations = values[seen] - (baseline or 0.0)
            scores[t, start] = step @ weights @ deviations / np.sqrt(step @ weights @ step)
    return scores
