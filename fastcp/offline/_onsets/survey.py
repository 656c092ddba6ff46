"""What the engine's test of a step says of the noise in which an onset is looked for."""

from typing import Any

import numpy as np

from ..._core.once import cached_property
from ..._core.rows import Rows
from ..._core.series import summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Integers
from ..._design.shapes.steps import Steps
from ..._engine import cautions
from ..._engine.options import Options
from ..._engine.residuals import LONGEST_SKETCH
from ..._engine.row_trial import FittedRows
from ..._engine.series_trial import SeriesTrial, in_fitted_noise
from ..._engine.trial import Drift, Trial
from ...noise._fits.autoregressive import highest_order
from ...noise._fits.plan import FitPlan
from .locator import Blocks
from .outliers import running_medians

_TRIM = 0.05
# A long series is surveyed by at least this many sums of its blocks.
_FEWEST_SUMS = 2**11
# A slow component that takes all the evidence for a step still leaves the long-run deviation finite.
_LEAST_SHARE = 0.02
# A sum has fewer places to fit a drift than a step has. This power of the step's loss holds the level.
_TEMPER = 0.85
# A rise is no run of outliers if a median of so many samples keeps this share of it.
_SHORTEST_RISE, _LASTING = 9, 0.8
# An onset is all but never detected where a step has a larger p-value, so no drift is sought there.
_WORTH_EXAMINING = 0.4


class Survey:
    """Of `rows`, in which each value stands for `width` samples of those of `blocks`.

    It holds for the rows that are `done`, as one row always is.
    """

    def __init__(self, blocks: Blocks, policy: bool | None) -> None:
        self.blocks, self.rows, self.width = blocks, blocks.rows, 1
        if self.rows.n > LONGEST_SKETCH and blocks.count >= _FEWEST_SUMS // 4:
            group = max(blocks.count // _FEWEST_SUMS, 1)
            sums = blocks.sums[:, : blocks.count // group * group]
            self.rows = Rows.holding(blocks.sign * sums.reshape(len(sums), -1, group).mean(axis=2))
            self.width = blocks.width * group
        self._steps = Steps.trimmed(self.rows.n, _TRIM, sign=blocks.sign)
        self._options = Options(_WORTH_EXAMINING, blocks.sign, "formula", False, 0, drift=policy)
        trial: Trial | None = None
        self.done = np.zeros(1, bool)
        if self.takes(self.rows.n):
            trial = FittedRows.of(self._steps, self.rows.values, FitPlan(), self._options)
            self.done = trial.done
        if len(self.rows) == 1 and not self.done[0]:
            trial, self.done = self.series_trial, np.ones(1, bool)
        self._trial = trial and trial.with_drift(policy)
        self.drift = self._trial.drift if self._trial else Drift(allowed=bool(policy))

    @staticmethod
    def takes(n: int) -> bool:
        return n <= LONGEST_SKETCH and Steps.trimmed(n, _TRIM).fits_rows(highest_order(n))

    @cached_property
    def series_trial(self) -> SeriesTrial | None:
        """Of the one row, unless that is constant."""
        series = summarise(self.rows.values[0], Sampling(self.rows.n))
        return (
            in_fitted_noise(self._steps, series, FitPlan(), self._options, None)
            if series.spread
            else None
        )

    @property
    def looks_gaussian(self) -> np.ndarray:
        return np.atleast_1d(self._trial is None or self._trial.gaussian)

    @property
    def quiet(self) -> Integers:
        """How many values of each row lie in its quiet start."""
        return np.minimum(self.blocks.quiet // self.width, self.rows.n)

    def shares(self, drifts: Any) -> Any:
        """What a slow component leaves of the best step's z-score, in the rows that it `drifts` in."""
        return np.where(drifts, np.maximum(self.drift.share, _LEAST_SHARE) ** _TEMPER, 1.0)

    def doubts(self, flags: dict[str, Any]) -> np.ndarray:
        """The cautions of each row, with those of `flags`."""
        trial, problem = self._trial, None
        if trial is None or (isinstance(trial, SeriesTrial) and trial.noiseless):
            return cautions.listed({}, len(self.rows))
        if np.any(trial.examined) and (cyclic := trial.may_cycle).any():
            cyclic[cyclic] = cautions.have_cycles(trial.sketch.residuals()[cyclic])
            flags = {cautions.CYCLE: trial.each(cyclic, False)} | flags
        if isinstance(trial, SeriesTrial) and trial.fit is not None:
            problem = trial.fit.problem
        doubts = cautions.listed(flags, len(self.rows))
        doubts[0] += cautions.fit_in_doubt(problem)
        return doubts

    def are_lasting(self, chosen: np.ndarray) -> np.ndarray:
        """Whether most of the rise is left once every value is the median of those around it."""
        rows = self.rows[chosen]
        smooth = Rows.holding(running_medians(rows.values, _SHORTEST_RISE))
        width = max(self.blocks.width // self.width, 1)
        left, whole = (Blocks(one, self.blocks.sign, width, 1).depth for one in (smooth, rows))
        return left > _LASTING * whole
