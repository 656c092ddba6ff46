"""Known drivers of the series, whose effect is the same before and after a change."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import as_floats
from ..._core.frames import read_frame
from ..._core.limits import require_memory
from ..._core.time.axis import SeveralSeriesError, TimeAxis, from_labels
from ..._core.types import Data, Floats, Integers
from .terms import Term


@dataclass(frozen=True, eq=False)
class Covariates:
    """`values` has a row for each covariate, and `names` says how an error calls each."""

    values: Floats
    names: tuple[str, ...]

    def term(self, positions: Integers | None, centred: bool) -> Term:
        """For the samples at `positions`. A free level takes up their means, which spares rounding."""
        values = self.values if positions is None else self.values[:, positions]
        for name, row in zip(self.names, values, strict=True):
            if not (finite := np.isfinite(row)).all():
                place = int(finite.argmin() if positions is None else positions[finite.argmin()])
                raise ValueError(
                    f"{name} is missing (NaN) or infinite at position {place}; fill it in, or set x "
                    'to NaN there too and pass nan_policy="omit"'
                )
        columns = values - values[:, :1] if centred else np.array(values)
        units = abs(columns).max(axis=1)
        units[units == 0] = 1.0
        columns /= units[:, None]
        if centred:
            columns -= columns.mean(axis=1, keepdims=True)
        columns = np.ascontiguousarray(columns)
        key = "covariates", hashlib.sha256(columns.data).digest()
        return Term(key, len(columns), lambda: columns, "coefficients", units, self.names)


def read_covariates(data: Data, time: TimeAxis) -> Covariates | None:
    """From an array or a frame with a row for each sample. Dates of their own give their order."""
    if data is None:
        return None
    frame, length = read_frame(data, "covariates").time_first(), time.sampling.n
    array = frame.values
    if array.ndim not in (1, 2):
        raise ValueError(f"covariates must have a row for each sample, not the shape {array.shape}")
    columns = list(array.T) if array.ndim == 2 else [array]
    own = frame.labels[1] if array.ndim == 2 else [frame.name] if frame.name else None
    labels = range(len(columns)) if own is None else own
    if not columns:
        return None
    names = tuple(f"column {label!r:.60} of covariates" for label in labels)
    if len(columns[0]) != length:
        hint = "; transpose it" if len(columns) == length else ""
        raise ValueError(
            f"{names[0]} has {len(columns[0])} rows, but must have one for each of the {length} "
            f"samples of x{hint}"
        )
    require_memory(8 * length * len(columns), "holding these covariates", "use fewer of them")
    values = np.array(list(map(as_floats, columns, names)))
    order = time.order
    if time.seconds is not None:
        with suppress(SeveralSeriesError):
            dated = from_labels(frame.labels[0], length)
            order = order if dated.seconds is None else dated.order
    return Covariates(values if order is None else values[:, order], names)
