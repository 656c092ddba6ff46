"""Many short series searched by one kernel, where the shape has that for their noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.once import cached_property
from .._core.rows import marks, ripple
from .._core.time.sampling import Sampling
from .._core.types import Floats, Integers
from .._design.change import Change
from .._design.shapes.shape import Candidate, RowFits, Shape
from ..calibration._evidence import NEGLIGIBLE, ratio_discount
from ..calibration._lattice import row_laws
from ..calibration._outliers import LONGEST_IN_DOUBT, WORTH_DOUBTING, outlier_pvalue, rests_on_one
from ..calibration._shapes import form_for
from ..noise._autoregressions import Autoregressions
from ..noise._fits.gaps import row_starts
from ..noise._fits.plan import FitPlan
from ..noise._process import Process
from ..precision._innovations import innovations
from . import cautions
from .options import Options
from .residuals import LONGEST_SKETCH, Sketch, are_gaussian, fill_gaps, moments_of, row_moments
from .series_trial import known_law
from .trial import Trial

# Noise is plain if it is AR(1), the series spans so many of its correlation times, and the squared sums
# of its innovations over so many blocks stay below what chance passes in one series of thirty.
_PLAIN_SPANS, _BLOCKS, _PLAIN_SQUARES = 60.0, 16, 24.0


@dataclass(frozen=True, eq=False, kw_only=True)
class RowTrial(Trial):
    """It holds for the `rows` that are `done`. Those with a p-value up to `alpha` are examined."""

    rows: Floats
    done: np.ndarray
    alpha: float

    def each(self, values: np.ndarray, default: Any) -> np.ndarray:
        column = np.full(len(self.rows), default)
        column[self.examined] = values
        return column

    @cached_property
    def boxes(self) -> Integers:
        return self.found.best.change.boxes

    @property
    def thinness(self) -> Any:
        return cautions.thinness(self.found.best.change, self.shape.n)

    def _plain_sketch(self, rows: Floats, units: Any) -> Sketch:
        background, rows = self.shape.background, rows[self.examined]
        rows -= rows.mean(axis=1, keepdims=True) if background.level is None else background.level
        rows /= np.reshape(units, (-1, 1))
        sizes = self.found.best.size[self.examined] / units
        return Sketch(rows, self.boxes[self.examined], sizes, background, self.shape.n)


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownRows(RowTrial):
    """Known noise is looked into only once it has raised an alarm, which keeps a quiet scan fast."""

    process: Process

    @classmethod
    def of(cls, shape: Shape, rows: Floats, process: Process, options: Options) -> "KnownRows":
        scores = _empty_scores(shape, rows, options.keep_scores)
        done, found, unrefined = shape.scan_rows(rows, form_for(shape, process), scores)
        law = known_law(shape, process, options)
        trial = cls(
            shape,
            found,
            scores,
            law,
            found.tested.z,
            rows=rows,
            done=done,
            alpha=options.alpha,
            process=process,
        )
        done &= ~((trial.verdict.pvalue <= options.alpha) & (unrefined | (shape.n > LONGEST_SKETCH)))
        return trial

    @cached_property
    def examined(self) -> np.ndarray:
        return self.done & (self.verdict.pvalue <= self.alpha)

    @cached_property
    def _whitened(self) -> tuple[Sketch, Floats]:
        """The sketch of the innovations, and their moments."""
        background, precision = self.shape.background, self.process.precision
        plain = self._plain_sketch(self.rows, 1.0)
        left = plain.residuals() + background.anchor * plain.sizes[:, None]
        left -= background.free * left.mean(axis=1, keepdims=True)
        errors = innovations(precision, left)[0]
        sizes = plain.sizes * math.sqrt(precision.ones / self.shape.n)
        restored = errors + sizes[:, None] * (
            marks(self.boxes[self.examined], self.shape.n) - background.anchor
        )
        moments = moments_of(errors[:, precision.streamed_reach :])  # as `Residuals` has them
        return replace(plain, rows=restored, sizes=sizes, whitened=True), moments

    @property
    def sketch(self) -> Sketch:
        return self._whitened[0]

    @property
    def orders(self) -> Integers:
        return np.ones(self.sketch.sizes.size, np.int64)

    @property
    def may_cycle(self) -> np.ndarray:
        return cautions.are_too_loud(self._whitened[1])

    @cached_property
    def _noisy(self) -> np.ndarray:
        return cautions.have_noise(self._whitened[1], self.found.best.z[self.examined])

    def misfits(self) -> dict[str, Any]:
        return {text: one & self.each(self._noisy, False) for text, one in super().misfits().items()}

    @property
    def gaussian(self) -> Any:
        if not self.examined.any():
            return np.True_
        return self.each(are_gaussian(self._whitened[1]) | ~self._noisy, True)

    def least_pvalue(self) -> float:
        return 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedRows(RowTrial):
    """Each row has AR noise of its own. If they have gaps, `present` marks their samples."""

    fits: RowFits
    present: np.ndarray | None

    @classmethod
    def of(
        cls, shape: Shape, rows: Floats, plan: FitPlan, options: Options, gappy: bool = False
    ) -> "FittedRows":
        scores = _empty_scores(shape, rows, options.keep_scores)
        if (present := ~np.isnan(rows) if gappy else None) is None:
            n, fits = shape.n, shape.fit_rows(rows, plan.orders(shape.n) or (0, 0), scores)
        else:
            n = present.sum(axis=1)
            fits = shape.fit_rows_with_gaps(rows, *row_starts(plan.model, present), scores)
        done, found, _ = fits.bests
        discounts = ratio_discount(n, fits.wald, fits.score, fits.ratio)
        evidence = np.where(fits.wald**2 < NEGLIGIBLE, 1.0, discounts) * fits.tested
        law = row_laws(shape, fits.null_predictors)
        alpha = 1.0 if options.drift else max(options.alpha, 0.05)
        return cls(
            shape,
            found,
            scores,
            law,
            evidence,
            rows=rows,
            done=done,
            alpha=alpha,
            fits=fits,
            present=present,
        )

    @cached_property
    def noise(self) -> Autoregressions:
        fits = self.fits
        return Autoregressions(np.ascontiguousarray(fits.predictors), fits.orders, fits.variances)

    @cached_property
    def models(self) -> np.ndarray:
        return self.noise.models()

    @cached_property
    def _counts(self) -> tuple[Any, Any]:
        """The samples of each row, and those of its change."""
        if self.present is None:
            return self.shape.n, self.found.best.change.width
        return self.present.sum(axis=1), (self.present & marks(self.boxes, self.shape.n)).sum(axis=1)

    @property
    def thinness(self) -> Any:
        n, width = self._counts
        return np.minimum(width, n - width)

    @cached_property
    def _residuals(self) -> tuple[Floats, Floats, Floats]:
        """The rows with forecasts in any gaps, and the moments and block sums of their innovations."""
        background, sizes, (n, width) = self.shape.background, self.found.best.size, self._counts
        deviations = np.sqrt(self.fits.variances)[:, None]
        rows, sums = self.rows, np.zeros((len(self.rows), _BLOCKS))
        with np.errstate(all="ignore"):  # a row that is not done may hold anything
            if background.level is not None:
                outside = background.level - background.anchor * sizes
            else:
                totals = rows.sum(axis=1, where=True if self.present is None else self.present)
                outside = (totals - sizes * width) / n
        levels = np.column_stack([outside, outside + sizes])
        if self.present is not None:
            means = np.where(marks(self.boxes, self.shape.n), levels[:, 1:], levels[:, :1])
            left = np.where(self.done[:, None], (rows - means) / deviations, ripple(self.shape.n))
            observed = fill_gaps(left, self.noise.predictors)
            rows = means + deviations * left
        moments = row_moments(rows, self.boxes, levels, self.fits.predictors / deviations, sums)
        return rows, moments if self.present is None else observed, sums

    @cached_property
    def gaussian(self) -> np.ndarray:
        return are_gaussian(self._residuals[1])

    @cached_property
    def examined(self) -> np.ndarray:
        n, fits, sums = self.shape.n, self.fits, self._residuals[2]
        with np.errstate(all="ignore"):
            plain = np.einsum("ij,ij->i", sums, sums) * (_BLOCKS / n) < _PLAIN_SQUARES
        plain &= (fits.orders <= 1) & (n * fits.predictors.sum(axis=1) > _PLAIN_SPANS)
        return self.done & ~(plain & (self.verdict.pvalue > self.alpha))

    @cached_property
    def sketch(self) -> Sketch:
        return self._plain_sketch(self._residuals[0], np.sqrt(self.fits.variances[self.examined]))

    @cached_property
    def orders(self) -> Integers:
        nulls = self.fits.null_predictors[self.examined]
        highest = ((nulls != 0) * np.arange(nulls.shape[1])).max(axis=1)
        return highest.clip(1, self.shape.n // 4)

    @property
    def may_cycle(self) -> np.ndarray:
        return self.fits.orders[self.examined] >= 2

    @property
    def _fits(self) -> tuple[Change, Any, Any, Any, Any]:
        columns = self.fits.ratio, self.fits.wald, self.evidence, self.law.threshold(0.05)
        return Change(*self.boxes[self.examined].T), *(column[self.examined] for column in columns)  # type: ignore[return-value]

    def least_pvalue(self) -> Floats:
        """A row with gaps that is in doubt is no longer done."""
        best, background, n = self.found.best, self.shape.background, self._counts[0]
        doubted = rests_on_one(best.size_se**2 / self.fits.variances, n) | (self.thinness == 1)
        doubted &= self.done & (self.verdict.pvalue <= WORTH_DOUBTING) & (n <= LONGEST_IN_DOUBT)
        pvalues = np.zeros(len(self.rows))
        if self.present is not None:
            self.done[doubted] = False
            return pvalues
        for row in np.flatnonzero(doubted):
            own = Candidate(Change(*self.boxes[row].tolist()), best.z[row], best.size_se[row])
            left = self.rows[row] - own.size * (own.change.column(n) - background.anchor)
            left -= left.mean() if background.level is None else background.level
            pvalues[row] = outlier_pvalue(own, left, Process(self.models[row], Sampling(n)))
        return pvalues


def _empty_scores(shape: Shape, rows: Floats, keep: bool) -> Floats:
    return np.full((len(rows), shape.n if keep else 0), np.nan)
