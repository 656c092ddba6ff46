"""One pass of a test of covariance over one series, which takes its noise to be Gaussian."""

from dataclasses import replace
from typing import NamedTuple

from ..._core.series import Series
from ..._design.shapes.steps import candidates
from ..._engine.drift import with_any_slow_component
from ..._engine.options import Options
from ...calibration._law import NullLaw
from ...noise import NoiseModel
from ...noise._fits.base import Fit
from ...noise._fits.plan import FitPlan
from ...noise._process import Process, scaled
from .hypotheses import Hypotheses
from .laws import Laws
from .likelihood_ratios import break_scores, scale_scores
from .regimes import Regimes, Search
from .splits import rounding_variances


class Trial(NamedTuple):
    """`evidence` is held against `law`. `search` has the series, whitened under `process`."""

    search: Search
    process: Process
    found: Regimes
    evidence: float
    law: NullLaw
    calibration: str
    fit: Fit | None


def run_trial(hypotheses: Hypotheses, options: Options, series: Series) -> Trial:
    model, fit = null_model(hypotheses, series)
    process = Process(model, series.sampling)
    center = hypotheses.level.center(series)
    null = hypotheses.whiten(process, (series.values - center)[None])
    search = Search(series, *candidates(series.n, hypotheses.trim), hypotheses.baseline, null)
    laws = Laws(hypotheses, options)
    calibration = laws.calibration(process)
    splits = hypotheses.splits(process)
    if hypotheses.nothing_to_fit:
        found = _given_regimes(hypotheses, search, process, center + float(null.levels[0]))
        if calibration == "simulate":
            score = float(found.scores[found.index])
            return Trial(search, process, found, score, laws.of_scores(process), calibration, fit)
    regressors = null.deviations
    if calibration == "formula":
        regressors = splits.regressors(null.errors, regressors, process)
    least = None if splits.known else rounding_variances(series.values[None], null.logs[-1:])
    evidence, starts = splits.evidence(null.errors, regressors, least)
    if not hypotheses.nothing_to_fit:
        found = fitted_regimes(hypotheses, search, int(starts[0]))
    law = splits.formula() if calibration == "formula" else laws.of_evidence(series, process)
    return Trial(search, process, found, float(evidence[0]), law, calibration, fit)


def fitted_regimes(hypotheses: Hypotheses, search: Search, start: int) -> Regimes:
    if hypotheses.after is not None:
        return search.broken(hypotheses.noise, hypotheses.after, start)
    assert isinstance(hypotheses.noise, FitPlan)
    return search.rescaled(hypotheses.noise, start)


def _given_regimes(hypotheses: Hypotheses, search: Search, process: Process, level: float) -> Regimes:
    if isinstance(after := hypotheses.after, NoiseModel):
        scores = break_scores(search.null, replace(process, model=after))[0, :-1]
        return Regimes(scores, search.best(scores), process.model, after, level)
    (scores,), (factors,) = scale_scores(process, search.null.deviations)
    index = search.best(scores)
    return Regimes(scores, index, process.model, scaled(process.model, float(factors[index])), level)


def null_model(hypotheses: Hypotheses, series: Series) -> tuple[NoiseModel, Fit | None]:
    if isinstance(plan := hypotheses.noise, NoiseModel):
        return plan, None
    fit = plan.family(series, hypotheses.level).fit(None)
    if plan.model is None:
        fit = with_any_slow_component(series, hypotheses.level, fit)
    return fit.model, fit
