"""The test of one series for a change of covariance, and its null laws."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.cache import cached
from ..._core.series import Series
from ..._core.types import Floats
from ..._design.background import Background
from ..._design.change import Change
from ..._design.request import BackgroundRequest
from ..._design.steps import candidates
from ..._engine import cautions
from ..._engine.backgrounds import adjust
from ..._engine.bootstrap import bootstrap
from ..._engine.options import Options
from ..._engine.ranks import (
    GAUSSIAN,
    INNOVATION_RANKS,
    RESAMPLED,
    SAMPLED,
    Ranked,
    innovation_ranks,
    lattice_spacing,
    ranked,
    sample_of,
)
from ..._engine.residuals import Residuals
from ..._engine.slow_noise import with_any_slow_component
from ...calibration._law import NullLaw, from_maxima
from ...calibration._maxima import repeated, with_exponential_tail
from ...calibration._simulation import DRAWS, seed_key, simulate, simulate_noise
from ...noise import NoiseModel, White
from ...noise._fits.autoregressive import HIGHEST_ORDER
from ...noise._fits.base import Fit
from ...noise._fits.plan import FitPlan
from ...noise._process import Process, scaled, variance
from .likelihood_ratios import Whitened, break_scores, scale_scores, whiten
from .regimes import Regimes, Search
from .splits import Splits, rounding_variance
from .tails import SHORTEST_SIDE, are_gaussian_on_each_side, evened, without_outliers

# More lags than this cost more power than they find. Two see the main change of any smooth spectrum.
_MOST_LAGS, _LAGS_UNLESS_AR = 8, 2
# "auto" simulates known noise up to the first length, and up to the second where that matters most:
# for two given models that both take O(n), and for noise that wanders off for much of the series.
_LONGEST_SIMULATED, _LONGEST_SIMULATED_IF_NEEDED = 500, 4000
# About a second of work, and enough draws for a standard error of 0.003 at 5%.
_SIMULATED_SAMPLES, _FEWEST_DRAWS = 2 * 10**7, 5000
# Scores this near to zero are rounding error.
_NEGLIGIBLE = 1e-8
# The law hardly moves past this length. So many shuffles give a p-value of 0.05 a standard error of
# 0.011, and one that ties with the data counts against them.
_LONGEST_SHUFFLED, _SHUFFLES, _TIE = 10_000, 399, 1e-9
_LONGEST_UNSURE = 300
# Shuffling only raises a p-value that is as large as this by the formula.
_WORTH_SHUFFLING = 0.3
# The data may move a change this many samples from where their ranks put it.
_NEARBY = 10
# A side rests on two samples if they hold this share of its squares, or of what it should have.
_FEW = 0.8


class _Trial(NamedTuple):
    """`evidence` is held against `law`. `search` has the series, whitened under `process`."""

    search: Search
    process: Process
    found: Regimes
    evidence: float
    law: NullLaw
    calibration: str
    fit: Fit | None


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
        trial = self._trial(series)
        route = GAUSSIAN
        if self.options.robust or (self.options.checks_tails(self.noise) and not _looks_gaussian(trial)):
            trial, route = self._robustly(trial)
        if isinstance(self.noise, FitPlan) and trial.fit is not None:
            self.noise.warn(trial.fit)
        fields = self._fields(series, trial.found, trial.evidence, trial.law, trial.calibration)
        doubts = self._cautions(trial, route) if fields["detected"] else ()
        if isinstance(self.noise, FitPlan) and trial.fit is not None:
            doubts += cautions.fit_in_doubt(self.noise.problem(trial.fit))
        return fields | {"route": route, "cautions": doubts}

    def _robustly(self, first: _Trial) -> tuple[_Trial, str]:
        series, null, model = first.search.series, first.search.null, first.process.model
        level = series.values[0] - null.deviations[0, 0]
        if isinstance(self.noise, NoiseModel):
            stand_in = Ranked(innovation_ranks(series, model, level), INNOVATION_RANKS)
        else:
            head = slice(SAMPLED)
            stand_in = ranked(series, null.deviations[0, head], null.errors[0, head], model, level)
        trial = replace(self, request=BackgroundRequest())._trial(stand_in.series)
        route = stand_in.route
        # A few outliers in a short, correlated series spoil the innovations of its ranks unseen.
        unsure = series.n <= _LONGEST_UNSURE and any(one.fit and one.fit.size for one in (first, trial))
        if trial.fit is not None and (
            unsure or lattice_spacing(sample_of(series)) or not _looks_gaussian(trial)
        ):
            route = RESAMPLED
            if trial.law.pvalue(trial.evidence) < _WORTH_SHUFFLING:
                trial = self._shuffled(trial)
        # Ranks cap a large change, so it is located and sized on the data.
        search = first.search
        start = trial.found.index
        tamed = without_outliers(series, start)
        if self._nothing_to_fit or not tamed.spread:
            sized = first.found
        else:
            sized = self._regimes(replace(search, series=tamed), start)
        index = sized.index if abs(sized.index - start) <= _NEARBY else start
        found = replace(sized, scores=trial.found.scores, index=index)
        return trial._replace(found=found), route

    def _shuffled(self, trial: _Trial) -> _Trial:
        """Where even normal scores are not Gaussian, as with ties, their innovations are shuffled.

        Those of correlated noise stay in blocks, as an outlier leaves its mark on several.
        """
        process, null = trial.process, trial.search.null
        least = rounding_variance(trial.search.series.values, float(null.logs[-1]))

        def raw_evidence(errors: Floats, under: Process) -> float:
            values = errors.copy()
            under.precision.colour(values)
            splits = replace(self._splits(under), allows_for_tails=False)
            return float(splits.evidence(errors, splits.regressors(errors, values, under), least)[0][0])

        observed = raw_evidence(null.errors, process)
        n = min(process.sampling.n, _LONGEST_SHUFFLED)
        process = replace(process, sampling=process.sampling.subset(np.arange(n)))
        white = process.predictor is not None and process.predictor.size == 1
        starts = np.linspace(0, n, (n if white else math.isqrt(n)) + 1).round().astype(np.intp)

        def evidence(generator: np.random.Generator, count: int) -> Floats:
            found = np.empty(count)
            for draw in range(count):
                order = generator.permutation(starts.size - 1)
                lengths = np.diff(starts)[order]
                places = np.arange(n) + np.repeat(starts[order] + lengths - np.cumsum(lengths), lengths)
                found[draw] = raw_evidence(null.errors[0, places][None], process)
            return found

        draws = simulate(evidence, n, _SHUFFLES, self.options.rng) + _TIE
        law = from_maxima(draws, self._splits(process).formula())
        return trial._replace(evidence=observed, law=law, calibration="simulate")

    def _cautions(self, trial: _Trial, route: str) -> tuple[str, ...]:
        search, index = trial.search, trial.found.index
        n = search.series.n
        even = search.series.holding(evened(search.series.values - search.level(index), index))
        sketch = Residuals(even, Background(), Change(0, 0), 0.0, trial.process).sketch(whitened=False)
        predictor = trial.process.predictor
        order = 2 if predictor is None else min(max(predictor.size - 1, 1), HIGHEST_ORDER)
        flags = cautions.misfits(sketch, np.array([min(order, max(n // 4, 1))]), np.array([order >= 2]))
        squares = np.square(search.null.errors[0, slice(index) if 2 * index < n else slice(index, None)])
        flags[cautions.FEW_SAMPLES] = np.sort(squares)[-2:].sum() > _FEW * max(
            squares.sum(), squares.size
        )
        unchecked = route == GAUSSIAN and not self.options.checks_tails(self.noise)
        flags[cautions.NOT_GAUSSIAN] = unchecked and not _looks_gaussian(trial)
        return cautions.listed(flags, 1)[0]

    def _regimes(self, search: Search, start: int) -> Regimes:
        if self.after is not None:
            return search.broken(self.noise, self.after, start)
        assert isinstance(self.noise, FitPlan)
        return search.rescaled(self.noise, start)

    def _trial(self, series: Series) -> _Trial:
        model, fit = self.noise, None
        if isinstance(model, FitPlan):
            fit = model.family(series, self._level).fit(None)
            fit = fit if model.model is not None else with_any_slow_component(series, self._level, fit)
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
                return _Trial(
                    search, process, found, float(found.scores[found.index]), law, calibration, fit
                )
        regressors = null.deviations
        if calibration == "formula":
            regressors = splits.regressors(null.errors, regressors, process)
        least = 0.0 if splits.known else rounding_variance(series.values, float(null.logs[-1]))
        evidence, start = splits.evidence(null.errors, regressors, least)
        if not self._nothing_to_fit:
            found = self._regimes(search, start)
        law = splits.formula() if calibration == "formula" else self._law_of_evidence(series, process)
        return _Trial(search, process, found, float(evidence[0]), law, calibration, fit)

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
            "route": GAUSSIAN,
            "cautions": (),
            "scale": 1.0,
            "noise": self.noise if isinstance(self.noise, NoiseModel) else None,
            "after": self.after if isinstance(self.after, NoiseModel) else None,
            "baseline": series.pivot if self._level.free else self.request.level,
        }


def _looks_gaussian(trial: _Trial) -> bool:
    """With no change, or else with each side under its own model."""
    series, found = trial.search.series, trial.found
    errors = trial.search.null.errors[0]
    if are_gaussian_on_each_side(errors, series.values, found.index):
        return True
    if min(found.index, series.n - found.index) < SHORTEST_SIDE:
        return False
    rows = (series.values - found.level)[None]
    before, after = (
        whiten(Process(model, series.sampling), rows).errors[0] for model in (found.noise, found.after)
    )
    own = np.append(before[: found.index], after[found.index :])
    own[found.index] = 0.0  # nothing before a break predicts the first sample after it
    return are_gaussian_on_each_side(own, series.values, found.index)
