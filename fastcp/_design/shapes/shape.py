"""What the engine asks of a family of changes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._core.series import Series
from ..._core.types import Floats, Integers
from ...precision._base import QuadraticForm
from ..background.model import Background
from ..change import Change
from .stream import NO_SCORES


class Candidate(NamedTuple):
    """A change, its signed z-score, and the standard error of its size. For rows, each is an array."""

    change: Change
    z: Any
    size_se: Any

    @property
    def size(self) -> Any:
        return self.z * self.size_se


class Found(NamedTuple):
    """The p-value is that of `tested`, the family's best. `best` is that, or a better place near it."""

    best: Candidate
    tested: Candidate


class Line(NamedTuple):
    """Candidates `first` to `last`, in 2^k stretches within which they are much alike.

    `place` maps a share of the way along them to a position. `decorrelation` gives one minus the
    correlation of pairs of candidates, and is averaged over `probes` pairs in each stretch.
    """

    first: int
    last: int
    stretches: int
    place: Callable[[Floats], Floats]
    decorrelation: Callable[[Integers, Integers], Floats]
    probes: int


class Scales(NamedTuple):
    """Windows of several `widths` under `form`, as `Windows` describes them.

    A background makes the windows of each width as rough as if there were `roughening` times as many.
    """

    form: QuadraticForm
    widths: Integers
    penalties: Floats
    weight: tuple[float, float]
    disjoint: bool
    roughening: Floats


class RowBests(NamedTuple):
    """What is `found` in each row. A row that is not `done` must be tested alone."""

    done: np.ndarray
    found: Found
    # Rows that have a better change than the tested one, which matters if they raise an alarm.
    unrefined: Any = False


class RowFits(NamedTuple):
    """AR fits to each row: the predictors with and without its change, and what compares the two.

    `tested` is the z-score of the tested candidate, under the fit that gives `wald`.
    """

    bests: RowBests
    predictors: Floats
    orders: Integers
    variances: Floats
    null_predictors: Floats
    wald: Floats
    score: Floats
    ratio: Floats
    tested: Floats


class Scan(ABC):
    """A shape's scores for one series, under one model of its noise."""

    @property
    def skims(self) -> bool:
        """Whether `find` is far quicker when it has no scores to write."""
        return False

    @abstractmethod
    def find(self, scores: Floats = NO_SCORES) -> Found:
        """Also writes the candidates' z-scores to `scores`, unless that is empty."""

    @abstractmethod
    def at(self, change: Change) -> Candidate: ...

    def fill(self, change: Change, scores: Floats) -> None:
        """Write the scores among which `change` has its place."""
        self.find(scores)


@dataclass(frozen=True, kw_only=True)
class Shape(ABC):
    """A family of tests among `n` samples: for each change v, ``vᵀPx / sqrt(vᵀPv)``.

    P is Σ⁻¹ with the `background` projected out. If the scores are `unweighted`, they are plain
    contrasts of x over their exact deviation. `sign` is 1 for a rise, -1 for a fall and 0 for either.
    The best candidate has the greatest merit: its statistic, less its penalty.
    """

    n: int
    background: Background = field(default=Background(), compare=False)
    sign: float = 0.0
    unweighted: bool = False

    # Whether AR noise of any order gives much the same null law as an AR(1) of the same memory.
    follows_lattice: ClassVar[bool] = False
    # Whether it has `fit_rows_with_gaps`.
    fits_gaps: ClassVar[bool] = False
    # The 5% threshold in white noise, if that is much the same at any length.
    white_threshold: ClassVar[float] = math.inf
    # The number of places that a search chooses for one change.
    edges: ClassVar[int] = 1

    @property
    def key(self) -> Hashable:
        """Equal for shapes that have the same null law."""
        own = (getattr(self, entry.name) for entry in fields(self) if entry.compare)
        return type(self), self.background.key, *own

    @property
    @abstractmethod
    def scored(self) -> tuple[int, int]:
        """The first and the last entry of `scores` that a scan fills."""

    @abstractmethod
    def scan(self, series: Series, form: QuadraticForm) -> Scan:
        """`form` gives the contrasts' variances, and has the background's terms projected out."""

    @abstractmethod
    def geometry(self, form: QuadraticForm) -> Line | Scales:
        """How the scores are correlated, for the formula of their null law."""

    @abstractmethod
    def row_merits(self, form: QuadraticForm) -> Callable[[Floats], Floats]:
        """A function that gives the greatest merit of each row of pure noise, for simulations."""

    def statistic(self, z: Any) -> Any:
        """A z-score on the scale where larger is more significant."""
        return self.sign * z if self.sign else abs(z)

    def penalty(self, change: Change) -> Any:
        """What a candidate of the family gives up for being one of many like it."""
        return 0.0

    def merit(self, candidate: Candidate) -> float:
        return self.statistic(candidate.z) - self.penalty(candidate.change)

    def reported(self, found: Found) -> Candidate:
        """Whose z-score is the result's statistic."""
        return found.best

    def extent(self, change: Change) -> Any:
        """The number of samples over which an edge of a change like this one may move."""
        return self.n

    def lengthened(self, n: int) -> "Shape":
        """The family among `n` samples, if its null law in a few gaps is that of the full grid."""
        return self

    def untrimmed(self) -> "Shape":
        """This shape, with any changes that it only reports as candidates too."""
        return self

    def handicapped(self, handicap: Callable[[Change], float]) -> "Shape":
        """This shape, with a scan that takes so much off the merit of changes like a given one."""
        return self

    def log_prior(self, change: Change) -> float:
        """Up to a constant, for choosing between changes that each have their own fit of the noise."""
        return 0.0

    def level_weight(self, form: QuadraticForm) -> tuple[float, float]:
        """How much of the constant a change v holds, as coefficients of ``vᵀM1`` and ``vᵀ1``."""
        if not self.background.free or not form.ones:  # known, or already projected out
            return 0.0, 0.0
        return (0.0, 1.0 / self.n) if self.unweighted else (1.0 / form.ones, 0.0)

    def size_se(self, change: Change, norm: Any) -> Any:
        """The standard error of the size of a change whose contrast has the variance `norm`."""
        if self.unweighted:
            return np.sqrt(norm) / self.background.white_norm(change, self.n)
        return norm**-0.5

    # Fast paths for a batch, which a shape may offer.

    def scans_rows(self, form: QuadraticForm, keep_scores: bool) -> bool:
        return False

    def scan_rows(self, rows: Floats, form: QuadraticForm, scores: Floats) -> RowBests:
        raise NotImplementedError

    def fits_rows(self, highest_order: int) -> bool:
        return False

    def fit_rows(self, rows: Floats, orders: tuple[int, int], scores: Floats) -> RowFits:
        """The engine's search, for AR noise of the lowest to the highest of `orders`."""
        raise NotImplementedError

    def fit_rows_with_gaps(
        self, rows: Floats, start: Floats, highests: Integers, scores: Floats
    ) -> RowFits:
        """As `fit_rows`, where NaN is a gap. The last arguments are those of `row_starts`."""
        raise NotImplementedError
