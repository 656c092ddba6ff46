"""The keywords that the tests share, checked."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core import arguments
from .._core.series import Series
from .._core.time.sampling import Sampling
from .._core.types import Floats, Seed
from .._kernels.missing import open_up
from ..calibration._simulation import check_seed, seed_key
from ..noise import Estimated, NoiseModel
from ..noise._estimated import plan_for
from ..noise._fits.plan import FEWEST_SAMPLES, FitPlan

_SIGNS = {"two-sided": 0.0, "greater": 1.0, "less": -1.0}
# Up to these lengths, on a grid and off one, simulation is quick and the formula is at its weakest.
_LONGEST_SIMULATED, _LONGEST_SIMULATED_OFF_GRID = 100, 2000


@dataclass(frozen=True)
class Options:
    """`sign` is 1 for a rise, -1 for a fall and 0 for either. None stands for "auto"."""

    alpha: float
    sign: float
    calibration: str
    keep_scores: bool
    rng: Seed
    robust: bool | None = None
    drift: bool | None = None

    def checks_tails(self, noise: NoiseModel | FitPlan) -> bool:
        """Whether data that are not Gaussian are to be ranked, even if nobody insists."""
        return self.robust is None and isinstance(noise, FitPlan) and self.calibration != "paper"

    def drifts(self, noise: NoiseModel | FitPlan) -> bool:
        """Whether the noise is of the default family, which may have a slow component."""
        return isinstance(noise, FitPlan) and noise.model is None and self.calibration != "paper"

    @property
    def seeded(self) -> bool:
        return seed_key(self.rng) is not None

    def calibration_for(self, noise: NoiseModel | FitPlan, sampling: Sampling) -> str:
        """The calibration of a scan over steps or windows, with "auto" resolved."""
        if self.calibration != "auto":
            return self.calibration
        longest = _LONGEST_SIMULATED_OFF_GRID if sampling.step is None else _LONGEST_SIMULATED
        return "simulate" if isinstance(noise, NoiseModel) and sampling.n <= longest else "formula"

    def empty_scores(self, series: Series, first: int, last: int) -> Any:
        """Room for the scores from `first` to `last`, with NaN around. Empty if none are kept."""
        if not self.keep_scores:
            return np.empty(0)
        scores = np.empty(series.length)[: series.n] if series.pieces is None else series.pieces.empty()
        if isinstance(scores, np.ndarray):
            scores[:first] = scores[last + 1 :] = np.nan
        return scores

    def kept(self, series: Series, scores: Any) -> Floats | None:
        if not self.keep_scores:
            return None
        if not isinstance(scores, np.ndarray):
            return scores.array
        room = scores.base  # `empty_scores` leaves some for the gaps
        if series.missing is None or room is None or room.shape != (series.length,):
            return series.spread_out(scores)
        open_up(room, series.missing)
        return room


class MinShift(NamedTuple):
    """In the data's units, or if `relative` as a share of the level before."""

    size: float = 0.0
    relative: bool = False


def check_options(
    alpha: float,
    alternative: str,
    calibration: str,
    keep_scores: bool,
    rng: Seed,
    robust: Any = "auto",
    drift: Any = "auto",
) -> Options:
    sign = read_sign(alternative)
    arguments.choice(calibration, "calibration", ("auto", "formula", "simulate", "paper"))
    check_seed(rng)
    alpha = arguments.probability(alpha, "alpha")
    return Options(
        alpha, sign, calibration, bool(keep_scores), rng, read_robust(robust), read_drift(drift)
    )


def read_sign(alternative: str) -> float:
    arguments.choice(alternative, "alternative", _SIGNS)
    return _SIGNS[alternative]


def read_min_shift(value: Any) -> MinShift:
    if not isinstance(value, str):
        least = MinShift(arguments.real(value, "min_shift"))
    else:
        least = MinShift(-1.0)
        with contextlib.suppress(ValueError):
            if value.rstrip().endswith("%"):
                least = MinShift(float(value.rstrip()[:-1]) / 100, relative=True)
    if not 0 <= least.size < np.inf:
        raise ValueError(
            f'min_shift must be a number from 0, or a share such as "5%", not {value!r:.60}'
        )
    return least


def read_robust(robust: Any) -> bool | None:
    return _read_switch(robust, "robust")


def read_drift(drift: Any) -> bool | None:
    return _read_switch(drift, "drift")


def _read_switch(value: Any, name: str) -> bool | None:
    """None stands for "auto"."""
    if not isinstance(value, bool | np.bool_) and not (isinstance(value, str) and value == "auto"):
        raise ValueError(f'{name} must be "auto", True or False, not {value!r:.60}')
    return None if isinstance(value, str) else bool(value)


def check_noise(noise: Any) -> NoiseModel | Estimated:
    if noise is None:
        return Estimated()
    if not isinstance(noise, NoiseModel | Estimated):
        raise TypeError(
            f"noise must be a model such as AR(0.5), or Estimated(...), or None, not {noise!r:.60}"
        )
    return noise


def read_noise(noise: Any) -> NoiseModel | FitPlan:
    checked = check_noise(noise)
    return plan_for(checked) if isinstance(checked, Estimated) else checked


def fewest_samples(noise: NoiseModel | FitPlan) -> int:
    return FEWEST_SAMPLES if isinstance(noise, FitPlan) else 2
