"""The covariance matrix of each family of noise at given `times`, from its formula."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def _distances(times: ArrayLike) -> np.ndarray:
    points = np.asarray(times, float)
    return abs(points[:, None] - points)


def white_covariance(times: ArrayLike, sigma: float = 1.0) -> np.ndarray:
    """``sigma² I``."""
    return sigma**2 * np.eye(np.size(times))


def tabulated_covariance(times: ArrayLike, values: ArrayLike) -> np.ndarray:
    """``values[lag]``, and zero past the last value. `times` are whole numbers."""
    lags = np.rint(_distances(times)).astype(int)
    return np.append(values, 0.0)[np.minimum(lags, np.size(values))]


def arma_covariance(
    times: ArrayLike, phi: ArrayLike, theta: ArrayLike = (), sigma: float = 1.0
) -> np.ndarray:
    """That of ``x[t] = phi[0] x[t-1] + ... + sigma (e[t] + theta[0] e[t-1] + ...)``, at whole `times`.

    Multiplying the model by ``x[t - k]`` and taking means gives one linear equation for each lag k.
    """
    ar, ma = np.array(phi, float, ndmin=1), np.append(1.0, theta)
    response = ma.copy()  # the covariance of x[t] and e[t - j], over sigma
    for j in range(ma.size):
        response[j] += sum(ar[i] * response[j - 1 - i] for i in range(min(j, ar.size)))
    size = max(ar.size + 1, ma.size)
    equations, forcing = np.eye(size), np.zeros(size)
    for k in range(size):
        for i in range(ar.size):
            equations[k, abs(k - 1 - i)] -= ar[i]
        forcing[k] = sum(ma[j] * response[j - k] for j in range(k, ma.size))
    values = list(np.linalg.solve(equations, sigma**2 * forcing))
    for _ in range(size, round(np.ptp(np.asarray(times, float))) + 1):
        values.append(sum(ar[i] * values[-1 - i] for i in range(ar.size)))
    return tabulated_covariance(times, values)


def fractional_covariance(times: ArrayLike, d: float, sigma: float = 1.0) -> np.ndarray:
    """That of ``(1 - B)^d x[t] = sigma e[t]`` at whole `times`, lag by lag (Hosking, 1981)."""
    values = [sigma**2 * special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2]
    for lag in range(1, round(np.ptp(np.asarray(times, float))) + 1):
        values.append(values[-1] * (lag - 1 + d) / (lag - d))
    return tabulated_covariance(times, values)


def matern_covariance(
    times: ArrayLike, nu: float, length_scale: float, sigma: float = 1.0
) -> np.ndarray:
    """``sigma² 2^(1 - nu) z^nu K_nu(z) / Γ(nu)``, with ``z = sqrt(2 nu) r / length_scale``."""
    z = np.sqrt(2 * nu) * _distances(times) / length_scale
    correlation, apart = np.ones(z.shape), z > 0
    correlation[apart] = 2 ** (1 - nu) * z[apart] ** nu * special.kv(nu, z[apart]) / special.gamma(nu)
    return sigma**2 * correlation


def powered_exponential_covariance(
    times: ArrayLike, power: float, length_scale: float, sigma: float = 1.0
) -> np.ndarray:
    """``sigma² exp(-(r / length_scale)^power)``."""
    return sigma**2 * np.exp(-((_distances(times) / length_scale) ** power))


def squared_exponential_covariance(
    times: ArrayLike, length_scale: float, sigma: float = 1.0
) -> np.ndarray:
    """``sigma² exp(-(r / length_scale)² / 2)``."""
    return sigma**2 * np.exp(-((_distances(times) / length_scale) ** 2) / 2)


def triangular_covariance(times: ArrayLike, length_scale: float, sigma: float = 1.0) -> np.ndarray:
    """``sigma² max(1 - r / length_scale, 0)``."""
    return sigma**2 * np.maximum(1 - _distances(times) / length_scale, 0)


def polynomial_decay_covariance(
    times: ArrayLike, power: float, length_scale: float, sigma: float = 1.0
) -> np.ndarray:
    """``sigma² (1 + r / length_scale)^-power``."""
    return sigma**2 * (1 + _distances(times) / length_scale) ** -power


def rational_spectrum_covariance(
    times: ArrayLike, numerator: ArrayLike, denominator: ArrayLike, sigma: float = 1.0
) -> np.ndarray:
    """The inverse Fourier transform of ``|N(iω) / D(iω)|²``, scaled to variance ``sigma²``.

    It is the sum of the residues of ``N(s) N(-s) exp(s r) / (D(s) D(-s))`` in the left half-plane,
    where the poles must be simple.
    """
    top, bottom = np.array(numerator, float, ndmin=1), np.asarray(denominator, float)
    poles = np.append(np.roots(bottom), -np.roots(bottom))
    distances = _distances(times)
    total = np.zeros(distances.shape, complex)
    for k in np.flatnonzero(poles.real < 0):
        separations = poles[k] - np.delete(poles, k)
        if abs(separations).min() < 1e-4 * abs(poles[k]):
            raise ValueError("the reference needs a denominator without repeated roots")
        residue = np.polyval(top, poles[k]) * np.polyval(top, -poles[k]) / separations.prod()
        total += residue * np.exp(poles[k] * distances)
    return sigma**2 * total.real / total[0, 0].real


def wendland_taper(times: ArrayLike, radius: float, kind: str = "wendland1") -> np.ndarray:
    """The matrix that a tapered covariance is multiplied by, entry by entry."""
    r = np.minimum(_distances(times) / radius, 1)
    return {
        "wendland1": (1 - r) ** 4 * (1 + 4 * r),
        "wendland2": (1 - r) ** 6 * (1 + 6 * r + 35 * r**2 / 3),
    }[kind]
