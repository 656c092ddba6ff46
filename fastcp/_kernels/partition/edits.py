"""The edits of a search for many changes, in channels that change together: move, prune and merge.

A `Pack` holds the channels end to end: Qx, the tables, runs and times of `piecewise`, the ranks, and the
running squares of `discounts`. Then come the bounds of each channel in those six, with its table's
width, and its traits. Changes lie between the rows that any channel has. If one lacks some, its
``ranks[t]`` counts its samples before row t.

The `rules` of a search hold its prices. Over several channels, a z² is the larger of their maximum and
their sum less a gap, which is wider for two coefficients. Scans write to `room`, which has three entries
for each row and for the end.
"""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import kernel
from .choices import apart, plausible
from .discounts import WEIGHT, discounts
from .piecewise import BOTH, LEVEL, SLOPE
from .piecewise_scan import ALONE, WITH_NEXT, fit_lines, split_gains

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Pack = tuple[Floats, Floats, Integers, Floats, Integers, Floats, Integers, Floats]
# A channel's own edges, their durations, the results of `solve`, and the `edge_tests`.
Fit = tuple[Integers, Floats, Floats, Floats, Floats]

# The entries of `rules`. From EXTRAS on are what a step, a bend and both cost beyond the limit.
LIMIT, GAP, PAIR_LIMIT, PAIR_GAP, MIN_SIZE, EXTRAS = range(6)
# The rest are the increasing places of any changes that must not move.
PINNED = EXTRAS + 3
# A step of more than this many times its price is neither half of a change nor a bend.
_PLAIN = 4.0
# After two rounds of moves, a change with less than this share of its price is not moved again.
_HOPELESS = 0.5
# Between segments this long a move is slow, and one with less than this share is never moved.
_LONG_SEGMENT, _FUTILE = 4096, 0.25
# So many changes, closer on average than twice the noise's reach, push each other around for hundreds
# of rounds. They are pruned first, down to this share.
_MANY, _CROWDED = 200, 0.99
# Two bends can creep toward their best places for long, in moves that save less than this.
_NEGLIGIBLE = 0.3
_BLOCK = 128
# The bits of `stale`: a change has yet to try a move, or a merger with the next.
UNMOVED, UNMERGED = 1, 2


@kernel()
def _channel(pack: Pack, c: int) -> tuple[Floats, Floats, Integers, Floats, Integers]:
    weighted, tables, runs, times, ranks, _, bounds, _ = pack
    low, high = bounds[c], bounds[c + 1]
    return (
        weighted[low[0] : high[0]],
        tables[low[1] : high[1]].reshape((-1, high[6], 2)),
        runs[low[2] : high[2]].reshape((-1, 3)),
        times[low[3] : high[3]],
        ranks[low[4] : high[4]],
    )


@kernel()
def _fits(pack: Pack, edges: Integers, kinds: Integers) -> list[Fit]:
    fits = []
    for c in range(pack[7].shape[0]):
        weighted, table, runs, times, ranks = _channel(pack, c)
        own = edges.copy()
        for i in range(own.size if ranks.size else 0):
            own[i] = ranks[edges[i]]
        lengths, solution, inverse, tests = fit_lines(
            weighted, table, runs, times, own, kinds, pack[7][c, WEIGHT]
        )
        fits.append((own, lengths, solution, inverse, tests))
    return fits


@kernel()
def _strengths(pack: Pack, fits: list[Fit], kinds: Integers, rules: Floats) -> Floats:
    """The pooled z² of each change, the same discounted, and that of it with the next."""
    count, squares, bounds = kinds.size - 2, pack[5], pack[6]
    largest, total = np.zeros((3, count)), np.zeros((3, count))
    for c in range(len(fits)):
        own, _, _, _, tests = fits[c]
        running = squares[bounds[c, 5] : bounds[c + 1, 5]]
        shares = discounts(tests, own, kinds, running, pack[7][c], rules[LIMIT])
        for i in range(count):
            pair = tests[i, WITH_NEXT] * max(shares[i], shares[min(i + 1, count - 1)])
            for row, value in enumerate((tests[i, ALONE], tests[i, ALONE] * shares[i], pair)):
                largest[row, i] = max(largest[row, i], value)
                total[row, i] += value
    for row in range(3):
        for i in range(count):
            gap = rules[PAIR_GAP if row == 2 or kinds[i + 1] == BOTH else GAP]
            largest[row, i] = max(largest[row, i], total[row, i] - gap)
    return largest


@kernel()
def _pooled_gains(
    pack: Pack,
    fits: list[Fit],
    edges: Integers,
    kinds: Integers,
    first: int,
    last: int,
    bends: bool,
    rules: Floats,
    room: Floats,
) -> tuple[Floats, float]:
    """As `split_gains`. In place of two changes, the channels pool what they lose."""
    start, size = edges[first], edges[last + 1] - edges[first] + 1
    largest = total = np.empty((0, 0))
    sign = -1.0 if last - first == 2 else 1.0
    for c in range(len(fits)):
        weighted, table, runs, times, ranks = _channel(pack, c)
        own, _, solution, inverse, _ = fits[c]
        gains, added = split_gains(
            weighted, table, runs, times, own, kinds, solution, inverse, first, last, bends, room
        )
        if len(fits) == 1 and not ranks.size:
            return gains, added
        if c == 0:
            largest, total = np.zeros((gains.shape[0], size)), np.zeros((gains.shape[0], size))
        for row in range(gains.shape[0]):
            for t in range(size):
                value = gains[row, ranks[start + t] - ranks[start] if ranks.size else t]
                value = added * (1.0 - 1e-12) - value if sign < 0.0 else value
                largest[row, t] = max(largest[row, t], value)
                total[row, t] += value
    for row in range(largest.shape[0]):
        gap = rules[PAIR_GAP if row + 1 == BOTH and sign > 0.0 else GAP]
        for t in range(size):
            largest[row, t] = sign * max(largest[row, t], total[row, t] - gap)
    return largest, 0.0


@kernel()
def _is_pinned(place: int, rules: Floats) -> bool:
    low, high = PINNED, rules.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rules[middle] < place else (low, middle)
    return low < rules.size and rules[low] == place


@kernel()
def _best(gains: Floats, first: int, stop: int, rules: Floats) -> tuple[int, int, float]:
    """The best of these columns and its kind, and its gain less that kind's extra."""
    place, kind, worth = 0, 0, -np.inf
    for row in range(gains.shape[0]):
        span = gains[row, first : max(stop, 0)]
        top, best = -np.inf, 0
        for start in range(0, span.size, _BLOCK):
            block, higher = span[start : start + _BLOCK], False
            for t in range(block.size):  # this vectorises, and few blocks pass
                higher |= block[t] > top
            for t in range(block.size if higher else 0):
                if block[t] > top:
                    top, best = block[t], start + t
        # Without noise the gains are so large that their rounding passes any extra.
        if top - 1e-12 * row * abs(top) - rules[EXTRAS + row] > worth:
            place, kind, worth = first + best, row + 1, top - rules[EXTRAS + row]
    return place, kind, worth


@kernel()
def _rivals(
    pack: Pack,
    fits: list[Fit],
    edges: Integers,
    kinds: Integers,
    rules: Floats,
    merged: int,
    scans: Integers,
    room: Floats,
) -> tuple[Integers, Floats]:
    """For each segment, the best single change in place of the next `merged`, and what it would save.

    `scans` says which to try: 1 for steps alone, and 2 for any kind.
    """
    found, savings = np.zeros((scans.size, 2), np.int64), np.zeros(scans.size)
    for i in range(scans.size):
        if not scans[i]:
            continue
        bends = scans[i] == 2 and rules[EXTRAS + 1] < np.inf
        gains, added = _pooled_gains(pack, fits, edges, kinds, i, i + merged, bends, rules, room)
        first, stop = int(rules[MIN_SIZE]), gains.shape[1] - int(rules[MIN_SIZE])
        if merged == 1 and _is_pinned(edges[i + 1], rules):
            first, stop = edges[i + 1] - edges[i], edges[i + 1] - edges[i] + 1
        place, kind, savings[i] = _best(gains, first, stop, rules)
        found[i, 0], found[i, 1] = edges[i] + place, kind
        for j in range(i + 1, i + merged + 1):
            savings[i] += rules[EXTRAS + kinds[j] - 1]
        if merged == 1:
            current = gains[kinds[i + 1] - 1, edges[i + 1] - edges[i]]
            savings[i] -= current * (1.0 - 1e-12 if kind < kinds[i + 1] else 1.0 + 1e-12)
            savings[i] -= _NEGLIGIBLE if kinds[i + 1] > LEVEL else 1e-9
        elif merged == 2:
            savings[i] += rules[LIMIT] - added * (1.0 - 1e-12)
    return found, savings


@kernel()
def _weakest(
    strengths: Floats, edges: Integers, kinds: Integers, rules: Floats, share: float, distance: int
) -> Integers:
    """In each neighbourhood the change that falls furthest short of this share of its price."""
    count = strengths.shape[1]
    shortfalls = np.zeros(count)
    for i in range(count):
        shortfalls[i] = share * (rules[LIMIT] + rules[EXTRAS + kinds[i + 1] - 1]) - strengths[1, i]
    for i in range(count):
        # A strong bend is hard to see close beside a minor change, so that one goes first.
        if shortfalls[i] > 0.0 and kinds[i + 1] > LEVEL and strengths[0, i] > _PLAIN * rules[LIMIT]:
            j = i - 1 if edges[i + 1] - edges[i] < edges[i + 2] - edges[i + 1] else i + 1
            if 0 <= j < count and strengths[0, j] < _PLAIN * rules[LIMIT]:
                shortfalls[i], shortfalls[j] = 0.0, max(shortfalls[i], shortfalls[j])
    weak = apart(shortfalls, distance)
    if weak.size or share < 1.0:
        return weak
    for i in range(count):
        shortfalls[i] = rules[PAIR_LIMIT] - strengths[2, i] if i + 1 < count else 0.0
    weak = apart(shortfalls, distance)
    for j in range(weak.size):  # the stronger of a pair may yet pass alone
        weak[j] += strengths[1, weak[j] + 1] < strengths[1, weak[j]]
    return weak


@kernel()
def appraise(pack: Pack, edges: Integers, kinds: Integers, rules: Floats) -> tuple[Floats, Floats]:
    """The deviance that each change must save, and its pooled z² as it would be in Gaussian noise."""
    fits = _fits(pack, edges, kinds)
    strengths, prices = _strengths(pack, fits, kinds, rules), np.empty(edges.size - 2)
    for i in range(prices.size):
        pooled, kind = strengths[0, i], kinds[i + 1]
        prices[i] = rules[LIMIT] * (pooled + 1e-9) / (strengths[1, i] + 1e-9) + rules[EXTRAS + kind - 1]
        unpooled = -pooled
        for fit in fits:
            unpooled += fit[4][i, ALONE]
        prices[i] += unpooled
        # The second bend of a short ramp has few places to be at, and no size of its own.
        if i and kind == SLOPE and kinds[i] == SLOPE:
            beside = min(edges[i] - edges[i - 1], edges[i + 2] - edges[i + 1])
            if 4 * (edges[i + 1] - edges[i]) <= beside:
                prices[i] -= 0.5 * rules[LIMIT] + 2.0 * rules[EXTRAS + SLOPE - 1]
    return prices, strengths[1]


@kernel()
def unsettled(edges: Integers, settled: Integers) -> Integers:
    """The `stale` of `edit`: each edge that lies beside a segment which `settled` does not have."""
    stale, at = np.zeros(edges.size, np.int64), 0
    stale[0] = stale[-1] = UNMOVED | UNMERGED
    for i in range(edges.size - 1):
        while at < settled.size and settled[at] < edges[i]:
            at += 1
        if at + 1 >= settled.size or settled[at] != edges[i] or settled[at + 1] != edges[i + 1]:
            stale[i] = stale[i + 1] = UNMOVED | UNMERGED
    return stale


@kernel()
def splits(
    pack: Pack, edges: Integers, kinds: Integers, rules: Floats, room: Floats
) -> tuple[Integers, Floats]:
    """The place and kind of the best new change in each segment, and its worth."""
    scans = np.full(edges.size - 1, 2)
    merged = edges[0]  # a literal 0 would be compiled apart
    return _rivals(pack, _fits(pack, edges, kinds), edges, kinds, rules, merged, scans, room)


@kernel()
def edit(
    pack: Pack,
    edges: Integers,
    kinds: Integers,
    stale: Integers,
    rules: Floats,
    prunes: bool,
    rounds: int,
    room: Floats,
) -> tuple[int, bool]:
    """Edit `edges`, `kinds` and `stale` in place. Returns how many remain, and whether that is all.

    Each round moves the `stale` changes to their best places and kinds. If it `prunes` and none moves,
    it removes those that do not pass, or else puts one change in place of two whose work it can do.
    It stops early once half are gone, as that lowers the prices.
    """
    size = edges.size
    for done in range(rounds):
        count = size - 2
        if 2 * count <= edges.size - 2:
            return size, count == 0
        now, their = edges[:size], kinds[:size]
        fits = _fits(pack, now, their)
        strengths = _strengths(pack, fits, their, rules)
        depths, distance = np.empty(count, np.int64), 1
        for i in range(count):
            depths[i] = 1 if their[i + 1] == LEVEL and strengths[0, i] > _PLAIN * rules[LIMIT] else 2
            if their[i + 1] > LEVEL:  # through a slope, an edit reaches the next change but one
                distance = 2
        gone = np.empty(0, np.int64)
        if prunes and count > _MANY and now[-1] < count * pack[6][1, 6]:
            gone = _weakest(strengths, now, their, rules, _CROWDED, distance)
        elif prunes and (done > 1 or now[-1] > _LONG_SEGMENT * count):
            gone = _weakest(strengths, now, their, rules, _HOPELESS if done > 1 else _FUTILE, distance)
        for merged in range(1, 2 + prunes):
            if gone.size:
                break
            scans = np.zeros(count + 1 - merged, np.int64)
            for i in range(scans.size):
                if merged == 1 and stale[i + 1] & UNMOVED:
                    scans[i] = depths[i]
                elif merged == 2 and (stale[i + 1] | stale[i + 2]) & UNMERGED:
                    scans[i] = 2 * (depths[i] + depths[i + 1] > 2)
            found, savings = _rivals(pack, fits, now, their, rules, merged, scans, room)
            bit = UNMOVED if merged == 1 else UNMERGED
            for i in range(count):
                stale[i + 1] &= ~bit
                stale[i + 1] |= bit * (i < savings.size and savings[i] > 0.0)
            chosen = apart(savings, max(distance, merged))
            for i in chosen:
                # A neighbour hardly feels a step that moves by a fiftieth of its segment.
                nearest = min(now[i + 1] - now[i], now[i + 2] - now[i + 1])
                if 50 * abs(found[i, 0] - now[i + 1]) > nearest or found[i, 1] | their[i + 1] > LEVEL:
                    stale[i] = stale[i + 2] = UNMOVED | UNMERGED
                now[i + 1], their[i + 1] = found[i, 0], found[i, 1]
                stale[i + 1] = UNMERGED
            if merged == 2:
                gone = chosen + 1
            elif prunes and not chosen.size:
                gone = _weakest(strengths, now, their, rules, 1.0, distance)
            if chosen.size or gone.size:
                break
        else:
            return size, True
        kept = passed = 0
        for i in range(size):
            if passed < gone.size and gone[passed] + 1 == i:
                stale[kept - 1] = stale[i + 1] = UNMOVED | UNMERGED
                passed += 1
            else:
                edges[kept], kinds[kept], stale[kept] = edges[i], kinds[i], stale[i]
                kept += 1
        size = kept
    return size, False


@kernel()
def profiles(
    pack: Pack, edges: Integers, kinds: Integers, rules: Floats, fall: float, room: Floats
) -> tuple[Integers, Floats]:
    """Move each change, in place, to the median of its likelihood: the even ones and then the odd.

    Returns each one's first place within `fall` of its best z² and the number of places up to the
    last such, and how far z² falls at each of those.
    """
    count, margin = edges.size - 2, int(rules[MIN_SIZE])
    spans, parts = np.zeros((count, 2), np.int64), [np.empty(0)] * count
    for parity in range(min(count, 2)):
        fits = _fits(pack, edges, kinds)
        for i in range(parity, count, 2):
            kind = kinds[i + 1]
            gains, _ = _pooled_gains(pack, fits, edges, kinds, i, i + 1, kind > LEVEL, rules, room)
            own = gains[kind - 1, margin : gains.shape[1] - margin]
            first, last, median, top = plausible(own, fall)
            if not _is_pinned(edges[i + 1], rules):
                edges[i + 1] = edges[i] + margin + median
            spans[i, 0], spans[i, 1] = edges[i] + margin + first, last - first + 1
            parts[i] = np.empty(last - first + 1)
            for t in range(first, last + 1):
                parts[i][t - first] = top - own[t]
    falls, filled = np.empty(spans[:, 1].sum()), 0
    for part in parts:
        for value in part:
            falls[filled] = value
            filled += 1
    return spans, falls
