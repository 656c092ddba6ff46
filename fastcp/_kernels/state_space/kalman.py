"""Kalman's recursions, for a model whose samples are the first coordinate of its state.

``transitions[:, :, kinds[t]]`` leads from sample t to the next; empty `kinds` means kind 0 always.
``gains[t]`` carries the innovation at t into the next predicted state, and ``weights[t]`` is the
reciprocal of its variance. Their last row serves for all later samples. ``len(shape)`` is the
dimension: a tuple makes it a constant, so that the loops unroll. O(d²) a sample unless stated.
"""

import math
from collections.abc import Sized

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

_FORGOTTEN = 1e-24


@kernel(FUSED)
def advance_covariance(
    shape: Sized,
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    forcings: NDArray[np.float64],
    nugget: float,
    covariance: NDArray[np.float64],
    gains: NDArray[np.float64],
    weights: NDArray[np.float64],
) -> None:
    """Fill `gains` and `weights`, and advance the predicted state's `covariance`. O(d³) a sample."""
    d = len(shape)
    if d == 1:
        # The variance is held as a fraction, so that no sample waits for a division.
        above, below = covariance[0, 0], 1.0
        for t in range(weights.size):
            kind = kinds[t] if kinds.size else 0
            transition, whole = transitions[0, 0, kind], above + nugget * below
            inverse = 1.0 / whole
            weights[t], gains[t, 0] = below * inverse, transition * above * inverse
            above = (transition * transition * nugget) * above + forcings[0, 0, kind] * whole
            below = whole
            if below < 1e-100:
                above, below = above * inverse, 1.0
        covariance[0, 0] = above / below
        return
    predicted, updated, moved = np.empty((d, d)), np.empty((d, d)), np.empty((d, d))
    for i in range(d):
        for j in range(d):
            predicted[i, j] = covariance[i, j]
    last_kind, steady = -1, False
    for t in range(weights.size):
        kind = kinds[t] if kinds.size else 0
        if steady and kind == last_kind:
            weights[t] = weights[t - 1]
            for i in range(d):
                gains[t, i] = gains[t - 1, i]
            continue
        weight = weights[t] = 1.0 / (predicted[0, 0] + nugget)
        for i in range(d):
            gain = 0.0
            for j in range(d):
                gain += transitions[i, j, kind] * predicted[0, j]
            gains[t, i] = gain * weight
            # A product, where a difference would leave rounding error that acts as a nugget.
            updated[0, i] = updated[i, 0] = predicted[0, i] * (nugget * weight)
            for j in range(1, i + 1):
                value = predicted[j, i] - (predicted[0, i] * predicted[0, j]) * weight
                updated[i, j] = updated[j, i] = value
        for i in range(d):
            for j in range(d):
                value = transitions[i, 0, kind] * updated[j, 0]
                for k in range(1, d):
                    value += transitions[i, k, kind] * updated[j, k]
                moved[i, j] = value
        steady, last_kind = kind == last_kind, kind
        for i in range(d):
            for j in range(i, d):
                value = forcings[i, j, kind]
                for k in range(d):
                    value += moved[i, k] * transitions[j, k, kind]
                if steady:
                    steady = abs(value - predicted[i, j]) <= 2e-16 * abs(value)
                predicted[i, j] = value
    for i in range(d):
        for j in range(i, d):
            covariance[i, j] = covariance[j, i] = predicted[i, j]


@kernel(FUSED)
def innovations(
    shape: Sized,
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    x: NDArray[np.float64],
    center: float,
    state: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    """Write the one-step prediction errors of ``x - center``, and advance the predicted `state`."""
    d = len(shape)
    now, then = np.empty(d), np.empty(d)
    for i in range(d):
        now[i] = state[i]
    last = gains.shape[0] - 1
    for t in range(x.size):
        kind, row, value = kinds[t] if kinds.size else 0, min(t, last), x[t] - center
        for i in range(d):
            # Arranged so that only d multiply-adds wait for the state.
            gain = gains[row, i]
            total = gain * value + (transitions[i, 0, kind] - gain) * now[0]
            for j in range(1, d):
                total += transitions[i, j, kind] * now[j]
            then[i] = total
        out[t] = value - now[0]
        for i in range(d):
            now[i] = then[i]
    for i in range(d):
        state[i] = now[i]


@kernel(FUSED)
def scalar_gram(
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    weights: NDArray[np.float64],
    rows: tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]],
    states: NDArray[np.float64],
    gram: NDArray[np.float64],
) -> None:
    """Add the products of three rows' standardised innovations, for a state of one number.

    The rows advance together, so that none waits for its own last value.
    """
    (x, y, z), a, b, c = rows, states[0], states[1], states[2]
    xx = xy = xz = yy = yz = zz = 0.0
    for t in range(weights.size):
        gain, weight = gains[t, 0], weights[t]
        kept = transitions[0, 0, kinds[t]] - gain
        u, v, w = x[t] - a, y[t] - b, z[t] - c
        a, b, c = gain * x[t] + kept * a, gain * y[t] + kept * b, gain * z[t] + kept * c
        c = c if abs(c) > 1e-150 else 0.0  # after a window, as subnormal numbers are slow
        xx, xy, xz = xx + u * (weight * u), xy + v * (weight * u), xz + w * (weight * u)
        yy, yz, zz = yy + v * (weight * v), yz + w * (weight * v), zz + w * (weight * w)
    states[0], states[1], states[2] = a, b, c
    for place, product in enumerate((xx, xy, xz, xy, yy, yz, xz, yz, zz)):
        gram[place // 3, place % 3] += product


@kernel(FUSED)
def smooth(
    shape: Sized,
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    weights: NDArray[np.float64],
    values: NDArray[np.float64],
    state: NDArray[np.float64],
) -> float:
    """Turn the innovations of x into ``Σ⁻¹x`` in place, in a backward pass. Returns its sum.

    `state` is that of the pass after the last of `values`: zero at the end of the series.
    """
    d = len(shape)
    now, then = np.empty(d), np.empty(d)
    for i in range(d):
        now[i] = state[i]
    last, whole = gains.shape[0] - 1, 0.0
    for back in range(values.size):
        t = np.uint64(values.size - 1 - back)
        kind, row = kinds[t] if kinds.size else 0, min(t, np.uint64(last))
        product = first = values[t] * weights[row]
        for j in range(d):
            product -= gains[row, j] * now[j]
            first += (transitions[j, 0, kind] - gains[row, j]) * now[j]
        then[0] = first
        for i in range(1, d):
            total = transitions[0, i, kind] * now[0]
            for j in range(1, d):
                total += transitions[j, i, kind] * now[j]
            then[i] = total
        for i in range(d):
            now[i] = then[i]
        values[t] = product
        whole += product
    return whole


@kernel(FUSED)
def _move_states(
    transition: NDArray[np.float64], now: NDArray[np.float64], then: NDArray[np.float64]
) -> None:
    """``then += transition @ now``. The transitions of a recursion are mostly zeros."""
    for i in range(now.shape[0]):
        for j in range(now.shape[0]):
            entry = transition[i, j]
            for lane in range(now.shape[1] if entry else 0):
                then[i, lane] += entry * now[j, lane]


@kernel(FUSED)
def solve_columns(
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    weights: NDArray[np.float64],
    columns: NDArray[np.float64],
) -> None:
    """`innovations` and `smooth` of many series side by side, in place. Needs all rows of `gains`."""
    (n, lanes), d = columns.shape, gains.shape[1]
    now, then = np.zeros((d, lanes)), np.empty((d, lanes))
    for t in range(n):
        own = columns[t]
        for lane in range(lanes):
            own[lane] -= now[0, lane]
        for i in range(d):
            gain = gains[t, i]
            for lane in range(lanes):
                then[i, lane] = gain * own[lane]
        _move_states(transitions[:, :, kinds[t]], now, then)
        now, then = then, now
    now[:] = 0.0
    for t in range(n - 1, -1, -1):
        own, weight = columns[t], weights[t]
        for lane in range(lanes):
            own[lane] *= weight
        for i in range(d):
            gain = gains[t, i]
            for lane in range(lanes):
                own[lane] -= gain * now[i, lane]
                then[i, lane] = 0.0
        for lane in range(lanes):
            then[0, lane] = own[lane]
        _move_states(transitions[:, :, kinds[t]].T, now, then)
        now, then = then, now


@kernel(FUSED)
def colour(
    shape: Sized,
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    weights: NDArray[np.float64],
    rows: NDArray[np.float64],
) -> None:
    """Turn each row of standard normals into the series that has them as its innovations."""
    d = len(shape)
    now, then = np.empty(d), np.empty(d)
    last = gains.shape[0] - 1
    for values in rows:
        now[:] = 0.0
        for t in range(values.size):
            kind, row = kinds[t] if kinds.size else 0, min(t, last)
            error = values[t] / math.sqrt(weights[row])
            values[t] = now[0] + error
            for i in range(d):
                total = gains[row, i] * error
                for j in range(d):
                    total += transitions[i, j, kind] * now[j]
                then[i] = total
            for i in range(d):
                now[i] = then[i]


@kernel(FUSED)
def step_states(
    shape: Sized,
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    weights: NDArray[np.float64],
    states: NDArray[np.float64],
    norms: NDArray[np.float64],
) -> None:
    """What each t from 0 to n gives the norms of steps and windows (de Jong and Penzer, 1998).

    ``states[0, t]`` is the state that a series of ones predicts at t, and ``states[1, t]`` that of the
    smoother for a step up at t. `norms` gets the cross and the excess of a `StepNorms`. The squared
    innovations to come are a quadratic in the state's distance from (1, 0, ...), which a backward pass
    carries. Needs a row of `gains` for every sample. O(d³) a sample.
    """
    d, n = len(shape), weights.size
    ahead, behind, cross, excess = states[0], states[1], norms[0], norms[1]
    now, then = np.zeros(d), np.empty(d)
    for t in range(n + 1):
        for i in range(d):
            ahead[t, i] = now[i]
        for i in range(d if t < n else 0):
            total = gains[t, i] + (transitions[i, 0, kinds[t]] - gains[t, i]) * ahead[t, 0]
            for j in range(1, d):
                total += transitions[i, j, kinds[t]] * ahead[t, j]
            now[i] = total
    square, loop, moved = np.zeros((d, d)), np.empty((d, d)), np.empty((d, d))
    linear, pulled = np.zeros(d), np.empty(d)
    cross[0] = excess[n] = 0.0
    for i in range(d):
        now[i] = behind[n, i] = 0.0
    for back in range(n):
        at = np.uint64(n - 1 - back)
        kind = kinds[at]
        product = error = weights[at] * (1.0 - ahead[at, 0])
        for i in range(d):
            for j in range(d):
                loop[i, j] = transitions[i, j, kind]
            product -= gains[at, i] * now[i]
        for i in range(d):
            value = linear[i] + square[i, 0]
            for j in range(d):
                value -= square[i, j] * loop[j, 0]
            pulled[i] = value
        for i in range(d):
            loop[i, 0] -= gains[at, i]
        for i in range(d):
            own = smoothed = 0.0
            for j in range(d):
                own += loop[j, i] * pulled[j]
                smoothed += loop[j, i] * now[j]
                value = 0.0
                for k in range(d):
                    value += loop[k, i] * square[k, j]
                moved[i, j] = value
            linear[i], then[i] = own, smoothed
        for i in range(d):
            now[i] = then[i]
            for j in range(i + 1):
                value = 0.0
                for k in range(d):
                    value += moved[i, k] * loop[k, j]
                square[i, j] = square[j, i] = value
        square[0, 0] += weights[at]
        now[0] += error
        total = 0.0
        for i in range(d):
            behind[at, i] = square[i, 0] + linear[i]
            total += ahead[at, i] * behind[at, i]
        cross[n - back], excess[at] = product, total
    total = 0.0
    for t in range(1, n + 1):
        total += cross[t]
        cross[t] = total


@kernel(FUSED)
def couplings(
    shape: Sized,
    transitions: NDArray[np.float64],
    kinds: NDArray[np.int32],
    gains: NDArray[np.float64],
    states: NDArray[np.float64],
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
) -> NDArray[np.float64]:
    """``uᵀΣ⁻¹g``, for u marking the samples before each start and g those from its stop on.

    `states` are from `step_states`. O(d²) for each sample between, until the filter has forgotten u.
    """
    d = len(shape)
    out, now, then = np.empty(starts.size), np.empty(d), np.empty(d)
    for window in range(starts.size):
        size = 0.0
        for i in range(d):
            now[i] = states[0, starts[window], i]
            size += abs(now[i])
        for t in range(starts[window], stops[window]):
            left = 0.0
            for i in range(d):
                total = -gains[t, i] * now[0]
                for j in range(d):
                    total += transitions[i, j, kinds[t]] * now[j]
                then[i] = total
                left += abs(total)
            forgotten = left <= _FORGOTTEN * size
            for i in range(d):
                now[i] = 0.0 if forgotten else then[i]
            if forgotten:
                break
        total = 0.0
        for i in range(d):
            total -= now[i] * states[1, stops[window], i]
        out[window] = total
    return out
