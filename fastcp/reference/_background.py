"""The z-score of any change over any background, by dense least squares."""

import numpy as np
from numpy.typing import ArrayLike


def change_scores(
    x: ArrayLike,
    covariance: np.ndarray,
    changes: ArrayLike,
    background: ArrayLike,
    *,
    weighted: bool = True,
) -> np.ndarray:
    """The z-score of each change, when the coefficients of a background are fitted with it.

    It is NaN for a change that the background holds.

    Parameters
    ----------
    x : array_like
        The series, less any known level.
    covariance : ndarray
        That of its noise, Σ.
    changes, background : array_like
        A row for each sample, and a column for each change or regressor. An unknown level is a column
        of ones. Regressors may repeat each other.
    weighted : bool
        Whether the fit is by generalised least squares. If not it is by ordinary least squares, and
        the estimate is divided by its exact deviation.
    """
    values = np.asarray(x, float)
    root = np.linalg.cholesky(covariance) if weighted else np.eye(values.size)
    columns, regressors = (np.linalg.solve(root, np.asarray(m, float)) for m in (changes, background))
    apart = columns - regressors @ np.linalg.lstsq(regressors, columns, rcond=1e-11)[0]
    apart[:, np.linalg.norm(apart, axis=0) <= 1e-8 * np.linalg.norm(columns, axis=0)] = np.nan
    contrasts = np.linalg.inv(root).T @ apart
    return values @ contrasts / np.sqrt((contrasts * (covariance @ contrasts)).sum(axis=0))
