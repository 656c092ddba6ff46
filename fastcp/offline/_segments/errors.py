"""The standard errors of one channel's fit, with its changes taken to be where they are."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..._core.types import Floats, Integers
from ..._kernels.partition.discounts import discounts
from ..._kernels.partition.piecewise_scan import BEND_VARIANCE, JUMP_VARIANCE
from .state import State
from .terms import Terms

# Each level takes about one correlation time of the noise with it, and the fit of so few is loose. This
# multiple of their share holds the level of a test in simulations (python -m benchmarks.validation).
_LOOSENESS = 3.0
# Power may be left at low frequencies, and fall as each of these powers of the frequency. Together they
# are as likely as that none is left.
_POWERS = np.linspace(0.0, 1.2, 7)[:, None]
# A change of so many times the z² that it needs is no drift.
_SURE = 8.0
_ODD, _BLOCKS = np.arange(1.0, 32.0, 2.0), 2048


class Errors(NamedTuple):
    """In the channel's unit, and by its own times."""

    jumps: Floats
    bends: Floats
    slopes: Floats
    coefficients: Floats | None


def standard_errors(state: State, number: int, terms: Terms) -> Errors:
    """Those of generalised least squares. Those in fitted noise allow for the error of that fit."""
    changes, channel, regression = state.changes, state.channels[number], state.regressions[number]
    if not (changes.number or changes.sloped or terms.background.terms):
        return Errors(np.empty(0), np.empty(0), np.zeros(1), None)
    factors: Floats | float = 1.0
    common = 1.0
    if state.problem.fitted:
        own, selection = regression.exact_fit(changes), state.selections[number]
        if channel.floor > 0.01 * regression.weights.innovation:  # it stands for what is set aside
            common = min(math.sqrt(np.square(state.errors[number]).mean()), 1.0)
        traits = np.array([0.0, regression.weights.memory, regression.weights.innovation, 0.0])
        shares = discounts(own.tests, own.edges, own.kinds, state.tails[number].squares, traits, 0.0)
        factors = np.where(shares < 1.0, 1.0 / shares, common)
        if not selection.plain or state.problem.at is not None:
            sure = state
            if selection.tied and state.problem.at is None:  # the weaker changes may be the drift itself
                weak = own.costs < _SURE * state.search.limit(changes.number).value
                sure = state.at(changes.without(np.flatnonzero(weak)))
            taken = sure.changes.number + 1
            factors = factors * _drift_factors(
                sure.errors[number], taken, own.edges, regression.weights.memory
            )
    lines, weights = regression.exact_fit(changes), regression.weights
    jumps, bends = lines.tests[:-1, JUMP_VARIANCE].clip(0.0), lines.tests[:-1, BEND_VARIANCE].clip(0.0)
    slopes, loose = lines.inverse[2::4, 0].clip(0.0), 0.0
    if state.problem.fitted:
        loose = _LOOSENESS * (changes.number + 1) * (1.0 + math.sqrt(weights.memory)) / channel.n
        loose = min(loose, _LOOSENESS)
    in_bulk = (1.0 - weights.edge * jumps).clip(0.0, 1.0)  # the rest is read off the edge itself
    coefficients = None
    if (coupling := terms.coupling(regression, changes)) is not None:
        jumps = jumps + coupling.variances([fit.jumps for fit in coupling.fits])
        bends = bends + coupling.variances([fit.bends for fit in coupling.fits])
        slopes = slopes + coupling.variances([fit.solution[2::4] for fit in coupling.fits])
        coefficients = np.sqrt(common * coupling.covariance.diagonal())
    return Errors(
        np.sqrt(jumps * factors * (1.0 + loose * in_bulk)),
        np.sqrt(bends * factors * (1.0 + loose)),
        np.sqrt(slopes * common * (1.0 + loose)),
        coefficients,
    )


def _drift_factors(errors: Floats, taken: int, edges: Integers, memory: float) -> Floats:
    """For each step, how much more its size varies than the model says, by what the innovations show.

    The fit has `taken` so many slow waves, so a power law is drawn through the next (Robinson, 1995).
    """
    n = errors.size
    block = max(n // _BLOCKS, 1)
    loudness = max(float(np.square(errors).mean()), 1.0)  # which the discounts have allowed for
    sums = errors[: n // block * block].reshape(-1, block).sum(axis=1) / math.sqrt(block * loudness)
    power = fft.dct(sums, norm="ortho")[taken : taken + min(round(n**0.7), 32 * taken)] ** 2
    if power.size < 8 or edges.size == 2:
        return np.ones(edges.size - 2)
    waves = np.arange(taken, taken + power.size, dtype=float)
    middle = math.exp(np.log(waves).mean())
    levels = (power * (waves / middle) ** _POWERS).mean(axis=1) + 1e-12
    logs = -0.5 * power.size * (np.log(levels) + 1.0) - math.log(
        _POWERS.size * math.sqrt(power.size / 8)
    )
    odds = special.softmax(np.append(logs, -0.5 * power.sum()))
    lengths = np.maximum(np.diff(edges), 1)
    own = np.outer(n * (1.0 / lengths[1:] + 1.0 / lengths[:-1]) / 4, _ODD)  # the waves of each step
    weights = (1.0 + memory * np.minimum(np.pi * own / n, 2.0) ** 2) / _ODD**2
    ratios = np.maximum(levels[:, None, None] * (own / middle) ** -_POWERS[..., None], 1.0)
    return odds[-1] + odds[:-1] @ ((ratios * weights).sum(axis=2) / weights.sum(axis=1))
