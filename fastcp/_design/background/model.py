"""What the mean does when nothing happens."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ..._core.once import cached_property
from ..._core.series import Series
from ..._core.types import Floats
from ...precision._autoregressive import AutoregressivePrecision
from ...precision._base import Backend, QuadraticForm
from ..change import Change
from .projection import ProjectedCovariance, ProjectedPrecision, Regression, has_closed_forms
from .streamed import StreamedProjection
from .terms import Phases, Term

# With less than this share of a unit column's squares left by the others, a column repeats them.
# Rounding in their products is about 1e-16, and must stay far below what is left.
_COLLINEAR = 1e-12


@dataclass(frozen=True, eq=False)
class Background:
    """The mean is ``level + terms + phases + size * (change - anchor)``.

    `level` is None if it is to be fitted. `periods` are those of all cycles, in samples.
    """

    level: float | None = None
    anchor: float = 0.0
    terms: tuple[Term, ...] = ()
    phases: Phases | None = None
    periods: tuple[float, ...] = ()

    @property
    def free(self) -> bool:
        return self.level is None

    @property
    def flat(self) -> bool:
        return not self.terms and self.phases is None

    @property
    def sloped(self) -> bool:
        return any(term.field == "slope" for term in self.terms)

    @property
    def key(self) -> Hashable:
        """Equal for backgrounds that give scores the same law."""
        return (
            self.free,
            self.anchor,
            *(term.key for term in self.terms),
            self.phases and self.phases.key,
        )

    @property
    def size(self) -> int:
        """The number of fitted coefficients besides the level."""
        columns = len(self.terms) if self._at_most_a_line else len(self._basis[0]) - self.free
        return columns + (self.phases.count - 1 if self.phases else 0)

    def center(self, series: Series) -> float:
        """What to subtract from the series first, so that an offset costs no accuracy."""
        return series.mean if self.level is None else self.level

    def level_only(self) -> "Background":
        return Background(self.level, self.anchor)

    def centred(self) -> "Background":
        """For data from which the center has been subtracted."""
        return self if self.free else self.at_level(0.0)

    def at_level(self, level: float) -> "Background":
        """With another known level, and the work that has been done on the terms."""
        other = replace(self, level=level)
        vars(other).update({name: value for name, value in vars(self).items() if name[0] == "_"})
        return other

    def project(self, precision: Backend) -> QuadraticForm:
        """P. A scan takes out a level by itself, so that needs no projection."""
        return precision if self.flat else self._projected(precision)

    def project_covariance(self, covariance: QuadraticForm) -> QuadraticForm:
        """The variances of plain contrasts, after ordinary least squares."""
        if self.flat:
            return covariance
        white = ProjectedPrecision(
            _white(covariance.n), lambda: self._basis[0], self.phases, self.free, False
        )
        return ProjectedCovariance(covariance, white)

    def white_norm(self, change: Change, n: int) -> Any:
        """One over the variance of a change's size, in white noise of unit variance."""
        if not (self.flat and change.flat):
            column = change.column(n) - self.anchor
            return float(column @ self._projected(_white(n)).apply(column[None])[0])
        if self.free:
            return change.width * (n - change.width) / n
        return change.width * (1.0 - 2.0 * self.anchor) + n * self.anchor**2

    def regress(
        self, series: Series, form: QuadraticForm | None, change: Change | None, size: Any = None
    ) -> Regression:
        """Under `form`, a precision or what a projection gave, or else by ordinary least squares.

        The change's `size` is fitted too, unless it is given.
        """
        form = _white(series.n) if form is None else form
        projected = self._projected(form) if isinstance(form, Backend) else form
        assert isinstance(projected, ProjectedPrecision | ProjectedCovariance)
        fit = projected.metric.regress(series, self.center(series), change, self.anchor, size)
        coefficients = fit.coefficients if self._at_most_a_line else fit.coefficients @ self._basis[1]
        return fit._replace(coefficients=coefficients[self.free :])

    def fields(self, coefficients: Floats) -> dict[str, Floats]:
        """The coefficients that a result reports, in the user's units."""
        fields = {}
        for term in self.terms:
            own, coefficients = np.split(coefficients, [term.count])
            if term.field is not None:
                fields[term.field] = own / term.units
        return fields

    def _projected(self, precision: Backend) -> ProjectedPrecision:
        def basis() -> Floats:
            return np.ones((int(self.free), precision.n)) if not self.terms else self._basis[0]

        in_turn = self.phases is None or self.phases.codes is None
        if self.free and self._at_most_a_line and in_turn and has_closed_forms(precision):
            return StreamedProjection(precision, basis, self.phases, bool(self.terms))
        return ProjectedPrecision(precision, basis, self.phases, self.free)

    @property
    def _at_most_a_line(self) -> bool:
        return len(self.terms) <= 1 and all(term.even_ramp for term in self.terms)

    @cached_property
    def _basis(self) -> tuple[Floats, Floats]:
        """Independent rows that span the level and the terms, and each as a combination of those.

        The level stays the first row, and no other has any of it.
        """
        names = [""] * self.free
        for term in self.terms:
            names += term.names or [""] * term.count
        rows = [term.build() for term in self.terms]
        n = self.phases.n if self.phases else rows[0].shape[1]
        columns = np.vstack([np.ones((int(self.free), n)), *rows])
        if self._at_most_a_line:
            return columns, np.eye(len(names))
        apart = columns if self.phases is None else self.phases.removed(columns)
        combinations = _independent(apart @ apart.T / n, names)
        if self.free:
            combinations[:, 0] = np.eye(1, len(combinations))[0]
        return combinations @ columns, combinations


def _independent(gram: Floats, names: list[str]) -> Floats:
    """Gram-Schmidt in the given order, smoothest first, as combinations of the columns."""
    root = np.zeros(gram.shape)
    kept = []
    for j, name in enumerate(names):
        left = gram[j:, j] - root[j:, :j] @ root[j, :j]
        if left[0] > _COLLINEAR:
            root[j:, j] = left / np.sqrt(left[0])
            kept.append(j)
        elif name:
            raise ValueError(
                f"{name} is collinear with the rest of the background (the level, the trend, the "
                "cycles and the columns before it), so its effect cannot be told apart; leave it out"
            )
    return linalg.solve_triangular(root[np.ix_(kept, kept)], np.eye(len(names))[kept], lower=True)


def _white(n: int) -> Backend:
    return AutoregressivePrecision(np.ones(1), 1.0, n)
