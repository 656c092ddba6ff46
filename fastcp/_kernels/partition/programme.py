"""The cheapest partition under one noise, by optimal partitioning with pruning (Killick et al., 2012).

The noise runs on through a change. So in the innovations a segment is a line, plus a transient whose
size is the jump from the line before. That line is known from the cheapest path to the segment's start,
up to an error which is a third unknown, with a Gaussian prior. For AR(1) and ARMA(1, 1) noise this is
the Kalman filter of that path. A higher order passes on only the part of a transient that has its shape.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..ar.arma import FLOOR, LEAST_GAIN, THETA, VARIANCE, taps_of, whiten
from ..elementary import logarithm
from ..runtime.jit import FUSED, REORDERED, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# `prices` begin with a `family`. Then come those of a change, a slope, a variance and a shock, and the
# fewest samples in a segment.
CHANGE, SLOPED, OWN_VARIANCE, SHOCK, MIN_SIZE = range(LEAST_GAIN + 1, LEAST_GAIN + 6)
# A shock is an innovation that is paid for instead of fitted. Its weight is multiplied by this.
MUTED = 2.0**-80
# The columns of `segments`: the line at its start, its squared innovations, and its variance over the
# common one. Then come the error of the line before, and how the unknowns move with that of its own.
START, RATE, SQUARES, RATIO, _ERROR, _GAINS = range(6)
# A segment's own variance is shrunk as if it had so many more samples of the common one.
_PRIOR_SAMPLES = 4.0
_SHORTEST_LINE = 4

# So many starts are followed at once. One array holds a row of these for each of the following: the
# products of the innovations y with the level a, the slope b and the transient h; what is taken from the
# innovations and the filtered times; the start's sample and its number; the cost of the path before it;
# and as of the present place, its squares about a level and a line, and its whole cost.
_BEAM = 24
_YY, _YA, _YB, _AA, _AB, _BB, _YH, _AH, _BH, _HH = range(0, 10 * _BEAM, _BEAM)
_Y0, _B0, _FIRST, _NUMBER, _BEFORE, _FLAT, _LINE, _COST = range(10 * _BEAM, 18 * _BEAM, _BEAM)
# The weighted count, and the sums of y, b, y², yb and b².
Sums = tuple[float, float, float, float, float, float]


@kernel(inline=True)
def is_shock(weight: float) -> bool:
    return weight < 1e6 * MUTED


@kernel(REORDERED, inline=True)
def _sums(errors: Floats, times: Floats, weights: Floats, start: int, stop: int, last: int) -> Sums:
    """About the values at the `last` sample."""
    e0, t0 = errors[last], times[last]
    w = e = t = ee = et = tt = 0.0
    for s in range(np.uint64(start), np.uint64(stop)):
        y, b = errors[s] - e0, times[s] - t0
        w += weights[s]
        e += weights[s] * y
        t += weights[s] * b
        ee += weights[s] * y * y
        et += weights[s] * y * b
        tt += weights[s] * b * b
    return w, e, t, ee, et, tt


@kernel(FUSED, inline=True)
def _add_plain(
    beam: Floats, count: int, head: Sums, rest: Sums, oldest: int, e0: float, t0: float, gain: float
) -> None:
    """Extend each start by the `rest`, and those up to the sample `oldest` by the `head` too."""
    for k in range(count):
        old = 1.0 if beam[_FIRST + k] <= oldest else 0.0
        w, e, t = rest[0] + old * head[0], rest[1] + old * head[1], rest[2] + old * head[2]
        y, b = e0 - beam[_Y0 + k], t0 - beam[_B0 + k]
        beam[_YY + k] += rest[3] + old * head[3] + y * (2.0 * e + w * y)
        beam[_YA + k] += gain * (e + w * y)
        beam[_YB + k] += rest[4] + old * head[4] + y * t + b * (e + w * y)
        beam[_AA + k] += gain * gain * w
        beam[_AB + k] += gain * (t + w * b)
        beam[_BB + k] += rest[5] + old * head[5] + b * (2.0 * t + w * b)


@kernel(REORDERED, inline=True)
def _add_transient(
    errors: Floats,
    times: Floats,
    weights: Floats,
    transient: Floats,
    start: int,
    stop: int,
    shape: tuple[float, float, float],
    k: int,
    beam: Floats,
) -> None:
    """Extend one start. Taking out its first guess of the `jump` keeps a huge one from the rounding."""
    gain, jump, lag = shape
    yy = ya = yb = aa = ab = bb = yh = ah = bh = hh = 0.0
    y0, b0, first = beam[_Y0 + k], beam[_B0 + k], np.uint64(beam[_FIRST + k])
    for s in range(np.uint64(start), np.uint64(stop)):
        w, h = weights[s], transient[s - first]
        y, a, b = errors[s] - y0 - jump * h, gain + h, times[s] - b0 - lag * h
        yy += w * y * y
        ya += w * y * a
        yb += w * y * b
        aa += w * a * a
        ab += w * a * b
        bb += w * b * b
        yh -= w * y * h
        ah -= w * a * h
        bh -= w * b * h
        hh += w * h * h
    for row, value in enumerate((yy, ya, yb, aa, ab, bb, yh, ah, bh, hh)):
        beam[np.uint64(row * _BEAM + k)] += value


@kernel(FUSED, inline=True)
def _eliminated(beam: Floats, k: int) -> tuple[float, float, float, float, float, float]:
    """The squares about a level and about a line; the level's ya, aa and ab; the slope's norm."""
    yh, ah, bh, inverse = beam[_YH + k], beam[_AH + k], beam[_BH + k], 1.0 / beam[_HH + k]
    ya, aa = beam[_YA + k] - yh * ah * inverse, beam[_AA + k] - ah * ah * inverse
    ab, weight = beam[_AB + k] - ah * bh * inverse, 1.0 / (aa + 1e-100)
    flat = max(beam[_YY + k] - yh * yh * inverse - ya * ya * weight, 0.0)
    yb = beam[_YB + k] - yh * bh * inverse - ya * ab * weight
    bb = max(beam[_BB + k] - bh * bh * inverse - ab * ab * weight, 1e-12 * beam[_BB + k] + 1e-100)
    return flat, yb / bb, ya, aa, ab, bb


@kernel(FUSED, inline=True)
def variance_cost(squares: float, size: float, price: float) -> tuple[float, float]:
    """The deviance, and the segment's variance, where the common one is 1."""
    total = size + _PRIOR_SAMPLES
    ratio = (squares + _PRIOR_SAMPLES) / total
    own = total * logarithm(ratio) + size + price
    return (own, ratio) if own < squares else (squares, 1.0)


@kernel(FUSED, inline=True)
def _price_starts(
    beam: Floats, count: int, stop: int, unit: float, sloped: float, own: float, floor: float
) -> None:
    uneven = False
    for k in range(count):
        flat, slope, _, _, _, norm = _eliminated(beam, k)
        size = stop - beam[_FIRST + k]
        line = max(flat - slope * slope * norm, 1e-14 * flat) if size >= _SHORTEST_LINE else flat
        beam[_FLAT + k] = flat = (flat + floor * size) * unit
        beam[_LINE + k] = line = (line + floor * size) * unit
        beam[_COST + k] = beam[_BEFORE + k] + min(flat, line + sloped)
        # A bound on what an own variance saves mostly spares the logarithms.
        uneven |= max(flat - size, size - line) ** 2 > 2.0 * own * (min(line, size) + _PRIOR_SAMPLES)
    for k in range(count if uneven else 0):
        size = stop - beam[_FIRST + k]
        flat, line = (
            variance_cost(beam[_FLAT + k], size, own)[0],
            variance_cost(beam[_LINE + k], size, own)[0],
        )
        beam[_COST + k] = beam[_BEFORE + k] + min(flat, line + sloped)


@kernel(FUSED, inline=True)
def _close(
    beam: Floats,
    k: int,
    stop: int,
    unit: float,
    floor: float,
    prices: Floats,
    lean: tuple[float, float, float],
    row: Floats,
) -> float:
    """Fill a `row` of `segments`. Returns the variance of the unknowns' sum, weighted by `lean`."""
    flat, slope, ya, aa, ab, bb = _eliminated(beam, k)
    size, line = stop - beam[_FIRST + k], max(flat - slope * slope * bb, 1e-14 * flat)
    flat, line = flat + floor * size, line + floor * size
    level_cost, row[RATIO] = variance_cost(flat * unit, size, prices[OWN_VARIANCE])
    line_cost, ratio = variance_cost(line * unit, size, prices[OWN_VARIANCE])
    if size >= _SHORTEST_LINE and line_cost + prices[SLOPED] < level_cost:
        row[RATIO], row[SQUARES] = ratio, line
    else:
        slope, bb, row[SQUARES] = 0.0, np.inf, flat
    ah, bh, hh = beam[_AH + k], beam[_BH + k], beam[_HH + k]
    row[START], row[RATE] = (ya - ab * slope) / aa, slope
    row[_ERROR] = (beam[_YH + k] - ah * row[START] - bh * slope) / hh
    on_level = lean[0] - ah * lean[2] / hh
    second = (lean[1] - bh * lean[2] / hh - ab * on_level / aa) / bb
    first = (on_level - ab * second) / aa
    third = (lean[2] - ah * first - bh * second) / hh
    variance = lean[0] * first + lean[1] * second + lean[2] * third + 1e-100
    row[_GAINS], row[_GAINS + 1], row[_GAINS + 2] = first / variance, second / variance, third / variance
    return variance


@kernel(inline=True)
def _prune(beam: Floats, count: int, best: int, bound: float) -> int:
    """Drop the starts that have fallen too far behind to catch up, or if there is no room the worst."""
    highest = -np.inf
    for k in range(count if count == _BEAM else 0):
        highest = max(highest, beam[_COST + k]) if k != best else highest
    for k in range(count - 1, -1, -1):
        if beam[_COST + k] > bound or (count == _BEAM and k != best and beam[_COST + k] >= highest):
            count -= 1
            for row in range(0, _FLAT, _BEAM):
                beam[np.uint64(row + k)] = beam[np.uint64(row + count)]
    return count


@kernel(FUSED)
def transient_of(noise: Floats) -> tuple[float, Floats]:
    """The innovations of a unit step: where they settle, and their excess, with as many zeros after."""
    taps = taps_of(noise)
    transient, gain = np.zeros(2 * taps.size), 0.0
    for k in range(taps.size - 1, -1, -1):
        transient[k] = -gain
        gain += taps[k]
    return gain, transient


@kernel(FUSED)
def cheapest(
    x: Floats,
    times: Floats,
    weights: Floats,
    noise: Floats,
    places: Integers,
    prices: Floats,
    room: Floats,
) -> tuple[Integers, Floats, float]:
    """The edges, among `places` that run from 0 to n; the `segments`; and the first sample's price.

    `weights` are those of the innovations, and `room` has two rows like `x`. It takes O(np), and for
    each place O(1) beyond the transient's length.
    """
    n, errors, filtered = x.size, room[0, : x.size], room[1, : x.size]
    whiten(x, noise, errors)
    whiten(times, noise, filtered)
    gain, transient = transient_of(noise)
    reach, unit = transient.size // 2, 1.0 / noise[VARIANCE]
    floor = 0.0
    for tap in taps_of(noise):
        floor += prices[FLOOR] * tap * tap
    spills, energy = np.zeros(reach + 1), 1e-100
    for m in range(reach):
        energy += transient[m] * transient[m]
        for k in range(reach - m):
            spills[m] += transient[m + k] * transient[k]
    # The noise's variance before the first sample, as for AR(1), over that of an innovation.
    spread = 1.0 / max(gain * (2.0 - gain), 0.5 / n) if gain < 1.0 else 1.0

    rows, previous = np.empty((places.size, _GAINS + 3)), np.zeros(places.size, np.int64)
    jumps, lags = np.zeros(places.size), np.zeros(places.size)
    beam, count, before, doubt = np.zeros(_COST + _BEAM), places[0], 0.0, spread
    for j in range(1, places.size):
        start, stop = places[j - 1], places[j]
        middle, shocked = min(start + reach, stop), False
        if before < np.inf and start <= n - prices[MIN_SIZE]:
            for row in range(_YY, _HH, _BEAM):
                beam[row + count] = 0.0
            beam[_HH + count], beam[_FIRST + count], beam[_NUMBER + count] = 1.0 / doubt, start, j - 1
            beam[_Y0 + count], beam[_B0 + count] = gain * x[start], gain * times[start]
            shocked = is_shock(weights[start])  # which a change here would explain
            beam[_BEFORE + count] = before - prices[SHOCK] if shocked else before
            count += 1
        for k in range(count):
            if beam[_FIRST + k] + reach > start:
                i, weight = int(beam[_NUMBER + k]), weights[start]
                weights[start] = weight / MUTED if shocked and i == j - 1 else weight
                shape = gain, jumps[i], lags[i]
                _add_transient(errors, filtered, weights, transient, start, middle, shape, k, beam)
                weights[start] = weight
        head = _sums(errors, filtered, weights, start, middle, stop - 1)
        rest = _sums(errors, filtered, weights, middle, stop, stop - 1)
        _add_plain(beam, count, head, rest, start - reach, errors[stop - 1], filtered[stop - 1], gain)
        _price_starts(beam, count, stop, unit, prices[SLOPED], prices[OWN_VARIANCE], floor)

        best, lowest = -1, np.inf
        for k in range(count):
            if beam[_COST + k] < lowest and stop - beam[_FIRST + k] >= prices[MIN_SIZE]:
                best, lowest = k, beam[_COST + k]
        before = lowest + prices[CHANGE]
        if best >= 0:
            i = previous[j] = int(beam[_NUMBER + best])
            first, last = places[i], min(stop, n - 1)
            lags[j] = times[last] - times[stop - 1] + noise[THETA] / (1.0 - noise[THETA])
            spill, length = (
                spills[min(stop - first, reach)] / energy,
                times[last] - times[first] - lags[j],
            )
            lean, row = (1.0 - spill, length + spill * lags[i], spill), rows[j]
            doubt = _close(beam, best, stop, unit, floor, prices, lean, row) * row[RATIO]
            doubt += spread * max(row[RATIO] - 1.0, 0.0)  # loud noise need not linger
            moved = lean[0] * row[START] + lean[1] * row[RATE] + spill * (row[_ERROR] - jumps[i])
            jumps[j] = x[last] - x[first] - moved
            row[START] += x[first]

        count = _prune(beam, count, best, before + min(prices[SLOPED], prices[CHANGE]))

    j, count = places.size - 1, 0
    while j:
        j, count = previous[j], count + 1
    edges, segments = np.zeros(count + 1, np.int64), np.empty((count, RATIO + 1))
    j, error = places.size - 1, 0.0
    for i in range(count - 1, -1, -1):
        row = rows[j]
        segments[i, START] = row[START] + row[_GAINS] * error
        segments[i, RATE] = row[RATE] + row[_GAINS + 1] * error
        segments[i, SQUARES], segments[i, RATIO] = row[SQUARES], row[RATIO]
        edges[i + 1], j, error = places[j], previous[j], row[_ERROR] + row[_GAINS + 2] * error
    return edges, segments, math.log1p(spread * energy)
