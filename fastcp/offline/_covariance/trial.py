"""One pass of a test of covariance over k series, which takes their noise to be Gaussian."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.rows import Rows, Stretches, ordinary_rows
from ..._core.series import Series, summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._engine.drift import SlowNoise, with_any_slow_component
from ..._engine.options import Options
from ...calibration._law import NullLaw
from ...noise import AR, NoiseModel
from ...noise._fits.base import Fit
from ...noise._fits.stretches import fit_stretches
from ...noise._process import Process
from .hypotheses import Hypotheses
from .laws import Laws
from .likelihood_ratios import break_scores, scale_scores
from .noises import OneModel, RowModels
from .regimes import Regimes, RowSearch, SeriesSearch, unchanged
from .splits import Splits, rounding_variances


class Trial(NamedTuple):
    """Each row's `evidence` is held against its law. `laws` has each of those, after its rows."""

    search: Any
    found: Regimes
    evidence: Floats
    laws: list[tuple[Any, NullLaw]]
    calibration: str = "formula"
    fit: Fit | None = None

    def verdicts(self, alpha: float) -> Floats:
        """The p-values, and the thresholds."""
        verdicts = np.empty((2, self.evidence.size))
        for rows, law in self.laws:
            verdicts[0, rows], verdicts[1, rows] = law.pvalue(self.evidence[rows]), law.threshold(alpha)
        return verdicts


def series_trial(hypotheses: Hypotheses, options: Options, series: Series) -> Trial:
    model, fit = _null_model(hypotheses, series)
    process = Process(model, series.sampling)
    center = hypotheses.level.center(series)
    null = hypotheses.whiten(process, (series.values - center)[None])
    search = SeriesSearch(hypotheses, Rows.of(series), null, series, process)
    laws = Laws(hypotheses, options)
    calibration = laws.calibration(process)
    splits = hypotheses.splits(process)
    if hypotheses.nothing_to_fit:
        found = _given_regimes(search, center + null.levels)
        if calibration == "simulate":
            return Trial(
                search,
                found,
                found.scores[0, found.indices],
                [(0, laws.of_scores(process))],
                calibration,
            )
    regressors = null.deviations
    if calibration == "formula":
        regressors = splits.regressors(null.errors, regressors, process)
    least = None if splits.known else rounding_variances(series.values[None], null.logs[-1:])
    evidence, starts = splits.evidence(null.errors, regressors, least)
    if not hypotheses.nothing_to_fit:
        found = search.regimes(starts)
    law = splits.formula() if calibration == "formula" else laws.of_evidence(series, process)
    return Trial(search, found, evidence, [(0, law)], calibration, fit)


def row_trial(hypotheses: Hypotheses, values: Floats) -> tuple[Trial, np.ndarray]:
    """In the default noise. It does not hold for rows that need slow noise, or have a fit in doubt."""
    rows, done = ordinary_rows(values)
    n, level = rows.n, hypotheses.level
    centers = rows.centers(level.level)
    noise, doubted = fit_stretches(Stretches.of(rows.values, 0, n), centers, level.free)
    deviations = rows.values - centers[:, None]
    sketch = unchanged(deviations / rows.summaries.spreads[:, None], level)
    done &= ~doubted
    # The exact likelihood declines most of the slow components that the sketch suggests.
    for row in np.flatnonzero(done & SlowNoise(sketch, np.maximum(noise.orders, 1)).is_needed):
        done[row] = isinstance(_null_model(hypotheses, summarise(rows.values[row], Sampling(n)))[0], AR)
    null = RowModels(noise).whiten(deviations, level.free)
    groups: dict[Splits, list[int]] = {}
    for order in np.unique(noise.orders).tolist():
        groups.setdefault(hypotheses.splits_at_order(n, order), []).append(order)
    least = rounding_variances(rows.values, null.logs[:, -1])
    evidence, starts, laws = np.empty(len(rows)), np.empty(len(rows), np.int64), []
    for splits, orders in groups.items():
        group = np.isin(noise.orders, orders)
        errors = null.errors[group]
        regressors = splits.regressors(errors, null.deviations[group], noise[group])
        evidence[group], starts[group] = splits.evidence(errors, regressors, least[group])
        laws.append((group, splits.formula()))
    search = RowSearch(hypotheses, rows, null, noise)
    found = search.regimes(starts)
    return Trial(search, found, evidence, laws), done & ~(found.before.doubted | found.after.doubted)


def _given_regimes(search: SeriesSearch, levels: Floats) -> Regimes:
    process, before = search.process, OneModel(search.process)
    if isinstance(model := search.hypotheses.after, NoiseModel):
        after = OneModel(replace(process, model=model))
        scores = break_scores(search.null, after.process)[:, :-1]
        return Regimes(scores, search.best(scores), before, after, levels)
    scores, factors = scale_scores(process, search.null.deviations)
    indices = search.best(scores)
    return Regimes(scores, indices, before, before.scaled(factors[0, indices]), levels)


def _null_model(hypotheses: Hypotheses, series: Series) -> tuple[NoiseModel, Fit | None]:
    if isinstance(plan := hypotheses.noise, NoiseModel):
        return plan, None
    fit = plan.family(series, hypotheses.level).fit(None)
    if plan.model is None:
        fit = with_any_slow_component(series, hypotheses.level, fit)
    return fit.model, fit
