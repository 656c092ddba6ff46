"""From one start, the criterion is lowered in turn over the partition and over the noise."""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.arma import FLOOR, PREDICTOR, THETA, VARIANCE, fit_drift, fit_with_theta, taps_of, whiten
from ..runtime.jit import FUSED, REORDERED, kernel
from .places import mark_edges, mark_windows, marked
from .programme import (
    CHANGE,
    MUTED,
    OWN_VARIANCE,
    RATE,
    RATIO,
    SHOCK,
    SLOPED,
    SQUARES,
    START,
    cheapest,
    is_shock,
    transient_of,
    variance_cost,
)

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Marks = NDArray[np.bool_]
# The criterion, the edges, the `segments` and the `noise`.
Fit = tuple[float, Integers, Floats, Floats]

# The price of what is ruled out.
FORBIDDEN = 1e100
# The rows of `room`, each two longer than the series. Those before the residuals are also scratch.
RUNNING_SQUARES, FIT_WEIGHTS, RESIDUALS, GAP_WEIGHTS, TIMES, ROWS = 1, 2, 3, 4, 5, 6

# Noise that is guessed with the changes left in it hides some, so its round pays this share.
_LENIENCY = 0.6
# A climb ends when a round gains less than this for each sample.
_SETTLED = 0.002
# In a series of fewer correlation times, a shock would not be seen to die away.
_SHOCK_SPANS = 20.0
# A shock must also stand out from most of the innovations this near.
_NEARBY = 8
# The response of the noise over a longer gap is taken to be over.
_LONGEST_GAP = 4096


@kernel(REORDERED)
def take_lines(x: Floats, edges: Integers, segments: Floats, room: Floats) -> float:
    """Write the residuals, and the weights for a fit of their noise. Returns their weighted variance."""
    squares, count = 0.0, 0.0
    # A gap breaks the lags, so what follows one is left out of the fit, unless that is too much.
    longest = 1.5 if room[TIMES, x.size - 1] < 1.5 * x.size else np.inf
    for i in range(edges.size - 1):
        start, stop = edges[i], edges[i + 1]
        level, slope, weight = segments[i, START], segments[i, RATE], 1.0 / segments[i, RATIO]
        values, times, given = x[start:stop], room[TIMES, start:stop], room[GAP_WEIGHTS, start:stop]
        residuals, weights = room[RESIDUALS, start:stop], room[FIT_WEIGHTS, start:stop]
        for t in range(values.size):
            residuals[t] = values[t] - level - slope * (times[t] - times[0])
        weights[0] = given[0] * weight
        for t in range(values.size - 1):
            weights[t + 1] = given[t + 1] * weight if times[t + 1] - times[t] < longest else 0.0
        for t in range(values.size):
            squares += weights[t] * residuals[t] * residuals[t]
            count += 1.0
    return squares / count


@kernel(FUSED)
def weigh_gaps(times: Floats, noise: Floats, weights: Floats) -> float:
    """After a gap the innovation is a forecast error over all of it. Returns the log-determinant."""
    gaps, later = 0, times[1:]
    for t in range(weights.size):
        weights[t] = 1.0
    for t in range(later.size if times[-1] != later.size or times[1] != 1.0 else 0):
        gaps = max(gaps, int(min(later[t] - times[t] + 0.5, _LONGEST_GAP)))
    if gaps <= 1:
        return 0.0
    taps, responses, variances, logdet = taps_of(noise), np.ones(gaps), np.ones(gaps), 0.0
    for k in range(1, gaps):
        total = 0.0
        for j in range(1, min(k + 1, taps.size)):
            total -= taps[j] * responses[k - j]
        responses[k], variances[k] = total, min(variances[k - 1] + total * total, 1e12)
    for t in range(later.size):
        if later[t] - times[t] >= 1.5:
            variance = variances[int(min(later[t] - times[t] + 0.5, gaps)) - 1]
            weights[t + 1] = 1.0 / variance
            logdet += math.log(variance)
    return logdet


@kernel(FUSED)
def _mute_shocks(errors: Floats, variance: float, price: float, weights: Floats, marks: Marks) -> int:
    count, bound = 0, price * variance
    for t in range(errors.size):
        count += int(errors[t] * errors[t] > bound)
    tried, count = count, 0
    for t in range(1, errors.size if tried else 0):
        square = errors[t] * errors[t] * weights[t]
        if square > bound:
            loud = 0
            for s in range(max(t - _NEARBY, 0), min(t + _NEARBY + 1, errors.size)):
                loud += int(errors[s] * errors[s] * price > square)
            if loud <= _NEARBY + 2:
                weights[t] *= MUTED
                marks[t] = True
                count += 1
    return count


@kernel(FUSED)
def _common_variance(edges: Integers, segments: Floats, prices: Floats) -> tuple[float, float]:
    """The one that suits the segments best, and their deviance. It sets their ratios to it."""
    n, longest, total = edges[-1], 0, 0.0
    for i in range(edges.size - 1):
        total += segments[i, SQUARES]
        if edges[i + 1] - edges[i] > edges[longest + 1] - edges[longest]:
            longest = i
    best, lowest = total / n, np.inf
    for trial in (best, segments[longest, SQUARES] / (edges[longest + 1] - edges[longest])):
        for _ in range(3):
            deviance, squares, count = n * math.log(trial), 0.0, 0
            for i in range(edges.size - 1):
                size = edges[i + 1] - edges[i]
                cost, ratio = variance_cost(
                    segments[i, SQUARES] / trial, float(size), prices[OWN_VARIANCE]
                )
                deviance += cost
                if ratio == 1.0:
                    squares, count = squares + segments[i, SQUARES], count + size
            if deviance < lowest:
                best, lowest = trial, deviance
            trial = squares / count if count else trial
    for i in range(edges.size - 1):
        size = edges[i + 1] - edges[i]
        segments[i, RATIO] = variance_cost(
            segments[i, SQUARES] / best, float(size), prices[OWN_VARIANCE]
        )[1]
    return best, lowest


@kernel(FUSED)
def _partition(
    x: Floats,
    last: Fit,
    noise: Floats,
    share: float,
    looks: bool,
    prices: Floats,
    room: Floats,
    marks: Marks,
) -> Fit:
    """The best under `noise`, at this `share` of a change's price. `room` has the `last` residuals.

    It chooses among the `marks`, and if it `looks` among the places that windows suggest.
    """
    n, (_, edges, segments, _) = x.size, last
    errors, times, weights = room[1, :n], room[TIMES, :n], room[GAP_WEIGHTS, :n]
    cost, own = weigh_gaps(times, noise, weights), prices.copy()
    own[CHANGE] *= share
    whiten(room[RESIDUALS, :n], noise, errors)
    for i in range(edges.size - 1):
        start, stop = edges[i], edges[i + 1]
        scale = 1.0 / (segments[i, RATIO] * noise[VARIANCE])
        reverse, values, given = room[0, n - stop : n - start], errors[start:stop], weights[start:stop]
        for t in range(values.size if looks else 0):
            reverse[np.uint64(values.size - 1 - t)] = values[t] * math.sqrt(scale * given[t])
        if i:  # the innovation as it would be without this change
            rise = segments[i - 1, RATE] * (times[start] - times[edges[i - 1]])
            errors[start] += segments[i, START] - segments[i - 1, START] - rise
        for t in range(values.size if segments[i, RATIO] > 1.0 else 0):
            values[t] *= 1.0 / math.sqrt(segments[i, RATIO])
    if transient_of(noise)[0] * n > _SHOCK_SPANS:
        cost += prices[SHOCK] * _mute_shocks(errors, noise[VARIANCE], prices[SHOCK], weights, marks)
    if looks:
        mark_windows(noise, own[CHANGE], prices[OWN_VARIANCE] < FORBIDDEN, room, marks)
    edges, segments, first = cheapest(x, times, weights, noise, marked(marks), own, room)
    noise[VARIANCE], deviance = _common_variance(edges, segments, prices)
    cost += first + deviance + prices[CHANGE] * (edges.size - 2)
    for i in range(edges.size - 1):
        cost += prices[SLOPED] if segments[i, RATE] else 0.0
        if is_shock(weights[edges[i]]):
            cost -= prices[SHOCK]
            weights[edges[i]] /= MUTED
    return cost + (noise.size - PREDICTOR - 1) * math.log(n), edges, segments, noise


@kernel()
def are_steps(fit: Fit) -> bool:
    """Whether nearly all segments are flat and have the common variance."""
    segments, others = fit[2], 0
    for i in range(segments.shape[0]):
        others += int(segments[i, RATE] != 0.0 or segments[i, RATIO] != 1.0)
    return 20 * others < segments.shape[0]


@kernel()
def climb(
    x: Floats,
    start: Fit,
    drifts: bool,
    rounds: int,
    rival: Fit,
    prices: Floats,
    room: Floats,
    marks: Marks,
) -> Fit:
    """A `start` of infinite cost brings a guess of the noise. Without `rounds`, no change is sought.

    It may use the changes of the best `rival` so far, and gives up if it is not catching up with that.
    """
    n, last, best = x.size, start, (np.inf, start[1], start[2], start[3])
    residuals, weights, long_run = room[RESIDUALS, :n], room[FIT_WEIGHTS, :n], np.inf
    for t in range(n):
        room[GAP_WEIGHTS, t] = 1.0
    for done in range(max(rounds, 1)):
        spread, guessed = take_lines(x, last[1], last[2], room), done == 0 and last[0] == np.inf
        noise, deviance = last[3].copy(), 0.0
        if drifts:
            noise, deviance = fit_drift(residuals, weights, noise[THETA], prices)
        elif not guessed:
            noise, deviance = fit_with_theta(residuals, weights, noise[THETA], prices)
        if deviance == np.inf:
            break
        searches = rounds > 0 and prices[CHANGE] < FORBIDDEN
        if searches:
            mark_edges(x, room[TIMES, :n], last[1], last[2], spread + prices[FLOOR], marks)
            for edge in rival[1]:
                marks[edge] = True
        share = _LENIENCY if guessed else 1.0 if searches else FORBIDDEN
        # Windows have nothing new to show after a lenient round that left plain steps.
        earlier, long_run = long_run, share * noise[VARIANCE] / transient_of(noise)[0] ** 2
        looks = searches and not (long_run > 1.2 * earlier and are_steps(last))
        count, last = last[1].size, _partition(x, last, noise, share, looks, prices, room, marks)
        if guessed:
            continue
        settled = best[0] - last[0] < max(1.0 + _SETTLED * n, last[0] - rival[0])
        settled |= are_steps(last) and (not looks or 50 * abs(last[1].size - count) < count)
        settled |= last[1].size == rival[1].size and abs(last[0] - rival[0]) < 1.0
        best = last if last[0] < best[0] else best
        if settled:
            break
    return best
