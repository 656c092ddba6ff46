"""mean_shift with no options on data that are not Gaussian, against one cumulative sum of them."""

import numpy as np
import pytest

from fastcp import mean_shift
from tests.noises import NOT_GAUSSIAN, SLOW

from ._checks import verdict

N = 10**7
NAMES = "Student t(3)", "exp of AR(0.5)", "Poisson(0.2)", "AR(0.9), t(3) innovations", "white + 0.1 walk"


@pytest.mark.parametrize("name", NAMES)
def test_other_data(race, name):
    x = (NOT_GAUSSIAN | SLOW)[name](N, 1, np.random.default_rng(0)).astype(float).ravel()
    job = f"mean_shift, no options, {name}, n = {N:,}"
    race.peer(job, lambda: mean_shift(x), "np.cumsum", x.cumsum, check=verdict(), at_most=8)
