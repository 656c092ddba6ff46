"""A formula for the largest penalised z-score over windows of one or several widths.

The windows of each width are given the tree of `_tree`, built from how many windows of any width are
how well correlated with them. That yields a rate of false alarms for each window, in which an alarm
that neighbours share counts once. The rates add up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._core.types import Floats, Integers
from .._core.work import stop_if_cancelled
from .._design.shapes.shape import Scales
from .._kernels.scans import neighbours
from ..precision._autoregressive import AutoregressivePrecision
from ..precision._base import Backend, QuadraticForm, StepNorms
from ..precision._windows import filter_reach, mean_window_norms
from ._law import NullLaw, from_log_pvalues
from ._tree import _GRID, TYPICAL_DISTANCE, log_pvalues

_ALL_WIDTHS = 128
# Past this width, and well past the noise's memory, the average norm grows along a line.
_ALWAYS_AVERAGED = 2**13
# Far up the tree, a typical pair is nearer than along a bridge, by this share of an octave. The value
# is fitted to simulations of white noise, and is the same for every model.
_CROWDING = 0.2
# Below this log p-value, it is as good as the rate of alarms.
_LOG_RARE = float(special.log_ndtr(-6.0))
# So many rows at once keep their laws in the processor's cache.
_ROWS_AT_ONCE = 32


@dataclass(frozen=True)
class Increments:
    """The window sums, taken as the increments of one process whose increments are stationary.

    One of width w has variance ``norms[w]``, and past the end of that array it grows by `slope`.
    `steps` gives their products with the constant, evened out where the sampling is uneven.
    """

    norms: Floats
    slope: float
    steps: StepNorms

    @classmethod
    def of(cls, form: QuadraticForm) -> "Increments":
        if form.homogeneous:
            return cls(_central_norms(form), form.step_norms.slope, form.step_norms)
        even = StepNorms(np.zeros(1), np.zeros(1), 0, form.n, form.ones / form.n)
        return cls(_average_norms(form), even.slope, even)

    def variance(self, widths: Integers) -> Floats:
        inside = np.minimum(abs(widths), self.norms.size - 1)
        return self.norms[inside] + self.slope * (abs(widths) - inside)


def _central_norms(form: QuadraticForm) -> Floats:
    steps, n = form.step_norms, form.n
    longest = max(steps.split, 1) if steps.skipped else max(n - 2, 1)
    # A norm under a precision costs as much as its predictor is long.
    widths = _knots(longest, _ALL_WIDTHS if isinstance(form, Backend) else longest, 8)
    starts = (n - widths) // 2
    return _between_knots(widths, form.window_norms(starts, starts + widths))


def _average_norms(form: QuadraticForm) -> Floats:
    reach = filter_reach(form) or form.n
    widths = _knots(min(max(form.n - 2, 1), max(_ALWAYS_AVERAGED, 4 * reach)), 6, 1)
    return _between_knots(widths, mean_window_norms(form, widths))


def _knots(longest: int, every: int, per_octave: int) -> Integers:
    """All widths up to `every`, and a sample of those from there to the `longest`."""
    every = min(every, longest)
    sampled = np.geomspace(every, longest, int(per_octave * np.log2(longest / every)) + 2)
    return np.union1d(np.arange(1, every + 1), np.rint(sampled).astype(np.int64))


def _between_knots(widths: Integers, norms: Floats) -> Floats:
    """The norms from width 0 on. Their second differences are covariances, so no kink will do."""
    if widths.size < widths[-1]:
        from scipy.interpolate import CubicSpline  # slow to import, and AR noise has no need of it

        spline = CubicSpline(np.log(widths), np.log(norms))
        norms = np.exp(spline(np.log(np.arange(1, widths[-1] + 1))))
    return np.append(0.0, norms)


def window_formula(scales: Scales, two_sided: bool) -> NullLaw:
    law = _laws(scales, [Increments.of(scales.form)], np.array([scales.weight]), two_sided)
    return NullLaw(law.levels, law.scores[0])


def autoregressive_window_formula(scales: Scales, predictors: Floats, two_sided: bool) -> NullLaw:
    """A law for each row of `predictors`, in place of the white noise that `scales` has."""
    n, every = scales.form.n, np.arange(predictors.shape[1] + 1)
    increments = []
    for predictor in predictors:
        form = AutoregressivePrecision(predictor, 1.0, n)
        starts = (n - every) // 2
        steps = form.step_norms
        increments.append(Increments(form.window_norms(starts, starts + every), steps.slope, steps))
    weights = np.outer([scales.form.ones / one.steps.ones for one in increments], scales.weight)
    return _laws(scales, increments, weights, two_sided)


def _laws(scales: Scales, increments: list[Increments], weights: Floats, two_sided: bool) -> NullLaw:
    """A row for each of `increments`, which must be laid out alike."""
    n, widths = scales.form.n, scales.widths
    counts = n // widths if scales.disjoint else n - widths + 1
    total = int(counts.sum())
    bands = np.rint(np.log2(widths))  # one tree serves an octave
    chosen = np.union1d(np.unique(bands, return_index=True)[1], [widths.size - 1])
    survivals = _survivals(scales, chosen, increments, weights, two_sided, total)
    if widths.size == 1 and scales.roughening[0] == 1.0:
        return from_log_pvalues(*log_pvalues(survivals[0], total, two_sided))
    places = np.interp(np.log(widths), np.log(widths[chosen]), np.arange(chosen.size))
    blend = np.maximum(1.0 - abs(places[:, None] - np.arange(chosen.size)), 0.0)
    shares = np.log(scales.roughening * counts / total)
    log_rates = []
    for low in range(0, len(increments), _ROWS_AT_ONCE):
        grid, log_p = log_pvalues(survivals[:, low : low + _ROWS_AT_ONCE], total, two_sided)
        log_rates.append(_summed_rates(grid, log_p, blend, scales.penalties, shares))
    log_rate = np.concatenate(log_rates)
    rate = np.exp(np.maximum(log_rate, -30.0))
    log_p = np.where(log_rate < -30.0, log_rate, np.log(-np.expm1(-rate)))
    return from_log_pvalues(grid - scales.penalties.max(), log_p)


def _survivals(
    scales: Scales,
    chosen: Integers,
    increments: list[Increments],
    weights: Floats,
    two_sided: bool,
    total: int,
) -> Floats:
    """P(max > level) for `total` z-scores like those of each `chosen` width, in each noise."""
    survivals = np.empty((chosen.size, len(increments), _GRID.size))
    if total == 1:
        survivals[:] = special.ndtr(-_GRID)
        return survivals
    ranks = np.log2(TYPICAL_DISTANCE * total) - np.arange(1, max(np.ceil(np.log2(total)), 1) + 1)
    ranks -= _CROWDING * np.clip(ranks / 4, 0.0, 1.0)
    norms = np.array([one.norms for one in increments])
    slopes = np.array([one.slope for one in increments])
    crosses = np.array([one.steps.cross for one in increments])
    # The kernel multiplies variances, which in extreme units would overflow. Powers of two are exact.
    units = np.ldexp(1.0, np.frexp(norms[:, -1:])[1])
    norms, slopes, crosses = norms / units, slopes / units[:, 0], crosses / units
    weights = np.column_stack([weights[:, 0] * units[:, 0], weights[:, 1]])
    noise = norms, slopes, crosses, increments[0].steps.split, increments[0].steps.skipped, weights
    for own, out in zip(chosen.tolist(), survivals, strict=True):
        stop_if_cancelled()
        places, multiples = neighbours.sampled_neighbours(
            scales.form.n, scales.widths, own, scales.disjoint
        )
        width = int(scales.widths[own])
        neighbours.window_survivals(
            width, places, multiples, *noise, two_sided, float(total), ranks, out
        )
    return survivals


def _summed_rates(
    grid: Floats, log_p: Floats, blend: Floats, penalties: Floats, shares: Floats
) -> Floats:
    """The log rate of alarms at each merit, from the trees' laws, which each width has a `blend` of."""
    log_p = np.minimum.accumulate(np.minimum(log_p, -1e-16), axis=-1)
    moderate = np.maximum(log_p, _LOG_RARE)
    log_rates = np.where(log_p < _LOG_RARE, log_p, np.log(-np.log(-np.expm1(moderate))))
    # With the rows last, each width and level is one stretch of memory.
    rates = np.tensordot(blend, log_rates.transpose(0, 2, 1), 1).reshape(-1, log_p.shape[1])
    places = np.interp((grid - penalties.max()) + penalties[:, None], grid, np.arange(grid.size))
    below = np.minimum(places.astype(np.int64), grid.size - 2)
    entries = below + grid.size * np.arange(penalties.size)[:, None]
    lower, shifted = rates[entries], rates[entries + 1]
    shifted -= lower
    shifted *= (places - below)[..., None]
    shifted += lower
    shifted += shares[:, None, None]
    top = shifted.max(axis=0)
    shifted -= top
    return (top + np.log(np.exp(shifted, out=shifted).sum(axis=0))).T
