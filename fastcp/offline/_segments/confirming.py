"""The last test of each change, which gives its p-value, and the changes that the user rules out."""

from dataclasses import replace

import numpy as np

from ..._core.types import Floats, Integers
from ..._kernels.ar.arma import THETA, fit_with_theta
from ..._kernels.partition import choices
from ..._kernels.partition.piecewise import LEVEL
from ..._kernels.partition.programme import CHANGE
from ..._kernels.partition.refits import likelihood_ratios
from ...noise._fits.plan import FitPlan
from . import noise
from .changes import Changes
from .learning import refitted
from .state import State
from .terms import Terms

# The most samples, over all changes and channels, to which the default noise is fitted anew, and the
# longest series to which another is.
_MOST_REFITTED, _LONGEST_REFITTED = 200_000, 5000


def confirmed(state: State, terms: list[Terms]) -> tuple[State, Floats]:
    """The changes that pass exact tests which allow for the fit of the noise, and their p-values."""
    while number := state.changes.number:
        search, changes = state.search, state.changes
        squares = [_squares(state, channel, own) for channel, own in enumerate(terms)]
        strengths, limit = (
            search.pool(changes, squares) - search.extras(changes),
            search.limit(number).value,
        )
        if len(state.selections) == 1 and not state.problem.searches:
            strengths = np.minimum(strengths, _against_rivals(state, limit))
        weakest = int(strengths.argmin())
        if state.problem.count is not None or strengths[weakest] >= limit:
            return state, search.penalty.pvalues(strengths, number)
        state = state.at(search.move(changes.without(weakest), changes))
    return state, np.empty(0)


def with_count(state: State, count: int) -> State:
    """With the best `count` changes that can be reached, whatever their strength."""
    if state.changes.number == count:
        return state
    for _ in range(2):
        state = _with_noise_refitted(state.at(_counted(state, count)))
    return state


def _with_noise_refitted(state: State) -> State:
    plan = state.problem.noise
    if not isinstance(plan, FitPlan):
        return state
    if state.noises[0].fit is not None:
        return refitted(state, plan)
    noises = [
        noise.selected(
            channel, fit_with_theta(left.copy(), one.weights, one.noise[THETA], one.prices)[0], True
        )
        for channel, left, one in zip(state.channels, state.residuals, state.selections, strict=True)
    ]
    return State.of(state.problem, state.channels, state.selections, noises, state.changes)


def _counted(state: State, count: int) -> Changes:
    search, changes = state.search, state.changes
    changes = replace(search, leniency=2.0).run(changes) if changes.number < count else changes
    while changes.number <= count:
        places, kinds, worths = search.splits(changes)
        best = np.argsort(-worths, kind="stable")[
            : min((count + 2 - changes.number) // 2, np.isfinite(worths).sum())
        ]
        if not best.size:
            break
        changes = search.move(changes.plus(places[best], kinds[best]))
    if changes.number < count:  # the segments so far leave no room
        kinds = np.full(count + 2, state.problem.kinds & LEVEL or state.problem.kinds)
        kinds[0], kinds[-1] = 0, changes.kinds[-1]
        changes = Changes(np.arange(count + 2) * state.problem.n // (count + 1), kinds)
    while (surplus := changes.number - count) > 0:
        strengths = search.appraised(changes)[1]
        weakest = choices.apart(1.0 / (1.0 + np.maximum(strengths, 0.0)), 1)
        weakest = weakest[np.argsort(strengths[weakest], kind="stable")[: (surplus + 2) // 3]]
        changes = search.move(changes.without(weakest), changes)
    return search.move(changes)


def _squares(state: State, number: int, terms: Terms) -> Floats:
    """One channel's z² for each change, on the scale of known Gaussian noise.

    Noise that is fitted with a change in place flatters it. So the weakest changes, or all if that is
    quick, are judged by the likelihood ratio to a fit of the noise without them.
    """
    regression, n = state.regressions[number], state.channels[number].n
    lines = regression.exact_fit(state.changes)
    squares = (
        lines.costs * state.search.discounts(number, lines) * terms.shares(regression, state.changes)
    )
    if state.problem.fitted:
        ratios = n * np.log1p(lines.costs / n)
        weakest = ratios.argsort(kind="stable")[: _MOST_REFITTED // (n * len(state.channels))]
        refits = _refitted_ratios(state, number, weakest)
        if state.tails[number].squares.size:  # a Gaussian refit may then lower a change, but not undo it
            search, changes = state.search, state.changes
            prices = search.limit(changes.number).value + search.extras(changes) + 1e-9
            refits = np.maximum(refits, prices[weakest[: refits.size]])
        ratios[weakest[: refits.size]] = refits
        squares = np.minimum(squares, ratios)
    return squares


def _refitted_ratios(state: State, number: int, changes: Integers) -> Floats:
    """For the first so many of these `changes`."""
    regression, like, plan = state.regressions[number], state.noises[number].fit, state.problem.noise
    assert isinstance(plan, FitPlan)
    if (
        not changes.size
        or not plan.by_likelihood
        or (like and regression.values.size > _LONGEST_REFITTED)
    ):
        return np.empty(0)
    if like is not None:
        lefts = (
            regression.residuals(regression.fit(one))
            for one in (state.changes.without(changes[0]), state.changes)
        )
        without, within = (noise.fitted(state.channels[number], left, plan, like).fit for left in lefts)
        return np.array([without.deviance - within.deviance])  # type: ignore[union-attr]
    weights, selection = regression.weights, state.selections[number]
    ratios = likelihood_ratios(
        regression.values,
        regression.weighted,
        weights.table,
        weights.runs,
        weights.times,
        regression.own(state.changes.edges),
        state.changes.kinds,
        weights.diagonal,
        selection.weights,
        selection.noise[THETA],
        selection.prices,
        changes,
    )
    return ratios / state.channels[number].inflation


def _against_rivals(state: State, limit: float) -> Floats:
    """A change is worth at most its price and its margin over the best rival model that lacks it."""
    (selection,) = state.selections
    edges = selection.changes.edges[1:-1]
    nearest = (edges[1:] + edges[:-1]).searchsorted(2 * state.changes.edges[1:-1])
    return selection.margins[1:-1][nearest] + max(selection.prices[CHANGE], limit)
