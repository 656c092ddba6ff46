"""What `by_group` lists of each detector's results."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._segments.result import Segmentations

# For each detector, the field that is its size, and its others that are listed.
FIELDS = {
    "mean_shift": ("shift", "shift_se"),
    "bump": ("height", "height_se", "width"),
    "onset": ("gap", "baseline"),
    "covariance_change": ("scale",),
    "segment": ("kind", "before", "after", "size_error", "relative_size", "low", "high"),
}


class Finding(NamedTuple):
    """A test, a change, or a failure. `place` is -1 where there is none, and `own` follows `FIELDS`."""

    place: int = -1
    size: float = math.nan
    pvalue: float = math.nan
    detected: bool = False
    own: tuple[Any, ...] = ()
    cautions: tuple[str, ...] = ()
    error: str | None = None


def findings(detector: str, result: Any) -> Iterator[list[Finding]]:
    """Those of each series of a batch."""
    if isinstance(result, Segmentations):
        for one in result:
            levels = one._before, one._before + one.sizes, one.size_errors, one.relative_sizes
            own = zip(one.kinds, *levels, *one.confidence_intervals().T, strict=True)
            changes = zip(
                one.indices.tolist(), one.sizes.tolist(), one.pvalues.tolist(), own, strict=True
            )
            found = [Finding(*change[:3], True, change[3], one.cautions) for change in changes]
            yield found if one.error is None else [Finding(error=one.error)]
        return
    count = result.pvalue.size
    fields = [np.ma.array(getattr(result, name)).tolist() for name in FIELDS[detector]]
    signs = np.where(np.broadcast_to(getattr(result, "alternative", ""), count) == "less", -1.0, 1.0)
    sizes, indices = signs * np.array(fields[0], float), result.index.filled(-1)
    columns = indices.tolist(), sizes.tolist(), result.pvalue.tolist(), result.detected.tolist()
    for *values, error in zip(
        *columns, zip(*fields, strict=True), result.cautions, result.error, strict=True
    ):
        yield [Finding(*values) if error is None else Finding(error=error)]
