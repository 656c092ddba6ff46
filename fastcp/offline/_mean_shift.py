"""The test for one change of level."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._core import arguments
from .._core.input import Input
from .._core.sampling import Sampling
from .._core.series import Series
from .._core.types import Alternative, Data, Floats, Seed
from .._design.steps import Best, Level, Steps
from .._engine.options import Options, candidates, check_noise, check_options
from .._engine.rows import fitted_rows, known_rows, takes_rows
from .._engine.search import bootstrap, plug_in
from ..calibration._lattice import lattice_law
from ..calibration._law import NullLaw
from ..calibration._published import CusumBound, LikelihoodRatioBound
from ..calibration._simulation import DEFAULT_SEED
from ..noise import AR, Estimated, NoiseModel, White
from ..noise._estimated import FEWEST_SAMPLES
from ..noise._fits.base import Mean
from ._batch import run
from ._result import Result
from ._table import Part


class ConfidenceInterval(NamedTuple):
    """The lowest and the highest plausible index, both included."""

    low: Any
    high: Any


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanShiftResult(Result):
    """What `mean_shift` returns. ``scores[t]`` is the z-score of a rise at t.

    Besides `detected`, `index`, `label`, `statistic`, `pvalue`, `threshold`, `scores`, `alpha` and
    `calibration`:

    Attributes
    ----------
    shift, shift_se : float
        The level after minus the level before, and its standard error at the given index and noise.
    noise : NoiseModel or None
        The given model, or the one fitted with the change in place. None for a constant series.
    """

    shift: Any
    shift_se: Any
    noise: Any
    _sign: Any
    _widening: Any

    _shown: ClassVar = ("shift", "shift_se")

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """The span of the indices that a likelihood ratio test would not reject (Siegmund, 1988).

        It takes for granted that there is a change. Both ends are None where `index` is.
        """
        level = arguments.probability(confidence_level, "confidence_level")
        scores = np.moveaxis(self._require_scores("confidence_interval"), self._axis, -1)
        sign, fall = np.asarray(self._sign)[..., None], -2.0 * math.log1p(-math.sqrt(level))
        squares = np.where(sign == 0, scores, np.maximum(sign * scores, 0.0)) ** 2
        floor = (
            np.asarray(np.where(np.isnan(squares), 0.0, squares).max(axis=-1)) - fall * self._widening
        )
        plausible = squares >= floor[..., None]
        low, high = plausible.argmax(-1), scores.shape[-1] - 1 - plausible[..., ::-1].argmax(-1)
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
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    calibration: str = "auto",
    times: Data = None,
    nan_policy: str = "raise",
    axis: int = 0,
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
        CUSUM compares the plain means of both sides, over the exact deviation of their difference.
    baseline, midpoint : float, optional
        The known level before the change, or halfway between the two levels. By default the level is
        estimated.
    trim : float
        Candidates run from ``k = max(1, floor(trim * n))`` to ``n - k``, among the samples that exist.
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
    axis : int
        The axis of time.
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

    Examples
    --------
    >>> import fastcp
    >>> years, flow = fastcp.datasets.nile()
    >>> result = fastcp.mean_shift(flow)
    >>> result.detected, int(years[result.index]), round(result.shift)
    (True, 1899, -248)
    """
    options = check_options(alpha, alternative, calibration, keep_scores, rng)
    arguments.choice(method, "method", ("glrt", "cusum"))
    if baseline is not None and midpoint is not None:
        raise ValueError("give baseline or midpoint, not both")
    level: Level = "baseline" if baseline is not None else "unknown" if midpoint is None else "midpoint"
    given = midpoint if baseline is None else baseline
    known = None if given is None else arguments.real(given, level)
    test = _Test(check_noise(noise), method == "cusum", level, known, arguments.trim(trim), options)
    minimum = FEWEST_SAMPLES if isinstance(test.noise, Estimated) else 2
    return run(
        Input(x, times, nan_policy, axis, minimum), test, MeanShiftResult, workers, progress, errors
    )


def _widening(threshold: Any) -> Any:
    """How much further z² must fall to leave the interval, from the 5% threshold.

    Persistent or fitted noise raises that above the 3.1 of white noise, and with it the false peaks.
    """
    return np.clip(np.square(threshold / 3.1), 1.0, 1.25)


@dataclass(frozen=True)
class _Test:
    noise: NoiseModel | Estimated
    cusum: bool
    level: Level
    known_level: float | None
    trim: float
    options: Options

    def __call__(self, series: Series) -> MeanShiftResult:
        options, noise, n = self.options, self.noise, series.n
        steps = Steps(n, *candidates(n, self.trim), self.level, options.sign, self.cusum)
        scores = options.empty_scores(series, steps.first, steps.last)
        center = series.mean if self.known_level is None else self.known_level
        if series.spread == 0 and (center == series.pivot or isinstance(noise, Estimated)):
            return self._constant(series, steps, scores)
        if isinstance(noise, NoiseModel):
            best = steps.scan(series, center, steps.form(noise, series.sampling), scores)
            return self._result(
                series, steps, best, scores, noise, self._law(steps, noise, series, best)
            )
        mean = Mean(center, self.level == "unknown", 0.5 if self.level == "midpoint" else 0.0)
        found = plug_in(series, steps, noise, mean, scores)
        noise._warn(found.fit)
        if options.calibration == "paper":
            law = self._law(steps, found.fit.model, series, found.best)
            return self._result(series, steps, found.best, scores, found.fit.model, law)
        if options.calibration == "simulate":
            law = bootstrap(series, steps, noise, mean, found.null, options.rng)
        elif isinstance(found.null, AR) and series.sampling.regular and not self.cusum:
            law = lattice_law(steps, found.null._predictor)
        else:
            law = steps.law(found.null, series.sampling, False, options.rng)
        return self._result(series, steps, found.best, scores, found.fit.model, law, found.discount)

    def takes_rows(self, n: int) -> bool:
        calibration = self.options.calibration_for(self.noise, Sampling(n))
        # A generator gives each series a simulation of its own.
        shared = calibration == "simulate" and isinstance(self.noise, NoiseModel) and self.options.seeded
        return (calibration == "formula" or shared) and not self.cusum and takes_rows(self.noise, n)

    def rows(self, rows: Floats) -> Part:
        (count, n), options, noise = rows.shape, self.options, self.noise
        steps = Steps(n, *candidates(n, self.trim), self.level, options.sign)
        scores = np.full((count, n if options.keep_scores else 0), np.nan)
        calibration, level = (
            self.options.calibration_for(self.noise, Sampling(n)),
            self.known_level or 0.0,
        )
        if isinstance(noise, Estimated):
            best = fitted_rows(rows, steps, level, noise, scores)
        else:
            assert isinstance(noise, AR | White)
            best = known_rows(rows, steps, level, noise, scores)
        law = best.law or steps.law(noise, Sampling(n), calibration == "simulate", options.rng)  # type: ignore[arg-type]
        statistic = options.sign * best.z if options.sign else abs(best.z)
        pvalue = law.pvalues(statistic * best.discount)
        columns = {
            "detected": pvalue <= options.alpha,
            "index": best.index,
            "statistic": statistic,
            "pvalue": pvalue,
            "threshold": law.thresholds(options.alpha) / best.discount,
            "scores": scores if options.keep_scores else None,
            "alpha": options.alpha,
            "calibration": calibration,
            "shift": best.z * best.shift_se,
            "shift_se": best.shift_se,
            "noise": best.noise,
            "_sign": options.sign,
            "_widening": _widening(law.thresholds(0.05) / best.discount),
        }
        return Part(0, count, columns, dict.fromkeys(np.flatnonzero(~best.done).tolist()))

    def _law(
        self, steps: Steps, model: NoiseModel, series: Series, best: Best
    ) -> NullLaw | LikelihoodRatioBound | CusumBound:
        calibration, sampling = (
            self.options.calibration_for(self.noise, series.sampling),
            series.sampling,
        )
        if calibration != "paper":
            return steps.law(model, sampling, calibration == "simulate", self.options.rng)
        if not self.cusum:
            return LikelihoodRatioBound(steps.n)
        unit_error = math.sqrt(model._variance / steps.white_norm(best.index))
        return CusumBound(steps.n, best.shift_se / unit_error)

    def _result(
        self,
        series: Series,
        steps: Steps,
        best: Best,
        scores: Floats,
        model: NoiseModel | None,
        law: NullLaw | LikelihoodRatioBound | CusumBound,
        discount: float = 1.0,
    ) -> MeanShiftResult:
        options, statistic, constant = self.options, steps.strength(best.z), best.shift_se == 0
        pvalue = 1.0 if constant else law.pvalue(statistic * discount)
        return MeanShiftResult(
            detected=pvalue <= options.alpha,
            index=None if constant else series.position(best.index),
            statistic=statistic,
            pvalue=pvalue,
            threshold=law.threshold(options.alpha) / discount,
            scores=options.kept(series, scores),
            alpha=options.alpha,
            calibration=self.options.calibration_for(self.noise, series.sampling),
            shift=best.shift,
            shift_se=best.shift_se,
            noise=model,
            _sign=options.sign,
            _widening=float(_widening(law.threshold(0.05) / discount)),
        )

    def _constant(self, series: Series, steps: Steps, scores: Floats) -> MeanShiftResult:
        model = self.noise if isinstance(self.noise, NoiseModel) else None
        stand_in = model or White()
        zeros = steps.scan(series, series.pivot, steps.form(stand_in, series.sampling), scores)
        law = self._law(steps, stand_in, series, zeros)
        return self._result(series, steps, Best(steps.first, 0.0, 0.0, 0.0), scores, model, law)
