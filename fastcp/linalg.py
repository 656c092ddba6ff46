"""Fast Toeplitz algebra, with drop-ins for SciPy's and statsmodels' functions of the same names."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import matmul_toeplitz, toeplitz

from ._core import arguments
from ._core.arrays import as_floats, as_vector
from ._core.limits import MAX_DENSE_SAMPLES, MAX_RECURSION_ORDER, paced, require_memory
from ._core.types import Data, Floats
from ._kernels.runtime.jit import read_only
from ._kernels.sums import lagged_sums
from ._kernels.toeplitz import levinson as kernels
from .noise import AR
from .precision._conjugate import ConjugateGradients, iteration_budget
from .precision._toeplitz import ToeplitzPrecision

if TYPE_CHECKING:
    from scipy.sparse import csr_array

__all__ = ["ar_precision", "inv_toeplitz", "levinson_durbin", "logdet_toeplitz", "solve_toeplitz"]

_SHORTEST_FOR_ITERATION = 3000
# The residual allowed, relative to |T| |x| + |b|, where the recursion may have been unstable.
_BACKWARD_ERROR = 1e-12
_REFINEMENTS = 2
_SINGULAR = "Singular principal minor; scipy.linalg.solve can pivot around it"


def solve_toeplitz(c_or_cr: Data, b: Data, check_finite: bool = True) -> np.ndarray:
    """Solve ``T x = b`` for a Toeplitz matrix T, as `scipy.linalg.solve_toeplitz` does.

    Large real symmetric systems go to conjugate gradients, in O(n log n), and their residual is
    checked. All others, and any that fail the check, go to Levinson's recursion, in O(n²). Where
    that may have lost accuracy, the residual is checked too, and the solution is mended.

    Parameters
    ----------
    c_or_cr : array_like, or a tuple of two
        The first column, or ``(column, row)``. Without a row, T is Hermitian. ``row[0]`` is
        ignored. Leading axes are a batch.
    b : array_like
        Of shape (n,) or (..., n, k).
    check_finite : bool
        Whether to refuse NaN and infinity.

    Raises
    ------
    numpy.linalg.LinAlgError
        If a leading principal minor is singular, or no accurate solution is found.
    """
    parts = c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr,)
    if isinstance(c_or_cr, tuple) and len(parts) != 2:
        raise ValueError(f"a tuple c_or_cr must be (c, r), but has {len(parts)} items; pass a list")
    column = _as_numbers(parts[0], "c", check_finite)
    row = _as_numbers(parts[1], "r", check_finite) if len(parts) == 2 else column.conj()
    rhs = _as_numbers(b, "b", check_finite)
    if column.ndim == row.ndim == 1 and rhs.ndim <= 2:
        return _solve_one(column, row, rhs)
    core = rhs.shape[-2:]
    batch = np.broadcast_shapes(column.shape[:-1], row.shape[:-1], rhs.shape[:-2])
    if 0 in batch:
        raise ValueError(f"the batch must hold at least one system, but has shape {batch}")
    column = np.broadcast_to(column, batch + column.shape[-1:])
    row, rhs = np.broadcast_to(row, batch + row.shape[-1:]), np.broadcast_to(rhs, batch + core)
    solutions = [_solve_one(column[i], row[i], rhs[i]) for i in np.ndindex(batch)]
    return np.stack(solutions).reshape(batch + core)


def _as_numbers(data: Data, name: str, check_finite: bool) -> np.ndarray:
    array = np.asarray(data)
    if np.ma.is_masked(data):
        raise ValueError(f"{name} must not have masked entries; fill them first")
    array = array.astype(complex, copy=False) if array.dtype.kind == "c" else as_floats(array, name)
    if check_finite and not np.isfinite(array).all():
        raise ValueError(f"{name} must not contain infs or NaNs")
    return array if array.ndim else array[None]


def _solve_one(column: np.ndarray, row: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    n = column.size
    if row.size != n or rhs.shape[0] != n:
        raise ValueError(
            f"Incompatible dimensions: c has {n} entries, r has {row.size} and b has "
            f"{rhs.shape[0]} rows, which must all be equal"
        )
    kind = complex if "c" in (column.dtype.kind, row.dtype.kind, rhs.dtype.kind) else float
    if rhs.size == 0:
        return np.empty(rhs.shape, kind)
    rows = np.array(rhs.reshape(n, -1).T, kind, order="C")
    symmetric = kind is float and (row is column or np.array_equal(column[1:], row[1:]))
    solution = _by_iteration(column, rows) if symmetric and n >= _SHORTEST_FOR_ITERATION else None
    if solution is None:
        solution, reflection = _by_recursion(column, row, rows, symmetric)
        # A positive definite matrix has reflections below 1; a nearly singular minor gives a large one.
        if reflection > 1 and all(np.isfinite(part).all() for part in (column, row[1:], rows)):
            solution = _mended(column, row, rows, solution, symmetric)
    return solution.T.reshape(rhs.shape)


def _by_iteration(column: Floats, rows: Floats) -> Floats | None:
    if column[0] == 0 or not (np.isfinite(column).all() and np.isfinite(rows).all()):
        return None
    solver, solutions = ConjugateGradients(column), np.empty(rows.shape)
    for system, rhs in enumerate(rows):
        if (solution := solver.solve(rhs, 2 * iteration_budget(column.size))) is None:
            return None
        solutions[system] = solution
    return solutions


def _by_recursion(
    column: np.ndarray, row: np.ndarray, rows: np.ndarray, symmetric: bool
) -> tuple[np.ndarray, float]:
    """The solutions, and the size of the largest reflection coefficient."""
    n = row.size
    if n > MAX_RECURSION_ORDER:
        raise ValueError(
            f"this system of order {n:,} needs the O(n²) recursion, which is limited to "
            f"{MAX_RECURSION_ORDER:,}; try scipy.sparse.linalg.gmres with matmul_toeplitz"
        )
    if symmetric and len(rows) == 1:
        return _by_halves(column, rows[0])
    reversed_column, shifted_row, forward, backward = np.zeros((4, n + 1), rows.dtype)
    reversed_column[1:], shifted_row[: n - 1] = column[::-1], row[1:]
    forward[0] = backward[-1] = 1
    carried, solution = np.zeros(5, rows.dtype), np.zeros(rows.shape, rows.dtype)
    carried[0] = column[0]
    state = forward, backward, carried, solution
    for start, stop in paced(0, n, n * (2 + len(rows))):
        if not kernels.levinson(reversed_column, shifted_row, rows, *state, start, stop):
            raise LinAlgError(_SINGULAR)
    return solution, abs(carried[-1])


def _by_halves(column: Floats, rhs: Floats) -> tuple[Floats, float]:
    n = column.size
    lags, halves, carried = np.zeros(n), np.zeros((4, n)), np.zeros(4)
    lags[:-1], halves[1, -1], carried[0] = column[1:], 1.0, column[0]
    reversed_lags = lags[::-1].copy()
    for start, stop in paced(0, n, 2 * n):
        if not kernels.symmetric_levinson(lags, reversed_lags, rhs, halves, carried, start, stop):
            raise LinAlgError(_SINGULAR)
    return np.concatenate([halves[2, : n // 2], halves[3, (n - 1) // 2 :: -1]])[None], carried[-1]


def _mended(
    column: np.ndarray, row: np.ndarray, rows: np.ndarray, solution: np.ndarray, symmetric: bool
) -> np.ndarray:
    """`solution` if its residual is small; else one that is refined, or found with pivots."""
    norm = abs(column).sum() + abs(row[1:]).sum()
    for _ in range(_REFINEMENTS + 1):
        if not np.isfinite(solution).all():
            break
        residual = np.ascontiguousarray(rows - matmul_toeplitz((column, row), solution.T).T)
        scale = norm * abs(solution).max(axis=1) + abs(rows).max(axis=1)
        if (abs(residual).max(axis=1) <= _BACKWARD_ERROR * scale).all():
            return solution
        solution = solution + _by_recursion(column, row, residual, symmetric)[0]
    if column.size > MAX_DENSE_SAMPLES:
        raise LinAlgError(f"Nearly {_SINGULAR.lower()}")
    return np.linalg.solve(toeplitz(column, row), rows.T).T


class LevinsonDurbinResult(NamedTuple):
    """The five results of `levinson_durbin`, in statsmodels' order and with its names."""

    sigma_v: float
    arcoefs: Floats
    pacf: Floats
    sigma: Floats
    phi: Floats


def levinson_durbin(s: Data, nlags: int = 10, isacov: bool = False) -> LevinsonDurbinResult:
    """Yule-Walker fits of every order, as `statsmodels.tsa.stattools.levinson_durbin` gives them.

    Parameters
    ----------
    s : array_like
        A series, or with `isacov` its autocovariance from lag 0.
    nlags : int
        The highest order.
    isacov : bool
        Whether `s` is an autocovariance.

    Returns
    -------
    sigma_v, arcoefs, pacf, sigma, phi
        The innovation variance and the coefficients at order `nlags`; the partial autocorrelations
        (``pacf[0]`` is 1); the variance at each order (``sigma[0]`` is 0); and the coefficients of
        order k in ``phi[1:k + 1, k]``.
    """
    values: Any = np.atleast_1d(as_floats(s, "s").squeeze())
    if values.ndim != 1:
        raise ValueError(f"s must be one-dimensional, not of shape {values.shape}")
    order = np.asarray(nlags).item() if np.size(nlags) == 1 else nlags
    whole = isinstance(order, float) and order.is_integer()  # statsmodels takes these too
    size = arguments.count(int(order) if whole else order, "nlags") + 1
    if size > values.size:
        raise ValueError(f"nlags must be below the length of s, {values.size}, not {nlags}")
    require_memory(8 * size**2, f"the table phi for {size - 1:,} lags", "use solve_toeplitz")
    column = np.append(values[:size] if isacov else _sample_autocovariance(values, size), 0.0)
    forward, backward, variances = np.zeros((3, size))
    forward[0], backward[-1], variances[0] = 1.0, 1.0, column[0]
    table = np.zeros((size, size))
    for start, stop in paced(1, size, 8 * size):
        kernels.durbin(column, forward, backward, variances, table, start, stop)
    pacf = table.diagonal().copy()
    pacf[0], variances[0] = 1.0, 0.0
    return LevinsonDurbinResult(variances[-1], table[-1, 1:].copy(), pacf, variances, table.T)


def _sample_autocovariance(values: Floats, lags: int) -> Floats:
    series = read_only(np.ascontiguousarray(values))
    return lagged_sums(series, float(series.mean()), lags - 1) / series.size


def _factor(c: Data) -> ToeplitzPrecision:
    column = as_vector(c, "c")
    if column.size == 0:
        raise ValueError("c must have at least one entry")
    return ToeplitzPrecision(column)


def inv_toeplitz(c: Data) -> Floats:
    """The inverse of the positive definite Toeplitz matrix with first column `c`.

    Trench's (1964) recursion, in O(n²). Raises `numpy.linalg.LinAlgError` if the matrix is not
    positive definite, or too near singular for an accurate answer.
    """
    n = np.size(c)
    require_memory(8 * n**2, f"a dense inverse of order {n:,}", "use solve_toeplitz")
    return _factor(c).dense()


def logdet_toeplitz(c: Data) -> float:
    """The log-determinant of the positive definite Toeplitz matrix with first column `c`.

    O(n) memory. Raises as `inv_toeplitz` does.
    """
    return _factor(c).logdet


def ar_precision(phi: Data, n: int, sigma: float = 1.0) -> "csr_array":
    """The sparse inverse covariance of `n` samples of ``AR(phi, sigma)`` (Siddiqui, 1958). O(np)."""
    from scipy import sparse  # slow to import, and needed nowhere else

    model, n = AR(phi, sigma), arguments.count(n, "n")
    entries = n * min(2 * len(model.phi) + 1, n)
    require_memory(12 * entries, f"a band of {entries:,} entries", "use AR(...).precision(n)")
    band = model._banded(n).diagonals()
    offsets = range(1 - len(band), len(band))
    diagonals = [band[abs(k), : n - abs(k)] for k in offsets]
    return sparse.diags_array(diagonals, offsets=offsets, shape=(n, n), format="csr")
