"""The test for one change of level."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._core import arguments
from .._core.frames import FIRST_AXIS
from .._core.input import Input
from .._core.types import Alternative, Data, Seed
from .._design.background.model import Background
from .._design.background.request import read_background
from .._design.shapes.shape import Candidate, Shape
from .._design.shapes.steps import Steps
from .._engine.options import check_options, fewest_samples, read_noise
from .._engine.outcome import Outcome
from .._engine.pipeline import ShapeTest
from ..calibration._law import Law
from ..calibration._published import CusumBound, LikelihoodRatioBound
from ..calibration._simulation import DEFAULT_SEED
from ..noise import Estimated, NoiseModel
from ..noise._fits.plan import takes_any_times
from ..noise._process import variance
from ._batch import run
from ._result import Result

# The 5% threshold in white noise. Persistent or fitted noise raises that, and with it the false peaks.
_WHITE_THRESHOLD = 3.1
# In simulations, this much more margin keeps the interval's coverage in the most persistent noise.
_WIDEST = 1.25


class ConfidenceInterval(NamedTuple):
    """The lowest and the highest plausible index, both included."""

    low: Any
    high: Any


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanShiftResult(Result):
    """What `mean_shift` returns.

    For several series, each field is an array with one entry for each series.

    Attributes
    ----------
    detected : bool
        Whether `pvalue` is at most `alpha`.
    index : int or None
        The first sample after the best candidate change, whether or not it was detected. It is None
        where there is no candidate, as in a constant series, and masked in a batch.
    label : object
        The date or other label of the row at `index`, or else its time, or else `index` itself.
    shift, shift_se : float
        The level after minus the level before, and its standard error at the given index and noise.
        A shift that is barely detected tends to be overstated.
    statistic, threshold : float
        The largest z-score, and its critical value at `alpha`.
    pvalue : float
        The chance that noise alone gives so extreme a statistic, at any candidate.
    scores : ndarray or None
        The z-score of a rise at each candidate, in the shape of the input, with NaN elsewhere.
    noise : NoiseModel or None
        The given model, or the one fitted with the change in place. None for a constant series.
    alpha : float
        The false-alarm rate that was asked for.
    calibration : str
        Where the p-value came from: "formula", "simulate" or "paper".
    background : object
        What was fitted of `trend`, `period` and `covariates`: its `slope`, per unit of `times` or per
        sample; its `periods`, in samples; and the covariates' `coefficients`.
    route : str
        What was tested: the data as "gaussian", their "ranks", their "innovation ranks", or the data
        with outliers clipped, "winsorised". It is "resampled" where the p-value rests on the data's own
        tails, as for counts. `statistic` and `scores` describe what was tested, while sizes are always
        in the data's units.
    cautions : tuple of str
        Reasons to doubt this result, each with its remedy.
    error : str or None
        With ``errors="report"``, why a series of a batch has no result.
    """

    shift: Any
    shift_se: Any
    noise: Any
    _sign: Any
    _widening: Any

    _shown: ClassVar = ("shift", "shift_se")

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """The span of the indices that a likelihood ratio test would not reject (Siegmund, 1988).

        It takes for granted that there is a change, and returns a named tuple ``(low, high)`` that
        includes both ends. They are None where `index` is.
        """
        if (back := self._reordering) is not None:
            return ConfidenceInterval(*back.span(*back.result.confidence_interval(confidence_level)))
        level = arguments.probability(confidence_level, "confidence_level")
        scores = np.moveaxis(self._require_scores("confidence_interval"), self._axis, -1)
        sign = np.asarray(self._sign)[..., None]
        fall = -2.0 * math.log1p(-math.sqrt(level))
        rise = np.where(sign >= 0, np.asarray(np.fmax(scores, 0.0).max(-1, keepdims=True)), np.nan)
        drop = np.where(sign <= 0, np.asarray(np.fmin(scores, 0.0).min(-1, keepdims=True)), np.nan)
        floor = np.fmax(rise, -drop) ** 2 - fall * np.asarray(self._widening)[..., None]
        least = np.where(floor > 0, np.sqrt(abs(floor)), -np.inf)
        plausible = scores >= np.where(sign >= 0, least, np.nan)
        plausible |= scores <= np.where(sign <= 0, -least, np.nan)
        low, high = plausible.argmax(-1), scores.shape[-1] - 1 - plausible[..., ::-1].argmax(-1)
        # The index may have been found on other values than these, or in an end that has no scores.
        index = np.ma.filled(low if self.index is None else self.index, 0)
        scored = ~np.isnan(scores)
        low = np.where(index < scored.argmax(-1), 1, np.minimum(low, index))
        last = scores.shape[-1] - 1
        high = np.where(index > last - scored[..., ::-1].argmax(-1), last, np.maximum(high, index))
        if scores.ndim > 1:
            missing = np.ma.getmaskarray(self.index)
            return ConfidenceInterval(np.ma.array(low, mask=missing), np.ma.array(high, mask=missing))
        return ConfidenceInterval(*((None, None) if self.index is None else (int(low), int(high))))


def mean_shift(
    x: Data,
    noise: NoiseModel | Estimated | None = None,
    *,
    method: str = "glrt",
    baseline: float | None = None,
    midpoint: float | None = None,
    trim: float = 0.05,
    trend: str = "none",
    period: Any = None,
    covariates: Data = None,
    robust: bool | str = "auto",
    drift: bool | str = "auto",
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    calibration: str = "auto",
    times: Data = None,
    nan_policy: str = "raise",
    axis: int | str = FIRST_AXIS,
    keep_scores: bool = True,
    workers: int | None = None,
    progress: bool = False,
    errors: str = "raise",
    rng: Seed = DEFAULT_SEED,
) -> MeanShiftResult:
    """Test whether the level of a series changed once, and find where and by how much.

    The generalised likelihood ratio test of Keshavarz, Scott and Nguyen (2018; Appendix A for an
    unknown level), in O(n) for AR, ARMA and half-integer Matérn noise.

    Parameters
    ----------
    x : array_like
        A series, or several: each slice along `axis` is tested on its own.
    noise : NoiseModel or Estimated, optional
        A model is taken as known. By default AR noise is fitted, and the p-value allows for that.
    method : {"glrt", "cusum"}
        The likelihood ratio, or CUSUM: the difference between the plain means of both sides, divided
        by its exact standard error.
    baseline, midpoint : float, optional
        The known level before the change, or halfway between the two levels. By default the level is
        estimated.
    trim : float
        Candidates run from ``k = max(1, floor(trim * n))`` to ``n - k``, among the samples that exist.
        A detected change that clearly lies beyond them is reported where it is.
    trend : {"none", "linear", "auto"}
        Whether a straight line runs under the series. "auto" decides by BIC.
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
    alternative : {"two-sided", "greater", "less"}
        Whether to look for any shift, a rise or a fall.
    calibration : {"auto", "formula", "simulate", "paper"}
        How the statistic becomes a p-value. "auto" simulates short series whose noise is known, and
        uses the formula otherwise. "paper" is the published bound, which is very conservative.
    times : array_like, optional
        When each sample was taken: increasing numbers, or datetimes, which count in seconds.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are gaps, and results keep the original positions.
    axis : int or str
        The axis of time, or its name. If it is left out, an axis that has dates comes before the first.
    keep_scores : bool
        Whether to return `scores`, which `confidence_interval` needs.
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
    MeanShiftResult
        Whether the level changed, where, and by how much.

    Examples
    --------
    >>> import fastcp
    >>> years, flow = fastcp.datasets.nile()
    >>> result = fastcp.mean_shift(flow)
    >>> result.detected, int(years[result.index]), round(result.shift)
    (True, 1899, -248)
    """
    options = check_options(alpha, alternative, calibration, keep_scores, rng, robust, drift)
    arguments.choice(method, "method", ("glrt", "cusum"))
    checked = read_noise(noise)
    data = Input(x, times, nan_policy, axis, fewest_samples(checked), takes_any_times(checked))
    request = read_background(data, trend, period, covariates, baseline=baseline, midpoint=midpoint)
    test = _Test(checked, request, options, arguments.trim(trim), method == "cusum")
    return run(data, test, MeanShiftResult, workers, progress, errors)


@dataclass(frozen=True)
class _Test(ShapeTest):
    trim: float
    cusum: bool

    def shape(self, n: int, background: Background) -> Shape:
        sign = self.options.sign
        return Steps.trimmed(n, self.trim, background=background, sign=sign, unweighted=self.cusum)

    def published(self, shape: Shape, model: NoiseModel, best: Candidate) -> Law:
        if not self.cusum:
            return LikelihoodRatioBound(shape.n)
        unit_error = math.sqrt(variance(model) / shape.background.white_norm(best.change, shape.n))
        return CusumBound(shape.n, best.size_se / unit_error)

    def own_fields(self, outcome: Outcome, position: Callable[[Any], Any]) -> dict[str, Any]:
        widening = np.square(outcome.verdict.threshold(0.05) / _WHITE_THRESHOLD)
        return {
            "shift": outcome.best.size,
            "shift_se": outcome.best.size_se,
            "_sign": self.options.sign,
            "_widening": np.clip(widening, 1.0, _WIDEST),
        }
