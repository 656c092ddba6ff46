"""The precision of any stationary covariance on a full grid."""

import math

import numpy as np
from numpy.linalg import LinAlgError
from scipy import fft

from .._core.limits import MAX_RECURSION_ORDER, paced
from .._core.once import cached_property
from .._core.types import Floats
from .._kernels.ar.autoregressive import apply_precision
from .._kernels.toeplitz.levinson import durbin
from ._base import MAX_CONDITION, inaccurate
from ._conjugate import ConjugateGradients, iteration_budget
from ._stationary import StationaryPrecision, without_tail

_FIRST_ORDERS = 1024
_SHORTEST_FOR_ITERATION = 5000
_LONGEST_DIRECT_FILTER = 96
# A root that decays by e^-8 over the length of the filter needs no special care.
_FASTEST_SLOW_DECAY = 8.0
_NO_TABLE = np.empty((0, 0))


class ToeplitzPrecision(StationaryPrecision):
    def __init__(self, column: Floats, max_condition: float = MAX_CONDITION) -> None:
        self.n = column.size
        unit = float(column[0])
        if not unit > 0.0:
            raise inaccurate("it is not positive definite, as its variance is not positive")
        correlation = column / unit
        self._predictor, variance, logdet = _factor(correlation)
        self._variance, self._logdet = variance * unit, float(logdet + self.n * np.log(unit))
        # A row sum bounds the norm of the matrix, and the last row of its inverse is known.
        condition = float(abs(correlation).sum() * np.square(self._predictor).sum() / variance)
        if condition > max_condition:
            raise inaccurate(f"its condition number is about {condition:.0e}")

    @property
    def logdet(self) -> float:
        return self._logdet

    @property
    def prediction(self) -> tuple[Floats, float]:
        return self._predictor, self._variance

    @property
    def nbytes(self) -> int:
        return 48 * self._predictor.size + 40 * self.n

    @cached_property
    def _spectra(self) -> tuple[int, np.ndarray, np.ndarray]:
        n, a = self.n, self._predictor
        size = fft.next_fast_len(n + a.size - 1, real=True)
        shifted = np.zeros(n)
        shifted[n - a.size + 1 :] = a[:0:-1]
        return size, fft.rfft(a, size), fft.rfft(shifted, size)

    def apply(self, rows: Floats) -> Floats:
        if self._predictor.size <= _LONGEST_DIRECT_FILTER:
            return apply_precision(self._predictor, self._variance, rows)
        # Gohberg and Semencul's A Aᵀ - B Bᵀ. Only the last p rows of B are not zero.
        n, p = self.n, self._predictor.size - 1
        size, forward, shifted = self._spectra
        transform = fft.rfft(rows, size)
        through_a = fft.irfft(transform * forward.conj(), size)[:, :n]
        through_b = fft.irfft(transform * shifted.conj(), size)[:, :p]
        product = fft.rfft(through_a, size) * forward - fft.rfft(through_b, size) * shifted
        return fft.irfft(product, size)[:, :n] / self._variance


def _factor(correlation: Floats) -> tuple[Floats, float, float]:
    """The predictor, its error variance and the log-determinant, by the cheapest sound route."""
    n = correlation.size
    recursion = _Durbin(correlation)
    if recursion.advance(min(n, _FIRST_ORDERS)):
        return recursion.result()
    if n >= _SHORTEST_FOR_ITERATION and (factors := _iterate(correlation)) is not None:
        return factors
    # Past the limit, go on only as far as a filter that is going to settle should need.
    if recursion.advance(n if n <= MAX_RECURSION_ORDER else MAX_RECURSION_ORDER // 8):
        return recursion.result()
    raise LinAlgError(
        f"the covariance is too smooth or too long in range for conjugate gradients, and the O(n²) "
        f"recursion is limited to {MAX_RECURSION_ORDER:,} samples. Try model + White(...), "
        "model.tapered(radius), or a half-integer Matern"
    )


class _Durbin:
    """Durbin's recursion, which can pause, and ends early once the filter has settled."""

    def __init__(self, correlation: Floats) -> None:
        n = correlation.size
        self._column = np.append(correlation, 0.0)
        self._support = without_tail(correlation).size
        self._column[self._support :] = 0.0
        self._forward, self._backward, self._variances = np.zeros((3, n))
        self._forward[0] = self._backward[-1] = self._variances[0] = 1.0
        self._orders = 1

    def advance(self, orders: int) -> bool:
        """Go on to at most `orders` taps, and say whether the filter is final."""
        while self._orders < orders:
            target = min(max(2 * self._orders, _FIRST_ORDERS), orders)
            for start, stop in paced(self._orders, target, target):
                state = self._forward, self._backward, self._variances
                durbin(self._column, *state, _NO_TABLE, start, stop)
                if not np.all(valid := self._variances[start:stop] > 0.0):
                    order = start + int(valid.argmin()) + 1
                    raise inaccurate(f"it is not positive definite for {order} samples")
            self._orders = target
            # Taps this far back are all that later reflections depend on.
            recent = self._forward[max(target - self._support, 0) : target]
            if abs(recent).max() < 1e-17:
                return True
        return self._orders == self._forward.size

    def result(self) -> tuple[Floats, float, float]:
        logs = np.log(self._variances[: self._orders])
        logdet = logs.sum() + (self._forward.size - self._orders) * logs[-1]
        variance = float(self._variances[self._orders - 1])
        return without_tail(self._forward[: self._orders]), variance, float(logdet)


def _iterate(correlation: Floats) -> tuple[Floats, float, float] | None:
    n = correlation.size
    first_row = ConjugateGradients(correlation).solve(np.eye(1, n)[0], iteration_budget(n))
    if first_row is None or not first_row[0] > 0.0:
        return None
    predictor, variance = first_row / first_row[0], 1.0 / float(first_row[0])
    excess = _szego_term(predictor)
    return None if excess is None else (predictor, variance, n * np.log(variance) + excess)


def _szego_term(predictor: Floats) -> float | None:
    """``logdet - n log v``, which for an AR model is exactly the sum of k c[k]² over its cepstrum.

    None if the cepstrum decays too slowly to be summed, or if c[0] is not zero: the filter then has
    a root inside the unit circle (Jensen's formula), and the matrix is not positive definite.
    """
    # A long memory puts one root so near 1 that its share, -r^k / k, must be summed apart.
    decay = _slowest_decay(predictor)
    root = math.exp(-decay)
    for oversampling in (4, 16):
        size = fft.next_fast_len(oversampling * predictor.size, real=True)
        power = np.square(abs(fft.rfft(predictor, size)))
        if root:
            power /= (
                math.expm1(-decay) ** 2 + 4 * root * np.sin(np.arange(power.size) * np.pi / size) ** 2
            )
        cepstrum = fft.irfft(np.log(power), size)[: size // 2]
        lags = np.arange(cepstrum.size)
        terms = lags * cepstrum**2
        if terms[-size // 16 :].sum() < 1e-10 and abs(cepstrum[0]) < 1e-3 / predictor.size:
            mixed = (cepstrum[1:] * np.exp(-decay * lags[1:])).sum() if root else 0.0
            return float(terms.sum() - 2 * mixed - math.log(-math.expm1(-2 * decay)))
    return None


def _slowest_decay(predictor: Floats) -> float:
    """The s of a root of the filter at ``exp(s)``, by Newton's method; infinite if none is near 1."""
    lags, limit = np.arange(predictor.size), _FASTEST_SLOW_DECAY / predictor.size
    decay = limit
    for _ in range(30):
        terms = predictor * np.exp(decay * lags)
        value, slope = float(terms.sum()), float((terms * lags).sum())
        if not (slope < 0.0 and 0.0 < (decay := decay - value / slope) < limit):
            break
        if abs(value / slope) < 1e-8 * decay:
            return decay
    return math.inf
