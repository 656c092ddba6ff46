"""covariance_change against one cumulative sum of the same series, and its growth with n."""

import numpy as np
import pytest

from fastcp import AR, covariance_change, reference
from tests.models import MODELS, ar

from ._checks import verdict

GROWING = "ar2-complex", "matern-3/2+white"


@pytest.mark.parametrize("kind", ["break", "scale"])
@pytest.mark.parametrize("name", ["ar1", *GROWING])
def test_against_the_reference(race, name, kind):
    case, n = MODELS[name], 200
    x, covariance, after = case.model.sample(n, rng=0), case.covariance(np.arange(n)), ar(phi=0.8)
    options = {"kind": kind, "after": after.model if kind == "break" else None, "trim": 0.0}

    def dense():
        if kind == "scale":
            return reference.scale_scores(x, covariance)
        return reference.break_scores(x, covariance, after.covariance(np.arange(n)))

    race.twin(
        f"{kind} scores, {name}, n = {n:,}",
        lambda: covariance_change(x, case.model, calibration="formula", **options).scores,
        dense,
    )


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("factor", [1.0, 1.3])
def test_long_series(race, known, factor):
    case, n = ar(phi=0.5), 10**6
    x = case.model.sample(n, rng=1)
    x[n // 3 :] *= factor
    noise, name = (case.model, "known AR(1)") if known else (None, "no options")
    job = f"covariance_change, {name}{'' if factor == 1 else ', with a change'}, n = {n:,}"
    check = verdict(None if factor == 1 else n // 3, 200)
    race.peer(job, lambda: covariance_change(x, noise), "np.cumsum", x.cumsum, check=check, at_most=30)


def test_first_call(race):
    for n in (100, 1000, 10**4, 10**5):
        x = AR(0.5).sample(n, rng=2)
        job = f"covariance_change, no options, n = {n:,}"
        race.alone(job, lambda x=x: covariance_change(x), check=verdict(), target="50 ms")


@pytest.mark.parametrize("kind", ["break", "scale"])
@pytest.mark.parametrize("name", GROWING)
def test_growth(race, name, kind):
    case = MODELS[name]

    def prepare(n):
        x = case.model.sample(n, rng=n)
        return lambda: covariance_change(x, case.model, kind=kind, calibration="formula"), verdict()

    race.scaling(f"covariance_change, {kind}, {name}", prepare)


@pytest.mark.parametrize("factor", [1.0, 2.0])
@pytest.mark.parametrize("n", [200, 1000])
def test_batch(race, n, factor):
    x = AR(0.5).sample(n, size=300, rng=1)
    x[n // 2 :] *= factor
    job = f"covariance_change, no options{'' if factor == 1 else ', with changes'}, 300 series of {n:,}"

    def loop():
        return [covariance_change(one) for one in x.T]

    check = verdict(None if factor == 1 else n // 2, 10)
    race.peer(job, lambda: covariance_change(x), "a loop", loop, check=check, at_least=5)


def test_one_gap(race):
    x = AR(0.5).sample(10**6, rng=1)
    gappy = np.where(np.arange(x.size) == x.size // 3, np.nan, x)
    race.peer(
        f"covariance_change, no options, one NaN, n = {x.size:,}",
        lambda: covariance_change(gappy, nan_policy="omit"),
        "none missing",
        lambda: covariance_change(x),
        check=verdict(),
        at_most=2,
    )
