"""Noise that is not Gaussian, on the two sides of a change of covariance."""

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._engine.marginal.ranks import lattice_spacing, sample_of
from ..._engine.residuals import are_gaussian, moments_of
from ..._kernels.runtime.jit import read_only
from ..._kernels.scans import splits

# A shorter side may be one outlier and its neighbours, so it is not given a scale of its own.
_SHORTEST_SIDE = 25
# So many samples show whether a side comes in steps.
_PROBES = 512
# Deviations are cut off at this many times their median, which is 4 deviations of a Gaussian.
_REACH = 6.0


def evened(rows: Floats, indices: Integers) -> Floats:
    """Each side over its own root mean square."""
    return splits.evened(read_only(rows), indices)


def have_two_sides(n: int, indices: Integers) -> np.ndarray:
    return np.minimum(indices, n - indices) >= _SHORTEST_SIDE


def are_gaussian_on_each_side(errors: Floats, values: Floats, indices: Integers) -> np.ndarray:
    """For each row of `values`, whose innovations are `errors`."""
    two_sided = have_two_sides(errors.shape[1], indices)
    even = evened(errors, indices)
    even[~two_sided] = errors[~two_sided]
    gaussian = are_gaussian(moments_of(even))
    for row in np.flatnonzero(_may_have_ties(values)):
        sides = slice(indices[row]), slice(indices[row], None)
        own = values[row]
        noisy = [side for side in sides if np.ptp(own[side][:_SHORTEST_SIDE]) or np.ptp(own[side])]
        if noisy and all(lattice_spacing(own[side][:_PROBES]) for side in noisy):
            gaussian[row] = False
        elif two_sided[row] and len(noisy) < 2:  # a constant side is no kind of noise, and is left out
            gaussian[row] = all(_is_gaussian(errors[row, side][1:]) for side in noisy)
    return gaussian


def _may_have_ties(values: Floats) -> np.ndarray:
    """A single row is looked at sooner than sorted."""
    if len(values) == 1:
        return np.ones(1, bool)
    ordered = np.sort(values)
    return (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)


def _is_gaussian(errors: Floats) -> bool:
    standardised = (errors - errors.mean()) / (errors.std() or 1.0)
    return bool(are_gaussian(moments_of(standardised[None]))[0])


def without_outliers(series: Series, index: int) -> Series:
    """Each side cut off on its own scale."""
    values = np.array(series.values)
    floor = _REACH * lattice_spacing(sample_of(series))
    for side in (values[:index], values[index:]):
        middle = np.median(side)
        if reach := max(_REACH * float(np.median(abs(side - middle))), floor):
            np.clip(side, middle - reach, middle + reach, out=side)
    return series.holding(values)
