"""The precision of a banded covariance, such as a tapered one, by banded Cholesky."""

import math

import numpy as np
from scipy.linalg import lapack

from .._core.limits import paced, require_memory
from .._core.types import Floats
from .._kernels.logs import log_product
from .._kernels.sums import weighted_products
from .._kernels.toeplitz import banded
from ._base import MAX_CONDITION, Backend, StepNorms, inaccurate
from ._stationary import SettlingPrecision

_UNIT_WEIGHT = np.ones(1)
# Past this, the columns in use outgrow the caches, and LAPACK's blocking wins.
_WIDEST_OWN_BAND = 256
_OPERATIONS_A_PIECE = 10**9


class BandedPrecision(Backend):
    """O(n b²) time and O(n b) memory. ``band[t, k]`` is entry (t + k, t), and is overwritten."""

    def __init__(self, band: Floats) -> None:
        self.n = len(band)
        norm = 2.0 * float(abs(band[:: max(self.n // 64, 1)]).sum(axis=1).max())
        self._factor = cholesky(band)
        self._finish(norm)

    def _finish(self, norm: float) -> None:
        """Take the determinant, and refuse a factor that rounding has spoilt."""
        diagonal = self._factor[:, 0].copy()
        self._logdet = 2.0 * (log_product(diagonal) + (self.n - diagonal.size) * math.log(diagonal[-1]))
        probe = np.random.default_rng(0).standard_normal((1, min(self.n, 1024)))
        growth = math.sqrt(np.square(self.apply(probe) * norm).sum() / np.square(probe).sum())
        condition = max(growth, norm / float(diagonal.min()) ** 2)
        if not condition <= MAX_CONDITION:
            raise inaccurate(f"its condition number is about {condition:.0e}")

    @property
    def nbytes(self) -> int:
        return self._factor.nbytes + 256 * len(self._factor)

    @property
    def logdet(self) -> float:
        return self._logdet

    def _whiten(self, rows: Floats) -> Floats:
        whitened, runs = np.array(rows), list(paced(0, rows.shape[1], self._factor.shape[1] + 32))
        for values in whitened:
            for start, stop in runs:
                banded.whiten(self._factor, values, start, stop)
        return whitened

    def apply(self, rows: Floats) -> Floats:
        products = self._whiten(rows)
        runs = list(paced(0, rows.shape[1], self._factor.shape[1] + 32))
        for values in products:
            for start, stop in reversed(runs):
                banded.back_substitute(self._factor, values, start, stop)
        return products

    def gram(self, rows: Floats) -> tuple[Floats, float]:
        return weighted_products(self._whiten(rows), _UNIT_WEIGHT), self.logdet

    def colour(self, normals: Floats) -> None:
        for values in normals:
            banded.colour(self._factor, values)

    def _compute_step_norms(self) -> StepNorms:
        ones, b = np.ones((1, self.n)), self._factor.shape[1] - 1
        whitened, corner, norms = self._whiten(ones)[0], np.zeros((b, b)), np.zeros(self.n + 1)
        for start, stop in reversed(list(paced(0, self.n, 3 * b * b + 32))):
            banded.spill_norms(self._factor, whitened, corner, norms, start, stop)
        norms[1:] += np.cumsum(whitened**2)
        cross = np.concatenate([[0.0], np.cumsum(self.apply(ones)[0])])
        return StepNorms(cross, norms - cross)


class RegularBandedPrecision(SettlingPrecision, BandedPrecision):
    """On a full grid the columns of the factor settle, and only those before that are computed."""

    def __init__(self, column: Floats, n: int) -> None:
        self.n, b = n, column.size - 1
        length = 16 * column.size
        while True:
            length = min(4 * length, n)
            require_memory(8 * length * column.size, "this band", "add White(...) or shorten it")
            self._factor = cholesky(np.tile(column, (length, 1)))
            if length == n:
                break
            whole = self._factor[: length - b]  # later columns run off the end
            if abs(whole[-1] - whole[length // 2]).max() <= 1e-14 * whole[-1, 0]:
                self._factor = whole
                break
        self._finish(2.0 * float(abs(column).sum()))

    colour = BandedPrecision.colour


def cholesky(band: Floats) -> Floats:
    """Factor in place, a piece at a time so that Ctrl-C gets through."""
    n, b = len(band), band.shape[1] - 1
    if b > _WIDEST_OWN_BAND:
        return _wide_cholesky(band)
    for start, stop in paced(0, n, (b + 8) ** 2 // 2):
        if failed := banded.cholesky(band, start, stop):
            raise inaccurate(f"it is not positive definite for {failed} samples")
    return band


def _wide_cholesky(band: Floats) -> Floats:
    n, b = len(band), band.shape[1] - 1
    rows, columns = np.tril_indices(b)
    run = max(_OPERATIONS_A_PIECE // b**2, 8 * b)
    for start in range(0, n, run):
        stop = start + run
        following = band[stop : stop + b].copy()
        failed = lapack.dpbtrf(band[start : stop + b].T, lower=1, overwrite_ab=1)[1]
        if failed:
            raise inaccurate(f"it is not positive definite for {start + failed} samples")
        if stop < n:  # the next piece starts from the Schur complement
            coupling = np.zeros((b, b))
            coupling[columns, rows] = band[stop - b + rows, b - rows + columns]
            inside = columns < len(following)
            update = (coupling @ coupling.T)[rows[inside], columns[inside]]
            following[columns[inside], (rows - columns)[inside]] -= update
            band[stop : stop + b] = following
    return band
