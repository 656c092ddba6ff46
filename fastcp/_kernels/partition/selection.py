"""The changes and the noise of one series, which together minimise one criterion.

The criterion is the Gaussian deviance of the innovations, plus a price for each change, slope, own
variance, shock and coefficient of the noise. A climb lowers it in turn over the partition and over the
noise. Changes and persistent noise can stand in for each other, so unless the first climb leaves plain
noise, others start from a ladder of correlations, and from the noise that fits with no change.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.arma import FLOOR, LEAST_GAIN, PREDICTOR, THETA, VARIANCE, drift_price, drift_score, whiten
from ..runtime.jit import FUSED, REORDERED, kernel
from ..spikes import SPIKE
from .climb import (
    FIT_WEIGHTS,
    FORBIDDEN,
    GAP_WEIGHTS,
    RESIDUALS,
    RUNNING_SQUARES,
    TIMES,
    Fit,
    Marks,
    are_steps,
    climb,
    take_lines,
    weigh_gaps,
)
from .discounts import wildness
from .piecewise import BOTH, LEVEL, SLOPE
from .programme import CHANGE, MIN_SIZE, OWN_VARIANCE, RATE, RATIO, SHOCK, START, transient_of

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The last of the `prices` says whether the noise may drift.
DRIFT = MIN_SIZE + 1
NEVER, IF_NEEDED, FREELY = range(3)

_MOST_ROUNDS = 4
# The starts, in order. The nulls stay where they are, with no change.
_GUESS, _NULL, _WHITE, _PERSISTENT, _FROM_NULL, _NULL_DRIFT, _FROM_DRIFT, _AROUND_CHANGES = range(8)
_PERSISTENT_PHI = 0.8
# The guess takes so many differences, of up to this size.
_GUESS_SAMPLES, _JUMP = 2**16, 6.0
# A drift with a lower z-score is not worth a climb.
_FAINT = 1.5
# Noise is plain if it is AR(1) and the series spans so many of its correlation times.
_PLAIN_SPANS = 60.0
# Chance passes so many standard errors at one of so many lags in about one series of 500.
_ECHO, _ECHO_LAGS, _ECHO_SAMPLES = 4.0, 64, 4096


@kernel(REORDERED)
def _difference_variance(x: Floats, lag: int) -> float:
    """Without those that are too large for noise of unit scale."""
    squares, count, later = 0.0, 1e-300, x[lag : lag + _GUESS_SAMPLES]
    for t in range(later.size):
        step = later[t] - x[t]
        squares += step * step if abs(step) < _JUMP else 0.0
        count += 1.0 if abs(step) < _JUMP else 0.0
    return squares / count


@kernel(FUSED)
def _standardise(x: Floats, fit: Fit, room: Floats) -> None:
    """Write the standardised innovations to the first row of `room`, and their weights."""
    n, (_, edges, segments, noise) = x.size, fit
    errors, gaps, weights = room[0, :n], room[GAP_WEIGHTS, :n], room[FIT_WEIGHTS, :n]
    weigh_gaps(room[TIMES, :n], noise, gaps)
    take_lines(x, edges, segments, room)
    whiten(room[RESIDUALS, :n], noise, errors)
    scale = 1.0 / noise[VARIANCE]
    for t in range(n):
        errors[t] = max(min(errors[t] * math.sqrt(scale * weights[t]), SPIKE), -SPIKE)


@kernel(FUSED)
def _shock_price(x: Floats, price: float) -> float:
    """A little more than a change, so that a jump that may last is one; less where jumps are common.

    In Gaussian noise of unit scale, one difference in 75 passes 3.5.
    """
    large, later = 0, x[1:]
    for t in range(later.size):
        large += int(abs(later[t] - x[t]) > 3.5)
    excess = large / x.size - 0.02 - 0.15 / math.sqrt(x.size)
    return (price + 2.0) / (1.0 + min(max(25.0 * excess, 0.0), 0.5))


@kernel()
def _is_plain(x: Floats, fit: Fit, null: float, prices: Floats, room: Floats) -> bool:
    """Whether it has clear steps, if any, in AR(1) noise of short memory with no sign of a drift."""
    cost, edges, _, noise = fit
    gain = transient_of(noise)[0]
    if noise.size > PREDICTOR + 2 or not _PLAIN_SPANS / x.size < gain < 1.2 or not are_steps(fit):
        return False
    if null - cost < prices[CHANGE] * (edges.size - 2) or prices[DRIFT] == FREELY:
        return False
    _standardise(x, fit, room)
    return prices[DRIFT] == NEVER or drift_score(room[0, : x.size]) < _FAINT


@kernel()
def _rivals(x: Floats, prices: Floats, room: Floats, marks: Marks) -> tuple[list[Fit], bool]:
    """Where the climbs end, and whether the first was plain, which leaves it standardised."""
    n, near = x.size, _difference_variance(x, 1) + 2.0 * prices[FLOOR]
    ends, flat, total = np.zeros(2, np.int64), np.zeros((1, RATIO + 1)), 0.0
    for t in range(min(n, _GUESS_SAMPLES)):
        total += x[t * n // min(n, _GUESS_SAMPLES)] if n > _GUESS_SAMPLES else x[t]
    ends[1], flat[0, START], flat[0, RATIO] = n, total / min(n, _GUESS_SAMPLES), 1.0
    # Few jumps touch the typical differences, which give AR(1) noise (Chakar et al., 2017).
    guess = (_difference_variance(x, 2) + 2.0 * prices[FLOOR]) / near - 1.0
    null, best = (
        (0.0, ends, flat, np.zeros(PREDICTOR + 1)),
        (np.inf, ends, flat, np.zeros(PREDICTOR + 1)),
    )
    fits, short = [null][:0], best
    for start in range(_AROUND_CHANGES + 1):
        origin, drifts = short if start == _AROUND_CHANGES else null, start >= _NULL_DRIFT
        if start == _WHITE and _is_plain(x, short, fits[-1][0], prices, room):
            return fits, True
        if start in (_GUESS, _WHITE, _PERSISTENT):
            phi = guess if start == _GUESS else 0.0 if start == _WHITE else _PERSISTENT_PHI
            if start != _GUESS and abs(phi - guess) < 0.1:
                continue
            noise = np.zeros(PREDICTOR + 2)
            noise[PREDICTOR], noise[-1] = 1.0, -min(max(phi, -0.9), 1.0 - prices[LEAST_GAIN])
            noise[VARIANCE] = 0.5 * near * (1.0 - noise[-1])
            origin = np.inf, ends, flat, noise
        if (drifts and prices[DRIFT] == NEVER) or (
            short[1].size == 2 and start in (_NULL, _AROUND_CHANGES)
        ):
            continue
        rounds = 0 if start in (_NULL, _NULL_DRIFT) else _MOST_ROUNDS
        fit = climb(x, origin, drifts, rounds, best, prices, room, marks)
        if fit[0] < np.inf:
            best = fit if fit[0] < best[0] else best
            short = short if drifts else best
            fits.append(fit)
    return fits, False


@kernel(REORDERED)
def _echoes(errors: Floats) -> bool:
    """Whether the first standardised innovations are correlated at some short lag, as by a cycle."""
    head, top = errors[:_ECHO_SAMPLES], 0.0
    for lag in range(2, min(_ECHO_LAGS, head.size // 4)):
        total, later = 0.0, head[lag:]
        for t in range(later.size):
            total += head[t] * later[t]
        top = max(top, total)
    return top > _ECHO * math.sqrt(head.size)


@kernel(FUSED)
def select(
    x: Floats, prices: Floats, spikes: int, room: Floats
) -> tuple[float, Integers, Integers, Floats, Floats, Integers, bool, bool, float, bool]:
    """For a standardised series, from which so many `spikes` are gone, at the `TIMES` in `room`.

    It returns the criterion, the edges, their kinds and the noise. Then come each edge's margin over the
    best rival that lacks it; the edges at which the variance changes; whether a drift that cost nothing
    would explain about as much with fewer changes; whether the innovations echo; and their wildness,
    which is negative if they are Gaussian of one variance. Last comes whether the noise is plain, with
    no sign of a drift. `room` keeps the innovations' weights and squares.
    """
    n, prices = x.size, prices.copy()
    prices[SHOCK] = _shock_price(x, prices[SHOCK])
    fits, plain = _rivals(x, prices, room, np.zeros(n + 1, np.bool_))
    short, price, costs = 0, drift_price(n), np.empty(len(fits))
    for i, fit in enumerate(fits):
        short = i if not fit[3][THETA] and fit[0] < fits[short][0] else short
    best = short
    for i, fit in enumerate(fits):
        costs[i] = fit[0]
        if prices[DRIFT] == FREELY:  # a tie goes to the drift
            for other in fits:
                costs[i] = (
                    fit[0] + price if other[3][THETA] and other[1].size < fit[1].size else costs[i]
                )
        elif fit[3][THETA]:  # a tie goes to the changes
            costs[i] += price + 0.5 * prices[CHANGE] * max(fits[short][1].size - fit[1].size, 0)
    for i in range(len(fits)):
        best = i if costs[i] < costs[best] else best
    _, edges, segments, noise = fits[best]

    kinds, margins, tied = np.zeros(edges.size, np.int64), np.full(edges.size, np.inf), False
    kinds[-1] = SLOPE if segments[-1, RATE] else 0
    for i in range(1, edges.size - 1):
        kinds[i] = BOTH if segments[i - 1, RATE] or segments[i, RATE] else LEVEL
    for j, (cost, others, _, theirs) in enumerate(fits):
        tied |= bool(theirs[THETA]) and others.size < edges.size and cost - price < fits[best][0]
        at = 0
        for i in range(1, edges.size - 1):
            while 2 * others[at] < edges[i - 1] + edges[i]:
                at += 1
            if 2 * others[at] > edges[i] + edges[i + 1]:
                margins[i] = min(margins[i], costs[j] - costs[best])

    if not plain:
        _standardise(x, fits[best], room)
    errors, total = room[0, :n], 0.0
    uneven, count = np.empty(edges.size, np.int64), 0
    for i in range(1, edges.size - 1):
        uneven[count] = edges[i]
        count += int(segments[i, RATIO] != segments[i - 1, RATIO])
    tied &= prices[DRIFT] == IF_NEEDED
    wild = wildness(errors, spikes)
    wild = wild if (wild or count) and prices[OWN_VARIANCE] < FORBIDDEN else -1.0
    room[RUNNING_SQUARES, 0] = 0.0
    for i in range(edges.size - 1 if wild >= 0.0 else 0):
        for t in range(np.uint64(edges[i]), np.uint64(edges[i + 1])):
            total += errors[t] * errors[t] * segments[i, RATIO]
            room[RUNNING_SQUARES, t + np.uint64(1)] = total
    return costs[best], edges, kinds, noise, margins, uneven[:count], tied, _echoes(errors), wild, plain
