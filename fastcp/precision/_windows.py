"""The exact norms of all windows of given widths, under any quadratic form M.

For u marking the samples before s and g those from e on, call ``uᵀMg`` the coupling of s and e. The
window between them has the norm ``cross(e) - cross(s) + excess(s) + excess(e) + 2 coupling``, and the
coupling dies away as it widens.
"""

import numpy as np

from .._core.limits import paced
from .._core.types import Floats, Integers
from .._kernels.couplings import edge_states, window_couplings
from ._base import QuadraticForm, WindowNorms
from ._state_space import StateSpacePrecision
from ._stationary import StationaryPrecision

_ENTRIES_AT_ONCE = 2**21
# Up to this reach, the couplings of one edge cost less window by window than by a product with M.
_LONGEST_LOCAL_REACH = 512
# Couplings below this share of the norms are left out. Below the second, rounding may hide their fall.
_NEGLIGIBLE, _ROUNDING = 1e-12, 1e-8
# Products with this many samples in all take a minute or two.
_MOST_PROBED_SAMPLES = 10**9


def widths_at_once(form: QuadraticForm) -> int:
    """How many widths `window_norms` should be asked for, to keep its arrays small."""
    return max(_ENTRIES_AT_ONCE // form.step_norms.cross.size, 1)


def window_norms(form: QuadraticForm, widths: Integers) -> WindowNorms:
    """O(n) a width, and on a full grid O(reach of M)."""
    if (own := form.all_window_norms(widths)) is not None:
        return own
    steps, n, width = form.step_norms, form.n, widths[:, None]
    head = steps.split if steps.skipped else n
    starts = np.tile(np.arange(2 * head + 1 if steps.skipped else n), (widths.size, 1))
    starts[:, head + 1 :] += n - width - 2 * head
    starts = np.minimum(np.maximum(starts, 0), n - width)
    (left, left_excess), (right, right_excess) = steps.at(starts), steps.at(starts + width)
    if isinstance(form, StationaryPrecision):
        norms = _stationary_norms(form, width, starts)
    elif form.homogeneous:
        norms = form.window_norms(starts, starts + width)
    else:
        find = _filtered_couplings if isinstance(form, StateSpacePrecision) else _probed_couplings
        couplings = np.take_along_axis(find(form, widths), starts, axis=1)
        norms = (right - left) + left_excess + right_excess + 2.0 * couplings
    return WindowNorms(right - left, norms, head)


def edge_couplings(form: QuadraticForm, anchor: int) -> tuple[int, Floats]:
    """The first edge that is coupled with `anchor`, and the couplings from there to the last."""
    steps, n = form.step_norms, form.n
    if not steps.skipped or steps.split > _LONGEST_LOCAL_REACH:
        sums = np.append(0.0, np.cumsum(form.apply((np.arange(n) < anchor)[None].astype(float))))
        return 0, steps.at(np.minimum(np.arange(n + 1), anchor))[0] - sums
    edges = np.arange(max(anchor - steps.split, 0), min(anchor + steps.split, n) + 1)
    starts, stops = np.minimum(edges, anchor), np.maximum(edges, anchor)
    (left, left_excess), (right, right_excess) = steps.at(starts), steps.at(stops)
    apart = (right - left) + left_excess + right_excess
    return int(edges[0]), 0.5 * (form.window_norms(starts, stops) - apart)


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


def _filtered_couplings(form: QuadraticForm, widths: Integers) -> Floats:
    assert isinstance(form, StateSpacePrecision)
    states, couplings = edge_states(*form._stored), np.zeros((widths.size, form.n))
    cost = 4 * (form._system.dimension + 2) ** 3
    for width, out in zip(widths.tolist(), couplings, strict=True):
        for first, stop in paced(1, form.n // width + 1, cost * width):
            window_couplings(*form._stored[:3], *states, width, first, stop, out)
    return couplings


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
