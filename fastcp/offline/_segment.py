"""Any number of changes of level, with no penalty to guess."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import arguments, work
from .._core.input import Input
from .._core.series import Series
from .._core.types import Data, Floats, Integers
from .._design.request import read_background, read_trend
from .._design.terms import Phases
from .._engine.backgrounds import stacked
from .._engine.options import check_noise
from ..noise import Estimated, NoiseModel
from ..noise._backends import require_support
from ..noise._estimated import plan_for
from ..noise._fits.plan import FEWEST_SAMPLES
from ..noise._process import scaled, variance
from ._segmenting._channel import SAME_ROWS, Channel, prepare
from ._segmenting._confirming import confirm
from ._segmenting._learning import learn
from ._segmenting._regression import Regression
from ._segmenting._result import Profiles, Segmentation
from ._segmenting._search import FALL
from ._segmenting._spikes import remove_spikes
from ._segmenting._state import Problem, State
from ._segmenting._terms import Terms
from ._segmenting._transitions import sharpen_transitions

__all__ = ["Segmentation", "segment"]

_TRENDS = {"auto": None, "linear": True, "none": False}
# The terms have settled when a new fit would move them by a fraction of their standard error.
_MOST_SEARCHES, _SETTLED_DEVIANCE = 4, 0.25


def segment(
    x: Data,
    noise: NoiseModel | Estimated | None = None,
    *,
    alpha: float = 0.05,
    n_changes: int | None = None,
    min_size: int = 2,
    trend: str | bool | None = "auto",
    period: Any = None,
    covariates: Data = None,
    times: Data = None,
    nan_policy: str = "raise",
    axis: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Segmentation:
    """Find every change of level in a series with correlated noise.

    Each change must pass the likelihood ratio test of Keshavarz, Scott and Nguyen (2018, Appendix A)
    with the others in place. Windows of all scales propose them, narrowest first (Baranowski, Chen and
    Fryzlewicz, 2019). It takes O(n log n) time and O(n) memory.

    Parameters
    ----------
    x : array_like
        A series, or a table whose columns are channels that change together, in any units.
    noise : NoiseModel or Estimated, optional
        A model is taken as known and Gaussian, in each channel. By default AR noise is fitted together
        with the changes, and heavy tails and a drifting variance are allowed for.
    alpha : float
        The chance of any false change.
    n_changes : int, optional
        Return exactly this many changes, significant or not.
    min_size : int
        The fewest samples in a segment. Unless it is 1, an isolated spike is set aside.
    trend : {"auto", "linear", "none"}
        Whether one straight line runs under all the segments. "auto" decides by Schwarz's criterion.
        True means "linear", and False or None "none".
    period : number, timedelta, str or list, optional
        The length of a cycle to fit, in samples or as in "1D"; several such; or "auto" to find them.
        Unless it is "none", any other sinusoid that stands far above the noise is removed too.
    covariates : array_like, optional
        Known drivers of the series, with a row for each sample. Their effects are fitted.
    times : array_like, optional
        When each sample was taken: increasing numbers, or datetimes, which count in seconds.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are gaps, and results keep the original positions.
    axis : int
        The axis of time.
    workers : int, optional
        The number of threads over which the channels are fitted, or -1 for one on each core.
    progress : bool
        Whether a tqdm bar counts the rounds of the search.

    Examples
    --------
    >>> import fastcp
    >>> years, flow = fastcp.datasets.nile()
    >>> fastcp.segment(flow)
    Segmentation(1 change, indices=[28])
    """
    noise, alpha = check_noise(noise), arguments.probability(alpha, "alpha")
    min_size = arguments.count(min_size, "min_size")
    count = None if n_changes is None else arguments.count(n_changes, "n_changes", 0)
    sloped = _TRENDS[read_trend(trend)]
    settings = work.using(workers, progress)

    data = Input(x, times, nan_policy, axis, FEWEST_SAMPLES if isinstance(noise, Estimated) else 2)
    if len(data.shape) > 1:
        raise ValueError(f"x must be a series or a table of channels, not of {len(data.shape) + 1} axes")
    columns = list(data)
    rows = _shared_rows(columns)
    finds_cycles = not (isinstance(period, str) and period == "none")
    n = data.length if rows is None else rows.size
    problem = Problem(n, noise, alpha, count, min_size, sloped, finds_cycles)
    request = replace(read_background(data, "none", period, covariates), spare=1, fewest_cycles=2)
    backgrounds = [request.backgrounds(series)[0] for series in columns]
    _check_room(problem, max(max(one.periods, default=0) for one in backgrounds), columns)
    with settings, work.counting("rounds"):
        terms = list(map(Terms.first_fit, columns, backgrounds))
        for remaining in reversed(range(_MOST_SEARCHES)):
            left = [one.left() for one in terms]
            varying = [number for number, series in enumerate(left) if series.spread]
            if not varying:
                edges = np.arange((count or 0) + 2) * n // ((count or 0) + 1)
                return _result(data, terms, rows, problem, edges, np.ones(count or 0), _flat(edges), {})
            pairs = [(left[number], backgrounds[number].phases) for number in varying]
            channels = work.spread(lambda pair: _channel(*pair, rows, problem), pairs, "channels")
            state, pvalues = confirm(learn(problem, channels))
            regressions = dict(zip(varying, state.regressions, strict=True))
            refits = {j: terms[j].refitted(one, state.edges) for j, one in regressions.items()}
            if not remaining or max(gain for _, gain in refits.values()) < _SETTLED_DEVIANCE:
                break
            terms = [refits[j][0] if j in refits else one for j, one in enumerate(terms)]
    if isinstance(noise, Estimated) and noise.model is not None:
        for fit, channel in zip(state.fits, channels, strict=True):
            plan_for(noise).warn(fit._replace(model=scaled(fit.model, channel.unit)))
    edges, profiles = _locate(state)
    return _result(data, terms, rows, problem, edges, pvalues, profiles, regressions)


def _shared_rows(columns: list[Series]) -> Integers | None:
    """The positions at which any channel has a sample, or None if that is all of them."""
    present = np.zeros(columns[0].length, bool)
    for series in columns:
        if series.positions is None:
            return None
        present[series.positions] = True
    return np.flatnonzero(present)


def _check_room(problem: Problem, period: float, columns: list[Series]) -> None:
    n, min_size = problem.n, problem.min_size
    if min_size > n:
        raise ValueError(f"min_size must be at most the number of samples, {n}, not {min_size}")
    if problem.count is not None and problem.count >= n // min_size:
        raise ValueError(
            f"n_changes must be at most {n // min_size - 1} for {n} samples in segments of at least "
            f"min_size={min_size}, not {problem.count}"
        )
    span = max(n, *(series.sampling.span for series in columns))
    if 2 * period > span:
        raise ValueError(
            f"period must be at most half the number of samples, {span // 2}, not {period:g}"
        )


def _channel(series: Series, phases: Phases | None, rows: Integers | None, problem: Problem) -> Channel:
    noise = problem.noise
    ranks = SAME_ROWS
    if series.positions is not None and series.n < problem.n:
        every = np.arange(series.length) if rows is None else rows
        ranks = np.append(np.searchsorted(series.positions, every), series.n)
    unit = series.spread
    if isinstance(noise, NoiseModel):
        require_support(noise, series.sampling)
        unit = math.sqrt(variance(noise))
    channel = prepare(
        series, unit, ranks, *((phases.all_codes(), phases.count) if phases else (None, 0))
    )
    if problem.min_size > 1:
        remove_spikes(channel.values, channel.floor)
        if isinstance(noise, Estimated):
            sharpen_transitions(channel.values, channel.floor)
    return channel


def _flat(edges: Integers) -> Profiles:
    """Where nothing varies, each change could be anywhere between its neighbours."""
    ends = np.column_stack([edges[:-2] + 1, edges[2:] - 1]).ravel()
    return Profiles(ends, np.zeros(ends.size), np.arange(0, ends.size, 2))


def _locate(state: State) -> tuple[Integers, Profiles]:
    """Put each change at the median of its likelihood, which errs by less than the peak does."""
    edges, search = state.edges.copy(), state.search()
    owners, places, falls = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    for changes, gains, (best, first, last, median) in search.profiles(
        edges, np.ones(state.count, bool), FALL
    ):
        edges[changes + 1], sizes = median, last - first + 1
        owners.append(np.repeat(changes, sizes))
        places.append(np.arange(sizes.sum()) + np.repeat(last + 1 - np.cumsum(sizes), sizes))
        falls.append(np.repeat(gains[best], sizes) - gains[places[-1]])
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    starts = np.searchsorted(owner[order], np.arange(state.count))
    return edges, Profiles(np.concatenate(places)[order], np.concatenate(falls)[order], starts)


def _result(
    data: Input,
    terms: list[Terms],
    rows: Integers | None,
    problem: Problem,
    edges: Integers,
    pvalues: Floats,
    profiles: Profiles,
    regressions: dict[int, Regression],
) -> Segmentation:
    known = problem.noise if isinstance(problem.noise, NoiseModel) else None
    parts = [_describe(one, regressions.get(number), edges) for number, one in enumerate(terms)]
    means, fitted, noise, background = parts[0]
    if data.shape:
        means, fitted, noise, background = zip(*parts, strict=True)
        means = np.column_stack(means)
        fitted = np.stack(fitted, 1 - data.axis)
        background = stacked(list(background), data.shape)
    indices = edges[1:-1]
    if rows is not None:
        indices, profiles = rows[indices], replace(profiles, positions=rows[profiles.positions])
    return Segmentation(
        indices=indices,
        labels=[data.label(index) for index in indices.tolist()],
        pvalues=pvalues,
        means=means,
        slope=background.slope,
        background=background,
        fitted=fitted,
        noise=known or noise,
        alpha=problem.alpha,
        _profiles=profiles,
    )


def _describe(terms: Terms, regression: Regression | None, edges: Integers) -> tuple[Any, Any, Any, Any]:
    """One channel's means, fitted values, noise and background, in its own units."""
    if regression is None:
        fitted = terms.series.spread_out(terms.series.values.copy())
        return np.full(edges.size - 1, terms.left().pivot), fitted, None, terms.described(0.0, ())
    channel, levels = regression.channel, regression.fit(edges, exact=True)
    series, own = channel.series, levels.edges
    means, slope, fitted = levels.values[0].copy(), 0.0, regression.mean(levels)
    if levels.slope:
        ends = np.clip([own[:-1], own[1:] - 1], 0, channel.n - 1)
        means += levels.slope * channel.ramp[ends].mean(axis=0)
        slope = channel.unit * levels.slope / float(series.sampling.times[-1])
    means[own[:-1] == own[1:]] = np.nan
    if channel.cycle is not None:
        fitted += channel.cycle[channel.phases]
    if channel.waves is not None:
        fitted += channel.waves
    fitted *= channel.unit
    fitted += channel.center + terms.curve
    noise = scaled(regression.model, channel.unit)
    background = terms.described(slope, channel.wave_periods)
    return channel.center + channel.unit * means, series.spread_out(fitted), noise, background
