"""Steps in single channels, which the noise that the channels share has hidden."""

from dataclasses import replace

import numpy as np

from ..._core.types import Integers
from ..._design.background.request import BackgroundRequest
from ..._engine.shared_noise import shared_part
from ..._kernels.partition.piecewise import LEVEL
from .confirming import confirmed
from .findings import Findings, located
from .model import fit_model
from .state import State
from .terms import Terms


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
    findings = more.joined(findings, findings.are_apart(more.places, problem.min_size))
    changes = problem.start.with_trend(state.changes.sloped).plus(findings.places, findings.kinds)
    return state.at(changes), findings
