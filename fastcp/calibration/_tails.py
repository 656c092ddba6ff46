"""What a z-score is worth when the innovations are not Gaussian, such as counts with many ties.

A score is a weighted sum of the innovations. Were those drawn from their own empirical law, its tail
would follow from their cumulant generating function: the root of twice its Legendre transform is very
nearly normal (Daniels, 1954). That is resampling, without the draws.
"""

import math

import numpy as np

from .._core.types import Floats

# Tilts, in units of one over the deviation. The last puts all weight on the most extreme value.
_TILTS = np.geomspace(1e-5, 60.0, 160)
# The innovations are rounded to this many values.
_VALUES = 256
# A lattice counts if no two values are nearer than this many deviations.
_FINEST_LATTICE = 0.1
# Sums of about this many samples and more each have a lattice of their own, so a scan blurs it.
_BLURRED = 60.0


class EmpiricalTails:
    """Of `errors`, which come from data whose values lie `spacing` apart, in the errors' units."""

    def __init__(self, errors: Floats, spacing: float) -> None:
        centred = errors - errors.mean()
        deviation = float(centred.std()) or 1.0
        centred /= deviation
        self._spacing = spacing / deviation if spacing > _FINEST_LATTICE * deviation else 0.0
        codes = ((centred - centred.min()) * ((_VALUES - 1) / (np.ptp(centred) or 1.0))).astype(np.intp)
        counts = np.bincount(codes)
        values = np.bincount(codes, centred)[counts > 0] / counts[counts > 0]
        self._tilts = np.concatenate([-_TILTS[::-1], [0.0], _TILTS])
        exponents = self._tilts[:, None] * values
        top = exponents.max(axis=1, keepdims=True)
        weights = np.exp(exponents - top) * (counts[counts > 0] / errors.size)
        totals = weights.sum(axis=1)
        self._means = weights @ values / totals
        rates = np.maximum(self._tilts * self._means - top[:, 0] - np.log(totals), 0.0)
        self._roots = np.sign(self._tilts) * np.sqrt(rates)

    def curve(self, contrast: Floats) -> tuple[Floats, Floats]:
        """Increasing z-scores of a contrast on the innovations, and the normal score of each.

        Its positive weights count as so many equal ones, and so do its negative weights.
        """
        squares = np.square(contrast) / float(contrast @ contrast)
        groups = []
        for sign in (1.0, -1.0):
            own = squares[sign * contrast > 0]
            if (share := float(own.sum())) > 1e-9:
                weight = math.sqrt(float(own @ own) / share)
                groups.append((sign * weight, share / weight**2))
        largest = max(abs(weight) for weight, _ in groups)
        scores, rates = np.zeros((2, self._tilts.size))
        for weight, count in groups:
            tilts = self._tilts * (weight / largest)
            scores += count * weight * np.interp(tilts, self._tilts, self._means)
            rates += count * np.interp(tilts, self._tilts, self._roots) ** 2
        signs = np.sign(self._tilts)
        # On a lattice, the tail from a value on begins half a step before it.
        step = self._spacing * largest / (1.0 + (_BLURRED * largest**2) ** -2)
        return scores + signs * 0.5 * step, signs * np.sqrt(2.0 * rates)

    def normal_score(self, contrast: Floats, z: float) -> float:
        """It is never taken to be further out than `z` itself."""
        return math.copysign(min(abs(float(np.interp(z, *self.curve(contrast)))), abs(z)), z)

    def handicap(self, contrast: Floats, needed: float, sign: float) -> float:
        """How much further than `needed` a z-score must go on its wilder side to be worth that."""
        scores, normal = self.curve(contrast)
        extra = 0.0
        for side in (sign,) if sign else (1.0, -1.0):
            reached = side * float(np.interp(side * needed, normal, scores))
            # Where no score can be worth as much, the largest must lose by what it lacks.
            lacking = max(needed - float((side * normal).max()), 0.0)
            extra = max(extra, reached - needed + 2.0 * lacking)
        return extra
