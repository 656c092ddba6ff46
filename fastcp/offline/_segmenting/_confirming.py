"""The last test of each change, which gives its p-value."""

import math
from dataclasses import replace

import numpy as np

from ..._core.types import Floats, Integers
from ...calibration._evidence import bartlett_slope
from ...noise import Estimated
from ...noise._estimated import plan_for
from ...noise._fits.autoregressive import highest_order
from ...noise._fits.base import Fit
from ._refitting import refit, refit_channel
from ._regression import Regression
from ._state import Problem, State

# The most samples, over all changes, that are refitted; and what a fit costs besides, in samples.
_MOST_REFITTED, _OVERHEAD = 500_000, 5000


def confirm(state: State) -> tuple[State, Floats]:
    """The changes that pass exact tests which allow for the fit of the noise, and their p-values."""
    problem = state.problem
    while state.count:
        edges, (squares, memory) = state.edges, _squares(state)
        penalty = state.penalty.at_least(memory)
        limit = penalty.single(state.count)
        strengths = limit.pool(squares)
        weakest = int(strengths.argmin())
        if problem.count is not None or strengths[weakest] >= limit.value:
            return state, penalty.pvalues(strengths, state.count)
        state = replace(state, edges=state.search().move(np.delete(edges, weakest + 1), edges))
        state = refit(state) if state.fits else state
    return state, np.empty(0)


def _squares(state: State) -> tuple[list[Floats], float]:
    """Each channel's z² for each change, on the scale of known Gaussian noise.

    Noise that is fitted with a change in place flatters it. So the weakest changes, or all if that is
    quick, are judged as `mean_shift` judges one: by the likelihood ratio to a fit without the change.
    The second result is the memory of the noise without the weakest.
    """
    problem, edges = state.problem, state.edges
    levels = state.search().fits(edges, exact=True)
    walds = [fit.costs() for fit in levels]
    if not state.fits:
        return walds, 0.0
    ratios = [problem.n * np.log1p(wald / problem.n) for wald in walds]
    noise, memory = problem.noise, 0.0
    assert isinstance(noise, Estimated)
    if plan_for(noise).by_likelihood:
        quick = all(r.channel.series.sampling.regular for r in state.regressions) and noise.model is None
        budget = _MOST_REFITTED // ((problem.n + _OVERHEAD) * len(walds)) if quick else 0
        suspects = np.argsort(sum(walds), kind="stable")[: max(budget, problem.n <= _OVERHEAD)]
        for i, regression in enumerate(state.regressions if suspects.size else ()):
            like = state.fits[i]
            if quick:
                like = like._replace(
                    size=min(max(2 * like.size - 1, 1), highest_order(regression.channel.n))
                )
            changed = _settled(problem, regression, edges, like)[1]
            for j in suspects.tolist():
                without, deviance = _settled(problem, regression, np.delete(edges, j + 1), like)
                if j == suspects[0]:
                    memory = max(memory, without.couplings.memory)
                ratio = min(max(deviance - changed, 1e-9), max(ratios[i][j], 1e-9))
                gap = 2.0 * math.log(max(walds[i][j] / ratio, 1.0)) / ratio
                ratios[i][j] = ratio / (1.0 + bartlett_slope(problem.n) * gap)
    for i, (tails, regression) in enumerate(zip(state.tails, state.regressions, strict=True)):
        if not tails.gaussian:
            ratios[i] = np.minimum(ratios[i], walds[i] * tails.discounts(regression, levels[i]))
    return ratios, memory


def _settled(
    problem: Problem, regression: Regression, edges: Integers, like: Fit
) -> tuple[Regression, float]:
    for _ in range(2):
        regression, fit = refit_channel(problem, regression, edges, like)
    assert fit is not None
    return regression, fit.deviance
