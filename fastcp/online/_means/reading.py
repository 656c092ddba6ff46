"""The training samples and periods of a mean monitor, checked."""

from typing import Any

import numpy as np

from ..._core.arrays import as_floats, pandas_index
from ..._core.types import Data, Floats
from ..._design.periods import read_periods

FEWEST_TO_LEARN = 20
# Sums of training samples this large do not overflow.
_LARGEST_VALUE = 1e290


def column_names(labels: Any) -> list[str] | None:
    """Only distinct texts name columns."""
    names = [] if labels is None else list(labels)
    named = names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return names if named else None


def read_training(training: Data, known: bool, baselines: Floats | None) -> tuple[Floats, bool]:
    """With a column for each stream, and whether it came so."""
    if training is None:
        if not known or baselines is None:
            raise ValueError("training may be None only if both a noise model and baseline are given")
        training = np.empty((0, baselines.size) if baselines.size != 1 else 0)
    array = as_floats(training, "training")
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise ValueError(f"training must be a series, or a table of streams, not of shape {array.shape}")
    rows, fleet = (array if array.ndim == 2 else array[:, None]), array.ndim == 2
    if baselines is not None and baselines.size not in (1, rows.shape[1]):
        raise ValueError(
            f"baseline must be one number or {rows.shape[1]}, one a stream, not {baselines.size}"
        )
    refuse_beyond(rows, _LARGEST_VALUE, "training", fleet)
    seen = (rows == rows).sum(axis=0)
    if seen.min() < (fewest := int(baselines is None) if known else FEWEST_TO_LEARN):
        column = f" in column {seen.argmin()}" * fleet
        remedy = "give baseline" if known else "give more, or a model as noise"
        raise ValueError(
            f"training has {seen.min()} samples{column}, but needs at least {fewest}; {remedy}"
        )
    return rows, fleet


def refuse_beyond(rows: Floats, bound: float, name: str, fleet: bool) -> None:
    if (beyond := (rows >= bound) | (rows <= -bound)).any():
        row, column = np.unravel_index(beyond.argmax(), rows.shape)
        raise ValueError(
            f"{name} is {rows[row, column]:.3g} at position {row}{f', {column}' * fleet}; "
            "pass NaN for a gap, or change the units"
        )


def periods_in_samples(period: Any, training: Data, rows: Floats) -> tuple[float, ...] | None:
    if (periods := read_periods("auto" if period is None else period)) is None:
        return None
    lengths = []
    for length, timed in ((one.length, one.timed) for one in periods):
        if timed:
            dates = pandas_index(training, 0)
            if dates is None or dates.dtype.kind not in "Mm" or len(dates) < 2:
                raise ValueError(
                    "a period of time needs training with an index of dates; or give it in samples"
                )
            spacing = float(np.median((dates[1:] - dates[:-1]).total_seconds()))
            length = round(length / spacing, 6) if spacing > 0 else 0.0
        if not 2 <= length <= (seen := (rows == rows).sum(axis=0).min()) / 2:
            raise ValueError(
                f"period is {length:g} samples, but must be at least 2, and fit twice into the {seen} "
                "of training; give more training samples"
            )
        lengths.append(float(length))
    return tuple(lengths)
