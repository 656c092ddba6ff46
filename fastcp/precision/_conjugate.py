"""Conjugate gradients for a symmetric Toeplitz system, with T. Chan's (1988) circulant."""

import math

import numpy as np
from scipy import fft

from .._core.types import Floats

# The residual allowed, relative to |T| |x| + |b|: what a direct method would leave.
_BACKWARD_ERROR = 2e-15


def _dot(left: Floats, right: Floats) -> float:
    return float(np.einsum("i,i", left, right))  # BLAS would wake its threads for this


class ConjugateGradients:
    """O(n log n) an iteration and O(n) memory."""

    def __init__(self, column: Floats) -> None:
        n = self.n = column.size
        self._unit = float(column[0])
        column = column / self._unit
        self._size = fft.next_fast_len(2 * n - 1, real=True)
        self._spectrum = fft.rfft(column, self._size).real * 2.0 - 1.0
        # Chan's circulant has the Fejér means of the spectrum as its eigenvalues. Any order from
        # n up gives a positive definite preconditioner, so take one that transforms fast.
        self._circulant_size = fft.next_fast_len(n, real=True)
        weighted = column * np.linspace(1.0, 0.0, n, endpoint=False)
        self._eigenvalues = fft.rfft(weighted, self._circulant_size).real * 2.0 - 1.0

    def solve(self, rhs: Floats, max_iterations: int) -> Floats | None:
        """The solution, or None if the matrix proves indefinite or the true residual stays large."""
        size = float(abs(rhs).max())
        if size == 0.0:
            return np.zeros(self.n)
        if not self._eigenvalues.min() > 0.0:
            return None
        rhs = rhs / size
        rhs_norm, matrix_norm = math.sqrt(_dot(rhs, rhs)), float(abs(self._spectrum).max())
        solution, residual, direction = np.zeros(self.n), rhs.copy(), np.zeros(self.n)
        alignment = 1.0
        for _ in range(max_iterations):
            preconditioned = self._precondition(residual)
            previous, alignment = alignment, _dot(residual, preconditioned)
            direction *= alignment / previous
            direction += preconditioned
            product = self._multiply(direction)
            curvature = _dot(direction, product)
            if not curvature > 0.0:
                return None
            solution += alignment / curvature * direction
            product *= alignment / curvature
            residual -= product
            if math.sqrt(_dot(residual, residual)) <= _BACKWARD_ERROR * rhs_norm:
                residual = rhs - self._multiply(solution)
                scale = matrix_norm * math.sqrt(_dot(solution, solution)) + rhs_norm
                if math.sqrt(_dot(residual, residual)) <= 2 * _BACKWARD_ERROR * scale:
                    return solution * (size / self._unit)
                direction[:] = 0.0
        return None

    def _multiply(self, vector: Floats) -> Floats:
        transform = fft.rfft(vector, self._size)
        transform *= self._spectrum
        return fft.irfft(transform, self._size, overwrite_x=True)[: self.n]

    def _precondition(self, vector: Floats) -> Floats:
        transform = fft.rfft(vector, self._circulant_size)
        transform /= self._eigenvalues
        return fft.irfft(transform, self._circulant_size, overwrite_x=True)[: self.n]


def iteration_budget(n: int) -> int:
    """About as many iterations as would cost half of the O(n²) recursion that they replace."""
    return min(n // 250, 500)
