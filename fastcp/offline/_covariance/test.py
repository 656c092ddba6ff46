"""The test for a change of covariance: the route that a series takes, and the fields of its result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.series import Series
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.background.request import BackgroundRequest
from ..._design.change import Change
from ..._design.shapes.steps import candidates
from ..._engine import cautions
from ..._engine.backgrounds import adjust
from ..._engine.marginal.ranks import GAUSSIAN
from ..._engine.options import Options
from ..._engine.residuals import Residuals
from ..._engine.row_groups import Columns
from ...noise import NoiseModel, White
from ...noise._fits.plan import FitPlan
from ...noise._process import Process, variance
from . import batch
from .doubts import doubts
from .hypotheses import Hypotheses
from .robust import looks_gaussian, robustly
from .tails import evened
from .trial import Trial, run_trial

# Scores this near to zero are rounding error.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class CovarianceTest:
    hypotheses: Hypotheses
    request: BackgroundRequest
    options: Options

    def __call__(self, series: Series) -> dict[str, Any]:
        noise = self.hypotheses.noise
        series, background, _ = adjust(series, self.request, noise, self.options.keep_scores)
        fields = self._constant(series) if series.spread == 0 else self._test(series)
        return fields | {"alpha": self.options.alpha, "background": background}

    def takes_rows(self, sampling: Sampling, alone: bool) -> bool:
        plain = self.request.flat and sampling.regular and not alone
        return plain and batch.takes(self.hypotheses, self.options, sampling.n)

    def test_rows(self, rows: Floats, sampling: Sampling, omit: bool) -> Columns:
        return Columns.of(*batch.test(self.hypotheses, self.options, rows))

    def _test(self, series: Series) -> dict[str, Any]:
        noise = self.hypotheses.noise
        trial = run_trial(self.hypotheses, self.options, series)
        route = GAUSSIAN
        if self.options.robust or (self.options.checks_tails(noise) and not looks_gaussian(trial)):
            trial, route = robustly(self.hypotheses, self.options, trial)
        fields = self._fields(series, trial)
        notes = self._cautions(trial, route) if fields["detected"] else ()
        if isinstance(noise, FitPlan) and trial.fit is not None:
            noise.warn(trial.fit)
            notes += cautions.fit_in_doubt(noise.problem(trial.fit))
        return fields | {"route": route, "cautions": notes}

    def _cautions(self, trial: Trial, route: str) -> tuple[str, ...]:
        search, index = trial.search, trial.found.index
        indices = np.array([index])
        (even,) = evened(search.series.values[None] - search.level(index), indices)
        residuals = Residuals(
            search.series.holding(even), Background(), Change(0, 0), 0.0, trial.process
        )
        predictor = trial.process.predictor
        orders = np.array([2 if predictor is None else predictor.size - 1])
        flags = doubts(residuals.sketch(whitened=False), orders, search.null.errors, indices)
        unchecked = route == GAUSSIAN and not self.options.checks_tails(self.hypotheses.noise)
        flags[cautions.NOT_GAUSSIAN] = unchecked and not looks_gaussian(trial)
        return cautions.listed(flags, 1)[0]

    def _fields(self, series: Series, trial: Trial) -> dict[str, Any]:
        found, law = trial.found, trial.law
        scores = found.scores
        statistic = float(scores[found.index])
        first, last = candidates(series.n, self.hypotheses.trim)
        scores[:first] = scores[last + 1 :] = np.nan
        pvalue = law.pvalue(trial.evidence)
        threshold = law.threshold(self.options.alpha)
        if self.hypotheses.same_model and np.nanmax(abs(scores)) < _NEGLIGIBLE * series.n:
            # White noise, whose parts are independent anyway.
            pvalue, threshold = 1.0, _NEGLIGIBLE * series.n
        return {
            "detected": pvalue <= self.options.alpha,
            "index": series.position(found.index),
            "statistic": statistic,
            "pvalue": pvalue,
            "threshold": threshold + (statistic - trial.evidence),
            "scores": self.options.kept(series, scores),
            "calibration": trial.calibration,
            "scale": math.sqrt(variance(found.after)) / math.sqrt(variance(found.noise)),
            "noise": found.noise,
            "after": found.after,
            "baseline": found.level,
        }

    def _constant(self, series: Series) -> dict[str, Any]:
        first, last = candidates(series.n, self.hypotheses.trim)
        scores = self.options.empty_scores(series, first, last)
        scores[first : last + 1] = 0.0
        noise, after = self.hypotheses.noise, self.hypotheses.after
        baseline = self.hypotheses.baseline
        law = self.hypotheses.splits(Process(White(), series.sampling)).formula()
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
            "noise": noise if isinstance(noise, NoiseModel) else None,
            "after": after if isinstance(after, NoiseModel) else None,
            "baseline": series.pivot if baseline is None else baseline,
        }
