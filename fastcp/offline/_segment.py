"""Any number of changes of level, with no penalty to guess."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import arguments, work
from .._core.input import Input
from .._core.series import Series
from .._core.types import Data, Floats, Integers
from .._engine.options import check_noise
from ..noise import Estimated, NoiseModel
from ..noise._backends import require_support
from ..noise._estimated import FEWEST_SAMPLES
from ._segmenting._channel import SAME_ROWS, Channel, prepare
from ._segmenting._confirming import confirm
from ._segmenting._learning import learn
from ._segmenting._regression import Regression
from ._segmenting._result import Profiles, Segmentation
from ._segmenting._search import FALL
from ._segmenting._spikes import remove_spikes
from ._segmenting._state import Problem, State
from ._segmenting._transitions import sharpen_transitions

__all__ = ["Segmentation", "segment"]

_TRENDS = {"auto": None, "linear": True, "none": False}


def segment(
    x: Data,
    noise: NoiseModel | Estimated | None = None,
    *,
    alpha: float = 0.05,
    n_changes: int | None = None,
    min_size: int = 2,
    trend: str | bool | None = "auto",
    period: int | None = None,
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
    period : int, optional
        The length of a cycle, in samples. Its shape is fitted and removed.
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
    period = None if period is None else arguments.count(period, "period", 2)
    if trend is None or isinstance(trend, bool):
        trend = "linear" if trend else "none"
    arguments.choice(trend, "trend", _TRENDS)
    settings = work.using(workers, progress)

    data = Input(x, times, nan_policy, axis, FEWEST_SAMPLES if isinstance(noise, Estimated) else 2)
    if len(data.shape) > 1:
        raise ValueError(f"x must be a series or a table of channels, not of {len(data.shape) + 1} axes")
    columns = list(data)
    rows = _shared_rows(columns)
    problem = Problem(
        data.length if rows is None else rows.size, noise, alpha, count, min_size, _TRENDS[trend]
    )
    _check_room(problem, period)
    varying = [series for series in columns if series.spread]
    if not varying:
        edges = np.arange((count or 0) + 2) * problem.n // ((count or 0) + 1)
        return _result(data, columns, rows, problem, edges, np.ones(edges.size - 2), _flat(edges), [])
    with settings, work.counting("rounds"):
        channels = work.spread(
            lambda series: _channel(series, rows, problem, period), varying, "channels"
        )
        state, pvalues = confirm(learn(problem, channels))
    if isinstance(noise, Estimated) and noise.model is not None:
        for fit, channel in zip(state.fits, channels, strict=True):
            noise._warn(fit._replace(model=fit.model._scaled(channel.unit)))
    edges, profiles = _locate(state)
    return _result(data, columns, rows, problem, edges, pvalues, profiles, state.regressions)


def _shared_rows(columns: list[Series]) -> Integers | None:
    """The positions at which any channel has a sample, or None if that is all of them."""
    present = np.zeros(columns[0].length, bool)
    for series in columns:
        if series.positions is None:
            return None
        present[series.positions] = True
    return np.flatnonzero(present)


def _check_room(problem: Problem, period: int | None) -> None:
    n, min_size = problem.n, problem.min_size
    if min_size > n:
        raise ValueError(f"min_size must be at most the number of samples, {n}, not {min_size}")
    if problem.count is not None and problem.count >= n // min_size:
        raise ValueError(
            f"n_changes must be at most {n // min_size - 1} for {n} samples in segments of at least "
            f"min_size={min_size}, not {problem.count}"
        )
    if period is not None and 2 * period > n:
        raise ValueError(f"period must be at most half the number of samples, {n // 2}, not {period}")


def _channel(series: Series, rows: Integers | None, problem: Problem, period: int | None) -> Channel:
    noise, ranks, phases = problem.noise, SAME_ROWS, None
    if series.positions is not None and series.n < problem.n:
        every = np.arange(series.length) if rows is None else rows
        ranks = np.append(np.searchsorted(series.positions, every), series.n)
    if period is not None:
        slots = series.sampling.slots if series.sampling.step is not None else series.positions
        phases = (np.arange(series.n) if slots is None else slots) % period
    unit = series.spread
    if isinstance(noise, NoiseModel):
        require_support(noise, series.sampling)
        unit = math.sqrt(noise._variance)
    channel = prepare(series, unit, ranks, phases, period or 0)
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
    columns: list[Series],
    rows: Integers | None,
    problem: Problem,
    edges: Integers,
    pvalues: Floats,
    profiles: Profiles,
    regressions: list[Regression],
) -> Segmentation:
    known = problem.noise if isinstance(problem.noise, NoiseModel) else None
    remaining = iter(regressions)
    parts = [
        _describe(next(remaining), edges)
        if series.spread
        else (np.full(edges.size - 1, series.pivot), 0.0, series.spread_out(series.values.copy()), None)
        for series in columns
    ]
    means, slope, fitted, noise = parts[0]
    if data.shape:
        means, slope, fitted, noise = zip(*parts, strict=True)
        means, slope, fitted = np.column_stack(means), np.array(slope), np.stack(fitted, 1 - data.axis)
    indices = edges[1:-1]
    if rows is not None:
        indices, profiles = rows[indices], replace(profiles, positions=rows[profiles.positions])
    return Segmentation(
        indices=indices,
        labels=[data.label(index) for index in indices.tolist()],
        pvalues=pvalues,
        means=means,
        slope=slope,
        fitted=fitted,
        noise=known or noise,
        alpha=problem.alpha,
        _profiles=profiles,
    )


def _describe(regression: Regression, edges: Integers) -> tuple[Any, Any, Any, Any]:
    """One channel's means, slope, fitted values and noise, in its own units."""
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
    fitted += channel.center
    noise = regression.model._scaled(channel.unit)
    return channel.center + channel.unit * means, slope, series.spread_out(fitted), noise
