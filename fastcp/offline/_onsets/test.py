"""The test of one series for an onset, and its null laws."""

import math
from collections.abc import Iterator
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
from ..._engine.ranks import GAUSSIAN, RANKS, ranks
from ..._engine.robust import looks_gaussian, stand_in_for
from ..._kernels.blocks import write_partial_sums
from ...calibration._bridge import Bridge, white_bridge
from ...calibration._law import NullLaw, from_maxima
from ...calibration._simulation import DRAWS, simulate
from ...noise._fits.plan import FitPlan
from .locator import Blocks, Location, default_block
from .long_run import fit_ar, fitted_bridges
from .survey import Survey, without_outliers

_NORMAL_SCORES = np.linspace(-9.0, 40.0, 99)
# What simulation starts from: the formula's p-value, taken at its word.
_NOMINAL = NullLaw(_NORMAL_SCORES, _NORMAL_SCORES)
# With fewer blocks, the three lowest are no longer a quiet start.
_FEWEST_LONGER_BLOCKS = 12
# A rise with this p-value needs no help from ranks, which would cap it.
_PLAIN = 0.05
# About a minute of work.
_MOST_SIMULATED = 10**5


class _Evidence(NamedTuple):
    blocks: Blocks
    bridge: Bridge
    survey: Survey | None = None
    # The law from the whole series, if it had no slow noise.
    plain: Bridge | None = None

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

    def _test(self, data: Series) -> dict[str, Any]:
        options = self.options
        constant = data.spread == 0
        evidence = self._strongest(data)
        series, route = self._stand_in(evidence)
        tester = self if series is data else replace(self, sigma=None)  # it is not that of the ranks
        if series is not data:
            evidence = tester._strongest(series)
        blocks, bridge, survey, _ = evidence
        pvalue, nominal_alpha = (1.0, options.alpha) if constant else tester._calibrate(evidence)
        detected = pvalue <= options.alpha
        sigma = bridge.sigma
        if series is not data:  # ranks cap the onset, so it is located and sized on the data
            tamed = without_outliers(Blocks(data, blocks.sign, blocks.width, self.lowest))
            quiet = (np.diff(one.values[: max(blocks.quiet, 8)]).std() for one in (tamed, series))
            sigma *= (next(quiet) or 1.0) / (next(quiet) or 1.0)
            blocks = Blocks(tamed, blocks.sign, blocks.width, self.lowest)
        if constant:
            found = Location(None, 0, series.pivot, self.gap or math.nan, "the series is constant")
        else:
            blocks, found = self._locate(blocks, detected)
        doubts: tuple[str, ...] = ()
        if survey is not None:
            plain = _Evidence(survey.blocks, evidence.plain or bridge)
            doubts = survey.doubts(detected, self._log_pvalue(plain) <= math.log(options.alpha))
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
            "sigma": self.sigma or (0.0 if constant else float(sigma)),
            "route": route,
            "cautions": doubts,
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

    def _stand_in(self, evidence: _Evidence) -> tuple[Series, str]:
        series, survey = evidence.blocks.series, evidence.survey
        if survey is None or survey.trial is None:
            insisted = self.options.robust and series.spread
            return (ranks(series), RANKS) if insisted else (series, GAUSSIAN)
        if not self.options.robust:
            if self.options.robust is not None or looks_gaussian(survey.trial):
                return series, GAUSSIAN
            # Ranks would cap a rise that towers over the quiet start, and the mean is free after it.
            from_quiet_start = math.isfinite(evidence.bridge.freedom)
            towers = from_quiet_start and self._log_pvalue(evidence) <= math.log(_PLAIN)
            if towers and survey.is_lasting:
                return series, GAUSSIAN
        if survey.width > 1:
            return ranks(series), RANKS
        stand_in = stand_in_for(survey.trial)
        return series.holding(stand_in.series.values), stand_in.route

    def _strongest(self, series: Series, slow: bool = True) -> _Evidence:
        return min(self._sides(series, slow), key=lambda evidence: evidence.log_pvalue)

    def _sides(self, series: Series, slow: bool) -> Iterator[_Evidence]:
        for sign in self._signs:
            blocks = Blocks(series, sign, self._width(series.n), self.lowest)
            if self.options.calibration == "paper":
                yield _Evidence(blocks, Bridge(self.sigma or blocks.quiet_sigma))
            elif self.sigma is not None:
                yield _Evidence(blocks, white_bridge(self.sigma, series.n))
            else:
                survey = Survey(blocks, sign) if slow and series.spread else None
                bridges = [
                    replace(one, sigma=one.sigma / self.freedom**0.5) for one in fitted_bridges(blocks)
                ]
                for bridge in survey.with_slow_noise(*bridges) if survey else bridges:
                    yield _Evidence(blocks, bridge, survey, bridges[0])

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
            return float(_normal_scores(self._log_pvalue(unadjusted._strongest(drawn, slow=False))))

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
