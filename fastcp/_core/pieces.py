"""A long series that is read a piece at a time: from memory, from a memmap, or on a Dask cluster."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._kernels.runtime.jit import read_only
from . import work
from .types import Floats

PIECE = 2**18
# No piece is shorter, so the filters that stream reach at most into the next one.
SHORTEST_PIECE = 1024
# Half a GiB, of which a test may need about eight copies.
LONGEST_HELD = 2**26
# Gives new values for a stretch of a series, which begins at the given sample.
Transform = Callable[[Floats, int], Floats]


class Piece(NamedTuple):
    """Samples `start` to ``stop - 1``, within `values`, which begin at sample `offset`."""

    values: Floats
    offset: int
    start: int
    stop: int

    @property
    def own(self) -> Floats:
        return self.values[self.start - self.offset : self.stop - self.offset]


class Span(NamedTuple):
    """A `Piece` that owns `start` to ``stop - 1``, and sees `halo` more samples on each side."""

    start: int
    stop: int
    halo: int = 0

    @property
    def seen(self) -> slice:
        return slice(max(self.start - self.halo, 0), self.stop + self.halo)

    def piece(self, numbers: np.ndarray) -> Piece:
        return Piece(as_kernel_input(numbers), self.seen.start, self.start, self.stop)


class Task(NamedTuple):
    """A call of `function` with the piece of each span, on behalf of samples `start` to ``stop - 1``."""

    function: Callable[..., Any]
    spans: tuple[Span, ...]
    start: int
    stop: int


def is_dask(data: Any) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(data, module.Array)


def as_kernel_input(numbers: np.ndarray) -> Floats:
    if type(numbers) is np.ndarray and numbers.dtype == np.float64 and numbers.flags.carray:
        return read_only(numbers)  # `require` is slow to find that out
    return read_only(np.require(numbers, np.float64, ["C", "A", "E"]))


class Pieces:
    """A one-dimensional array of any real type and layout, which is never converted as a whole."""

    def __init__(self, array: Any) -> None:
        self._array, self.size = array, int(array.shape[0])
        self.cuts = [0]
        for cut in self._natural_cuts():
            if self.cuts[-1] + SHORTEST_PIECE <= cut <= self.size - SHORTEST_PIECE:
                self.cuts.append(cut)
        self.cuts.append(self.size)

    def _natural_cuts(self) -> Sequence[int]:
        return range(PIECE, self.size, PIECE)

    def whole(self) -> Floats:
        return as_kernel_input(self._array)

    def nearby(self) -> "Pieces":
        """These samples in this process, if they are of a size to be held."""
        return self

    @property
    def at_hand(self) -> bool:
        """Whether `whole` can be had."""
        return True

    def windows(self, *spans: tuple[int, int]) -> list[Floats]:
        """A few short stretches of samples."""
        return [as_kernel_input(self._array[start:stop]) for start, stop in spans]

    def head(self, n: int) -> "Pieces":
        return type(self)(self._array[:n])

    def empty(self) -> Any:
        """Room for one number for each sample, which `run` can fill."""
        return np.empty(self.size)

    def map(self, function: Callable[[Piece], Any], halo: int = 0) -> list[Any]:
        return self.run([Task(function, (Span(a, b, halo),), a, b) for a, b in pairwise(self.cuts)])

    def run(self, tasks: list[Task], out: Any = None) -> list[Any]:
        """With `out`, each function also takes its stretch of that to write to, which may be empty."""

        def call(task: Task) -> Any:
            pieces = [span.piece(self._array[span.seen]) for span in task.spans]
            return task.function(*pieces, *([] if out is None else [out[task.start : task.stop]]))

        if len(tasks) == 1:
            return [call(tasks[0])]
        return work.spread(call, tasks, "samples", lambda task: task.stop - task.start)


class MappedPieces(Pieces):
    """Other pieces under a transform, which is applied to each as it is read."""

    def __init__(self, source: Pieces, transform: Transform) -> None:
        self._source = source
        self._transform = transform
        self.size = source.size
        self.cuts = source.cuts

    @property
    def at_hand(self) -> bool:
        return self._source.at_hand

    def whole(self) -> Floats:
        return read_only(self._transform(self._source.whole(), 0))

    def windows(self, *spans: tuple[int, int]) -> list[Floats]:
        found = zip(self._source.windows(*spans), spans, strict=True)
        return [read_only(self._transform(values, start)) for values, (start, _) in found]

    def head(self, n: int) -> Pieces:
        return MappedPieces(self._source.head(n), self._transform)

    def empty(self) -> Any:
        return self._source.empty()

    def run(self, tasks: list[Task], out: Any = None) -> list[Any]:
        mapped = [t._replace(function=partial(_on_mapped, self._transform, t.function)) for t in tasks]
        return self._source.run(mapped, out)


def _on_mapped(transform: Transform, function: Callable[..., Any], *given: Any) -> Any:
    def mapped(piece: Piece) -> Piece:
        return piece._replace(values=read_only(transform(piece.values, piece.offset)))

    return function(*(mapped(item) if isinstance(item, Piece) else item for item in given))
