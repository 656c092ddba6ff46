"""How much a z-score is worth when its noise was fitted to the same data.

The z-score under noise fitted with the change (Wald's) is too large, as the fit has taken the slowest
part of the noise for the change. The one under noise fitted without it is too small, as that fit has
taken the change for noise. The root of their likelihood ratio lies between, and is nearly normal.
What remains is a Bartlett factor, which grows with the gap between the two z-scores.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from .._core.types import Floats

# Below this deviance the three statistics agree, and their ratios are rounding error.
NEGLIGIBLE = 1e-4
# Noise alone all but never opens a wider gap, in logs, so the factor is not fitted beyond it.
_WIDEST_GAP = 2.5


def ratio_discount(n: Any, wald: Any, score: Any, ratio: Any) -> Floats:
    """The factor, from the z-scores under the two fits and the gap between their deviances."""
    square = np.maximum(wald * wald, NEGLIGIBLE)
    ratio = np.minimum(np.maximum(ratio, NEGLIGIBLE), square)
    gap = np.log(square / np.maximum(score * score, NEGLIGIBLE)).clip(0.0, _WIDEST_GAP) / ratio
    return np.sqrt(ratio / (1.0 + bartlett_slope(n) * gap) / square)


def bartlett_slope(n: Any) -> Any:
    """Fitted to simulations of AR noise: in short series the order and the level are loose too."""
    return 1.5 + 4.6 / (1.0 + (n / 330.0) ** 2)


def student_score(wald: float, n: int, freedom: int) -> float:
    """With only the scale fitted, the z-score is exactly Student's."""
    tail = special.stdtr(freedom, -abs(wald) * math.sqrt(freedom / n))
    if tail < 1e-300:
        return math.sqrt(freedom * math.log1p(wald * wald / n))
    return float(-special.ndtri(tail))
