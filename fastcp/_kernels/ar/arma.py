"""Quick fits of AR(p) noise, with or without a drift, by Burg's method.

A drift is a moving-average root θ near 1. Beside an autoregressive root that is nearer still, it makes
a weak slow component, as of a random walk under white noise. A `noise` is an array that holds θ, the
variance of the innovations, and the predictor ``1, -φ1, ..., -φp``.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

Floats = NDArray[np.float64]

THETA, VARIANCE, PREDICTOR = range(3)
# The entries of a `family`: the variance of white noise that is added to the data, the highest order,
# and the least gain of the filter at frequency 0, which for AR(1) is 1 - φ.
FLOOR, ORDER, LEAST_GAIN = range(3)
_DRIFTS = 0.6, 0.8, 0.9, 0.95, 0.975
# A drift's filter is cut off after so many of its time scales, where it has fallen below 1%.
_TIME_SCALES = 5.0
# The search for an order ends after so many that do not pay.
_PATIENCE, HIGHEST_ORDER, _HIGHEST_WITH_DRIFT = 3, 24, 4
# Beyond order 1, the noise's variance may be at most that of an innovation times n over this. Smoother
# noise could take the form of any curve, which a person would take for the signal.
_FEWEST_SPANS = 50.0
_STRETCH, _STRETCHES, _RUN_IN = 4096, 16, 200
_BLOCK = 2048


@kernel()
def drift_length(theta: float) -> int:
    return int(_TIME_SCALES / (1.0 - theta) + 0.5) if theta else 1


@kernel()
def taps_of(noise: Floats) -> Floats:
    """The filter that `whiten` applies."""
    predictor, length = noise[PREDICTOR:], drift_length(noise[THETA])
    taps, power = np.zeros(predictor.size + length - 1), 1.0
    for j in range(length):
        for k in range(predictor.size):
            taps[j + k] += power * predictor[k]
        power *= noise[THETA]
    return taps


@kernel(FUSED)
def whiten(x: Floats, noise: Floats, out: Floats) -> None:
    """The innovations, as if all samples before the first were equal to it. O(np)."""
    n, predictor, theta = x.size, noise[PREDICTOR:], noise[THETA]
    for start in range(0, n, _BLOCK):
        own, values = out[start : start + _BLOCK], x[start : start + _BLOCK]
        for t in range(own.size):
            own[t] = values[t]
        for k in range(1, predictor.size):
            tap, skipped = predictor[k], min(max(k - start, 0), own.size)
            for t in range(skipped):
                own[t] += tap * x[0]
            later, earlier = own[skipped:], x[max(start - k, 0) :]
            for t in range(later.size):
                later[t] += tap * earlier[t]
    if theta:
        length, first = drift_length(theta), out[0]
        cut = theta**length
        for t in range(n - 1, -1, -1):
            out[np.uint64(t)] -= cut * (out[np.uint64(t - length)] if t >= length else first)
        state = out[0] / (1.0 - theta)
        for t in range(n):
            out[t] = state = out[t] + theta * state


@kernel(REORDERED)
def _burg(
    forward: Floats, backward: Floats, weights: Floats, theta: float, family: Floats, spread: float
) -> tuple[Floats, float]:
    """From two copies of the series under the filter of `theta`, which it overwrites.

    `spread` is the weighted sum of the series' squares.
    """
    n, count, squares, added = forward.size, 0.0, 1e-300, 0.0
    for t in range(n):
        count += 1.0 if weights[t] > 0.0 else 0.0
        squares += weights[t] * forward[t] * forward[t]
        added += weights[t]
    added *= family[FLOOR] / (1.0 - theta * theta)
    highest = min(int(family[ORDER]), int(count) // 8, _HIGHEST_WITH_DRIFT if theta else HIGHEST_ORDER)
    noise, earlier = np.zeros(PREDICTOR + highest + 1), np.zeros(highest + 1)
    noise[THETA], noise[VARIANCE], noise[PREDICTOR] = theta, (squares + added) / count, 1.0
    best, lowest = noise[: PREDICTOR + 1].copy(), count * math.log(noise[VARIANCE])
    predictor, gain, logdet = noise[PREDICTOR:], 1.0 / (1.0 - theta), 0.0
    for order in range(1, highest + 1):
        ahead, behind, own = forward[order:], backward[: n - order], weights[order:]
        ff = fb = bb = 1e-300
        for t in range(n - order):
            ff += own[t] * ahead[t] * ahead[t]
            fb += own[t] * ahead[t] * behind[t]
            bb += own[t] * behind[t] * behind[t]
        for i in range(order):  # what white noise of the floor's variance would add
            earlier[i] = predictor[i]
            for j in range(order):
                pair = added * predictor[i] * predictor[j]
                ff += pair * theta ** abs(i - j)
                bb += pair * theta ** abs(i - j)
                fb += pair * theta ** abs(order - i - j)
        least = 0.5 * (order + 1) * family[LEAST_GAIN]  # the memory is the mean lag over the gain
        reflection = max(min(2.0 * fb / (ff + bb), 1.0 - least / gain), 0.5 / n - 1.0)
        for k in range(1, order + 1):
            predictor[k] -= reflection * earlier[order - k]
        gain *= 1.0 - reflection
        logdet -= order * math.log1p(-reflection * reflection)
        noise[VARIANCE] = max(ff - reflection * (2.0 * fb - reflection * bb), 1e-14 * ff) / (
            count - order
        )
        criterion = count * math.log(noise[VARIANCE]) + logdet + order * math.log(count)
        forgets = order == 1 or noise[VARIANCE] * count * count > _FEWEST_SPANS * spread
        if criterion < lowest and forgets:
            best, lowest = noise[: PREDICTOR + order + 1].copy(), criterion
        elif order >= best.size - PREDICTOR - 1 + (1 if theta and order > 1 else _PATIENCE):
            break
        for t in range(n - order):
            ahead[t], behind[t] = ahead[t] - reflection * behind[t], behind[t] - reflection * ahead[t]
    return best, lowest


@kernel(REORDERED)
def fit_with_theta(
    residuals: Floats, weights: Floats, theta: float, family: Floats
) -> tuple[Floats, float]:
    """The `noise` whose order pays best at Schwarz's price, and its deviance with that price. O(np).

    `weights` are those of the innovations. A long series is fitted on stretches that are spread over it.
    """
    n = residuals.size
    length, count = (n, 1) if n <= _STRETCH * _STRETCHES else (_STRETCH, _STRETCHES)
    forward, backward, own = np.empty(length * count), np.empty(length * count), np.empty(length * count)
    spread = 0.0
    for i in range(count):
        start, state = i * (n - length) // max(count - 1, 1), 0.0
        values, given, at = residuals[start:], weights[start:], i * length
        ahead, behind, taken = forward[at:], backward[at:], own[at:]
        for t in range(length if theta else 0):
            ahead[t] = behind[t] = state = values[t] + theta * state
        for t in range(0 if theta else length):
            ahead[t] = behind[t] = values[t]
        for t in range(length):
            taken[t] = given[t] if count == 1 or t > _RUN_IN else 0.0
        for t in range(length):
            spread += taken[t] * values[t] * values[t]
    return _burg(forward, backward, own, theta, family, spread)


@kernel()
def fit_drift(residuals: Floats, weights: Floats, near: float, family: Floats) -> tuple[Floats, float]:
    """As `fit_with_theta`, for the best θ downhill from the one `near`, or from the middle if that is 0.

    If the series is too short for any, the deviance is infinite.
    """
    highest, at = -1, len(_DRIFTS) // 2
    for i, theta in enumerate(_DRIFTS):
        highest = i if 2 * drift_length(theta) <= residuals.size else highest
        at = i if theta == near else at
    best, lowest, at, step = np.zeros(PREDICTOR + 1), np.inf, min(at, highest), 1
    trial, first = at, at
    while at >= 0 and trial >= 0:
        noise, criterion = best, np.inf
        if trial <= highest:
            noise, criterion = fit_with_theta(residuals, weights, _DRIFTS[trial], family)
        if criterion < lowest:
            best, lowest, at = noise, criterion, trial
        elif step < 0 or at != first:
            break
        else:
            step = -1
        trial = at + step
    return best, lowest


@kernel(FUSED)
def drift_score(errors: Floats) -> float:
    """The largest z-score of the standardised innovations against a moving mean of those before."""
    quick = slow = quick_sum = slow_sum = 0.0
    for t in range(errors.size):
        quick_sum, slow_sum = quick_sum + quick * errors[t], slow_sum + slow * errors[t]
        quick, slow = _DRIFTS[1] * quick + errors[t], _DRIFTS[-1] * slow + errors[t]
    quick_sum *= math.sqrt(1.0 - _DRIFTS[1] ** 2)
    return max(quick_sum, slow_sum * math.sqrt(1.0 - _DRIFTS[-1] ** 2)) / math.sqrt(errors.size)


@kernel()
def drift_price(n: int) -> float:
    """Schwarz's, for θ. The root beside it is paid for in the order."""
    return math.log(n)
