"""The changes and the noise of a table's channels."""

from dataclasses import replace

import numpy as np

from ..._core.types import Integers
from ..._core.work import spread
from ..._kernels.partition.piecewise import LEVEL, SLOPE
from ...noise import NoiseModel
from ...noise._fits.plan import FitPlan
from . import noise
from .channel import Channel
from .problem import Problem
from .selection import select, shared_changes
from .state import State
from .transitions import sharpened

# Of two searches the better wins by about this much deviance through chance alone.
_SECOND_TRY = 2.0
_MOST_REFITS = 2


def learn(problem: Problem, channels: list[Channel]) -> State:
    if problem.at is not None:
        return _around_given(problem, channels, np.array(problem.at, np.int64))
    if isinstance(problem.noise, NoiseModel):
        return _under_known_noise(problem, channels, problem.noise)
    selections = spread(lambda channel: select(channel, problem, len(channels)), channels, "channels")
    drawn = [one.changes for one in selections]
    for number, channel in enumerate(channels := list(channels)):
        if problem.kinds & LEVEL and problem.sets_spikes_aside and drawn[number].any_slope:
            values, drawn[number] = sharpened(channel.values, drawn[number])
            channels[number] = channel._replace(values=values)
    changes = shared_changes(drawn, channels, problem)
    timed = problem.searches or len(channels) > 1 or changes.any_slope
    timed |= selections[0].uneven.size > 0 and channels[0].series.sampling.regular
    noises = [
        noise.selected(channel, one.noise, timed)
        for channel, one in zip(channels, selections, strict=True)
    ]
    state = State.of(problem, channels, selections, noises, changes)
    if problem.noise.chooses:
        return _improved(state)
    for _ in range(_MOST_REFITS):
        earlier, state = state.changes.key, _improved(refitted(state, problem.noise))
        if state.changes.key == earlier:
            break
    return state


def refitted(state: State, plan: FitPlan) -> State:
    """With the noise of `plan` fitted around the changes."""
    pairs = list(zip(state.channels, state.residuals, strict=True))
    noises = spread(lambda pair: noise.fitted(*pair, plan), pairs, "channels")
    return State.of(state.problem, state.channels, state.selections, noises, state.changes)


def _improved(state: State) -> State:
    """By the exact scores, which add changes only where the selection had another question to answer."""
    if state.problem.searches or len(state.channels) > 1:
        return state.at(state.search.run(state.changes))
    return state.at(state.search.polish(state.changes)) if state.changes.number else state


def _around_given(problem: Problem, channels: list[Channel], places: Integers) -> State:
    """Only the noise and the trend are chosen."""
    changes = problem.start.plus(places, problem.kinds & LEVEL or SLOPE)
    if isinstance(problem.noise, NoiseModel):
        state = State.of(
            problem, channels, [], [noise.known(one, problem.noise) for one in channels], changes
        )
        return state.at(state.search.with_trend(changes))
    white = [noise.selected(one, np.array([0.0, 1.0, 1.0]), True) for one in channels]
    state = State.of(problem, channels, [], white, changes.with_trend(problem.sloped is not False))
    quiet = replace(problem, kinds=0, sloped=False)
    for _ in range(_MOST_REFITS + 1):
        pairs = list(zip(channels, state.residuals, strict=True))
        selections = spread(
            lambda pair: select(pair[0]._replace(values=pair[1]), quiet, 1), pairs, "channels"
        )
        noises = [
            noise.selected(own, one.noise, True) for own, one in zip(channels, selections, strict=True)
        ]
        state = State.of(problem, channels, selections, noises, state.changes)
        state = state if problem.noise.chooses else refitted(state, problem.noise)
        state = state.at(state.search.with_trend(state.changes))
    return state


def _under_known_noise(problem: Problem, channels: list[Channel], model: NoiseModel) -> State:
    noises = [noise.known(channel, model) for channel in channels]
    start = State.of(problem, channels, [], noises, problem.start)
    best = start.at(start.search.run(start.changes))
    if problem.sloped is None and best.changes.number and not (problem.long and _stay_put(best)):
        sloped = start.at(start.changes.with_trend(True))
        sloped = sloped.at(sloped.search.run(sloped.changes))
        best = sloped if sloped.criterion() + _SECOND_TRY < best.criterion() else best
    if problem.checks_tails:
        best = best.with_own_tails()
        best = best.at(best.search.polish(best.changes))
    return best


def _stay_put(state: State) -> bool:
    """Whether the changes are steps that no slope could stand in for."""
    jumps = state.regressions[0].fit(state.changes).jumps
    return (
        state.changes.mostly_steps
        and not state.changes.sloped
        and (jumps.size < 2 or abs(jumps.sum()) < 0.5 * abs(jumps).sum())
    )
