"""A precision as the table by which the kernels of `piecewise` know it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from ..._core.once import cached_property
from ..._core.time.sampling import Gaps, Sampling
from ..._core.types import Floats, Integers
from ..._kernels.ar.arma import HIGHEST_ORDER
from ..._kernels.ar.autoregressive import apply_precision, apply_precision_into, precision_diagonals
from ..._kernels.partition import piecewise
from ..._kernels.runtime.jit import read_only
from ...noise._process import Process
from ...precision._autoregressive import AutoregressivePrecision
from ...precision._base import Backend

LONGEST_REACH = 512
# Off a full grid the table takes 32 bytes for each sample and lag.
_MOST_ENTRIES, _MOST_CLOSED_UP = 2**23, 2**17
# Entries below this share of the diagonal count as zero.
_NEGLIGIBLE = 1e-12
_ENTRIES_AT_ONCE = 2**20
# A filter of more taps than the first is quicker by transforms, of so many samples each.
_LONGEST_DIRECT, _TRANSFORMED = 64, 2**13
# So many samples are worth sharing a row.
_SHORTEST_RUN = 8
EVEN: Floats = np.empty(0)
_NO_RUNS: Integers = np.empty((0, 3), np.int64)


class Weights:
    """`table` and `runs` describe `precision`, unless that reaches too far. It is then `cut` short.

    `times` are `EVEN`, or in mean spacings, or in steps of the grid if there are `runs`. On a full grid
    the table is that of an autoregression, whose predictor and variance are the `prediction`. Weights
    that are not `timed` pass over gaps, and so suit only flat segments.
    """

    timed = True

    def __init__(
        self,
        precision: Backend,
        table: Floats,
        runs: Integers,
        times: Floats,
        prediction: tuple[Floats, float] | None = None,
        cut: bool = False,
    ) -> None:
        self.precision = precision
        self.table = table
        self.runs = runs
        self.times = times
        self.prediction = prediction
        self.cut = cut
        self.n = precision.n

    @property
    def reach(self) -> int:
        return self.table.shape[1] // 2 - 1

    @cached_property
    def _mean_row(self) -> Floats:
        """Of the middle half of the samples."""
        n, table = self.n, self.table[:, :, 0]
        if not self.runs.size:
            return table[n // 4 : n - n // 4].mean(axis=0)
        if not self.times.size:
            return table[self.reach]
        counts = np.ones(len(table))
        counts[self.runs[:, 2]] = self.runs[:, 1] - self.runs[:, 0]
        counts = np.diff(counts.cumsum().clip(n // 4, n - n // 4), prepend=n // 4)
        return counts @ table / counts.sum()

    @cached_property
    def typical_row(self) -> Floats:
        """The partial sums from the diagonal on."""
        return self._mean_row[self.reach :]

    @cached_property
    def edge(self) -> float:
        """The weight that a step owes to its edge, besides `bulk` for each of its samples."""
        return -float(self.typical_row[1:].sum())

    @cached_property
    def bulk(self) -> float:
        return max(float(self._mean_row[0]), 1e-12 * abs(self.edge), 1e-300)

    @property
    def memory(self) -> float:
        """How many samples a step's edge is worth."""
        return max(self.edge, 0.0) / self.bulk

    @property
    def innovation(self) -> float:
        """The variance of a typical prediction error."""
        return self.prediction[1] if self.prediction else 1.0 / (max(self.edge, 0.0) + self.bulk)

    @cached_property
    def diagonal(self) -> float:
        return float(self.typical_row[0] - self.typical_row[1])

    def time_unit(self, sampling: Sampling) -> float:
        """That of `times`."""
        return sampling.step if self.runs.size and sampling.step else sampling.spacing

    def apply(self, values: Floats) -> Floats:
        if self.prediction is None:
            if self.runs.size:
                return self.precision.apply(values[None])[0]
            return piecewise.apply_table(self.table, values)
        if self.prediction[0].size == 1:
            return values if self.prediction[1] == 1.0 else values / self.prediction[1]
        return apply_autoregression(*self.prediction, values)


class _Autoregression(Weights):
    """Many fits are only compared, and so never need the table or the precision."""

    prediction: tuple[Floats, float]

    def __init__(self, predictor: Floats, variance: float, n: int) -> None:
        self.times = EVEN
        self.prediction = predictor, variance
        self.cut = False
        self.n = n
        self.typical_row, self.diagonal, self.edge, self.bulk = piecewise.inner_row(predictor, variance)

    @cached_property
    def precision(self) -> Backend:  # type: ignore[override]
        return AutoregressivePrecision(*self.prediction, self.n)

    @cached_property
    def table(self) -> Floats:  # type: ignore[override]
        return _stationary(*self.prediction, self.n)

    @cached_property
    def runs(self) -> Integers:  # type: ignore[override]
        return _one_run(self.prediction[0].size - 1, self.n)


def apply_autoregression(predictor: Floats, variance: float, values: Floats) -> Floats:
    """The precision times read-only `values`. A long filter goes by overlapping transforms."""
    n, p = values.size, predictor.size - 1
    size, out = _TRANSFORMED, np.empty(n)
    if not _LONGEST_DIRECT < p <= size // 4 or n < size:
        apply_precision_into(predictor, variance, values[None], out[None])
        return out
    step, gains = size - 2 * p, abs(np.fft.rfft(predictor, size)) ** 2 / variance
    for start in range(0, n - 2 * p, step):
        block = values[start : start + size]
        products = np.fft.irfft(np.fft.rfft(block, size) * gains)
        out[start + p : start + block.size - p] = products[p : block.size - p]
    # The first and last p products see only the first and last 2p samples.
    ends = read_only(np.array([values[: 2 * p], values[-2 * p :]]))
    first, last = apply_precision(predictor, variance, ends)
    out[:p], out[-p:] = first[:p], last[p:]
    return out


def of_autoregression(predictor: Floats, variance: float, n: int) -> Weights:
    if n >= 2 * predictor.size:
        return _Autoregression(predictor, variance, n)
    precision = AutoregressivePrecision(predictor, variance, n)
    return Weights(
        precision, _stationary(*precision.prediction, n), _NO_RUNS, EVEN, precision.prediction
    )


def of_process(process: Process) -> Weights:
    precision, sampling = process.precision, process.sampling
    if not sampling.regular:
        return _with_runs(process) or _probed(precision, sampling.times / sampling.spacing)
    predictor, variance = precision.prediction
    if cut := predictor.size > LONGEST_REACH + 1:
        predictor, variance = autoregression_for(process.autocovariance(LONGEST_REACH + 1))
    predictor = np.array(predictor)
    table, runs = _stationary(predictor, variance, sampling.n), _one_run(predictor.size - 1, sampling.n)
    return Weights(precision, table, runs, EVEN, (predictor, variance), cut)


def white_like(weights: Weights) -> Weights:
    """For ordinary least squares at the same times."""
    white = of_autoregression(np.ones(1), 1.0, weights.n)
    if not weights.times.size:
        return white
    table = piecewise.partial_sums(np.ones((1, len(weights.table))), EVEN)
    return Weights(white.precision, table, weights.runs, weights.times, white.prediction)


def autoregression_for(autocovariance: Floats) -> tuple[Floats, float]:
    predictor = np.append(1.0, -linalg.solve_toeplitz(autocovariance[:-1], autocovariance[1:]))
    return predictor, float(predictor @ autocovariance)


def _stationary(predictor: Floats, variance: float, n: int) -> Floats:
    band = precision_diagonals(predictor, min(n, 2 * predictor.size - 1))
    return piecewise.partial_sums(band / variance, EVEN)


def _one_run(reach: int, n: int) -> Integers:
    return np.array([[reach, n - reach, reach]]) if n > 2 * reach + 1 else _NO_RUNS


def closed_up(predictor: Floats, variance: float, sampling: Sampling) -> Weights:
    """For noise that runs from each sample to the next, whatever the time between them."""
    short, runs = _shortened(sampling, predictor.size) or (sampling, _NO_RUNS)
    if predictor.size > (most := max(_MOST_CLOSED_UP // short.n, HIGHEST_ORDER) + 1):
        return closed_up(*_lower_order(predictor, variance, most), sampling)
    times = _steps(sampling) if runs.size else sampling.times / sampling.spacing
    band = precision_diagonals(predictor, short.n) / variance
    table = piecewise.partial_sums(band, short.times if runs.size else times)
    precision = AutoregressivePrecision(predictor, variance, sampling.n)
    return Weights(precision, table, runs, times, (predictor, variance))


def _lower_order(predictor: Floats, variance: float, size: int) -> tuple[Floats, float]:
    """The best predictor of this `size` for the same noise, by Levinson's recursion in reverse."""
    while predictor.size > size:
        shrinkage = 1.0 - predictor[-1] ** 2
        predictor, variance = (
            (predictor - predictor[-1] * predictor[::-1])[:-1] / shrinkage,
            variance / shrinkage,
        )
    return predictor, variance


def _with_runs(process: Process) -> Weights | None:
    sampling, predictor = process.sampling, process.predictor
    if predictor is None or (shortened := _shortened(sampling, predictor.size)) is None:
        return None
    short, runs = shortened
    probed = _probed(Process(process.model, short).precision, short.times)
    return None if probed.cut else Weights(process.precision, probed.table, runs, _steps(sampling))


def _shortened(sampling: Sampling, margin: int) -> tuple[Sampling, Integers] | None:
    """A gap disturbs an AR(p) only p samples away, so the table is that of a series with short runs."""
    if sampling.gaps is None:
        return None
    bounds = np.concatenate([[0], sampling.gaps.before, [sampling.n]])
    long = np.diff(bounds) >= 2 * margin + _SHORTEST_RUN
    starts, stops = bounds[:-1][long] + margin, bounds[1:][long] - margin
    hidden = np.append(0, np.cumsum(stops - starts - 1))
    if 2 * hidden[-1] < sampling.n:
        return None
    before = sampling.gaps.before - hidden[np.cumsum(long)[:-1]]
    short = Sampling(sampling.n - int(hidden[-1]), 1.0, Gaps(before, sampling.gaps.sizes))
    return short, np.column_stack([starts, stops, starts - hidden[:-1]])


def _steps(sampling: Sampling) -> Floats:
    assert sampling.gaps is not None
    before, sizes = sampling.gaps
    times = np.repeat(np.append(0.0, sizes.cumsum()), np.diff(before, prepend=0, append=sampling.n))
    times += np.arange(sampling.n)
    return times


def _probed(precision: Backend, times: Floats) -> Weights:
    """From products with combs, whose teeth are drawn apart until the entries between them vanish."""
    n = precision.n
    longest = min(max(_MOST_ENTRIES // n, 2), LONGEST_REACH, n - 1)
    reach = min(2, longest)
    while True:
        band = _band(precision, reach)
        felt = np.flatnonzero((abs(band) > _NEGLIGIBLE * band[0]).any(axis=1))[-1]
        if felt <= reach // 2 or reach == longest:
            break
        reach = min(4 * reach, longest)
    table = piecewise.partial_sums(np.ascontiguousarray(band[: felt + 1]), times)
    if cut := felt == reach < n - 1:
        # The diagonal takes what is cut off, so that a level keeps its weight.
        missing = precision.apply(np.ones((1, n)))[0] - table[:, 0, 0]
        table[:, : reach + 1, 0] += missing[:, None]
    return Weights(precision, table, _NO_RUNS, times, None, bool(cut))


def _band(precision: Backend, reach: int) -> Floats:
    n = precision.n
    period = min(2 * reach + 1, n)
    columns = np.empty((n, reach + 1))
    batch = max(_ENTRIES_AT_ONCE // n, 1)
    for low in range(0, period, batch):
        firsts = range(low, min(low + batch, period))
        combs = np.zeros((len(firsts), n))
        for comb, first in zip(combs, firsts, strict=True):
            comb[first::period] = 1.0
        products = np.pad(precision.apply(combs), ((0, 0), (0, reach)))
        for windows, first in zip(sliding_window_view(products, reach + 1, axis=1), firsts, strict=True):
            columns[first::period] = windows[first::period]
    return columns.T


def probed_gram(weights: Weights, edges: Integers, width: int) -> Floats:
    """What `piecewise.gram` gives, from the precision itself. Segments far apart share a product."""
    count, sizes = edges.size - 1, np.diff(edges)
    times = weights.times if weights.times.size else np.arange(float(edges[-1]))
    ramps = times - np.repeat(times[np.minimum(edges[:-1], times.size - 1)], sizes)
    blocks = np.zeros((count, width, 2, 2))
    segments = np.arange(count)
    for group in range(min(2 * width, count)):
        chosen = segments % (2 * width) == group
        boxes = np.repeat(chosen, sizes).astype(float)
        for part, product in enumerate(weights.precision.apply(np.array([boxes, boxes * ramps]))):
            sums: Floats = np.pad(
                piecewise.moments(read_only(product), weights.times, edges), ((0, width), (0, 0))
            )
            blocks[chosen, :, part] = sums[segments[chosen, None] + np.arange(width)]
    return blocks
