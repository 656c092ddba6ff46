"""The test of covariance for noise that is not Gaussian: on ranks, with sizes from the data."""

import math
from dataclasses import replace

import numpy as np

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
from .likelihood_ratios import whiten
from .splits import rounding_variances
from .tails import (
    are_gaussian_on_each_side,
    are_gaussian_under_own_models,
    have_two_sides,
    without_outliers,
)
from .trial import Trial, fitted_regimes, run_trial

# The law hardly moves past this length. So many shuffles give a p-value of 0.05 a standard error of
# 0.011, and one that ties with the data counts against them.
_LONGEST_SHUFFLED, _SHUFFLES, _TIE = 10_000, 399, 1e-9
_LONGEST_UNSURE = 300
# Shuffling only raises a p-value that is as large as this by the formula.
_WORTH_SHUFFLING = 0.3
# The data may move a change this many samples from where their ranks put it.
_NEARBY = 10


def looks_gaussian(trial: Trial) -> bool:
    """With no change, or else with each side under its own model."""
    series, found = trial.search.series, trial.found
    values, indices = series.values[None], np.array([found.index])
    if are_gaussian_on_each_side(trial.search.null.errors, values, indices)[0]:
        return True
    if not have_two_sides(series.n, indices)[0]:
        return False
    rows = values - found.level
    before, after = (
        whiten(Process(model, series.sampling), rows).errors for model in (found.noise, found.after)
    )
    return bool(are_gaussian_under_own_models(before, after, values, indices)[0])


def robustly(hypotheses: Hypotheses, options: Options, first: Trial) -> tuple[Trial, str]:
    series, null, model = first.search.series, first.search.null, first.process.model
    level = series.values[0] - null.deviations[0, 0]
    if isinstance(hypotheses.noise, NoiseModel):
        stand_in = Ranked(innovation_ranks(series, model, level), INNOVATION_RANKS)
    else:
        head = slice(SAMPLED)
        stand_in = ranked(series, null.deviations[0, head], null.errors[0, head], model, level)
    trial = run_trial(replace(hypotheses, baseline=None), options, stand_in.series)
    route = stand_in.route
    # A few outliers in a short, correlated series spoil the innovations of its ranks unseen.
    unsure = series.n <= _LONGEST_UNSURE and any(one.fit and one.fit.size for one in (first, trial))
    if trial.fit is not None and (
        unsure or lattice_spacing(sample_of(series)) or not looks_gaussian(trial)
    ):
        route = RESAMPLED
        if trial.law.pvalue(trial.evidence) < _WORTH_SHUFFLING:
            trial = _shuffled(hypotheses, options, trial)
    # Ranks cap a large change, so it is located and sized on the data.
    search = first.search
    start = trial.found.index
    tamed = without_outliers(series, start)
    if hypotheses.nothing_to_fit or not tamed.spread:
        sized = first.found
    else:
        sized = fitted_regimes(hypotheses, replace(search, series=tamed), start)
    index = sized.index if abs(sized.index - start) <= _NEARBY else start
    found = replace(sized, scores=trial.found.scores, index=index)
    return trial._replace(found=found), route


def _shuffled(hypotheses: Hypotheses, options: Options, trial: Trial) -> Trial:
    """Where even normal scores are not Gaussian, as with ties, their innovations are shuffled.

    Those of correlated noise stay in blocks, as an outlier leaves its mark on several.
    """
    process, null = trial.process, trial.search.null
    least = rounding_variances(trial.search.series.values[None], null.logs[-1:])

    def raw_evidence(errors: Floats, under: Process) -> Floats:
        values = errors.copy()
        under.precision.colour(values)
        splits = replace(hypotheses.splits(under), allows_for_tails=False)
        return splits.evidence(
            errors, splits.regressors(errors, values, under), least.repeat(len(errors))
        )[0]

    observed = float(raw_evidence(null.errors, process)[0])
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
    return trial._replace(evidence=observed, law=law, calibration="simulate")
