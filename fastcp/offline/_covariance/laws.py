"""When the null law of a test of covariance is simulated, and how."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..._core.cache import cached
from ..._core.series import Series
from ..._core.types import Floats
from ..._design.shapes.steps import candidates
from ..._engine.bootstrap import bootstrap
from ..._engine.options import Options
from ...calibration._law import NullLaw, from_maxima
from ...calibration._maxima import repeated, with_exponential_tail
from ...calibration._simulation import DRAWS, seed_key, simulate_noise
from ...noise import NoiseModel
from ...noise._fits.plan import FitPlan
from ...noise._process import Process
from .hypotheses import Hypotheses
from .likelihood_ratios import break_scores, scale_scores

# "auto" simulates known noise up to the first length, and up to the second where that matters most:
# for two given models that both take O(n), and for noise that wanders off for much of the series.
_LONGEST_SIMULATED, _LONGEST_SIMULATED_IF_NEEDED = 500, 4000
# About a second of work, and enough draws for a standard error of 0.003 at 5%.
_SIMULATED_SAMPLES, _FEWEST_DRAWS = 2 * 10**7, 5000


@dataclass(frozen=True)
class Laws:
    hypotheses: Hypotheses
    options: Options

    def calibration(self, process: Process) -> str:
        if self.options.calibration != "auto":
            return self.options.calibration
        if isinstance(self.hypotheses.noise, FitPlan):
            return "formula"
        simulated = self.hypotheses.same_model or process.sampling.n <= self._longest_simulated(process)
        return "simulate" if simulated else "formula"

    def _longest_simulated(self, process: Process) -> int:
        if not process.recursive:
            return _LONGEST_SIMULATED
        if isinstance(self.hypotheses.after, NoiseModel):
            needed = replace(process, model=self.hypotheses.after).recursive
        else:
            needed = self.hypotheses.splits(process).is_persistent(process)
        return _LONGEST_SIMULATED_IF_NEEDED if needed else _LONGEST_SIMULATED

    def of_scores(self, process: Process) -> NullLaw:
        n = process.sampling.n
        first, last = candidates(n, self.hypotheses.trim)
        short = min(self._longest_simulated(process), 2 * _LONGEST_SIMULATED)
        if (
            self.hypotheses.same_model
            and self.options.calibration == "auto"
            and last - first > 2 * short
        ):
            # Each score sees only the samples around it, so a long series is many short ones.
            piece = replace(self.hypotheses, trim=0.05, baseline=0.0)
            low, high = candidates(short, piece.trim)
            middle = process.sampling.between((n - short) // 2, (n + short) // 2)
            law = Laws(piece, self.options).of_scores(replace(process, sampling=middle))
            return repeated(law, (last - first + 1) / (high - low + 1))

        def maxima(rows: Floats) -> Floats:
            null = self.hypotheses.whiten(process, rows)
            if isinstance(self.hypotheses.after, NoiseModel):
                scores = break_scores(null, replace(process, model=self.hypotheses.after))
            else:
                scores = scale_scores(process, null.deviations)[0]
            return scores[:, first : last + 1].max(axis=1)

        return self._simulated(process, maxima, with_exponential_tail)

    def of_evidence(self, series: Series, process: Process) -> NullLaw:
        def evidence(rows: Floats, under: Process = process) -> Floats:
            null = self.hypotheses.whiten(under, rows)
            return self.hypotheses.splits(under).evidence(null.errors, null.deviations)[0]

        plan = self.hypotheses.noise
        tail = self.hypotheses.splits(process).formula()
        if isinstance(plan, NoiseModel):
            return self._simulated(process, evidence, lambda values: from_maxima(values, tail))

        def refitted(drawn: Series) -> float:
            model = plan.family(drawn, self.hypotheses.level.centred()).fit(None).model
            return float(evidence(drawn.values[None].copy(), replace(process, model=model))[0])

        return bootstrap(refitted, series, process.model, tail, self.options.rng)

    def _simulated(
        self, process: Process, maxima: Callable[[Floats], Floats], to_law: Callable[[Floats], NullLaw]
    ) -> NullLaw:
        draws = min(max(_SIMULATED_SAMPLES // process.sampling.n, _FEWEST_DRAWS), DRAWS)

        def build() -> NullLaw:
            return to_law(simulate_noise(maxima, process, draws, self.options.rng))

        if (seed := seed_key(self.options.rng)) is None:
            return build()
        asked = self.hypotheses
        key = "covariance_change", process.key, asked.after, asked.level.free, asked.trim, seed
        return cached(key, build, process.key_bytes)
