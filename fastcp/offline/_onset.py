"""The test for a level that is constant, and then stays above that in any irregular way."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._core import arguments
from .._core.frames import FIRST_AXIS
from .._core.input import Input
from .._core.types import Alternative, Data, Seed
from .._design.background.request import read_background
from .._engine.options import check_options
from ..calibration._simulation import DEFAULT_SEED
from ..noise._fits.plan import FEWEST_SAMPLES
from ._batch import run
from ._onsets.test import OnsetTest
from ._result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OnsetResult(Result):
    """What `onset` returns.

    Attributes
    ----------
    index : int or None
        The first sample after the onset (eq. 12), or None if it could not be located.
    reason : str or None
        Why `index` is None, and what may help. A change can be detected and yet not located.
    baseline : float
        The level before the onset (μ₁, eq. 11).
    gap : float
        The least distance from `baseline` after the onset, in the direction of `alternative` (eq. 11),
        or the one given. NaN if no samples are left to estimate it.
    statistic, threshold : float
        The paper's T (eq. 5) and its critical value. T is significant when it is *below* `threshold`.
    scores : ndarray or None
        ``scores[t]`` is the sum of ``x[:t]`` about the mean, on the scale of T. T is their minimum or 0.
    sigma : float
        The long-run standard deviation that `statistic` is divided by.
    alternative : str
        "greater" or "less": the side that all of this describes.
    block : int
        The number of samples in a block (k).
    rough_baseline, rough_index : float, int
        What the locator's first step found: μ₀ of eq. (8), and the end of block η of eq. (10).

    Notes
    -----
    The fields `detected`, `label`, `pvalue`, `alpha`, `calibration`, `background`, `route`, `cautions`
    and `error` are as in `MeanShiftResult`. For several series, each field is an array.
    """

    reason: Any
    baseline: Any
    gap: Any
    sigma: Any
    alternative: Any
    block: Any
    rough_baseline: Any
    rough_index: Any

    _shown: ClassVar = ("baseline", "gap")
    _positions: ClassVar = ("index", "rough_index")

    def __repr__(self) -> str:
        text = super().__repr__()
        return f"{text[:-1]}, reason={self.reason!r})" if self.index is None else text


def onset(
    x: Data,
    *,
    alternative: Alternative = "greater",
    block: int | None = None,
    lowest: int = 3,
    rho: float = 0.5,
    sigma: float | None = None,
    gap: float | None = None,
    period: Any = None,
    covariates: Data = None,
    robust: bool | str = "auto",
    drift: bool | str = "auto",
    alpha: float = 0.05,
    calibration: str = "auto",
    times: Data = None,
    nan_policy: str = "raise",
    axis: int | str = FIRST_AXIS,
    keep_scores: bool = True,
    workers: int | None = None,
    progress: bool = False,
    errors: str = "raise",
    rng: Seed = DEFAULT_SEED,
) -> OnsetResult:
    """Test whether a series left a constant level for good, in any irregular way, and find when.

    The test (eq. 5) and the two-step locator (eqs. 6 to 12) of Kley, Liu, Cao and Wu (2024), in O(n).

    Parameters
    ----------
    x : array_like
        A series, or several: each slice along `axis` is tested on its own.
    alternative : {"greater", "less", "two-sided"}
        Whether the series stays above its first level or below it. "two-sided" tries both, reports the
        stronger, and doubles its p-value.
    block : int, optional
        The number of samples that are averaged (k). By default the cube root of n, rounded up, and
        doubled as far as it takes to locate a change that was detected.
    lowest : int
        The series is taken to be quiet up to the last of this many lowest blocks (J).
    rho : float
        The locator splits the series at this share of the gap above the baseline.
    sigma : float, optional
        The known long-run standard deviation of the noise: the square root of the sum of all its
        autocovariances.
    gap : float, optional
        The known least distance from the baseline after the onset (eq. 21). Positive on either side.
    period : number, timedelta, str or list, optional
        The length of a cycle to fit, in samples or as in "1D"; several such; or "auto" to find them.
    covariates : array_like, optional
        Known drivers of the series, with a row for each sample. Their effects are fitted.
    robust : {"auto", True, False}
        Whether to allow for skew, heavy tails and ties, mostly by testing ranks. "auto" does so where
        the noise is fitted and does not look Gaussian. Sizes stay in the data's units.
    drift : {"auto", True, False}
        Whether the default noise may wander. With "auto" it does if the data call for that with the
        change in place; where a drift would do about as well, the change comes with a caution. True
        detects only what no drift explains, which costs most of the power below 200 samples.
    alpha : float
        The chance of a false alarm.
    calibration : {"auto", "formula", "simulate", "paper"}
        "auto" is "formula", which takes `sigma` from AR fits and allows for the length and the
        correlation. "simulate" repeats that on 999 draws from the fit, or with `sigma` given uses 20,000
        of the paper's discrete bridge; it takes at most 100,000 samples. "paper" is eq. (8) with the
        limit law (17). That raises too many alarms in correlated noise, and also with ``lowest=1``,
        where the quiet start can be a single block and eq. (8) is then zero.
    times : array_like, optional
        When each sample was taken. They give `label` and cycles; the test uses only their order.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are skipped, and results keep the original positions.
    axis : int or str
        The axis of time, or its name. If it is left out, an axis that has dates comes before the first.
    keep_scores : bool
        Whether to return `scores`.
    workers : int, optional
        The number of threads, or -1 for one on each core. The result does not depend on it.
    progress : bool
        Whether long work shows a tqdm bar.
    errors : {"raise", "report"}
        With "report", a series of a batch that cannot be tested gets an `error`, and the others go on.
    rng : int, numpy.random.Generator or None
        The seed of a simulation. It is fixed by default, so that a call can be repeated.

    Returns
    -------
    OnsetResult
        Whether the series left its level, when, and by how much at least.

    Examples
    --------
    >>> import fastcp
    >>> x = fastcp.datasets.irregular_signal(800, 2.0) + fastcp.datasets.threshold_ar(800, 0.2, rng=0)
    >>> result = fastcp.onset(x)
    >>> result.detected, result.index
    (True, 319)
    """
    data = Input(x, times, nan_policy, axis, FEWEST_SAMPLES)
    test = OnsetTest(
        None if block is None else arguments.count(block, "block"),
        arguments.count(lowest, "lowest"),
        arguments.probability(rho, "rho"),
        None if sigma is None else arguments.scale(sigma, "sigma"),
        None if gap is None else arguments.scale(gap, "gap"),
        read_background(data, "none", period, covariates),
        check_options(alpha, alternative, calibration, keep_scores, rng, robust, drift),
    )
    return run(data, test, OnsetResult, workers, progress, errors)
