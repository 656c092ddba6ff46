"""mean_shift with no options on data that are not Gaussian, against one cumulative sum of them."""

import numpy as np
import pytest

from fastcp import mean_shift, reference
from tests.design.test_background import steps
from tests.models import ar
from tests.noises import NOT_GAUSSIAN, SLOW

N = 10**7
NAMES = "Student t(3)", "exp of AR(0.5)", "Poisson(0.2)", "AR(0.9), t(3) innovations", "white + 0.1 walk"


@pytest.mark.parametrize("name", NAMES)
def test_other_data(race, name):
    case, n = ar(phi=0.5), 200
    short = case.model.sample(n, rng=0)
    race.twin(
        f"step scores, AR(1), n = {n}",
        lambda: mean_shift(short, case.model, trim=0.0).scores[1:],
        lambda: reference.change_scores(short, case.covariance(np.arange(n)), steps(n), np.ones((n, 1))),
    )
    x = (NOT_GAUSSIAN | SLOW)[name](N, 1, np.random.default_rng(0)).astype(float).ravel()
    job = f"mean_shift, no options, {name}, n = {N:,}"
    race.peer(job, lambda: mean_shift(x), "np.cumsum", lambda: np.cumsum(x), at_most=20)
