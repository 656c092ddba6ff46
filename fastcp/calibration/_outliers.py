"""The chance that one wild innovation made a change, in a series whose other ones look Gaussian.

A short series cannot rule out heavy tails. That matters little to a change which many samples carry,
but a spike is one innovation, and so is a sharp step in strongly correlated noise.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from .._core.types import Floats
from .._design.shapes.shape import Candidate
from ..noise._process import Process
from ..precision._innovations import innovations

# From this length on, tails that are heavy enough to matter fail the check of normality.
LONGEST_IN_DOUBT = 1000
# A larger p-value raises no alarm, whatever the tails.
WORTH_DOUBTING = 0.2
# One innovation carries a change if it has this share of the score's variance.
_LEVERAGE = 0.25
# Student's laws that are held to be as likely as the Gaussian, which the last stands for.
_FREEDOMS = np.array([3.0, 5.0, 8.0, 1e4])[:, None]
_SCALE_ROUNDS = 4
# The change has taken the wildest innovations, so the rest look tamer than they are. In simulations of
# Student's t(3), this factor makes up for that.
_SELECTION = 3.0
# The rest of a score is picked from many places, and so reaches about this square by itself.
_REST = 6.0
# A lone spike is also held against noise in which one sample of so many is an outlier, of this
# deviation. Such noise shows just one in 37% of series of 100 samples, and in under 5% from 450 on.
_OUTLIER_SPACING, _OUTLIER_DEVIATION = 100.0, 9.0


def rests_on_one(leverage: Any, n: int) -> Any:
    return (leverage > _LEVERAGE) & (n <= LONGEST_IN_DOUBT)


def outlier_pvalue(best: Candidate, residuals: Floats, process: Process) -> float:
    """The chance that heavy tails alone made a change, which leaves these `residuals`."""
    n = residuals.size
    errors, logs = innovations(process.precision, residuals[None])
    leverage = best.size_se**2 * math.exp(-logs[min(best.change.start, logs.size - 1)])
    edges = 1 + (best.change.width > 1 and 0 < best.change.start < best.change.stop < n)
    least = _heavy_tail_pvalue(errors[0], best.z, leverage, edges) if rests_on_one(leverage, n) else 0.0
    return max(least, _lone_spike_pvalue(best.z, n)) if best.change.width in (1, n - 1) else least


def _heavy_tail_pvalue(errors: Floats, z: float, leverage: float, edges: int) -> float:
    """Averaged over the tails that the standardised `errors` allow. Each edge has that `leverage`."""
    squares = np.square(errors)
    scales = np.ones(_FREEDOMS.shape)
    for _ in range(_SCALE_ROUNDS):
        weighted = (_FREEDOMS + 1) * squares / (_FREEDOMS + squares / scales)
        scales = np.maximum(weighted.mean(axis=1, keepdims=True), 1e-12)
    constants = -special.betaln(0.5, _FREEDOMS / 2) - 0.5 * np.log(_FREEDOMS * scales)
    logs = (constants - (_FREEDOMS + 1) / 2 * np.log1p(squares / (_FREEDOMS * scales))).sum(axis=1)
    share = min(leverage, 1.0 / edges)
    needed = math.sqrt(max(z * z - _REST * (1.0 - edges * share), 1.0) / share) / np.sqrt(scales)
    # Any other edge takes the largest innovation that it can find.
    needed -= (edges - 1) * special.stdtrit(_FREEDOMS, 1.0 - 0.5 / errors.size)
    chances = -np.expm1(-2.0 * errors.size * special.stdtr(_FREEDOMS, -needed))
    return min(_SELECTION * float(special.softmax(logs)[:-1] @ chances[:-1, 0]), WORTH_DOUBTING)


def _lone_spike_pvalue(z: float, n: int) -> float:
    expected = max(n / _OUTLIER_SPACING, 1.0)
    return expected * math.exp(-expected) * 2.0 * float(special.ndtr(-abs(z) / _OUTLIER_DEVIATION))
