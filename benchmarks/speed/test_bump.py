"""bump against one cumulative sum of the same series."""

from functools import partial

import numpy as np
import pytest

from fastcp import bump, reference
from tests.models import MODELS, ar

from ._checks import least_squares

GROWING = "ar2-complex", "matern-3/2+white", "wendland1"


@pytest.mark.parametrize("name", ["ar1", *GROWING])
def test_against_the_reference(race, name):
    case, n = MODELS[name], 1000
    x = case.model.sample(n, rng=0)
    race.twin(
        f"window scores, {name}, n = {n:,}",
        lambda: bump(x, 50, case.model).scores,
        lambda: reference.bump_scores(x, case.covariance(np.arange(n)), 50),
    )


@pytest.mark.parametrize(("name", "width", "n", "known", "target"), [
    ("width 100, known AR(1)", 100, 10**7, True, 2),
    ("width 1,000,000, known AR(1)", 10**6, 10**7, True, 2),
    ("all scales, known AR(1)", None, 10**6, True, 25),
    ("no options", None, 10**6, False, 25),
])  # fmt: skip
def test_long_series(race, name, width, n, known, target):
    case = ar(phi=0.5)
    x, noise = case.model.sample(n, rng=1), case.model if known else None
    job = f"bump, {name}, n = {n:,}"
    race.peer(
        job, lambda: bump(x, width, noise), "np.cumsum", x.cumsum, check=least_squares(x), at_most=target
    )


def test_first_call(race):
    case = ar(phi=0.5)
    for n in (100, 1000, 10**4, 10**5):
        x = case.model.sample(n, rng=2)
        race.alone(f"bump, no options, n = {n:,}", partial(bump, x), check=least_squares(x))


@pytest.mark.parametrize("name", GROWING)
def test_growth_with_gaps(race, name):
    case = MODELS[name]

    def prepare(n):
        rng = np.random.default_rng(n)
        x = np.where(rng.random(n) < 0.1, np.nan, case.model.sample(n, rng=rng))
        return lambda: bump(x, 50, case.model, nan_policy="omit"), least_squares(x)

    race.scaling(f"bump, width 50, {name}, 10% missing", prepare, (10**4, 10**5))


def test_a_real_bump(race):
    case, n = ar(phi=0.5), 10**6
    x = case.model.sample(n, rng=1)
    x[n // 3 : n // 2] += 0.5
    check = least_squares(x, n // 3, 200)
    for name, noise in (("all scales, known AR(1)", case.model), ("no options", None)):
        job = f"bump, {name}, with a bump, n = {n:,}"
        race.peer(
            job, lambda noise=noise: bump(x, noise=noise), "np.cumsum", x.cumsum, check=check, at_most=25
        )


def test_missing_values(race):
    case, n = ar(phi=0.5), 10**6
    whole = case.model.sample(n, rng=1)
    one = np.where(np.arange(n) == n // 3, np.nan, whole)
    tenth = np.where(np.random.default_rng(2).random(n) < 0.1, np.nan, whole)
    for name, noise in (("all scales, known AR(1)", case.model), ("no options", None)):
        run = partial(bump, noise=noise, nan_policy="omit")
        job = f"bump, {name}, one NaN, n = {n:,}"
        race.peer(
            job,
            partial(run, one),
            "none missing",
            partial(run, whole),
            check=least_squares(one),
            at_most=2,
        )
        race.peer(
            f"bump, {name}, 10% missing, n = {n:,}",
            partial(run, tenth),
            "np.cumsum",
            whole.cumsum,
            check=least_squares(tenth),
        )


@pytest.mark.parametrize("n", [200, 1000])
def test_batch(race, n):
    case = ar(phi=0.5)
    x = case.model.sample(n, size=300, rng=1)
    for name, options in (
        ("no options", {}),
        ("known AR(1)", {"noise": case.model}),
        ("width 20", {"width": 20}),
    ):
        run = partial(bump, **options)
        job = f"bump, {name}, 300 series of {n:,}"
        race.peer(
            job,
            partial(run, x),
            "a loop",
            lambda run=run: list(map(run, x.T)),
            check=least_squares(x),
            at_least=5,
        )
