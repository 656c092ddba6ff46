"""Steps in single channels, which the noise that the channels share has hidden."""

from dataclasses import replace

import numpy as np

from ..._core.types import Floats, Integers
from ..._design.background.request import BackgroundRequest
from ..._engine.shared_noise import shared_part
from ..._kernels.partition.piecewise import LEVEL
from ..._kernels.runtime.jit import read_only
from .confirming import confirmed
from .findings import Findings, located
from .model import fit_model
from .state import State
from .terms import Terms

# A channel shows the shared noise if it has this share of the largest loading.
_LOADED = 0.3


def with_hidden_steps(state: State, findings: Findings, rows: Integers | None) -> tuple[State, Findings]:
    """They are sought in the channels less their shared part, which places them better too."""
    problem = state.problem
    if len(state.channels) < 2 or problem.searches or not problem.kinds & LEVEL:
        return state, findings
    present = np.array([one.spread(np.ones(one.values.size)) > 0 for one in state.regressions])
    table = np.where(present, [one.spread(one.values) for one in state.regressions], np.nan)
    if (shared := shared_part(table)) is None:
        return state, findings
    terms = [
        Terms.first_fit(channel.series.holding(own[seen]), BackgroundRequest(), [])
        for channel, own, seen in zip(state.channels, table - shared, present, strict=True)
        if np.ptp(own[seen]) > 1e-6  # a copy of another channel leaves only rounding
    ]
    if (
        not terms
        or (model := fit_model(replace(problem, alpha=problem.alpha / 2), terms, rows)).state is None
    ):
        return state, findings
    _, more = located(*confirmed(model.state, model.own_terms))
    if not (steps := more.kinds == LEVEL).any():
        return state, findings
    more = more._replace(pvalues=np.minimum(2.0 * more.pvalues, 1.0)).only(steps)
    known = findings
    findings = more.joined(findings, findings.are_apart(more.places, problem.min_size))
    changes = problem.start.with_trend(state.changes.sloped).plus(findings.places, findings.kinds)
    seen = known.places[~known.are_apart(more.places, problem.min_size)]
    hidden = more.places[more.are_apart(seen, problem.min_size)]
    return _without_common_jumps(state.at(changes), hidden, np.where(present, shared, 0.0)), findings


def _without_common_jumps(state: State, places: Integers, shared: Floats) -> State:
    """At these `places` the shared noise showed no step, so what it adds to every size is chance."""
    loudest = shared[np.square(shared).sum(axis=1).argmax()]
    loadings = shared @ loudest / (loudest @ loudest)
    if np.count_nonzero(loaded := abs(loadings) > _LOADED) < 3:
        return state
    numbers = state.changes.edges.searchsorted(places) - 1
    jumps = np.array([one.fit(state.changes).jumps[numbers] for one in state.regressions])
    common = np.median(jumps[loaded] / loadings[loaded, None], axis=0)
    channels = []
    for channel, regression, loading in zip(state.channels, state.regressions, loadings, strict=True):
        lengths = np.diff(regression.own(places), prepend=0, append=channel.n)
        stairs = loading * np.repeat(np.append(0.0, common.cumsum()), lengths)
        channels.append(channel._replace(values=read_only(channel.values - stairs + stairs.mean())))
    return State.of(state.problem, channels, state.selections, state.noises, state.changes)
