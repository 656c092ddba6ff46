"""The test for one change of covariance."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._core import arguments
from .._core.frames import FIRST_AXIS
from .._core.input import Input
from .._core.types import Data, Seed
from .._design.background.request import read_background
from .._engine.options import check_options, read_noise
from ..calibration._simulation import DEFAULT_SEED
from ..noise import Estimated, NoiseModel
from ..noise._fits.plan import FEWEST_SAMPLES, FitPlan, takes_any_times
from ._batch import run
from ._covariance.hypotheses import Hypotheses
from ._covariance.test import CovarianceTest
from ._result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CovarianceChangeResult(Result):
    """What `covariance_change` returns.

    Attributes
    ----------
    index : int or None
        The first sample after the best candidate change, whether or not it was detected.
    scale : float
        The standard deviation after the change over that before.
    noise, after : NoiseModel or None
        The models before and after the change, given or fitted. None if a constant series left
        nothing to fit. A constant side counts as white noise with 1e-8 of the series' spread.
    baseline : float
        The level of the series, given or estimated.
    scores : ndarray or None
        ``scores[t]`` is twice the log-likelihood ratio of a change at t, under `noise` and `after`. For
        a change of scale, it is taken at the best factor for t.
    statistic : float
        The largest score, which can be negative if `after` is given.
    threshold : float
        `statistic` passes this exactly when the change is detected. It can depend on the data.

    Notes
    -----
    The fields `detected`, `label`, `pvalue`, `alpha`, `calibration`, `background`, `route`, `cautions`
    and `error` are as in `MeanShiftResult`. For several series, each field is an array.
    """

    scale: Any
    noise: Any
    after: Any
    baseline: Any

    _shown: ClassVar = ("scale",)


def covariance_change(
    x: Data,
    noise: NoiseModel | Estimated | None = None,
    *,
    kind: str = "break",
    after: NoiseModel | Estimated | None = None,
    baseline: float | None = None,
    trim: float = 0.05,
    trend: str = "none",
    period: Any = None,
    covariates: Data = None,
    robust: bool | str = "auto",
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
) -> CovarianceChangeResult:
    """Test whether the variance or the autocorrelation of a series changed once, and find where.

    The likelihood ratios of Han, Lee, Tong and Choi (2019; Appendices B and C), in O(n) for AR, ARMA
    and half-integer Matérn noise, and in O(n²) time and O(n) memory for any model on a full grid.

    Parameters
    ----------
    x : array_like
        A series, or several: each slice along `axis` is tested on its own.
    noise : NoiseModel or Estimated, optional
        The noise before the change. A model is taken as known, and Gaussian. By default AR noise is
        fitted, and the p-value allows for that and for heavy tails.
    kind : {"break", "scale"}
        In a break the two parts are independent, and the second follows `after`. In a change of scale
        the same process goes on, times an unknown factor (B.2).
    after : NoiseModel or Estimated, optional
        The noise after a break. By default AR noise is fitted. The same model as `noise` tests only
        whether the parts are independent (Appendix C).
    baseline : float, optional
        The known level of the whole series. By default it is estimated.
    trim : float
        Candidates run from ``k = max(1, floor(trim * n))`` to ``n - k``, among the samples that exist.
    trend : {"none", "linear", "auto"}
        Whether a straight line runs under the series. "auto" decides by BIC.
    period : number, timedelta, str or list, optional
        The length of a cycle to fit, in samples or as in "1D"; several such; or "auto" to find them.
    covariates : array_like, optional
        Known drivers of the series, with a row for each sample. Their effects are fitted.
    robust : {"auto", True, False}
        Whether to allow for skew, heavy tails and ties, mostly by testing ranks. "auto" does so where
        the noise is fitted and does not look Gaussian. Sizes stay in the data's units.
    alpha : float
        The chance of a false alarm.
    calibration : {"auto", "formula", "simulate"}
        How the p-value is found. "auto" simulates short series whose noise is known, and otherwise
        uses the formula, which judges whether the innovations changed. The paper has no usable
        threshold, so "paper" raises.
    times : array_like, optional
        When each sample was taken: increasing numbers, or datetimes, which count in seconds.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are gaps, and results keep the original positions.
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
    CovarianceChangeResult
        Whether the noise changed, where, and its model on each side.

    Examples
    --------
    >>> import fastcp
    >>> x = fastcp.AR(0.5).sample(1000, rng=0)
    >>> x[600:] *= 3
    >>> result = fastcp.covariance_change(x)
    >>> result.detected, round(result.index, -1), round(result.scale)
    (True, 600, 3)
    """
    options = check_options(alpha, "two-sided", calibration, keep_scores, rng, robust)
    arguments.choice(kind, "kind", ("break", "scale"))
    checked = read_noise(noise)
    if calibration == "paper":
        raise ValueError(
            'calibration="paper" has no usable threshold: Han et al. (2019) call their bound too loose '
            'to use (see fastcp.theory.covariance_break_thresholds); use calibration="auto"'
        )
    second = _check_after(after, kind)
    data = Input(x, times, nan_policy, axis, FEWEST_SAMPLES, takes_any_times(checked))
    request = read_background(data, trend, period, covariates, baseline=baseline)
    hypotheses = Hypotheses(checked, second, request.level, arguments.trim(trim))
    if hypotheses.same_model and calibration == "formula":
        raise ValueError(
            'calibration="formula" cannot see a break between two parts of the same model; '
            'use calibration="auto"'
        )
    test = CovarianceTest(hypotheses, request, options)
    return run(data, test, CovarianceChangeResult, workers, progress, errors)


def _check_after(after: Any, kind: str) -> NoiseModel | FitPlan | None:
    if after is None:
        return None if kind == "scale" else FitPlan()
    if kind == "scale":
        raise ValueError('after has a meaning only with kind="break"; leave it out to fit the scale')
    if not isinstance(after, NoiseModel | Estimated):
        raise TypeError(
            f"after must be a model such as AR(0.8), or Estimated(...), or None, not {after!r:.60}"
        )
    if isinstance(after, Estimated) and after.burn_in is not None:
        raise ValueError("after is fitted to the samples after the change, so leave out its burn_in")
    return read_noise(after)
