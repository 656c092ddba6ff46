"""How a linear system moves over given intervals, with no cancellation in the noise that it gains."""

import math
from collections.abc import Sized

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel

BLOCK = 64
# The series are summed over at most this much time, for a generator of unit norm.
_LONGEST_STEP = 0.125
_EXTRA_TERMS = 10


@kernel()
def taylor_terms(generator: NDArray[np.float64], forcing: NDArray[np.float64]) -> NDArray[np.float64]:
    """The coefficients of h, h², ... in ``exp(F h) - I`` (plane 0) and in the noise (plane 1)."""
    d = generator.shape[0]
    # The noise in the first coordinate starts at h^(2d - 1), and must be relatively accurate.
    terms = np.zeros((2, d, d, 2 * min(d, 4) - 1 + _EXTRA_TERMS))
    for i in range(d):
        for j in range(d):
            terms[0, i, j, 0], terms[1, i, j, 0] = generator[i, j], forcing[i, j]
    for power in range(1, terms.shape[3]):
        for i in range(d):
            for j in range(d):
                for k in range(d):
                    rate = generator[i, k] / (power + 1)
                    terms[0, i, j, power] += rate * terms[0, k, j, power - 1]
                    terms[1, i, j, power] += rate * terms[1, k, j, power - 1]
                    terms[1, j, i, power] += rate * terms[1, k, j, power - 1]
    return terms


@kernel(FUSED)
def discretise(
    shape: Sized,
    terms: NDArray[np.float64],
    rate: float,
    horizon: float,
    intervals: NDArray[np.float64],
    transitions: NDArray[np.float64],
    forcings: NDArray[np.float64],
) -> None:
    """Write the transition A and the noise Q over each of ``rate * intervals``, along the last axis.

    Taylor series over a fraction 2^-k of the interval, then k doublings ``Q + A Q Aᵀ``, which add
    only positive terms. Nothing changes after `horizon`. O(d³ k) an interval, vectorised over them.
    """
    d = len(shape)
    count = 2 * min(d, 4) - 1 + _EXTRA_TERMS  # as in `terms`, but a constant, so that its loop unrolls
    steps = np.zeros(BLOCK)
    change, noise = np.empty((d, d, BLOCK)), np.empty((d, d, BLOCK))
    spare, moved = np.empty((d, d, BLOCK)), np.empty((d, d, BLOCK))
    for start in range(0, intervals.size, BLOCK):
        block, longest = intervals[start : start + BLOCK], _LONGEST_STEP
        for t in range(block.size):
            steps[t] = min(rate * block[t], horizon)
            longest = max(longest, steps[t])
        doublings = math.ceil(math.log2(longest / _LONGEST_STEP))
        shrink = 0.5**doublings
        for t in range(BLOCK):
            steps[t] *= shrink
        for i in range(d):
            for j in range(d):
                for t in range(BLOCK):
                    in_change, in_noise = terms[0, i, j, count - 1], terms[1, i, j, count - 1]
                    for power in range(count - 2, -1, -1):
                        in_change = in_change * steps[t] + terms[0, i, j, power]
                        in_noise = in_noise * steps[t] + terms[1, i, j, power]
                    change[i, j, t], noise[i, j, t] = in_change * steps[t], in_noise * steps[t]
        for _ in range(doublings):
            for i in range(d):
                for j in range(d):
                    for t in range(BLOCK):
                        squared, product = 2.0 * change[i, j, t], noise[i, j, t]
                        for k in range(d):
                            squared += change[i, k, t] * change[k, j, t]
                            product += change[i, k, t] * noise[k, j, t]
                        spare[i, j, t], moved[i, j, t] = squared, product
            for i in range(d):
                for j in range(d):
                    for t in range(BLOCK):
                        product = noise[i, j, t] + moved[i, j, t]
                        for k in range(d):
                            product += moved[i, k, t] * change[j, k, t]
                        noise[i, j, t] = product
            for i in range(d):
                for j in range(d):
                    for t in range(BLOCK):
                        change[i, j, t] = spare[i, j, t]
        for i in range(d):
            for j in range(d):
                identity = 1.0 if i == j else 0.0
                to_transition, to_forcing = transitions[i, j, start:], forcings[i, j, start:]
                for t in range(block.size):
                    to_transition[t] = identity + change[i, j, t]
                    to_forcing[t] = noise[i, j, t]


@kernel(FUSED)
def free_response(
    transition: NDArray[np.float64], state: NDArray[np.float64], n: int
) -> NDArray[np.float64]:
    """The first coordinate of `state` over n steps without noise. O(d²) a step, until it dies out."""
    out = np.zeros(n)
    now, then = state.copy(), state.copy()
    negligible = 1e-40 * abs(state[0])
    for t in range(n):
        out[t], largest = now[0], 0.0
        for i in range(now.size):
            value = 0.0
            for j in range(now.size):
                value += transition[i, j] * now[j]
            then[i], largest = value, max(largest, abs(value))
        if largest < negligible:
            break
        now, then = then, now
    return out
