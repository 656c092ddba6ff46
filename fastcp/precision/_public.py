"""A back end as users see it."""

import numpy as np

from .._core.arrays import as_finite
from .._core.limits import require_memory
from .._core.types import Data, Floats
from ._base import Backend


class Precision:
    """The inverse of the covariance matrix of n samples, as `NoiseModel.precision` returns it."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    @property
    def logdet(self) -> float:
        """The log-determinant of the covariance Σ (that of the precision is its negative)."""
        return self._backend.logdet

    def solve(self, x: Data) -> Floats:
        """``Σ⁻¹x``, for `x` of shape (n,) or (n, k)."""
        n = self._backend.n
        array = as_finite(x, "x")
        if array.ndim not in (1, 2) or array.shape[0] != n:
            raise ValueError(f"x must have shape ({n},) or ({n}, k), not {array.shape}")
        if array.size == 0:
            return np.empty(array.shape)
        rows = np.require(array.reshape(n, -1).T, requirements=["C", "W"])
        return self._backend.apply(rows).T.reshape(array.shape)

    def toarray(self) -> Floats:
        """``Σ⁻¹`` as a dense array."""
        n = self._backend.n
        require_memory(8 * n**2, f"a dense inverse of order {n:,}", "use solve()")
        return self._backend.dense()

    def __repr__(self) -> str:
        return f"<Precision of {self._backend.n} samples>"
