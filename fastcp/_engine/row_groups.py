"""Sorting rows with a few gaps into groups that can be tested together, and joining their results."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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

    def __getitem__(self, chosen: Integers) -> "Group":
        """Without the rows' values."""
        return replace(
            self, rows=self.rows[:0], numbers=self.numbers[chosen], firsts=self.firsts[chosen]
        )

    def in_place(self, scores: Floats) -> Floats:
        if scores.shape[1] < self.sampling.span:
            whole = np.full((len(scores), self.sampling.span), np.nan)
            np.put_along_axis(whole, self.firsts[:, None] + np.arange(scores.shape[1]), scores, axis=1)
            scores = whole
        return scores if self.sampling.slots is None else scores[:, self.sampling.slots]


def groups(rows: Floats, sampling: Sampling, omit: bool) -> Iterator[Group]:
    """A row that lacks too much, or may not lack anything, is in none."""
    if sampling.regular and not (omit and np.isnan(rows.min())):
        yield Group(rows, np.arange(len(rows)), np.zeros(len(rows), np.int64), False, sampling)
        return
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
    """A result's fields for the rows that are `done`. One that is no array is the same for all."""

    def __init__(self, count: int) -> None:
        self.done = np.zeros(count, bool)
        self.joined: dict[str, Any] = {}

    @classmethod
    def of(cls, fields: dict[str, Any], done: np.ndarray) -> "Columns":
        columns = cls(done.size)
        columns.joined, columns.done = fields, done
        return columns

    def add(self, numbers: Integers, fields: dict[str, Any], done: np.ndarray) -> None:
        """For the rows of these `numbers`, of which some are `done`."""
        count = self.done.size
        self.done[numbers] = done
        fields["route"] = np.full(numbers.size, fields["route"], object)
        for name, value in fields.items():
            if not (isinstance(value, np.ndarray) and value.ndim) or numbers.size == count:
                self.joined[name] = value
                continue
            if name not in self.joined:
                self.joined[name] = np.zeros((count, *value.shape[1:]), value.dtype)
            self.joined[name][numbers] = value

    def row(self, number: int) -> dict[str, Any]:
        """As the fields of one series."""
        fields = dict(self.joined)
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                fields[name] = value.item(number) if value.ndim == 1 else value[number]
        return fields
