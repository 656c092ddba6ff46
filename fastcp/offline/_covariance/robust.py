"""The test of covariance for noise that is not Gaussian: on ranks, with sizes from the data."""

import math
from dataclasses import replace

import numpy as np

from ..._core.rows import Rows
from ..._core.types import Floats
from ..._engine.marginal.ranks import (
    INNOVATION_RANKS,
    RESAMPLED,
    SAMPLED,
    Ranked,
    innovation_ranks,
    lattice_spacing,
    ranked,
    sample_of,
)
from ..._engine.options import Options
from ...calibration._law import from_maxima
from ...calibration._simulation import simulate
from ...noise import NoiseModel
from ...noise._process import Process
from .hypotheses import Hypotheses
from .splits import rounding_variances
from .tails import are_gaussian_on_each_side, have_two_sides, without_outliers
from .trial import Trial, series_trial

# The law hardly moves past this length. So many shuffles give a p-value of 0.05 a standard error of
# 0.011, and one that ties with the data counts against them.
_LONGEST_SHUFFLED, _SHUFFLES, _TIE = 10_000, 399, 1e-9
_LONGEST_UNSURE = 300
# Shuffling only raises a p-value that is as large as this by the formula.
_WORTH_SHUFFLING = 0.3
# The data may move a change this many samples from where their ranks put it.
_NEARBY = 10


def looks_gaussian(trial: Trial) -> np.ndarray:
    """For each row: with no change, or else with each side under its own model."""
    values, found = trial.search.rows.values, trial.found
    gaussian = are_gaussian_on_each_side(trial.search.null.errors, values, found.indices)
    if (again := ~gaussian & have_two_sides(values.shape[1], found.indices)).any():
        deviations, indices = values - found.levels[:, None], found.indices[again]
        before, after = (side.whiten(deviations).errors[again] for side in (found.before, found.after))
        own = np.where(np.arange(values.shape[1]) < indices[:, None], before, after)
        own[np.arange(len(own)), indices] = 0.0  # nothing before a break predicts the sample after it
        gaussian[again] = are_gaussian_on_each_side(own, values[again], indices)
    return gaussian


def robustly(hypotheses: Hypotheses, options: Options, first: Trial) -> tuple[Trial, str]:
    series, null, model = first.search.series, first.search.null, first.search.process.model
    level = series.values[0] - null.deviations[0, 0]
    if isinstance(hypotheses.noise, NoiseModel):
        stand_in = Ranked(innovation_ranks(series, model, level), INNOVATION_RANKS)
    else:
        head = slice(SAMPLED)
        stand_in = ranked(series, null.deviations[0, head], null.errors[0, head], model, level)
    trial = series_trial(replace(hypotheses, baseline=None), options, stand_in.series)
    route = stand_in.route
    # A few outliers in a short, correlated series spoil the innovations of its ranks unseen.
    unsure = series.n <= _LONGEST_UNSURE and any(one.fit and one.fit.size for one in (first, trial))
    if trial.fit is not None and (
        unsure or lattice_spacing(sample_of(series)) or not looks_gaussian(trial)[0]
    ):
        route = RESAMPLED
        if trial.verdicts(options.alpha)[0, 0] < _WORTH_SHUFFLING:
            trial = _shuffled(hypotheses, options, trial)
    # Ranks cap a large change, so it is located and sized on the data.
    starts = trial.found.indices
    tamed, sized = without_outliers(series, starts.item()), first.found
    if tamed.spread and not hypotheses.nothing_to_fit:
        sized = replace(first.search, rows=Rows.of(tamed), series=tamed).regimes(starts)
    indices = np.where(abs(sized.indices - starts) <= _NEARBY, sized.indices, starts)
    return trial._replace(found=replace(sized, scores=trial.found.scores, indices=indices)), route


def _shuffled(hypotheses: Hypotheses, options: Options, trial: Trial) -> Trial:
    """Where even normal scores are not Gaussian, as with ties, their innovations are shuffled.

    Those of correlated noise stay in blocks, as an outlier leaves its mark on several.
    """
    process, null = trial.search.process, trial.search.null
    least = rounding_variances(trial.search.series.values[None], null.logs[-1:])

    def raw_evidence(errors: Floats, under: Process) -> Floats:
        values = errors.copy()
        under.precision.colour(values)
        splits = replace(hypotheses.splits(under), allows_for_tails=False)
        return splits.evidence(
            errors, splits.regressors(errors, values, under), least.repeat(len(errors))
        )[0]

    observed = raw_evidence(null.errors, process)
    n = min(process.sampling.n, _LONGEST_SHUFFLED)
    process = replace(process, sampling=process.sampling.between(0, n))
    white = process.predictor is not None and process.predictor.size == 1
    starts = np.linspace(0, n, (n if white else math.isqrt(n)) + 1).round().astype(np.intp)

    def evidence(generator: np.random.Generator, count: int) -> Floats:
        orders = np.concatenate([generator.permutation(starts.size - 1) for _ in range(count)])
        if white:
            places = orders
        else:
            lengths = np.diff(starts)[orders]
            places = np.arange(count * n) + np.repeat(
                starts[orders] + lengths - np.cumsum(lengths), lengths
            )
        return raw_evidence(null.errors[0].take(places).reshape(count, n), process)

    draws = simulate(evidence, n, _SHUFFLES, options.rng) + _TIE
    law = from_maxima(draws, hypotheses.splits(process).formula())
    return trial._replace(evidence=observed, laws=[(0, law)], calibration="simulate")
