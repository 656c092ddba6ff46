"""mean_shift with a trend and a cycle, against one cumulative sum of the same series."""

import numpy as np
import pytest

from fastcp import mean_shift, reference
from tests.design.test_background import regressors, steps
from tests.models import ar

from ._checks import verdict

CASE, N = ar(phi=0.5), 10**6


def test_against_the_reference(race):
    n = 500
    short, times = CASE.model.sample(n, rng=0), np.arange(n)
    design = regressors(times, "regular", np.empty((n, 0)), [24])
    race.twin(
        f"step scores with a trend and period=24, n = {n}",
        lambda: mean_shift(short, CASE.model, trim=0.0, trend="linear", period=24).scores[1:],
        lambda: reference.change_scores(short, CASE.covariance(times), steps(n), design),
    )


def test_a_trend_and_a_cycle(race):
    t, driver = np.arange(N), np.random.default_rng(2).standard_normal(N)
    x = CASE.model.sample(N, rng=1) + 1e-5 * t + t % 24

    def job(period, noise=CASE.model, **more):
        return lambda: mean_shift(x, noise, trend="linear", period=period, **more)

    def check(result):
        verdict()(result)
        assert result.background.slope == pytest.approx(1e-5, rel=0.01)

    name, cumsum = f"mean_shift, a trend and period=24, n = {N:,}", ("np.cumsum", x.cumsum)
    race.peer(f"{name}, known AR(1)", job(24), *cumsum, check=check, at_most=5)
    race.peer("the same with period=1440", job(1440), "period=24", job(24), check=check, at_most=2)
    race.peer(f"{name}, noise fitted", job(24, None), *cumsum, check=check)
    race.peer(f"{name}, known AR(1), a covariate", job(24, covariates=driver), *cumsum, check=check)
