"""Cycles of given periods: of any shape where each phase recurs, and otherwise sums of harmonics."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats
from .periods import Clock, Cycle
from .terms import Phases, Term

# With fewer visits to each phase, a cycle of any shape takes more than a third of the samples.
FEWEST_CYCLES = 3
# 64 harmonics resolve a hundredth of a cycle. Their columns may have this many entries: 480 MB.
_MOST_HARMONICS, _MOST_ENTRIES = 64, 6 * 10**7
# Choosing harmonics needs only the means of this many bins of phase, 64 to the shortest wave.
_BINS = 4096
# A series with less of its variance left than this has only rounding error and binning error in it.
NOISELESS = 1e-6


class Harmonics(NamedTuple):
    """The least squares `curve` of `order` harmonics, and the `squares` that it leaves."""

    order: int
    curve: Floats
    squares: float


def cycle_terms(
    cycles: list[Cycle], series: Series, fewest_cycles: int
) -> tuple[list[Term], Phases | None]:
    """For periods in samples. The longest that may have any shape is held as phases."""
    terms: list[Term] = []
    shaped: list[tuple[float, Clock, Phases]] = []
    smooth = []
    for period, clock in sorted(cycles, key=lambda cycle: -cycle[0]):
        same_clock = (longer for longer, other, _ in shaped if other.key == clock.key)
        if any(longer % period == 0 for longer in same_clock):
            continue
        if phases := _phases(period, clock, fewest_cycles):
            shaped.append((period, clock, phases))
        else:
            smooth.append((period, clock))
    for _, _, phases in shaped[1:]:
        terms.append(Term(phases.key, phases.count - 1, phases.columns))
    if smooth:
        left = series.values - series.mean
        for _, _, phases in shaped:
            left = phases.removed(left[None])[0]
        for period, clock in reversed(smooth):
            turns = clock.places() / period % 1.0
            fit = supported_harmonics(left, turns, most_harmonics(period, clock))
            left -= fit.curve
            key = "harmonics", period, fit.order, clock.key
            terms.append(Term(key, 2 * fit.order, partial(_waves, turns, fit.order)))
    return terms, shaped[0][2] if shaped else None


def most_harmonics(period: float, clock: Clock) -> int:
    n = clock.sampling.n
    # Where a cycle is not seen twice, more waves could take the form of any change.
    supported = n // 8 if clock.span >= 2 * period else 1
    return max(min(math.floor(period / 2), _MOST_HARMONICS, supported, _MOST_ENTRIES // (2 * n)), 1)


def supported_harmonics(values: Floats, turns: Floats, most: int) -> Harmonics:
    """As many as Schwarz's criterion chooses, once the lag-1 correlation of the noise is filtered out.

    A filtered cycle has the same harmonics. `turns` is each sample's share of the way round.
    """
    n = values.size
    filtered = prewhitened(values, values - fit_harmonics(values, turns, most).curve)
    gains = _harmonic_gains(filtered, turns[1:], most)
    total = float(filtered @ filtered)
    squares = np.maximum(total - np.cumsum(gains), NOISELESS * total + 1e-300)
    counts = np.arange(1, most + 1)
    criteria = (n - 2 * most) * np.log(squares) + 2.0 * counts * math.log(n)
    return fit_harmonics(values, turns, int(criteria.argmin()) + 1)


def prewhitened(values: Floats, residuals: Floats) -> Floats:
    """`values` from the second on, centred, under the AR(1) filter that suits `residuals`."""
    centred = residuals - residuals.mean()
    correlation = float(centred[1:] @ centred[:-1]) / (float(centred @ centred) or 1.0)
    filtered = values[1:] - correlation * values[:-1]
    return filtered - filtered.mean()


def fit_harmonics(values: Floats, turns: Floats, count: int) -> Harmonics:
    design, target, bins = _folded(values, turns, count)
    weights = np.linalg.lstsq(design @ design.T, design @ target, rcond=1e-10)[0]
    waves = design[1:] if bins is None else _waves((np.arange(_BINS) + 0.5) / _BINS, count)
    curve = weights[1:] @ waves
    curve = curve if bins is None else curve[bins]
    left = values - curve - weights[0]
    return Harmonics(count, curve, float(left @ left))


def _harmonic_gains(values: Floats, turns: Floats, count: int) -> Floats:
    """The squares that each harmonic explains, after those below it."""
    design, target, _ = _folded(values, turns, count)
    gram = design @ design.T
    # Uneven sampling can make waves all but repeat each other.
    root = np.linalg.cholesky(gram + 1e-9 * values.size * np.eye(len(gram)))
    return np.square(np.linalg.solve(root, design @ target))[1:].reshape(count, 2).sum(axis=1)


def _folded(values: Floats, turns: Floats, count: int) -> tuple[Floats, Floats, np.ndarray | None]:
    """A constant and the waves, and what to regress on them: in a long series, weighted bins."""
    if values.size <= _BINS:
        return np.vstack([np.ones(values.size), _waves(turns, count)]), values, None
    bins = np.minimum((turns * _BINS).astype(np.intp), _BINS - 1)
    roots = np.sqrt(np.bincount(bins, minlength=_BINS))
    design = np.vstack([np.ones(_BINS), _waves((np.arange(_BINS) + 0.5) / _BINS, count)]) * roots
    return design, np.bincount(bins, values, _BINS) / np.maximum(roots, 1.0), bins


def _waves(turns: Floats, count: int) -> Floats:
    """The cosine and the sine of each harmonic, in turn."""
    waves = np.empty((count, 2, turns.size))
    wave = first = np.exp(2j * np.pi * turns)
    for pair in waves:
        pair[:] = wave.real, wave.imag
        wave = wave * first
    return waves.reshape(2 * count, -1)


def _phases(period: float, clock: Clock, fewest_cycles: int) -> Phases | None:
    """None unless the period is whole, and its phases are seen often enough."""
    sampling = clock.sampling
    if not (clock.whole and period.is_integer()):
        return None
    codes, count = None, int(period)
    if sampling.slots is not None or clock.local is not None:
        seen, codes = np.unique(clock.places() % count, return_inverse=True)
        count = seen.size
    if sampling.n < fewest_cycles * count or count < 2:
        return None
    return Phases(("phases", period, clock.key), sampling.n, count, codes)
