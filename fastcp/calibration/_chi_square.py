"""The law of the maximum of a chi-square process, such as the likelihood ratios of all splits.

On the right clock it is the squared length of an Ornstein-Uhlenbeck process, whose correlation is
``exp(-time / 2)``. That first passes a level at a rate which is a root of Kummer's function (DeLong,
1981). Siegmund's (1985) overshoot factor allows for the steps between candidates.
"""

import functools

import numpy as np
from scipy import special

from .._core.types import Floats
from ._law import NullLaw, from_log_pvalues

_LEVELS = np.concatenate([np.linspace(0.1, 8.0, 80), np.geomspace(8.25, 37.0, 30)]) ** 2
_STRETCHES = 32


def chi_square_law(freedom: int, clock: Floats, steps: Floats) -> NullLaw:
    """`clock` is the time at some candidates, first and last included, and `steps` that to the next."""
    overshoots = overshoot(np.sqrt(np.outer(_LEVELS, steps)))
    duration = (overshoots[:, 1:] + overshoots[:, :-1]) @ np.diff(clock) / 2.0
    rates, log_below = _passage(freedom)
    # Starting just under the level adds as much as starting above it, given the time to cross.
    edge = -np.expm1(-_LEVELS * duration / 4.0) * overshoots[:, [0, -1]].mean(axis=1)
    return from_log_pvalues(_LEVELS, np.log(-np.expm1((1.0 + edge) * log_below - rates * duration)))


def split_clock(n: int, first: int, last: int, both_sides: bool) -> tuple[Floats, Floats]:
    """The `clock` and `steps` of splits whose later side, or both sides, are fitted."""
    if not both_sides:
        later = np.geomspace(n - first, n - last, _STRETCHES)
        return -np.log(later), 1.0 / later
    clock = np.linspace(special.logit(first / n), special.logit(last / n), _STRETCHES)
    return clock, 1.0 / (n * special.expit(clock) * special.expit(-clock))


def overshoot(x: Floats) -> Floats:
    """Siegmund's overshoot function, in the form of Siegmund and Yakir (2007)."""
    half = x / 2.0
    below = special.ndtr(half)
    return (below - 0.5) / half / (half * below + np.exp(-half * half / 2.0) / np.sqrt(2.0 * np.pi))


@functools.cache
def _passage(freedom: int) -> tuple[Floats, Floats]:
    """At each level, the rate of first passage and the log of the chance to start below it."""
    shape, half = freedom / 2.0, _LEVELS / 2.0
    low, high = np.full(half.size, -30.0), np.zeros(half.size)
    for _ in range(20):
        middle = (low + high) / 2.0
        early = special.hyp1f1(-np.exp(middle), shape, np.minimum(half, 50.0)) > 0.0
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    far = np.exp((shape - 1.0) * np.log(half) - half - special.gammaln(shape)) * (half - shape)
    rates = np.where(half < shape, shape / half, np.where(low > -25.0, np.exp(low), far))
    return rates, np.log1p(-np.minimum(special.chdtrc(freedom, _LEVELS), 1.0 - 1e-16))
