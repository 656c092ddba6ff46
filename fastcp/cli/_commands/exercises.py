"""Small calls that between them reach every kernel that ordinary use needs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ... import linalg
from ..._core.types import Floats
from ...noise import (
    AR,
    ARMA,
    Estimated,
    Fractional,
    Matern,
    PolynomialDecay,
    PoweredExponential,
    SquaredExponential,
    Triangular,
    White,
    fit_noise,
)
from ...offline import bump, covariance_change, mean_shift, onset, segment
from ...online import BayesianMonitor, CovarianceMonitor, MeanMonitor, covariance_stationarity

Calls = Iterator[Callable[[], Any]]

_SHORT, _LONG = 400, 70_000
_KNOWN = AR(0.5)
_OMIT: dict[str, Any] = {"nan_policy": "omit"}


def _noise(n: int = _SHORT, columns: int | None = None) -> Floats:
    white = np.random.default_rng(0).standard_normal((n + 1, columns) if columns else n + 1)
    return white[1:] + 0.5 * white[:-1]


def _stepped(n: int = _SHORT, columns: int | None = None) -> Floats:
    x = _noise(n, columns)
    x[n // 2 :] += 3.0
    return x


def _holed(x: Floats, share: float = 0.02) -> Floats:
    holes = np.random.default_rng(1).random(x.shape) < share
    holes[len(x) // 3] = True
    return np.where(holes, np.nan, x)


def _times(n: int = _SHORT) -> Floats:
    return np.cumsum(np.random.default_rng(2).uniform(0.5, 1.5, n))


def _any_detector(detector: Callable[..., Any], columns: int = 20) -> Calls:
    """Lengths, gaps, times and batches each have routes of their own."""
    x, batch, long = _stepped(), _stepped(columns=columns), _stepped(_LONG)
    for series in x, _noise(), _stepped(40), np.exp(x), np.round(x / 2), batch, long:
        yield partial(detector, series)
    for series in _holed(x), _holed(batch), _holed(long, 0.0):
        yield partial(detector, series, **_OMIT)
    yield partial(detector, x, times=_times())
    yield partial(detector, x + np.arange(_SHORT) % 12, period="auto")
    yield partial(detector, x, period=12.5, covariates=np.cos(_times()))


def _with_noise(detector: Callable[..., Any], columns: int = 20) -> Calls:
    x, long = _stepped(), _stepped(_LONG)
    yield from _any_detector(detector, columns)
    for model in White(), _KNOWN, ARMA(0.5, 0.3), Matern(1.5, 2.0), Triangular(4.0), Fractional(0.2):
        yield partial(detector, x, noise=model)
        yield partial(detector, _holed(x), noise=model, **_OMIT)
    shocks = np.exp(np.random.default_rng(0).standard_normal(_SHORT))
    yield partial(detector, np.convolve(shocks, 0.6 ** np.arange(30), "same"))
    batch = _stepped(columns=columns)
    for series in batch, _holed(batch), long, _holed(long, 0.0), _holed(long, 0.1):
        yield partial(detector, series, noise=_KNOWN, **_OMIT)
    yield partial(detector, x, noise=Matern(1.5, 2.0), times=_times())
    yield partial(detector, x, trend="linear", period=12)
    yield partial(detector, _holed(x), trend="linear", period=12, **_OMIT)


def _mean_shift() -> Calls:
    yield from _with_noise(mean_shift)
    yield partial(mean_shift, _stepped(), trend="auto")
    yield partial(mean_shift, _stepped(), baseline=0.0)
    yield partial(mean_shift, _stepped(_LONG), keep_scores=False)
    yield partial(mean_shift, np.exp(_stepped(_LONG)))
    yield partial(mean_shift, _holed(_stepped(_LONG), 0.1), **_OMIT)
    yield partial(mean_shift, _stepped(_LONG), times=_times(_LONG))
    yield partial(mean_shift, _stepped(), _KNOWN, calibration="simulate")
    yield partial(mean_shift, _stepped(), Estimated(ARMA(0.5, 0.3)))


def _bump() -> Calls:
    yield from _with_noise(bump)
    for series in _stepped(), _stepped(columns=20), _stepped(_LONG):
        yield partial(bump, series, 20)
    yield partial(bump, _stepped(), 20, _KNOWN, calibration="simulate")


def _covariance_change() -> Calls:
    yield from _any_detector(covariance_change)
    yield partial(covariance_change, _noise(), _KNOWN)
    yield partial(covariance_change, _noise(), _KNOWN, after=AR(0.2))
    for series in _noise(), _noise(columns=20):
        yield partial(covariance_change, series, kind="scale")


def _segment() -> Calls:
    x, t = _stepped(), np.arange(_SHORT)
    yield from _with_noise(segment, columns=2)
    yield partial(segment, x + 0.1 * abs(t - 100) + 50.0 * (t % 150 == 70))
    yield partial(segment, np.cumsum(_noise()))
    yield partial(segment, x * (1 + (t > 100)), kinds=("level", "slope", "variance"))
    yield partial(segment, x, n_changes=3)
    yield partial(segment, x, at=[100])
    yield partial(segment, _stepped(columns=3), jointly=False)


def _watch(monitor: Callable[[Floats], Any], stream: Floats) -> None:
    trained = monitor(stream[:150])
    trained.update(stream[150])
    trained.update(stream[151:])


def _monitors() -> Calls:
    x, wide = _stepped(), _stepped(columns=20)
    for stream in x, _holed(x), np.exp(x), wide, x + np.arange(_SHORT) % 12:
        yield partial(_watch, MeanMonitor, stream)
    yield partial(_watch, partial(MeanMonitor, noise=_KNOWN, min_shift=1.0), x)
    yield partial(_watch, lambda _: BayesianMonitor(_KNOWN, confirm=5), x)
    yield partial(_watch, lambda past: BayesianMonitor(fit_noise(past), robust=True), x)
    yield partial(_watch, CovarianceMonitor, wide)
    yield partial(covariance_stationarity, wide)


def _models() -> Calls:
    x = _noise()
    yield partial(fit_noise, x)
    for model in _KNOWN, ARMA(0.5, 0.3), Triangular(4.0), PolynomialDecay(1.5, 2.0):
        yield partial(model.sample, _SHORT, rng=0)
        yield partial(model.log_likelihood, x)
    for smooth in Matern(1.5, 2.0), PoweredExponential(1.0, 2.0), SquaredExponential(1.0) + White():
        yield partial(smooth.sample, _SHORT, rng=0)
        yield partial(fit_noise, x, smooth)
        yield partial(smooth.log_likelihood, x, times=_times())


def _linalg() -> Calls:
    column, b = 0.5 ** np.arange(8), _noise(8)
    for matrix in column, (column, -column), column + 0j:
        yield partial(linalg.solve_toeplitz, matrix, b)
    yield partial(linalg.inv_toeplitz, column)
    yield partial(linalg.levinson_durbin, _noise())


# The slowest to compile comes first, so that the cores finish together.
PARTS: dict[str, Callable[[], Calls]] = {
    "segment": _segment,
    "mean-shift": _mean_shift,
    "bump": _bump,
    "onset": partial(_any_detector, onset),
    "covariance-change": _covariance_change,
    "monitor": _monitors,
    "models": _models,
    "linalg": _linalg,
}
