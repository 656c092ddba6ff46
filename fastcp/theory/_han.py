"""The thresholds and the error bound of Han, Lee, Tong and Choi (2019) for a break in covariance."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._core import arguments
from .._core.types import Floats
from .._design.steps import candidates
from ..noise import NoiseModel

# Eigenvalues of this order take under a second, during which Ctrl-C waits.
_LONGEST = 2000


class BreakThresholds(NamedTuple):
    """With no break the statistic stays below `null`, and with one above `alternative`."""

    null: float
    alternative: float


def covariance_break_thresholds(
    noise: NoiseModel,
    n: int,
    bound: float,
    *,
    after: NoiseModel | None = None,
    delta: float = 0.05,
    trim: float = 0.05,
) -> BreakThresholds:
    """The two thresholds of Han et al. (2019), Lemmas C.1 and C.2. Each errs with chance ``delta / 2``.

    Each is a mean of the score, moved by ``(C02 - C01) V² n sqrt(log(2n / delta) / 2)``. The lemmas
    leave out the factor V²n, which their proof derives (Lemma 3.2); it is included here.

    Parameters
    ----------
    noise : NoiseModel
        The noise with no break, and before one.
    n : int
        The number of samples, at most 2,000: this takes O(n³).
    bound : float
        The paper's V: no sample lies further than this from the level.
    after : NoiseModel, optional
        The noise after the break. By default it is `noise` again, as in Appendix C.
    delta : float
        The sum of both chances of error.
    trim : float
        As in `covariance_change`.

    Returns
    -------
    null, alternative : float
        If ``null <= alternative``, any threshold between them bounds both errors (Theorem C.1).
    """
    delta = arguments.probability(delta, "delta")
    null, alternative, width = _means_and_range(noise, after, n, bound, trim)
    margin = width * math.sqrt(0.5 * math.log(2 * n / delta))
    return BreakThresholds(null + margin, alternative - margin)


def covariance_break_error_bound(
    noise: NoiseModel, n: int, bound: float, *, after: NoiseModel | None = None, trim: float = 0.05
) -> float:
    """The least sum of both chances of error that Theorem C.1 of Han et al. (2019) guarantees.

    It is the delta at which the two `covariance_break_thresholds` meet, whose arguments it takes, and
    at most 1. It is 1 for any `bound` that the noise itself is likely to respect.
    """
    null, alternative, width = _means_and_range(noise, after, n, bound, trim)
    if alternative <= null or width == 0.0:
        return 1.0
    return min(2 * n * math.exp(-0.5 * ((alternative - null) / width) ** 2), 1.0)


def _means_and_range(
    noise: NoiseModel, after: NoiseModel | None, n: int, bound: float, trim: float
) -> tuple[float, float, float]:
    """The highest mean score with no break, the lowest at a break, and the range of a score."""
    after = noise if after is None else after
    for name, model in (("noise", noise), ("after", after)):
        if not isinstance(model, NoiseModel):
            raise TypeError(f"{name} must be a noise model, such as AR(0.5), not {model!r:.60}")
    if arguments.count(n, "n", 2) > _LONGEST:
        raise ValueError(
            f"n must be at most {_LONGEST:,}, as these bounds take O(n³); "
            "for a threshold at any length, use that of covariance_change"
        )
    bound, (first, last) = arguments.scale(bound, "bound"), candidates(n, arguments.trim(trim))
    precision = noise.precision(n).toarray()
    after.precision(n)  # refuses a covariance that cannot be factored
    old, new = (linalg.toeplitz(model.autocovariance(n)) for model in (noise, after))
    old_root, new_root = np.linalg.cholesky(old), np.linalg.cholesky(new)
    old_logs, new_logs = (np.cumsum(2.0 * np.log(root.diagonal())) for root in (old_root, new_root))
    t = np.arange(first, last + 1)
    early, late = t - 1, n - t - 1  # a Toeplitz matrix's last block is also its first
    log_ratio = old_logs[-1] - old_logs[early] - new_logs[late]
    whitened = linalg.solve_triangular(new_root, old_root, lower=True)
    null = n - t - np.cumsum(np.square(whitened).sum(axis=1))[late] + log_ratio
    traces = _leading_sums(old * precision)[early] + _leading_sums(new * precision)[late]
    (low, high), (new_low, new_high) = (np.linalg.eigvalsh(matrix)[[0, -1]] for matrix in (old, new))
    width = 1 / low - 1 / max(high, new_high) - 1 / high + 1 / min(low, new_low)
    return float(null.max()), float((traces - n + log_ratio).min()), float(width * bound**2 * n)


def _leading_sums(matrix: Floats) -> Floats:
    return matrix.cumsum(axis=0).cumsum(axis=1).diagonal()
