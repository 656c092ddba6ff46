"""The test of one series for a change of covariance, and its null laws."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.cache import cached
from ..._core.series import Series
from ..._core.types import Floats
from ..._design.background import Background
from ..._design.request import BackgroundRequest
from ..._design.steps import candidates
from ..._engine.backgrounds import adjust
from ..._engine.bootstrap import bootstrap
from ..._engine.options import Options
from ...calibration._law import NullLaw, from_maxima
from ...calibration._maxima import repeated, with_exponential_tail
from ...calibration._simulation import DRAWS, seed_key, simulate_noise
from ...noise import NoiseModel, White
from ...noise._fits.plan import FitPlan
from ...noise._process import Process, scaled, variance
from .likelihood_ratios import Whitened, break_scores, scale_scores, whiten
from .regimes import Regimes, Search
from .splits import Splits, rounding_variance

# More lags than this cost more power than they find. Two see the main change of any smooth spectrum.
_MOST_LAGS, _LAGS_UNLESS_AR = 8, 2
# "auto" simulates known noise up to the first length, and up to the second where that matters most:
# for two given models that both take O(n), and for noise that wanders off for much of the series.
_LONGEST_SIMULATED, _LONGEST_SIMULATED_IF_NEEDED = 500, 4000
# About a second of work, and enough draws for a standard error of 0.003 at 5%.
_SIMULATED_SAMPLES, _FEWEST_DRAWS = 2 * 10**7, 5000
# Scores this near to zero are rounding error.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class CovarianceTest:
    """`after` is None for a change of scale."""

    noise: NoiseModel | FitPlan
    after: NoiseModel | FitPlan | None
    request: BackgroundRequest
    trim: float
    options: Options

    @property
    def same_model(self) -> bool:
        return isinstance(self.noise, NoiseModel) and self.noise == self.after

    def __call__(self, series: Series) -> dict[str, Any]:
        series, background, _ = adjust(series, self.request, self.noise, self.options.keep_scores)
        fields = self._constant(series) if series.spread == 0 else self._test(series)
        return fields | {"alpha": self.options.alpha, "background": background}

    @property
    def _level(self) -> Background:
        return Background(self.request.level)

    @property
    def _nothing_to_fit(self) -> bool:
        return not isinstance(self.noise, FitPlan) and not isinstance(self.after, FitPlan)

    def _test(self, series: Series) -> dict[str, Any]:
        model = self.noise
        if isinstance(model, FitPlan):
            fit = model.family(series, self._level).fit(None)
            model.warn(fit)
            model = fit.model
        process = Process(model, series.sampling)
        center = self._level.center(series)
        null = self._whiten(process, (series.values - center)[None])
        search = Search(series, *candidates(series.n, self.trim), self.request.level, null)
        calibration = self._calibration(process)
        splits = self._splits(process)
        if self._nothing_to_fit:
            found = self._given(search, process, center + float(null.levels[0]))
            if calibration == "simulate":
                law = self._law_of_scores(process)
                return self._fields(series, found, float(found.scores[found.index]), law, calibration)
        regressors = null.deviations
        if calibration == "formula":
            regressors = splits.regressors(null.errors, regressors, process)
        least = 0.0 if splits.known else rounding_variance(series.values, float(null.logs[-1]))
        evidence, start = splits.evidence(null.errors, regressors, least)
        if self.after is not None and not self._nothing_to_fit:
            found = search.broken(self.noise, self.after, start)
        elif isinstance(self.noise, FitPlan):
            found = search.rescaled(self.noise, start)
        law = splits.formula() if calibration == "formula" else self._law_of_evidence(series, process)
        return self._fields(series, found, float(evidence[0]), law, calibration)

    def _whiten(self, process: Process, rows: Floats) -> Whitened:
        return whiten(process, rows, free_level=self._level.free)

    def _splits(self, process: Process) -> Splits:
        n = process.sampling.n
        order = _LAGS_UNLESS_AR if process.predictor is None else process.predictor.size - 1
        lags = 0 if self.after is None else max(min(order, _MOST_LAGS, n // 10), 1)
        return Splits.among(n, *candidates(n, self.trim), lags, isinstance(self.noise, NoiseModel))

    def _given(self, search: Search, process: Process, level: float) -> Regimes:
        if isinstance(self.after, NoiseModel):
            scores = break_scores(search.null, replace(process, model=self.after))[0, :-1]
            return Regimes(scores, search.best(scores), process.model, self.after, level)
        (scores,), (factors,) = scale_scores(process, search.null.deviations)
        index = search.best(scores)
        return Regimes(scores, index, process.model, scaled(process.model, float(factors[index])), level)

    def _calibration(self, process: Process) -> str:
        if self.options.calibration != "auto":
            return self.options.calibration
        if isinstance(self.noise, FitPlan):
            return "formula"
        simulated = self.same_model or process.sampling.n <= self._longest_simulated(process)
        return "simulate" if simulated else "formula"

    def _longest_simulated(self, process: Process) -> int:
        if not process.recursive:
            return _LONGEST_SIMULATED
        if isinstance(self.after, NoiseModel):
            needed = replace(process, model=self.after).recursive
        else:
            needed = self._splits(process).is_persistent(process)
        return _LONGEST_SIMULATED_IF_NEEDED if needed else _LONGEST_SIMULATED

    def _law_of_scores(self, process: Process) -> NullLaw:
        n = process.sampling.n
        first, last = candidates(n, self.trim)
        short = min(self._longest_simulated(process), 2 * _LONGEST_SIMULATED)
        if self.same_model and self.options.calibration == "auto" and last - first > 2 * short:
            # Each score sees only the samples around it, so a long series is many short ones.
            piece = replace(self, trim=0.05, request=BackgroundRequest(level=0.0))
            low, high = candidates(short, piece.trim)
            middle = process.sampling.subset(np.arange(short) + (n - short) // 2)
            law = piece._law_of_scores(replace(process, sampling=middle))
            return repeated(law, (last - first + 1) / (high - low + 1))

        def maxima(rows: Floats) -> Floats:
            null = self._whiten(process, rows)
            if isinstance(self.after, NoiseModel):
                scores = break_scores(null, replace(process, model=self.after))
            else:
                scores = scale_scores(process, null.deviations)[0]
            return scores[:, first : last + 1].max(axis=1)

        return self._simulated(process, maxima, with_exponential_tail)

    def _law_of_evidence(self, series: Series, process: Process) -> NullLaw:
        def evidence(rows: Floats, under: Process = process) -> Floats:
            null = self._whiten(under, rows)
            return self._splits(under).evidence(null.errors, null.deviations)[0]

        plan = self.noise
        tail = self._splits(process).formula()
        if isinstance(plan, NoiseModel):
            return self._simulated(process, evidence, lambda values: from_maxima(values, tail))

        def refitted(drawn: Series) -> float:
            model = plan.family(drawn, self._level.centred()).fit(None).model
            return float(evidence(drawn.values[None].copy(), replace(process, model=model))[0])

        return bootstrap(refitted, series, process.model, tail, self.options.rng)

    def _simulated(
        self, process: Process, maxima: Callable[[Floats], Floats], to_law: Callable[[Floats], NullLaw]
    ) -> NullLaw:
        draws = min(max(_SIMULATED_SAMPLES // process.sampling.n, _FEWEST_DRAWS), DRAWS)

        def build() -> NullLaw:
            return to_law(simulate_noise(maxima, process, draws, self.options.rng))

        if (seed := seed_key(self.options.rng)) is None:
            return build()
        key = "covariance_change", process.key, self.after, self._level.free, self.trim, seed
        return cached(key, build, process.key_bytes)

    def _fields(
        self, series: Series, found: Regimes, evidence: float, law: NullLaw, calibration: str
    ) -> dict[str, Any]:
        scores = found.scores
        statistic = float(scores[found.index])
        first, last = candidates(series.n, self.trim)
        scores[:first] = scores[last + 1 :] = np.nan
        pvalue = law.pvalue(evidence)
        threshold = law.threshold(self.options.alpha)
        if self.same_model and np.nanmax(abs(scores)) < _NEGLIGIBLE * series.n:
            # White noise, whose parts are independent anyway.
            pvalue, threshold = 1.0, _NEGLIGIBLE * series.n
        return {
            "detected": pvalue <= self.options.alpha,
            "index": series.position(found.index),
            "statistic": statistic,
            "pvalue": pvalue,
            "threshold": threshold + (statistic - evidence),
            "scores": self.options.kept(series, scores),
            "calibration": calibration,
            "scale": math.sqrt(variance(found.after)) / math.sqrt(variance(found.noise)),
            "noise": found.noise,
            "after": found.after,
            "baseline": found.level,
        }

    def _constant(self, series: Series) -> dict[str, Any]:
        first, last = candidates(series.n, self.trim)
        scores = self.options.empty_scores(series, first, last)
        scores[first : last + 1] = 0.0
        law = self._splits(Process(White(), series.sampling)).formula()
        return {
            "detected": False,
            "index": None,
            "statistic": 0.0,
            "pvalue": 1.0,
            "threshold": law.threshold(self.options.alpha),
            "scores": self.options.kept(series, scores),
            "calibration": "formula",
            "scale": 1.0,
            "noise": self.noise if isinstance(self.noise, NoiseModel) else None,
            "after": self.after if isinstance(self.after, NoiseModel) else None,
            "baseline": series.pivot if self._level.free else self.request.level,
        }
