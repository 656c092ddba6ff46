"""The test of one series for an onset, and its null laws."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._core.sampling import Sampling
from ..._core.series import Series
from ..._core.types import Floats
from ..._design.request import BackgroundRequest
from ..._engine.backgrounds import adjust
from ..._engine.bootstrap import bootstrap
from ..._engine.options import Options
from ..._kernels.blocks import write_partial_sums
from ...calibration._bridge import Bridge, white_bridge
from ...calibration._law import NullLaw, from_maxima
from ...calibration._simulation import DRAWS, simulate
from ...noise._fits.plan import FitPlan
from .locator import Blocks, Location, default_block
from .long_run import fit_ar, fitted_bridges

_NORMAL_SCORES = np.linspace(-9.0, 40.0, 99)
# What simulation starts from: the formula's p-value, taken at its word.
_NOMINAL = NullLaw(_NORMAL_SCORES, _NORMAL_SCORES)
# With fewer blocks, the three lowest are no longer a quiet start.
_FEWEST_LONGER_BLOCKS = 12
# About a minute of work.
_MOST_SIMULATED = 10**5


class _Evidence(NamedTuple):
    blocks: Blocks
    bridge: Bridge

    @property
    def statistic(self) -> float:
        return 0.0 - self.blocks.depth / (self.bridge.sigma * math.sqrt(self.blocks.series.n))

    @property
    def log_pvalue(self) -> float:
        return self.bridge.log_pvalue(self.statistic)


@dataclass(frozen=True)
class OnsetTest:
    block: int | None
    lowest: int
    rho: float
    sigma: float | None
    gap: float | None
    request: BackgroundRequest
    options: Options
    # The share of the degrees of freedom that a background leaves.
    freedom: float = 1.0

    def __call__(self, series: Series) -> dict[str, Any]:
        series, background, size = adjust(series, self.request, FitPlan(), self.options.keep_scores)
        return replace(self, freedom=1.0 - size / series.n)._test(series) | {"background": background}

    def _test(self, series: Series) -> dict[str, Any]:
        options = self.options
        constant = series.spread == 0
        evidence = self._strongest(series)
        blocks, bridge = evidence
        pvalue, nominal_alpha = (1.0, options.alpha) if constant else self._calibrate(evidence)
        if constant:
            found = Location(None, 0, series.pivot, self.gap or math.nan, "the series is constant")
        else:
            blocks, found = self._locate(blocks, pvalue <= options.alpha)
        return {
            "detected": pvalue <= options.alpha,
            "index": None if found.index is None else series.position(found.index),
            "statistic": evidence.statistic,
            "pvalue": pvalue,
            "threshold": bridge.threshold(nominal_alpha / len(self._signs)),
            "scores": options.kept(series, self._scores(evidence)),
            "alpha": options.alpha,
            "calibration": "formula" if options.calibration == "auto" else options.calibration,
            "reason": found.reason,
            "baseline": found.baseline,
            "gap": found.gap,
            "sigma": self.sigma or (0.0 if constant else bridge.sigma),
            "alternative": "greater" if blocks.sign > 0 else "less",
            "block": blocks.width,
            "rough_baseline": blocks.in_units(blocks.quiet_level),
            "rough_index": None if constant else series.position(found.rough_index),
        }

    @property
    def _signs(self) -> tuple[float, ...]:
        return (self.options.sign,) if self.options.sign else (1.0, -1.0)

    def _width(self, n: int) -> int:
        width = self.block or default_block(n)
        needed = max(self.lowest, 2)
        if n // width < needed:
            raise ValueError(
                f"x must fill at least {needed} blocks with lowest={self.lowest}, but its {n} samples "
                f"fill {n // width} of {width}; pass a smaller block or lowest"
            )
        return width

    def _locate(self, blocks: Blocks, detected: bool) -> tuple[Blocks, Location]:
        """Where the default blocks are too noisy to show a gap, longer ones may."""
        found = blocks.locate(self.sigma or blocks.quiet_sigma, self.rho, self.gap)
        longer = blocks
        if (
            found.index is None
            and detected
            and self.block is None
            and self.options.calibration != "paper"
        ):
            while blocks.series.n // (2 * longer.width) >= max(_FEWEST_LONGER_BLOCKS, self.lowest):
                longer = Blocks(blocks.series, blocks.sign, 2 * longer.width, self.lowest)
                sigma = self.sigma or longer.quiet_sigma
                again = longer.locate(sigma, self.rho, None)
                # After several tries a gap just above zero could be chance.
                if again.gap > sigma / math.sqrt(longer.width):
                    return longer, again
        return blocks, found

    def _strongest(self, series: Series) -> _Evidence:
        sides = [Blocks(series, sign, self._width(series.n), self.lowest) for sign in self._signs]
        tried = [_Evidence(blocks, bridge) for blocks in sides for bridge in self._bridges(blocks)]
        return min(tried, key=lambda evidence: evidence.log_pvalue)

    def _bridges(self, blocks: Blocks) -> list[Bridge]:
        if self.options.calibration == "paper":
            return [Bridge(self.sigma or blocks.quiet_sigma)]
        if self.sigma is not None:
            return [white_bridge(self.sigma, blocks.series.n)]
        bridges = fitted_bridges(blocks)
        return [replace(one, sigma=one.sigma / math.sqrt(self.freedom)) for one in bridges]

    def _log_pvalue(self, evidence: _Evidence) -> float:
        return min(evidence.log_pvalue + math.log(len(self._signs)), 0.0)

    def _calibrate(self, evidence: _Evidence) -> tuple[float, float]:
        """The p-value, and what the formula's own is at the threshold."""
        log_pvalue = self._log_pvalue(evidence)
        alpha = self.options.alpha
        if self.options.calibration != "simulate":
            return math.exp(log_pvalue), alpha
        law = self._simulated_law(evidence.blocks.series)
        pvalue = law.pvalue(float(_normal_scores(log_pvalue))) if log_pvalue else 1.0
        return pvalue, max(float(special.ndtr(-law.threshold(alpha))), 1e-300)

    def _simulated_law(self, series: Series) -> NullLaw:
        """That of the normal score of the formula's p-value."""
        n = series.n
        rng = self.options.rng
        if n > _MOST_SIMULATED:
            raise ValueError(
                f'calibration="simulate" takes at most {_MOST_SIMULATED:,} samples, not {n:,}; '
                'use calibration="formula", which is accurate at this length'
            )
        if self.sigma is not None:
            return from_maxima(simulate(partial(self._white_scores, n), n, DRAWS, rng), _NOMINAL)
        unadjusted = replace(self, freedom=1.0)

        def refitted(drawn: Series) -> float:
            return float(_normal_scores(self._log_pvalue(unadjusted._strongest(drawn))))

        in_order = replace(series, sampling=Sampling(n))
        return bootstrap(refitted, in_order, fit_ar(series, 2), _NOMINAL, rng)

    def _white_scores(self, n: int, generator: np.random.Generator, count: int) -> Floats:
        """The paper's discrete bridge T° (section 3.2)."""
        draws = generator.standard_normal((count, n))
        sums = np.cumsum(draws - draws.mean(axis=1, keepdims=True), axis=1) / math.sqrt(n)
        statistics = sums.min(axis=1) if self.options.sign else -abs(sums).max(axis=1)
        bridge = white_bridge(1.0, n)
        sides = math.log(len(self._signs))
        return _normal_scores([bridge.log_pvalue(value) + sides for value in statistics.tolist()])

    def _scores(self, evidence: _Evidence) -> Floats:
        series = evidence.blocks.series
        scores = self.options.empty_scores(series, 1, series.n - 1)
        if scores.size:
            scale = evidence.blocks.sign / (evidence.bridge.sigma * math.sqrt(series.n))
            write_partial_sums(series.values, series.pivot, series.total / series.n, scale, scores)
        return scores


def _normal_scores(log_pvalues: float | list[float]) -> Floats:
    return -special.ndtri_exp(np.minimum(log_pvalues, -1e-16))
