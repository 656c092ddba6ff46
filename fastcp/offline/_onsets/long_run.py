"""The long-run deviation of noise that may hide an onset, and the null law that goes with it.

An AR fit to the whole series holds the level, but takes a large onset for slow noise. One to the quiet
start cannot, but is loose, and too low just when the series happens to start low. So both are tried,
and they share the false alarms.
"""

import math
from dataclasses import replace

import numpy as np

from ..._core.rows import Stretches
from ..._core.types import Integers
from ...calibration._bridge import Bridge, correlated_bridge
from ...noise._fits.plan import FEWEST_SAMPLES
from ...noise._fits.stretches import fit_stretches
from .locator import Blocks

# The quiet start matters only for onsets so large that a small share of alpha finds them.
_QUIET_SHARE = 0.1
# The quiet start is chosen for being low. In simulations, halving its freedom makes up for that.
_SELECTION = 0.5
# From this many blocks on, their sums say as much about the long run as the samples do.
ENOUGH_BLOCKS = 2048
# Schwarz's criterion drops weak correlations that still count in the long run: keep two lags.
KEPT_LAGS = 2
# A long-run deviation below this share of the spread is that of a series with no noise.
_EXACT = 0.01


def whole_bridge(blocks: Blocks) -> Bridge:
    """The law from a fit to the whole of each row."""
    stops = np.full(len(blocks.rows), blocks.rows.n)
    return replace(_fit(blocks, stops, KEPT_LAGS), freedom=None, share=1.0 - _QUIET_SHARE)


def quiet_bridge(blocks: Blocks) -> Bridge:
    """The law from a fit to each quiet start. It means nothing for one that is too short to fit."""
    return replace(_fit(blocks, blocks.quiet, 1), share=_QUIET_SHARE)


def _fit(blocks: Blocks, stops: Integers, lowest: int) -> Bridge:
    """The law for the whole rows, from their samples up to `stops`."""
    n = blocks.rows.n
    counts = stops // blocks.width
    coarse = counts.min() >= ENOUGH_BLOCKS
    parts = (
        Stretches.of(blocks.sums, 0, counts) if coarse else Stretches.of(blocks.rows.values, 0, stops)
    )
    summaries = parts.summarise()
    noisy = (summaries.spreads > blocks.least_sigma) & (stops >= FEWEST_SAMPLES)
    noise, _ = fit_stretches(parts._replace(stops=parts.stops * noisy), summaries.means, True, lowest)
    noise = replace(noise, variances=np.where(noisy, noise.variances, blocks.least_sigma**2))
    bridge = correlated_bridge(noise, blocks.count if coarse else n)
    if coarse:
        # Only the ends of blocks are judged. What the sums fall in between goes into the threshold.
        sigma = bridge.sigma / math.sqrt(blocks.width)
        between = (blocks.depth - blocks.coarse_depth) / (sigma * math.sqrt(n))
        bridge = Bridge(sigma, bridge.shift - between)
    if (exact := bridge.sigma < _EXACT * blocks.rows.summaries.spreads).any():
        # What one sample could add to the sums is no onset, however well the others are predicted.
        sigma = bridge.sigma.copy()
        sigma[exact] = np.maximum(sigma[exact], np.ptp(blocks.rows.values[exact], axis=1) / math.sqrt(n))
        bridge = replace(bridge, sigma=sigma)
    # Each coefficient adds to the variance of log sigma, and the more so the slower the noise.
    slowness = np.maximum(noise.long_run_variances / noise.process_variances, 1.0)
    doubt = 1.0 + 2.0 * np.maximum(noise.orders, 1) * slowness
    return replace(bridge, freedom=_SELECTION * parts.sizes / doubt)
