"""The criterion by which `segment` chooses its changes, by dense algebra and exhaustive search."""

from itertools import combinations, pairwise, product

import numpy as np
from numpy.typing import ArrayLike


def line_deviance(x: ArrayLike, covariance: np.ndarray, edges: ArrayLike, sloped: ArrayLike) -> float:
    """``rᵀΣ⁻¹r`` for the best fit that has a level between the `edges`, or a line where `sloped`."""
    t = np.arange(len(covariance))
    columns = []
    for (start, stop), slopes in zip(pairwise(np.asarray(edges)), np.asarray(sloped), strict=True):
        inside = (start <= t) & (t < stop)
        columns += [inside, inside * (t - start)] if slopes else [inside]
    factor = np.linalg.cholesky(covariance)
    design = np.linalg.solve(factor, np.column_stack(columns).astype(float))
    target = np.linalg.solve(factor, np.asarray(x, float))
    left = target - design @ np.linalg.lstsq(design, target)[0]
    return float(left @ left)


def cheapest_partition(
    x: ArrayLike, covariance: np.ndarray, places: ArrayLike, change: float, slope: float
) -> tuple[float, list[int]]:
    """The least deviance plus these prices of each change and slope, and its changes among `places`."""
    candidates, fits = np.asarray(places).tolist(), []
    for count in range(len(candidates) + 1):
        for chosen in combinations(candidates, count):
            for sloped in product((False, True), repeat=count + 1):
                deviance = line_deviance(x, covariance, [0, *chosen, len(covariance)], sloped)
                fits.append((deviance + change * count + slope * sum(sloped), list(chosen)))
    return min(fits)
