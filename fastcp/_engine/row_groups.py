"""Sorting rows with a few gaps into groups that can be tested together, and joining their results."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.pieces import as_kernel_input
from .._core.time.sampling import FEW_MISSING, Sampling
from .._core.types import Floats, Integers


@dataclass(frozen=True)
class Group:
    """The rows with these `numbers`, on their grid from slot `firsts` on, with no NaN at either end."""

    rows: Floats
    numbers: Integers
    firsts: Integers
    gappy: bool
    sampling: Sampling

    def position(self, index: Any) -> Integers:
        """The original position of an `index` in each row."""
        slots = self.sampling.slots
        return index + self.firsts if slots is None else np.searchsorted(slots, index + self.firsts)

    def in_place(self, scores: Floats | None) -> Floats | None:
        if scores is None:
            return None
        if scores.shape[1] < self.sampling.span:
            whole = np.full((len(scores), self.sampling.span), np.nan)
            np.put_along_axis(whole, self.firsts[:, None] + np.arange(scores.shape[1]), scores, axis=1)
            scores = whole
        return scores if self.sampling.slots is None else scores[:, self.sampling.slots]


def groups(rows: Floats, sampling: Sampling, omit: bool) -> Iterator[Group]:
    """A row that lacks too much, or may not lack anything, is in none."""
    allowed = omit or ~np.isnan(rows).any(axis=1)
    if sampling.slots is not None:
        given, rows = rows, np.full((len(rows), sampling.span), np.nan)
        rows[:, sampling.slots] = given
    present = ~np.isnan(rows)
    firsts = present.argmax(axis=1)
    spans = sampling.span - present[:, ::-1].argmax(axis=1) - firsts
    lacking = spans - present.sum(axis=1)
    kinds = np.where(allowed & (lacking <= FEW_MISSING * spans), np.where(lacking, -spans, spans), 0)
    for kind in np.unique(kinds[kinds != 0]).tolist():
        numbers = np.flatnonzero(kinds == kind)
        own = np.lib.stride_tricks.sliding_window_view(rows, abs(kind), axis=1)[numbers, firsts[numbers]]
        yield Group(as_kernel_input(own), numbers, firsts[numbers], kind < 0, sampling)


class Columns:
    """A result's fields for `count` rows. One that is no array is the same in every group."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.joined: dict[str, Any] = {}

    def add(self, numbers: Integers, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            if not (isinstance(value, np.ndarray) and value.ndim):
                self.joined[name] = value
                continue
            if name not in self.joined:
                self.joined[name] = np.zeros((self._count, *value.shape[1:]), value.dtype)
            self.joined[name][numbers] = value
