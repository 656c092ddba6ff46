"""The test for a level that is constant, and then stays above that in any irregular way."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from .._core import arguments
from .._core.input import Input
from .._core.sampling import Sampling
from .._core.series import Series, summarise
from .._core.types import Alternative, Data, Floats, Seed
from .._engine.options import Options, check_options
from .._kernels.blocks import write_partial_sums
from ..calibration._bridge import Bridge, white_bridge
from ..calibration._law import NullLaw, from_maxima
from ..calibration._simulation import DEFAULT_SEED, DRAWS, REFITTED_DRAWS, simulate
from ..noise._draws import sampler
from ..noise._estimated import FEWEST_SAMPLES
from ._batch import run
from ._onsets.locator import Blocks, Location, default_block
from ._onsets.long_run import fit_ar, fitted_bridges
from ._result import Result

_NORMAL_SCORES = np.linspace(-9.0, 40.0, 99)
# What simulation starts from: the formula's p-value, taken at its word.
_NOMINAL = NullLaw(_NORMAL_SCORES, _NORMAL_SCORES)
_FEWEST_LONGER_BLOCKS = 12
_MOST_SIMULATED = 10**5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OnsetResult(Result):
    """What `onset` returns. `statistic` is the paper's T, and significant below `threshold`.

    ``scores[t]`` is the sum of ``x[:t]`` about the mean, on the scale of T, which is their minimum or 0.
    Besides `detected`, `index`, `label`, `pvalue`, `alpha` and `calibration`:

    Attributes
    ----------
    reason : str or None
        Why `index` is None, and what may help. A change can be detected and yet not located.
    baseline : float
        The level before the onset (μ₁, eq. 11).
    gap : float
        The least distance from `baseline` after the onset, in the direction of `alternative` (eq. 11),
        or the one given. NaN if no samples are left to estimate it.
    sigma : float
        The long-run deviation that `statistic` is divided by.
    alternative : str
        "greater" or "less": the side that all of this describes.
    block : int
        The number of samples in a block (k).
    rough_baseline, rough_index : float, int
        What the locator's first step found: μ₀ of eq. (8), and the end of block η of eq. (10).
    """

    reason: Any
    baseline: Any
    gap: Any
    sigma: Any
    alternative: Any
    block: Any
    rough_baseline: Any
    rough_index: Any

    _shown: ClassVar = ("baseline", "gap")
    _positions: ClassVar = ("index", "rough_index")

    def __repr__(self) -> str:
        text = super().__repr__()
        return f"{text[:-1]}, reason={self.reason!r})" if self.index is None else text


def onset(
    x: Data,
    *,
    alternative: Alternative = "greater",
    block: int | None = None,
    lowest: int = 3,
    rho: float = 0.5,
    sigma: float | None = None,
    gap: float | None = None,
    alpha: float = 0.05,
    calibration: str = "auto",
    times: Data = None,
    nan_policy: str = "raise",
    axis: int = 0,
    keep_scores: bool = True,
    workers: int | None = None,
    progress: bool = False,
    errors: str = "raise",
    rng: Seed = DEFAULT_SEED,
) -> OnsetResult:
    """Test whether a series left a constant level for good, in any irregular way, and find when.

    The test (eq. 5) and the two-step locator (eqs. 6 to 12) of Kley, Liu, Cao and Wu (2024), in O(n).

    Parameters
    ----------
    x : array_like
        A series, or several: each slice along `axis` is tested on its own.
    alternative : {"greater", "less", "two-sided"}
        Whether the series stays above its first level or below it. "two-sided" tries both, reports the
        stronger, and doubles its p-value.
    block : int, optional
        The number of samples that are averaged (k). By default the cube root of n, rounded up, and
        doubled as far as it takes to locate a change that was detected.
    lowest : int
        The series is taken to be quiet up to the last of this many lowest blocks (J).
    rho : float
        The locator splits the series at this share of the gap above the baseline.
    sigma : float, optional
        The known long-run deviation of the noise: the root of the sum of all its autocovariances.
    gap : float, optional
        The known least distance from the baseline after the onset (eq. 21). Positive on either side.
    alpha : float
        The chance of a false alarm.
    calibration : {"auto", "formula", "simulate", "paper"}
        "auto" is "formula", which takes `sigma` from AR fits and allows for the length and the
        correlation. "simulate" repeats that on draws from the fit. "paper" is eq. (8) with the limit
        law (17), which raises too many alarms in correlated noise.
    times : array_like, optional
        When each sample was taken. They give `label`; the method uses only the order of the samples.
    nan_policy : {"raise", "omit"}
        With "omit", missing values are skipped, and results keep the original positions.
    axis : int
        The axis of time.
    keep_scores : bool
        Whether to return `scores`.
    workers : int, optional
        The number of threads, or -1 for one on each core. The result does not depend on it.
    progress : bool
        Whether long work shows a tqdm bar.
    errors : {"raise", "report"}
        With "report", a series of a batch that cannot be tested gets an `error`, and the others go on.
    rng : int, numpy.random.Generator or None
        The seed of a simulation. It is fixed by default, so that a call can be repeated.

    Examples
    --------
    >>> import fastcp
    >>> x = fastcp.datasets.irregular_signal(800, 2.0) + fastcp.datasets.threshold_ar(800, 0.2, rng=0)
    >>> result = fastcp.onset(x)
    >>> result.detected, result.index
    (True, 319)
    """
    test = _Test(
        None if block is None else arguments.count(block, "block"),
        arguments.count(lowest, "lowest"),
        arguments.probability(rho, "rho"),
        None if sigma is None else arguments.scale(sigma, "sigma"),
        None if gap is None else arguments.scale(gap, "gap"),
        check_options(alpha, alternative, calibration, keep_scores, rng),
    )
    data = Input(x, times, nan_policy, axis, FEWEST_SAMPLES)
    return run(data, test, OnsetResult, workers, progress, errors)


class _Evidence(NamedTuple):
    blocks: Blocks
    bridge: Bridge

    @property
    def statistic(self) -> float:
        return 0.0 - self.blocks.depth / (self.bridge.sigma * math.sqrt(self.blocks.series.n))

    @property
    def log_pvalue(self) -> float:
        return self.bridge.log_pvalue(self.statistic)


@dataclass(frozen=True)
class _Test:
    block: int | None
    lowest: int
    rho: float
    sigma: float | None
    gap: float | None
    options: Options

    def __call__(self, series: Series) -> OnsetResult:
        options, evidence, constant = self.options, self._strongest(series), series.spread == 0
        blocks, bridge = evidence
        pvalue, nominal_alpha = (1.0, options.alpha) if constant else self._calibrate(evidence)
        if constant:
            found = Location(None, 0, series.pivot, self.gap or math.nan, "the series is constant")
        else:
            blocks, found = self._locate(blocks, pvalue <= options.alpha)
        return OnsetResult(
            detected=pvalue <= options.alpha,
            index=None if found.index is None else series.position(found.index),
            statistic=evidence.statistic,
            pvalue=pvalue,
            threshold=bridge.threshold(nominal_alpha / len(self._signs)),
            scores=options.kept(series, self._scores(evidence)),
            alpha=options.alpha,
            calibration="formula" if options.calibration == "auto" else options.calibration,
            reason=found.reason,
            baseline=found.baseline,
            gap=found.gap,
            sigma=self.sigma or (0.0 if constant else bridge.sigma),
            alternative="greater" if blocks.sign > 0 else "less",
            block=blocks.width,
            rough_baseline=blocks.in_units(blocks.quiet_level),
            rough_index=None if constant else series.position(found.rough_index),
        )

    @property
    def _signs(self) -> tuple[float, ...]:
        return (self.options.sign,) if self.options.sign else (1.0, -1.0)

    def _width(self, n: int) -> int:
        width, needed = self.block or default_block(n), max(self.lowest, 2)
        if n // width < needed:
            raise ValueError(
                f"x must fill at least {needed} blocks with lowest={self.lowest}, but its {n} samples "
                f"fill {n // width} of {width}; pass a smaller block or lowest"
            )
        return width

    def _locate(self, blocks: Blocks, detected: bool) -> tuple[Blocks, Location]:
        """Where the default blocks are too noisy to show a gap, longer ones may."""
        found, longer = blocks.locate(self.sigma or blocks.quiet_sigma, self.rho, self.gap), blocks
        if (
            found.index is None
            and detected
            and self.block is None
            and self.options.calibration != "paper"
        ):
            while blocks.series.n // (2 * longer.width) >= max(_FEWEST_LONGER_BLOCKS, self.lowest):
                longer = Blocks(blocks.series, blocks.sign, 2 * longer.width, self.lowest)
                sigma = self.sigma or longer.quiet_sigma
                again = longer.locate(sigma, self.rho, None)
                # After several tries a gap just above zero could be chance.
                if again.gap > sigma / math.sqrt(longer.width):
                    return longer, again
        return blocks, found

    def _strongest(self, series: Series) -> _Evidence:
        sides = [Blocks(series, sign, self._width(series.n), self.lowest) for sign in self._signs]
        tried = [_Evidence(blocks, bridge) for blocks in sides for bridge in self._bridges(blocks)]
        return min(tried, key=lambda evidence: evidence.log_pvalue)

    def _bridges(self, blocks: Blocks) -> list[Bridge]:
        if self.options.calibration == "paper":
            return [Bridge(self.sigma or blocks.quiet_sigma)]
        if self.sigma is not None:
            return [white_bridge(self.sigma, blocks.series.n)]
        return fitted_bridges(blocks)

    def _log_pvalue(self, evidence: _Evidence) -> float:
        return min(evidence.log_pvalue + math.log(len(self._signs)), 0.0)

    def _calibrate(self, evidence: _Evidence) -> tuple[float, float]:
        """The p-value, and what the formula's own is at the threshold."""
        log_pvalue, alpha = self._log_pvalue(evidence), self.options.alpha
        if self.options.calibration != "simulate":
            return math.exp(log_pvalue), alpha
        law = self._simulated_law(evidence.blocks.series)
        pvalue = law.pvalue(float(_normal_scores(log_pvalue))) if log_pvalue else 1.0
        return pvalue, max(float(special.ndtr(-law.threshold(alpha))), 1e-300)

    def _simulated_law(self, series: Series) -> NullLaw:
        """That of the normal score of the formula's p-value."""
        n, sampling, rng = series.n, Sampling(series.n), self.options.rng
        if n > _MOST_SIMULATED:
            raise ValueError(
                f'calibration="simulate" takes at most {_MOST_SIMULATED:,} samples, not {n:,}; '
                'use calibration="formula", which is accurate at this length'
            )
        if self.sigma is not None:
            return from_maxima(simulate(partial(self._white_scores, n), n, DRAWS, rng), _NOMINAL)
        draw = sampler(fit_ar(series, 2), sampling)

        def refitted(generator: np.random.Generator, count: int) -> Floats:
            found = (self._strongest(summarise(values, sampling)) for values in draw(generator, count))
            return _normal_scores([self._log_pvalue(evidence) for evidence in found])

        return from_maxima(simulate(refitted, n, REFITTED_DRAWS, rng), _NOMINAL)

    def _white_scores(self, n: int, generator: np.random.Generator, count: int) -> Floats:
        """The paper's discrete bridge T° (section 3.2)."""
        draws = generator.standard_normal((count, n))
        sums = np.cumsum(draws - draws.mean(axis=1, keepdims=True), axis=1) / math.sqrt(n)
        statistics = sums.min(axis=1) if self.options.sign else -abs(sums).max(axis=1)
        bridge, sides = white_bridge(1.0, n), math.log(len(self._signs))
        return _normal_scores([bridge.log_pvalue(value) + sides for value in statistics.tolist()])

    def _scores(self, evidence: _Evidence) -> Floats:
        series = evidence.blocks.series
        scores = self.options.empty_scores(series, 1, series.n - 1)
        if scores.size:
            scale = evidence.blocks.sign / (evidence.bridge.sigma * math.sqrt(series.n))
            write_partial_sums(series.values, series.pivot, series.total / series.n, scale, scores)
        return scores


def _normal_scores(log_pvalues: float | list[float]) -> Floats:
    return -special.ndtri_exp(np.minimum(log_pvalues, -1e-16))
