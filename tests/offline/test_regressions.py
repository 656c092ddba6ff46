import numpy as np
import pandas as pd
import polars as pl
import pytest

from fastcp import regressions
from tests.rates import assert_rate
from tests.suites import number_of, suite

COLUMNS = {"by": "name", "values": "ms", "commit": "sha"}
HASHES = [f"{number:04d}abcdef" for number in range(90)]


def runs(**levels):
    """Each benchmark has a level for each 30 commits."""
    rng = np.random.default_rng(0)
    timings = {name: np.repeat(own, 30) * rng.normal(1, 0.01, 90) for name, own in levels.items()}
    return pd.DataFrame(timings).assign(sha=HASHES).melt("sha", var_name="name", value_name="ms")


RUNS = runs(
    slow=(10, 12, 12), back=(10, 15, 10), both=(20, 10, 11), **{f"flat {j}": (5, 5, 5) for j in range(6)}
)


def statuses(frame=RUNS, **options):
    found = regressions(frame, **COLUMNS | options)
    return [(row.name, number_of(row.commit), row.status) for row in found.itertuples()]


def failing(**options):
    return [name for name, _, status in statuses(**options) if status == "regression"]


def test_regressions_in_force_come_first_even_after_a_speed_up():
    assert statuses(min_shift="2%") == [
        ("slow", 30, "regression"),
        ("both", 60, "regression"),
        ("back", 30, "fixed"),
        ("both", 30, "improvement"),
        ("back", 60, "improvement"),
    ]
    row = regressions(RUNS, **COLUMNS).iloc[0]
    assert 0.18 < row["low"] < 0.2 < row["high"] < 0.22
    assert (row["first"], row["last"], row["qvalue"] < 1e-10) == (HASHES[30], HASHES[30], True)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"last": 40}, ["both"]),
        ({"accept": ["0030ab"]}, ["both"]),
        ({"accept": HASHES[60]}, ["slow"]),
        ({"min_shift": "15%"}, ["slow"]),
        ({"worse": "less"}, ["both", "back"]),
    ],
)
def test_the_policy(options, names):
    assert failing(**options) == names


def test_repeats_are_no_more_evidence_and_a_time_orders_the_rows():
    expected = regressions(RUNS, **COLUMNS)
    repeated = pd.concat([RUNS] * 5).assign(at=lambda frame: frame["sha"].map(number_of))
    found = regressions(repeated.sample(frac=1, random_state=0), **COLUMNS, time="at")
    pd.testing.assert_frame_equal(found, expected)


def test_polars_in_gives_polars_out():
    found = regressions(pl.from_pandas(RUNS), **COLUMNS)
    assert isinstance(found, pl.DataFrame)
    assert found["change"].to_list() == pytest.approx(regressions(RUNS, **COLUMNS)["change"].tolist())


def test_a_short_benchmark_is_listed_and_stops_nothing():
    frame = pd.concat([RUNS, RUNS.tail(3).assign(name="new")])
    found = regressions(frame, **COLUMNS)
    assert found.iloc[-1][["name", "status"]].tolist() == ["new", "too few commits"]
    assert found["name"][:2].tolist() == ["slow", "both"]


def test_a_messy_suite_on_a_machine_that_got_slower():
    frame, truth = suite(np.random.default_rng(0), 100, shared_step=0.1)
    found = regressions(frame, **COLUMNS)
    (shared,) = found.query("status == 'suite-wide'").itertuples()
    assert abs(number_of(shared.commit) - 100) <= 1 and shared.change == pytest.approx(0.1, abs=0.025)
    places = {
        row.name: number_of(row.commit) for row in found.query("status == 'regression'").itertuples()
    }
    rises = {name: place for name, (place, size) in truth.items() if size > 0}
    assert np.mean([abs(places.get(name, -9) - place) <= 2 for name, place in rises.items()]) >= 0.9
    assert len(places.keys() - rises.keys()) <= 1


def test_a_suite_with_no_change_seldom_fails():
    suites = (suite(np.random.default_rng(seed), 12, 80, changed=0)[0] for seed in range(40))
    assert_rate([(regressions(one, **COLUMNS)["change"] > 0).any() for one in suites], 0.08, 0.0)


@pytest.mark.parametrize(
    ("frame", "options", "named"),
    [
        (RUNS, {"commit": "hash"}, "commit.*'sha'"),
        (RUNS, {"values": "name"}, "different"),
        (RUNS.assign(ms=-RUNS["ms"]), {}, "'ms'"),
        (RUNS.assign(ms=np.inf), {}, "'ms'"),
        (RUNS.assign(sha=None), {}, "'sha'"),
        (RUNS.rename(columns={"name": "status"}), {"by": "status"}, "rename"),
        (RUNS, {"worse": "slower"}, "worse"),
        (RUNS, {"last": 0}, "last"),
    ],
)
def test_bad_input_is_named(frame, options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        regressions(frame, **COLUMNS | options)
