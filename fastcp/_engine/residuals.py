"""What a fit leaves of a series: whether it is Gaussian, and a sketch of its slower movements."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._core.once import cached_property
from .._core.pieces import Piece
from .._core.rows import marks
from .._core.series import Series
from .._core.time.sampling import Sampling
from .._core.types import Floats, Integers
from .._design.background.model import Background
from .._design.change import Change
from .._kernels.ar.forecasts import forecast_across
from .._kernels.ar.residuals import LARGEST, innovation_moments
from .._kernels.marginals import look_gaussian
from .._kernels.runtime.jit import read_only
from ..noise._fits.autoregressive import HIGHEST_ORDER
from ..noise._fits.slow import LONGEST_TRANSFORMED, SlowFamily, Spectra, slow_family
from ..noise._process import Process
from ..precision._innovations import innovations

# A longer series is sketched by the sums of this many blocks.
LONGEST_SKETCH, _BLOCKS = LONGEST_TRANSFORMED, 2**12
# So many samples show the range of a series.
_PROBES = 4096
_NO_SUMS = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Sketch:
    """Rows with a level and a change of `sizes` in them, each value standing for `block` samples.

    They are the series themselves, or if `whitened` their innovations at unit variance. `changes` has
    a (start, stop) for each row, or the one row's change as a column.
    """

    rows: Floats
    changes: Floats | Integers
    sizes: Floats
    background: Background
    n: int
    block: int = 1
    whitened: bool = False

    @cached_property
    def family(self) -> SlowFamily:
        return slow_family(self.n, self.block)

    @cached_property
    def spectra(self) -> Spectra:
        # A fitted level takes the lowest frequency, and a trend 99% of the next.
        return Spectra(self.rows, self.family, self.background.free + self.background.sloped)

    @cached_property
    def transforms(self) -> Floats:
        """Those of the changes."""
        transforms = self.spectra.transform(self.changes)
        if self.changes.dtype.kind == "i":
            transforms[:, 0] -= self.background.anchor * math.sqrt(self.n)
        return transforms

    def residuals(self) -> Floats:
        changes: Any = self.changes
        columns = marks(changes, self.rows.shape[1]) if changes.dtype.kind == "i" else changes
        return self.rows - self.sizes[:, None] * columns


@dataclass(frozen=True, eq=False)
class Residuals:
    """A `series` that has only a level and a change left in it, under a model of its noise."""

    series: Series
    background: Background
    change: Change
    size: float
    process: Process

    @property
    def level(self) -> float:
        """Outside the change."""
        if self.background.level is not None:
            return self.background.level - self.background.anchor * self.size
        total = self.change.width if self.change.flat else self.change.column(self.series.n).sum()
        return self.series.mean - self.size * total / self.series.n

    def values(self) -> Floats:
        values, change = self.series.values - self.level, self.change
        if change.flat:
            values[change.start : change.stop] -= self.size
            return values
        return values - self.size * change.column(self.series.n)

    @cached_property
    def errors(self) -> Floats:
        """The standardised innovations."""
        return innovations(self.process.precision, self.values()[None])[0][0]

    @property
    def moments(self) -> Floats:
        return self._summary[0] if self._on_the_grid is None else self._on_the_grid[1][0]

    def sketch(self, whitened: bool) -> Sketch:
        """A long series is `whitened` in any case."""
        n = self.series.n
        anchor = self.background.anchor
        column: Any
        if self._on_the_grid is not None and not whitened:
            sampling, unit = self.series.sampling, self.series.spread
            box = Change(sampling.slot(self.change.start), sampling.slot(self.change.stop))
            column = box.column(sampling.span)[None]
            rows = self._on_the_grid[0] + (self.level - self.background.center(self.series))
            rows = (rows + self.size * column) / unit
            return Sketch(
                rows, column - anchor, np.array([self.size / unit]), self.background, sampling.span
            )
        if n <= LONGEST_SKETCH and not whitened:
            (values,) = self.series.windows((0, n))
            rows = (values - self.background.center(self.series))[None] / self.series.spread
            size = np.array([self.size / self.series.spread])
            return Sketch(rows, self.change.column(n)[None] - anchor, size, self.background, n)
        block = self._block
        if self.change.flat:
            edges = np.clip(block * np.arange(n // block + 1), self.change.start, self.change.stop)
            column = np.diff(edges) / block - anchor
        else:
            column = self.change.column(n)[: n // block * block].reshape(-1, block).mean(axis=1)
        # Whitening leaves a slow shape as it is, but for this factor.
        shift = self.size * math.sqrt(block * self.process.precision.ones / n)
        rows = self._summary[1][: column.size] / math.sqrt(block) + shift * column
        return Sketch(rows[None], column[None], np.array([shift]), self.background, n, block, True)

    @cached_property
    def _on_the_grid(self) -> tuple[Floats, Floats] | None:
        """If a short series has a few gaps: these values with forecasts in them, and their moments."""
        sampling, predictor = self.series.sampling, self.process.predictor
        few = sampling.nearly_regular and not sampling.regular and sampling.span <= LONGEST_SKETCH
        if not (
            few and self.change.flat and predictor is not None and predictor.size <= HIGHEST_ORDER + 1
        ):
            return None
        deviation = math.sqrt(
            Process(self.process.model, Sampling(predictor.size)).precision.prediction[1]
        )
        rows = np.full((1, sampling.span), np.nan)
        rows[0, sampling.slots] = self.values() / deviation
        moments = fill_gaps(rows, np.array([predictor]))
        return rows * deviation, moments

    @property
    def _block(self) -> int:
        return 1 if self.series.n <= LONGEST_SKETCH else self.series.n // _BLOCKS

    @cached_property
    def _summary(self) -> tuple[Floats, Floats]:
        """The moments of the innovations, and their sums over blocks."""
        series, precision = self.series, self.process.precision
        if precision.streamed_reach is not None and self.change.flat:
            predictor, variance = precision.prediction
            taps = predictor / math.sqrt(variance)
            levels = self.level, self.level + self.size
        else:
            series = series.holding(self.errors)
            taps = np.ones(1)
            levels = 0.0, 0.0
        box = np.array([[self.change.start, self.change.stop]])
        summarise = partial(_summarise, box, np.array([levels]), taps[None], self._block)
        moments = np.zeros(LARGEST + 1)
        sums = np.zeros(series.n // self._block + 1)
        for own, first, some in series.map(summarise, taps.size - 1):
            moments[:LARGEST] += own[:LARGEST]
            moments[LARGEST] = max(moments[LARGEST], own[LARGEST])
            sums[first : first + some.size] += some
        return moments, sums


def row_moments(
    rows: Floats, boxes: Integers, levels: Floats, taps: Floats, sums: Floats = _NO_SUMS
) -> Floats:
    """Those of each row's innovations, for the levels outside and inside its box.

    Their sums over as many blocks as `sums` has columns are added to that.
    """
    n = rows.shape[1]
    width = math.ceil(n / max(sums.shape[1], 1))
    return innovation_moments(read_only(rows), (0, 0, n), boxes, levels, taps, width, sums)


def moments_of(errors: Floats) -> Floats:
    """Of each row, at about unit variance."""
    count = len(errors)
    boxes = np.zeros((count, 2), np.int64)
    return row_moments(np.ascontiguousarray(errors), boxes, np.zeros((count, 2)), np.ones((count, 1)))


def fill_gaps(rows: Floats, predictors: Floats) -> Floats:
    """Put forecasts in place of each NaN. Returns the moments of the other samples' innovations."""
    errors = np.empty(rows.shape)
    counts = forecast_across(rows, predictors, errors)
    moments = moments_of(errors)
    moments[:, 0] = counts
    return moments


def are_gaussian(moments: Floats) -> Any:
    return look_gaussian(moments.reshape(-1, LARGEST + 1)).reshape(moments.shape[:-1])


def _summarise(
    box: Integers, levels: Floats, taps: Floats, block: int, piece: Piece
) -> tuple[Floats, int, Floats]:
    first = piece.start // block
    sums = np.zeros((1, (piece.stop - 1) // block - first + 1))
    frame = piece.offset, piece.start, piece.stop
    return (
        innovation_moments(piece.values[None], frame, box, levels, taps, block, sums)[0],
        first,
        sums[0],
    )


def tamed(values: Floats) -> Floats:
    """Cut off a little beyond the range of all but the outer hundredth on each side."""
    sample = np.sort(values[:: values.size // _PROBES | 1])
    outer = sample.size // 100 + 1
    low, high = sample[outer], sample[-outer - 1]
    return values.clip(low - 0.25 * (high - low), high + 0.25 * (high - low)) if low < high else values
