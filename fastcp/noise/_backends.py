"""Which back end holds a model's covariance, for a given sampling."""

from typing import TYPE_CHECKING

import numpy as np

from .._core.limits import MAX_DENSE_SAMPLES, require_memory
from .._core.time.sampling import Sampling
from .._core.types import Floats
from .._kernels.toeplitz.covariances import band_distances, bandwidth
from ..precision._autoregressive import AutoregressivePrecision
from ..precision._banded import BandedPrecision, RegularBandedPrecision
from ..precision._base import Backend, QuadraticForm
from ..precision._covariance import BandCovariance, GappyCovariance, RegularCovariance
from ..precision._dense import DensePrecision
from ..precision._state_space import RegularStateSpacePrecision, StateSpacePrecision
from ..precision._toeplitz import ToeplitzPrecision

if TYPE_CHECKING:
    from ._model import NoiseModel

# On a full grid, the Toeplitz back end is faster than a larger state or a wider band.
_LARGEST_REGULAR_STATE = 12
_WIDEST_REGULAR_BAND = 256
_ENTRIES_AT_ONCE = 2**14


def factor(model: "NoiseModel", sampling: Sampling) -> Backend:
    require_support(model, sampling)
    n, step = sampling.n, sampling.step or 1.0
    if (own := model._own_precision(sampling)) is not None:
        return own
    system = model._system()
    if system is not None and system.dimension == 0:
        return AutoregressivePrecision(np.ones(1), system.nugget, n)
    if sampling.regular:
        if system is not None and system.dimension <= _LARGEST_REGULAR_STATE:
            return RegularStateSpacePrecision(system, sampling)
        lags = model._lags_within_reach(n, step)
        if model._compact and lags <= min(_WIDEST_REGULAR_BAND, n // 16):
            return RegularBandedPrecision(model._column(lags, step), n)
        return ToeplitzPrecision(model._column(n, step))
    if system is not None:
        return StateSpacePrecision(system, sampling)
    if model._compact and (n > MAX_DENSE_SAMPLES or 4 * _bandwidth(model, sampling) < n):
        return BandedPrecision(_band(model, sampling))
    return DensePrecision(dense_covariance(model, sampling))


def covariance_form(model: "NoiseModel", sampling: Sampling) -> QuadraticForm:
    require_support(model, sampling)
    if sampling.step is None:
        return BandCovariance(_band(model, sampling))
    lags = model._lags_within_reach(sampling.span, sampling.step)
    if sampling.slots is None:
        return RegularCovariance(model._column(lags, sampling.step), sampling.n)
    filled = int(np.minimum(np.diff(sampling.slots), lags).sum())
    require_memory(32 * filled, "filling these gaps", 'use method="glrt"')
    return GappyCovariance(model._column(lags, sampling.step), sampling.slots)


def require_support(model: "NoiseModel", sampling: Sampling) -> None:
    if sampling.step is None and model._whole_lags:
        raise ValueError(
            "AR, ARMA, Fractional and Autocovariance exist only at whole lags, but times are not on a "
            "regular grid; use a model in continuous time, such as Matern(0.5, ...) + White(...)"
        )


def dense_covariance(model: "NoiseModel", sampling: Sampling) -> Floats:
    n = sampling.n
    if n > MAX_DENSE_SAMPLES:
        raise ValueError(
            f"this model has no fast route with gaps or irregular times, and dense algebra is "
            f"limited to {MAX_DENSE_SAMPLES:,} samples; {n:,} would need {8 * n * n / 2**30:,.1f} GiB "
            "of memory. Use a taper, as in model.tapered(radius), or a half-integer Matern "
            "(nu of 0.5, 1.5 or 2.5)"
        )
    step, matrix = sampling.step or 1.0, np.empty((n, n))
    if sampling.slots is not None and sampling.span <= n * n:
        column = model._column(sampling.span, step)
        return column[abs(sampling.slots[:, None] - sampling.slots)]
    times, rows = sampling.times, max(_ENTRIES_AT_ONCE // n, 1)
    for start in range(0, n, rows):
        stop = min(start + rows, n)
        block = model._covariance(abs(times[start:stop, None] - times[:stop]), step)
        matrix[start:stop, :stop], matrix[:stop, start:stop] = block, block.T
    return matrix


def _bandwidth(model: "NoiseModel", sampling: Sampling) -> int:
    return bandwidth(sampling.times, model._reach(sampling.step or 1.0))


def _band(model: "NoiseModel", sampling: Sampling) -> Floats:
    """``band[t, k]``: the covariance of samples t and t + k. Entries past the end are arbitrary."""
    n, width = sampling.n, _bandwidth(model, sampling) + 1
    require_memory(8 * n * width, f"a band {width:,} samples wide", "use a shorter taper")
    step, column = sampling.step or 1.0, None
    if (
        sampling.step is not None
        and (lags := model._lags_within_reach(sampling.span, step)) <= n * width
    ):
        column = np.append(model._column(lags, step), 0.0)  # on a grid, few distances recur
    band, rows = np.empty((n, width)), max(_ENTRIES_AT_ONCE // width, 1)
    for start in range(0, n, rows):
        block = band[start : start + rows]
        band_distances(sampling.times[start:], block)
        if column is None:
            block[:] = model._covariance(block, step)
        else:
            block[:] = column.take((block / step + 0.5).astype(np.intp), mode="clip")
    return band
