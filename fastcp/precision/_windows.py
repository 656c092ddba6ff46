"""The exact norms of all windows of given widths, under any quadratic form M.

For u marking the samples before s and g those from e on, call ``uᵀMg`` the coupling of s and e. The
window between them has the norm ``cross(e) - cross(s) + excess(s) + excess(e) + 2 coupling``, and the
coupling dies away as it widens.
"""

import numpy as np

from .._core.types import Floats, Integers
from .._kernels.toeplitz.norms import sliding_norms
from ._base import QuadraticForm, WindowNorms
from ._covariance import UnevenCovariance
from ._state_space import StateSpacePrecision
from ._stationary import StationaryPrecision

_ENTRIES_AT_ONCE = 2**21
# Up to this reach, the couplings of one edge cost less window by window than by a product with M.
_LONGEST_LOCAL_REACH = 512
# Couplings below this share of the norms are left out. Below the second, rounding may hide their fall.
_NEGLIGIBLE, _ROUNDING = 1e-12, 1e-8
# Products with this many samples in all take a minute or two.
_MOST_PROBED_SAMPLES = 10**9
# With more uneven places than one in this many, whole arrays are faster than runs.
_SAMPLES_A_PLACE = 512


def widths_at_once(form: QuadraticForm) -> int:
    """How many widths `window_norms` should be asked for, to keep its arrays small."""
    return max(_ENTRIES_AT_ONCE // form.step_norms.cross.size, 1)


def window_norms(form: QuadraticForm, widths: Integers) -> WindowNorms:
    """O(n) a width, and on a full grid O(reach of M)."""
    if (own := form.all_window_norms(widths)) is not None:
        return own
    steps, n, width = form.step_norms, form.n, widths[:, None]
    if not form.homogeneous:
        return _uneven_norms(form, widths)
    if isinstance(form, StationaryPrecision) and not steps.skipped:
        return _long_memory_norms(form, widths)
    head = steps.split if steps.skipped else n
    starts = np.tile(np.arange(2 * head + 1 if steps.skipped else n), (widths.size, 1))
    starts[:, head + 1 :] += n - width - 2 * head
    starts = np.minimum(np.maximum(starts, 0), n - width)
    if isinstance(form, StationaryPrecision):
        norms = _stationary_norms(form, width, starts)
    else:
        norms = form.window_norms(starts, starts + width)
    return WindowNorms(steps.at(starts + width)[0] - steps.at(starts)[0], norms, head)


def filter_reach(form: QuadraticForm) -> int | None:
    """For a filter at uneven times, the width from which on windows have no coupling."""
    return form.reach if isinstance(form, StateSpacePrecision) and not form.homogeneous else None


def filter_couplings(form: QuadraticForm, width: int) -> Floats:
    """Those of all windows of a width, under a form with a `filter_reach`. Empty if they are zero."""
    assert isinstance(form, StateSpacePrecision)
    return form.all_couplings(width) if width < form.reach else np.empty(0)


def has_runs(form: QuadraticForm) -> bool:
    """Whether the windows of a width fall into a few runs, in each of which they have one norm."""
    places = form.uneven_places
    if places is None:
        return False
    if form.homogeneous:
        return places.size <= _LONGEST_LOCAL_REACH
    return _SAMPLES_A_PLACE * places.size <= form.n


def window_runs(form: QuadraticForm, widths: Integers) -> tuple[Integers, Floats, Floats]:
    """For each width, the first start of each run, and its cross and norm. Some runs are empty."""
    places, width = form.uneven_places, widths[:, None]
    assert places is not None
    firsts = np.hstack([np.tile(places, (widths.size, 1)), places - width])
    firsts = np.sort(np.clip(firsts, 0, form.n - width), axis=1, kind="stable")
    filled = np.diff(firsts, append=form.n + 1 - width) > 0
    starts, stops = firsts[filled], (firsts + width)[filled]
    cross, norms = np.zeros((2, *firsts.shape))
    cross[filled] = form.step_norms_at(stops)[0] - form.step_norms_at(starts)[0]
    norms[filled] = form.window_norms(starts, stops)
    return firsts, cross, norms


def mean_window_norms(form: QuadraticForm, widths: Integers) -> Floats:
    """Over all starts, under a form that is not homogeneous."""
    counts = form.n + 1 - widths
    if has_runs(form):
        firsts, _, norms = window_runs(form, widths)
        return (np.diff(firsts, append=counts[:, None]) * norms).sum(axis=1) / counts
    totals = []
    if filter_reach(form) is None:
        for some in np.split(widths, range(widths_at_once(form), widths.size, widths_at_once(form))):
            totals += _uneven_norms(form, some).norms.sum(axis=1).tolist()
        return totals / counts
    cross, excess = form.step_norms[:2]
    both = 2.0 * excess.sum()
    for width in widths.tolist():
        ends = (cross[-width:] - excess[-width:]).sum() - (cross[:width] + excess[:width]).sum()
        totals.append(ends + both + 2.0 * filter_couplings(form, width).sum())
    return totals / counts


def edge_couplings(form: QuadraticForm, anchor: int) -> tuple[int, Floats]:
    """The first edge that is coupled with `anchor`, and the couplings from there to the last."""
    n, reach = form.n, filter_reach(form)
    if reach is None:
        reach = form.step_norms.split if form.step_norms.skipped else _LONGEST_LOCAL_REACH + 1
    if reach > _LONGEST_LOCAL_REACH:
        # A filter that ran on over true zeros would decay into slow subnormal numbers.
        steps, marks, couplings = form.step_norms, np.full((1, n), 1e-100), np.zeros(n + 1)
        marks[0, :anchor] = 1.0
        np.cumsum(form.apply(marks), out=couplings[1:])
        cross = steps.at(np.arange(anchor + 1))[0] if steps.skipped else steps.cross[: anchor + 1]
        couplings[:anchor] -= cross[:-1]
        couplings[anchor:] -= cross[-1]
        return 0, np.negative(couplings, out=couplings)
    edges = np.arange(max(anchor - reach, 0), min(anchor + reach, n) + 1)
    starts, stops = np.minimum(edges, anchor), np.maximum(edges, anchor)
    (left, left_excess), (right, right_excess) = form.step_norms_at(starts), form.step_norms_at(stops)
    apart = (right - left) + left_excess + right_excess
    return int(edges[0]), 0.5 * (form.window_norms(starts, stops) - apart)


def _uneven_norms(form: QuadraticForm, widths: Integers) -> WindowNorms:
    """Zero where no window starts."""
    n, (cross, excess) = form.n, form.step_norms[:2]
    filtered = filter_reach(form) is not None
    crosses = np.zeros((widths.size, n))
    if isinstance(form, UnevenCovariance) and n * min(form.band, n) <= _MOST_PROBED_SAMPLES:
        norms = form.couplings(widths)
    else:
        norms = np.zeros((widths.size, n)) if filtered else _probed_couplings(form, widths)
    for width, own_cross, own in zip(widths.tolist(), crosses, norms, strict=True):
        count = n + 1 - width
        if filtered and (couplings := filter_couplings(form, width)).size:
            own[:count] = couplings
        np.subtract(cross[width:], cross[:count], out=own_cross[:count])
        own[:count] += own[:count] + own_cross[:count] + excess[:count] + excess[width:]
        own[count:] = 0.0
    return WindowNorms(crosses, norms, n)


def _long_memory_norms(form: StationaryPrecision, widths: Integers) -> WindowNorms:
    """Zero where no window starts."""
    crosses, norms = np.zeros((2, widths.size, form.n))
    cross, variance = form.step_norms.cross, form.prediction[1]
    for width, own_cross, own in zip(widths.tolist(), crosses, norms, strict=True):
        np.subtract(cross[width:], cross[:-width], out=own_cross[: cross.size - width])
        sliding_norms(form.cumulated, variance, width, own[: cross.size - width])
    return WindowNorms(crosses, norms, form.n)


def _stationary_norms(form: StationaryPrecision, width: Integers, starts: Integers) -> Floats:
    """The squared moving sums of the predictor, less those that either end of the series cuts off."""
    sums, p = form.cumulated, form.cumulated.size - 1
    falling = np.square(sums[np.minimum(np.arange(p + 1) + width, p)] - sums)
    cut_off = np.cumsum(falling[:, ::-1], axis=1)[:, ::-1]
    rising = np.cumsum(sums * sums)[np.minimum(width - 1, p)]
    norms = rising + np.maximum(width - 1 - p, 0) * sums[p] ** 2 + cut_off[:, :1]
    for room in (starts, form.n - width - starts):
        norms = norms - np.take_along_axis(cut_off, np.minimum(room, p), axis=1)
    return norms / form.prediction[1]


def _probed_couplings(form: QuadraticForm, widths: Integers) -> Floats:
    """Edges too far apart to be coupled share one product with M: O(reach of M) products in all."""
    n = form.n
    row_sums, couplings = form.apply(np.ones((1, n)))[0], np.zeros((widths.size, n))
    period = _uncoupled_period(form, row_sums)
    rows = np.flatnonzero(widths < (period // 2 if period < n else n + 1))[:, None]
    batch = max(_ENTRIES_AT_ONCE // (16 * n), 1)
    for low in range(0, period if rows.size else 0, batch):
        phases = np.arange(low, min(low + batch, period))
        for phase, sums in zip(phases, _probe(form, row_sums, phases, period), strict=True):
            starts = np.arange(phase, n, period)
            signs = 1 - 2 * (np.arange(starts.size) % 2)
            couplings[rows, starts] = signs * sums[np.minimum(starts + widths[rows], n)]
    return couplings


def _probe(form: QuadraticForm, row_sums: Floats, phases: Integers, period: int) -> Floats:
    """For each phase and e, the couplings of e with phase, phase + period..., in alternating signs."""
    marks = ((np.arange(form.n) - phases[:, None]) // period % 2).astype(float)
    sums = np.zeros((phases.size, form.n + 1))
    np.cumsum(row_sums * marks - form.apply(marks), axis=1, out=sums[:, 1:])
    return sums


def _uncoupled_period(form: QuadraticForm, row_sums: Floats) -> int:
    """A distance at half of which no coupling is left, or n."""
    n, period, before = form.n, 16, np.inf
    while 2 * period < n and n * period <= _MOST_PROBED_SAMPLES:
        phases = np.arange(4) * period // 4
        sums = abs(_probe(form, row_sums, phases, period))
        between = abs((np.arange(n + 1) - phases[:, None]) % period - period // 2) <= period // 8
        left = sums[between].max() / max(sums.max(), row_sums.mean())
        if left < _NEGLIGIBLE or before / 2 < left < _ROUNDING:
            return period
        period, before = 2 * period, left
    if n * n > _MOST_PROBED_SAMPLES:
        raise ValueError(
            f"with gaps or irregular times, this noise reaches too far for exact windows among {n:,} "
            'samples; use a shorter taper, or a half-integer Matern with method="glrt"'
        )
    return n
