"""Whether the level of a training stream drifts, and how fast a monitor should follow it."""

import math

import numpy as np

from ..._core.types import Floats
from ..._engine.residuals import tamed
from ..._kernels.streams.background import followed
from ..._kernels.streams.filters import burg
from .noise import HIGHEST_LEARNT

# Memories from 256 samples to 8. The autoregression covers shorter ones.
_SHARES = 2.0 ** -np.arange(8, 2, -1)
# In deviance. Noise with a short memory saves this much once or twice in a hundred times.
_PRICE = 4.0
# In root mean squares of what is left.
_PULL = 3.0
_FEWEST, _LATEST = 100, 2**14


def following(x: Floats) -> tuple[float, float]:
    """The share and the pull of `streams.background.follow` that predict `x` best. 0 is no drift."""
    x = x[-_LATEST:].copy()
    if np.count_nonzero(seen := x == x) < _FEWEST:
        return 0.0, 0.0
    x[seen] = tamed(x[seen])
    best, least = (0.0, 0.0), _criterion(x) - _PRICE
    for share in _SHARES.tolist():
        left = followed(x, share, math.inf)
        if (criterion := _criterion(left)) < least:
            best, least = (share, _PULL * math.sqrt(np.square(left[seen]).mean())), criterion
        elif criterion > least + 3 * _PRICE:  # faster ones are worse still
            break
    return best


def _criterion(x: Floats) -> float:
    """The BIC of the best autoregression."""
    seen = x[x == x]
    phi, _ = burg(x - seen.mean(), 0, HIGHEST_LEARNT)
    # Gaps are closed up, so that every order is judged on the same samples.
    errors = np.convolve(seen - seen.mean(), np.append(1.0, -phi))[HIGHEST_LEARNT : seen.size]
    return errors.size * math.log(max(float(errors @ errors), 1e-300)) + phi.size * math.log(seen.size)
