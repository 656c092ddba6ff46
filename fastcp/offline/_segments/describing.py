"""One channel's part of a result, in its own units."""

from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Integers
from ..._engine.backgrounds import FittedBackground
from ..._kernels.partition.piecewise import moments
from ..._kernels.partition.piecewise_scan import JUMP
from ..._kernels.runtime.jit import read_only
from ...noise import NoiseModel
from .findings import Findings
from .regression import Regression
from .state import State
from .terms import Terms
from .weights import white_like

# A fit that lies this many deviations of its residuals from the plain one has left the data.
_ASTRAY = 0.2


class Description(NamedTuple):
    means: Floats
    slopes: Floats
    sizes: Floats
    fitted: Floats
    noise: NoiseModel | None
    background: FittedBackground
    spikes: Integers


def of_constant(terms: Terms, findings: Findings) -> Description:
    """For a channel that lies exactly on its background."""
    series, count = terms.series, findings.places.size
    means, fitted = np.full(count + 1, terms.left.pivot), series.spread_out(series.values.copy())
    nothing = np.zeros(count + 1)
    return Description(
        means, nothing, nothing[1:], fitted, None, terms.described(0.0), np.empty(0, np.int64)
    )


def described(terms: Terms, state: State, number: int, findings: Findings) -> Description:
    channel, regression, changes = state.channels[number], state.regressions[number], state.changes
    series, weights = channel.series, regression.weights
    lines = regression.exact_fit(changes)
    jumps = lines.tests[:, JUMP]
    left = read_only(regression.residuals(lines)) if weights.cut else state.residuals[number]
    # In noise near a random walk the weighted fit gets the jumps right, but the levels may be anywhere.
    if weights.reach:
        plain = Regression(left, white_like(weights), channel.ranks)
        stray = plain.fit(changes)
        explained = stray.solution[::2] @ moments(left, weights.times, stray.edges).ravel()
        if explained > _ASTRAY**2 * (np.einsum("t,t", left, left) - explained):
            lines = lines._replace(solution=lines.solution + stray.solution)
            left = plain.residuals(stray)

    rows = np.concatenate([[0], findings.places, [state.problem.n]])
    edges, owners = regression.own(rows), changes.edges.searchsorted(rows[:-1], "right") - 1
    times, counts = weights.times, edges[1:] - edges[:-1]
    ends = np.minimum([edges[:-1], np.maximum(edges[1:] - 1, 0), lines.edges[owners]], channel.n - 1)
    first, last, origin = times[ends] if times.size else ends
    slopes = lines.solution[2::4][owners]
    means = lines.solution[::4][owners] + slopes * ((first + last) / 2 - origin)
    slopes = slopes * channel.unit / weights.time_unit(series.sampling) + 0.0
    slope = float(slopes @ counts) / channel.n
    means[counts == 0] = slopes[counts == 0] = np.nan

    sizes = jumps[owners[:-1]]
    if not findings.kinds.all():
        squares = np.diff(np.append(0.0, np.cumsum(left * left))[edges])
        sizes = np.where(findings.kinds, sizes, np.diff(np.sqrt(squares / np.maximum(counts, 1))))
    sizes[np.isnan(means[:-1] + means[1:])] = np.nan

    fitted = channel.values - left
    fitted *= channel.unit
    fitted += channel.centre + terms.curve
    spikes = channel.spikes if series.positions is None else series.positions[channel.spikes]
    noise = state.noises[number].model()
    means = channel.centre + channel.unit * means
    return Description(
        means,
        slopes,
        channel.unit * sizes,
        series.spread_out(fitted),
        noise,
        terms.described(slope),
        spikes,
    )
