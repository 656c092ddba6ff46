"""Each entry point from short series to long, beside the least that any scan can cost: one read."""

import numpy as np
import pytest
from scipy import signal

import fastcp
from fastcp import AR

from ._checks import changes_at, close_to, forecasts, least_squares, verdict

NOISE = AR(0.5)
# Each call, the power of ten at which its curve ends, and what makes its check from a series.
CALLS = {
    "mean_shift, known AR(1)": (
        lambda x: fastcp.mean_shift(x, NOISE, keep_scores=False),
        7,
        least_squares,
    ),
    "mean_shift": (fastcp.mean_shift, 7, least_squares),
    "onset": (fastcp.onset, 7, lambda _: verdict()),
    "bump, width=100, known AR(1)": (
        lambda x: fastcp.bump(x, 100, NOISE, keep_scores=False),
        7,
        least_squares,
    ),
    "bump": (fastcp.bump, 6, least_squares),
    "covariance_change": (fastcp.covariance_change, 6, lambda _: verdict()),
    "segment": (fastcp.segment, 6, lambda _: changes_at([])),
    "BayesianMonitor.update": (
        lambda x: fastcp.BayesianMonitor(NOISE).update(x).log_density,
        5,
        lambda x: forecasts(x, NOISE),
    ),
    "np.cumsum": (np.cumsum, 7, lambda x: close_to(lambda: signal.lfilter([1], [1, -1], x))),
}


@pytest.fixture(scope="module")
def series():
    return NOISE.sample(10**7, rng=0)


@pytest.mark.parametrize("name", CALLS)
def test_against_the_floor(race, series, name):
    call, decades, check = CALLS[name]
    race.against_floor(name, call, series, [10**k for k in range(3, decades + 1)], check=check)
