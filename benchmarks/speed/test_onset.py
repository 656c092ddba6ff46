"""onset against one cumulative sum of the same series."""

import numpy as np
import pytest

from fastcp import AR, onset, reference
from fastcp.datasets import irregular_signal

from ._checks import verdict


def series(n, gap):
    return AR(0.5).sample(n, rng=1) + irregular_signal(n, gap)


def found(n, gap):
    """The signal starts at 0.4 n, and a faint one is placed only once it has grown."""
    return verdict(int(0.4 * n) if gap else None, 0.1 * n)


def test_against_the_reference(race):
    n = 1000
    x = series(n, 3.0)
    race.twin(
        f"onset scores, n = {n:,}",
        lambda: onset(x, calibration="paper").scores,
        lambda: reference.onset_estimates(x).scores,
    )


@pytest.mark.parametrize(("name", "gap", "options"), [
    ("no options", 0.0, {}),
    ("no options, with an onset", 1.0, {}),
    ("with an onset, no scores", 1.0, {"keep_scores": False}),
])  # fmt: skip
def test_long_series(race, name, gap, options):
    x = series(10**7, gap)
    job = f"onset, {name}, n = {x.size:,}"
    race.peer(
        job, lambda: onset(x, **options), "np.cumsum", x.cumsum, check=found(x.size, gap), at_most=2
    )


def test_first_call(race):
    for n in (100, 1000, 10**4, 10**5):
        x = series(n, 1.0)
        race.alone(
            f"onset, no options, n = {n:,}", lambda x=x: onset(x), check=found(n, 1.0), target="50 ms"
        )


@pytest.mark.parametrize("gap", [0.0, 2.0])
@pytest.mark.parametrize("n", [200, 1000])
def test_batch(race, n, gap):
    x = AR(0.5).sample(n, size=300, rng=1) + irregular_signal(n, gap)[:, None]
    job = f"onset, no options{', with onsets' * bool(gap)}, 300 series of {n:,}"
    race.peer(
        job,
        lambda: onset(x),
        "a loop",
        lambda: [onset(one) for one in x.T],
        check=found(n, gap),
        at_least=5,
    )


def test_one_gap(race):
    x = series(10**6, 0.0)
    gappy = np.where(np.arange(x.size) == x.size // 3, np.nan, x)
    job = f"onset, no options, one NaN, n = {x.size:,}"
    race.peer(
        job,
        lambda: onset(gappy, nan_policy="omit"),
        "none missing",
        lambda: onset(x),
        check=verdict(),
        at_most=2,
    )
