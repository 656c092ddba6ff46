"""The search for changes under given noise: propose, move, prune, merge and split, until none helps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..._core.once import cached_property
from ..._core.types import Floats, Integers
from ..._core.work import count_one, stop_if_cancelled
from ..._kernels.partition import choices, edits
from ..._kernels.partition.discounts import discounts
from ..._kernels.partition.piecewise import BOTH, LEVEL, SLOPE
from ..._kernels.partition.piecewise_scan import ALONE
from ..._kernels.runtime.jit import read_only
from ...calibration._many_changes import Limit, Penalty
from .changes import Changes
from .problem import Problem
from .proposals import as_slopes, windows
from .regression import Lines, Regression
from .tails import Tails

_MOST_SPLITS, _MOST_ROUNDS = 30, 200
# Hopeless changes go from the third round of a call on, and would otherwise wander for long.
_FEWEST_ROUNDS = 8
# A round that adds a smaller share of changes than this is the last.
_GROWTH = 1.02
# A bend pays this much more than a step, so that it adds few false alarms to those of steps.
_BEND = 2.0
# A change that is a step and a bend pays this share of a price more, as its place is paid for.
_SECOND_KIND = 0.7
# A trend pays at least this share of a step's price, or it would too often take a step's place.
_TREND = 0.7
# With this in the bound on their slopes, flat segments all pass in 97 series of 100.
_FLAT = 10.0
# Rounds over so many samples in all leave room for Ctrl-C.
_SAMPLES_AT_ONCE, _SAMPLES_A_CHANGE = 2**23, 1000


@dataclass(frozen=True, eq=False)
class Search:
    """For the channels' `regressions`, with their `tails`. `leniency` divides every price.

    Changes at the `pinned` places do not move, as a change of variance has placed them better.
    """

    problem: Problem
    regressions: list[Regression]
    tails: list[Tails]
    penalty: Penalty
    pinned: Integers
    leniency: float = 1.0
    _known: dict[int, tuple[Limit, Floats]] = field(default_factory=dict, init=False)

    def run(self, changes: Changes) -> Changes:
        """The changes that are worth their price, starting from `changes`."""
        changes = self.grow(changes)
        if changes.number < 2 or self.are_abrupt(changes):
            return changes
        rival = as_slopes(changes, self.fits(changes), self.problem)
        if rival is not None:
            stairs, changes = changes, self.polish(self._better_parts(changes, self.polish(rival)))
            if changes.number > 2 and self.problem.kinds == BOTH and not self.problem.long:
                # With a line of its own in each segment, the steps that stood in for a slope fall away.
                lines = self.grow(self.polish(stairs.as_lines()))
                changes = self.polish(self._better_parts(changes, lines))
        return changes

    def are_abrupt(self, changes: Changes) -> bool:
        """Whether all are steps that still pass if each segment has a slope, and none needs one."""
        if not changes.number or (changes.kinds & SLOPE).any():
            return False
        limit, fits = self.limit(changes.number), self.fits(changes.as_lines())
        flat = 2.0 * math.log(_FLAT * (changes.number + 1))
        return bool(
            limit.pool(lines.jump_squares for lines in fits).min() > limit.value
            and limit.pool(lines.slope_squares for lines in fits).max() < flat
        )

    def fits(self, changes: Changes) -> list[Lines]:
        return [regression.fit(changes) for regression in self.regressions]

    def limit(self, segments: int) -> Limit:
        return self._terms(segments)[0]

    def extras(self, changes: Changes) -> Floats:
        """What each change costs beyond the limit, by its kind."""
        return self._rules(changes.number)[changes.kinds[1:-1] + (edits.EXTRAS - 1)]

    def pool(self, changes: Changes, squares: Iterable[Floats]) -> Floats:
        """Each change's z², from those of the channels."""
        limit = self.limit(changes.number)
        gaps = np.where(changes.kinds[1:-1] == BOTH, self.penalty.pair.gap, limit.gap)
        return limit._replace(gap=gaps).pool(squares)

    def appraised(self, changes: Changes) -> tuple[Floats, Floats]:
        """See `edits.appraise`."""
        return edits.appraise(self._pack, *changes, self._rules(changes.number))

    def discounts(self, number: int, lines: Lines) -> Floats | float:
        """For each change, the share of its z² in one channel that counts."""
        if not (squares := self.tails[number].squares).size:
            return 1.0
        traits, limit = np.array(self._traits[number]), self.limit(lines.edges.size - 2).value
        return discounts(lines.tests, lines.edges, lines.kinds, squares, traits, limit)

    def trend_price(self, changes: Changes) -> tuple[float, float]:
        """The deviance that a trend must save, and what it does save."""
        limit = self.penalty.single(1)
        squares = [lines.tests[-1, ALONE] for lines in self.fits(changes)]
        saved = float(sum(squares))
        price = max(math.log(self.problem.n), _TREND * limit.value)
        return price + saved - float(limit.pool(squares)), saved

    def polish(self, changes: Changes, settled: Changes | None = None) -> Changes:
        """Move, prune and merge. Only what differs from `settled` may be out of place."""
        return self._edit(changes, settled, prunes=True)

    def move(self, changes: Changes, settled: Changes | None = None) -> Changes:
        """Give each change its best place and kind between its neighbours."""
        return self._edit(changes, settled, prunes=False)

    def splits(self, changes: Changes) -> tuple[Integers, Integers, Floats]:
        """The best new change in each segment: its place, its kind and what it is worth."""
        found, worths = edits.splits(self._pack, *changes, self._rules(changes.number + 1), self._room())
        return found[:, 0], found[:, 1], worths

    def profiles(self, changes: Changes, fall: float) -> tuple[Changes, Integers, Integers, Floats]:
        """See `edits.profiles`."""
        edges = changes.edges.copy()
        spans, falls = edits.profiles(
            self._pack, edges, changes.kinds, self._rules(changes.number), fall, self._room()
        )
        return Changes(edges, changes.kinds), spans[:, 0], spans[:, 1], falls

    @cached_property
    def _pack(self) -> edits.Pack:
        parts = [
            (
                one.weighted,
                one.weights.table.ravel(),
                one.weights.runs.ravel(),
                one.weights.times,
                one.ranks,
                tails.squares,
            )
            for one, tails in zip(self.regressions, self.tails, strict=True)
        ]
        bounds = [[0] * 7]
        for own, regression in zip(parts, self.regressions, strict=True):
            ends = [start + array.size for start, array in zip(bounds[-1], own, strict=False)]
            bounds.append([*ends, regression.weights.table.shape[1]])
        weighted, *others = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        return (
            read_only(weighted),
            *others,
            np.array(bounds),
            np.array(self._traits),
        )  # type: ignore[return-value]

    @cached_property
    def _traits(self) -> list[tuple[float, float, float, float]]:
        pairs = zip((one.weights for one in self.regressions), self.tails, strict=True)
        return [(one.diagonal, one.memory, one.innovation, tails.wildness) for one, tails in pairs]

    def _room(self) -> Floats:
        return np.empty(3 * (self.problem.n + 1))

    def _rules(self, segments: int) -> Floats:
        return self._terms(segments)[1]

    def _terms(self, segments: int) -> tuple[Limit, Floats]:
        if segments not in self._known:
            value, gap = self.penalty.single(max(segments, 1))
            limit = Limit(value / self.leniency, gap)
            prices = {LEVEL: 0.0, SLOPE: _BEND, BOTH: _BEND + _SECOND_KIND * limit.value}
            kinds = self.problem.kinds
            if kinds == BOTH and not all(one.weights.timed for one in self.regressions):
                kinds = LEVEL
            extras = [math.inf if kind & ~kinds else price for kind, price in prices.items()]
            pair = self._pair_price, self.penalty.pair.gap
            self._known[segments] = (
                limit,
                np.array([*limit, *pair, self.problem.min_size, *extras, *self.pinned.tolist()]),
            )
        return self._known[segments]

    def _edit(self, changes: Changes, settled: Changes | None, prunes: bool) -> Changes:
        edges, kinds, stale = changes.edges.copy(), changes.kinds.copy(), _unsettled(changes, settled)
        work = (self.problem.n + _SAMPLES_A_CHANGE * changes.number) * len(self.regressions)
        fewest = 1 if self.problem.long else _FEWEST_ROUNDS
        rounds = min(max(_SAMPLES_AT_ONCE // work, fewest), _MOST_ROUNDS)
        done, budget = not changes.number, _MOST_ROUNDS
        room = self._room()
        while not done and budget > 0:
            stop_if_cancelled()
            size, done = edits.edit(
                self._pack, edges, kinds, stale, self._rules(edges.size - 2), prunes, rounds, room
            )
            budget -= rounds * (size == edges.size)
            edges, kinds, stale = edges[:size], kinds[:size], stale[:size]
        return Changes(edges, kinds)

    def grow(self, changes: Changes) -> Changes:
        """As `run`, without trying slopes in place of whole flights of steps."""
        centers, widths = windows(
            self.regressions, changes, self.problem, self.limit(1), self._pair_price
        )
        settled, claiming = None, True
        for _ in range(_MOST_SPLITS):
            count_one()
            grown = changes
            if claiming and centers.size:
                claimed = choices.claim(changes.edges, centers, widths, self.problem.min_size)
                grown = changes.plus(centers[claimed], LEVEL)
                centers, widths = centers[~claimed], widths[~claimed]
            if splitting := grown is changes and (settled is not None or not changes.number):
                grown = self.with_trend(changes)
                places, kinds, worths = self.splits(grown)
                wanted = worths > self.limit(grown.number + 1).value
                if (grown := grown.plus(places[wanted], kinds[wanted])) is changes:
                    break
            earlier, changes = changes, self.polish(grown, settled)
            # What the tails rule out is proposed again and again, so only growth earns another round.
            grew = changes.number > _GROWTH * earlier.number or changes.sloped != earlier.sloped
            if splitting and not grew:
                break
            settled, claiming = changes, grew or settled is None
        return changes

    @property
    def _pair_price(self) -> float:
        return self.penalty.pair.value / self.leniency

    def with_trend(self, changes: Changes) -> Changes:
        if self.problem.sloped is not None:
            return changes
        price, saved = self.trend_price(changes)
        wanted = saved > price
        return changes if wanted == changes.sloped else changes.with_trend(wanted)

    def _better_parts(self, one: Changes, other: Changes) -> Changes:
        """Between the edges that the two share, the changes of whichever costs less there."""
        shared, totals = np.intersect1d(one.edges, other.edges), []
        for changes in (one, other):
            costs = np.zeros(self.problem.n)
            for regression in self.regressions:
                left = regression.residuals(regression.fit(changes))
                costs += regression.spread(left * regression.weights.apply(read_only(left)))
            costs[changes.edges[1:-1]] += self.appraised(changes)[0]
            totals.append(np.add.reduceat(costs, shared[:-1]))
        taken = np.append(totals[1] < totals[0], False)
        kept = ~taken[np.searchsorted(shared, one.edges, "right") - 1]
        added = taken[np.searchsorted(shared, other.edges, "right") - 1]
        return Changes(one.edges[kept], one.kinds[kept]).plus(other.edges[added], other.kinds[added])


def _unsettled(changes: Changes, settled: Changes | None) -> Integers:
    comparable = settled is not None and settled.sloped == changes.sloped
    return edits.unsettled(changes.edges, settled.edges if settled and comparable else changes.edges[:0])
