"""What a test of covariance sets against what, and the sums that follow from that alone."""

from dataclasses import dataclass

from ..._core.types import Floats
from ..._design.background.model import Background
from ..._design.shapes.steps import candidates
from ...noise import NoiseModel
from ...noise._fits.plan import FitPlan
from ...noise._process import Process
from .likelihood_ratios import Whitened, whiten
from .splits import Splits

# More lags than this cost more power than they find. Two see the main change of any smooth spectrum.
_MOST_LAGS, _LAGS_UNLESS_AR = 8, 2


@dataclass(frozen=True)
class Hypotheses:
    """`noise` throughout, or a break to `after`, which is None for a change of scale."""

    noise: NoiseModel | FitPlan
    after: NoiseModel | FitPlan | None
    baseline: float | None
    trim: float

    @property
    def level(self) -> Background:
        return Background(self.baseline)

    @property
    def same_model(self) -> bool:
        return isinstance(self.noise, NoiseModel) and self.noise == self.after

    @property
    def nothing_to_fit(self) -> bool:
        return not isinstance(self.noise, FitPlan) and not isinstance(self.after, FitPlan)

    def whiten(self, process: Process, rows: Floats) -> Whitened:
        return whiten(process, rows, free_level=self.baseline is None)

    def splits(self, process: Process) -> Splits:
        order = _LAGS_UNLESS_AR if process.predictor is None else process.predictor.size - 1
        return self.splits_at_order(process.sampling.n, order)

    def splits_at_order(self, n: int, order: int) -> Splits:
        lags = 0 if self.after is None else max(min(order, _MOST_LAGS, n // 10), 1)
        return Splits.among(n, *candidates(n, self.trim), lags, isinstance(self.noise, NoiseModel))
