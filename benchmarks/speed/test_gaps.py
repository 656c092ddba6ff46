"""mean_shift with missing values and at irregular times. No call finds its gaps in a cache."""

import numpy as np
import pytest

from fastcp import Matern, mean_shift, reference
from tests.models import ar

from ._checks import least_squares

CASE, N = ar(phi=0.5), 10**6


def with_gaps(x, share):
    return np.where(np.random.default_rng(2).random(x.shape) < share, np.nan, x)


def test_against_the_reference(race):
    x = with_gaps(CASE.model.sample(600, rng=0), 0.01)
    present = np.flatnonzero(np.isfinite(x))
    race.twin(
        "step scores, AR(1), 1% missing, n = 600",
        lambda: mean_shift(x, CASE.model, trim=0.0, nan_policy="omit").scores[present],
        lambda: reference.step_scores(x[present], CASE.covariance(present)),
    )


def test_one_missing_value(race):
    whole = CASE.model.sample(N, rng=1)
    x = np.where(np.arange(N) == N // 3, np.nan, whole)
    job = f"mean_shift, no options, one NaN, n = {N:,}"
    race.peer(
        job,
        lambda: mean_shift(x, nan_policy="omit"),
        "no NaN",
        lambda: mean_shift(whole),
        check=least_squares(x),
        at_most=2,
    )


@pytest.mark.parametrize(
    ("name", "noise", "target"), [("known AR(1)", CASE.model, 30), ("no options", None, 60)]
)
def test_a_tenth_missing(race, name, noise, target):
    whole = CASE.model.sample(N, rng=1)
    x = with_gaps(whole, 0.1)
    job = f"mean_shift, {name}, 10% missing, n = {N:,}"
    race.peer(
        job,
        lambda: mean_shift(x, noise, nan_policy="omit"),
        "np.cumsum",
        whole.cumsum,
        check=least_squares(x),
        at_most=target,
    )


@pytest.mark.parametrize(
    ("name", "noise"), [("known Matérn 1/2", Matern(0.5, 1.5)), ("no options", None)]
)
def test_irregular_times(race, name, noise):
    times = np.random.default_rng(2).exponential(size=N).cumsum()
    x = Matern(0.5, 1.5).sample(N, times=times, rng=1)
    check = least_squares(x, times=times)
    job = f"mean_shift, {name}, irregular, n = {N:,}"
    race.peer(
        job, lambda: mean_shift(x, noise, times=times), "np.cumsum", x.cumsum, check=check, at_most=300
    )


def test_a_batch(race):
    whole = CASE.model.sample(1000, size=300, rng=1)
    x = with_gaps(whole, 0.01)
    job = "mean_shift, no options, 300 series of 1,000, 1% missing"
    race.peer(
        job,
        lambda: mean_shift(x, nan_policy="omit"),
        "no NaN",
        lambda: mean_shift(whole),
        check=least_squares(x),
        at_most=3,
    )
