"""What the engine finds, for a detector to put into its own words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._design.shape import Candidate
from ..calibration._law import Law
from .backgrounds import NO_BACKGROUND, FittedBackground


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

    @property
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


def inflation(reported: Any, evidence: Any) -> Any:
    agree = np.sign(reported) * np.sign(evidence) > 0
    return np.where(agree, reported, 1.0) / np.where(agree, evidence, 1.0)
