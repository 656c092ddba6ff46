"""mean_shift with a trend and a cycle, against one cumulative sum of the same series."""

import numpy as np
import pytest

from fastcp import mean_shift, reference
from tests.design.test_background import regressors, steps
from tests.models import ar

CASE, N = ar(phi=0.5), 10**6


@pytest.fixture
def x(race):
    n = 500
    short, times = CASE.model.sample(n, rng=0), np.arange(n)
    design = regressors(times, "regular", np.empty((n, 0)), [24])
    race.twin(
        f"step scores with a trend and period=24, n = {n}",
        lambda: mean_shift(short, CASE.model, trim=0.0, trend="linear", period=24).scores[1:],
        lambda: reference.change_scores(short, CASE.covariance(times), steps(n), design),
    )
    return CASE.model.sample(N, rng=1) + 1e-5 * np.arange(N) + np.arange(N) % 24


def job(x, period, noise=CASE.model, **more):
    return lambda: mean_shift(x, noise, trend="linear", period=period, **more)


def test_a_trend_and_a_cycle(race, x):
    name, cumsum = f"mean_shift, a trend and period=24, n = {N:,}", lambda: np.cumsum(x)
    race.peer(f"{name}, known AR(1)", job(x, 24), "np.cumsum", cumsum, at_most=5)
    race.peer("the same with period=1440", job(x, 1440), "period=24", job(x, 24), at_most=2)
    race.peer(f"{name}, noise fitted", job(x, 24, None), "np.cumsum", cumsum)
    driver = np.random.default_rng(2).standard_normal(N)
    race.peer(f"{name}, known AR(1), a covariate", job(x, 24, covariates=driver), "np.cumsum", cumsum)
