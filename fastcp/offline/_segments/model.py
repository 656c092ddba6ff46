"""The whole model of a table: its terms, its noise and its changes."""

from typing import NamedTuple

from ..._core import work
from ..._core.series import Series
from ..._core.types import Integers
from ..._design.background.model import Background
from ..._kernels.ar.arma import PREDICTOR
from .channel import prepare
from .cycles import find_cycles, is_common, recur_by_the_calendar
from .learning import learn
from .problem import Problem
from .state import State
from .terms import Terms

# The terms have settled when a new fit would move them by a fraction of their standard error.
_MOST_SEARCHES, _SETTLED_DEVIANCE = 3, 0.25
# Past this length, steps at this distance cost less than a cycle of their period would.
_SHORT, _SPARSE = 2**14, 100
# A cycle that can be found turns often enough to need so many changes.
_FEW = 8
# Chance gives fewer than this share of channels a cycle.
_FALSE_CYCLES = 0.01


class Model(NamedTuple):
    """`state` has a channel for each of the `varying` columns, and is None if there are none."""

    terms: list[Terms]
    varying: list[int]
    state: State | None

    @property
    def own_terms(self) -> list[Terms]:
        """Those of the state's channels."""
        return [self.terms[number] for number in self.varying]


def fit_model(
    problem: Problem, columns: list[Series], backgrounds: list[Background], rows: Integers | None
) -> Model:
    terms = list(map(Terms.first_fit, columns, backgrounds))
    for remaining in reversed(range(_MOST_SEARCHES)):
        varying = [number for number, one in enumerate(terms) if one.left.spread]
        if not varying:
            return Model(terms, varying, None)
        own = [terms[number] for number in varying]
        channels = work.spread(lambda one: prepare(one, rows, problem), own, "channels")
        state = learn(problem, channels)
        if not remaining or all(one.background.flat for one in own):
            break
        parts = zip(own, state.regressions, channels, strict=True)
        refits = [
            one.refitted(regression, state.changes, channel.unit) for one, regression, channel in parts
        ]
        if all(gain < _SETTLED_DEVIANCE + 0.05 * one.background.size for one, gain in refits):
            break
        for number, (refit, _) in zip(varying, refits, strict=True):
            terms[number] = refit
    return Model(terms, varying, state)


def fit_with_any_cycles(
    problem: Problem, columns: list[Series], backgrounds: list[Background], rows: Integers | None
) -> Model:
    """With cycles in place of whatever changes, spikes or noise they explain more cheaply."""
    plain = fit_model(problem, columns, backgrounds, rows)
    if (state := plain.state) is None:
        return plain
    wider, price, count = list(backgrounds), 0.0, 0
    for own, number in enumerate(plain.varying):
        series, found = plain.terms[number].left, None
        if changes_may := _changes_may_cycle(state):
            found = find_cycles(series, series.values, backgrounds[number])
        if found is None and (_noise_may_cycle(state, own) or changes_may):
            left = series.values - state.channels[own].unit * (
                state.channels[own].values - state.residuals[own]
            )
            found = find_cycles(series, left, backgrounds[number])
        if found is not None:
            wider[number], price, count = found.background, price + found.price, count + 1
    if count <= _FALSE_CYCLES * len(plain.varying):
        return plain
    cyclic = fit_model(problem, columns, wider, rows)
    if cyclic.state is None or cyclic.varying != plain.varying:
        return cyclic
    period = max(max(one.periods, default=0.0) for one in wider)
    fewer = (state.changes.number - cyclic.state.changes.number) * period / problem.n
    saved = state.criterion() - cyclic.state.criterion() - price
    train = state.changes.mostly_steps and 1.5 < fewer < 2.5
    if train and not (is_common(period, problem.fitted) and any(one.phases for one in wider)):
        # A step up and a step down in each turn stay steps, unless they fit worse.
        saved -= state.changes.number * state.search.limit(state.changes.number).value
    return cyclic if saved > 0.0 else plain


def _noise_may_cycle(state: State, number: int) -> bool:
    """A cycle would show as spikes, or in the order of the noise. This spares a search."""
    if state.channels[number].spikes.size > 2 + state.problem.n // 10_000:
        return True
    own = state.selections[number : number + 1]
    return any(one.echoes or one.noise.size > PREDICTOR + 2 for one in own)


def _changes_may_cycle(state: State) -> bool:
    """If not, a cycle is sought only in what they leave, as their own spectrum may show lines."""
    changes, n = state.changes, state.problem.n
    if changes.number < _FEW or n <= _SHORT or not changes.mostly_steps:
        return changes.number >= _FEW
    return changes.number * _SPARSE > n or recur_by_the_calendar(changes.edges[1:-1])
