"""A cycle of any shape under an autoregression, in O(n + p³ + period p²) whatever the period.

Filtering a periodic pattern gives a periodic pattern. So from sample p on, the whitened cycle is again
one level for each phase, and its normal equations are diagonal. The first p samples, and the demand
for a mean of zero, add p + 1 rows, which Woodbury's identity takes in.
"""

import numpy as np
from scipy import fft, linalg

from ..._core.types import Floats, Integers
from ..._kernels.ar.autoregressive import apply_precision
from ..._kernels.runtime.jit import read_only
from ..._kernels.scans.projections import add_periodic, moments, whitened_phase_norms
from ...precision._autoregressive import AutoregressivePrecision
from ...precision._innovations import innovations

# Past this order, the p² for each phase cost more than the dense route does.
HIGHEST_ORDER = 64


class PhaseFit:
    """For `n` samples of a full grid, more than 4p and at least `period` + p."""

    def __init__(self, predictor: Floats, variance: float, n: int, period: int) -> None:
        self._predictor = predictor
        self._variance = variance
        self._n = n
        self._period = period
        p = self._order = predictor.size - 1
        self._gains = fft.rfft(np.bincount(np.arange(p + 1) % period, predictor, period))
        self._head = np.empty((0, 0))  # whitens the first p samples
        if p:
            self._head = innovations(AutoregressivePrecision(predictor, 1.0, p), np.eye(p))[0].T
        rows = self._head @ (np.arange(p)[:, None] % period == np.arange(period))
        self._rows = np.vstack([self._unfilter(rows, transposed=True), np.ones(period)])
        self._inverse_counts = 1.0 / ((n - 1 - np.arange(period)) // period + 1)
        early = np.bincount(np.arange(p) % period, minlength=period)
        self._inverse_counts /= 1.0 - early * self._inverse_counts
        self._weighted = self._rows * self._inverse_counts
        self._coupling = self._weighted @ self._rows.T
        self._root = linalg.cholesky(self._coupling + np.diag([*[1.0] * p, 0.0]), lower=True)

    def pattern(self, product: Floats) -> Floats:
        """The generalised least squares cycle of x, from ``Σ⁻¹x``."""
        return self.solve(moments(read_only(product), 0.0, self._period, 0)[:-1])

    def solve(self, phase_sums: Floats) -> Floats:
        """The same, from the phase sums of ``Σ⁻¹x``."""
        sums = self._unfilter(phase_sums * self._variance, transposed=True)
        pulled = linalg.cho_solve((self._root, True), self._weighted @ sums, check_finite=False)
        return self._unfilter(sums * self._inverse_counts - pulled @ self._weighted, transposed=False)

    def filtered(self, pattern: Floats) -> Floats:
        """Σ⁻¹ times a pattern, away from the ends."""
        return fft.irfft(fft.rfft(pattern) * abs(self._gains) ** 2 / self._variance, self._period)

    def project(self, product: Floats) -> None:
        """Turn ``Σ⁻¹x`` into that of x less its cycle, in place."""
        n, p, period = self._n, self._order, self._period
        pattern = -self.pattern(product)
        add_periodic(product[p : n - p], self.filtered(pattern), p)
        ends = np.append(np.arange(2 * p), np.arange(n - 2 * p, n))
        if p:  # the first and last p products see only the first and last 2p samples
            edges = apply_precision(self._predictor, self._variance, pattern[ends % period][None])[0]
            product[:p] += edges[:p]
            product[n - p :] += edges[3 * p :]

    def explained(self, starts: Integers, stops: Integers) -> Floats:
        """What the cycle takes of the norm of each window."""
        p = self._order
        weights = np.vstack([self._inverse_counts, self._weighted])
        cumulated = np.cumsum(np.hstack([np.zeros((p + 2, 1)), weights, weights]), axis=1)
        pulls = np.empty((starts.size, p + 1))
        sums = np.cumsum(self._predictor)
        norms = whitened_phase_norms(sums, self._n, weights, cumulated, starts, stops, pulls)
        head = ((starts[:, None] <= np.arange(p)) & (np.arange(p) < stops[:, None])) @ self._head.T
        moved = head @ self._coupling[:p]
        norms += np.einsum("ij,ij->i", head, 2.0 * pulls[:, :p] + moved[:, :p])
        lost = linalg.solve_triangular(self._root, (pulls + moved).T, lower=True, check_finite=False)
        return (norms - np.einsum("ji,ji->i", lost, lost)) / self._variance

    def most_explained(self, width: int) -> float:
        """Of any window of this width."""
        p, count = self._order, self._n + 1 - width
        starts = np.clip(np.r_[: p + self._period, count - p : count], 0, count - 1)
        return float(self.explained(starts, starts + width).max())

    def subtract_explained(self, norms: Floats, width: int) -> None:
        """As the kernel of that name. Away from the ends, what is explained repeats with the cycle."""
        p, count = self._order, norms.size
        repeats = count - 2 * p > self._period
        places = np.r_[:p, count - p : count, p : p + self._period] if repeats else np.arange(count)
        starts = places if width else np.zeros_like(places)
        explained = self.explained(starts, places + width)
        if repeats:
            norms[places[: 2 * p]] -= explained[: 2 * p]
            add_periodic(norms[p : count - p], -explained[2 * p :], 0)
        else:
            norms -= explained

    def _unfilter(self, patterns: Floats, transposed: bool) -> Floats:
        gains = self._gains.conj() if transposed else self._gains
        return fft.irfft(fft.rfft(patterns) / gains, self._period)
