"""Batches against one cumulative sum of as many values, and two workers against one."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from fastcp import AR, bump, by_group, mean_shift, reference
from tests.models import ar

from ._checks import close_to, least_squares, verdict

SKEWED = {
    "exp of AR(0.5)": lambda batch, _: np.exp(batch),
    "AR(0.5), exponential innovations": lambda batch, rng: signal.lfilter(
        [1], [1, -0.5], rng.exponential(size=batch.shape), axis=0
    ),
    "AR(0.5), lognormal innovations": lambda batch, rng: signal.lfilter(
        [1], [1, -0.5], rng.lognormal(size=batch.shape), axis=0
    ),
    "lognormal": lambda batch, rng: rng.lognormal(size=batch.shape),
    "Poisson(2)": lambda batch, rng: rng.poisson(2.0, batch.shape).astype(float),
}


@pytest.fixture(scope="module")
def batch():
    return AR(0.5).sample(1000, size=10_000, rng=0)


def test_against_the_reference(race, batch):
    case, x = ar(phi=0.5), batch[:200, :20]
    covariance = case.covariance(np.arange(200))
    race.twin(
        "step scores, 20 series of 200",
        lambda: mean_shift(x, case.model, trim=0.0).scores,
        lambda: np.column_stack([reference.step_scores(column, covariance) for column in x.T]),
    )


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(
    ("name", "noise", "target"), [("known AR(1)", AR(0.5), 2), ("no options", None, 12)]
)
def test_batch(race, batch, order, name, noise, target):
    x, flat = np.asarray(batch, order=order), batch.ravel(order="K")
    race.peer(
        f"mean_shift, 10,000 series of 1,000 in {order} order, {name}",
        lambda: mean_shift(x, noise, keep_scores=False),
        "np.cumsum",
        lambda: np.cumsum(flat),
        check=least_squares(batch),
        at_most=target,
    )


@pytest.mark.parametrize("kind", SKEWED)
def test_a_skewed_batch(race, batch, kind, benchmark):
    batch = batch if benchmark.enabled else batch[:, :200]
    skewed = SKEWED[kind](batch, np.random.default_rng(1))
    race.peer(
        f"mean_shift, 10,000 series of 1,000, {kind}",
        lambda: mean_shift(skewed, keep_scores=False),
        "Gaussian ones",
        lambda: mean_shift(batch, keep_scores=False),
        check=verdict(),
        at_most=4,
    )


def test_batch_of_bumps(race, batch):
    flat = batch.ravel(order="K")
    race.peer(
        "bump, 10,000 series of 1,000, width 50, known AR(1)",
        lambda: bump(batch, 50, AR(0.5), keep_scores=False),
        "np.cumsum",
        lambda: np.cumsum(flat),
        check=least_squares(batch),
        at_most=2,
    )


def test_two_workers(race, batch):
    race.peer(
        "mean_shift, 10,000 series of 1,000, no options, workers=2",
        lambda: mean_shift(batch, keep_scores=False, workers=2),
        "one worker",
        lambda: mean_shift(batch, keep_scores=False),
        check=least_squares(batch),
        at_least=1.6,
    )


def test_a_long_table(race, batch, benchmark):
    wide = batch[:500] if benchmark.enabled else batch[:500, :2]
    days = pd.date_range("2025-01-01", periods=len(wide), name="day")
    long = pd.DataFrame(wide, days).melt(var_name="host", ignore_index=False).reset_index()
    race.peer(
        "by_group, mean_shift, 10,000 groups of 500",
        lambda: by_group(mean_shift, long, by="host", values="value")["pvalue"],
        "the same as columns",
        lambda: mean_shift(wide, keep_scores=False),
        check=close_to(lambda: mean_shift(wide).pvalue, 1e-6),
    )
