"""The changes as they are reported: where each lies, and how surely."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Integers
from .state import State

# Places this far below the best z² are outside every interval.
FALL = 40.0
# The fall of z² at the ends of a 99% interval.
_SAME_PLACE = 10.6


@dataclass(frozen=True, eq=False)
class Profiles:
    """How far z² at each of `positions` falls below its best. Change i has the next ``counts[i]``."""

    positions: Integers
    falls: Floats
    counts: Integers

    def spans(self, fall: float) -> Integers:
        """The lowest and the highest position of each change that falls no further."""
        starts = self.counts.cumsum() - self.counts
        within = self.falls <= fall
        lows = np.minimum.reduceat(np.where(within, self.positions, self.positions.max()), starts)
        return np.column_stack([lows, np.maximum.reduceat(np.where(within, self.positions, 0), starts)])


class Findings(NamedTuple):
    """In rows. `kinds` are masks of `LEVEL` and `SLOPE`, and 0 for a change of variance."""

    places: Integers
    kinds: Integers
    pvalues: Floats
    profiles: Profiles

    @classmethod
    def evenly(cls, n: int, count: int, kind: int) -> "Findings":
        """Where nothing varies, each change could be anywhere between its neighbours."""
        edges = np.arange(count + 2) * n // (count + 1)
        ends = np.column_stack([edges[:-2] + 1, edges[2:] - 1]).ravel()
        profiles = Profiles(ends, np.zeros(ends.size), np.full(count, 2))
        return cls(edges[1:-1], np.full(count, kind), np.ones(count), profiles)

    def joined(self, other: "Findings", taken: np.ndarray) -> "Findings":
        """With those of the other's that are `taken`, in order."""
        places, kinds = np.append(self.places, other.places), np.append(self.kinds, other.kinds)
        pairs = zip(vars(self.profiles).values(), vars(other.profiles).values(), strict=True)
        both = Findings(
            places, kinds, np.append(self.pvalues, other.pvalues), Profiles(*map(np.concatenate, pairs))
        )
        return both.only(np.append(np.ones(self.places.size, bool), taken))

    def are_apart(self, places: Integers, margin: int) -> np.ndarray:
        """Whether each can be told from all of these other `places`, and is `margin` away from them."""
        if not self.places.size:
            return np.empty(0, bool)
        lows, highs = self.profiles.spans(_SAME_PLACE).T
        lows, highs = (
            np.minimum(lows, self.places - margin + 1),
            np.maximum(highs, self.places + margin - 1),
        )
        return places.searchsorted(lows) == places.searchsorted(highs, "right")

    def only(self, kept: np.ndarray) -> "Findings":
        """In order."""
        order, counts = np.flatnonzero(kept)[self.places[kept].argsort()], self.profiles.counts
        entries = np.arange(counts[order].sum()) + np.repeat(
            counts.cumsum()[order] - counts[order].cumsum(), counts[order]
        )
        profiles = Profiles(
            self.profiles.positions[entries], self.profiles.falls[entries], counts[order]
        )
        return Findings(self.places[order], self.kinds[order], self.pvalues[order], profiles)

    @classmethod
    def given(cls, places: Integers, kind: int) -> "Findings":
        """Their places are certain, and their p-values are yet to come."""
        profiles = Profiles(places, np.zeros(places.size), np.ones(places.size, np.int64))
        return cls(places, np.full(places.size, kind), np.ones(places.size), profiles)


def located(state: State, pvalues: Floats) -> tuple[State, Findings]:
    """With each change at the median of its likelihood, which errs by less than the peak does."""
    if not state.changes.number:
        return state, Findings.evenly(0, 0, 0)
    changes, firsts, counts, falls = state.search.profiles(state.changes, FALL)
    positions = np.arange(falls.size) + np.repeat(firsts + counts - counts.cumsum(), counts)
    findings = Findings(
        changes.edges[1:-1], changes.kinds[1:-1], pvalues, Profiles(positions, falls, counts)
    )
    return state.at(changes), findings
