"""What training rows say about their stream: its centre, its lag, and the traces of Li and Li (2023)."""

import math
import warnings
from typing import Any

import numpy as np

from ..._core import arguments
from ..._core.arrays import as_finite
from ..._core.limits import paced
from ..._core.types import Data, Floats
from ...noise import FitWarning
from .._frames import read_history
from .weights import apart, shifted_sums, shortest_window

FEWEST_ROWS = 20
NO_CAP = 1e300
# Squared lengths are capped at the larger of this multiple of their median, and this quantile.
_CAP_OVER_MEDIAN, _CAP_QUANTILE = 4.0, 0.95
_LONGEST_ESTIMATED_LAG = 50
# Constant rows have no scale. Any departure from them is huge in this unit, relative to their level.
_UNIT_OF_CONSTANTS = 2.0**-40


def as_rows(data: Data, name: str) -> Floats:
    rows = as_finite(read_history(data, name)[0].values, name)
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(f"{name} must have one row per time and at least one column, not {rows.shape}")
    if len(rows) < FEWEST_ROWS:
        raise ValueError(f"{name} must have at least {FEWEST_ROWS} rows, not {len(rows)}")
    return rows


def checked_lag(lag: Any, n: int, window: int) -> int | None:
    if lag is None:
        return None
    lag = arguments.count(lag, "lag", 0)
    if window < shortest_window(lag) or n < 6 * lag + 4:
        raise ValueError(
            f"lag={lag} needs a window of at least {shortest_window(lag)} and at least "
            f"{6 * lag + 4} rows, not {window} and {n}; lower it, or give more rows"
        )
    return lag


class Training:
    """The mean of all `rows`, and the inner products of the last `kept`, centred, in units of `unit`.

    If `robust`, long rows are shrunk to the squared length `cap`.
    """

    def __init__(self, rows: Floats, kept: int, robust: bool) -> None:
        self.size, self._robust = len(rows), robust
        highest, lowest = rows.max(axis=0), rows.min(axis=0)
        level = max(highest.max(), -lowest.min())
        if level > arguments.LARGEST_SCALE:
            raise ValueError(f"the rows reach {level:g}, which is too large; change the units")
        self.mean = np.where(highest == lowest, highest, rows.mean(axis=0))
        spread = float((highest - lowest).max())
        self.constant = spread == 0
        spread = spread or (level or _UNIT_OF_CONSTANTS**3) * _UNIT_OF_CONSTANTS
        if spread < 1e-300:
            raise ValueError(f"the rows vary by only {spread:g}; change the units")
        self.unit = math.ldexp(1.0, math.frexp(spread)[1])  # a power of two costs no rounding
        recent = rows[-kept:]
        self.gram = np.zeros((len(recent), len(recent)))
        for low, high in paced(0, rows.shape[1], self.gram.size // 20):
            centred = (recent[:, low:high] - self.mean[low:high]) / self.unit
            self.gram += centred @ centred.T
        norms, self.cap = self.gram.diagonal(), NO_CAP
        if robust:
            cap = max(_CAP_OVER_MEDIAN * np.median(norms), np.quantile(norms, _CAP_QUANTILE))
            self.cap = float(cap) or NO_CAP
        self._shrinkage = np.sqrt(self.cap / np.maximum(norms, self.cap))

    def offsets(self, lag: int) -> tuple[Floats, float]:
        """What each training row, and each later row, must add to a product to undo the centring.

        Products of independent rows should have mean zero. Centring lowers those of a training row by
        its own share in the mean, and raises all by the squared error of the mean.
        """
        far = apart(len(self.gram), lag)
        shares = -np.sum(self.gram, axis=1, where=far) / far.sum(axis=1)
        error = float(shares.mean())
        return shares - error / 2, -error / 2

    def products(self, lag: int) -> Floats:
        offsets = self.offsets(lag)[0]
        return (self.gram + offsets[:, None] + offsets) * self._shrinkage[:, None] * self._shrinkage

    def traces(self, lag: int) -> Floats:
        """The table of ``tr C(a) C(-b)`` (eq. 6), from pairs that are too far apart to be dependent."""
        far = apart(len(self.gram), 2 * lag)
        return shifted_sums(self.products(lag) * far, lag) / shifted_sums(far, lag)

    def as_scored(self, traces: Floats) -> Floats:
        """What `traces` become for the products that are scored."""
        lag = len(traces) // 2
        # Centring lowers the traces of training rows by this share, and raises those of later rows.
        loss = 2 * max(float(traces[lag].sum() / traces[lag, lag]), 0.0) / self.size
        if self._robust:
            return traces * (1 + 2 * loss)
        # The published rule leaves the offset in its products, and so in eq. (6).
        return traces * (1 + loss) + (2 * self.offsets(lag)[1]) ** 2

    def estimate_lag(self, window: int, cutoff: float) -> int:
        """The last lag before ``tr C(h) C(h)ᵀ / tr C(0)²`` falls to `cutoff` (section 3.4).

        If `robust`, it also covers any lag whose products have a mean that would bias the score. In
        high dimensions, dependence far below the cut-off does.
        """
        n = len(self.gram)
        longest = min((window - 4) // 3, n // 8, _LONGEST_ESTIMATED_LAG)
        products, far = self.products(longest + 1), apart(n, longest + 1)
        masked = products * far

        def trace(h: int) -> float:
            total = np.einsum("ij,ij", masked[h:, h:], masked[: n - h, : n - h])
            return float(total / np.count_nonzero(far[h:, h:]))

        if self._robust:  # with few rows, chance alone would pass the cut-off
            cutoff = max(cutoff, 4 / n)
        lag, square, long_run = 0, trace(0), 1.0
        while lag <= longest and square > 0:
            size = math.sqrt(max(trace(lag + 1), 0.0) / square)
            correlation = math.copysign(size, products.diagonal(lag + 1).mean())
            long_run += 2 * correlation
            # Centring lowers every autocovariance by the long-run variance over n.
            if (correlation + (1 - correlation) * max(long_run, 0.0) / n) ** 2 <= cutoff:
                break
            lag += 1
        if self._robust:
            # The mean of n products has a variance near square / n, more under dependence.
            bar = square * max(cutoff, 25 * (1 + lag / 2) / n)
            biased = (h for h in range(lag + 1, longest + 2) if products.diagonal(h).mean() ** 2 > bar)
            lag = max(biased, default=lag)
        if lag > longest:
            warnings.warn(
                f"the rows are still dependent at lag {lag}, so false alarms may be frequent; "
                "difference or thin them, give more rows and a longer window, or set lag",
                FitWarning,
                stacklevel=3,
            )
        return min(lag, longest)
