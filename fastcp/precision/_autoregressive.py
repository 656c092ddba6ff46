"""The banded precision of an AR process (Siddiqui, 1958), applied without being stored."""

import numpy as np

from .._core.limits import paced
from .._core.once import cached_property
from .._core.types import Floats
from .._kernels.ar.autoregressive import apply_precision_into, precision_diagonals, step_down
from ._base import Filtered
from ._stationary import StationaryPrecision

# A longer filter is applied ahead of the scan, in passes that Ctrl-C can interrupt.
_LONGEST_FUSED_FILTER = 256


class AutoregressivePrecision(StationaryPrecision):
    def __init__(self, predictor: Floats, variance: float, n: int) -> None:
        self.n = n
        self._whole_predictor = predictor
        self._innovation_variance = variance
        if n < predictor.size:  # so few samples are an AR(n - 1)
            predictor = step_down(predictor, n - 1)[0]
            variance /= float(np.exp(self._log_shrinks[n - 1 :].sum()))
        self._predictor, self._variance = predictor, variance

    @cached_property
    def _log_shrinks(self) -> Floats:
        reflections = step_down(self._whole_predictor, 0)[1]
        return np.log1p(-reflections) + np.log1p(reflections)

    @property
    def logdet(self) -> float:
        repeats = np.minimum(np.arange(1, self._log_shrinks.size + 1), self.n)
        return float(self.n * np.log(self._innovation_variance) - repeats @ self._log_shrinks)

    @property
    def prediction(self) -> tuple[Floats, float]:
        return self._predictor, self._variance

    @property
    def nbytes(self) -> int:
        return 64 * (self._whole_predictor.size - 1)

    def apply(self, rows: Floats) -> Floats:
        out = np.empty(rows.shape)
        for a, b in paced(0, len(rows), rows.shape[1] * self._predictor.size):
            apply_precision_into(self._predictor, self._variance, rows[a:b], out[a:b])
        return out

    def diagonals(self) -> Floats:
        """``band[k, t]`` is entry (t + k, t)."""
        return precision_diagonals(self._predictor, self.n) / self._variance

    @cached_property
    def taps(self) -> Floats:
        """One side of a row of the band, away from its ends."""
        a = self._predictor
        return np.correlate(a, a, "full")[a.size - 1 :] / self._variance

    @property
    def streamed_reach(self) -> int | None:
        p = self._predictor.size - 1
        return p if self.n > 4 * p and p <= _LONGEST_FUSED_FILTER else None

    def filter(self, values: Floats, center: float, total: float) -> Filtered:
        if (p := self.streamed_reach) is None:
            return super().filter(values, center, total)
        # The first and last p products see only the first and last 2p samples.
        ends = np.concatenate([values[: 2 * p], values[values.size - 2 * p :]]) - center
        products = self.apply(ends[None])[0]
        total = float(self.step_norms.slope * (total - ends.sum()) + products.sum())
        edges = np.concatenate([products[:p], products[3 * p :]])
        return Filtered(values, center, self.taps, edges, total)
