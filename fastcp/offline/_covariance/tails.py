"""Noise that is not Gaussian, on the two sides of a change of covariance."""

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats
from ..._engine.ranks import lattice_spacing, sample_of
from ..._engine.residuals import are_gaussian, moments_of

# A shorter side may be one outlier and its neighbours, so it is not given a scale of its own.
_SHORTEST_SIDE = 25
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
    if min(index, errors.size - index) < _SHORTEST_SIDE:
        return bool(are_gaussian(moments_of(errors[None]))[0])
    for own, other in (slice(index), slice(index, None)), (slice(index, None), slice(index)):
        if not np.ptp(values[own][:_SHORTEST_SIDE]) and not np.ptp(values[own]):
            rest = errors[other][1:] - errors[other][1:].mean()
            return bool(are_gaussian(moments_of(rest[None] / (rest.std() or 1.0)))[0])
    return bool(are_gaussian(moments_of(evened(errors, index)[None]))[0])


def without_outliers(series: Series, index: int) -> Series:
    """Each side cut off on its own scale."""
    values = np.array(series.values)
    floor = _REACH * lattice_spacing(sample_of(series))
    for side in (values[:index], values[index:]):
        middle = np.median(side)
        if reach := max(_REACH * float(np.median(abs(side - middle))), floor):
            np.clip(side, middle - reach, middle + reach, out=side)
    return series.holding(values)
