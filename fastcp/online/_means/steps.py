"""Plain changes of level among training samples."""

import numpy as np

from ..._core.types import Floats
from ..._engine.residuals import tamed
from ...offline._segment import segment

_SHORTEST, _SURE = 16, 1e-5
# A step that is sure saves about this much deviance.
_PLAIN = 35.0


def without_steps(x: Floats) -> tuple[Floats, int]:
    """`x` moved to its last level, and where that level starts."""
    seen = np.flatnonzero(x == x)
    if seen.size < 2 * _SHORTEST:
        return x, 0
    values = tamed(x[seen])
    left = values - values.mean()
    gain, squares = _best_gain(left), float(left @ left)
    # A quick look, at the variance of long sums that the correlation of neighbours implies.
    phi = max((float(left[1:] @ left[:-1]) - gain) / max(squares - gain, 1e-300), 0.0)
    if gain * left.size * (1.0 - phi) <= 0.2 * _PLAIN * (squares - gain) * (1.0 + phi):
        return x, 0
    found = segment(
        values, alpha=_SURE, min_size=_SHORTEST, trend="none", period="none", drift=True, scale="linear"
    )
    if not found.indices.size:
        return x, 0
    moved = x.copy()
    moved[seen] -= found.fitted - found.fitted[-1]
    return moved, int(seen[found.indices[-1]])


def _best_gain(left: Floats) -> float:
    n = left.size
    counts = np.arange(_SHORTEST, n - _SHORTEST + 1.0)
    return float((left.cumsum()[_SHORTEST - 1 : n - _SHORTEST] ** 2 * n / (counts * (n - counts))).max())
