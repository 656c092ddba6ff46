"""What the tests of covariance ask of a back end: innovations, and the upper half of the precision."""

import numpy as np
from scipy import fft

from .._core.limits import MAX_RECURSION_ORDER, paced
from .._core.types import Floats
from .._kernels.ar.splices import filter_forward
from .._kernels.runtime.jit import read_only
from .._kernels.toeplitz import innovations as kernels
from ._banded import BandedPrecision
from ._base import Backend
from ._dense import DensePrecision
from ._state_space import StateSpacePrecision
from ._stationary import StationaryPrecision

# NumPy needs no compiling, but past this order it calls a dot product for each sample.
_LONGEST_CONVOLVED = 10
_LONGEST_DIRECT_FILTER = 96
_ENTRIES_AT_ONCE = 2**18


def innovations(precision: Backend, rows: Floats) -> tuple[Floats, Floats]:
    """Each row's standardised prediction errors, and their log variances, of which the last repeats."""
    if isinstance(precision, StateSpacePrecision):
        return precision.innovations(rows)
    if isinstance(precision, BandedPrecision):
        return precision._whiten(rows), 2.0 * np.log(precision._factor[:, 0])
    if isinstance(precision, DensePrecision):
        return np.ascontiguousarray(precision._whiten(rows)), 2.0 * np.log(precision._factor.diagonal())
    assert isinstance(precision, StationaryPrecision)
    return _predicted(*precision.prediction, rows)


def upper_half(precision: Backend, rows: Floats) -> Floats:
    """Each row times the upper triangle of the precision, with its diagonal halved."""
    (count, n), out = rows.shape, np.empty(rows.shape)
    if isinstance(precision, StationaryPrecision):
        predictor, variance = precision.prediction
        _require_time(n * predictor.size)
        scaled, band = predictor / np.sqrt(variance), np.zeros(predictor.size)
        for start, stop in paced(0, n, (count + 2) * (predictor.size + 8)):
            kernels.toeplitz_upper_half(scaled, band, rows, out, start, stop)
    elif isinstance(precision, StateSpacePrecision):
        d = precision._system.dimension
        state = np.zeros((d, d)), np.zeros((count, d))
        for start, stop in reversed(list(paced(0, n, (d + 2) ** 2 * (2 * d + count)))):
            kernels.state_upper_half(*precision._stored, *state, rows, out, start, stop)
    else:
        if isinstance(precision, BandedPrecision):
            _require_time(4 * n * n * (precision._factor.shape[1] + 32))
        height = max(_ENTRIES_AT_ONCE // n, 1)
        for start in range(0, n, height):
            units = np.eye(min(height, n - start), n, start)
            block = np.triu(precision.apply(units), start) * (1.0 - 0.5 * units)
            out[:, start : start + height] = rows @ block.T
    return out


def _require_time(operations: int) -> None:
    if operations > MAX_RECURSION_ORDER**2:
        raise ValueError(
            "a change of covariance takes O(n²) time in this noise, and the series is past the limit "
            f"(the work of {MAX_RECURSION_ORDER:,} samples on a full grid); use AR, ARMA or a "
            "half-integer Matern, which take O(n), or split the series"
        )


def _predicted(predictor: Floats, variance: float, rows: Floats) -> tuple[Floats, Floats]:
    (count, n), order = rows.shape, predictor.size - 1
    _require_time(predictor.size**2)
    scaled = predictor / np.sqrt(variance)
    # Rows run into each other only in their first samples, which are redone below.
    if order <= _LONGEST_CONVOLVED:
        errors = np.convolve(rows.ravel(), scaled)[: rows.size].reshape(rows.shape)
    elif order <= _LONGEST_DIRECT_FILTER:
        errors = np.empty(rows.shape)
        filter_forward(read_only(rows.ravel()), scaled, errors.reshape(-1))
    else:
        size = fft.next_fast_len(n, real=True)
        errors = fft.irfft(fft.rfft(rows, size) * fft.rfft(scaled, size), size)[:, :n].copy()
    lowered, variances = predictor.copy(), np.full(order + 1, variance)
    lowered[abs(lowered) < 1e-100] = 0.0  # subnormal products are slow
    for start, stop in reversed(list(paced(0, order, (count + 4) * order))):
        kernels.early_errors(lowered, variances, rows, errors, start, stop)
    return errors, np.log(variances)
