"""The search for changes under given noise: propose, split, move and prune, until nothing changes."""

from collections.abc import Iterator

import numpy as np

from ..._core.types import Floats, Integers
from ..._core.work import count_one
from ..._kernels import segments
from ._penalty import Limit, Penalty
from ._regression import Levels, Regression
from ._tails import Tails

_MOST_ROUNDS, _MOST_SWEEPS = 40, 4
# A window sees half of the evidence for a short segment, and less for being off centre.
_PROPOSED_SHARE = 0.42
# A change of more than this many times the threshold is not tried for a merger.
_MERGEABLE = 4.0
# Places this far below the best z² are outside every interval.
FALL = 40.0


class Search:
    """Edges are arrays that run from 0 to the number of rows. `leniency` divides every threshold."""

    def __init__(
        self, regressions: list[Regression], penalty: Penalty, min_size: int, leniency: float = 1.0
    ) -> None:
        self.regressions, self.penalty, self.min_size = regressions, penalty, min_size
        self._n, self._leniency = penalty.n, leniency

    def fits(self, edges: Integers, exact: bool = False) -> list[Levels]:
        return [regression.fit(edges, exact=exact) for regression in self.regressions]

    def run(self, edges: Integers) -> Integers:
        """The changes that pass the penalty, starting from `edges`."""
        centers, widths = self._proposals(edges)
        edges, seen = self.prune(edges), set[bytes]()
        settled = edges[:0]
        for _ in range(_MOST_ROUNDS):
            count_one()
            taken = np.zeros(self._n + 1, bool)
            taken[edges[1:-1]] = True
            claimed = segments.claim(taken, centers, widths, self.min_size)
            grown = _with(edges, centers[claimed])
            centers, widths = centers[~claimed], widths[~claimed]
            places, gains = self._splits(grown)
            grown = _with(grown, places[gains > self._single(grown.size - 1).value])
            if grown.size == edges.size and edges.size in (2, settled.size):
                break
            edges = settled = self.polish(grown, settled)
            if edges.tobytes() in seen:
                break
            seen.add(edges.tobytes())
        return edges

    def exactly(self, edges: Integers, count: int) -> Integers:
        """The best `count` changes that can be reached from `edges`, whatever their strength."""
        edges = self.run(edges)
        lenient = Search(self.regressions, self.penalty, self.min_size, 2.0 * self._leniency)
        edges = lenient.run(edges) if edges.size - 2 < count else edges
        while edges.size - 2 <= count:
            places, gains = self._splits(edges)
            if not places.size:
                break
            best = np.argsort(-gains, kind="stable")[: (count + 4 - edges.size) // 2]
            edges = self.move(_with(edges, places[best]))
        if edges.size - 2 < count:  # the segments so far leave no room
            edges = np.arange(count + 2) * self._n // (count + 1)
        while (surplus := edges.size - 2 - count) > 0:
            costs = self.costs(edges)
            weakest = np.flatnonzero(_local_minima(costs))
            weakest = weakest[np.argsort(costs[weakest], kind="stable")[: (surplus + 2) // 3]]
            edges = self.move(np.delete(edges, weakest + 1), edges)
        return self.move(edges)

    def polish(self, edges: Integers, settled: Integers) -> Integers:
        for _ in range(_MOST_ROUNDS):
            settled = self.move(edges, settled)
            edges = self.prune(settled, once=True)
            if edges.size == settled.size:
                edges = self._merge(settled)
            if edges.size == settled.size:
                return edges
        return self.prune(edges)

    def _merge(self, edges: Integers) -> Integers:
        """Remove the changes whose work a neighbour could do by moving, as when two straddle one."""
        costs, limit = self.costs(edges), self._single(edges.size - 2).value
        weak = np.flatnonzero(_local_minima(costs) & (costs < _MERGEABLE * limit))
        if not weak.size or costs.size < 2:
            return edges
        rest, homes = np.delete(edges, weak + 1), weak - np.arange(weak.size)
        wanted, savings = np.zeros(rest.size, bool), np.zeros(rest.size - 1)
        wanted[homes] = wanted[homes + 1] = True
        for changes, gains, places in self.profiles(rest, wanted[1:-1], 0.0):
            now, best = rest[changes + 1], places[0]
            np.maximum.at(savings, changes + (best > now), gains[best] - gains[now])
        return np.delete(edges, weak[costs[weak] - savings[homes] < limit] + 1)

    def costs(self, edges: Integers) -> Floats:
        return self._single(edges.size - 2).pool(fit.costs() for fit in self.fits(edges))

    def strengths(
        self, edges: Integers, tails: list[Tails] | None, exact: bool
    ) -> tuple[Floats, Floats]:
        """The pooled z² of each change, and of each with the next."""
        fits = self.fits(edges, exact)
        singles, pairs = [fit.costs() for fit in fits], [fit.pair_costs() for fit in fits]
        for i, law in enumerate(tails or ()):
            discounts = law.discounts(self.regressions[i], fits[i])
            singles[i] *= discounts
            pairs[i] *= np.maximum(discounts[1:], discounts[:-1])
        return self._single(edges.size - 2).pool(singles), self.penalty.pair.pool(pairs)

    def prune(
        self, edges: Integers, tails: list[Tails] | None = None, exact: bool = False, once: bool = False
    ) -> Integers:
        """Remove what does not pass, the weakest in each neighbourhood first."""
        while edges.size > 2:
            singles, pairs = self.strengths(edges, tails, exact)
            weak = _local_minima(singles) & (singles < self._single(edges.size - 2).value)
            if not weak.any():
                weak_pairs = _local_minima(pairs) & (pairs < self.penalty.pair.value / self._leniency)
                # The stronger of the two may yet pass alone.
                weak[np.flatnonzero(weak_pairs) + (singles[1:] < singles[:-1])[weak_pairs]] = True
                if not weak.any():
                    break
            edges = np.delete(edges, np.flatnonzero(weak) + 1)
            if once:
                break
        return edges

    def move(self, edges: Integers, settled: Integers | None = None) -> Integers:
        """Move each change to its best place between its neighbours, unless all three are `settled`."""
        stale = np.ones(edges.size - 2, bool)
        if settled is not None and settled.size:
            known = _unchanged(edges, settled)
            stale = ~(known[:-1] & known[1:])
        edges = edges.copy()
        for _ in range(_MOST_SWEEPS):
            if not stale.any():
                break
            for changes, gains, places in self.profiles(edges, stale, 0.0):
                better = gains[places[0]] > gains[edges[changes + 1]] * (1 + 1e-9)
                moved = changes[better]
                edges[moved + 1] = places[0, better]
                stale[changes] = False
                stale[moved[moved > 0] - 1] = stale[moved[moved < stale.size - 1] + 1] = True
        return edges

    def profiles(
        self, edges: Integers, wanted: np.ndarray, fall: float
    ) -> Iterator[tuple[Integers, Floats, Integers]]:
        """For the even changes and then the odd: which they are, their z² everywhere, `best_places`."""
        for parity in (0, 1):
            changes = 2 * np.flatnonzero(wanted[parity::2]) + parity
            if changes.size:
                gains = self._gains(edges, changes, 1)
                lows, highs = edges[changes] + self.min_size, edges[changes + 2] - self.min_size
                yield changes, gains, segments.best_places(gains, lows, highs, fall)

    def _single(self, segments: int) -> Limit:
        value, gap = self.penalty.single(max(segments, 1))
        return Limit(value / self._leniency, gap)

    def _gains(self, edges: Integers, firsts: Integers, merged: int) -> Floats:
        each = (r.split_gains(r.fit(edges), firsts, merged) for r in self.regressions)
        return self._single(edges.size - 1 - merged).pool(each)

    def _splits(self, edges: Integers) -> tuple[Integers, Floats]:
        """The best new change in each segment that has room for one, and its z²."""
        firsts = np.flatnonzero(np.diff(edges) >= 2 * self.min_size)
        gains = self._gains(edges, firsts, 0)
        lows, highs = edges[firsts] + self.min_size, edges[firsts + 1] - self.min_size
        places = segments.best_places(gains, lows, highs, 0.0)[0]
        return places, gains[places]

    def _proposals(self, edges: Integers) -> tuple[Integers, Integers]:
        """Centers and half-widths of windows that may hold a change, in the order of their claims.

        Sure ones go narrowest first (Baranowski, Chen and Fryzlewicz, 2019), so that each holds one
        change. The others follow by strength.
        """
        n, single, sure = self._n, self._single(1), self.penalty.pair.value / self._leniency
        sums = [r.level_sums(r.fit(edges)) for r in self.regressions]
        found, width = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))], self.min_size
        while width <= n // 2:
            stride = max(width // 4, 1)
            gains = single.pool(self._window_gains(sums, width, stride))
            places = segments.peaks(gains, _PROPOSED_SHARE * sure)
            found.append((places * stride, np.full(places.size, width), gains[places]))
            width *= 2
        centers, widths, gains = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((-gains, np.where(gains > sure, widths, n)))
        return centers[order], widths[order]

    def _window_gains(self, sums: list[Floats], width: int, stride: int) -> Iterator[Floats]:
        for regression, own in zip(self.regressions, sums, strict=True):
            _, cross, table, _ = regression.couplings
            out = regression.scratch[: (self._n - 1) // stride + 1]
            segments.window_gains(own, cross, table, regression.channel.ranks, width, stride, out)
            yield out


def _with(edges: Integers, places: Integers) -> Integers:
    return np.sort(np.concatenate([edges, places]))


def _local_minima(values: Floats) -> np.ndarray:
    lowest = np.ones(values.size, bool)
    lowest[1:] = values[1:] < values[:-1]
    lowest[:-1] &= values[:-1] <= values[1:]
    return lowest


def _unchanged(edges: Integers, earlier: Integers) -> np.ndarray:
    """Which segments were there before."""
    at = np.minimum(np.searchsorted(earlier, edges[:-1]), earlier.size - 2)
    return (earlier[at] == edges[:-1]) & (earlier[at + 1] == edges[1:])
