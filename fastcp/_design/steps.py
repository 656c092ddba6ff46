"""The z-scores of all steps, and the null distribution of their maximum."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from .._core.cache import cached
from .._core.sampling import Sampling
from .._core.series import Series
from .._core.types import Floats, Integers, Seed
from .._kernels.steps import row_maxima, scan_steps
from ..calibration._law import NullLaw, from_maxima
from ..calibration._simulation import DRAWS, seed_key, simulate
from ..calibration._tree import Line, formula_law, one_sided_survival
from ..noise import NoiseModel
from ..noise._backends import covariance_form
from ..noise._draws import sampler
from ..precision._base import QuadraticForm
from .stream import NO_SCORES, Local, Stream

Level = Literal["unknown", "baseline", "midpoint"]


@dataclass(frozen=True)
class Best:
    """The best candidate, with its signed z-score and the size of its step."""

    index: int
    z: float
    shift: float
    shift_se: float


@dataclass(frozen=True)
class Steps:
    """A family of tests: a step at each t from `first` to `last`, among `n` samples.

    Each is a contrast ``w(t) 1 - u(t)``, where u marks the first t samples. The likelihood ratio
    applies it to ``Σ⁻¹x``, and CUSUM to x. `sign` is 1 for a rise, -1 for a fall and 0 for either.
    """

    n: int
    first: int
    last: int
    level: Level
    sign: float
    cusum: bool = False

    def form(self, model: NoiseModel, sampling: Sampling) -> QuadraticForm:
        """The matrix that gives the contrasts' variances."""
        if not self.cusum:
            return model._precision(sampling)
        key = "covariance", model, sampling.key
        return cached(key, lambda: covariance_form(model, sampling), model._nbytes)

    def scan(
        self, series: Series, center: float, form: QuadraticForm, scores: Floats = NO_SCORES
    ) -> Best:
        family = form.step_norms[:], self.weight(form), self.sign
        scan = partial(_scan_piece, family, self.first, self.last)
        found = Stream(series, center, form).scan(scan, scores)
        index, z, norm = max(filter(None, found), key=lambda best: self.strength(best[1]))
        error = math.sqrt(norm) / (self.white_norm(index) if self.cusum else norm)
        return Best(index, z, z * error, error)

    def strength(self, z: float) -> float:
        """A z-score on the scale where larger is more significant."""
        return self.sign * z if self.sign else abs(z)

    def white_norm(self, t: int) -> float:
        """One over the variance of the shift at t, in white noise of unit variance."""
        n = self.n
        return {"unknown": t * (n - t) / n, "baseline": n - t, "midpoint": n / 4}[self.level]

    def decorrelation(self, form: QuadraticForm, left: Integers, right: Integers) -> Floats:
        """One minus the correlation of the z-scores at `left` and at `right`, which is later."""
        (w0, m0, n0), (w1, m1, n1) = self.contrasts(form, left), self.contrasts(form, right)
        ones, root0, root1 = form.step_norms.ones, np.sqrt(n0), np.sqrt(n1)
        apart = form.window_norms(left, right) + (w1 - w0) * ((w1 - w0) * ones - 2 * (m1 - m0))
        return (apart - (root1 - root0) ** 2) / (2 * root0 * root1)

    def formula(self, form: QuadraticForm) -> NullLaw:
        def decorrelation(left: Integers, right: Integers) -> Floats:
            values = self.decorrelation(form, left, right)
            return values if self.sign else np.minimum(values, 2.0 - values)

        probes = 1 if form.homogeneous else 16
        line = Line(self.first, self.last, self._stretches, self._place, decorrelation, probes)
        return formula_law(one_sided_survival(line), self.last - self.first + 1, not self.sign)

    def law(self, model: NoiseModel, sampling: Sampling, simulated: bool, rng: Seed) -> NullLaw:
        """The null distribution under a known model."""

        def build() -> NullLaw:
            form = self.form(model, sampling)
            if not simulated:
                return self.formula(form)
            weights, _, norms = self.contrasts(form, np.arange(self.first, self.last + 1))
            draw, scales = sampler(model, sampling), norms**-0.5

            def maxima(generator: np.random.Generator, count: int) -> Floats:
                rows = draw(generator, count)
                rows = np.ascontiguousarray(rows if self.cusum else form.apply(rows))
                return row_maxima(rows, weights, scales, self.sign, self.first)

            return from_maxima(simulate(maxima, self.n, DRAWS, rng), self.formula(form))

        seed = seed_key(rng) if simulated else "formula"
        if seed is None:
            return build()
        return cached(("steps", self, model, sampling.key, seed), build, model._nbytes)

    def weight(self, form: QuadraticForm) -> tuple[float, float, float]:
        """w(t), as coefficients of 1, ``uᵀM1`` and t."""
        if self.level != "unknown":
            return 1.0 if self.level == "baseline" else 0.5, 0.0, 0.0
        return (0.0, 0.0, 1.0 / self.n) if self.cusum else (0.0, 1.0 / form.step_norms.ones, 0.0)

    def contrasts(self, form: QuadraticForm, t: Integers) -> tuple[Floats, Floats, Floats]:
        """w(t), ``uᵀM1`` and the contrast's variance."""
        (fixed, per_cross, per_sample), norms = self.weight(form), form.step_norms
        cross, excess = norms.at(t)
        weight = fixed + per_cross * cross + per_sample * t
        return weight, cross, excess + cross + weight * (weight * norms.ones - 2.0 * cross)

    # On the clock below, the z-scores of white noise are a stationary process.

    def _clock(self, t: float) -> float:
        if self.level == "midpoint":
            return 4.0 * t / self.n
        return (math.log(t) if self.level == "unknown" else 0.0) - math.log(self.n - t)

    def _place(self, share: Floats) -> Floats:
        start = self._clock(self.first - 0.5)
        clock = start + share * (self._clock(self.last + 0.5) - start)
        if self.level == "midpoint":
            return clock * self.n / 4.0
        return self.n / (1.0 + np.exp(-clock)) if self.level == "unknown" else self.n - np.exp(-clock)

    @property
    def _stretches(self) -> int:
        duration = self._clock(self.last + 0.5) - self._clock(self.first - 0.5)
        most = math.floor(math.log2(self.last - self.first + 1))
        return 2 ** min(max(math.ceil(math.log2(duration)), 3), most)


def _scan_piece(
    family: tuple[Any, Any, float], first: int, last: int, here: Local, _: Local, scores: Floats
) -> tuple[int, float, float] | None:
    first, last = max(first, here.start), min(last, here.stop - 1)
    if first > last:
        return None
    return scan_steps(*here.data, *family, first, last, scores, (here.offset, here.start, here.before))
