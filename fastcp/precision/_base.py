"""What a detector may ask of a matrix, whichever back end holds it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from .._core.types import Floats, Integers

# Past this condition number, a factorisation of the covariance itself leaves under four digits.
MAX_CONDITION = 1e12
IDENTITY_TAPS, NO_EDGES = np.ones(1), np.empty(0)


def inaccurate(reason: str) -> LinAlgError:
    return LinAlgError(
        f"the covariance cannot be factored accurately: {reason}. If the model is valid it is too "
        "smooth for this sampling; add measurement noise, as in model + White(...)"
    )


class StepNorms(NamedTuple):
    """``cross = uᵀM1`` and ``excess = uᵀMu - cross``, for u marking the first t samples.

    Far from both ends, cross grows by `slope` a sample and excess is constant. So the arrays leave
    out `skipped` values of t, from `split` on.
    """

    cross: Floats
    excess: Floats
    split: int = 0
    skipped: int = 0
    slope: float = 0.0

    @property
    def ones(self) -> float:
        """``1ᵀM1``."""
        return float(self.cross[-1]) + self.slope * self.skipped

    def at(self, t: Integers) -> tuple[Floats, Floats]:
        hidden = np.minimum(np.maximum(t - self.split, 0), self.skipped)
        return self.cross[t - hidden] + self.slope * hidden, self.excess[t - hidden]


class Filtered(NamedTuple):
    """A product with the data, which the scan finishes as it goes: see `scan_steps`."""

    values: Floats
    center: float
    taps: Floats
    edges: Floats
    total: float


class QuadraticForm(ABC):
    """A positive definite matrix M of order `n`: a precision, or for CUSUM a covariance."""

    n: int
    # Whether windows of one width have much the same norm wherever they lie.
    homogeneous = False

    @abstractmethod
    def apply(self, rows: Floats) -> Floats:
        """M times each row of a C-contiguous array."""

    @abstractmethod
    def _compute_step_norms(self) -> StepNorms: ...

    @property
    @abstractmethod
    def nbytes(self) -> int: ...

    @cached_property
    def step_norms(self) -> StepNorms:
        return self._compute_step_norms()

    def window_norms(self, starts: Integers, stops: Integers) -> Floats:
        """``wᵀMw`` for each w that marks ``start:stop``, closely enough for calibration.

        Windows that lie well apart share one product, with alternating signs against cross terms.
        """
        (starts, stops), repeats = np.unique([starts, stops], axis=1, return_inverse=True)
        norms = np.empty(starts.size)
        for group in _separated_groups(starts, stops):
            signs = np.where(np.arange(group.size) % 4 < 2, 1.0, -1.0)
            probe = np.zeros(self.n + 1)
            probe[starts[group]], probe[stops[group]] = signs, -signs
            product = self.apply(np.cumsum(probe[:-1])[None])[0]
            bounds = np.column_stack([starts[group], stops[group]]).ravel()
            norms[group] = signs * np.add.reduceat(np.append(product, 0.0), bounds)[::2]
        return norms[repeats.ravel()]


class Backend(QuadraticForm):
    """The inverse of the covariance matrix of n samples, in whichever form suits the model."""

    @property
    @abstractmethod
    def logdet(self) -> float:
        """The log-determinant of the covariance Σ (that of the precision is its negative)."""

    @abstractmethod
    def colour(self, normals: Floats) -> None:
        """Turn each row of standard normals into an exact draw of the noise, in place."""

    @property
    def streamed_reach(self) -> int | None:
        """If `filter` leaves its work to the scan, the reach p. It then reads only 2p of each end."""
        return None

    def check(self) -> None:
        """Raise now what a back end that factors lazily would raise on first use."""

    def dense(self) -> Floats:
        inverse = np.empty((self.n, self.n))
        for start in range(0, self.n, 256):
            block = inverse[start : start + 256]
            block[:] = self.apply(np.eye(len(block), self.n, start))
        return inverse

    def gram(self, rows: Floats) -> tuple[Floats, float]:
        """``rows Σ⁻¹ rowsᵀ`` and the log-determinant: all that a likelihood needs."""
        return np.einsum("it,jt->ij", rows, self.apply(rows)), self.logdet

    def filter(self, values: Floats, center: float, total: float) -> Filtered:
        """``Σ⁻¹(values - center)``, given the `total` of those deviations."""
        product = self.apply((values - center)[None])[0]
        return Filtered(product, 0.0, IDENTITY_TAPS, NO_EDGES, float(product.sum()))


def _separated_groups(starts: Integers, stops: Integers) -> list[Integers]:
    """Group the windows so that each is at least twice its width away from the next."""
    groups: list[list[int]] = []
    free_from: list[int] = []
    for window in np.argsort(starts, kind="stable").tolist():
        start, stop = int(starts[window]), int(stops[window])
        margin = 2 * (stop - start) + 8
        group = next((g for g, free in enumerate(free_from) if free + margin <= start), len(groups))
        if group == len(groups):
            groups.append([])
            free_from.append(0)
        groups[group].append(window)
        free_from[group] = stop + margin
    return [np.array(group) for group in groups]
