"""The thresholds and bounds of Enikeeva, Munk, Pohlmann and Werner (2020), and planning for bumps.

The paper's λ is ``width / n``. Throughout, ``noise=None`` means ``White()``.
"""

import math

import numpy as np
from scipy import special

from .._core import arguments
from .._core.time.sampling import Sampling
from .._core.types import Alternative
from .._design.background.model import Background
from .._design.shapes.windows import Windows, all_scales
from .._engine.options import check_options
from ..calibration._bump_threshold import BumpThreshold
from ..noise import NoiseModel, White
from ..precision._windows import window_norms
from ._window_power import PowerCurve


def bump_threshold(width: int, n: int, *, alpha: float = 0.05) -> float:
    """The published critical value of ``|z|``, ``sqrt(2 log(2 / (alpha λ)))``.

    Enikeeva et al. (2020), eq. (2.6). It holds its level on disjoint windows (Theorem 2.2). On sliding
    ones (eq. 4.3) it does so only in the limit.
    """
    width, n = _sizes(width, n)
    return BumpThreshold(width / n).threshold(arguments.probability(alpha, "alpha"))


def bump_detection_boundary(width: int, n: int, noise: NoiseModel | None = None) -> float:
    """The height below which, in the limit, no test finds a bump: ``sqrt(-2 f(0) log(λ) / width)``.

    Enikeeva et al. (2020), Theorem 2.1, with f(0) the long-run variance, which must be positive and
    finite. For a series of a real length, see `smallest_bump`.
    """
    width, n = _sizes(width, n)
    variance = _known(noise).long_run_variance
    if not 0 < variance < math.inf:
        raise ValueError(
            f"the boundary needs a positive and finite long-run variance, but noise has {variance}; "
            "use smallest_bump"
        )
    return math.sqrt(2.0 * variance * math.log(n / width) / width)


def bump_norm_range(width: int, n: int, noise: NoiseModel | None = None) -> tuple[float, float]:
    """The least and the greatest ``vᵀΣ⁻¹v`` over the disjoint windows v.

    Enikeeva et al. (2020), eq. (2.5). For AR noise these are eq. (3.6) to (3.9).
    """
    width, n = _sizes(width, n)
    _, (norms,), head = window_norms(_known(noise)._precision(Sampling(n)), np.array([width]))
    if head == n:
        return float(norms[: n - width + 1 : width].min()), float(norms[: n - width + 1 : width].max())
    # Windows differ only near the ends, so those, and one more at each, stand for all.
    last, tiles = n // width - 1, np.arange(head // width + 2)
    starts = width * np.append(tiles, last - tiles).clip(0, last)
    norms = norms[np.where(starts < head, starts, np.maximum(starts - (n - width) + 2 * head, head))]
    return float(norms.min()), float(norms.max())


def bump_miss_bound(
    height: float, width: int, n: int, noise: NoiseModel | None = None, *, alpha: float = 0.05
) -> float:
    """A bound on the chance that the published test on disjoint windows misses a bump that fills one.

    Enikeeva et al. (2020), Theorem 2.2: ``P(|Z| > |height| sqrt(least norm) - threshold)``.
    """
    mean = abs(arguments.real(height, "height")) * math.sqrt(bump_norm_range(width, n, noise)[0])
    return min(2.0 * float(special.ndtr(bump_threshold(width, n, alpha=alpha) - mean)), 1.0)


def bump_sufficient_height(
    width: int, n: int, noise: NoiseModel | None = None, *, alpha: float = 0.05
) -> float:
    """A height at which both errors of the published test on disjoint windows are at most `alpha`.

    Enikeeva et al. (2020), Corollary 2.3: eq. (2.8), with the least ε that eq. (2.7) allows.
    """
    (width, n), alpha = _sizes(width, n), arguments.probability(alpha, "alpha")
    roots = sum(math.sqrt(math.log(ratio)) for ratio in (n / width, 2 / alpha, 1 / alpha))
    return roots * math.sqrt(2.0 / bump_norm_range(width, n, noise)[0])


def bump_power(
    height: float,
    width: int,
    n: int,
    noise: NoiseModel | None = None,
    *,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    method: str = "glrt",
    known_width: bool = True,
    known_baseline: bool = False,
) -> float:
    """The chance that `fastcp.bump` detects a bump in the middle of `n` samples, with the noise known.

    Parameters
    ----------
    height : float
        The level inside minus the level outside. For a one-sided test, it must have that sign.
    width, n : int
        The samples in the bump, and in the series.
    noise : NoiseModel, optional
        By default ``White()``.
    alpha, alternative, method
        As in `fastcp.bump`.
    known_width : bool
        Whether the test is given the width, or searches all scales.
    known_baseline : bool
        Whether the test is given the level outside the bump.

    Notes
    -----
    The scores of the windows around the bump are drawn with a fixed seed, so the answer is repeatable,
    and has a standard error of at most 0.005.
    """
    height = arguments.real(height, "height")
    if (alternative == "greater" and height < 0) or (alternative == "less" and height > 0):
        raise ValueError(
            f"alternative={alternative!r} does not look for a height of {height}; negate it"
        )
    curve = _curve(width, n, noise, alpha, alternative, method, known_width, known_baseline)
    return curve.power(abs(height))


def smallest_bump(
    width: int,
    n: int,
    noise: NoiseModel | None = None,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    method: str = "glrt",
    known_width: bool = True,
    known_baseline: bool = False,
) -> float:
    """The absolute height that `fastcp.bump` detects with the chance `power`. See `bump_power`."""
    if arguments.probability(power, "power") <= arguments.probability(alpha, "alpha"):
        raise ValueError(f"power must be above alpha, {alpha}, which no bump at all reaches")
    return _curve(width, n, noise, alpha, alternative, method, known_width, known_baseline).height(power)


def _curve(
    width: int,
    n: int,
    noise: NoiseModel | None,
    alpha: float,
    alternative: str,
    method: str,
    known_width: bool,
    known_baseline: bool,
) -> PowerCurve:
    (width, n), options = _sizes(width, n), check_options(alpha, alternative, "formula", False, 0)
    arguments.choice(method, "method", ("glrt", "sum"))
    widths = (width,) if known_width else all_scales(n)
    windows = Windows(
        n=n,
        widths=widths,
        background=Background(0.0 if known_baseline else None),
        sign=abs(options.sign),
        unweighted=method == "sum",
    )
    return PowerCurve(windows, width, _known(noise), options.alpha)


def _sizes(width: int, n: int) -> tuple[int, int]:
    width, n = arguments.count(width, "width"), arguments.count(n, "n", 2)
    if width >= n:
        raise ValueError(f"width must be below n, {n}, not {width}")
    return width, n


def _known(noise: NoiseModel | None) -> NoiseModel:
    if noise is not None and not isinstance(noise, NoiseModel):
        raise TypeError(f"noise must be a model such as AR(0.5), or None, not {noise!r:.60}")
    return noise or White()
