"""A first look at rows, on which their marginal is chosen before they are searched."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.once import cached_property
from ..._core.pieces import as_kernel_input
from ..._core.rows import Stretches, marks, ordinary_rows
from ..._core.time.sampling import Sampling
from ..._core.types import Floats, Integers
from ..._design.shapes.shape import Shape
from ...calibration._shapes import form_for
from ...noise import White
from ...noise._fits.stretches import StretchFits, fit_stretches
from ...noise._process import Process
from ..residuals import are_gaussian, moments_of

# What a change must take off the deviance, over log n.
_PRICE = 3.0


@dataclass(frozen=True, eq=False)
class Pilot:
    """Standardised rows, and what is `left` of them without the changes that plain means find.

    A search in persistent noise would take a wild innovation for the change, and overstate the memory.
    """

    rows: Floats
    boxes: Integers
    left: Floats

    @classmethod
    def of(cls, shape: Shape, values: Floats) -> "Pilot":
        rows = ordinary_rows(values)[0].standardised()
        white = form_for(shape, Process(White(), Sampling(shape.n)))
        best = (
            shape.untrimmed()
            .scan_rows(as_kernel_input(rows), white, np.empty((len(rows), 0)))
            .found.best
        )
        boxes = best.change.boxes
        columns = marks(boxes, shape.n) - np.reshape(best.change.width / shape.n, (-1, 1))
        return cls(rows, boxes, rows - best.size[:, None] * columns)

    def __getitem__(self, chosen: np.ndarray) -> "Pilot":
        return Pilot(self.rows[chosen], self.boxes[chosen], self.left[chosen])

    def without_weak_changes(self) -> "Pilot":
        """To take out what is only the noise's wandering would understate its memory."""
        null, n = replace(self, left=self.rows), self.rows.shape[1]
        real = null.fits.noise.variances > self.fits.noise.variances * n ** (_PRICE / n)
        if real.all() or not real.any():
            return self if real.all() else null
        return replace(self, left=np.where(real[:, None], self.left, self.rows))

    @cached_property
    def fits(self) -> StretchFits:
        left, noisy = ordinary_rows(self.left)
        noise, doubted = fit_stretches(Stretches.of(left.values, 0, left.n), np.zeros(len(left)), False)
        return StretchFits(noise, doubted | ~noisy)

    @cached_property
    def errors(self) -> Floats:
        return self.fits.noise.innovations(self.left)[0]

    @property
    def wild(self) -> np.ndarray:
        return ~self.fits.doubted & ~are_gaussian(moments_of(self.errors))
