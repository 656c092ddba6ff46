"""The law, the thresholds and the bounds of Han, Lee, Tong and Choi (2019) for a break in covariance."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._core import arguments
from .._core.arrays import as_vector
from .._core.types import Floats
from .._design.shapes.steps import candidates
from ..noise import NoiseModel

# Eigenvalues of this order take under a second, during which Ctrl-C waits.
_LONGEST = 2000


class BreakThresholds(NamedTuple):
    """With no break the statistic stays below `null`, and with one above `alternative`."""

    null: float
    alternative: float


class BreakLaw(NamedTuple):
    """The score is `offset` plus a weighted sum of independent chi-squares of one degree of freedom."""

    offset: float
    null_weights: Floats
    break_weights: Floats


def covariance_break_law(
    noise: NoiseModel, n: int, index: int, *, after: NoiseModel | None = None
) -> BreakLaw:
    """The exact law of the score of a break at one given place (Han et al., 2019, Theorem 3.1).

    The score is ``covariance_change(x, noise, after=after, baseline=...).scores[index]``, for Gaussian
    noise of a known level. Both covariances must be positive definite.

    Parameters
    ----------
    noise : NoiseModel
        The noise with no break, and before one.
    n : int
        The number of samples, at most 2,000: this takes O(n³).
    index : int
        The first sample after the break.
    after : NoiseModel, optional
        The noise after the break. By default it is `noise` again.

    Returns
    -------
    offset : float
        ``log(det Σ / det Σ')``, where Σ is the covariance with no break and Σ' that with one.
    null_weights, break_weights : ndarray of shape (n,)
        The score is distributed as ``offset + weights @ z**2`` for standard normal z, with the first
        weights if there is no break, and the second if there is one at `index`.

    Notes
    -----
    The paper's proof drops the maximum over places. The largest score does not have this law, so take
    the threshold of a search from `covariance_change`.
    """
    old, new = _covariances(noise, after, n)
    if arguments.count(index, "index") >= n:
        raise ValueError(f"index must be below n = {n}, not {index}")
    broken = linalg.block_diag(old[:index, :index], new[index:, index:])
    # Singular values keep these eigenvalues of Σ'⁻¹Σ positive, however smooth the noise.
    whitened = linalg.solve_triangular(np.linalg.cholesky(broken), np.linalg.cholesky(old), lower=True)
    ratios = linalg.svdvals(whitened) ** 2
    return BreakLaw(2.0 * float(np.log(whitened.diagonal()).sum()), 1.0 - ratios, 1.0 / ratios - 1.0)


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


def confirmation_gain_bound(
    lowest: float, highest: float, misses: tuple[float, float], *, expected_run: float = 200
) -> float:
    """The least mean gain of the confirming test in a forecast at a change (Han et al., Theorem 4.2).

    At a change the best forecast is the prior mean. The gain is how much nearer to it the test brings
    the forecast. The bound is ``εL g (1 - δ1)(1 - δ2) + (εL g - εU) δ1 δ2``, and the theorem's
    condition is that this is not negative.

    Parameters
    ----------
    lowest, highest : float
        Bounds on the distance from the prior mean of the forecast that assumes no change (εL, εU).
    misses : tuple of float
        The chances that the statistic falls short of each of the two thresholds at a change (δ1, δ2).
    expected_run : float
        As in `fastcp.BayesianMonitor`. The prior chance of no change, g, is ``1 - 1 / expected_run``.

    Returns
    -------
    float
        The bound, in the units of the data.

    Notes
    -----
    The proof in Appendix D takes the two tests as independent, and their verdict as setting the
    chance of a change to exactly 1 or 0. It leaves out that the statistic must also peak at the change.
    The test of `fastcp.BayesianMonitor` meets none of these conditions, and can gain less.
    """
    lowest, highest = arguments.real(lowest, "lowest"), arguments.real(highest, "highest")
    if not 0 <= lowest <= highest:
        raise ValueError(f"lowest must lie from 0 to highest, {highest}, not {lowest}")
    chances = as_vector(misses, "misses")
    if chances.size != 2 or chances.min() < 0 or chances.max() > 1:
        raise ValueError(f"misses must be two chances from 0 to 1, not {misses!r:.60}")
    if (run := arguments.real(expected_run, "expected_run")) <= 1:
        raise ValueError(f"expected_run must exceed 1, not {run}")
    gain = lowest * (1.0 - 1.0 / run)
    return float(gain * np.prod(1.0 - chances) + (gain - highest) * np.prod(chances))


def _covariances(noise: NoiseModel, after: NoiseModel | None, n: int) -> tuple[Floats, Floats]:
    """Those of n samples of each model."""
    after = noise if after is None else after
    for name, model in (("noise", noise), ("after", after)):
        if not isinstance(model, NoiseModel):
            raise TypeError(f"{name} must be a noise model, such as AR(0.5), not {model!r:.60}")
    if arguments.count(n, "n", 2) > _LONGEST:
        raise ValueError(
            f"n must be at most {_LONGEST:,}, as this takes O(n³); "
            "for a threshold at any length, use that of covariance_change"
        )
    for model in (noise, after):
        model.precision(n)  # refuses a covariance that cannot be factored
    return linalg.toeplitz(noise.autocovariance(n)), linalg.toeplitz(after.autocovariance(n))


def _means_and_range(
    noise: NoiseModel, after: NoiseModel | None, n: int, bound: float, trim: float
) -> tuple[float, float, float]:
    """The highest mean score with no break, the lowest at a break, and the range of a score."""
    old, new = _covariances(noise, after, n)
    bound, (first, last) = arguments.scale(bound, "bound"), candidates(n, arguments.trim(trim))
    precision = noise.precision(n).toarray()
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
