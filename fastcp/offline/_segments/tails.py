"""How a channel's innovations differ from Gaussian ones of one variance."""

from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._kernels.partition.choices import running_sums
from ..._kernels.partition.discounts import wildness
from ..._kernels.runtime.jit import read_only


class Tails(NamedTuple):
    """Their `wildness`, and the running sums of their squares, which are empty if they do not differ."""

    wildness: float = 0.0
    squares: Floats = np.empty(0)

    @classmethod
    def of(cls, errors: Floats, spikes: int) -> "Tails":
        """From standardised innovations."""
        return cls(wildness(errors, spikes), running_sums(read_only(errors * errors)))


GAUSSIAN = Tails()
