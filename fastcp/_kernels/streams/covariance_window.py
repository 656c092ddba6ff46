"""The sliding U-statistics of Li and Li (2023), in O(H) a row once its inner products are known.

A statistic is a weighted sum of a value over pairs of the window's rows. Each kind of value, or
channel, keeps two sums for every row: over its partners `earlier` in the window, tabulated on arrival
for every place that it will take, and over its partners `later`. Nothing is ever subtracted, so a row
that has left leaves no trace. Row number t lies in slot t modulo the length of each ring.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, REORDERED, kernel

SUM, MAX, JOINT = range(3)
# Channels: squared products as they are, and the squared and plain products that are scored.
RAW, SQUARED, PLAIN = range(3)
# Rows of `weights`: W(i, j) = FIRST[i] + SECOND[j]; the three terms of A; one over its deviation.
FIRST, SECOND, LEFT, RIGHT, ACROSS, SPLIT_SCALE = range(6)
# Entries of `settings`, and of `counters`.
UNIT, CAP, THRESHOLD, TYPICAL, SQUARED_SCALE, PLAIN_SCALE = range(6)
RULE, LAG, SEEN, LAST_ALARM, PUBLISHED = range(5)

# New rows are multiplied with the window this many at a time.
BATCH = 24
# Entries saturate here, so that fourth powers stay finite.
LARGEST_ENTRY = 1e60
_COLUMNS = 512
# Room for the error of a scale that is estimated from part of one window.
_MARGIN = 1.3


@kernel(REORDERED)
def _finite(values: NDArray[np.float64]) -> bool:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * 0.0  # NaN unless the value is finite
    return total == 0.0


@kernel()
def _centre(
    row: NDArray[np.float64], mean: NDArray[np.float64], factor: float, out: NDArray[np.float64]
) -> None:
    for k in range(len(row)):
        value = (row[k] - mean[k]) * factor
        value = value if value < LARGEST_ENTRY else LARGEST_ENTRY
        out[k] = value if value > -LARGEST_ENTRY else -LARGEST_ENTRY


@kernel(REORDERED)
def _multiply(
    ring: NDArray[np.float64], first: int, count: int, window: int, out: NDArray[np.float64]
) -> None:
    """``out[r, c]`` = row ``first + r`` times row ``first - window + 1 + c``, for 0 <= c - r < window.

    Every product comes from the same 2 by 4 tile, so its rounding does not depend on `count`, as it
    would with BLAS. `out` has room for the tiles' overhang.
    """
    slots, width = ring.shape
    out[: count + 1] = 0.0
    strips, tiles = -(-width // _COLUMNS), (window + count + 2) // 4
    oldest = (first - window + 1) % slots
    for job in range(strips * tiles):
        if count > 1:  # a strip of the new rows stays in cache
            strip, tile = divmod(job, tiles)
        else:  # sweep to and fro, to start with the old rows that are still in cache
            tile, strip = divmod(job, strips)
            tile = tiles - 1 - tile if first % 2 else tile
        low, c = strip * _COLUMNS, 4 * tile
        start, stop = np.uint64(low), np.uint64(min(low + _COLUMNS, width))
        b0, b1 = _slot(oldest + c, slots), _slot(oldest + c + 1, slots)
        b2, b3 = _slot(oldest + c + 2, slots), _slot(oldest + c + 3, slots)
        for r in range(max(c - window + 1, 0), min(c + 4, count), 2):
            a0 = _slot(oldest + window - 1 + r, slots)
            a1 = _slot(oldest + window - 1 + min(r + 1, count - 1), slots)
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for k in range(start, stop):
                x, y = ring[a0, k], ring[a1, k]
                s0 += x * ring[b0, k]
                t0 += y * ring[b0, k]
                s1 += x * ring[b1, k]
                t1 += y * ring[b1, k]
                s2 += x * ring[b2, k]
                t2 += y * ring[b2, k]
                s3 += x * ring[b3, k]
                t3 += y * ring[b3, k]
            _add_four(out, r, c, s0, s1, s2, s3)
            _add_four(out, r + 1, c, t0, t1, t2, t3)


@kernel()
def _slot(number: int, slots: int) -> np.uint64:
    while number >= slots:  # quicker than a division
        number -= slots
    return np.uint64(number)


@kernel(FUSED)
def _add_four(
    out: NDArray[np.float64], r: int, c: int, v0: float, v1: float, v2: float, v3: float
) -> None:
    out[r, c] += v0
    out[r, c + 1] += v1
    out[r, c + 2] += v2
    out[r, c + 3] += v3


@kernel()
def _push(
    values: NDArray[np.float64],
    channel: int,
    time: int,
    lag: int,
    earlier: NDArray[np.float64],
    later: NDArray[np.float64],
) -> None:
    """Slide a channel on by one row, whose value with the row at each place is in `values`."""
    window = later.shape[1]
    slot, partners, total = np.uint64(time % window), window - 1 - lag, 0.0
    for k in range(partners):
        total += values[channel, np.uint64(partners - 1 - k)]
        earlier[channel, slot, np.uint64(lag + 1 + k)] = total
    # The last lag + 1 places have no later partner, and stay zero.
    sums, new = later[channel], values[channel]
    for k in range(partners):
        sums[k] = sums[k + 1] + new[k]


@kernel()
def _weighted(
    channel: int,
    time: int,
    weights: NDArray[np.float64],
    earlier: NDArray[np.float64],
    later: NDArray[np.float64],
) -> float:
    """The sum of W(i, j) times a channel's values (eq. 3)."""
    window = later.shape[1]
    slot, first, second = (time + 1) % window, 0.0, 0.0
    for k in range(window):
        first += weights[FIRST, k] * later[channel, k]
        second += weights[SECOND, k] * earlier[channel, np.uint64(slot), k]
        slot = slot + 1 if slot + 1 < window else 0
    return 2.0 * (first + second)


@kernel()
def _splits(
    channel: int,
    time: int,
    weights: NDArray[np.float64],
    earlier: NDArray[np.float64],
    later: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    """``out[channel, t]``: the same with the weights A of the split after t rows."""
    window, right = later.shape[1], 0.0
    for t in range(window):
        place = np.uint64(window - 1 - t)
        right += later[channel, place]
        out[channel, place] = right
    slot, left, begun = (time + 1) % window, 0.0, 0.0
    for t in range(window):
        within = weights[LEFT, t] * left + weights[RIGHT, t] * out[channel, t]
        out[channel, t] = 2.0 * (within - weights[ACROSS, t] * (begun - left))
        left += earlier[channel, np.uint64(slot), t]
        begun += later[channel, t]
        slot = slot + 1 if slot + 1 < window else 0


@kernel()
def _score(
    rule: int,
    time: int,
    settings: NDArray[np.float64],
    weights: NDArray[np.float64],
    earlier: NDArray[np.float64],
    later: NDArray[np.float64],
    work: NDArray[np.float64],
) -> float:
    if rule == MAX:
        _splits(SQUARED, time, weights, earlier, later, work)
        largest = 0.0
        for t in range(later.shape[1]):
            largest = max(largest, abs(work[SQUARED, t] * weights[SPLIT_SCALE, t]))
        return largest
    score = _weighted(SQUARED, time, weights, earlier, later) * settings[SQUARED_SCALE]
    if rule == JOINT:
        score += _weighted(PLAIN, time, weights, earlier, later) * settings[PLAIN_SCALE]
    return score


@kernel()
def _locate(
    counters: NDArray[np.int64],
    settings: NDArray[np.float64],
    weights: NDArray[np.float64],
    earlier: NDArray[np.float64],
    later: NDArray[np.float64],
    work: NDArray[np.float64],
) -> int:
    """The row after the best split (section 5), among those that are not training rows."""
    window, lag, time = later.shape[1], counters[LAG], counters[SEEN]
    _splits(SQUARED, time, weights, earlier, later, work)
    _splits(PLAIN, time, weights, earlier, later, work)
    start, index, best = time - window + 1, 0, -math.inf
    for t in range(max(lag + 2, -start), window - lag - 1):
        value = work[SQUARED, t] * settings[SQUARED_SCALE] + work[PLAIN, t] * settings[PLAIN_SCALE]
        if not counters[PUBLISHED]:
            # The mean still peaks at the change, and the noisy outermost splits seldom win.
            value *= math.sqrt((t - lag) * (window - t - lag))
        if value > best:
            index, best = start + t, value
    return index


@kernel(REORDERED)
def _growth(squares: NDArray[np.float64], rule: int, time: int, lag: int, typical: float) -> float:
    """How much wider than in training the score now spreads, and at least 1. O(H²).

    The measure is the mean fourth power of the products over their mean square, which grows with
    both the scale and the tails of the score. It is taken over the older two thirds of the window, or
    over all of it if that gives less, so that neither a new rise nor a new fall hides itself.
    """
    window, second, fourth, growth = len(squares), 0.0, 0.0, math.inf
    for place in range(lag + 1, window):
        age = window - 1 - place
        values = squares[(time - age) % window, age : window - 1 - lag]
        for k in range(len(values)):
            second += values[k]
            fourth += values[k] * values[k]
        if age == 0 or age == window // 3:
            growth = min(growth, fourth / second / typical if second > 0 else 0.0)
    if rule == JOINT:  # the term for the mean spreads only as the square root
        growth = math.sqrt(growth * (growth + 1) / 2)
    return max(growth * min(growth, _MARGIN), 1.0)


@kernel()
def advance(
    rows: NDArray[np.float64],
    mean: NDArray[np.float64],
    offset: float,
    settings: NDArray[np.float64],
    counters: NDArray[np.int64],
    weights: NDArray[np.float64],
    ring: NDArray[np.float64],
    corrections: NDArray[np.float64],
    squares: NDArray[np.float64],
    earlier: NDArray[np.float64],
    later: NDArray[np.float64],
    out: NDArray[np.float64],
) -> int:
    """Take in `rows`; write J, the score, and the index of an alarm or -1, to the rows of `out`.

    Returns the number of alarms, or -1, with nothing changed, if an entry is not finite. A scored
    product is ``(x·y + offset of x + offset of y)`` times the shrinkage of each row; `corrections`
    holds those two for the window. O(Hp) a row. `ring` has ``window + BATCH`` slots.
    """
    count, window = len(rows), later.shape[1]
    if not _finite(rows.reshape(-1)):
        return -1
    rule, lag, unit, alarms = counters[RULE], counters[LAG], settings[UNIT], 0
    products = np.empty((min(count, BATCH) + 1, window + min(count, BATCH) + 3))
    values, offsets, shrinkage = np.empty((3, window)), corrections[0], corrections[1]
    for low in range(0, count, BATCH):
        size, first, factor = min(BATCH, count - low), counters[SEEN], 1.0 / unit
        for r in range(size):
            _centre(rows[low + r], mean, factor, ring[(first + r) % len(ring)])
        _multiply(ring, first, size, window, products)
        for r in range(size):
            time, product = first + r, products[r, r:]
            norm = product[window - 1]
            shrink = math.sqrt(settings[CAP] / norm) if norm > settings[CAP] else 1.0
            for k in range(window - 1):
                offsets[k], shrinkage[k] = offsets[k + 1], shrinkage[k + 1]
            offsets[window - 1], shrinkage[window - 1] = offset, shrink
            recent = squares[time % window]
            for k in range(window):
                scored = (product[k] + (offsets[k] + offset)) * (shrinkage[k] * shrink)
                values[RAW, k], values[PLAIN, k] = product[k] * product[k], scored
                values[SQUARED, k] = recent[k] = scored * scored
            for channel in range(3 if rule == JOINT else 2):
                _push(values, channel, time, lag, earlier, later)
            statistic = _weighted(RAW, time, weights, earlier, later)
            score = _score(rule, time, settings, weights, earlier, later, values)
            out[0, low + r] = statistic * unit * unit * unit * unit
            out[1, low + r], out[2, low + r] = score, -1.0
            rings = time >= 0 and abs(score) > settings[THRESHOLD]
            if rings and counters[LAST_ALARM] >= 0:
                rings = time >= counters[LAST_ALARM] + window and (
                    abs(score)
                    > settings[THRESHOLD] * _growth(squares, rule, time, lag, settings[TYPICAL])
                )
            if rings:
                out[2, low + r] = _locate(counters, settings, weights, earlier, later, values)
                counters[LAST_ALARM] = time
                alarms += 1
            counters[SEEN] = time + 1
    return alarms


@kernel()
def resampled_scores(
    pairs: NDArray[np.float64],
    picks: NDArray[np.int64],
    rule: int,
    lag: int,
    settings: NDArray[np.float64],
    weights: NDArray[np.float64],
) -> NDArray[np.float64]:
    """|score| of each full window of a stream of the training rows `picks`.

    ``pairs[0]`` and ``pairs[1]`` hold the squared and the plain products of those rows. O(H) a row.
    """
    window = weights.shape[1]
    earlier, later = np.zeros((3, window, window)), np.zeros((3, window))
    values, scores = np.zeros((3, window)), np.empty(len(picks) - window + 1)
    for time in range(len(picks)):
        start, pick = time - window + 1, np.uint64(picks[time])
        for kind in range(2 if rule == JOINT else 1):
            for k in range(max(-start, 0), window):
                partner = np.uint64(picks[np.uint64(start + k)])
                values[SQUARED + kind, np.uint64(k)] = pairs[kind, pick, partner]
            _push(values, SQUARED + kind, time, lag, earlier, later)
        if start >= 0:
            scores[start] = abs(_score(rule, time, settings, weights, earlier, later, values))
    return scores
