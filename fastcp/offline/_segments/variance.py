"""Changes of variance: steps in the size of the innovations."""

from dataclasses import replace

import numpy as np

from ..._core.series import Series
from ..._core.time.sampling import Sampling
from ..._core.types import Floats, Integers
from ..._design.background.request import BackgroundRequest
from ..._kernels.partition.choices import plausible
from ..._kernels.partition.piecewise import LEVEL
from ...noise._fits.plan import FEWEST_SAMPLES, FitPlan
from .confirming import confirmed
from .findings import FALL, Findings, Profiles
from .model import fit_model
from .state import State
from .terms import Terms

# Fewer samples say nothing of a variance.
_SHORTEST = 8


def with_variance_changes(findings: Findings, state: State, rows: Integers | None) -> Findings:
    """One that cannot be told apart from a change of the mean is left to that."""
    problem = replace(
        state.problem, noise=FitPlan(), kinds=LEVEL, sloped=False, robust=None, drift=False
    )
    problem = replace(problem, min_size=max(problem.min_size, _SHORTEST))
    if min(channel.n for channel in state.channels) < max(2 * problem.min_size, FEWEST_SAMPLES):
        return findings
    pairs = zip(state.channels, state.errors, strict=True)
    sizes: list[Series] = [
        replace(channel.series, sampling=Sampling(channel.n)).holding(np.sqrt(abs(errors)))
        for channel, errors in pairs
    ]
    model = fit_model(problem, [Terms.first_fit(one, BackgroundRequest(), []) for one in sizes], rows)
    if model.state is None:
        return findings
    steps, pvalues = confirmed(model.state, model.own_terms)
    edges = steps.changes.edges.copy()
    positions, falls = [np.empty(0, np.int64)], [np.empty(0)]
    for i in range(1, edges.size - 1):
        offset = edges[i - 1] + problem.min_size
        gains = _gains(state, edges[i - 1], edges[i + 1], problem.min_size)
        first, last, median, top = plausible(gains, FALL)
        edges[i] = offset + median
        positions.append(np.arange(offset + first, offset + last + 1))
        falls.append(top - gains[first : last + 1])
    counts = np.array([own.size for own in falls[1:]], np.int64)
    profiles = Profiles(np.concatenate(positions), np.concatenate(falls), counts)
    more = Findings(edges[1:-1], np.zeros_like(counts), pvalues, profiles)
    return findings.joined(more, more.are_apart(findings.places, problem.min_size))


def _gains(state: State, start: int, stop: int, margin: int) -> Floats:
    """The Gaussian deviance that a change of variance saves at each row, over all channels."""
    total = np.zeros(stop - start + 1)
    for regression, errors in zip(state.regressions, state.errors, strict=True):
        own = regression.own(np.arange(start, stop + 1))
        squares = errors[own[0] : own[-1]] ** 2
        before = own - own[0]
        sums = np.append(0.0, squares.cumsum())[before]
        floor = 1e-12 * sums[-1] / max(squares.size, 1) + 1e-300
        for count, part in ((before, sums), (squares.size - before, sums[-1] - sums)):
            total -= count * np.log(part / np.maximum(count, 1) + floor)
    return total[margin:-margin]
