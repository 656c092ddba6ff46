"""A whitened signal, from which both adapters read the costs and the gains of intervals."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import as_finite
from .._core.frames import Frame, read_frame
from .._core.input import axis_of
from .._core.limits import paced, require_memory
from .._core.time.axis import TimeAxis
from .._core.time.sampling import Sampling
from .._core.types import Data, Floats, Integers
from .._core.warning import warn
from .._engine.options import check_noise
from .._kernels.scans import interval_costs as kernels
from .._kernels.scans.interval_costs import EE, EU, UU, E, U
from ..noise import Estimated, NoiseModel, White
from ..offline import segment

Noise = NoiseModel | Estimated | None
Models = tuple[NoiseModel | None, ...]

UNSORTED = "The rows count in the order given, which is not that of their dates; sort them by time."
_HIGHEST_ORDER = 512
# Last taps of a predictor that add up to less than this are dropped.
_NEGLIGIBLE = 1e-12
# Below this share of variance, a step back in Levinson's recursion is all rounding. The samples before
# it then only start the filter, and have next to no weight.
_LEAST_UNEXPLAINED = 1e-8
# Costs are differences of running sums. Up to this total, they are right to about 0.01.
_LARGEST_TOTAL = 1e13


class Innovations(NamedTuple):
    """The two arrays of the kernels in `interval_costs`."""

    table: Floats
    tails: Floats

    @property
    def n(self) -> int:
        return self.table.shape[1] - 1

    def scores(self, intervals: Integers) -> Floats:
        """A row for each of the checked `intervals`, and a column for each channel."""
        out = np.empty((len(intervals), len(self.table)))
        for low, high in paced(0, len(intervals), self._work):
            kernels.score_intervals(self.table, self.tails, intervals[low:high], out[low:high])
        return out

    def partition(self, penalty: float, min_size: int) -> list[int]:
        """The changes that minimise the sum of the costs, plus `penalty` for each."""
        best = np.append(0.0, np.full(self.n, np.inf))
        previous, starts, expiries = np.zeros((3, self.n + 1), np.int64)
        count = 0
        for low, high in paced(min_size, self.n + 1, self._work * min(self.n, 512) + 10 * self.n):
            count = kernels.extend_partitions(
                self.table, self.tails, penalty, min_size, best, previous, starts, expiries, count,
                low, high,
            )  # fmt: skip
        changes, index = [], self.n
        while index := int(previous[index]):
            changes.append(index)
        return changes[::-1]

    @property
    def _work(self) -> int:
        return len(self.table) * (30 + 4 * self.tails.shape[2])


def as_channels(signal: Data) -> Floats:
    """Finite samples, of shape (n, channels)."""
    frame = read_frame(signal, "signal")
    if frame.usual_axis:  # the search counts the rows itself, so they cannot be turned here
        warn("the rows of signal count as its samples, but its dates run across; transpose it")
    array = as_finite(frame.values, "signal")
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"signal must have shape (n,) or (n, channels), and not be empty, but has {array.shape}"
        )
    return array.reshape(len(array), -1)


def as_it_comes(frame: Frame) -> Frame:
    """Our neighbours cut rows in the order given, so dates may open gaps but not move a row."""
    time = axis_of(frame.labels[0], n := len(frame.values))
    return replace(
        frame, time=time if time.order is None else TimeAxis(Sampling(n), cautions=(UNSORTED,))
    )


def learn_noise(signal: Floats, noise: Noise) -> Models:
    """A model for each channel: the given one, or one fitted together with the changes of level."""
    if isinstance(checked := check_noise(noise), NoiseModel):
        return (checked,) * signal.shape[1]
    return tuple(segment(signal, checked, trend="none", scale="linear").noise)


def whitened(signal: Floats, models: Models, *, known: bool) -> Innovations:
    """Whiten each channel. One that was constant when the noise was learned counts as white."""
    n, channels = signal.shape
    require_memory(8 * kernels.COLUMNS * signal.size, "these costs", "use a Segmenter with no penalty")
    own = [model or White(float(x.std()) or 1.0) for model, x in zip(models, signal.T, strict=True)]
    predictors = [_predictor(model, n) for model in (own[:1] if known else own)]
    order = max(len(taps) for taps, _ in predictors) - 1
    sums = np.array([_filter_sums(taps, variance, order) for taps, variance in predictors])
    tails, table = sums[:, :, 1:].copy(), np.zeros((channels, n + 1, kernels.COLUMNS))
    for channel, x in enumerate(signal.T):
        rows, which = table[channel], 0 if known else channel
        rows[:, U] = sums[which, np.minimum(np.arange(n + 1), order), 0]
        centred = x - np.median(x)
        for low, high in paced(0, n, 4 * order):
            kernels.whiten(rows, tails[which], centred, low, high)
        _keep_within_precision(rows[:, E], known)
        for column, (first, second) in {EE: (E, E), EU: (E, U), UU: (U, U)}.items():
            rows[1:, column] = np.cumsum(rows[:n, first] * rows[:n, second], dtype=np.longdouble)
        for low, high in paced(0, n, 8 * order):
            kernels.store_transients(rows, tails[which], low, high)
    return Innovations(table, tails)


def _predictor(model: NoiseModel, n: int) -> tuple[Floats, float]:
    """The prediction-error filter of the last sample, and the variance of its error."""
    size = min(n, _HIGHEST_ORDER + 1)
    row = model.precision(size).solve(np.eye(1, size, size - 1)[0])
    taps = row[::-1] / row[-1]
    return taps[: size - np.searchsorted(np.cumsum(abs(taps[::-1])), _NEGLIGIBLE)], 1.0 / row[-1]


def _filter_sums(taps: Floats, variance: float, order: int) -> Floats:
    """``[t, k]``: the sum from lag k on of the filter that whitens sample t, by Levinson in reverse."""
    filters = np.zeros((order + 1, order + 1))
    filters[len(taps) - 1 :, : len(taps)] = taps / math.sqrt(variance)
    for t in range(len(taps) - 2, -1, -1):
        longer = filters[t + 1, : t + 2]
        reflection = longer[-1] / longer[0]
        if 1 - reflection**2 < _LEAST_UNEXPLAINED:
            filters[: t + 1, 0] = _LEAST_UNEXPLAINED * longer[0]
            break
        filters[t, : t + 1] = (longer - reflection * longer[::-1])[:-1] / math.sqrt(1 - reflection**2)
    return np.cumsum(filters[:, ::-1], axis=1)[:, ::-1]


def _keep_within_precision(innovations: Floats, known: bool) -> None:
    """Learned noise is taken to be no smaller than the sums can resolve, as in a noiseless step."""
    largest = float(abs(innovations).max())
    excess = largest and largest * math.sqrt(np.square(innovations / largest).sum() / _LARGEST_TOTAL)
    if excess <= 1.0:
        return
    if known:
        raise ValueError(
            f"the signal is {excess:.2g} times too large beside this noise for its costs to be "
            "accurate; check the model's sigma, or use a Segmenter with no penalty"
        )
    innovations /= excess
