"""The test of many short series at once, where their noise is of the default family.

A row is handed back if it needs slow noise or ranks, or has a fit that is in doubt.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ..._core.rows import Rows, Stretches, ordinary_rows
from ..._core.series import summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Floats, Integers
from ..._design.background.model import Background
from ..._design.shapes.steps import candidates
from ..._engine import cautions
from ..._engine.drift import SlowNoise
from ..._engine.marginal.ranks import GAUSSIAN
from ..._engine.options import Options
from ..._engine.residuals import LONGEST_SKETCH, Sketch
from ...noise import AR
from ...noise._autoregressions import Autoregressions
from ...noise._fits.plan import FitPlan
from ...noise._fits.stretches import fit_stretches
from .doubts import doubts
from .hypotheses import Hypotheses
from .regimes import common_levels
from .row_regimes import RowRegimes, RowSearch, whiten_rows
from .splits import Splits, rounding_variances
from .tails import are_gaussian_on_each_side, are_gaussian_under_own_models, evened, have_two_sides
from .trial import null_model


def takes(hypotheses: Hypotheses, options: Options, n: int) -> bool:
    default = hypotheses.noise == FitPlan() and hypotheses.after in (None, FitPlan())
    plain = not options.robust and options.calibration in ("auto", "formula")
    return default and plain and n <= LONGEST_SKETCH


def test(hypotheses: Hypotheses, options: Options, values: Floats) -> tuple[dict[str, Any], np.ndarray]:
    """The result's fields, and the rows that they hold for."""
    rows, done = ordinary_rows(values)
    n, level = rows.n, hypotheses.level
    centers = rows.summaries.means if level.level is None else np.full(len(rows), level.level)
    noise, doubted = fit_stretches(Stretches.of(rows.values, 0, n), centers, level.free)
    deviations = rows.values - centers[:, None]
    sketch = _sketch(deviations / rows.summaries.spreads[:, None], level)
    done &= ~doubted
    # The exact likelihood declines most of the slow components that the sketch suggests.
    for row in np.flatnonzero(done & SlowNoise(sketch, np.maximum(noise.orders, 1)).is_needed):
        done[row] = isinstance(null_model(hypotheses, summarise(rows.values[row], Sampling(n)))[0], AR)

    null = whiten_rows(noise, deviations, level.free)
    search = RowSearch(rows, *candidates(n, hypotheses.trim), hypotheses.baseline, null)
    evidence, starts, pvalues, thresholds = _judge(hypotheses, options.alpha, search, noise)
    found = search.rescaled(starts) if hypotheses.after is None else search.broken(starts)
    gaussian = _look_gaussian(search, found)
    done &= ~(found.before.doubted | found.after.doubted)
    if options.checks_tails(hypotheses.noise):
        done &= gaussian

    detected = pvalues <= options.alpha
    notes = cautions.listed({}, len(rows))
    if (alarms := detected & done).any():
        flags = _doubts(search, noise, found, alarms) | {cautions.NOT_GAUSSIAN: ~gaussian[alarms]}
        notes[alarms] = cautions.listed(flags, int(alarms.sum()))
    scores = found.scores
    statistics = scores[np.arange(len(rows)), found.indices]
    scores[:, : search.first] = scores[:, search.last + 1 :] = np.nan
    before, after = (np.sqrt(side.noise.process_variances) for side in (found.before, found.after))
    columns = {
        "detected": detected,
        "index": found.indices,
        "statistic": statistics,
        "pvalue": pvalues,
        "threshold": thresholds + (statistics - evidence),
        "scores": scores if options.keep_scores else None,
        "alpha": options.alpha,
        "calibration": "formula",
        "route": GAUSSIAN,
        "cautions": notes,
        "background": None,
        "scale": after / before,
        "noise": found.before.models(),
        "after": found.after.models(),
        "baseline": found.levels,
    }
    return columns, done


def _judge(
    hypotheses: Hypotheses, alpha: float, search: RowSearch, noise: Autoregressions
) -> tuple[Floats, Integers, Floats, Floats]:
    """Each row's evidence, the split that gives it, its p-value and its threshold."""
    rows, null = search.rows, search.null
    groups: dict[Splits, list[int]] = defaultdict(list)
    for order in np.unique(noise.orders).tolist():
        groups[hypotheses.splits_at_order(rows.n, order)].append(order)
    least = rounding_variances(rows.values, null.logs[:, -1])
    evidence, pvalues, thresholds = np.empty((3, len(rows)))
    starts = np.empty(len(rows), np.int64)
    for splits, orders in groups.items():
        group = np.isin(noise.orders, orders)
        errors = null.errors[group]
        regressors = splits.regressors(errors, null.deviations[group], noise[group])
        evidence[group], starts[group] = splits.evidence(errors, regressors, least[group])
        law = splits.formula()
        pvalues[group] = law.pvalue(evidence[group])
        thresholds[group] = law.threshold(alpha)
    return evidence, starts, pvalues, thresholds


def _look_gaussian(search: RowSearch, found: RowRegimes) -> np.ndarray:
    """With no change, or else with each side under its own model."""
    rows = search.rows
    gaussian = are_gaussian_on_each_side(search.null.errors, rows.values, found.indices)
    if (again := ~gaussian & have_two_sides(rows.n, found.indices)).any():
        values = rows.values[again]
        deviations = values - found.levels[again, None]
        before, after = (
            side.noise[again].innovations(deviations)[0] for side in (found.before, found.after)
        )
        gaussian[again] = are_gaussian_under_own_models(before, after, values, found.indices[again])
    return gaussian


def _doubts(
    search: RowSearch, noise: Autoregressions, found: RowRegimes, chosen: np.ndarray
) -> dict[str, Any]:
    values, indices = search.rows.values[chosen], found.indices[chosen]
    even = evened(values - common_levels(values, indices, search.baseline)[:, None], indices)
    sketch = _sketch(Rows.holding(even).standardised(), Background())
    return doubts(sketch, noise.orders[chosen], search.null.errors[chosen], indices)


def _sketch(rows: Floats, level: Background) -> Sketch:
    """With no change of the mean."""
    count, n = rows.shape
    return Sketch(rows, np.zeros((1, n)), np.zeros(count), level, n)
