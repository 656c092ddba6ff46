"""The test of a shape in noise that is not Gaussian: on ranks, with sizes from the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.series import Series, summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.change import Change
from ..._design.shapes.shape import Candidate, Shape
from ...calibration._tails import EmpiricalTails
from ...noise import White
from ...noise._process import Process, scaled
from ...precision._innovations import innovations
from ..cautions import thinness
from ..residuals import Residuals
from ..search import scan
from ..series_trial import SeriesTrial
from .ranks import (
    INNOVATION_RANKS,
    RANKS,
    RESAMPLED,
    SAMPLED,
    WINSORISED,
    Ranked,
    has_extreme_tails,
    innovation_ranks,
    lattice_spacing,
    plain_ranks,
    ranked,
    sample_of,
)
from .winsorising import Mean, Winsorised, winsorised, without_fill_values

Run = Callable[[Shape, Series], SeriesTrial]

# Outliers do not line up into a level that is this many cut-offs away, with this share of its samples
# within one, and this many of them for each edge of the change, squared.
TOWERING, TIGHT, _FEWEST_IN_A_LEVEL = 3.0, 0.66, 3
# Two fits of the same noise rarely differ by this factor.
LONGER_MEMORY = 1.25
# The edge of a step matters if the squared memory is this share of the series, or more.
_EDGE = 0.002
# On uneven times, the law of plain means takes a third of a second at this length.
_LONGEST_UNEVEN = 5000


class Robust(NamedTuple):
    """The `trial` of the stand-in for the data, and what it found in the data's own units."""

    trial: SeriesTrial
    route: str
    best: Candidate
    tamed: SeriesTrial


def robustly(
    first: SeriesTrial, run: Run, complete: Callable[[SeriesTrial], SeriesTrial], alpha: float
) -> Robust:
    """`first` is the Gaussian trial. `run` gives another, and `complete` allows for slow noise."""
    if (bounded := without_fill_values(first.series)) is not first.series:
        first = run(first.shape, bounded)
    shape, series = first.shape, first.series
    stand_in = stand_in_for(first)
    trial = run(shape, stand_in.series)
    route = stand_in.route
    if route == INNOVATION_RANKS and _memory(first) > LONGER_MEMORY * _memory(trial):
        # The first fit took a wild innovation for the change, which then seemed to last for ever.
        scores = innovation_ranks(first.residuals.series, trial.model, first.residuals.level)
        stand_in, trial = Ranked(scores, route, trial.model), run(shape, scores)
    if trial.gaussian and route != RESAMPLED:
        trial = complete(trial)
    elif lattice_spacing(sample_of(stand_in.series)):
        trial, route = _resampled(trial, run, complete), RESAMPLED
    elif route == RANKS and _leans_on_its_edge(trial):
        trial = complete(run(replace(shape, unweighted=True), stand_in.series))
    else:
        trial = _resampled(trial, run, complete)
    detected = trial.verdict.pvalue <= alpha
    change = (trial.found.best if detected else trial.found.tested).change
    whitening = Process(stand_in.whitening, series.sampling)
    tamed = winsorised(series, shape.background, change, whitening)
    if not detected and route == RANKS and (towering := _towering(first, tamed.limit)):
        uncapped = complete(run(shape, towering.series))
        if uncapped.verdict.pvalue <= alpha:
            return Robust(uncapped, WINSORISED, uncapped.found.best, uncapped)
    if detected and (sharper := _on_the_data(first, trial, route, tamed)) != change:
        change = sharper
        tamed = winsorised(series, shape.background, change, whitening)
    best = scan(shape, tamed.series, trial.model).at(change)
    sized = replace(trial, series=tamed.series, found=trial.found._replace(best=best), form=None)
    if first.fit is None:
        return Robust(
            trial, route, best._replace(z=best.z * tamed.kept, size_se=best.size_se / tamed.kept), sized
        )
    count, total, squares = sized.residuals.moments[:3]
    # The model is in the units of what was tested, which may be the ranks or the data.
    least = 1e-14 * tamed.series.spread / (trial.series.spread or 1.0)
    unit = max(math.sqrt(max(squares / count - (total / count) ** 2, 0.0)), least) / tamed.kept
    best = Candidate(change, best.z / unit, best.size_se * unit)
    return Robust(
        trial,
        route,
        best,
        replace(sized, model=scaled(trial.model, unit), found=sized.found._replace(best=best)),
    )


def _memory(trial: SeriesTrial) -> float:
    """The summed response of the noise to one innovation, which for AR(1) is ``1 / (1 - phi)``."""
    precision, n = trial.residuals.process.precision, trial.series.n
    return math.sqrt(n / precision.ones) * math.exp(-0.5 * precision.logdet / n)


def _leans_on_its_edge(trial: SeriesTrial) -> bool:
    """Whether one spike could carry a step's score, and plain means can take its place."""
    series = trial.series
    affordable = series.sampling.nearly_regular or series.n <= _LONGEST_UNEVEN
    return trial.shape.edges == 1 and affordable and _memory(trial) ** 2 > max(_EDGE * series.n, 1.1)


def may_tower(size: Any, thinness: Any, edges: int, limit: Any) -> Any:
    return (thinness >= _FEWEST_IN_A_LEVEL * edges**2) & (abs(size) >= TOWERING * limit / 2)


def _towering(first: SeriesTrial, limit: float) -> Winsorised | None:
    """Ranks cap a change, and so miss even a huge one in few samples. Is this such a change?"""
    series, (change, size) = first.series, (first.found.best.change, first.found.best.size)
    if not (may_tower(size, first.thinness, first.shape.edges, limit) and series.can_be_held):
        return None
    tamed = winsorised(series, first.shape.background, change, Process(White(), series.sampling))
    if abs(tamed.mean.size) < TOWERING * tamed.limit:
        return None
    near = abs(tamed.mean(series.values, 0)) <= tamed.limit
    inside = change.column(series.n) > 0
    return tamed if min(near[inside].mean(), near[~inside].mean()) >= TIGHT else None


def _on_the_data(first: SeriesTrial, trial: SeriesTrial, route: str, tamed: Winsorised) -> Change:
    """Ranks cap a change that is larger than the noise, and so blur its edges."""
    change, n = tamed.mean.change, first.series.n
    if abs(tamed.mean.size) <= tamed.limit:
        return change
    if route == INNOVATION_RANKS:
        sharper = first.found.best.change
    else:
        bounded = first.series.mapped(_Bounded(tamed.mean, tamed.limit))
        sharper = scan(trial.shape, bounded, White(tamed.limit)).find().best.change
    moved = abs(sharper.start - change.start) + abs(sharper.stop - change.stop)
    return sharper if 2 * moved <= thinness(change, n) else change


def stand_in_for(first: SeriesTrial) -> Ranked:
    series, background = first.series, first.shape.background
    # Ranks know no level, and a fitted trend would break every tie in its own favour.
    if not background.free or not (background.flat or not lattice_spacing(sample_of(series))):
        return Ranked(series, RESAMPLED)
    residuals = first.residuals
    if not background.flat:
        white = Process(White(), series.sampling)
        without_terms = winsorised(series, background, residuals.change, white).mean.without_terms
        assert without_terms is not None
        residuals = replace(residuals, series=series.mapped(without_terms))
    if first.fit is None:
        scores = innovation_ranks(residuals.series, first.model, residuals.level)
        return Ranked(scores, INNOVATION_RANKS, first.model)
    head = _head(residuals)
    stand_in = ranked(residuals.series, head.values(), head.errors, first.model, residuals.level)
    # A step has samples to spare. A short window needs what little room the largest scores have.
    if stand_in.route == RANKS and first.shape.edges == 1 and has_extreme_tails(series):
        return stand_in._replace(series=stand_in.series.mapped(plain_ranks))
    return stand_in


def _head(residuals: Residuals) -> Residuals:
    """The first samples of a long series, and what the change does to them."""
    if residuals.series.n <= SAMPLED:
        return residuals
    sampling = residuals.series.head(SAMPLED).sampling
    head = summarise(residuals.series.windows((0, SAMPLED))[0], sampling)
    change = type(residuals.change)(
        *(min(edge, SAMPLED) for edge in (residuals.change.start, residuals.change.stop))
    )
    return replace(
        residuals, series=head, change=change, process=replace(residuals.process, sampling=head.sampling)
    )


def _resampled(
    trial: SeriesTrial, run: Run, complete: Callable[[SeriesTrial], SeriesTrial]
) -> SeriesTrial:
    """Judge each candidate by the tails that the innovations themselves give it."""
    shape, series = trial.shape, trial.series
    residuals = trial.residuals
    # Under no change the samples of the change are noise too, and a lone event may be all of it.
    model = White() if trial.noiseless else trial.model
    sample = sample_of(residuals.series)
    sampling = (
        series.sampling if sample.size == series.n else Sampling(sample.size, series.sampling.step)
    )
    if series.n > SAMPLED and not series.sampling.regular:
        sampling = series.sampling.subset(np.arange(SAMPLED))
        (sample,) = residuals.series.windows((0, SAMPLED))
    precision = Process(model, sampling).precision
    errors, logs = innovations(precision, (sample - sample.mean())[None])
    tails = EmpiricalTails(errors[0], lattice_spacing(sample_of(series)) * math.exp(-0.5 * logs[-1]))

    def contrast(change: Change) -> Floats:
        # In a long series a wide change is as near to Gaussian as its part in the sample.
        width = min(int(thinness(change, series.n)), sampling.n // 2) or change.width
        column = (
            change.column(series.n)
            if sampling.n == series.n
            else Change(1, 1 + width).column(sampling.n)
        )
        flipped = sampling.n < series.n and 2 * change.width > series.n
        whitened, constant = innovations(precision, np.array([column, np.ones(sampling.n)]))[0]
        whitened -= shape.background.free * constant * (whitened @ constant) / (constant @ constant)
        return -whitened if flipped else whitened

    needed = trial.law.threshold(0.05)
    fairer = shape.handicapped(
        lambda one: tails.handicap(contrast(one), needed + shape.penalty(one), shape.sign)
    )
    trial = complete(trial if fairer is shape else run(fairer, series))
    return replace(
        trial, evidence=tails.normal_score(contrast(trial.found.tested.change), trial.evidence)
    )


@dataclass(frozen=True)
class _Bounded:
    """Cuts off what lies beyond both levels of a change, wherever it is."""

    mean: Mean
    limit: float

    def __call__(self, values: Floats, offset: int) -> Floats:
        curve = replace(self.mean, size=0.0).curve(values.size, offset)
        low, high = sorted((0.0, self.mean.size))
        return np.clip(values, curve + (low - self.limit), curve + (high + self.limit))
