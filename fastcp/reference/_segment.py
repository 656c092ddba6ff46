"""The evidence for one more change, given the others, by dense generalised least squares."""

import numpy as np
from numpy.typing import ArrayLike

from ._background import change_scores


def split_scores(
    x: ArrayLike, covariance: np.ndarray, indices: ArrayLike = (), *, trend: ArrayLike | None = None
) -> np.ndarray:
    """The z-score of a rise at each t, when the level is also free to change at `indices`.

    It is ``vᵀΣ⁻¹x / sqrt(vᵀΣ⁻¹v)`` for the step v at t, made orthogonal to a constant, to the steps at
    `indices` and to any `trend` (Keshavarz et al., 2018, Appendix A). Its square is the deviance that
    the change saves. It is NaN at 0 and at `indices`.

    Parameters
    ----------
    x : array_like
        The series.
    covariance : ndarray
        That of its noise, Σ.
    indices : array_like of int
        The other changes.
    trend : array_like, optional
        The time of each sample, if a straight line is to be fitted too.
    """
    values = np.asarray(x, float)
    n, taken = values.size, np.append(0, indices).astype(int)
    factor = np.linalg.cholesky(covariance)
    steps = np.linalg.solve(factor, np.tril(np.ones((n, n))))  # a column for each t
    nuisance = steps[:, taken]
    if trend is not None:
        nuisance = np.column_stack([nuisance, np.linalg.solve(factor, np.asarray(trend, float))])
    basis = np.linalg.qr(nuisance)[0]
    contrasts = steps - basis @ (basis.T @ steps)
    contrasts[:, taken] = np.nan
    return np.linalg.solve(factor, values) @ contrasts / np.linalg.norm(contrasts, axis=0)


def piecewise_scores(
    x: ArrayLike,
    covariance: np.ndarray,
    times: ArrayLike,
    steps: ArrayLike = (),
    bends: ArrayLike = (),
    *,
    trend: bool = False,
) -> np.ndarray:
    """The z-scores of a step and of a bend at each t, as two rows, with other steps and bends in place.

    A step at t adds 1 from sample t on. A bend at t turns the mean about that sample, and leaves the
    slope after it as it is. A score is NaN where the mean can already change in that way.

    Parameters
    ----------
    x : array_like
        The series.
    covariance : ndarray
        That of its noise, Σ.
    times : array_like
        The time of each sample.
    steps, bends : array_like of int
        The other changes.
    trend : bool
        Whether the last segment may slope.
    """
    when = np.asarray(times, float)
    rises = np.tril(np.ones((when.size, when.size)))
    turns = np.maximum(when[None, :] - when[:, None], 0.0)
    others = [rises[:, np.append(0, steps).astype(int)], turns[:, np.asarray(bends, int)]]
    background = np.column_stack(others + [when] * trend)
    return np.array([change_scores(x, covariance, shapes, background) for shapes in (rises, turns)])


def step_estimates(
    x: ArrayLike, covariance: np.ndarray, places: ArrayLike, columns: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of steps at `places`, then the effects of `columns`, and the standard errors of all.

    They are generalised least squares estimates, beside a level.
    """
    values = np.asarray(x, float)
    steps = np.arange(values.size)[:, None] >= np.asarray(places)
    others = [] if columns is None else [np.asarray(columns, float)]
    design = np.column_stack([np.ones(values.size), steps, *others])
    weighted = np.linalg.solve(covariance, design)
    inverse = np.linalg.inv(design.T @ weighted)
    return (inverse @ weighted.T @ values)[1:], np.sqrt(inverse.diagonal())[1:]
