"""Simulated benchmark suites with the troubles of real ones, for the tests and the studies."""

import numpy as np
import pandas as pd

from fastcp import AR


def suite(rng, benchmarks=400, commits=150, changed=0.15, shared_step=0.0, repeats=3):
    """Raw rows, and for each benchmark that steps its commit's number and its relative size.

    The machine's speed wanders and sometimes drops, commits have luck of their own, a tenth of the
    benchmarks have two modes, a fifth come or go, and one run in twenty is missing.
    """
    t = np.arange(commits)
    machine = 0.015 * AR(0.6).sample(commits, rng=rng) + 0.15 * (rng.random(commits) < 0.03)
    deviations = rng.uniform(0.005, 0.03, (benchmarks, 1))
    logs = rng.uniform(0, 6, (benchmarks, 1)) + rng.uniform(0.5, 1.5, (benchmarks, 1)) * machine
    logs += 0.8 * deviations * rng.standard_normal((benchmarks, commits))
    logs += np.log1p(shared_step) * (t >= 2 * commits // 3)
    starts = np.where(rng.random(benchmarks) < 0.1, rng.integers(0, commits // 2, benchmarks), 0)
    stops = np.where(
        rng.random(benchmarks) < 0.1, rng.integers(3 * commits // 4, commits, benchmarks), commits
    )
    truth = {}
    for j in np.flatnonzero(rng.random(benchmarks) < changed):
        place = rng.integers(starts[j] + 8, stops[j] - 4)
        size = rng.choice([1, 1, -1]) * rng.uniform(5, 12) * deviations[j, 0]
        logs[j, place:] += size
        truth[f"bench {j}"] = place, np.expm1(size)
    runs = logs[..., None] + 0.9 * deviations[..., None] * rng.standard_normal(
        (benchmarks, commits, repeats)
    )
    runs += 0.5 * (rng.random((benchmarks, 1, 1)) < 0.1) * (rng.random(runs.shape) < 0.2)
    present = (starts[:, None] <= t) & (t < stops[:, None]) & (rng.random(logs.shape) > 0.05)
    numbers, which = np.nonzero(present.T)
    hashes = np.array([f"{number:04d}{rng.integers(16**7, 16**8):x}f" for number in t])
    names = np.array([f"bench {j}" for j in range(benchmarks)])
    columns = {"name": names[which].repeat(repeats), "sha": hashes[numbers].repeat(repeats)}
    return pd.DataFrame(columns | {"ms": np.exp(runs[which, numbers]).ravel()}), truth


def number_of(sha):
    return int(sha[:4])
