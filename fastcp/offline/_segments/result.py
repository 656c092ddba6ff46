"""What `segment` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._core import arguments
from ..._core.extras import require
from ..._core.types import Data, Floats, Integers
from ..._engine.backgrounds import NO_BACKGROUND
from .._reordering import Reordering
from .._result import _plain
from .findings import FALL, Findings, Profiles

_SHOWN = 8
# The columns of a table, in order. In a wide one, those of a group come together for each channel.
_LONG = "channel", "label", "before", "after", "size", "size_error", "relative_size", "pvalue"
_WIDE = (
    ("index", "label", "low", "high", "pvalue"),
    ("before", "after"),
    ("kind",),
    ("size", "slope_before", "slope_after"),
    ("size_error", "relative_size"),
    ("low_label", "high_label", "slope_unit"),
)


class Naming(NamedTuple):
    """The input's `labels` at the `positions` that an interval can reach, and its other names."""

    positions: Any = None
    labels: Any = None
    channels: Any = None
    slope_unit: str = "sample"

    def of(self, positions: Integers) -> list[Any]:
        if self.labels is None:
            return positions.tolist()
        return [self.labels[place] for place in self.positions.searchsorted(positions).tolist()]


NO_NAMING = Naming()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segmentation:
    """What `segment` returns. With several channels, each array of their values has a column for each.

    Attributes
    ----------
    indices : ndarray of int
        The first sample of each new regime, in order of time, without 0 or the length.
    labels : list
        The date or other label of the row at each index, or else its time, or else the index itself.
    kinds : list of str
        For each change: "level", "slope", "level and slope" or "variance".
    sizes : ndarray
        The level after each change minus that before, which is 0 for a pure bend. For a change of
        variance it is the standard deviation after minus that before.
    size_errors, slope_errors : ndarray
        The standard errors of `sizes` and `slopes`, if the changes are where they were found.
    pvalues : ndarray
        For each change, the chance of one as strong anywhere, if the other changes were all there are.
        With `at`, it is the chance of one as strong at that place.
    means : ndarray
        The level at the middle of each segment. With covariates, it is that at their means.
    slopes : ndarray
        What each segment adds per unit of `times`, or per sample.
    slope : float or ndarray
        The mean of `slopes`, weighted by the segments' lengths.
    spikes : ndarray of int
        The positions that were set aside as outliers, in any channel.
    fitted : ndarray
        Levels, trend, cycles and covariates, in the shape of the input, and NaN where that is missing.
    noise : NoiseModel, tuple or None
        The given model, or the one fitted with the changes in place, one for each channel. None for a
        constant series.
    background : object
        The `slope` again, the `periods` of all cycles in samples, the covariates' `coefficients`, and
        their `coefficient_errors`.
    scale : str or tuple
        "linear" or "log", or one for each channel if they differ. With logs, `noise` and the
        coefficients are those of the logs. All else is in the data's units.
    cautions : tuple of str
        Reasons to doubt this result, each with its remedy.
    alpha : float
        The chance of any false change that was asked for.
    error : str or None
        With ``errors="report"``, why a series has no result. It then has no changes and a NaN level.

    Notes
    -----
    Levels are generalised least squares estimates. In noise near a random walk those can lie far from
    the data, so the lines between the jumps are then plain least squares. If flat segments still stray,
    each takes its own mean, and `fitted` then steps by another amount than `sizes`.
    """

    indices: Integers
    labels: list[Any]
    pvalues: Floats
    means: Floats
    slope: Any
    fitted: Floats
    noise: Any
    background: Any = NO_BACKGROUND
    kinds: list[str] = field(default_factory=list)
    sizes: Floats = field(default_factory=lambda: np.empty(0))
    slopes: Floats = field(default_factory=lambda: np.zeros(1))
    size_errors: Floats = field(default_factory=lambda: np.empty(0))
    slope_errors: Floats = field(default_factory=lambda: np.zeros(1))
    scale: Any = "linear"
    spikes: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    cautions: tuple[str, ...] = ()
    alpha: float
    error: str | None = None
    _profiles: Profiles
    _before: Floats = field(default_factory=lambda: np.empty(0))
    _channel_pvalues: Floats = field(default_factory=lambda: np.empty(0))
    _levelled: tuple[Floats | None, ...] = (None,)
    _naming: Naming = NO_NAMING
    _reordering: Reordering | None = None

    def __repr__(self) -> str:
        if self.error is not None:
            return f"Segmentation(error={self.error!r})"
        count, indices = self.indices.size, self.indices[:_SHOWN].tolist()
        more = ", ..." if count > _SHOWN else ""
        text = f"{count} change{'' if count == 1 else 's'}, indices=[{str(indices)[1:-1]}{more}]"
        if (labels := _plain(self.labels[:_SHOWN])) != indices:
            text += f", labels=[{str(labels)[1:-1]}{more}]"
        if set(self.kinds) - {"level"}:
            text += f", kinds=[{str(self.kinds[:_SHOWN])[1:-1]}{more}]"
        if self.scale != "linear":
            text += f", scale={self.scale!r:.60}"
        return f"Segmentation({text}{f', cautions={self.cautions}' if self.cautions else ''})"

    @property
    def relative_sizes(self) -> Floats:
        """Each size over the magnitude of the level just before: 0.12 is a rise of 12%. NaN from 0."""
        return self.sizes / np.where(self._before == 0.0, np.nan, abs(self._before))

    def size_intervals(self, level: float = 0.95) -> Floats:
        """The low and the high end for each size, as a row each. Any channels are on the middle axis."""
        reach = special.ndtri(0.5 + arguments.probability(level, "level") / 2) * self.size_errors
        return np.stack([self.sizes - reach, self.sizes + reach], axis=-1)

    def confidence_intervals(self, confidence_level: float = 0.95) -> Integers:
        """The lowest and the highest plausible index of each change, both included, as a row each.

        They span the places that a likelihood ratio test would not reject (Siegmund, 1988), taking for
        granted that the change is real and that the others are where they were found.
        """
        if (back := self._reordering) is not None:
            return np.column_stack(back.span(*back.result.confidence_intervals(confidence_level).T))
        level = arguments.probability(confidence_level, "confidence_level")
        profiles, fall = self._profiles, -2.0 * math.log1p(-math.sqrt(level))
        if fall > FALL:
            raise ValueError(f"confidence_level must be at most 0.99999999, not {level}")
        if not self.indices.size:
            return np.empty((0, 2), np.int64)
        lows, highs = profiles.spans(fall).T
        return np.column_stack([np.minimum(lows, self.indices), np.maximum(highs, self.indices)])

    def plot(self, x: Data, **options: Any) -> Any:
        """Draw this over the data `x` that it came from. See `fastcp.plot.result`."""
        from ...plot import result

        return result(self, x, **options)

    def to_dict(self, *, fitted: bool = True) -> dict[str, Any]:
        """The fields and 95% intervals as values that JSON can hold: dates and models as text."""
        names = ["indices", "labels", "pvalues", "means", "slope", "noise", "background", "alpha"]
        names += ["kinds", "sizes", "slopes", "spikes", "cautions", "error"]
        names += ["size_errors", "relative_sizes", "slope_errors", "scale"]
        values = {name: _plain(getattr(self, name)) for name in names + ["fitted"] * fitted}
        return values | {"confidence_intervals": self.confidence_intervals().tolist()}

    def to_frame(self, confidence_level: float = 0.95, *, long: bool = False) -> Any:
        """A pandas DataFrame with a row for each change, or if `long` for each change and channel.

        The place is in index and label, with its interval in low, high, low_label and high_label.
        before and after are the fitted levels at the change, or for a change of variance the standard
        deviations, so that they differ by size. slope_before and slope_after are per slope_unit. The
        others are pvalue, kind, size_error and relative_size.

        With several channels the columns are before_0, after_0, and so on. If `long`, channel has their
        names, and pvalue says whether that channel moved.
        """
        pandas = require("pandas", "to_frame()")
        low, high = self.confidence_intervals(confidence_level).T
        count = self.means.shape[1] if self.means.ndim > 1 else 1
        shared = {"index": self.indices, "label": self.labels, "low": low, "high": high}
        shared |= {"pvalue": self.pvalues, "kind": self.kinds}
        shared |= {"low_label": self._naming.of(low), "high_label": self._naming.of(high)}
        shared["slope_unit"] = [self._naming.slope_unit] * low.size
        own = {"before": self._before, "after": self._before + self.sizes, "size": self.sizes}
        own |= {"slope_before": self.slopes[:-1], "slope_after": self.slopes[1:]}
        own |= {"size_error": self.size_errors, "relative_size": self.relative_sizes}
        if long:
            frame = (
                pandas.DataFrame(shared).iloc[np.arange(low.size).repeat(count)].reset_index(drop=True)
            )
            frame = frame.assign(**{name: one.ravel() for name, one in own.items()})
            names = range(count) if self._naming.channels is None else self._naming.channels
            frame = frame.assign(channel=list(names) * low.size, pvalue=self._channel_pvalues.ravel())
            return frame[[*_LONG, *(name for name in frame if name not in _LONG)]]
        suffixes = [f"_{j}" for j in range(count)] if self.means.ndim > 1 else [""]
        columns = {}
        for names in _WIDE:
            for j, suffix in enumerate(suffixes if names[0] in own else [""]):
                for name in names:
                    columns[name + suffix] = (
                        own[name].reshape(-1, count)[:, j] if name in own else shared[name]
                    )
        return pandas.DataFrame(columns)

    def _put_back(self, order: Integers, axis: int) -> "Segmentation":
        """For an input whose rows were segmented in this `order`."""
        back = Reordering(self, order, axis)
        places = {"indices": order[self.indices], "spikes": np.sort(order[self.spikes])}
        return replace(self, **places, fitted=back.per_sample(self.fitted), _reordering=back)  # type: ignore[arg-type]


def failure(error: str, length: int, alpha: float) -> Segmentation:
    nothing = Findings.evenly(length, 0, 0)
    return Segmentation(
        indices=nothing.places,
        labels=[],
        pvalues=nothing.pvalues,
        means=np.full(1, np.nan),
        slopes=np.full(1, np.nan),
        slope_errors=np.full(1, np.nan),
        slope=math.nan,
        fitted=np.full(length, np.nan),
        noise=None,
        alpha=alpha,
        error=error,
        _profiles=nothing.profiles,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Segmentations(Sequence[Segmentation]):
    """What `segment` returns with ``jointly=False``: a `Segmentation` for each series.

    Attributes
    ----------
    names : tuple
        Each series' name, or else its number.
    """

    _results: tuple[Segmentation, ...]
    names: tuple[Any, ...]
    _axis: int = 0
    _reports: bool = False

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, number: Any) -> Any:
        if isinstance(number, slice):
            return Segmentations(self._results[number], self.names[number], self._axis, self._reports)
        return self._results[number]

    def __repr__(self) -> str:
        text = f"{len(self)} series, {sum(one.indices.size for one in self)} changes"
        failed = sum(one.error is not None for one in self)
        return f"Segmentations({text}{f', {failed} failed' if failed else ''})"

    def plot(self, x: Data, **options: Any) -> Any:
        """Draw the series that `column` picks. See `fastcp.plot.result`."""
        from ...plot import result

        return result(self, x, **options)

    def to_dict(self, *, fitted: bool = True) -> dict[str, Any]:
        """The names as "series", and for each field of a `Segmentation` a list with each one's value."""
        each = [one.to_dict(fitted=fitted) for one in self]
        return {"series": _plain(list(self.names))} | {
            key: [one[key] for one in each] for key in (each[0] if each else ())
        }

    def to_frame(self, confidence_level: float = 0.95, *, long: bool = False) -> Any:
        """A pandas DataFrame with a row for each change, whose first column names its series.

        With ``errors="report"`` the last column is "error", and a series that failed has one row.
        The rest is as in `Segmentation.to_frame`.
        """
        pandas = require("pandas", "to_frame()")
        frames = [one.to_frame(confidence_level, long=long) for one in self if one.indices.size]
        frame = pandas.concat(
            frames or [self[0].to_frame(confidence_level, long=long)], ignore_index=True
        )
        owners = [j for j, one in enumerate(self) for _ in range(one.indices.size or bool(one.error))]
        if self._reports:
            errors = np.array([self[j].error for j in owners], object)
            frame.index = np.flatnonzero([error is None for error in errors])
            whole = dict.fromkeys(frame.select_dtypes("integer"), "Int64")  # these can be missing
            frame = frame.astype(whole).reindex(range(len(owners)))
            frame["error"] = pandas.Series(errors, dtype=object)
        frame.insert(0, "series", [self.names[j] for j in owners])
        return frame.assign(channel=frame["series"]) if long else frame
