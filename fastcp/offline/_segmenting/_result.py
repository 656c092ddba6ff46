"""What `segment` returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import arguments
from ..._core.extras import require
from ..._core.types import Data, Floats, Integers
from ..._engine.backgrounds import NO_BACKGROUND
from .._result import _plain
from ._search import FALL

_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Profiles:
    """How far z² at each of `positions` falls below its best. Change i has those from ``starts[i]``."""

    positions: Integers
    falls: Floats
    starts: Integers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segmentation:
    """What `segment` returns. With several channels, `means`, `slope` and `fitted` have a column each.

    Attributes
    ----------
    indices : ndarray of int
        The first sample of each new regime, in order, without 0 or the length.
    labels : list
        The pandas label at each index, or else its time, or else the index itself.
    pvalues : ndarray
        For each change, the chance of one as strong anywhere, if the other changes were all there are.
    means : ndarray
        The level of each segment. With a trend, it is the level at the middle of the segment, and with
        covariates that at their means.
    slope : float or ndarray
        What the trend adds per unit of `times`, or per sample. It is 0 with no trend.
    fitted : ndarray
        Levels, trend, cycles and covariates, in the shape of the input, and NaN where that is missing.
    noise : NoiseModel, tuple or None
        The given model, or the one fitted with the changes in place, one for each channel. None for a
        constant series.
    background : object
        The `slope` again, the `periods` of all cycles in samples, and the covariates' `coefficients`.
    alpha : float
        The chance of any false change that was asked for.
    """

    indices: Integers
    labels: list[Any]
    pvalues: Floats
    means: Floats
    slope: Any
    fitted: Floats
    noise: Any
    background: Any = NO_BACKGROUND
    alpha: float
    _profiles: Profiles

    def __repr__(self) -> str:
        count, indices = self.indices.size, self.indices[:_SHOWN].tolist()
        more = ", ..." if count > _SHOWN else ""
        text = f"{count} change{'' if count == 1 else 's'}, indices=[{str(indices)[1:-1]}{more}]"
        if (labels := _plain(self.labels[:_SHOWN])) != indices:
            text += f", labels=[{str(labels)[1:-1]}{more}]"
        return f"Segmentation({text})"

    def confidence_intervals(self, confidence_level: float = 0.95) -> Integers:
        """The lowest and the highest plausible index of each change, both included, as a row each.

        They span the places that a likelihood ratio test would not reject (Siegmund, 1988), taking for
        granted that the change is real and that the others are where they were found.
        """
        level = arguments.probability(confidence_level, "confidence_level")
        profiles, fall = self._profiles, -2.0 * math.log1p(-math.sqrt(level))
        if fall > FALL:
            raise ValueError(f"confidence_level must be at most 0.99999999, not {level}")
        if not self.indices.size:
            return np.empty((0, 2), np.int64)
        own = np.repeat(self.indices, np.diff(profiles.starts, append=profiles.falls.size))
        plausible = np.where(profiles.falls <= fall, profiles.positions, own)
        lows = np.minimum(np.minimum.reduceat(plausible, profiles.starts), self.indices)
        highs = np.maximum(np.maximum.reduceat(plausible, profiles.starts), self.indices)
        return np.column_stack([lows, highs])

    def plot(self, x: Data, **options: Any) -> Any:
        """Draw this over the data `x` that it came from. See `fastcp.plot.result`."""
        from ...plot import result

        return result(self, x, **options)

    def to_dict(self, *, fitted: bool = True) -> dict[str, Any]:
        """The fields and 95% intervals as values that JSON can hold: dates and models as text."""
        names = ["indices", "labels", "pvalues", "means", "slope", "noise", "background", "alpha"]
        values = {name: _plain(getattr(self, name)) for name in names + ["fitted"] * fitted}
        return values | {"confidence_intervals": self.confidence_intervals().tolist()}

    def to_frame(self, confidence_level: float = 0.95) -> Any:
        """A pandas DataFrame with a row for each change.

        Its columns are index, label, low, high, pvalue, and the means before and after. With several
        channels those are before_0, after_0, before_1 and so on.
        """
        pandas = require("pandas", "to_frame()")
        low, high = self.confidence_intervals(confidence_level).T
        columns = {"index": self.indices, "label": self.labels, "low": low, "high": high}
        columns["pvalue"] = self.pvalues
        for channel, means in enumerate(self.means.reshape(len(self.means), -1).T):
            suffix = f"_{channel}" if self.means.ndim > 1 else ""
            columns |= {f"before{suffix}": means[:-1], f"after{suffix}": means[1:]}
        return pandas.DataFrame(columns)
