"""The test for an onset. It works on rows of series, of which a single series is the only one."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..._core.rows import Rows, ordinary_rows
from ..._core.series import Series
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._design.background.request import BackgroundRequest
from ..._engine import cautions
from ..._engine.backgrounds import adjust
from ..._engine.marginal.ranks import GAUSSIAN, RANKS, ranks
from ..._engine.marginal.robust import stand_in_for
from ..._engine.options import Options
from ..._engine.row_groups import Columns
from ..._kernels.scans.blocks import write_partial_sums
from ...calibration._bridge import Bridge, white_bridge
from ...noise._fits.plan import FitPlan
from .._table import NO_POSITION
from .evidence import Evidence, in_fitted_noise
from .locator import Blocks, Locations, default_block
from .long_run import ENOUGH_BLOCKS
from .outliers import without_outliers
from .simulated import normal_scores, refitted_law, white_law
from .survey import Survey

# With fewer blocks, the three lowest are no longer a quiet start.
_FEWEST_LONGER_BLOCKS = 12
# A rise with this p-value needs no help from ranks, which would cap it.
_PLAIN = 0.05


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

    def takes_rows(self, sampling: Sampling, alone: bool) -> bool:
        n = sampling.n
        if alone or not sampling.regular:
            return False
        if not self.request.flat or self.options.robust or self.options.calibration == "simulate":
            return False
        count = n // (self.block or default_block(n))
        if count < max(self.lowest, 2):  # each series gets the error as its own
            return False
        return not self._fits_noise or (count < ENOUGH_BLOCKS and Survey.takes(n))

    def test_rows(self, rows: Floats, sampling: Sampling, omit: bool) -> Columns:
        held, done = ordinary_rows(rows)
        sides = self._sides(held, True)
        strongest = np.argmin([evidence.log_pvalue for evidence in sides], axis=0)
        columns: dict[str, Any] = {}
        for side, evidence in enumerate(sides):
            own = strongest == side
            if evidence.survey is not None:
                done &= evidence.survey.done
            done &= ~(own & self._needs_ranks(evidence))
            found = self._columns(evidence, evidence.blocks, np.exp(self._log_pvalue(evidence)))
            if self.options.keep_scores:
                found["scores"] = np.empty(rows.shape)
                _write_scores(evidence, found["scores"])
            for name, column in found.items():
                if side:
                    columns[name][own] = column[own]
                columns.setdefault(name, column)
        shared = {"route": GAUSSIAN, "background": None, "scores": None} | self._settings
        return Columns.of(shared | columns, done)

    def _test(self, data: Series) -> dict[str, Any]:
        evidence = self._strongest(data, True)
        series, route = self._stand_in(data, evidence)
        if series is data:
            tester, blocks, unit = self, evidence.blocks, 1.0
        else:  # ranks cap the onset, so it is located and sized on the data
            tester = replace(self, sigma=None)  # it is not that of the ranks
            evidence = tester._strongest(series, True)
            blocks, unit = self._tamed(data, series, evidence.blocks)
        pvalue, alpha = tester._calibrate(series, evidence) if data.spread else (1.0, None)
        columns = self._columns(evidence, blocks, np.array([pvalue]), alpha)
        fields = {name: column.item() for name, column in columns.items()}
        for name in ("index", "rough_index"):
            fields[name] = None if fields[name] == NO_POSITION else series.position(fields[name])
        fields["sigma"] = self.sigma or fields["sigma"] * unit
        fields["scores"] = None
        if self.options.keep_scores:
            scores = np.empty(series.length)[: series.n]  # with room to put the gaps back
            _write_scores(evidence, scores[None])
            fields["scores"] = self.options.kept(series, scores)
        return fields | self._settings | {"route": route} | ({} if data.spread else self._constant(data))

    def _columns(
        self, evidence: Evidence, blocks: Blocks, pvalue: Floats, nominal_alpha: float | None = None
    ) -> dict[str, Any]:
        """The fields that have an entry for each row. The onset is located in `blocks`."""
        alpha, count = self.options.alpha, len(blocks.rows)
        detected = pvalue <= alpha
        if evidence.survey is None:
            doubts = cautions.listed({}, count)
        else:
            drift, flags = evidence.survey.drift, {}
            if (lost := ~detected & drift.allowed & drift.visible).any():
                flags[cautions.SLOW] = lost & (
                    self._log_pvalue(evidence.if_it(False)) <= math.log(alpha)
                )
            if self.options.drift is None and (tied := detected & np.logical_not(drift.allowed)).any():
                flags[cautions.DRIFT] = tied & (self._log_pvalue(evidence.if_it(True)) > math.log(alpha))
            doubts = evidence.survey.doubts(flags)
        return vars(self._locate(blocks, detected)) | {
            "detected": detected,
            "statistic": evidence.statistic,
            "pvalue": pvalue,
            "threshold": evidence.threshold((nominal_alpha or alpha) / len(self._signs)),
            "sigma": evidence.sigma,
            "cautions": doubts,
            "alternative": np.full(count, "greater" if blocks.sign > 0 else "less", object),
        }

    def _constant(self, series: Series) -> dict[str, Any]:
        return {
            "index": None,
            "rough_index": None,
            "reason": "the series is constant",
            "baseline": series.pivot,
            "gap": self.gap or math.nan,
            "sigma": self.sigma or 0.0,
        }

    @property
    def _settings(self) -> dict[str, Any]:
        calibration = "formula" if self.options.calibration == "auto" else self.options.calibration
        return {"alpha": self.options.alpha, "calibration": calibration}

    @property
    def _signs(self) -> tuple[float, ...]:
        return (self.options.sign,) if self.options.sign else (1.0, -1.0)

    @property
    def _fits_noise(self) -> bool:
        return self.sigma is None and self.options.calibration != "paper"

    def _width(self, n: int) -> int:
        width = self.block or default_block(n)
        needed = max(self.lowest, 2)
        if n // width < needed:
            raise ValueError(
                f"x must fill at least {needed} blocks with lowest={self.lowest}, but its {n} samples "
                f"fill {n // width} of {width}; pass a smaller block or lowest"
            )
        return width

    def _locate(self, blocks: Blocks, detected: np.ndarray) -> Locations:
        """Where the default blocks are too noisy to show a gap, longer ones may."""
        found = blocks.locate(self.sigma or blocks.quiet_sigma, self.rho, self.gap)
        if self.block is not None or self.options.calibration == "paper":
            return found
        width = 2 * blocks.width
        while blocks.rows.n // width >= max(_FEWEST_LONGER_BLOCKS, self.lowest):
            if not (missing := detected & (found.index == NO_POSITION)).any():
                break
            longer = Blocks(blocks.rows[missing], blocks.sign, width, self.lowest)
            sigma = self.sigma or longer.quiet_sigma
            again = longer.locate(sigma, self.rho, None)
            # After several tries a gap just above zero could be chance.
            clear = again.gap > sigma / math.sqrt(width)
            for name, better in vars(again).items():
                getattr(found, name)[np.flatnonzero(missing)[clear]] = better[clear]
            width *= 2
        return found

    def _needs_ranks(self, evidence: Evidence) -> np.ndarray:
        survey = evidence.survey
        if survey is None or self.options.robust is not None:
            return np.full(len(evidence.blocks.rows), bool(self.options.robust))
        needed = ~survey.looks_gaussian
        # Ranks would cap a rise that towers over the quiet start, and the mean is free after it.
        towers = needed & evidence.from_quiet_start & (self._log_pvalue(evidence) <= math.log(_PLAIN))
        if towers.any():
            needed[towers] = ~survey.are_lasting(towers)
        return needed

    def _stand_in(self, series: Series, evidence: Evidence) -> tuple[Series, str]:
        if not (series.spread and self._needs_ranks(evidence)[0]):
            return series, GAUSSIAN
        survey = evidence.survey
        if survey is None or survey.width > 1 or survey.series_trial is None:
            return ranks(series), RANKS
        stand_in = stand_in_for(survey.series_trial)
        return series.holding(stand_in.series.values), stand_in.route

    def _tamed(self, data: Series, stand_in: Series, like: Blocks) -> tuple[Blocks, float]:
        """The data without their outliers, and the unit of the `stand_in` in theirs."""
        layout = like.sign, like.width, self.lowest
        tamed = without_outliers(data, int(Blocks(Rows.of(data), *layout).quiet[0]))
        quiet = slice(max(int(like.quiet[0]), 8))
        own, other = (float(np.diff(one.values[quiet]).std()) or 1.0 for one in (tamed, stand_in))
        return Blocks(Rows.of(tamed), *layout), own / other

    def _strongest(self, series: Series, surveys: bool) -> Evidence:
        sides = self._sides(Rows.of(series), surveys and series.spread > 0)
        return min(sides, key=lambda evidence: evidence.log_pvalue[0])

    def _sides(self, rows: Rows, surveys: bool) -> list[Evidence]:
        width = self._width(rows.n)
        return [self._evidence(Blocks(rows, sign, width, self.lowest), surveys) for sign in self._signs]

    def _evidence(self, blocks: Blocks, surveys: bool) -> Evidence:
        if self._fits_noise:
            return in_fitted_noise(
                blocks, Survey(blocks, self.options.drift) if surveys else None, self.freedom
            )
        if self.options.calibration == "paper":
            return Evidence(blocks, Bridge(self.sigma or blocks.quiet_sigma))
        return Evidence(blocks, white_bridge(self.sigma, blocks.rows.n))

    def _log_pvalue(self, evidence: Evidence) -> Floats:
        return np.minimum(evidence.log_pvalue + math.log(len(self._signs)), 0.0)

    def _calibrate(self, series: Series, evidence: Evidence) -> tuple[float, float | None]:
        """The p-value, and if it is simulated, what the formula's own is at the threshold."""
        (log_pvalue,) = self._log_pvalue(evidence)
        if self.options.calibration != "simulate":
            return math.exp(log_pvalue), None
        unadjusted = replace(self, freedom=1.0)

        def refitted(drawn: Series) -> float:
            return float(self._log_pvalue(unadjusted._strongest(drawn, False))[0])

        if self.sigma is None:
            law = refitted_law(series, refitted, self.options.rng)
        else:
            law = white_law(series.n, len(self._signs), self.options.rng)
        pvalue = law.pvalue(normal_scores(log_pvalue)) if log_pvalue else 1.0
        return pvalue, max(float(special.ndtr(-law.threshold(self.options.alpha))), 1e-300)


def _write_scores(evidence: Evidence, scores: Floats) -> None:
    rows = evidence.blocks.rows
    scores[:, 0] = np.nan
    scales = evidence.blocks.sign / (evidence.sigma * math.sqrt(rows.n))
    write_partial_sums(rows.values, rows.summaries.pivots, rows.summaries.offsets, scales, scores)
