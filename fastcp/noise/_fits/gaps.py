"""AR noise on a grid with gaps: choosing its order, and which route fits it."""

import math
from typing import Any, Self

import numpy as np
from numpy.linalg import LinAlgError

from ..._core.once import cached_property
from ..._core.series import Series
from ..._core.time.sampling import Sampling
from ..._core.types import Floats, Integers
from ..._design.background.model import Background
from ..._design.change import Change
from ..._kernels.ar import gap_fit
from ..._kernels.ar.exact_fit import tested_order
from ..._kernels.missing import spread_out
from ..._kernels.runtime.jit import read_only
from ...precision._base import inaccurate
from ...precision._spliced import filtered_samples
from .._discrete import AR
from .._model import NoiseModel
from .autoregressive import AT_THE_EDGE, GRAM, AutoregressiveFitter, highest_order
from .base import Fit, Fitter
from .likelihood import ModelFitter

# A scan takes p³ operations for each sample near a gap, and these limit the order that is chosen.
_SCAN_BUDGET, _ALWAYS_AFFORDABLE = 10**8, 3
# With more slots than this to a sample, filling them in is slower than a descent.
_SPARSEST_FILLED = 8
# With more slots than this to a sample, in runs shorter than this, a high order is barely identified and
# takes every round that it may. A round costs p² for each missing sample.
_SPARSE, _ROUND_BUDGET = 3, 2 * 10**6
# With more missing samples than this, a whole fit is too long to go without a look for Ctrl-C.
_MOST_UNPACED = 10_000


def fitter_with_gaps(series: Series, background: Background, start: AR | None = None) -> Fitter:
    """Of the order of `start`, or else of one that it chooses."""
    sampling = series.sampling
    if sampling.span > _SPARSEST_FILLED * series.n:
        highest = min(highest_order(series.n), _ALWAYS_AFFORDABLE)
        return _SparseFitter(series, background, start, highest)
    assert sampling.gaps is not None
    highest = _affordable_order(series.n, sampling.gaps.sizes.size)
    if sampling.span > _SPARSE * series.n and series.n < _SPARSE * sampling.gaps.sizes.size:
        fillable = math.isqrt(_ROUND_BUDGET // (sampling.span - series.n))
        highest = min(highest, max(fillable, _ALWAYS_AFFORDABLE))
    return _FillingFitter(series, background, start, highest)


def row_starts(start: NoiseModel | None, present: np.ndarray) -> tuple[Floats, Integers]:
    """For rows with these samples: the place of a `start`, if any, and each one's highest order."""
    if isinstance(start, AR):
        return np.arctanh(start._reflections), np.full(len(present), len(start.phi))
    gaps = (present[:, :-1] & ~present[:, 1:]).sum(axis=1)
    return np.empty(0), np.array(
        list(map(_affordable_order, present.sum(axis=1).tolist(), gaps.tolist()))
    )


def _affordable_order(n: int, gaps: int) -> int:
    order = highest_order(n)
    while order > _ALWAYS_AFFORDABLE and filtered_samples(n, gaps, order) * order**3 > _SCAN_BUDGET:
        order -= 1
    return order


class _GappyFitter(Fitter):
    def __init__(self, series: Series, background: Background, start: AR | None, highest: int) -> None:
        super().__init__(series, background)
        self._start = start
        self._highest = self._chosen_from = highest if start is None else len(start.phi)

    def start_null(self) -> Fit:
        # A step that is left in the data passes for a high order, which is costly with many gaps.
        if not self.series.sampling.nearly_regular:
            self._chosen_from = min(self._highest, _ALWAYS_AFFORDABLE)
        null = self.fit(None)
        self._chosen_from = self._highest
        return null

    def nested(self, null: Fit, changed: Fit, change: Change) -> tuple[Fit, Fit]:
        if self._start is not None:
            return null, changed
        order = tested_order(null.size, changed.size, self._highest)
        like = enlarged(changed, order)
        try:
            return (
                null if null.size == order else self.fit(None, like),
                changed if changed.size == order else self.fit(change, like),
            )
        except LinAlgError:
            like = min(null, changed, key=lambda fit: fit.size)
            return self.fit(None, like), self.fit(change, like)

    def _on(self, series: Series, background: Background) -> Self:
        return type(self)(series, background, self._start, self._chosen_from)


class _FillingFitter(_GappyFitter):
    @cached_property
    def _on_the_grid(self) -> AutoregressiveFitter:
        """For the centred samples, with zeros between."""
        series, span = self.series, self.series.sampling.span
        values = np.empty(span)
        spread_out(series.values, series.sampling.empty_slots, self.center, 0.0, values)
        total = series.sum_about(self.center)
        grid = Series(read_only(values), Sampling(span), None, span, 0.0, total, series.spread)
        return AutoregressiveFitter(grid, Background(0.0), 0, self._highest)

    def _problem(self, change: Change | None) -> tuple[gap_fit.Grid, Floats]:
        sampling, full = self.series.sampling, self._on_the_grid
        box = change and Change(sampling.slot(change.start), sampling.slot(change.stop))
        start, stop = (box.start, box.stop) if box else (0, sampling.span)
        return (full.series.values, sampling.empty_slots, start, stop), full.products(box)

    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        start = self._start if like is None else like.model
        assert start is None or isinstance(start, AR)
        place = np.zeros(self._chosen_from) if start is None else np.arctanh(start._reflections)
        grid, products = self._problem(change)
        mean = self.background.free, change is not None, self.background.anchor
        fit: Any = gap_fit.fit_orders_with_gaps
        fit = getattr(fit, "py_func", fit) if grid[1].size > _MOST_UNPACED else fit
        predictor, variance, deviance, converged = fit(grid, products, mean, place, start is None)
        model = AR(-predictor[1:], math.sqrt(variance))
        accurate = self._start is not None or gap_fit.is_accurate(np.arctanh(model._reflections))
        if not (accurate and deviance < math.inf):
            raise inaccurate("the noise is all but determined by its past")
        return Fit(model, deviance, len(model.phi), None if converged else AT_THE_EDGE)

    def _forms(self, predictor: Floats, change: Change | None) -> Floats:
        grid, products = self._problem(change)
        factor = np.empty((grid[1].size, gap_fit.LOWER + predictor.size - 1))
        return gap_fit.observed_forms(grid, products, predictor, factor)[0][GRAM, 0, 0]

    def _white_gram(self, change: Change) -> Floats:
        return self._forms(np.ones(1), change)

    def _gram(self, model: NoiseModel, change: Change | None) -> tuple[Floats, float]:
        assert isinstance(model, AR)
        return self._forms(np.array(model._predictor), change) / model.sigma**2, math.nan


class _SparseFitter(_GappyFitter):
    def _fit(self, change: Change | None, like: Fit | None) -> Fit:
        start = self._start if like is None else like.model
        best = self._descend(start or AR(()), change)
        while start is None and best.size < self._chosen_from:
            try:
                larger = self._descend(enlarged(best, best.size + 1).model, change)
            except LinAlgError:  # so high an order fits noiseless data too closely
                break
            if self.criterion(larger) >= self.criterion(best):
                break
            best = larger
        return best

    def _descend(self, start: NoiseModel, change: Change | None) -> Fit:
        return ModelFitter(self.series, self.background, start)._fit(change, None)


def enlarged(fit: Fit, size: int) -> Fit:
    assert isinstance(fit.model, AR)
    return fit._replace(
        model=AR(np.pad(fit.model.phi, (0, size - fit.size)), fit.model.sigma), size=size
    )
