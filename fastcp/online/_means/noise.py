"""The noise of one stream, as the monitor's kernel takes it: given, or learnt from training samples."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.series import summarise
from ..._core.time.sampling import Sampling
from ..._core.types import Floats
from ..._core.warning import warn
from ..._design.background.model import Background
from ..._kernels.streams.fields import MOST_KNOTS
from ..._kernels.streams.filters import burg
from ..._kernels.streams.ranks import normal_scores
from ...noise import FitWarning, NoiseModel
from ...noise._fits.plan import FitPlan
from ...noise._process import Process

NO_LIMIT = 1e150
# The state of a stream grows as the square of the order.
HIGHEST_LEARNT, _HIGHEST_GIVEN = 8, 256
# Fewer samples cannot show that noise is white.
_SURE = 200
# A predictor's last coefficients are dropped if together they are this share of its sum.
_NEGLIGIBLE = 1e-10
# Samples come in units of their spread, so less than this is no noise.
ROUNDING = 1e-9
# In deviations: where innovations are cut off, and beyond where they must be confirmed.
_CLIP, _WILD = 3.0, 6.0
# Ranks saturate, so they hide a jump in noise of which the past predicts more than this share.
_PERSISTENT = 0.45
# A tail is taken to fall no faster than that of Student's t with so many degrees of freedom.
_TAIL = 4.0
# Chance raises the variance of so many blocks by this share less than once in 1,000 times.
_BLOCKS, _DRIFTING = 24, 1.2
_TILTS = np.array([-2.0, -1.0, -0.4, 0.4, 1.0, 2.0])[:, None]


class Noise(NamedTuple):
    """See `streams.fields`. If there are `knots`, `phi` and `deviation` describe normal scores.

    `samples` is the number that it was learnt from, or infinite.
    """

    phi: Floats
    deviation: float
    samples: float = math.inf
    clip: float = NO_LIMIT
    wild: float = NO_LIMIT
    hold: int = 0
    drift: float = 0.0
    knots: Floats = np.empty(0)

    def guarded(self, robust: bool | None) -> "Noise":
        """Gaussian noise, which may yet bring a spike."""
        if robust is False:
            return self._replace(drift=0.0)
        if robust:
            return self._replace(clip=_CLIP, wild=_WILD, hold=2)
        return self._replace(wild=_WILD, hold=1)


def of_model(model: NoiseModel) -> Noise:
    """Its predictor from the last few hundred samples, which for AR noise is all there is."""
    predictor, variance = Process(model, Sampling(_HIGHEST_GIVEN + 1)).precision.prediction
    longer, its_variance = Process(model, Sampling(4 * _HIGHEST_GIVEN + 1)).precision.prediction
    if (predictor.sum() / longer.sum()) ** 2 * its_variance / variance > 1.1:
        warn(
            f"this noise remembers further back than the {_HIGHEST_GIVEN} samples that the monitor "
            "uses, so false alarms may come sooner than arl; raise arl, or thin the stream",
            FitWarning,
        )
    felt = np.cumsum(abs(predictor[::-1]))[::-1] > _NEGLIGIBLE * abs(predictor.sum())
    return Noise(-predictor[felt][1:], math.sqrt(variance))


def gaussian_fit(x: Floats, plan: FitPlan) -> tuple[Noise, Floats]:
    """To centred samples, with the innovations that it leaves."""
    orders = (int(x.size < _SURE), HIGHEST_LEARNT) if plan.model is None else plan.orders(x.size)
    if orders is not None:
        phi, errors = burg(x, *orders)
        errors = errors[errors == errors]
        if np.ptp(errors) <= ROUNDING * np.fmax.reduce(abs(x)):  # all that varies lies beside gaps
            phi, errors = np.empty(0), x[x == x]
        deviation = math.sqrt(float(errors @ errors) / max(errors.size - phi.size - 1, 1))
        deviation = max(deviation, ROUNDING)
        return Noise(phi, deviation, errors.size, drift=_drift(errors, phi, deviation)), errors
    seen = np.flatnonzero(x == x)
    fit = plan.fitter(summarise(x[seen], Sampling(x.size).subset(seen)), Background()).fit(None)
    plan.warn(fit)
    noise = of_model(fit.model)._replace(samples=seen.size)
    errors = np.convolve(x[seen], np.append(1.0, -noise.phi))[: seen.size]
    return noise, errors


def robust_fit(x: Floats, plan: FitPlan, arl: float, drifts: bool) -> Noise:
    """By normal scores (van der Waerden, 1952), or if persistent by innovations that are cut off.

    A stream that `drifts` is persistent, though `x` is what following it leaves.
    """
    values = np.sort(x[x == x])
    count = min(values.size, MOST_KNOTS)
    knots = values[(values.size + 1) * np.arange(1, count + 1) // (count + 1) - 1]
    scores = normal_scores(knots, x)
    scores -= scores[x == x].mean()
    spread = float(scores[x == x].std())
    if spread < ROUNDING:
        return Noise(np.empty(0), 1.0, values.size, _CLIP, knots=knots)
    noise, errors = gaussian_fit(scores, plan)
    # Ties shrink the scores, but a later level may have none.
    deviation = noise.deviation / spread
    if 1.0 - deviation**2 < _PERSISTENT and not drifts:
        return _clipped(noise, errors, deviation)._replace(knots=knots)
    noise, errors = gaussian_fit(_despiked(x), plan)
    if noise.deviation == ROUNDING:
        noise, errors = gaussian_fit(x, plan)
    bound = 4.0 * noise.deviation
    noise = _clipped(noise, errors, max(float(errors.clip(-bound, bound).std()), ROUNDING))
    return noise._replace(wild=max(_rare_jump(x, arl) / noise.deviation, _WILD), hold=2)


def _clipped(noise: Noise, errors: Floats, deviation: float) -> Noise:
    """With the deviation of the Gaussian whose tails bound those of their sums (Chernoff, 1952)."""
    cut = errors.clip(-_CLIP * deviation, _CLIP * deviation) / deviation
    cumulants = np.log(np.exp(_TILTS * (cut - cut.mean())).mean(axis=1, keepdims=True))
    factor = math.sqrt(max(float((2.0 * cumulants / _TILTS**2).max()), 1.0))
    drift = _drift(deviation * cut, noise.phi, deviation * float(cut.std()))
    return noise._replace(deviation=deviation * factor, clip=_CLIP / factor, drift=drift)


def _drift(errors: Floats, phi: Floats, deviation: float) -> float:
    """The variance of the means of blocks, if that is plainly more than the innovations give."""
    width = errors.size // _BLOCKS
    if width < HIGHEST_LEARNT:
        return 0.0
    excess = float(errors[: width * _BLOCKS].reshape(_BLOCKS, width).mean(axis=1).var(ddof=1))
    excess -= deviation**2 / width
    return excess / (1.0 - phi.sum()) ** 2 if excess * width > _DRIFTING * deviation**2 else 0.0


def _despiked(x: Floats) -> Floats:
    """With gaps in place of samples that lie far beyond both their neighbours."""
    steps = np.diff(x)
    bound = _WILD * float(abs(steps[steps == steps]).mean())
    beyond = np.maximum(np.minimum(steps[:-1], -steps[1:]), np.minimum(-steps[:-1], steps[1:]))
    kept = x.copy()
    kept[1:-1][beyond > bound] = np.nan
    return kept - kept[kept == kept].mean()


def _rare_jump(x: Floats, arl: float) -> float:
    """The size of a jump that stays for three samples, and that the noise makes once in many runs."""
    x = x[x == x]
    threes = np.array([x[:-2], x[1:-1], x[2:]])
    lows, highs = threes.min(axis=0), threes.max(axis=0)
    jumps = np.maximum(lows[3:] - highs[:-3], lows[:-3] - highs[3:])
    rank = min(6, jumps.size)
    return float(np.partition(jumps, -rank)[-rank]) * (10.0 * rank * arl / x.size) ** (1.0 / _TAIL)
