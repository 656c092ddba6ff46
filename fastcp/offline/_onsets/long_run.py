"""The long-run deviation of noise that may hide an onset, and the null law that goes with it.

An AR fit to the whole series holds the level, but takes a large onset for slow noise. One to the quiet
start cannot, but is loose, and too low just when the series happens to start low. So both are tried,
and they share the false alarms.
"""

import math
from dataclasses import replace

from ..._core.sampling import Sampling
from ..._core.series import Series, summarise
from ..._design.background import Background
from ...calibration._bridge import Bridge, correlated_bridge
from ...noise import AR
from ...noise._fits.autoregressive import AutoregressiveFitter, highest_order
from ...noise._fits.plan import FEWEST_SAMPLES
from ...noise._process import variance
from .locator import Blocks

# The quiet start matters only for onsets so large that a small share of alpha finds them.
_QUIET_SHARE = 0.1
# The quiet start is chosen for being low. In simulations, halving its freedom makes up for that.
_SELECTION = 0.5
# From this many blocks on, their sums say as much about the long run as the samples do.
_ENOUGH_BLOCKS = 2048


def fitted_bridges(blocks: Blocks) -> list[Bridge]:
    """The laws from the whole series and, if it is long enough, from its quiet start."""
    # Schwarz's criterion drops weak correlations that still count in the long run: keep two lags.
    whole = replace(_fit(blocks, blocks.series.n, 2), freedom=math.inf, share=1.0 - _QUIET_SHARE)
    if blocks.quiet < FEWEST_SAMPLES:
        return [whole]
    return [whole, replace(_fit(blocks, blocks.quiet, 1), share=_QUIET_SHARE)]


def fit_ar(series: Series, lowest: int) -> AR:
    highest = highest_order(series.n)
    model = AutoregressiveFitter(series, Background(), min(lowest, highest), highest).fit(None).model
    assert isinstance(model, AR)
    return model


def _fit(blocks: Blocks, stop: int, lowest: int) -> Bridge:
    """The law for the whole series, from its first `stop` samples."""
    n = blocks.series.n
    count = stop // blocks.width
    coarse = count >= _ENOUGH_BLOCKS
    values = blocks.sums[:count] if coarse else blocks.series.values[:stop]
    part = summarise(values, Sampling(values.size))
    model = fit_ar(part, lowest) if part.spread > blocks.least_sigma else AR(0.0, blocks.least_sigma)
    bridge = correlated_bridge(model, blocks.sums.size if coarse else n)
    if coarse:
        # Only the ends of blocks are judged. What the sums fall in between goes into the threshold.
        sigma = bridge.sigma / math.sqrt(blocks.width)
        between = (blocks.depth - blocks.coarse_depth) / (sigma * math.sqrt(n))
        bridge = Bridge(sigma, bridge.shift - between)
    # Each coefficient adds to the variance of log sigma, and the more so the slower the noise.
    slowness = max(model.long_run_variance / variance(model), 1.0)
    return replace(bridge, freedom=_SELECTION * part.n / (1.0 + 2.0 * len(model.phi) * slowness))
