"""The threshold at which a scan over all past change times rings once in so many samples."""

import numpy as np
from scipy import special

from .._core.types import Floats
from ._chi_square import overshoot

# Ages past the first few are summed in blocks that grow by this factor.
_SINGLE_AGES, _GROWTH, _BLOCKS = 24, 1.4, 40
# The formula takes the moves of a step's two ends as independent, and so counts too many alarms: in
# simulations of AR(1) noise by exp(0.85 phi), for phi within these bounds.
_OVERCOUNT, _CORRECTED = 0.85, (-0.25, 0.95)
_STREAMS_AT_ONCE = 1024


def stream_thresholds(steps: Floats, arl: float | Floats) -> Floats:
    """For two sides. ``steps[s, j]`` is the innovation of a unit step of age j, the last for ever."""
    phi = np.clip(1.0 - steps[:, -1], *_CORRECTED)
    runs = np.maximum(arl * np.exp(-_OVERCOUNT * phi), 2.0)
    parts = [slice(low, low + _STREAMS_AT_ONCE) for low in range(0, len(steps), _STREAMS_AT_ONCE)]
    return np.concatenate([_solve(steps[part], runs[part, None]) for part in parts])


def _solve(steps: Floats, arl: Floats) -> Floats:
    """Each age adds its chance of being the first and the best to pass (Siegmund and Venkatraman, 1995).

    That depends on how fast its z decorrelates, as either end of the step moves by one sample.
    """
    steps = np.pad(steps, ((0, 0), (0, _SINGLE_AGES)), "edge")
    count, last = steps.shape[1], steps[:, -1:] ** 2
    edges = count * _GROWTH ** np.arange(_BLOCKS + 1)
    beyond = np.sqrt(edges[1:] * edges[:-1]) - count
    squares, products = np.cumsum(steps**2, axis=1), np.cumsum(steps[:, 1:] * steps[:, :-1], axis=1)
    norms = np.hstack([squares[:, :-1], squares[:, -1:] + last * beyond])
    growth = np.hstack([steps[:, 1:] ** 2, last + 0.0 * beyond])
    shared = np.hstack([products, products[:, -1:] + last * (beyond + 1.0)])
    by_start = 1.0 - shared / np.sqrt(norms * (norms + growth))
    by_end = 1.0 - np.sqrt(1.0 - np.hstack([steps[:, :-1] ** 2, last + 0.0 * beyond]) / norms)
    widths = np.append(np.ones(count - 1), np.diff(edges)) * (
        np.append(np.arange(count - 1), edges[:-1]) < arl
    )
    level = np.sqrt(2.0 * np.log(arl))
    for _ in range(5):
        first = _leading(level**2 * by_end)
        first[:, 0] = 1.0
        peaks = (first * _leading(level**2 * by_start) * widths).sum(axis=1, keepdims=True)
        level = -special.ndtri(np.minimum(0.5 / arl / peaks, 0.1))
    return level[:, 0]


def _leading(drift: Floats) -> Floats:
    """The share of high values that start a cluster, in a Gaussian random walk with this `drift`."""
    return drift * overshoot(np.sqrt(2.0 * np.maximum(drift, 1e-24)))
