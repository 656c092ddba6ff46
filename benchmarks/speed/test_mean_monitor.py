"""MeanMonitor against focus-cpt's AR mode, which is written in C++ and builds only with libqhull."""

import copy

import numpy as np
import pytest

from fastcp import AR, MeanMonitor, reference

NOISE, PHI = AR(0.5), np.array([0.5])


def test_against_the_reference(race):
    x = NOISE.sample(60, rng=0)
    start = MeanMonitor(None, NOISE, baseline=0.0, arl=1e9)
    race.twin(
        "MeanMonitor's scores, n = 60",
        lambda: copy.copy(start).update(x).scores,
        lambda: np.nanmax(abs(reference.mean_monitor_scores(x, NOISE.autocovariance(60), 0.0)), axis=1),
    )


def in_control(*updates):
    """A score is the largest of many z-scores, and a false alarm comes about once in 5,000 samples."""
    scores = np.concatenate([np.ravel(update.scores) for update in updates])
    assert 1.5 < np.nanmedian(scores) < 3
    assert sum(len(update.alarms) for update in updates) <= 2 + 3 * scores.size / 5000


def focus_block(x):
    focus = pytest.importorskip("focus_cpt")
    return lambda: [focus.focus_offline(one, np.inf, type="arp", family="arp", rho=PHI) for one in x.T]


@pytest.mark.parametrize(("name", "transform"), [("AR(1)", np.array), ("skewed", np.exp)])
@pytest.mark.parametrize("shape", [(100_000, 1), (500, 1000)])
@pytest.mark.filterwarnings("ignore:the level changes")
def test_block(race, name, transform, shape):
    x = np.ascontiguousarray(transform(NOISE.sample(1000 + shape[0], size=shape[1], rng=1)))
    peer, monitor = focus_block(x[1000:]), MeanMonitor(x[:1000])
    job = f"MeanMonitor, {name}, a block of {shape[0]:,} by {shape[1]:,}"
    race.peer(job, lambda: monitor.update(x[1000:]), "focus-cpt", peer, check=in_control, at_least=10)


def test_against_a_cumulative_sum(race):
    x = NOISE.sample(101_000, rng=1)
    monitor = MeanMonitor(x[:1000])
    job = "MeanMonitor, AR(1), a block of 100,000"
    race.peer(
        job, lambda: monitor.update(x[1000:]), "np.cumsum", x[1000:].cumsum, check=in_control, at_most=40
    )


def test_sample_by_sample(race):
    peer = pytest.importorskip("focus_cpt").Detector("arp", rho=PHI)
    x = NOISE.sample(2000, rng=2).tolist()
    monitor = MeanMonitor(x[:1000])

    def ours():
        return [monitor.update(value) for value in x[1000:]]

    def theirs():
        for value in x[1000:]:
            peer.update(value)
            peer.get_statistics("arp")

    job = "MeanMonitor, AR(1), 1,000 single samples"
    race.peer(job, ours, "focus-cpt", theirs, check=lambda updates: in_control(*updates), at_least=1)


def test_a_fleet(race, benchmark):
    x, live = np.split(NOISE.sample(1200, size=10_000 if benchmark.enabled else 100, rng=3), [1000])

    def check(fleet):
        in_control(fleet.update(live))

    job = "MeanMonitor, training 10,000 streams of 1,000"
    race.alone(job, lambda: MeanMonitor(x), check=check, target="seconds")


def test_scaling(race):
    x = NOISE.sample(10**6, rng=4)
    start = MeanMonitor(None, NOISE, baseline=0.0, arl=1e12)
    race.scaling("MeanMonitor, no alarm", lambda n: (lambda: copy.copy(start).update(x[:n]), in_control))
