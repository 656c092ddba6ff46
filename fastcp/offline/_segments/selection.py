"""The changes and the default noise of one channel, by the criterion of `partition.selection`."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core import work
from ..._core.types import Floats, Integers
from ..._kernels.ar.arma import FLOOR, HIGHEST_ORDER
from ..._kernels.partition import selection as kernels
from ..._kernels.partition.choices import claim
from ..._kernels.partition.climb import FIT_WEIGHTS, FORBIDDEN, ROWS, RUNNING_SQUARES, TIMES
from ..._kernels.partition.piecewise import LEVEL, SLOPE
from ..._kernels.partition.programme import SLOPED
from ..._kernels.runtime.jit import read_only
from .changes import Changes
from .channel import Channel
from .problem import Problem
from .tails import GAUSSIAN, Tails

# The gain of the noise's filter is at least so many over the length: any memory, and a short one.
_ANY_MEMORY, _SHORT_MEMORY, _MOST_GAIN = 1.0, 20.0, 0.7
_DRIFTS = {False: kernels.NEVER, None: kernels.IF_NEEDED, True: kernels.FREELY}


class Selection(NamedTuple):
    """See `kernels.select`. The `changes` are in the channel's own samples, with those of variance.

    The `noise` was fitted with these `weights`, in the family with which `prices` begin.
    """

    criterion: float
    changes: Changes
    noise: Floats
    margins: Floats
    uneven: Integers
    tied: bool
    echoes: bool
    tails: Tails
    weights: Floats
    prices: Floats
    plain: bool


def select(channel: Channel, problem: Problem, channels: int) -> Selection:
    """For one of so many `channels`, which share alpha."""
    prices = _prices(problem, channel.n, channels).copy()
    prices[FLOOR] = channel.floor
    times = _steps(channel)
    lines = _select(channel, channel.values, times, prices)
    if problem.kinds & SLOPE or prices[SLOPED] == FORBIDDEN or not lines.changes.any_slope:
        return lines
    # Without bends, the segments share one slope. Lines of their own show what it is.
    prices[SLOPED] = FORBIDDEN
    level = read_only(channel.values - _common_slope(channel.values, times, lines.changes.edges) * times)
    trend = _select(channel, level, times, prices)
    trend = trend._replace(
        criterion=trend.criterion + math.log(channel.n), changes=trend.changes.with_trend(True)
    )
    if problem.sloped:
        return trend
    flat = _select(channel, channel.values, times, prices)
    return trend if trend.criterion < flat.criterion else flat


@lru_cache(maxsize=64)
def _prices(problem: Problem, n: int, channels: int) -> Floats:
    """In deviance. A change costs about the chi-square point of alpha / n, and less in a long series.

    The figures are those that did best on the scorecard (python -m benchmarks.scorecard).
    """
    length = math.log(n)
    change = 1.4 * length + 1.8 - 2.0 * math.log(problem.alpha / channels)
    gain = min((_SHORT_MEMORY if problem.drift is False else _ANY_MEMORY) / n, _MOST_GAIN)
    robust = problem.checks_tails
    return np.array(
        [
            0.0,
            HIGHEST_ORDER,
            gain,
            change if problem.kinds else FORBIDDEN,
            FORBIDDEN if problem.sloped is False else 1.5 * length,
            length if robust else FORBIDDEN,
            change if robust and problem.sets_spikes_aside else FORBIDDEN,
            min(problem.min_size, n),
            _DRIFTS[problem.drift],
        ]
    )


def _select(channel: Channel, values: Floats, times: Floats, prices: Floats) -> Selection:
    room = np.empty((ROWS, channel.n + 2))
    room[TIMES, :-2] = times
    work.count_one()
    criterion, edges, kinds, noise, margins, uneven, tied, echoes, wildness, plain = work.out_of_turn(
        kernels.select, values, prices, channel.spikes.size, room
    )
    tails = Tails(wildness, room[RUNNING_SQUARES, :-1]) if wildness >= 0.0 else GAUSSIAN
    weights = room[FIT_WEIGHTS, :-2]
    return Selection(
        criterion,
        Changes(edges, kinds),
        noise,
        margins,
        uneven,
        tied,
        echoes,
        tails,
        weights,
        prices,
        plain,
    )


def _steps(channel: Channel) -> Floats:
    """The times, in steps of the grid or else in mean spacings."""
    sampling = channel.series.sampling
    if sampling.regular:
        return np.arange(float(channel.n))
    return sampling.times / (sampling.step or sampling.spacing)


def _common_slope(values: Floats, times: Floats, edges: Integers) -> float:
    sizes = np.diff(edges)
    centred = times - np.repeat(np.add.reduceat(times, edges[:-1]) / sizes, sizes)
    return float(centred @ values) / max(float(centred @ centred), 1e-300)


def shared_changes(each: list[Changes], channels: list[Channel], problem: Problem) -> Changes:
    """Those of all channels, in rows, and of the kinds that were asked for."""
    if len(channels) == 1:
        changes = each[0]
    else:
        pairs = zip(each, channels, strict=True)
        places = np.concatenate([channel.rows(one.edges[1:-1]) for one, channel in pairs])
        kinds = np.concatenate([one.kinds[1:-1] for one in each])
        free = claim(problem.start.edges, places, np.zeros_like(places), problem.min_size)
        sloped = any(one.sloped for one in each)
        changes = problem.start.with_trend(sloped).plus(places[free], kinds[free])
    if problem.kinds != LEVEL | SLOPE:
        kinds = changes.kinds.copy()
        kinds[1:-1] = problem.kinds
        changes = Changes(changes.edges, kinds)
    return changes.with_trend(True) if problem.sloped else changes
