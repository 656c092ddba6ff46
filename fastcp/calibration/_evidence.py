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
from ..noise._fits.base import Fit, Fitter

# Below this deviance the three statistics agree, and their ratios are rounding error.
_NEGLIGIBLE = 1e-4


def discount(fitter: Fitter, null: Fit, changed: Fit, index: int) -> tuple[float, float]:
    """Wald's z-score under `changed`, and the factor that puts it on the scale of known noise."""
    n, wald = fitter.series.n, fitter.z(changed.model, index)
    if wald * wald < _NEGLIGIBLE:
        return wald, 1.0
    if changed.size == 0:
        return wald, _student_score(wald, n, n - 1 - fitter.mean.free) / abs(wald)
    score = fitter.z(null.model, index)
    return wald, float(ratio_discount(n, wald, score, null.deviance - changed.deviance))


def ratio_discount(n: int, wald: Any, score: Any, ratio: Any) -> Floats:
    """The factor, from the z-scores under the two fits and the gap between their deviances."""
    square = np.maximum(wald * wald, _NEGLIGIBLE)
    ratio = np.minimum(np.maximum(ratio, _NEGLIGIBLE), square)
    gap = np.maximum(np.log(square / np.maximum(score * score, _NEGLIGIBLE)), 0.0) / ratio
    return np.sqrt(ratio / (1.0 + _bartlett_slope(n) * gap) / square)


def _bartlett_slope(n: int) -> float:
    """Fitted to simulations of AR noise: in short series the order and the level are loose too."""
    return 1.5 + 4.6 / (1.0 + (n / 330.0) ** 2)


def _student_score(wald: float, n: int, freedom: int) -> float:
    """With only the scale fitted, the z-score is exactly Student's."""
    tail = special.stdtr(freedom, -abs(wald) * math.sqrt(freedom / n))
    if tail < 1e-300:
        return math.sqrt(freedom * math.log1p(wald * wald / n))
    return float(-special.ndtri(tail))
