"""The test for a change of covariance: the route that a series takes, and the fields of its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.series import Series
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.request import BackgroundRequest
from ..._design.shapes.steps import candidates
from ..._engine import cautions
from ..._engine.backgrounds import adjust
from ..._engine.marginal.ranks import GAUSSIAN
from ..._engine.options import Options
from ..._engine.residuals import LONGEST_SKETCH
from ..._engine.row_groups import Columns
from ...noise import NoiseModel, White
from ...noise._fits.plan import FitPlan
from ...noise._process import Process
from .doubts import doubts
from .hypotheses import Hypotheses
from .robust import looks_gaussian, robustly
from .trial import Trial, row_trial, series_trial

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
        asked, options = self.hypotheses, self.options
        default = asked.noise == FitPlan() and asked.after in (None, FitPlan()) and self.request.flat
        plain = not options.robust and options.calibration in ("auto", "formula")
        return default and plain and sampling.regular and sampling.n <= LONGEST_SKETCH and not alone

    def test_rows(self, rows: Floats, sampling: Sampling, omit: bool) -> Columns:
        """A row that needs ranks is not done."""
        trial, done = row_trial(self.hypotheses, rows)
        if self.options.checks_tails(self.hypotheses.noise):
            done &= looks_gaussian(trial)
        return Columns.of(self._columns(trial, GAUSSIAN, done) | {"background": None}, done)

    def _test(self, series: Series) -> dict[str, Any]:
        noise, done = self.hypotheses.noise, np.ones(1, bool)
        trial, route = series_trial(self.hypotheses, self.options, series), GAUSSIAN
        if self.options.robust or (self.options.checks_tails(noise) and not looks_gaussian(trial)[0]):
            trial, route = robustly(self.hypotheses, self.options, trial)
        fields = Columns.of(self._columns(trial, route, done), done).row(0)
        if isinstance(noise, FitPlan) and trial.fit is not None:
            noise.warn(trial.fit)
            fields["cautions"] += cautions.fit_in_doubt(noise.problem(trial.fit))
        scores = self.options.kept(series, fields["scores"])
        return fields | {"index": series.position(fields["index"]), "scores": scores}

    def _columns(self, trial: Trial, route: str, done: np.ndarray) -> dict[str, Any]:
        found, (first, last), alpha = trial.found, trial.search.span, self.options.alpha
        scores = found.scores
        statistics = scores[np.arange(done.size), found.indices]
        scores[:, :first] = scores[:, last + 1 :] = np.nan
        pvalues, thresholds = trial.verdicts(alpha)
        if self.hypotheses.same_model and np.nanmax(abs(scores)) < _NEGLIGIBLE * scores.size:
            # White noise, whose parts are independent anyway.
            pvalues[:], thresholds[:] = 1.0, _NEGLIGIBLE * scores.size
        notes = cautions.listed({}, done.size)
        if (alarms := done & (pvalues <= alpha)).any():
            flags = doubts(trial.search, found.indices, alarms)
            if route == GAUSSIAN and not self.options.checks_tails(self.hypotheses.noise):
                flags[cautions.NOT_GAUSSIAN] = ~looks_gaussian(trial)[alarms]
            notes[alarms] = cautions.listed(flags, int(alarms.sum()))
        return {
            "detected": pvalues <= alpha,
            "index": found.indices,
            "statistic": statistics,
            "pvalue": pvalues,
            "threshold": thresholds + (statistics - trial.evidence),
            "scores": scores if self.options.keep_scores else None,
            "alpha": alpha,
            "calibration": trial.calibration,
            "route": route,
            "cautions": notes,
            "scale": found.after.deviations / found.before.deviations,
            "noise": found.before.models,
            "after": found.after.models,
            "baseline": found.levels,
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
