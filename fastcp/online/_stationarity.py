"""The test that training rows have one covariance throughout."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy import special

from .._core import arguments
from .._core.types import Data, Floats, Seed
from ..calibration._simulation import DEFAULT_SEED
from ._covariances.training import Training, as_rows, checked_lag
from ._covariances.weights import apart, deviations, weight_matrix

_MOST_ROWS = 5_000
_MOST_BLOCKS = 128
_FEWEST_PERMUTATIONS, _SMALLEST_ALPHA = 999, 1e-4


@dataclasses.dataclass(frozen=True, repr=False)
class StationarityResult:
    """What `covariance_stationarity` returns.

    Attributes
    ----------
    detected : bool
        Whether the covariance changes, so that the rows are unfit for training: ``pvalue <= alpha``.
    statistic, threshold : float
        The standardised J of all the rows, and its critical value.
    pvalue, alpha : float
        The chance of so large a statistic with no change, and the false-alarm rate that was asked for.
    lag : int
        The given or estimated reach of the dependence between rows.
    """

    detected: bool
    statistic: float
    pvalue: float
    threshold: float
    alpha: float
    lag: int

    def to_dict(self) -> dict[str, Any]:
        """All fields, as values that JSON can hold."""
        return dataclasses.asdict(self)

    def __repr__(self) -> str:
        return (
            f"StationarityResult(detected={self.detected}, statistic={self.statistic:.3g}, "
            f"pvalue={self.pvalue:.3g}, lag={self.lag})"
        )


def covariance_stationarity(
    rows: Data,
    *,
    lag: int | None = None,
    alpha: float = 0.05,
    calibration: str = "auto",
    lag_cutoff: float = 0.05,
    rng: Seed = DEFAULT_SEED,
) -> StationarityResult:
    """Test for a change of covariance among rows (Li and Li, 2023, section 3.3 and Theorem 3).

    Parameters
    ----------
    rows : array_like of shape (n, p)
        From 20 to 5,000 rows, in order of time.
    lag, lag_cutoff, rng
        As in `CovarianceMonitor`.
    alpha : float
        The chance of a false alarm.
    calibration : {"auto", "simulate", "paper"}
        "paper" takes the statistic to be normal, which needs many columns and light tails. The other
        two compute it on at most 128 blocks of consecutive rows, and permute the blocks 999 times, or
        more for an `alpha` of 0.01 or less.

    Returns
    -------
    StationarityResult
        The rows are fit for training a `CovarianceMonitor` if `detected` is False.

    Examples
    --------
    >>> import numpy as np
    >>> import fastcp
    >>> rows = np.random.default_rng(0).standard_normal((200, 50))
    >>> fastcp.covariance_stationarity(rows).detected
    False
    >>> rows[100:] *= 1.5
    >>> fastcp.covariance_stationarity(rows).detected
    True
    """
    alpha, cutoff = (
        arguments.probability(alpha, "alpha"),
        arguments.probability(lag_cutoff, "lag_cutoff"),
    )
    arguments.choice(calibration, "calibration", ("auto", "simulate", "paper"))
    robust, rows = calibration != "paper", as_rows(rows, "rows")
    if robust and alpha < _SMALLEST_ALPHA:
        raise ValueError(f"permutations resolve no alpha below {_SMALLEST_ALPHA}, such as {alpha}")
    if (n := len(rows)) > _MOST_ROWS:
        raise ValueError(
            f"the test takes at most {_MOST_ROWS:,} rows, as it stores all their inner products, "
            f"not {n:,}; test the latest, or thin them"
        )
    lag, training = checked_lag(lag, n, n), Training(rows, n, robust)
    if lag is None:
        lag = training.estimate_lag(n, cutoff)
    statistic, pvalue, threshold = 0.0, 1.0, -float(special.ndtri(alpha))
    if robust:
        count = max(_FEWEST_PERMUTATIONS, math.ceil(10 / alpha))
        observed, null = _permuted(_block_means(training.products(lag) ** 2, lag), count, rng)
        if (spread := null.std()) > 0:
            statistic, pvalue = observed / spread, (1 + np.sum(null >= observed)) / (count + 1)
            threshold = np.sort(null)[-math.floor(alpha * (count + 1))] / spread
    elif (traces := training.traces(lag))[lag, lag] > 0:
        deviation = deviations(n, training.as_scored(traces))[0]
        statistic = np.sum(weight_matrix(n, lag) * training.gram**2) / deviation
        pvalue = special.ndtr(-statistic)
    return StationarityResult(
        bool(pvalue <= alpha), float(statistic), float(pvalue), float(threshold), alpha, lag
    )


def _block_means(squares: Floats, lag: int) -> Floats:
    """The mean over the independent pairs of each two blocks, which are long enough to be exchanged."""
    n, far = len(squares), apart(len(squares), lag)
    blocks = min(max(n // (4 * lag + 1), 6), _MOST_BLOCKS)
    starts = np.arange(blocks) * n // blocks
    sums, counts = (
        np.add.reduceat(np.add.reduceat(matrix, starts, 1, float), starts, 0)
        for matrix in (squares * far, far)
    )
    return sums / np.maximum(counts, 1)


def _permuted(means: Floats, count: int, rng: Seed) -> tuple[float, Floats]:
    generator, weights = np.random.default_rng(rng), weight_matrix(len(means), 0)
    orders = (generator.permutation(len(means)) for _ in range(count))
    null = np.array([np.vdot(weights, means.take(order, 0).take(order, 1)) for order in orders])
    return float(np.vdot(weights, means)), null
