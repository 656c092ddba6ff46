"""The changes as they are reported: where each lies, how surely, and whether it is large enough."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Integers
from ..._engine.options import MinShift
from ..._kernels.partition.choices import apart
from .state import State

# Places this far below the best z² are outside every interval.
FALL = 40.0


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
        kept = np.append(np.ones(self.places.size, bool), taken)
        places, kinds, pvalues = map(np.concatenate, zip(self[:3], other[:3], strict=True))
        order = np.flatnonzero(kept)[places[kept].argsort()]
        counts = np.append(self.profiles.counts, other.profiles.counts)
        entries = np.arange(counts[order].sum()) + np.repeat(
            counts.cumsum()[order] - counts[order].cumsum(), counts[order]
        )
        positions = np.append(self.profiles.positions, other.profiles.positions)[entries]
        falls = np.append(self.profiles.falls, other.profiles.falls)[entries]
        return Findings(
            places[order], kinds[order], pvalues[order], Profiles(positions, falls, counts[order])
        )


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


def worth_knowing(state: State, pvalues: Floats, least: MinShift) -> tuple[State, Floats]:
    """Without the changes that move no channel's level by that much, the smallest first.

    A bend moves it by as much as it adds over the shorter of its two segments.
    """
    while least.size and state.changes.number:
        shares = np.zeros(state.changes.number)
        for channel, regression in zip(state.channels, state.regressions, strict=True):
            lines = regression.fit(state.changes)
            sizes = np.maximum(
                abs(lines.jumps), abs(lines.bends) * np.minimum(lines.lengths[1:], lines.lengths[:-1])
            )
            before = lines.solution[0:-4:4] + lines.solution[2:-4:4] * lines.lengths[:-1]
            bar = least.size * (abs(channel.centre + channel.unit * before) if least.relative else 1.0)
            shares = np.maximum(shares, channel.unit * sizes / np.maximum(bar, 1e-200))
        if not (small := apart(1.0 - 1e-9 - shares, 1)).size:
            break
        state, pvalues = state.at(state.changes.without(small)), np.delete(pvalues, small)
    return state, pvalues
