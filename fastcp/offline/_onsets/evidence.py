"""What speaks for an onset in one direction, in each of some rows."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.once import cached_property
from ..._core.types import Floats
from ...calibration._bridge import Bridge
from ...noise._fits.plan import FEWEST_SAMPLES
from .locator import Blocks
from .long_run import quiet_bridge, whole_bridge
from .quiet_drift import at_its_sharpest, with_slow_noise
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Evidence:
    """The law of a row is `bridge`, unless it is `from_quiet_start`. `quiet` has the laws of those.

    `fits` are the laws from the whole rows and from their quiet starts, before any drift.
    """

    blocks: Blocks
    bridge: Bridge
    survey: Survey | None = None
    fits: tuple[Bridge, Bridge] | None = None
    quiet: Bridge | None = None
    from_quiet_start: np.ndarray | bool = False

    @cached_property
    def sigma(self) -> Floats:
        sigma = np.full(len(self.blocks.rows), self.bridge.sigma)
        if self.quiet is not None:
            sigma[self.from_quiet_start] = self.quiet.sigma
        return sigma

    @cached_property
    def statistic(self) -> Floats:
        return _statistic(self.blocks, self.sigma)

    @cached_property
    def log_pvalue(self) -> Floats:
        logs = self.bridge.log_pvalue(self.statistic)
        if self.quiet is not None:
            logs[self.from_quiet_start] = self.quiet.log_pvalue(self.statistic[self.from_quiet_start])
        return logs

    def threshold(self, alpha: float) -> Floats:
        thresholds = np.full(len(self.blocks.rows), self.bridge.threshold(alpha))
        if self.quiet is not None:
            thresholds[self.from_quiet_start] = self.quiet.threshold(alpha)
        return thresholds

    def if_it(self, drifts: bool) -> "Evidence":
        return self if self.fits is None else _stronger(self.blocks, self.survey, self.fits, drifts)


def in_fitted_noise(blocks: Blocks, survey: Survey | None, freedom: float) -> Evidence:
    """`freedom` is the share of the degrees that a background leaves."""
    plain, quiet = (
        replace(bridge, sigma=bridge.sigma / math.sqrt(freedom))
        for bridge in (whole_bridge(blocks), quiet_bridge(blocks))
    )
    return _stronger(blocks, survey, (plain, quiet), survey is not None and survey.drift.allowed)


def _stronger(
    blocks: Blocks, survey: Survey | None, fits: tuple[Bridge, Bridge], drifts: Any
) -> Evidence:
    """Of the two fits. The noise may wander in the rows that it `drifts` in."""
    whole, quiet = fits
    slow = survey if np.any(drifts) else None
    whole = whole if slow is None else replace(whole, sigma=whole.sigma / slow.shares(drifts))
    evidence = Evidence(blocks, whole, survey, fits)
    statistic = _statistic(blocks, quiet.sigma)
    # Slow noise in a quiet start is costly to weigh, and most of those lose whatever it shows.
    sharpest = quiet if slow is None else at_its_sharpest(quiet, slow)
    stronger = (sharpest.log_pvalue(statistic) < evidence.log_pvalue) & (blocks.quiet >= FEWEST_SAMPLES)
    if not stronger.any():
        return evidence
    quiet = quiet[stronger] if slow is None else with_slow_noise(quiet, slow, stronger, drifts)
    still = quiet.log_pvalue(statistic[stronger]) < evidence.log_pvalue[stronger]
    stronger[stronger] = still
    return replace(evidence, quiet=quiet[still], from_quiet_start=stronger) if still.any() else evidence


def _statistic(blocks: Blocks, sigma: Floats) -> Floats:
    return 0.0 - blocks.depth / (sigma * math.sqrt(blocks.rows.n))
