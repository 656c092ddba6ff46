"""A formula for the maximum of correlated z-scores along a line, whatever their correlation.

The candidates are halved again and again. Two that part at a given halving are taken to have the
correlation of a typical such pair. For that process the law of the maximum is exact and cheap
(Derrida's generalised random energy model), and it is very near that of the real one.
"""

import numpy as np
from scipy import special

from .._core.types import Floats
from .._design.shapes.shape import Line
from .._kernels.scans import tree
from ._law import NullLaw, from_log_pvalues

# A typical pair lies this many times as far apart as the centres of the two halves. The value makes
# the formula right for a Brownian bridge, and is the same for every model.
TYPICAL_DISTANCE = 0.76

_ALL_LAGS, _LAGS_PER_OCTAVE = 32, 12
_LAST_TRUSTED = tree.ZERO + 7 * tree.POINTS_PER_DEVIATION
_GRID = (np.arange(_LAST_TRUSTED + 1) - tree.ZERO) / tree.POINTS_PER_DEVIATION
_FAR = np.geomspace(7.25, 40.0, 32)
_LOG_TAIL, _LOG_FAR_TAIL = special.log_ndtr(-_GRID), special.log_ndtr(-_FAR)


def one_sided_survival(line: Line) -> Floats:
    """P(max > level), on the grid of levels that `formula_law` takes."""
    if line.first == line.last:
        return np.exp(_LOG_TAIL)
    sizes = np.diff(line.place(np.linspace(0.0, 1.0, line.stretches + 1)))
    survival = tree.maximum_survival(sizes, _within(line, sizes), _between(line))
    return survival[: _GRID.size]


def formula_law(survival: Floats, candidates: int, two_sided: bool) -> NullLaw:
    return from_log_pvalues(*log_pvalues(survival, candidates, two_sided))


def log_pvalues(survival: Floats, candidates: int, two_sided: bool) -> tuple[Floats, Floats]:
    """Levels that reach far into the tail, and their log p-values, along the last axis."""
    # How many independent candidates would give the same tail: at least one, at most all.
    effective = np.log(np.maximum(survival, 1e-300)) - _LOG_TAIL
    last = effective[..., -1:]
    growth = np.maximum(last - effective[..., -17:-16], 0.0) / np.log(_GRID[-1] / _GRID[-17])
    far = last + growth * np.log(_FAR / _GRID[-1])
    log_p = np.clip(np.concatenate([effective, far], axis=-1), 0.0, np.log(candidates))
    log_p += np.append(_LOG_TAIL, _LOG_FAR_TAIL)
    levels = np.append(_GRID, _FAR)
    if two_sided:
        levels, log_p = levels[tree.ZERO :], log_p[..., tree.ZERO :]
        log_p += np.log(2.0 - np.exp(log_p)) if candidates > 1 else np.log(2.0)
        log_p[..., 0] = 0.0
    return levels, log_p


def _pairs(line: Line, centres: Floats, distances: Floats) -> Floats:
    """The decorrelation of the pairs nearest to those centres and distances."""
    lags = np.minimum(np.maximum(np.rint(distances), 1), line.last - line.first).astype(np.int64)
    starts = np.rint(centres - lags / 2).astype(np.int64)
    starts = np.minimum(np.maximum(starts, line.first), line.last - lags)
    values = line.decorrelation(starts.ravel(), (starts + lags).ravel())
    return np.minimum(np.maximum(values, 1e-15), 1.0).reshape(starts.shape)


def _within(line: Line, sizes: Floats) -> Floats:
    """The decorrelation at each halving of each stretch.

    What counts is how many neighbours are how well correlated, not where they lie. So the lags are
    first put in order of their correlation, which matters where it returns in cycles.
    """
    lags, logs = (_dense_profile if line.probes == 1 else _averaged_profile)(line, sizes)
    order = np.argsort(logs, axis=1, kind="stable")
    logs = np.take_along_axis(logs, order, axis=1)
    counts = np.take_along_axis(np.diff(lags, axis=1, prepend=0.0), order, axis=1)
    ranks = np.log2(np.maximum(np.cumsum(counts, axis=1), 1.0))
    depth = max(int(np.ceil(np.log2(sizes.max()))), 1)
    wanted = np.log2(TYPICAL_DISTANCE * sizes)[:, None] - np.arange(1, depth + 1)
    within = np.array([np.interp(*row) for row in zip(wanted, ranks, logs, strict=True)])
    within += np.minimum(wanted, 0.0) * (logs[:, 1:2] - logs[:, :1])  # a power law below lag 1
    return np.exp(np.maximum(within, -35.0))


def _dense_profile(line: Line, sizes: Floats) -> tuple[Floats, Floats]:
    """Lags and log decorrelations around the middle of each stretch: all short lags, and a sample."""
    middles = (np.arange(line.stretches)[:, None] + 0.5) / line.stretches
    longest = max(line.last - line.first, 2)
    octaves = np.log2(longest / _ALL_LAGS)
    sampled = _ALL_LAGS * 2.0 ** (
        (np.arange(1, _LAGS_PER_OCTAVE * octaves) + middles) / _LAGS_PER_OCTAVE
    )
    short = np.tile(np.arange(1.0, min(_ALL_LAGS, longest) + 1), (line.stretches, 1))
    lags = np.hstack([short, np.rint(sampled)])
    return lags, np.log(_pairs(line, line.place(middles), lags))


def _averaged_profile(line: Line, sizes: Floats) -> tuple[Floats, Floats]:
    """As `_dense_profile`, at lags 1, 2, 4..., averaged over places in the stretch."""
    count = line.stretches * line.probes
    centres = line.place((np.arange(count) + 0.5) / count).reshape(line.stretches, 1, line.probes)
    lags = 2.0 ** np.arange(max(np.ceil(np.log2(sizes.max())), 2))
    # Distant pairs overlap, so fewer of them tell as much.
    stride = np.clip(4 * lags / sizes[:, None] * line.probes, 1, line.probes)[:, :, None]
    chosen = np.minimum((np.arange(line.probes) // stride + 0.5) * stride, line.probes - 1)
    values = _pairs(line, np.take_along_axis(centres, chosen.astype(int), axis=2), lags[:, None])
    return np.tile(lags, (line.stretches, 1)), np.maximum.accumulate(np.log(values).mean(axis=2), axis=1)


def _between(line: Line) -> Floats:
    """The decorrelation at each joint above the stretches, numbered as a heap."""
    joints = np.arange(line.stretches).clip(1)
    width = 2.0 ** -np.floor(np.log2(joints))
    middle, reach = (joints + 0.5) * width - 1.0, TYPICAL_DISTANCE * width / 4
    left, right = line.place(middle - reach), line.place(middle + reach)
    # A few neighbouring pairs, so that one odd gap or the phase of a cycle does not decide.
    jitter = np.linspace(-0.25, 0.25, 5)[:, None] * (right - left)
    return _pairs(line, (left + right) / 2 + jitter, right - left + jitter[[2, 0, 4, 1, 3]]).mean(axis=0)
