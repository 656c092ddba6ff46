"""A straight line in time."""

from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from .terms import Term


def linear_trend(sampling: Sampling) -> Term:
    """It is zero at the first sample, so that is where a known baseline holds."""
    duration = sampling.spacing * (sampling.n - 1)

    def build() -> Floats:
        return sampling.times[None] / duration

    return Term(("trend", sampling.key), 1, build, "slope", duration, even_ramp=sampling.regular)
