"""One call's options, and the steps from a checked series or table to its result."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.input import Reader
from ..._core.series import Series
from ..._core.types import Integers
from ..._design.background.request import BackgroundRequest
from ..._engine.backgrounds import stacked
from ..._engine.options import MinShift
from ..._kernels.partition.piecewise import LEVEL, SLOPE
from ...noise import NoiseModel
from ...noise._fits.plan import FitPlan
from .cautions import of_segmentation
from .confirming import confirmed, with_count
from .describing import described, of_constant
from .findings import Findings, located, worth_knowing
from .model import Model, fit_model, fit_with_any_cycles
from .problem import Problem
from .result import Segmentation
from .variance import with_variance_changes

_KINDS = "variance", "level", "slope", "level and slope"


@dataclass(frozen=True)
class Job:
    """It holds no data, so that it can travel to a Dask worker. Its labels are positions."""

    reader: Reader
    axis: int
    problem: Problem
    request: BackgroundRequest
    finds_cycles: bool
    variances: bool
    least: MinShift

    def run(self, columns: list[Series], table: bool) -> Segmentation:
        rows = _shared_rows(columns)
        tests = 1 + (self.variances and bool(self.problem.kinds))  # which share alpha
        n = self.reader.sampling.n if rows is None else rows.size
        problem = replace(self.problem, n=n, alpha=self.problem.alpha / tests)
        backgrounds = [self.request.backgrounds(series)[0] for series in columns]
        _check_room(problem, max(max(one.periods, default=0) for one in backgrounds), columns)
        model = (fit_with_any_cycles if self.finds_cycles else fit_model)(
            problem, columns, backgrounds, rows
        )
        if (state := model.state) is None:
            findings = Findings.evenly(n, problem.count or 0, problem.kinds & LEVEL or SLOPE)
            return self._result(model, findings, rows, table)
        state = state if problem.count is None else with_count(state, problem.count)
        state, pvalues = confirmed(state, model.own_terms)
        state, findings = located(*worth_knowing(state, pvalues, self.least))
        if self.variances:
            findings = with_variance_changes(findings, state, rows)
        findings = findings._replace(pvalues=np.minimum(tests * findings.pvalues, 1.0))
        return self._result(model._replace(state=state), findings, rows, table)

    def _result(
        self, model: Model, findings: Findings, rows: Integers | None, table: bool
    ) -> Segmentation:
        state, plan = model.state, self.problem.noise
        numbers = {column: number for number, column in enumerate(model.varying)}
        parts = [
            described(terms, state, numbers[j], findings)
            if state and j in numbers
            else of_constant(terms, findings)
            for j, terms in enumerate(model.terms)
        ]
        if state and isinstance(plan, FitPlan) and plan.model is not None:
            for noise in state.noises:
                assert noise.fit is not None
                plan.warn(noise.fit._replace(model=noise.model()))
        means, slopes, sizes, fitted, fits, background, spikes = parts[0]
        if table:
            means = np.column_stack([part.means for part in parts])
            slopes = np.column_stack([part.slopes for part in parts])
            sizes = np.column_stack([part.sizes for part in parts])
            fitted = np.stack([part.fitted for part in parts], 1 - self.axis)
            fits = tuple(part.noise for part in parts)  # type: ignore[assignment]
            background = stacked([part.background for part in parts], self.reader.shape)
            spikes = np.unique(np.concatenate([part.spikes for part in parts]))
        indices, profiles = findings.places, findings.profiles
        if rows is not None:
            indices, profiles = rows[indices], replace(profiles, positions=rows[profiles.positions])
        return Segmentation(
            indices=indices,
            labels=indices.tolist(),
            kinds=[_KINDS[kind] for kind in findings.kinds.tolist()],
            sizes=sizes,
            pvalues=findings.pvalues,
            means=means,
            slopes=slopes,
            slope=background.slope,
            spikes=spikes,
            background=background,
            fitted=fitted,
            noise=plan if isinstance(plan, NoiseModel) else fits,
            cautions=of_segmentation(state, self.finds_cycles) if state else (),
            alpha=self.problem.alpha,
            _profiles=profiles,
        )


def _shared_rows(columns: list[Series]) -> Integers | None:
    """The positions at which any channel has a sample, or None if that is all of them."""
    if len(columns) == 1:
        return columns[0].positions
    present = np.zeros(columns[0].length, bool)
    for series in columns:
        if series.positions is None:
            return None
        present[series.positions] = True
    return np.flatnonzero(present)


def _check_room(problem: Problem, period: float, columns: list[Series]) -> None:
    n, min_size = problem.n, problem.min_size
    if min_size > n:
        raise ValueError(f"min_size must be at most the number of samples, {n}, not {min_size}")
    if problem.count is not None and problem.count >= n // min_size:
        raise ValueError(
            f"n_changes must be at most {n // min_size - 1} for {n} samples in segments of at least "
            f"min_size={min_size}, not {problem.count}"
        )
    span = max(n, *(series.sampling.span for series in columns))
    if 2 * period > span:
        raise ValueError(
            f"period must be at most half the number of samples, {span // 2}, not {period:g}"
        )
