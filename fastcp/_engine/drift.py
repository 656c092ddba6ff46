"""What a change is worth if the noise may have a slow component, and the model if it has one.

A weak drift and a step look much alike, so no choice between them is safe. The likelihoods with and
without the change are instead averaged over no drift and every drift of a `SlowFamily`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._core.once import cached_property
from .._core.series import Series
from .._core.types import Floats, Integers
from .._design.background.model import Background
from .._design.change import Change
from .._design.shapes.shape import Shape
from ..noise import NoiseModel
from ..noise._fits.base import Fit
from ..noise._fits.slow import SLOW_PARAMETERS, Criteria, best_model, slow_models, widened
from ..noise._process import Process
from .residuals import Residuals, Sketch

# Slow noise gives a change more independent places to be at, about one for each this many of its own
# time scales, or three samples each if those are shorter. The formula's thresholds show both.
_SCALES_A_PLACE, _SAMPLES_A_SCALE = 5.0, 3.0
# Each such place costs a deviance of 2 log; more for a walk, whose strength is fitted too, and less for
# a power law, which is smoother at every scale. Both are from simulations.
_WALK_PRICE, _POWER_LAW_PRICE = 3.3, 1.5
# Two edges can trace a drift so well that none is left in sight. So this share of their price is due
# wherever the series looks slow without them.
_NULL_SHARE = 0.3
# A member whose own AR has a lower gain at frequency 0 than AR(0.5) has mostly
# mimics a plain AR. Its odds fall by the cube, which spares such noise a loss of power.
_FAST_GAIN = 0.5
# A drift that saves this much deviance with the change in place shows in the data themselves.
_VISIBLE = 2.0
# The exact fit holds the series several times over. A longer one reports its AR fit.
_LONGEST_REFITTED = 2**20


@dataclass(frozen=True, eq=False)
class SlowNoise:
    """For the rows of a sketch, whose AR fits without and with the change are of these `orders`."""

    sketch: Sketch
    orders: Integers

    @cached_property
    def criteria(self) -> Criteria:
        return self.sketch.spectra.criteria(self.sketch.transforms, self.orders)

    @property
    def gain(self) -> Floats:
        """The deviance that the best slow component saves, with the change in place."""
        changed = self.criteria.changed
        return changed[:, 0] - changed[:, 1:].min(axis=1)

    @property
    def is_visible(self) -> np.ndarray:
        return self.gain > _VISIBLE

    @property
    def is_needed(self) -> np.ndarray:
        return self.gain > SLOW_PARAMETERS * math.log(self.sketch.n)

    @property
    def short_order(self) -> int:
        """That of the AR beside the first row's best slow component."""
        best = 1 + self.criteria.changed[0, 1:].argmin()
        return np.trim_zeros(self.criteria.predictors[0, best], "b").size - 1

    def largest_z(self, shape: Shape, change: Change, ratio: Any, wald: Any, threshold: Any) -> Floats:
        """The most that a change is worth, whose AR fits gave this likelihood `ratio` and z-score.

        `threshold` is that of the law which it will be held against.
        """
        sketch, criteria = self.sketch, self.criteria
        knees = sketch.family.knees
        extent = np.reshape(shape.extent(change), (-1, 1))
        places = extent * knees / (_SCALES_A_PLACE * (1.0 + _SAMPLES_A_SCALE * knees))
        prices = np.where(sketch.family.power_laws, _POWER_LAW_PRICE, _WALK_PRICE) * np.log1p(places)
        prices *= shape.edges
        paid = _WALK_PRICE / 2 * np.maximum(np.square(threshold) - shape.white_threshold**2, 0.0)
        prices = np.maximum(prices - np.reshape(paid, (-1, 1)), 0.0)
        share = _NULL_SHARE * (shape.edges - 1)
        posterior = special.softmax(self._log_prior - 0.5 * criteria.null, axis=1)
        mixed = self._averaged(criteria.null) - self._averaged(criteria.changed + (1.0 - share) * prices)
        mixed -= share * (posterior * prices).sum(axis=1)
        if sketch.whitened:  # what the blocks do not see of the change keeps its worth
            column = sketch.changes[0] - sketch.background.free * sketch.changes.mean()
            seen = float(sketch.sizes[0] ** 2 * (column @ column))
            mixed += ratio * max(1.0 - seen / max(wald * wald, 1e-300), 0.0)
        else:  # where the exact ratio is below Whittle's, so is the mixture's
            mixed += np.minimum(ratio - (criteria.fixed[:, 0] - criteria.fixed[:, 1]), 0.5)
        return np.sqrt(np.maximum(mixed, 0.0))

    def models(self, series: Series, change: Change, predictor: Floats | None) -> list[NoiseModel]:
        """Those worth an exact fit to the one row's `series`, whose AR fit has that `predictor`."""
        if not (
            self.is_needed[0] and series.n <= _LONGEST_REFITTED and series.sampling.step is not None
        ):
            return []
        family, regular = self.sketch.family, series.sampling.regular
        if not self.sketch.whitened:
            return best_model(self.criteria, family, None, regular)
        return best_model(self.criteria, family, predictor, regular) + slow_models(series, change)

    def spreads(self) -> tuple[Floats, Floats]:
        """Each member's log posterior, and how many times as far it lets a series' halves lie apart.

        That is for each row with no change, and for the family's length, which may be greater.
        """
        family, criteria = self.sketch.family, self.criteria
        exponents = family.log_prior - 0.5 * criteria.null
        posterior = exponents - np.logaddexp.reduce(exponents, axis=1, keepdims=True)
        variances = family.step_gains / np.maximum(criteria.predictors.sum(axis=2) ** 2, family.n**-2.0)
        return posterior, np.sqrt(np.maximum(variances / variances[:, :1], 1.0))

    @cached_property
    def _log_prior(self) -> Floats:
        gains = abs(self.criteria.predictors.sum(axis=2))
        gains[:, 0] = 1.0
        return self.sketch.family.log_prior + 3.0 * np.log(np.clip(gains / _FAST_GAIN, 1e-3, 1.0))

    def _averaged(self, criteria: Floats) -> Floats:
        exponents = self._log_prior - 0.5 * criteria
        top = exponents.max(axis=1)
        return -2.0 * (top + np.log(np.exp(exponents - top[:, None]).sum(axis=1)))


def with_any_slow_component(series: Series, level: Background, fit: Fit) -> Fit:
    """For a test that has no change of the mean."""
    process = Process(fit.model, series.sampling)
    if process.predictor is None:
        return fit
    nothing = Change(0, 0)
    sketch = Residuals(series, level, nothing, 0.0, process).sketch(whitened=False)
    slow = SlowNoise(sketch, np.array([1 if sketch.whitened else max(fit.size, 1)]))
    return widened(series, level, None, fit, slow.models(series, nothing, process.predictor))
