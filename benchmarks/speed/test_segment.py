"""segment against fastcpd, which has the easier job: the same steps in white noise."""

import numpy as np
import pytest

from fastcp import AR, White, reference, segment
from tests.models import ar
from tests.offline.test_segment_kernels import regression

NOISES = pytest.mark.parametrize("noise", [AR(0.5), None], ids=["known AR(1)", "no options"])


def check(race, n=1000):
    case, edges = ar(phi=0.5), np.array([0, 300, 700, n])
    x = case.model.sample(n, rng=0)

    def ours():
        fitted = regression(x, case.model)
        return fitted.split_gains(fitted.fit(edges), np.arange(3), 0)[:-1]

    def dense():
        return np.nan_to_num(reference.split_scores(x, case.covariance(np.arange(n)), edges[1:-1]) ** 2)

    race.twin(f"split scores given two changes, AR(1), n = {n:,}", ours, dense)


def steps(noise, n, jump=4.0):
    return noise.sample(n, rng=1) + jump * (np.arange(n) // 1000 % 2)


def name(noise):
    return "known AR(1)" if noise else "no options"


@NOISES
def test_a_thousand_changes(race, noise):
    fastcpd = pytest.importorskip("fastcpd")
    check(race)
    n = 10**6
    x, easier = steps(AR(0.5), n), steps(White(), n)
    count = segment(x, noise).indices.size
    assert abs(count - 999) <= 5
    race.peer(
        f"segment, {name(noise)}, n = {n:,}, {count} of 999 changes",
        lambda: segment(x, noise),
        "fastcpd.detect_mean",
        lambda: fastcpd.detect_mean(easier),
        at_most=1 if noise else 4,
    )


@NOISES
@pytest.mark.parametrize("jump", [0.0, 4.0])
def test_growth(race, noise, jump):
    check(race)

    def prepare(n):
        x = steps(AR(0.5), n, jump)
        return lambda: segment(x, noise)

    changes = "a change every 1,000" if jump else "no change"
    race.scaling(f"segment, {name(noise)}, {changes}", prepare, sizes=(10**6, 10**7))
