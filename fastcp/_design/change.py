"""One change of the mean."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._core.types import Floats, Integers


@dataclass(frozen=True, order=True)
class Change:
    """Samples `start` to ``stop - 1`` are raised. A step stops at the end of the series.

    A change that is not `flat` overrides `column`, and the fits then take it as a regressor.
    """

    start: Any
    stop: Any

    flat: ClassVar[bool] = True

    @property
    def width(self) -> Any:
        return self.stop - self.start

    @property
    def boxes(self) -> Integers:
        """A row of start and stop for each of many changes. Either may be one number for all."""
        boxes = np.empty((max(np.size(self.start), np.size(self.stop)), 2), np.int64)
        boxes[:, 0], boxes[:, 1] = self.start, self.stop
        return boxes

    def column(self, n: int) -> Floats:
        """What it adds to each sample, at a size of 1."""
        column = np.zeros(n)
        column[self.start : self.stop] = 1.0
        return column
