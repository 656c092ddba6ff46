"""The designs of Li and Li (2023, section 4). Rows are times, and no p by p matrix is formed."""

import math

import numpy as np

from .._core import arguments
from .._core.limits import require_memory
from .._core.types import Floats, Seed

_PATTERNS = "bandable", "sparse", "strong", "tridiagonal"


def moving_average_rows(
    n: int, p: int, lag: int = 0, *, decay: float = 0.6, df: float | None = None, rng: Seed = None
) -> Floats:
    """A stream with no change (Li and Li, 2023, eq. 10): ``x[t] = Σ Γ e[t-l] / (lag - l + 1)``.

    Parameters
    ----------
    n, p : int
        The numbers of rows and columns.
    lag : int
        The reach of the dependence between rows (M).
    decay : float
        ``Γ[i, j] = decay ** |i - j|``.
    df : float, optional
        Draw the entries of e from Student's t with more than 2 degrees of freedom, scaled to
        variance 1. By default they are Gaussian.
    rng : int, numpy.random.Generator or None
        The seed. By default each call draws afresh.
    """
    shape, generator = _shape(n, p, lag), np.random.default_rng(rng)
    decay = _correlation(decay, "decay")
    if df is None:
        shocks = generator.standard_normal(shape)
    elif (df := arguments.real(df, "df")) > 2:
        shocks = generator.standard_t(df, shape) * math.sqrt(1 - 2 / df)
    else:
        raise ValueError(f"df must exceed 2 for the variance to exist, not {df}")
    rows = _average(shocks, lag)
    if decay == 0:
        return rows
    return _recursion(rows, decay) + _recursion(rows[:, ::-1], decay)[:, ::-1] - rows


def covariance_change_rows(
    n: int,
    p: int,
    index: int,
    lag: int = 0,
    *,
    pattern: str = "bandable",
    rho: float = 0.6,
    rng: Seed = None,
) -> Floats:
    """A Gaussian stream whose Γ turns from the identity to Q at `index` (Li and Li, 2023, section 4.2).

    Parameters
    ----------
    n, p, lag, rng
        As in `moving_average_rows`.
    index : int
        The first row after the change.
    pattern : {"bandable", "sparse", "strong", "tridiagonal"}
        Models (a) to (c): QQᵀ has the entries ``rho ** |i - j|``; each row of Q has three entries of
        ±rho; QQᵀ has ones on its diagonal and rho off it. Or section 4.4: the inverse of QQᵀ has
        ones on its diagonal and rho, at most 1/2 in size, beside it.
    rho : float
        The strength of the change.
    """
    shape, generator = _shape(n, p, lag), np.random.default_rng(rng)
    index, rho = arguments.count(index, "index", 0), _correlation(rho, "rho")
    arguments.choice(pattern, "pattern", _PATTERNS)
    if index > n:
        raise ValueError(f"index must be at most n = {n}, not {index}")
    if (pattern == "strong" and rho < 0) or (pattern == "tridiagonal" and abs(rho) > 0.5):
        raise ValueError(f"rho={rho} gives no {pattern} covariance; use one from 0 to 0.5")
    rows = _average(generator.standard_normal(shape), lag)
    if index < n:
        rows[index:] = _mixed(rows[index:], pattern, rho, generator)
    return rows


def _mixed(rows: Floats, pattern: str, rho: float, generator: np.random.Generator) -> Floats:
    p = rows.shape[1]
    if pattern == "bandable":
        return _recursion(rows * np.where(np.arange(p), math.sqrt(1 - rho**2), 1.0), rho)
    if pattern == "strong":
        across, along = math.sqrt(1 - rho), math.sqrt(1 - rho + p * rho)
        return across * rows + (along - across) * rows.mean(axis=1, keepdims=True)
    if pattern == "sparse":
        columns = np.array([generator.choice(p, min(p, 3), replace=False) for _ in range(p)])
        return np.sum(rows[:, columns] * generator.choice([-rho, rho], columns.shape), axis=2)
    from scipy import linalg

    factor = linalg.cholesky_banded([np.full(p, rho), np.ones(p)])
    return linalg.solve_banded((0, 1), factor, rows.T).T


def _shape(n: int, p: int, lag: int) -> tuple[int, int]:
    shape = arguments.count(n, "n") + arguments.count(lag, "lag", 0), arguments.count(p, "p")
    require_memory(8 * math.prod(shape), f"{n:,} rows of {p:,} columns", "draw fewer at a time")
    return shape


def _correlation(value: float, name: str) -> float:
    if abs(number := arguments.real(value, name)) >= 1:
        raise ValueError(f"{name} must lie strictly between -1 and 1, not {number}")
    return number


def _average(shocks: Floats, lag: int) -> Floats:
    n = len(shocks) - lag
    return sum((shocks[k : k + n] / (k + 1) for k in range(1, lag + 1)), shocks[:n])


def _recursion(rows: Floats, decay: float) -> Floats:
    from scipy import signal

    return signal.lfilter([1.0], [1.0, -decay], rows, axis=1)
