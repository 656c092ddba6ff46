"""What every noise model can do, and the two ways to make a model from others."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import arguments
from .._core.arrays import as_finite
from .._core.cache import cached
from .._core.frames import FIRST_AXIS, as_labels
from .._core.input import Input, warn_of_several
from .._core.time.axis import from_times
from .._core.time.sampling import Sampling
from .._core.types import Data, Floats, Seed
from .._kernels.toeplitz.covariances import apply_wendland
from ..precision import Precision
from ..precision._base import Backend
from ..precision._system import System
from ._backends import factor
from ._draws import sampler
from ._integrals import cosine_sum, cosine_transform, lag_sum

# A correlation this small is below the rounding of the variance: e^-40.
NEGLIGIBLE_EXPONENT = 40.0


class NoiseModel(ABC):
    """A stationary Gaussian process with mean zero. Models are frozen and hashable, and add up."""

    def autocovariance(self, n: int) -> Floats:
        """The covariance at lags 0 to ``n - 1``."""
        n = arguments.count(n, "n")
        return self._column(n, 1.0)

    @property
    def long_run_variance(self) -> float:
        """The sum of the autocovariance over all whole lags, both ways. It may be infinite."""
        return lag_sum(lambda lags: self._covariance(lags, 1.0), self._reach(1.0))

    def spectral_density(self, frequencies: Data) -> Floats:
        """The Fourier transform of the covariance K, at angular `frequencies` ω.

        That is ``∫ K(r) exp(-iωr) dr``. For `White` and the models that exist only at whole lags,
        the sum over those lags takes the integral's place. The densities of a sum add up.
        """
        omega = as_finite(frequencies, "frequencies")
        return self._spectrum(abs(omega.ravel())).reshape(omega.shape)

    def sample(self, n: int, *, size: int | None = None, times: Data = None, rng: Seed = None) -> Floats:
        """An exact draw of shape (n,), or `size` independent ones, of shape (n, size)."""
        n = arguments.count(n, "n")
        count = 1 if size is None else arguments.count(size, "size", 0)
        rows = sampler(self, self._sampling(times, n))(np.random.default_rng(rng), count)
        return rows[0] if size is None else rows.T

    def log_likelihood(self, x: Data, *, times: Data = None, nan_policy: str = "raise") -> Any:
        """The exact log-density of `x`, with mean zero: a float, or one for each column."""
        data, logs = Input(x, times, nan_policy, FIRST_AXIS, 1, not self._whole_lags), []
        warn_of_several(data.time)
        for series in data:
            # One likelihood would not repay hashing its times and storing its filter.
            reuse = data.shape or series.sampling.regular
            precision = self._precision(series.sampling) if reuse else factor(self, series.sampling)
            gram, logdet = precision.gram(series.values[None])
            logs.append(-0.5 * float(gram[0, 0] + logdet + series.n * math.log(2 * math.pi)))
        return np.reshape(logs, data.shape) if data.shape else logs[0]

    def precision(self, n: int, *, times: Data = None) -> Precision:
        """The inverse covariance of `n` samples, with ``solve(x)``, ``logdet`` and ``toarray()``."""
        precision = self._precision(self._sampling(times, arguments.count(n, "n")))
        precision.check()
        return Precision(precision)

    def _sampling(self, times: Data, n: int) -> Sampling:
        return from_times(as_labels(times), n, not self._whole_lags).sampling

    def tapered(self, radius: float, kind: str = "wendland1") -> "NoiseModel":
        """This covariance times a Wendland taper, which makes it zero from `radius` on.

        With r the distance over `radius`, "wendland1" is ``(1 - r)⁴ (1 + 4r)`` and "wendland2" is
        ``(1 - r)⁶ (1 + 6r + 35r²/3)``.
        """
        arguments.choice(kind, "kind", ("wendland1", "wendland2"))
        return Tapered(self, arguments.positive(radius, "radius"), kind)

    def __add__(self, other: "NoiseModel") -> "NoiseModel":
        if not isinstance(other, NoiseModel):
            return NotImplemented
        return Sum(self._parts + other._parts)

    # What a model defines. `step` is the grid's spacing, which whole-lag models count in.

    @abstractmethod
    def _covariance(self, distances: Floats, step: float) -> Floats:
        """A new array, which the caller may overwrite."""

    @abstractmethod
    def _reach(self, step: float) -> float:
        """The distance from which the covariance is negligible."""

    @abstractmethod
    def _scaled(self, ratio: float) -> "NoiseModel":
        """The model of this noise times `ratio`."""

    @abstractmethod
    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        """How far a fit may move each parameter but the overall scale, in `_reshaped`'s terms."""

    @abstractmethod
    def _reshaped(self, moves: Iterator[float]) -> "NoiseModel":
        """The model with each such parameter moved by the next of `moves`. Zero leaves it as is."""

    @property
    def _whole_lags(self) -> bool:
        return False

    @property
    def _compact(self) -> bool:
        """Whether the covariance is exactly zero from its reach on."""
        return False

    @property
    def _parts(self) -> tuple["NoiseModel", ...]:
        return (self,)

    @property
    def _nbytes(self) -> int:
        return 0

    @property
    def _autoregression(self) -> Floats | None:
        """The prediction-error filter, if it is finite."""
        return None

    def _system(self) -> System | None:
        """The state-space form, if there is one."""
        return None

    def _own_precision(self, sampling: Sampling) -> Backend | None:
        """A back end that suits this model better than the general ones."""
        return None

    def _spectrum(self, omega: Floats) -> Floats:
        if self._whole_lags:
            return cosine_sum(self._column(math.ceil(self._reach(1.0)), 1.0), omega)
        return cosine_transform(lambda r: self._covariance(r, 1.0), self._reach(1.0), omega)

    # What follows from those.

    @property
    def _variance(self) -> float:
        return float(self._covariance(np.zeros(1), 1.0)[0])

    def _lags_within_reach(self, n: int, step: float) -> int:
        return max(math.ceil(min(self._reach(step) / step, n)), 1)

    def _column(self, n: int, step: float) -> Floats:
        column = np.zeros(n)
        lags = self._lags_within_reach(n, step)
        column[:lags] = self._covariance(np.arange(lags, dtype=float) * step, step)
        return column

    def _precision(self, sampling: Sampling) -> Backend:
        return cached(("precision", self, sampling.key), lambda: factor(self, sampling), self._nbytes)


@dataclass(frozen=True, repr=False)
class Sum(NoiseModel):
    """Independent noises added together: what ``a + b`` gives."""

    parts: tuple[NoiseModel, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    @property
    def long_run_variance(self) -> float:
        return sum(part.long_run_variance for part in self.parts)

    @property
    def _parts(self) -> tuple[NoiseModel, ...]:
        return self.parts

    @property
    def _whole_lags(self) -> bool:
        return any(part._whole_lags for part in self.parts)

    @property
    def _compact(self) -> bool:
        return all(part._compact for part in self.parts)

    @property
    def _nbytes(self) -> int:
        return sum(part._nbytes for part in self.parts)

    def _covariance(self, distances: Floats, step: float) -> Floats:
        return sum((part._covariance(distances, step) for part in self.parts), np.zeros(1))

    def _spectrum(self, omega: Floats) -> Floats:
        return sum((part._spectrum(omega) for part in self.parts), np.zeros(1))

    def _reach(self, step: float) -> float:
        return max(part._reach(step) for part in self.parts)

    def _system(self) -> System | None:
        whole = System(())
        for part in self.parts:
            if (system := part._system()) is None:
                return None
            whole += system
        return whole

    def _scaled(self, ratio: float) -> NoiseModel:
        return Sum(tuple(part._scaled(ratio) for part in self.parts))

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        bounds = self.parts[0]._shape_bounds(sampling)
        for part in self.parts[1:]:  # each also moves its log deviation against the first's
            now = 0.5 * math.log(part._variance / self.parts[0]._variance)
            bounds += [*part._shape_bounds(sampling), (min(-12 - now, 0.0), max(12 - now, 0.0))]
        return bounds

    def _reshaped(self, moves: Iterator[float]) -> NoiseModel:
        first = self.parts[0]._reshaped(moves)
        others = [part._reshaped(moves)._scaled(math.exp(next(moves))) for part in self.parts[1:]]
        return Sum((first, *others))


@dataclass(frozen=True, repr=False)
class Tapered(NoiseModel):
    """What ``model.tapered(radius, kind)`` gives."""

    model: NoiseModel
    radius: float
    kind: str

    def __repr__(self) -> str:
        inner = f"({self.model!r})" if isinstance(self.model, Sum) else repr(self.model)
        return f"{inner}.tapered({self.radius!r}, kind={self.kind!r})"

    @property
    def _whole_lags(self) -> bool:
        return self.model._whole_lags

    @property
    def _compact(self) -> bool:
        return True

    @property
    def _nbytes(self) -> int:
        return self.model._nbytes

    def _covariance(self, distances: Floats, step: float) -> Floats:
        flat = distances.ravel()
        # A model at whole lags computes all of them up to the furthest.
        values = self.model._covariance(
            np.minimum(flat, self.radius) if self._whole_lags else flat, step
        )
        apply_wendland(values, flat, self.radius, self.kind == "wendland2")
        return values.reshape(distances.shape)

    def _spectrum(self, omega: Floats) -> Floats:
        if len(self.model._parts) > 1:
            return sum((self._of(part)._spectrum(omega) for part in self.model._parts), np.zeros(1))
        white = self.model._reach(1.0) == 0.0
        return self.model._spectrum(omega) if white else super()._spectrum(omega)

    def _reach(self, step: float) -> float:
        return min(self.radius, self.model._reach(step))

    def _of(self, model: NoiseModel) -> NoiseModel:
        return Tapered(model, self.radius, self.kind)

    def _scaled(self, ratio: float) -> NoiseModel:
        return self._of(self.model._scaled(ratio))

    def _shape_bounds(self, sampling: Sampling) -> list[tuple[float, float]]:
        return self.model._shape_bounds(sampling)

    def _reshaped(self, moves: Iterator[float]) -> NoiseModel:
        return self._of(self.model._reshaped(moves))
