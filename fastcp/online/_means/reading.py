"""The training samples and periods of a mean monitor, checked."""

from typing import Any

import numpy as np

from ..._core.arrays import as_floats
from ..._core.time.axis import TimeAxis
from ..._core.time.sampling import Sampling
from ..._core.types import Data, Floats
from ..._design.background.periods import read_periods

FEWEST_TO_LEARN = 20
_SPARSEST = 10
# Sums of training samples this large do not overflow.
_LARGEST_VALUE = 1e290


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


def with_gaps(rows: Floats, sampling: Sampling) -> Floats:
    """With NaN for each date that is missing, unless that would be nearly all of them."""
    if sampling.slots is None or sampling.span > _SPARSEST * sampling.n:
        return rows
    filled = np.full((sampling.span, rows.shape[1]), np.nan)
    filled[sampling.slots] = rows
    return filled


def refuse_beyond(rows: Floats, bound: float, name: str, fleet: bool) -> None:
    if (beyond := (rows >= bound) | (rows <= -bound)).any():
        row, column = np.unravel_index(beyond.argmax(), rows.shape)
        raise ValueError(
            f"{name} is {rows[row, column]:.3g} at position {row}{f', {column}' * fleet}; "
            "pass NaN for a gap, or change the units"
        )


def periods_in_samples(period: Any, time: TimeAxis, rows: Floats) -> tuple[float, ...] | None:
    if (periods := read_periods("auto" if period is None else period)) is None:
        return None
    lengths = []
    for length, timed in ((one.length, one.timed) for one in periods):
        if timed:
            if time.seconds is None:
                raise ValueError(
                    "a period of time needs training with an index of dates; or give it in samples"
                )
            length = _in_samples(length, time.seconds, time.sampling)
        if not 2 <= length <= (seen := (rows == rows).sum(axis=0).min()) / 2:
            raise ValueError(
                f"period is {length:g} samples, but must be at least 2, and fit twice into the {seen} "
                "of training; give more training samples"
            )
        lengths.append(float(length))
    return tuple(lengths)


def _in_samples(duration: float, seconds: Sampling, samples: Sampling) -> float:
    """A week of working days is five samples."""
    if seconds.step is None or seconds.span == samples.span:
        return round(duration / (seconds.step or float(np.median(np.diff(seconds.times)))), 6)
    later = np.searchsorted(seconds.times, seconds.times + duration - seconds.step / 2)
    slots = np.append(samples.times, np.inf)
    return float(np.median(slots[later] - slots[:-1]))
