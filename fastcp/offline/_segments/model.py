"""The whole model of a table: its terms, its noise and its changes."""

import math
from typing import NamedTuple

import numpy as np

from ..._core import work
from ..._core.types import Integers
from ..._design.background.calendar import DAYS, USUAL
from ..._design.background.find_periods import other_cycles
from ..._design.background.periods import Clock
from ..._design.background.request import BackgroundRequest
from ..._engine.residuals import tamed
from ..._kernels.ar.arma import PREDICTOR
from ...noise._fits.plan import FEWEST_SAMPLES
from .channel import prepare
from .learning import learn
from .problem import Problem
from .state import State
from .terms import Terms

# The terms have settled when a new fit would move a column by a fraction of its standard error, and a
# table by about its own. A short series has few turns, and its table must not hide a change's price.
_MOST_SEARCHES, _SETTLED_DEVIANCE, _SETTLED_COLUMN = 3, 0.25, 0.05
# Past this length, steps at this distance cost less than a cycle of their period would.
_SHORT, _SPARSE = 2**14, 100
# A cycle that can be found turns often enough to need so many changes. Without them it matters only if
# it holds this share of the noise.
_FEW, _LEAST_SHARE = 8, 0.05
# Chance gives fewer than this share of channels a cycle.
_FALSE_CYCLES = 0.01
# Steps that alternate faster than this period are taken for a cycle.
_LONGEST_SHORT = 64


class Model(NamedTuple):
    """`state` has a channel for each of the `varying` columns, and is None if there are none."""

    terms: list[Terms]
    varying: list[int]
    state: State | None

    @property
    def own_terms(self) -> list[Terms]:
        """Those of the state's channels."""
        return [self.terms[number] for number in self.varying]


def fit_model(problem: Problem, terms: list[Terms], rows: Integers | None) -> Model:
    """From a first fit of the `terms`."""
    terms = list(terms)
    for remaining in reversed(range(_MOST_SEARCHES - any(one.tables for one in terms))):
        varying = [number for number, one in enumerate(terms) if one.left.spread]
        if not varying:
            return Model(terms, varying, None)
        own = [terms[number] for number in varying]
        channels = work.spread(lambda one: prepare(one, rows, problem), own, "channels")
        state = learn(problem, channels)
        if not remaining or all(one.flat for one in own):
            break
        parts = zip(own, state.regressions, channels, strict=True)
        refits = [
            one.refitted(regression, state.changes, channel.unit) for one, regression, channel in parts
        ]
        price = 3.0 * math.log(problem.n) if problem.n <= _SHORT else math.inf
        allowed = [
            _SETTLED_DEVIANCE + _SETTLED_COLUMN * one.size + min(one.table_size, price)
            for one, _ in refits
        ]
        given = problem.at is not None and remaining == _MOST_SEARCHES - 1
        if not given and all(gain < bar for (_, gain), bar in zip(refits, allowed, strict=True)):
            break
        for number, (refit, _) in zip(varying, refits, strict=True):
            terms[number] = refit
    return Model(terms, varying, state)


def with_any_cycles(plain: Model, request: BackgroundRequest, rows: Integers | None) -> Model:
    """With more cycles, in place of whatever changes, spikes or noise they explain more cheaply."""
    if (state := plain.state) is None:
        return plain
    problem, wider, price, periods = state.problem, list(plain.terms), 0.0, []
    for own, number in enumerate(plain.varying):
        terms = plain.terms[number]
        if not (found := _cycles_beside(terms, state, own)):
            continue
        if terms.size + 2 * len(found) + FEWEST_SAMPLES <= terms.series.n:
            wider[number] = Terms.first_fit(terms.series, request, terms.cycles + found)
            periods.append(longest := max(period for period, _ in found))
            each = 1.0 if longest in USUAL else math.log(problem.n) - 1.0
            price += 2.0 * math.log(problem.n) + each * max(wider[number].size - terms.size, 0)
    if len(periods) <= _FALSE_CYCLES * len(plain.varying):
        return plain
    cyclic = fit_model(problem, wider, rows)
    if cyclic.state is None or cyclic.varying != plain.varying:
        return cyclic
    period = max(periods)
    fewer = (state.changes.number - cyclic.state.changes.number) * period / problem.n
    saved = state.criterion() - cyclic.state.criterion() - price
    common = period in USUAL or (problem.fitted and period <= _LONGEST_SHORT and period.is_integer())
    if state.changes.mostly_steps and 1.5 < fewer < 2.5 and not common:
        # A step up and a step down in each turn stay steps, unless they fit worse.
        saved -= state.changes.number * state.search.limit(state.changes.number).value
    # Noise that wanders imitates a slow day at little cost, though nobody would draw it so.
    imitated = period in DAYS and period > _LONGEST_SHORT and state.changes.number < _FEW
    return cyclic if saved > 0.0 or imitated else plain


def _cycles_beside(terms: Terms, state: State, number: int) -> list[tuple[float, Clock]]:
    """In the series, if the changes may be their turns, or else in what the changes leave."""
    series, channel, clock = terms.left, state.channels[number], Clock(terms.series.sampling)
    changes_may = _changes_may_cycle(state)
    if changes_may and (found := other_cycles(tamed(series.values), clock, terms.cycles)):
        return found
    if not (changes_may or _noise_may_cycle(state, number)):
        return []
    left = series.values - channel.unit * (channel.values - state.residuals[number])
    return other_cycles(tamed(left), clock, terms.cycles, 0.0 if changes_may else _LEAST_SHARE)


def _noise_may_cycle(state: State, number: int) -> bool:
    """A cycle would show as spikes, or in the order or the memory of the noise. This spares a search."""
    n = state.problem.n
    if state.channels[number].spikes.size > 2 + n // 10_000:
        return True
    if not state.selections:  # known noise leaves it to the changes
        return 2 < state.changes.number < _FEW
    own = state.selections[number]
    slow = state.noises[number].weights.memory > _SPARSE
    return own.echoes or own.noise.size > PREDICTOR + 2 or slow


def _changes_may_cycle(state: State) -> bool:
    """If not, a cycle is sought only in what they leave, as their own spectrum may show lines."""
    changes, n = state.changes, state.problem.n
    if changes.number < _FEW or n <= _SHORT or not changes.mostly_steps:
        return changes.number >= _FEW
    places = changes.edges[1:-1]
    later = places[: min(places.size // 2, 32), None] + np.array([one for one in USUAL if one > 6])
    nearest = places[np.searchsorted(places, later - 2).clip(max=places.size - 1)]
    return changes.number * _SPARSE > n or bool(((abs(nearest - later) <= 2).mean(axis=0) > 0.5).any())
