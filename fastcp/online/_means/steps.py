"""Plain changes of level among training samples."""

import math
from itertools import pairwise

import numpy as np

from ..._core.types import Floats
from ..._engine.marginal.ranks import normal_scores
from ..._engine.residuals import tamed
from ..._kernels.streams.filters import burg

_MOST_STEPS, _SHORTEST, _ORDER = 6, 16, 4
# A step is plain if it saves this much deviance. Gaussian noise all but never gives that.
_PLAIN = 35.0


def without_steps(x: Floats) -> tuple[Floats, int]:
    """`x` moved to its last level, and where that level starts."""
    seen = np.flatnonzero(x == x)
    if seen.size < 2 * _SHORTEST:
        return x, 0
    values = tamed(x[seen])
    left = values - values.mean()
    gain, squares = _best_split(left, 0, left.size)[0], float(left @ left)
    # A quick look, at the variance of long sums that the correlation of neighbours implies.
    phi = max((float(left[1:] @ left[:-1]) - gain) / max(squares - gain, 1e-300), 0.0)
    if gain * left.size * (1.0 - phi) <= 0.2 * _PLAIN * (squares - gain) * (1.0 + phi):
        return x, 0
    edges = _edges(left)
    if len(edges) > 2:  # a burst can pass for a step, but not in ranks too
        scores = normal_scores(values)
        if _deviance(_levelled(scores, edges)) + 0.5 * _PLAIN < _deviance(scores):
            steps = values - _levelled(values, edges)
            moved = x.copy()
            moved[seen] -= steps - steps[-1]
            return moved, int(seen[edges[-2]])
    return x, 0


def _edges(values: Floats) -> list[int]:
    """By binary segmentation, with as many steps as pay in AR noise."""
    left, edges = values, [0, values.size]
    best, chosen = _deviance(values), edges
    for count in range(1, _MOST_STEPS + 1):
        gain, place = max(_best_split(left, *pair) for pair in pairwise(edges))
        if gain <= 1e-20 * values.size:
            break
        edges = sorted([*edges, place])
        left = _levelled(values, edges)
        if (criterion := _deviance(left) + _PLAIN * count) < best:
            best, chosen = criterion, edges
    return chosen


def _levelled(values: Floats, edges: list[int]) -> Floats:
    return values - np.repeat(np.add.reduceat(values, edges[:-1]) / np.diff(edges), np.diff(edges))


def _best_split(left: Floats, start: int, stop: int) -> tuple[float, int]:
    n = stop - start
    if n < 2 * _SHORTEST:
        return 0.0, start
    counts = np.arange(_SHORTEST, n - _SHORTEST + 1.0)
    gains = left[start:stop].cumsum()[_SHORTEST - 1 : n - _SHORTEST] ** 2 * n / (counts * (n - counts))
    return float(gains.max()), start + _SHORTEST + int(gains.argmax())


def _deviance(left: Floats) -> float:
    errors = burg(left, 1, _ORDER)[1][_ORDER:]
    return left.size * math.log(float(errors @ errors) + 1e-20)
