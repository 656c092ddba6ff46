"""A formula for the largest penalised z-score over windows of one or several widths.

The windows of each width are given the tree of `_tree`, built from how many windows of any width are
how well correlated with them. That yields a rate of false alarms for each window, in which an alarm
that neighbours share counts once. The rates add up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._core.types import Floats, Integers
from .._design.shape import Scales
from .._kernels import tree
from .._kernels.neighbours import neighbour_profile
from ..precision._base import Backend, QuadraticForm, StepNorms
from ..precision._windows import widths_at_once, window_norms
from ._law import NullLaw, from_log_pvalues
from ._tree import _GRID, TYPICAL_DISTANCE, formula_law

_ALL_WIDTHS = 128
# Far up the tree, a typical pair is nearer than along a bridge, by this share of an octave. The value
# is fitted to simulations of white noise, and is the same for every model.
_CROWDING = 0.2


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
        steps, n = form.step_norms, form.n
        if form.homogeneous:
            return cls(_central_norms(form), steps.slope, steps)
        even = StepNorms(np.zeros(1), np.zeros(1), 0, n, steps.ones / n)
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
    widths, count, averages = _knots(max(form.n - 2, 1), 6, 1), widths_at_once(form), []
    for some in np.split(widths, range(count, widths.size, count)):
        for width, norms in zip(some, window_norms(form, some).norms, strict=True):
            averages.append(norms[: form.n - width + 1].mean())
    return _between_knots(widths, np.array(averages))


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
    form, widths, penalties, weight, disjoint, roughening = scales
    n = form.n
    increments = Increments.of(form)
    process = increments.norms, increments.slope, increments.steps[:], weight
    counts = n // widths if disjoint else n - widths + 1
    total = int(counts.sum())
    bands = np.rint(np.log2(widths))  # one tree serves an octave
    chosen = np.union1d(np.unique(bands, return_index=True)[1], [widths.size - 1])
    laws = []
    for own in chosen.tolist():
        profile = neighbour_profile(n, widths, own, *process, disjoint, two_sided)
        laws.append(formula_law(_survival(*profile, total), total, two_sided))
    if widths.size == 1 and roughening[0] == 1.0:
        return laws[0]
    grid, scores = laws[0].levels, np.array([law.scores for law in laws])
    log_rates = np.where(
        scores > 6.0, special.log_ndtr(-scores), np.log(-special.log_ndtr(np.minimum(scores, 6.0)))
    )
    places = np.interp(np.log(widths), np.log(widths[chosen]), np.arange(chosen.size))
    blend = np.maximum(1.0 - abs(places[:, None] - np.arange(chosen.size)), 0.0)
    merits = grid - penalties.max()
    shifted = [
        np.interp(merits + penalty, grid, rates)
        for penalty, rates in zip(penalties, blend @ log_rates, strict=True)
    ]
    log_rate = np.logaddexp.reduce(
        np.array(shifted) + np.log(roughening * counts / total)[:, None], axis=0
    )
    rate = np.exp(np.maximum(log_rate, -30.0))
    return from_log_pvalues(merits, np.where(log_rate < -30.0, log_rate, np.log(-np.expm1(-rate))))


def _survival(counts: Floats, sums: Floats, total: int) -> Floats:
    """P(max > level) for `total` z-scores that each have these neighbours."""
    if total == 1:
        return special.ndtr(-_GRID)
    filled = counts > 0
    counts, logs = counts[filled], sums[filled] / counts[filled]
    # Neighbours come in mirrored pairs, so a rank counts pairs, as a lag does along a line.
    last = np.cumsum(counts) / 2
    first = np.minimum(last - counts / 2 + 1, last)
    ranks, logs = np.log2(np.column_stack([first, last]).ravel()), np.repeat(logs, 2)
    wanted = np.log2(TYPICAL_DISTANCE * total) - np.arange(1, max(np.ceil(np.log2(total)), 1) + 1)
    wanted -= _CROWDING * np.clip(wanted / 4, 0.0, 1.0)
    nearest, second = np.interp([0.0, 1.0], ranks, logs)
    within = np.interp(np.maximum(wanted, 0.0), ranks, logs)
    within += np.minimum(wanted, 0.0) * (second - nearest)  # a power law below the nearest
    survival = tree.maximum_survival(np.array([float(total)]), np.exp(within)[None], np.ones(1))
    return survival[: _GRID.size]
