"""segment against fastcpd, which has the easier job: the same steps in white noise."""

import numpy as np
import pytest

from fastcp import AR, White, segment
from fastcp.metrics import f1_score
from tests.kernels.test_exact_scores import changes, dense_squares, gains, regression
from tests.models import ar

from ._checks import changes_at

NOISES = pytest.mark.parametrize("noise", [AR(0.5), None], ids=["known AR(1)", "no options"])


def test_against_the_reference(race):
    n = 1000
    case, given = ar(phi=0.5), changes([0, 300, 700, n], [1, 2])
    x, times = case.model.sample(n, rng=0), np.arange(n)
    race.twin(
        f"scores of steps and bends given two changes, AR(1), n = {n:,}",
        lambda: gains(regression(x, case.model), given, 1, 1)[0][:2, 1:-1],
        lambda: dense_squares(x, case.covariance(times), times, given)[:, 301:700],
    )


def steps(noise, n, jump=4.0):
    return noise.sample(n, rng=1) + jump * (np.arange(n) // 1000 % 2)


def name(noise):
    return "known AR(1)" if noise else "no options"


@NOISES
def test_a_thousand_changes(race, noise):
    fastcpd = pytest.importorskip("fastcpd")
    n = 10**6
    x, easier = steps(AR(0.5), n), steps(White(), n)
    race.peer(
        f"segment, {name(noise)}, n = {n:,}, 999 changes",
        lambda: segment(x, noise),
        "fastcpd.detect_mean",
        lambda: fastcpd.detect_mean(easier),
        check=changes_at(range(1000, n, 1000)),
        at_most=1 if noise else 2,
    )


@NOISES
@pytest.mark.parametrize("jump", [0.0, 4.0])
def test_growth(race, noise, jump):

    def prepare(n):
        x = steps(AR(0.5), n, jump)
        return lambda: segment(x, noise), changes_at(range(1000, n, 1000) if jump else [])

    changes = "a change every 1,000" if jump else "no change"
    race.scaling(f"segment, {name(noise)}, {changes}", prepare, sizes=(10**6, 10**7))


def mostly_at(truth):
    def check(results):
        assert np.mean([f1_score(truth, one.indices, count_start=False) for one in results]) > 0.9

    return check


def short(count, jump):
    x = AR(0.5).sample(1000 * count, rng=0).reshape(count, 1000)
    return x + jump * (np.arange(1000) // 300 % 2)


@pytest.mark.parametrize("jump", [0.0, 4.0])
def test_short_series(race, jump):
    fastcpd = pytest.importorskip("fastcpd")
    rows = short(20, jump)
    race.peer(
        f"segment, no options, 20 calls at n = 1,000, {3 * bool(jump)} changes",
        lambda: [segment(x) for x in rows],
        "fastcpd.detect_mean",
        lambda: [fastcpd.detect_mean(x) for x in rows],
        check=mostly_at([300, 600, 900] if jump else []),
        at_most=6,
    )


def test_a_batch(race, benchmark):
    fastcpd = pytest.importorskip("fastcpd")
    rows = short(1000 if benchmark.enabled else 2, 0.0)

    def ours(workers=1):
        return segment(rows, jointly=False, axis=1, workers=workers)

    def theirs():
        return [fastcpd.detect_mean(x) for x in rows]

    job = "segment, 1,000 series of 1,000"
    race.peer(
        f"{job}, one thread",
        ours,
        "a loop of fastcpd.detect_mean",
        theirs,
        check=mostly_at([]),
        at_most=4,
    )
    race.peer(
        f"{job}, two threads", lambda: ours(2), "one thread", ours, check=mostly_at([]), at_least=1.6
    )


@pytest.mark.parametrize("jump", [0.0, 4.0])
def test_one_missing_value(race, benchmark, jump):
    x, rng = steps(AR(0.5), 10**6 if benchmark.enabled else 3000, jump), np.random.default_rng(0)
    holed = x.copy()

    def ours():
        place = rng.integers(1, x.size - 1)  # so that no cache has seen the gap
        holed[place] = np.nan
        result = segment(holed, nan_policy="omit")
        holed[place] = x[place]
        return result

    changes = "a change every 1,000" if jump else "no change"
    job, check = (
        f"segment, n = 1,000,000, one NaN, {changes}",
        changes_at(range(1000, x.size, 1000) if jump else []),
    )
    race.peer(job, ours, "none", lambda: segment(x), check=check, at_most=2)
