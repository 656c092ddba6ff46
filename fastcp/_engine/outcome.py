"""What the engine finds, for a detector to put into its own words."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.once import cached_property
from .._design.shapes.shape import Candidate, Found, Shape
from ..calibration._law import Law
from .backgrounds import NO_BACKGROUND, FittedBackground
from .marginal.ranks import GAUSSIAN

# Stands in for no evidence at all, so that the threshold stays finite and above the statistic.
_NEXT_TO_NOTHING = 1e-3


@dataclass(frozen=True)
class Verdict:
    """The `merit` of a test is held against `law`. For rows, each of these has an entry for each.

    Fitting the noise and refining the change raise the reported statistic by `inflation`, and so the
    bar that it is held to.
    """

    law: Law
    merit: Any
    penalty: Any = 0.0
    inflation: Any = 1.0

    @classmethod
    def of(cls, shape: Shape, law: Law, found: Found, evidence: Any) -> "Verdict":
        """`evidence` is the z-score that the tested candidate is worth."""
        reported, worth = shape.statistic(shape.reported(found).z), shape.statistic(evidence)
        penalty = shape.penalty(found.tested.change)
        worth = np.where((worth == 0) & (reported > 0), _NEXT_TO_NOTHING, worth)
        agree = np.sign(reported) * np.sign(worth) > 0
        inflation = np.where(agree, reported, 1.0) / np.where(agree, worth, 1.0)
        return cls(law, worth - penalty, penalty, inflation if inflation.ndim else float(inflation))

    def at_least(self, pvalue: Any) -> "Verdict":
        """With the evidence lowered to where it has this p-value, if its own is smaller."""
        kept = self.pvalue >= pvalue
        if np.all(kept):
            return self
        merit = np.where(kept, self.merit, self.law.threshold(pvalue))[()]
        lowered = np.where(kept, 1.0, self.merit + self.penalty) / np.where(
            kept, 1.0, merit + self.penalty
        )
        return replace(
            self, merit=merit, inflation=self.inflation * (lowered if lowered.ndim else float(lowered))
        )

    @cached_property
    def pvalue(self) -> Any:
        return self.law.pvalue(self.merit)

    def threshold(self, alpha: float) -> Any:
        return (self.law.threshold(alpha) + self.penalty) * self.inflation


@dataclass(frozen=True)
class Outcome:
    """`best` counts the samples that exist. It has a size of 0 in a series that is `constant`."""

    best: Candidate
    statistic: Any
    verdict: Verdict
    scores: Any
    noise: Any
    calibration: str
    constant: bool = False
    background: FittedBackground = NO_BACKGROUND
    route: str = GAUSSIAN
    cautions: Any = ()
