"""Noise that is not Gaussian, on the two sides of a change of covariance."""

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats
from ..._engine.ranks import lattice_spacing, sample_of
from ..._engine.residuals import are_gaussian, moments_of

# A shorter side may be one outlier and its neighbours, so it is not given a scale of its own.
SHORTEST_SIDE = 25
# So many samples show whether a side comes in steps.
_PROBES = 512
# Deviations are cut off at this many times their median, which is 4 deviations of a Gaussian.
_REACH = 6.0


def evened(values: Floats, index: int) -> Floats:
    """Each side over its own root mean square."""
    even = np.array(values)
    for side in (even[:index], even[index:]):
        side /= np.sqrt(np.einsum("t,t", side, side) / side.size) or 1.0
    return even


def are_gaussian_on_each_side(errors: Floats, values: Floats, index: int) -> bool:
    """A side that is constant is no kind of noise, and is left out."""
    sides = slice(index), slice(index, None)
    noisy = [side for side in sides if np.ptp(values[side][:SHORTEST_SIDE]) or np.ptp(values[side])]
    if noisy and all(lattice_spacing(values[side][:_PROBES]) for side in noisy):
        return False
    if min(index, errors.size - index) < SHORTEST_SIDE:
        return bool(are_gaussian(moments_of(errors[None]))[0])
    if len(noisy) == 2:
        even = evened(errors, index)
    elif noisy:
        rest = errors[noisy[0]][1:]
        even = (rest - rest.mean()) / (rest.std() or 1.0)
    else:
        return True
    return bool(are_gaussian(moments_of(even[None]))[0])


def without_outliers(series: Series, index: int) -> Series:
    """Each side cut off on its own scale."""
    values = np.array(series.values)
    floor = _REACH * lattice_spacing(sample_of(series))
    for side in (values[:index], values[index:]):
        middle = np.median(side)
        if reach := max(_REACH * float(np.median(abs(side - middle))), floor):
            np.clip(side, middle - reach, middle + reach, out=side)
    return series.holding(values)
