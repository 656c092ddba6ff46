"""What `segment` was asked."""

from dataclasses import dataclass

from ..._kernels.partition.piecewise import SLOPE
from ...noise import NoiseModel
from ...noise._fits.plan import FEWEST_SAMPLES, FitPlan
from .changes import Changes

# Past this length a search under known noise takes no detours.
LONG = 20_000


@dataclass(frozen=True)
class Problem:
    """For `n` rows. `kinds` is a mask of `LEVEL` and `SLOPE`, and `count` the number of changes.

    `sloped`, `robust`, `drift` and `count` are None if the data are to decide, and `at` if they are to
    say where the changes are.
    """

    n: int
    noise: NoiseModel | FitPlan
    alpha: float
    count: int | None
    min_size: int
    kinds: int
    sloped: bool | None
    robust: bool | None
    drift: bool | None
    at: tuple[int, ...] | None = None

    @property
    def fitted(self) -> bool:
        return isinstance(self.noise, FitPlan)

    @property
    def searches(self) -> bool:
        """Whether the exact scores must look for changes that a selection would not have."""
        chooses = isinstance(self.noise, FitPlan) and self.noise.chooses
        return not chooses or self.kinds == SLOPE or self.count is not None or self.at is not None

    @property
    def long(self) -> bool:
        return self.n > LONG

    @property
    def checks_tails(self) -> bool:
        return self.fitted if self.robust is None else self.robust

    @property
    def sets_spikes_aside(self) -> bool:
        return self.min_size > 1 and self.n >= FEWEST_SAMPLES

    @property
    def start(self) -> Changes:
        return Changes.none(self.n, bool(self.sloped))
