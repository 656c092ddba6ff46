"""What a search found in k series, and what that is worth. One series is k = 1, and has scalars."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._core.once import cached_property
from .._core.types import Integers
from .._design.change import Change
from .._design.shapes.shape import Found, Shape
from ..calibration._law import Law
from . import cautions
from .drift import SlowNoise
from .outcome import Verdict
from .residuals import Sketch


class Drift(NamedTuple):
    """The `share` of the evidence that is left if the noise may drift, and whether that is `allowed`.

    A drift is `needed` if it pays Schwarz's price with the change in place, and `visible` well before.
    """

    share: Any = 1.0
    allowed: Any = False
    needed: Any = False
    visible: Any = False


NO_DRIFT = Drift()


@dataclass(frozen=True, eq=False)
class Trial(ABC):
    """The `evidence` is the z-score of the tested change, on the scale of known noise.

    The dearer checks look at a `sketch` of the series that are `examined`. The others are plain.
    """

    shape: Shape
    found: Found
    scores: Any
    law: Law
    evidence: Any
    drift: Drift = NO_DRIFT

    @cached_property
    def verdict(self) -> Verdict:
        return self.verdict_if(self.drift.allowed)

    def verdict_if(self, drifts: Any) -> Verdict:
        evidence = self.evidence * np.where(drifts, self.drift.share, 1.0)[()]
        return Verdict.of(self.shape, self.law, self.found, evidence)

    def with_drift(self, policy: bool | None) -> Self:
        """For the default noise. Without a `policy`, a drift is allowed for where it is needed."""
        if not np.any(self.examined):
            return self
        change, ratio, wald, evidence, threshold = self._fits
        slow = self.slow
        largest = slow.largest_z(self.shape.lengthened(slow.sketch.n), change, ratio, wald, threshold)
        shares = np.minimum(largest / np.maximum(abs(evidence), 1e-300), 1.0)
        needed = self.each(slow.is_needed, False)
        drift = Drift(
            self.each(shares, 1.0),
            needed if policy is None else policy,
            needed,
            self.each(slow.is_visible, False),
        )
        return self.but(drift=drift)

    def but(self, **changes: Any) -> Self:
        """With another `drift`, or for other rows. What was worked out so far is kept."""
        other = replace(self, **changes)
        stale = {*changes, "verdict"} if "drift" in changes else changes
        vars(other).update({name: value for name, value in vars(self).items() if name not in stale})
        return other

    @cached_property
    def slow(self) -> SlowNoise:
        return SlowNoise(self.sketch, self.orders)

    def misfits(self) -> dict[str, Any]:
        """For each caution about the mean, the series that earn it."""
        if not np.any(self.examined):
            return {}
        flags = cautions.misfits(self.sketch, self.orders, self.may_cycle)
        return {text: self.each(earned, False) for text, earned in flags.items()}

    @abstractmethod
    def each(self, values: np.ndarray, default: Any) -> Any:
        """From one for each examined series."""

    @property
    @abstractmethod
    def examined(self) -> Any: ...

    @property
    @abstractmethod
    def sketch(self) -> Sketch: ...

    @property
    @abstractmethod
    def orders(self) -> Integers:
        """The highest order of an AR fit to each row of the sketch."""

    @property
    @abstractmethod
    def may_cycle(self) -> np.ndarray:
        """For each row of the sketch. A cycle raises the order of a fit, or outgrows a known model."""

    @property
    @abstractmethod
    def gaussian(self) -> Any:
        """Whether the innovations look so. The change is in place, or a clean step would not."""

    @property
    @abstractmethod
    def thinness(self) -> Any:
        """The number of samples on the smaller side of the change."""

    @abstractmethod
    def least_pvalue(self) -> Any:
        """What heavy tails leave of the p-value, in noise that looks `gaussian`."""

    @property
    def _fits(self) -> tuple[Change, Any, Any, Any, Any]:
        """Of the examined: the change, its likelihood ratio, z-score and evidence, and the threshold."""
        raise NotImplementedError
