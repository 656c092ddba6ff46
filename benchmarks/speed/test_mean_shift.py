"""mean_shift against one cumulative sum of the same series."""

from functools import partial

import numpy as np
import pytest

from fastcp import mean_shift, reference
from tests.models import MODELS, ar

from ._checks import least_squares, verdict

GROWING = "ar2-complex", "arma11", "matern-3/2+white", "wendland1"


@pytest.mark.parametrize("name", ["ar1", *GROWING])
def test_against_the_reference(race, name):
    case, n = MODELS[name], 1000
    x = case.model.sample(n, rng=0)
    race.twin(
        f"step scores, {name}, n = {n:,}",
        lambda: mean_shift(x, case.model, trim=0.0).scores,
        lambda: reference.step_scores(x, case.covariance(np.arange(n))),
    )


@pytest.mark.parametrize(("name", "shift", "known", "target"), [
    ("known AR(1)", 0.0, True, 0.6),
    ("known AR(1), with a shift", 0.5, True, 0.6),
    ("no options", 0.0, False, 1.3),
    ("no options, with a shift", 0.5, False, 1.3),
])  # fmt: skip
def test_long_series(race, name, shift, known, target):
    case, n = ar(phi=0.5), 10**7
    x = case.model.sample(n, rng=1)
    x[n // 3 :] += shift
    noise = case.model if known else None
    job = f"mean_shift, {name}, n = {n:,}"
    check = least_squares(x, n // 3 if shift else None, 200)
    race.peer(job, lambda: mean_shift(x, noise), "np.cumsum", x.cumsum, check=check, at_most=target)


def test_matern_plus_white(race):
    case, n = MODELS["matern-3/2+white"], 10**6
    x = case.model.sample(n, rng=1)
    job = f"mean_shift, Matérn 3/2 + white, n = {n:,}"
    race.peer(
        job, lambda: mean_shift(x, case.model), "np.cumsum", x.cumsum, check=least_squares(x), at_most=5
    )


@pytest.mark.parametrize("shift", [0.0, 2.0])
def test_short_series(race, shift):
    fastcpd = pytest.importorskip("fastcpd")
    rows = ar(phi=0.5).model.sample(100_000, rng=0).reshape(100, 1000) + shift * (np.arange(1000) >= 300)

    def check(results):
        for x, result in zip(rows, results, strict=True):
            refitted = partial(least_squares, x) if result.route == "gaussian" else verdict
            refitted(300 if shift else None, 50)(result)

    race.peer(
        f"mean_shift, no options, 100 calls at n = 1,000, {'a' if shift else 'no'} shift",
        lambda: [mean_shift(x) for x in rows],
        "fastcpd.detect_mean",
        lambda: [fastcpd.detect_mean(x) for x in rows],
        check=check,
        at_most=4,
    )


def test_first_call(race):
    case = ar(phi=0.5)
    for n in (100, 1000, 10**4, 10**5):
        x = case.model.sample(n, rng=2)
        race.alone(
            f"mean_shift, no options, n = {n:,}",
            lambda x=x: mean_shift(x),
            check=least_squares(x),
            target="50 ms",
        )


@pytest.mark.parametrize("name", GROWING)
def test_growth_with_gaps(race, name):
    case = MODELS[name]

    def prepare(n):
        rng = np.random.default_rng(n)
        x = np.where(rng.random(n) < 0.1, np.nan, case.model.sample(n, rng=rng))
        return lambda: mean_shift(x, case.model, nan_policy="omit"), least_squares(x)

    race.scaling(f"mean_shift, {name}, 10% missing", prepare)
