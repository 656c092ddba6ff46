"""The precision of any covariance at any times, by dense Cholesky: O(n³), for short series."""

import numpy as np
from scipy import linalg

from .._core.types import Floats, Integers
from .._kernels.sums import weighted_products
from ._base import MAX_CONDITION, Backend, StepNorms, inaccurate


class DensePrecision(Backend):
    def __init__(self, covariance: Floats) -> None:
        self.n = len(covariance)
        norm = float(abs(covariance).sum(axis=0).max())
        self._factor, failed = linalg.lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
        if failed:
            raise inaccurate(f"it is not positive definite for {failed} samples")
        reciprocal = linalg.lapack.dpocon(self._factor, norm, uplo="L")[0]
        if reciprocal * MAX_CONDITION < 1.0:
            raise inaccurate(f"its condition number is about {1 / max(reciprocal, 1e-99):.0e}")

    @property
    def nbytes(self) -> int:
        return self._factor.nbytes + 16 * self.n

    @property
    def logdet(self) -> float:
        return 2.0 * float(np.log(self._factor.diagonal()).sum())

    def _whiten(self, rows: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, rows.T, lower=True, check_finite=False).T

    def apply(self, rows: Floats) -> Floats:
        return linalg.cho_solve((self._factor, True), rows.T, check_finite=False).T

    def gram(self, rows: Floats) -> tuple[Floats, float]:
        return weighted_products(np.ascontiguousarray(self._whiten(rows)), np.ones(1)), self.logdet

    def colour(self, normals: Floats) -> None:
        normals[:] = normals @ self._factor.T

    def _compute_step_norms(self) -> StepNorms:
        whitened = linalg.lapack.dtrtri(self._factor, lower=1)[0].T
        np.cumsum(whitened, axis=0, out=whitened)
        cross = np.concatenate([[0.0], whitened @ whitened[-1]])
        norms = np.concatenate([[0.0], np.einsum("ij,ij->i", whitened, whitened)])
        return StepNorms(cross, norms - cross)

    def window_norms(self, starts: Integers, stops: Integers) -> Floats:
        places = np.arange(self.n)
        windows = (starts[:, None] <= places) & (places < stops[:, None])
        return np.square(self._whiten(windows.astype(float))).sum(axis=1)
