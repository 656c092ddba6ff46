"""One call's options, and the steps from a checked series or table to its result."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._core.input import Reader
from ..._core.series import Series
from ..._core.types import Floats, Integers
from ..._design.background.find_periods import calendar_cycles
from ..._design.background.request import BackgroundRequest
from ..._engine.backgrounds import stacked
from ..._engine.marginal.scale import log_offset
from ..._engine.residuals import tamed
from ..._kernels.partition.piecewise import LEVEL, SLOPE
from ...noise import NoiseModel
from ...noise._fits.plan import FitPlan
from .cautions import of_segmentation
from .confirming import confirmed, with_count
from .describing import Description, described, of_constant
from .findings import Findings, located
from .model import Model, fit_model, with_any_cycles
from .problem import Problem
from .reporting import Choice
from .result import Segmentation
from .sharing import with_hidden_steps
from .terms import Terms
from .variance import with_variance_changes

_KINDS = "variance", "level", "slope", "level and slope"


@dataclass(frozen=True)
class Job:
    """It holds no data, so that it can travel to a Dask worker. Its labels are positions."""

    reader: Reader
    axis: int
    problem: Problem
    request: BackgroundRequest
    variances: bool
    choice: Choice
    logs: bool | None

    def run(self, columns: list[Series], table: bool) -> Segmentation:
        rows = _shared_rows(columns)
        tests = 1 + (self.variances and bool(self.problem.kinds))  # which share alpha
        n = self.reader.sampling.n if rows is None else rows.size
        at = _among(self.problem.at, rows, n)
        problem = replace(self.problem, n=n, alpha=self.problem.alpha / tests, at=at)
        offsets = [log_offset(series.values, self.logs) for series in columns]
        columns = [
            series if offset is None else series.holding(np.log(series.values + offset))
            for series, offset in zip(columns, offsets, strict=True)
        ]
        model = fit_model(problem, self._first_terms(problem, columns), rows)
        if self.request.periods is None:
            model = with_any_cycles(model, self.request, rows)
        kind = problem.kinds & LEVEL or SLOPE
        if at is not None:
            findings = Findings.given(np.array(at, np.int64), kind)
        elif (state := model.state) is None:
            findings = Findings.evenly(n, problem.count or 0, kind)
        else:
            state = state if problem.count is None else with_count(state, problem.count)
            state, findings = with_hidden_steps(*located(*confirmed(state, model.own_terms)), rows)
            if self.variances:
                findings = with_variance_changes(findings, state, rows)
                findings = findings._replace(pvalues=np.minimum(tests * findings.pvalues, 1.0))
            model = model._replace(state=state)
        return self._result(model, findings, rows, table, offsets)

    def _first_terms(self, problem: Problem, columns: list[Series]) -> list[Terms]:
        """With the cycles that were given, or else with those of the calendar."""
        request, dates = self.request, self.request.dates
        if request.periods is not None:
            cycles = [request.cycles(series) for series in columns]
        else:
            cycles = [
                calendar_cycles(tamed(one.values), dates.of(one)) if dates else [] for one in columns
            ]
        given = cycles[0] if request.periods else []
        _check_room(problem, max((period for period, _ in given), default=0), columns)
        exact = bool(given) and (not problem.fitted or request.covariates is not None)
        return [
            Terms.first_fit(one, request, own, exact) for one, own in zip(columns, cycles, strict=True)
        ]

    def _result(
        self,
        model: Model,
        findings: Findings,
        rows: Integers | None,
        table: bool,
        offsets: list[float | None],
    ) -> Segmentation:
        state, plan = model.state, self.problem.noise
        numbers = {column: number for number, column in enumerate(model.varying)}
        parts = [
            described(terms, state, numbers[j], findings, offsets[j])
            if state and j in numbers
            else of_constant(terms, findings, offsets[j])
            for j, terms in enumerate(model.terms)
        ]
        if state and isinstance(plan, FitPlan) and plan.model is not None:
            for noise in state.noises:
                assert noise.fit is not None
                plan.warn(noise.fit._replace(model=noise.model()))
        findings, parts, cautions = self.choice.applied(findings, parts)
        pvalues, each = self._pvalues(model, findings, parts)

        def gathered(name: str) -> Floats:
            return (
                np.column_stack([getattr(part, name) for part in parts])
                if table
                else getattr(parts[0], name)
            )

        fitted, fits, background, spikes = parts[0][-4:]
        if table:
            fitted = np.stack([part.fitted for part in parts], 1 - self.axis)
            fits = tuple(part.noise for part in parts)  # type: ignore[assignment]
            background = stacked([part.background for part in parts], self.reader.shape)
            spikes = np.unique(np.concatenate([part.spikes for part in parts]))
        indices, profiles = findings.places, findings.profiles
        if rows is not None:
            indices, profiles = rows[indices], replace(profiles, positions=rows[profiles.positions])
        if state:
            cautions = of_segmentation(state, pvalues, self.request.periods is None) + cautions
        scales = tuple("linear" if offset is None else "log" for offset in offsets)
        return Segmentation(
            indices=indices,
            labels=indices.tolist(),
            kinds=[_KINDS[kind] for kind in findings.kinds.tolist()],
            sizes=gathered("sizes"),
            size_errors=gathered("size_errors"),
            pvalues=pvalues,
            means=gathered("means"),
            slopes=gathered("slopes"),
            slope_errors=gathered("slope_errors"),
            slope=background.slope,
            spikes=spikes,
            background=background,
            fitted=fitted,
            noise=plan if isinstance(plan, NoiseModel) else fits,
            scale=scales if len(set(scales)) > 1 else scales[0],
            cautions=cautions,
            alpha=self.problem.alpha,
            _profiles=profiles,
            _levelled=tuple(part.levelled for part in parts),
            _before=gathered("before"),
            _channel_pvalues=each if table else pvalues,
        )

    def _pvalues(
        self, model: Model, findings: Findings, parts: list[Description]
    ) -> tuple[Floats, Floats]:
        """Those of the changes, and a column for each channel. The strongest has the change's own."""
        if self.problem.at is None and (len(parts) == 1 or not findings.places.size or not model.state):
            return findings.pvalues, findings.pvalues[:, None].repeat(len(parts), axis=1)
        sizes = abs(np.column_stack([part.scores for part in parts]))
        if self.problem.at is not None:
            each = special.ndtr(-sizes) * (1.0 if self.choice.sign else 2.0)
            ranks = np.arange(1, len(parts) + 1)  # Simes (1986)
            return (np.sort(each) * len(parts) / ranks).min(axis=1), each
        assert model.state is not None
        each = model.state.search.penalty.pvalues(np.minimum(sizes, 1e10) ** 2, findings.places.size)
        each[np.arange(len(each)), sizes.argmax(axis=1)] = 0.0
        return findings.pvalues, np.maximum(each, findings.pvalues[:, None])


def _among(at: tuple[int, ...] | None, rows: Integers | None, n: int) -> tuple[int, ...] | None:
    """A position whose samples are all missing stands for the next."""
    if at is None or rows is None:
        return at
    places = rows.searchsorted(at).tolist()
    if len({0, *places, n}) < len(at) + 2:
        raise ValueError("at leaves a segment whose samples are all missing; leave that change out")
    return tuple(places)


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
