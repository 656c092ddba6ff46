"""What the engine's test of a step says of the noise in which an onset is looked for."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..._core.once import cached_property
from ..._core.rows import Rows
from ..._core.series import summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Integers
from ..._design.change import Change
from ..._design.shapes.steps import Steps
from ..._engine import cautions
from ..._engine.drift import SlowNoise
from ..._engine.gaussian import in_fitted_noise
from ..._engine.marginal.robust import looks_gaussian
from ..._engine.options import Options
from ..._engine.residuals import LONGEST_SKETCH, Sketch, are_gaussian, row_moments
from ...calibration._evidence import ratio_discount
from ...calibration._lattice import lattice_law
from ...calibration._law import Law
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


class _BestSteps(NamedTuple):
    """That of each row, as the engine's `Searched` describes it, with the noise beside it."""

    change: Change
    evidence: Any
    ratio: Any
    wald: Any
    law: Law
    slow: SlowNoise
    may_cycle: np.ndarray


class Survey(ABC):
    """Of `rows`, in which each value stands for `width` samples of those of `blocks`."""

    def __init__(self, blocks: Blocks, rows: Rows, width: int) -> None:
        self.blocks = blocks
        self.rows = rows
        self.width = width
        self._steps = Steps.trimmed(rows.n, _TRIM, sign=blocks.sign)

    @property
    @abstractmethod
    def _best(self) -> _BestSteps | None:
        """None for a constant series."""

    @property
    @abstractmethod
    def looks_gaussian(self) -> np.ndarray: ...

    @property
    def quiet(self) -> Integers:
        """How many values of each row lie in its quiet start."""
        return np.minimum(self.blocks.quiet // self.width, self.rows.n)

    @property
    def shares(self) -> Any:
        """What a slow component leaves of the best step's z-score."""
        if (best := self._best) is None:
            return 1.0
        threshold = best.law.threshold(0.05)
        largest = best.slow.largest_z(self._steps, best.change, best.ratio, best.wald, threshold)
        shares = np.divide(largest, abs(best.evidence), np.ones(largest.size), where=best.evidence != 0)
        return shares.clip(_LEAST_SHARE, 1.0) ** _TEMPER

    def doubts(self, lost: np.ndarray) -> np.ndarray:
        """The cautions of each row. `lost` marks alarms that only the slow noise prevents."""
        flags = {}
        if (best := self._best) is not None:
            cyclic = best.may_cycle.copy()
            if cyclic.any():
                cyclic[cyclic] = cautions.have_cycles(best.slow.sketch.residuals()[cyclic])
            flags = {cautions.CYCLE: cyclic, cautions.SLOW_ONSET: lost & best.slow.is_visible}
        return cautions.listed(flags, len(self.rows))

    def are_lasting(self, chosen: np.ndarray) -> np.ndarray:
        """Whether most of the rise is left once every value is the median of those around it."""
        rows = self.rows[chosen]
        smooth = Rows.holding(running_medians(rows.values, _SHORTEST_RISE))
        width = max(self.blocks.width // self.width, 1)
        left, whole = (Blocks(one, self.blocks.sign, width, 1).depth for one in (smooth, rows))
        return left > _LASTING * whole


class SeriesSurvey(Survey):
    """Of one series, by the engine itself. `trial` is None if what is surveyed is constant."""

    def __init__(self, blocks: Blocks) -> None:
        (values,) = blocks.rows.values
        width = 1
        if values.size > LONGEST_SKETCH and blocks.count >= _FEWEST_SUMS // 4:
            group = max(blocks.count // _FEWEST_SUMS, 1)
            sums = blocks.sums[0, : blocks.count // group * group]
            values = blocks.sign * sums.reshape(-1, group).mean(axis=1)
            width = blocks.width * group
        series = summarise(values, Sampling(values.size))
        super().__init__(blocks, Rows.of(series), width)
        options = Options(0.05, blocks.sign, "formula", False, 0)
        self.trial = (
            in_fitted_noise(self._steps, series, FitPlan(), options, None) if series.spread else None
        )

    @cached_property
    def _best(self) -> _BestSteps | None:
        if (trial := self.trial) is None:
            return None
        searched = trial.searched
        assert searched is not None
        return _BestSteps(
            trial.found.best.change,
            trial.evidence,
            searched.ratio,
            searched.wald,
            trial.law,
            SlowNoise(trial.sketch, trial.orders),
            np.array([searched.fit.size >= 2]),
        )

    @property
    def looks_gaussian(self) -> np.ndarray:
        return np.array([self.trial is None or looks_gaussian(self.trial)])

    def doubts(self, lost: np.ndarray) -> np.ndarray:
        trial = self.trial
        if trial is None or trial.fit is None or trial.noiseless:
            return cautions.listed({}, 1)
        doubts = super().doubts(lost)
        doubts[0] += cautions.fit_in_doubt(trial.fit.problem)
        return doubts


class BatchSurvey(Survey):
    """Of many short series in one kernel. A row that is not `done` needs a survey of its own."""

    def __init__(self, blocks: Blocks) -> None:
        rows = blocks.rows
        super().__init__(blocks, rows, 1)
        no_scores = np.empty((len(rows), 0))
        self._fits = self._steps.fit_rows(rows.values, (0, highest_order(rows.n)), no_scores)
        self.done = self._fits.bests.done
        best = self._fits.bests.found.best
        boxes = np.column_stack([best.change.start, np.full(len(rows), rows.n)])
        sizes = np.where(self.done, best.size / rows.summaries.spreads, 0.0)
        self._sketch = Sketch(rows.standardised(), boxes, sizes, self._steps.background, rows.n)

    @staticmethod
    def takes(n: int) -> bool:
        return n <= LONGEST_SKETCH and Steps.trimmed(n, _TRIM).fits_rows(highest_order(n))

    @cached_property
    def _best(self) -> _BestSteps:
        fits, n = self._fits, self.rows.n
        lags = np.arange(fits.null_predictors.shape[1])
        orders = ((fits.null_predictors != 0) * lags).max(axis=1).clip(1, n // 4)
        return _BestSteps(
            fits.bests.found.best.change,
            ratio_discount(n, fits.wald, fits.score, fits.ratio) * fits.wald,
            fits.ratio,
            fits.wald,
            lattice_law(self._steps, fits.null_predictors),
            SlowNoise(self._sketch, orders),
            fits.orders >= 2,
        )

    @property
    def looks_gaussian(self) -> np.ndarray:
        sketch = self._sketch
        before = -sketch.sizes * self._fits.bests.found.best.change.width / sketch.n
        levels = np.column_stack([before, before + sketch.sizes])
        taps = np.ascontiguousarray(self._fits.predictors)
        return are_gaussian(row_moments(sketch.rows, sketch.changes.astype(np.int64), levels, taps))
