"""One channel's part of a result, in its own units."""

from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Integers
from ..._engine.backgrounds import FittedBackground
from ..._kernels.partition.piecewise import SLOPE, moments
from ..._kernels.runtime.jit import read_only
from ...noise import NoiseModel
from .changes import Changes
from .errors import standard_errors
from .findings import Findings
from .regression import Lines, Regression
from .state import State
from .terms import Terms
from .weights import white_like

# A fit that lies this many deviations of its residuals from the plain one has left the data. Past the
# second, flat segments follow the data even though their jumps then differ from the sizes.
_ASTRAY, _FAR_ASTRAY = 0.2, 0.6


class Description(NamedTuple):
    """The first four fields have an entry for each segment, and the next five for each change.

    `scores` are the z-scores of the sizes, or for a bend of the change of slope. `reaches` are what
    `min_shift` is held against. `levelled` is the fit without its cycles, covariates and mean slope.
    """

    means: Floats
    slopes: Floats
    slope_errors: Floats
    counts: Integers
    before: Floats
    sizes: Floats
    size_errors: Floats
    scores: Floats
    reaches: Floats
    levelled: Floats | None
    fitted: Floats
    noise: NoiseModel | None
    background: FittedBackground
    spikes: Integers


def of_constant(terms: Terms, findings: Findings, offset: float | None) -> Description:
    """For a channel that lies exactly on its background."""
    series, count = terms.series, findings.places.size
    means, fitted = np.full(count + 1, terms.left.pivot), series.spread_out(series.values.copy())
    if offset is not None:
        means, fitted = np.exp(means) - offset, np.exp(fitted) - offset
    flat, none = np.zeros(count + 1), np.zeros(count)
    segments, changes = (
        (means, flat, flat, np.ones(count + 1, np.int64)),
        (means[1:], none, none, none, none),
    )
    return Description(
        *segments, *changes, None, fitted, None, terms.described(0.0), np.empty(0, np.int64)
    )


def described(
    terms: Terms, state: State, number: int, findings: Findings, offset: float | None
) -> Description:
    """If there is an `offset`, the channel holds the logs of the data plus that."""
    channel, regression, changes = state.channels[number], state.regressions[number], state.changes
    series, weights, unit = channel.series, regression.weights, channel.unit
    lines, left = _through_the_data(state, number)
    errors = standard_errors(state, number, terms)

    rows = np.concatenate([[0], findings.places, [state.problem.n]])
    edges, owners = regression.own(rows), changes.edges.searchsorted(rows[:-1], "right") - 1
    times, counts = weights.times, edges[1:] - edges[:-1]
    ends = np.minimum([edges[:-1], np.maximum(edges[1:] - 1, 0), lines.edges[owners]], channel.n - 1)
    first, last, origin = times[ends] if times.size else ends
    rates = unit * lines.solution[2::4][owners]
    starts = channel.centre + unit * lines.solution[::4][owners] + rates * (first - origin)
    means, per_time = starts + rates * (last - first) / 2, 1.0 / weights.time_unit(series.sampling)
    slopes, slope_errors = rates * per_time + 0.0, unit * per_time * errors.slopes[owners]
    fitted = channel.values - left
    fitted *= unit
    fitted += channel.centre + terms.curve
    levelled = None
    if changes.any_slope or not terms.flat:
        ramp = float(rates @ counts) / channel.n * (times if times.size else np.arange(channel.n))
        levelled = fitted - terms.curve - (ramp - ramp.mean())

    before = sizes = size_errors = scores = reaches = np.empty(0)
    if findings.places.size:
        moved, which = findings.kinds > 0, owners[:-1]
        sizes, bends, size_errors, bend_errors = (
            unit * np.append(one, 0.0)[which] * moved
            for one in (lines.jumps, lines.bends, errors.jumps, errors.bends)
        )
        before = (starts[:-1] + rates[:-1] * np.diff(first) + starts[1:] - sizes) / 2
        scores = np.where(
            findings.kinds == SLOPE, bends / (bend_errors + 1e-300), sizes / (size_errors + 1e-300)
        )
        # A bend reaches as far as it moves the level over the shorter of its segments.
        reaches = bends * np.minimum(last[:-1] - first[:-1], last[1:] - first[1:])
        reaches = np.where(abs(reaches) > abs(sizes), reaches, sizes)
    if offset is not None:
        lifts = _lifts(unit * left, edges, changes.any_slope or not findings.kinds.all())
        fitted = np.exp(fitted + np.repeat(lifts, counts)) - offset
        levelled = None if levelled is None else np.exp(levelled + np.repeat(lifts, counts)) - offset
        low, high = np.exp(before + lifts[:-1]), np.exp(before + sizes + lifts[1:])
        before, sizes, size_errors = low - offset, high - low, size_errors * np.hypot(low, high) / 2**0.5
        reaches, means = np.where(reaches == 0.0, sizes, low * np.expm1(reaches)), np.exp(means + lifts)
        means, slopes, slope_errors = means - offset, slopes * means, slope_errors * means
    if not findings.kinds.all():
        values = unit * left if offset is None else (fitted + offset) * np.expm1(unit * left)
        deviations = np.sqrt(
            np.diff(np.append(0.0, np.cumsum(values**2))[edges]) / np.maximum(counts, 1)
        )
        doubts = deviations**2 / (2 * np.maximum(counts, 1))
        spread = deviations[:-1], np.diff(deviations), np.sqrt(doubts[1:] + doubts[:-1])
        before, sizes, size_errors = np.where(moved, (before, sizes, size_errors), spread)
        scores, reaches = np.where(
            moved, (scores, reaches), (sizes / (size_errors + 1e-300), np.copysign(np.inf, sizes))
        )

    slope = float(slopes @ counts) / channel.n
    if not counts.all():  # this channel has no sample there
        means[counts == 0] = slopes[counts == 0] = slope_errors[counts == 0] = np.nan
        unseen = np.isnan(means[:-1] + means[1:])
        before[unseen] = sizes[unseen] = size_errors[unseen] = np.nan
        scores[unseen] = reaches[unseen] = 0.0
    background = terms.described(
        slope, None if errors.coefficients is None else unit * errors.coefficients
    )
    return Description(
        *(means, slopes, slope_errors, counts),
        *(before, sizes, size_errors, scores, reaches),
        None if levelled is None else series.spread_out(levelled),
        series.spread_out(fitted),
        state.noises[number].model(),
        background,
        channel.spikes if series.positions is None else series.positions[channel.spikes],
    )


def _through_the_data(state: State, number: int) -> tuple[Lines, Floats]:
    """Near a random walk the weighted fit gets the jumps right, but its lines may be anywhere."""
    regression, changes = state.regressions[number], state.changes
    lines, weights = regression.exact_fit(changes), regression.weights
    left = read_only(regression.residuals(lines)) if weights.cut else state.residuals[number]
    if not weights.reach:
        return lines, left
    tries = [(Changes(changes.edges, changes.kinds & SLOPE), _ASTRAY)]
    tries += [(changes, _FAR_ASTRAY)] * (changes.number > 0 and not changes.any_slope)
    white, squares = white_like(weights), float(np.einsum("t,t", left, left))
    for freedom, bound in tries:
        plain = Regression(read_only(left), white, regression.ranks)
        stray = plain.fit(freedom)
        explained = stray.solution[::2] @ moments(plain.values, weights.times, stray.edges).ravel()
        if explained > bound**2 * (squares - explained):
            lines = lines._replace(solution=lines.solution + stray.solution)
            left, squares = plain.residuals(stray), float(squares - explained)
    return lines, left


def _lifts(logs: Floats, edges: Integers, common: bool) -> Floats:
    """What makes each segment's level that of the mean, and not of the logs' mean (Duan, 1983)."""
    counts, sums = np.diff(edges), np.diff(np.append(0.0, np.exp(logs.clip(max=3.0)).cumsum())[edges])
    whole = np.log(sums.sum() / counts.sum())
    shares = np.log(np.maximum(sums, 1e-300) / np.maximum(counts, 1))
    return np.full(counts.size, whole) if common else np.where(counts > 0, shares, whole)
