"""Kernels that take a background out of a series, and out of the norms of steps and windows."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# A stretch of this many samples of each row stays in the fastest cache.
BLOCK = 1024
# Converting the loop's own counter would stop it from vectorising.
_RAMP = np.arange(float(BLOCK))


@kernel(REORDERED)
def row_products(left: Floats, right: Floats) -> Floats:
    """``left @ right.T``, for a few long rows. BLAS would spend longer on waking its threads."""
    products = np.zeros((left.shape[0], right.shape[0]))
    for start in range(0, left.shape[1], BLOCK):
        for i in range(left.shape[0]):
            for j in range(right.shape[0]):
                one, other = left[i, start : start + BLOCK], right[j, start:]
                total = 0.0
                for t in range(one.size):
                    total += one[t] * other[t]
                products[i, j] += total
    return products


@kernel(FUSED)
def add_combinations(out: Floats, weights: Floats, rows: Floats) -> None:
    """``out += weights @ rows``."""
    for start in range(0, out.shape[1], BLOCK):
        for i in range(out.shape[0]):
            target = out[i, start : start + BLOCK]
            for j in range(rows.shape[0]):
                weight, source = weights[i, j], rows[j, start:]
                if weight != 0.0:
                    for t in range(target.size):
                        target[t] += weight * source[t]


@kernel(FUSED)
def running_sums(rows: Floats) -> Floats:
    """``out[i, t] = sum(rows[i, :t])``, for t from 0 to n."""
    n = rows.shape[1]
    out = np.empty((rows.shape[0], n + 1))
    for i in range(rows.shape[0]):
        row, sums = rows[i], out[i]
        total = sums[0] = 0.0
        # Two samples a turn halve the chain of additions that each must wait for the last.
        for pair in range(n // 2):
            first = row[2 * pair]
            sums[2 * pair + 1] = total + first
            total += first + row[2 * pair + 1]
            sums[2 * pair + 2] = total
        if n % 2:
            sums[n] = total + row[n - 1]
    return out


@kernel(FUSED)
def subtract_explained(norms: Floats, left: Floats, right: Floats, width: int) -> None:
    """Lower each norm by the products of the window's sums, from the running sums `left` and `right`.

    ``norms[t]`` is that of ``t : t + width``, or of ``0 : t`` if `width` is 0. O(1) a row and window.
    """
    for start in range(0, norms.size, BLOCK):
        block = norms[start : start + BLOCK]
        for j in range(left.shape[0]):
            one, other = left[j, start:], right[j, start:]
            if width == 0:
                for t in range(block.size):
                    block[t] -= one[t] * other[t]
            else:
                one_ahead, other_ahead = one[width:], other[width:]
                for t in range(block.size):
                    block[t] -= (one_ahead[t] - one[t]) * (other_ahead[t] - other[t])


@kernel()
def add_periodic(out: Floats, pattern: Floats, phase: int) -> None:
    """``out[t] += pattern[(phase + t) % period]``. O(n)."""
    tiled = np.empty(pattern.size * (BLOCK // pattern.size + 1))
    for t in range(tiled.size):
        tiled[t] = pattern[(phase + t) % pattern.size]
    for start in range(0, out.size, tiled.size):
        run = out[start : start + tiled.size]
        for t in range(run.size):
            run[t] += tiled[t]


@kernel()
def whitened_phase_norms(
    sums: Floats,
    n: int,
    weights: Floats,
    cumulated: Floats,
    starts: Integers,
    stops: Integers,
    pulls: Floats,
) -> Floats:
    """``sᵀ diag(weights[0]) s`` for each window, writing ``weights[1:] @ s`` to its row of `pulls`.

    s holds the phase sums of the window under the filter whose running sums are `sums`, from sample p
    on, less a constant. That is an arc of phases at the filter's gain, and at most 3p single entries.
    `cumulated` has the running sums of `weights` over two periods. O(p²) a window, for any period.
    """
    p, period = sums.size - 1, weights.shape[1]
    gain = sums[p]
    norms, single, touched = np.empty(starts.size), np.zeros(period), np.empty(3 * p, np.int64)
    for i in range(starts.size):
        start, stop = starts[i], stops[i]
        count = 0
        for lag in range(p):
            for t, value in ((start + lag, sums[lag] - gain), (stop + lag, gain - sums[lag])):
                if p <= t < n:
                    single[t % period] += value
                    touched[count] = t % period
                    count += 1
            if start <= lag < stop:
                single[lag % period] -= gain
                touched[count] = lag % period
                count += 1
        first, arc = start % period, (stop - start) % period
        norm = gain * gain * (cumulated[0, first + arc] - cumulated[0, first])
        for j in range(1, weights.shape[0]):
            pulls[i, j - 1] = gain * (cumulated[j, first + arc] - cumulated[j, first])
        for phase in touched[:count]:
            value = single[phase]
            single[phase] = 0.0  # so that a phase which was touched twice counts once
            on_arc = (phase - first + period) % period < arc
            norm += weights[0, phase] * value * (value + 2.0 * gain * on_arc)
            for j in range(1, weights.shape[0]):
                pulls[i, j - 1] += weights[j, phase] * value
        norms[i] = norm
    return norms


@kernel(REORDERED)
def moments(x: Floats, center: float, period: int, offset: int) -> Floats:
    """Of ``x - center``, whose first sample is number `offset`: the phase sums, then ``sum(t x[t])``."""
    folded, sums = np.zeros(period * (BLOCK // period + 1)), np.zeros(period + 1)
    ramp = np.arange(float(folded.size))
    for start in range(0, x.size, folded.size):
        run = x[start : start + folded.size]
        total = weighted = 0.0
        for t in range(run.size):
            deviation = run[t] - center
            folded[t] += deviation
            total += deviation
            weighted += ramp[t] * deviation
        sums[period] += weighted + (offset + start) * total
    for t in range(folded.size):
        sums[(offset + t) % period] += folded[t]
    return sums


@kernel(FUSED)
def less_line_and_pattern(x: Floats, level: float, slope: float, tiled: Floats, offset: int) -> Floats:
    """``x[t] - level - slope t - pattern[t % period]``, where x begins at t = `offset`.

    `tiled` is the pattern, continued for another `BLOCK` samples.
    """
    out, period = np.empty(x.size), tiled.size - BLOCK
    for start in range(0, x.size, BLOCK):
        block, source, pattern = (
            out[start : start + BLOCK],
            x[start:],
            tiled[(offset + start) % period :],
        )
        first = level + slope * (offset + start)
        for t in range(block.size):
            block[t] = (source[t] - first) - (slope * _RAMP[t] + pattern[t])
    return out


@kernel(FUSED)
def less_squares(quadratics: Floats, tiled: Floats, first: int, out: Floats) -> None:
    """``out[t - first]`` is curve 0 less the squares of the others.

    Curve j is ``quadratics[j] @ (1, t, t²)`` plus a pattern, laid out as in `less_line_and_pattern`.
    """
    period = tiled.shape[1] - BLOCK
    for start in range(0, out.size, BLOCK):
        block, at = out[start : start + BLOCK], float(first + start)
        for j in range(quadratics.shape[0]):
            square, pattern = quadratics[j, 2], tiled[j, (first + start) % period :]
            constant = quadratics[j, 0] + at * (quadratics[j, 1] + at * square)
            linear = quadratics[j, 1] + 2.0 * at * square
            for t in range(block.size):
                value = constant + _RAMP[t] * (linear + _RAMP[t] * square) + pattern[t]
                block[t] = block[t] - value * value if j else value
