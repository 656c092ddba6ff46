"""CovarianceMonitor against recomputing each window in NumPy."""

from functools import partial

import numpy as np
import pytest
import threadpoolctl

from fastcp import CovarianceMonitor, reference
from fastcp.datasets import covariance_change_rows

from ._checks import close_to

WINDOW, TRAINING, STEPS = 100, 200, 240
WEIGHTS = reference.covariance_weights(WINDOW, 0)


def stream(n, p):
    return np.random.default_rng(0).standard_normal((TRAINING + n, p))


def recomputed(centred):
    """The peer is given its weights, and rows that are centred already."""
    ends = range(TRAINING + 1, len(centred) + 1)
    return [reference.covariance_statistic(centred[end - WINDOW : end], WEIGHTS) for end in ends]


@pytest.mark.parametrize("threads", [None, 1])
def test_updates(race, threads):
    rows = stream(STEPS, 1000)
    training, new = rows[:TRAINING], rows[TRAINING:]
    peer = partial(recomputed, rows - training.mean(axis=0))
    one, other = (CovarianceMonitor(training, lag=0) for _ in range(2))
    name = f"NumPy, each window, on {'one core, like ours' if threads else 'all cores'}"
    with threadpoolctl.threadpool_limits(threads):
        for how, ours, target in (
            ("row by row", lambda: [one.update(row).statistics.item() for row in new], 12),
            ("in a block", lambda: other.update(new).statistics, 35),
        ):
            job = f"CovarianceMonitor, {STEPS} rows, p = 1,000, window 100, {how}"
            race.peer(job, ours, name, peer, check=close_to(peer), at_least=target)


def test_training(race):
    rows = covariance_change_rows(TRAINING + 150, 1000, TRAINING + 50, rng=0)

    def check(monitor):
        assert monitor.update(rows[TRAINING:]).alarms[0].index == pytest.approx(50, abs=10)

    for rule in ("sum", "max", "joint"):
        job = f"CovarianceMonitor, training on 200 rows, p = 1,000, rule {rule}"
        race.alone(
            job, partial(CovarianceMonitor, rows[:TRAINING], rule=rule), check=check, target="1 s"
        )
