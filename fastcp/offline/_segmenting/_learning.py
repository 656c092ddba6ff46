"""Noise, trend and changes together: alternate between them from several starts, and keep the best."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ..._core.sampling import Sampling
from ..._core.types import Integers
from ...noise import AR, Estimated, NoiseModel
from ...noise._fits.base import Fit
from ._channel import Channel
from ._differences import difference_scale
from ._lines import sinusoids
from ._refitting import fit_residuals, refit
from ._regression import Regression
from ._state import Problem, State

_MOST_ALTERNATIONS = 6
# In a series this long, one start that finds changes is enough.
_LONG = 200_000
# In a series this short, differences say little about correlation, and white noise is a start too.
_SHORT = 1000
# A lenient search of one channel divides its thresholds by one more than this.
_LENIENCY, _WHITE_LENIENCY = 1.5, 0.5


def learn(problem: Problem, channels: list[Channel]) -> State:
    noise = problem.noise
    if isinstance(noise, NoiseModel):
        return _with_known_noise(problem, channels, noise)
    if noise == Estimated() and all(channel.series.sampling.regular for channel in channels):
        state = _with_fitted_noise(problem, channels)
        if not problem.finds_cycles:
            return state
        calmer = [_without_lines(regression, state.edges) for regression in state.regressions]
        return state if all(c.waves is None for c in calmer) else _with_fitted_noise(problem, calmer)
    # Other fits are slow. The default one, with any gaps closed up, shows where they should start.
    closed_up = [
        replace(c, series=replace(c.series, sampling=Sampling(c.n)), time=c.ramp) for c in channels
    ]
    rough = _with_fitted_noise(replace(problem, noise=Estimated()), closed_up)
    regressions, fits = [], []
    for channel, regression in zip(channels, rough.regressions, strict=True):
        residuals = regression.residuals(regression.fit(rough.edges))
        channel = replace(regression.channel, series=channel.series)
        fits.append(fit_residuals(noise, channel, residuals, None))
        regressions.append(Regression(channel, fits[-1].model, regression.sloped))
    return _alternate(State(problem, rough.edges, regressions, fits), {}, alternations=2)


def _without_lines(regression: Regression, edges: Integers) -> Channel:
    channel, model = regression.channel, regression.model
    if not isinstance(model, AR) or len(model.phi) < 2:  # a line would have raised the order
        return channel
    waves, periods = sinusoids(regression.residuals(regression.fit(edges)))
    return (
        channel
        if waves is None
        else replace(channel, values=channel.values - waves, waves=waves, wave_periods=periods)
    )


def _with_known_noise(problem: Problem, channels: list[Channel], noise: NoiseModel) -> State:
    models = [noise._scaled(1.0 / channel.unit) for channel in channels]
    regressions = [
        Regression(*pair, bool(problem.sloped)) for pair in zip(channels, models, strict=True)
    ]
    start = State(problem, problem.whole, regressions, [])
    best = _alternate(start, {})
    if problem.sloped is not None or (sloped := refit(start)).regressions == regressions:
        return best
    if best.count > 1 and best.criterion(start) < sloped.criterion(start):
        return best
    return min(best, _alternate(sloped, {}), key=lambda state: state.criterion(start))


def _with_fitted_noise(problem: Problem, channels: list[Channel]) -> State:
    def guess(correlated: bool) -> State:
        sloped = bool(problem.sloped)
        regressions = [Regression(c, _from_differences(c, correlated), sloped) for c in channels]
        return State(problem, problem.whole, regressions, [])

    seen: dict[bytes, State] = {}
    first = guess(True)
    states = [_alternate(first, seen)]
    long = problem.n > _LONG
    null = states[0] if long and not states[0].count else refit(first, passes=1 if long else 2)
    # Changes that the first start missed would raise the order of the noise in a long series.
    plain = null is states[0] and all(fit.size < 2 for fit in null.fits)

    @cache
    def score(state: State) -> float:
        return state.criterion(null)

    if not long or not (plain or score(states[0]) < score(null)):
        states.append(_alternate(null, seen))
        if not problem.count:
            states.append(null)
        if problem.n <= _SHORT:
            white = guess(False)
            states.append(_alternate(refit(_oversegmented(white, _WHITE_LENIENCY)), seen))
        # Noise that was fitted with changes left in it hides them, unless the search is lenient.
        partial = min((state for state in states if state.count), key=score, default=None)
        for start in (null, partial) if partial else (null,):
            if (lenient := _oversegmented(start, _LENIENCY)).count > start.count:
                states.append(_alternate(refit(lenient), seen))
    if problem.count is None and any(tails.gain for tails in null.tails):
        walk = _as_walk(null)
        states += [
            walk,
            replace(walk, edges=_sifted(replace(walk, edges=walk.search().run(walk.edges)))),
        ]
    return min(states, key=score)


def _oversegmented(state: State, leniency: float) -> State:
    search = state.search(1.0 + leniency / math.sqrt(len(state.regressions)))
    return replace(state, edges=search.run(state.edges))


def _as_walk(null: State) -> State:
    """A random walk. Least squares misses one that mostly stands still and sometimes leaps."""
    regressions, fits = [], []
    for regression in null.regressions:
        channel, sloped = regression.channel, bool(null.problem.sloped)
        steps = np.diff(channel.values)
        variance = max(float(np.mean((steps - sloped * steps.mean()) ** 2)), channel.floor**2)
        model = AR(1.0 - 0.1 / channel.n, math.sqrt(variance))
        fits.append(Fit(model, channel.n * math.log(variance) + math.log(5.0 * channel.n), 1))
        regressions.append(Regression(channel, model, sloped))
    return State(null.problem, null.edges, regressions, fits)


def _from_differences(channel: Channel, correlated: bool) -> AR:
    """White or AR(1) noise from the typical differences, which few jumps touch (Chakar et al., 2017)."""
    near = difference_scale(channel.values, 1)[1]
    if near <= channel.floor:
        return AR((), max(float(np.std(np.diff(channel.values))), channel.floor))
    ratio = difference_scale(channel.values, 2)[1] / near if correlated else 1.0
    phi = min(max(ratio * ratio - 1.0, -0.9), 1.0 - 1.0 / channel.n)
    return AR(phi, near * math.sqrt((1.0 + phi) / 2.0))


def _alternate(state: State, seen: dict[bytes, State], alternations: int = _MOST_ALTERNATIONS) -> State:
    """`seen` holds where the earlier starts ended, by the changes that they passed through."""
    problem, path = state.problem, []
    for _ in range(alternations):
        search = state.search()
        if problem.count is None:
            edges = search.run(state.edges)
        else:
            edges = search.exactly(state.edges, problem.count)
        fitted = None
        if not state.fits and isinstance(problem.noise, Estimated):
            state = fitted = refit(replace(state, edges=edges))
        if problem.count is None:
            edges = _sifted(fitted or replace(state, edges=edges))
        key = edges.tobytes() + bytes(regression.sloped for regression in state.regressions)
        if key in seen:
            state = seen[key]
            break
        if key in path:
            break
        path.append(key)
        if fitted is None or fitted.edges.tobytes() != edges.tobytes():
            fitted = refit(replace(state, edges=edges))
        state = fitted
        pairs = zip(search.regressions, state.regressions, strict=True)
        if all(_alike(old, new) for old, new in pairs):
            break
    seen.update(dict.fromkeys(path, state))
    return state


def _alike(old: Regression, new: Regression) -> bool:
    """Whether another search would be the last one over again."""
    if old.sloped != new.sloped or old.channel is not new.channel:
        return False
    walks = old.couplings.cross[-1] / new.couplings.cross[-1]
    edges = (1.0 + old.couplings.memory) / (1.0 + new.couplings.memory)
    return bool(abs(walks - 1.0) < 0.02 and abs(edges - 1.0) < 0.02)


def _sifted(state: State) -> Integers:
    """The changes that pass, in spite of heavy tails and a variance that drifts."""
    edges = state.edges
    while edges.size > 2 and not all(tails.gaussian for tails in state.tails):
        kept = state.search().prune(edges, state.tails)
        if kept.size == edges.size:
            break
        edges = state.search().move(kept, edges)
        state = replace(state, edges=edges)
    return edges
