"""The test for one change of covariance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._core import arguments
from .._core.cache import cached
from .._core.input import Input
from .._core.sampling import Sampling
from .._core.series import Series, summarise
from .._core.types import Data, Floats, Seed
from .._engine.options import Options, candidates, check_noise, check_options
from ..calibration._law import NullLaw, from_maxima
from ..calibration._maxima import repeated, with_exponential_tail
from ..calibration._simulation import DEFAULT_SEED, DRAWS, REFITTED_DRAWS, seed_key, simulate
from ..noise import AR, Estimated, NoiseModel, White
from ..noise._draws import sampler
from ..noise._estimated import FEWEST_SAMPLES
from ..noise._fits.base import Fit, Mean
from ._batch import run
from ._covariance.likelihood_ratios import Whitened, break_scores, scale_scores, whiten
from ._covariance.regimes import Regimes, Search
from ._covariance.splits import Splits, rounding_variance
from ._result import Result

_MOST_LAGS, _LAGS_UNLESS_AR = 8, 2
# "auto" simulates known noise up to the first length, and up to the second where that matters most:
# for two given models that both take O(n), and for noise that wanders off for much of the series.
_LONGEST_SIMULATED, _LONGEST_SIMULATED_IF_NEEDED = 500, 4000
_SIMULATED_SAMPLES, _FEWEST_DRAWS = 2 * 10**7, 5000
# Scores this near to zero are rounding error.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CovarianceChangeResult(Result):
    """What `covariance_change` returns. ``scores[t]`` is twice the log-likelihood ratio at t.

    Besides `detected`, `index`, `label`, `statistic`, `pvalue`, `threshold`, `scores`, `alpha` and
    `calibration`:

    Attributes
    ----------
    scale : float
        The standard deviation after the change over that before.
    noise, after : NoiseModel or None
        The models before and after the change, given or fitted. None if a constant series left
        nothing to fit.
    baseline : float
        The level of the series, given or estimated.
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
    alpha: float = 0.05,
    calibration: str = "auto",
    times: Data = None,
    nan_policy: str = "raise",
    axis: int = 0,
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
    axis : int
        The axis of time.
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

    Examples
    --------
    >>> import fastcp
    >>> x = fastcp.AR(0.5).sample(1000, rng=0)
    >>> x[600:] *= 3
    >>> result = fastcp.covariance_change(x)
    >>> result.detected, round(result.index, -1), round(result.scale)
    (True, 600, 3)
    """
    options = check_options(alpha, "two-sided", calibration, keep_scores, rng)
    arguments.choice(kind, "kind", ("break", "scale"))
    noise = check_noise(noise)
    if calibration == "paper":
        raise ValueError(
            'calibration="paper" has no usable threshold: Han et al. (2019) call their bound too loose '
            'to use (see fastcp.theory.covariance_break_thresholds); use calibration="auto"'
        )
    second = _check_after(after, kind)
    level = None if baseline is None else arguments.real(baseline, "baseline")
    test = _Test(noise, second, level, arguments.trim(trim), options)
    if test.same_model and calibration == "formula":
        raise ValueError(
            'calibration="formula" cannot see a break between two parts of the same model; '
            'use calibration="auto"'
        )
    data = Input(x, times, nan_policy, axis, FEWEST_SAMPLES)
    return run(data, test, CovarianceChangeResult, workers, progress, errors)


def _check_after(after: Any, kind: str) -> NoiseModel | Estimated | None:
    if after is None:
        return None if kind == "scale" else Estimated()
    if kind == "scale":
        raise ValueError('after has a meaning only with kind="break"; leave it out to fit the scale')
    if not isinstance(after, NoiseModel | Estimated):
        raise TypeError(
            f"after must be a model such as AR(0.8), or Estimated(...), or None, not {after!r:.60}"
        )
    if isinstance(after, Estimated) and after.burn_in is not None:
        raise ValueError("after is fitted to the samples after the change, so leave out its burn_in")
    return after


@dataclass(frozen=True)
class _Test:
    """`after` is None for a change of scale."""

    noise: NoiseModel | Estimated
    after: NoiseModel | Estimated | None
    baseline: float | None
    trim: float
    options: Options

    @property
    def same_model(self) -> bool:
        return isinstance(self.noise, NoiseModel) and self.noise == self.after

    @property
    def _nothing_to_fit(self) -> bool:
        return not isinstance(self.noise, Estimated) and not isinstance(self.after, Estimated)

    def __call__(self, series: Series) -> CovarianceChangeResult:
        if series.spread == 0:
            return self._constant(series)
        center = series.mean if self.baseline is None else self.baseline
        if isinstance(self.noise, Estimated):
            fit = self._null_fit(series, center)
            self.noise._warn(fit)
            model = fit.model
        else:
            model = self.noise
        sampling = series.sampling
        null = self._whiten(model, sampling, (series.values - center)[None])
        search = Search(series, *candidates(series.n, self.trim), self.baseline, null)
        calibration, splits = self._calibration(model, sampling), self._splits(model, series.n)
        if self._nothing_to_fit:
            found = self._given(search, model, center + float(null.levels[0]))
            if calibration == "simulate":
                law = self._law_of_scores(model, sampling)
                return self._result(series, found, float(found.scores[found.index]), law, calibration)
        regressors = null.deviations
        if calibration == "formula":
            regressors = splits.regressors(null.errors, regressors, model, sampling)
        least = 0.0 if splits.known else rounding_variance(series.values, float(null.logs[-1]))
        evidence, start = splits.evidence(null.errors, regressors, least)
        if self.after is not None and not self._nothing_to_fit:
            found = search.broken(self.noise, self.after, start)
        elif isinstance(self.noise, Estimated):
            found = search.rescaled(self.noise, start)
        law = splits.formula() if calibration == "formula" else self._law_of_evidence(model, sampling)
        return self._result(series, found, float(evidence[0]), law, calibration)

    def _null_fit(self, series: Series, center: float) -> Fit:
        assert isinstance(self.noise, Estimated)
        return self.noise._family(series, Mean(center, self.baseline is None)).fit(None)

    def _whiten(self, model: NoiseModel, sampling: Sampling, rows: Floats) -> Whitened:
        return whiten(model, sampling, rows, free_level=self.baseline is None)

    def _splits(self, model: NoiseModel, n: int) -> Splits:
        order = len(model.phi) if isinstance(model, AR) else 0 if isinstance(model, White) else None
        lags = max(min(_LAGS_UNLESS_AR if order is None else order, _MOST_LAGS, n // 10), 1)
        known = isinstance(self.noise, NoiseModel)
        return Splits.among(n, *candidates(n, self.trim), 0 if self.after is None else lags, known)

    def _given(self, search: Search, model: NoiseModel, level: float) -> Regimes:
        null, sampling = search.null, search.series.sampling
        if isinstance(self.after, NoiseModel):
            scores = break_scores(null, self.after, sampling)[0, :-1]
            return Regimes(scores, search.best(scores), model, self.after, level)
        (scores,), (factors,) = scale_scores(model, sampling, null.deviations)
        index = search.best(scores)
        return Regimes(scores, index, model, model._scaled(float(factors[index])), level)

    def _calibration(self, model: NoiseModel, sampling: Sampling) -> str:
        if self.options.calibration != "auto":
            return self.options.calibration
        if isinstance(self.noise, Estimated):
            return "formula"
        simulated = self.same_model or sampling.n <= self._longest_simulated(model, sampling)
        return "simulate" if simulated else "formula"

    def _longest_simulated(self, model: NoiseModel, sampling: Sampling) -> int:
        if model._system() is None:
            return _LONGEST_SIMULATED
        if isinstance(self.after, NoiseModel):
            needed = self.after._system() is not None
        else:
            needed = self._splits(model, sampling.n).is_persistent(model, sampling)
        return _LONGEST_SIMULATED_IF_NEEDED if needed else _LONGEST_SIMULATED

    def _law_of_scores(self, model: NoiseModel, sampling: Sampling) -> NullLaw:
        n, (first, last) = sampling.n, candidates(sampling.n, self.trim)
        short = min(self._longest_simulated(model, sampling), 2 * _LONGEST_SIMULATED)
        if self.same_model and self.options.calibration == "auto" and last - first > 2 * short:
            # Each score sees only the samples around it, so a long series is many short ones.
            piece = replace(self, trim=0.05, baseline=0.0)
            low, high = candidates(short, piece.trim)
            law = piece._law_of_scores(model, sampling.subset(np.arange(short) + (n - short) // 2))
            return repeated(law, (last - first + 1) / (high - low + 1))

        def maxima(rows: Floats) -> Floats:
            null = self._whiten(model, sampling, rows)
            if isinstance(self.after, NoiseModel):
                scores = break_scores(null, self.after, sampling)
            else:
                scores = scale_scores(model, sampling, null.deviations)[0]
            return scores[:, first : last + 1].max(axis=1)

        return self._simulated(model, sampling, maxima, with_exponential_tail)

    def _law_of_evidence(self, model: NoiseModel, sampling: Sampling) -> NullLaw:
        def evidence(under: NoiseModel, rows: Floats) -> Floats:
            null = self._whiten(under, sampling, rows)
            return self._splits(under, sampling.n).evidence(null.errors, null.deviations)[0]

        def refitted(values: Floats) -> float:
            drawn = summarise(values, sampling)
            fit = self._null_fit(drawn, drawn.mean if self.baseline is None else 0.0)
            return float(evidence(fit.model, values[None])[0])

        def maxima(rows: Floats) -> Floats:
            if isinstance(self.noise, NoiseModel):
                return evidence(model, rows)
            return np.array([refitted(values) for values in rows])

        tail = self._splits(model, sampling.n).formula()
        return self._simulated(model, sampling, maxima, lambda values: from_maxima(values, tail))

    def _simulated(
        self,
        model: NoiseModel,
        sampling: Sampling,
        maxima: Callable[[Floats], Floats],
        to_law: Callable[[Floats], NullLaw],
    ) -> NullLaw:
        n, rng = sampling.n, self.options.rng
        draws = min(max(_SIMULATED_SAMPLES // n, _FEWEST_DRAWS), DRAWS)

        def build() -> NullLaw:
            draw = sampler(model, sampling)

            def batch(generator: np.random.Generator, count: int) -> Floats:
                return maxima(np.ascontiguousarray(draw(generator, count)))

            return to_law(simulate(batch, n, draws if model is self.noise else REFITTED_DRAWS, rng))

        if (seed := seed_key(rng)) is None or model is not self.noise:
            return build()
        key = (
            "covariance_change",
            model,
            self.after,
            self.baseline is None,
            self.trim,
            sampling.key,
            seed,
        )
        return cached(key, build, model._nbytes)

    def _result(
        self, series: Series, found: Regimes, evidence: float, law: NullLaw, calibration: str
    ) -> CovarianceChangeResult:
        options, scores, statistic = self.options, found.scores, float(found.scores[found.index])
        first, last = candidates(series.n, self.trim)
        scores[:first] = scores[last + 1 :] = np.nan
        pvalue, threshold = law.pvalue(evidence), law.threshold(options.alpha)
        if self.same_model and np.nanmax(abs(scores)) < _NEGLIGIBLE * series.n:
            # White noise, whose parts are independent anyway.
            pvalue, threshold = 1.0, _NEGLIGIBLE * series.n
        return CovarianceChangeResult(
            detected=pvalue <= options.alpha,
            index=series.position(found.index),
            statistic=statistic,
            pvalue=pvalue,
            threshold=threshold + (statistic - evidence),
            scores=options.kept(series, scores),
            alpha=options.alpha,
            calibration=calibration,
            scale=math.sqrt(found.after._variance) / math.sqrt(found.noise._variance),
            noise=found.noise,
            after=found.after,
            baseline=found.level,
        )

    def _constant(self, series: Series) -> CovarianceChangeResult:
        options, (first, last) = self.options, candidates(series.n, self.trim)
        scores = options.empty_scores(series, first, last)
        scores[first : last + 1] = 0.0
        return CovarianceChangeResult(
            detected=False,
            index=None,
            statistic=0.0,
            pvalue=1.0,
            threshold=self._splits(White(), series.n).formula().threshold(options.alpha),
            scores=options.kept(series, scores),
            alpha=options.alpha,
            calibration="formula",
            scale=1.0,
            noise=self.noise if isinstance(self.noise, NoiseModel) else None,
            after=self.after if isinstance(self.after, NoiseModel) else None,
            baseline=series.pivot if self.baseline is None else self.baseline,
        )
