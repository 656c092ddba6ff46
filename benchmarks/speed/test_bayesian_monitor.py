"""BayesianMonitor against fast-bocpd, which is written in C and assumes independent noise."""

import numpy as np
import pytest

from fastcp import AR, BayesianMonitor, Matern, White, reference

from ._checks import forecasts

NOISE = AR(0.5)


def test_against_the_reference(race):
    x, covariance = NOISE.sample(60, rng=0), reference.arma_covariance(np.arange(32), 0.5)
    race.twin(
        "Bayesian forecasts, n = 60, 32 run lengths",
        lambda: BayesianMonitor(NOISE, max_run=32).update(x).log_density,
        lambda: reference.bayesian_forecasts(x, covariance).log_density,
    )


def warm_pair(noise, **options):
    """Both past 256 points, so that every run length is live."""
    bocpd = pytest.importorskip("fast_bocpd")
    peer = bocpd.BOCPD(bocpd.GaussianNIG(0.0, 0.04, 1.5, 0.5), bocpd.ConstantHazard(200), 256)
    ours, x = BayesianMonitor(noise, **options), noise.sample(300, rng=1)
    ours.update(x)
    peer.batch_update(x)
    return ours, peer


@pytest.mark.parametrize(("name", "noise", "options", "target"), [
    ("AR(1)", NOISE, {}, 5),
    ("Matérn 1 + white", Matern(1.0, 20.0) + White(0.3), {}, 5),
    ("AR(1), confirm=20", NOISE, {"confirm": 20}, None),
])  # fmt: skip
def test_block(race, name, noise, options, target):
    (ours, peer), x = warm_pair(noise, **options), noise.sample(1000, rng=2)
    job = f"BayesianMonitor, {name}, a block of {x.size:,}"
    race.peer(
        job,
        lambda: ours.update(x).log_density,
        "fast-bocpd",
        lambda: peer.batch_update(x),
        check=forecasts(x, noise),
        at_least=target,
    )


def test_point_by_point(race):
    (ours, peer), x = warm_pair(NOISE), NOISE.sample(200, rng=2).tolist()

    def feed(monitor):
        return [monitor.update(value) for value in x]

    def check(updates):
        forecasts(x, NOISE)([update.log_density for update in updates])

    job = f"BayesianMonitor, AR(1), {len(x)} single points"
    race.peer(job, lambda: feed(ours), "fast-bocpd", lambda: feed(peer), check=check, at_least=5)


def test_scaling(race):
    x = NOISE.sample(2000, rng=3)

    def prepare(max_run):
        monitor = BayesianMonitor(NOISE, max_run=max_run)
        return lambda: monitor.update(x).log_density, forecasts(x, NOISE)

    race.scaling(f"BayesianMonitor, {x.size:,} points, by max_run", prepare, sizes=(256, 2560))
