"""How `times` are read: grids, gaps, irregular times, datetimes, and faults."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastcp import reference
from fastcp._core.time.times import read_times
from fastcp.noise import AR, Matern

from ..models import every_model_and_sampling, sample_times

HOURS = np.array([0, 1, 2, 5, 6, 9, 10, 11, 30, 31])
X = np.random.default_rng(0).standard_normal(HOURS.size)
# The clocks change in the third hour, which must not move a sample.
AWARE = (pd.Timestamp("2021-03-27 23:00", tz="UTC") + pd.to_timedelta(HOURS, "h")).tz_convert(
    "Europe/Paris"
)
NAIVE = AWARE.tz_convert(None)
SPELLINGS = {
    "seconds": 3600 * HOURS,
    "unsigned": (3600 * HOURS).astype(np.uint32),
    "epoch floats": 1.6e9 + 3600.0 * HOURS,
    "list": (3600 * HOURS).tolist(),
    "datetime64[h]": NAIVE.to_numpy().astype("M8[h]"),
    "datetime64[ns]": NAIVE.to_numpy().astype("M8[ns]"),
    "timedelta64": HOURS.astype("m8[h]"),
    "timedeltas": [datetime.timedelta(hours=int(hour)) for hour in HOURS],
    "datetimes": list(NAIVE.to_pydatetime()),
    "aware datetimes": list(AWARE.to_pydatetime()),
    "timestamps": list(AWARE),
    "index": NAIVE,
    "aware index": AWARE,
    "aware series": pd.Series(AWARE),
    "periods": NAIVE.to_period("h"),
    "nullable integers": pd.Series(3600 * HOURS, dtype="Int64"),
    "polars": pl.Series(list(AWARE.to_pydatetime())),
}


@pytest.mark.parametrize("times", SPELLINGS.values(), ids=SPELLINGS)
def test_datetimes_count_in_seconds(times):
    smooth = reference.log_likelihood(X, reference.matern_covariance(HOURS, 1.5, 2.0))
    assert Matern(1.5, 7200.0).log_likelihood(X, times=times) == pytest.approx(smooth)
    lagged = reference.log_likelihood(X, reference.arma_covariance(HOURS, 0.7))
    assert AR(0.7).log_likelihood(X, times=times) == pytest.approx(lagged)


def test_dates_count_in_seconds():
    dates = [datetime.date(2020, 2, 27) + datetime.timedelta(int(day)) for day in HOURS]
    assert_allclose(read_times(dates, HOURS.size).times, 86_400 * HOURS)


def test_months_differ_in_length():
    sampling = read_times(np.arange("2021-01", "2021-05", dtype="M8[M]"), 4)
    assert sampling.step is None
    assert_allclose(sampling.intervals, 86_400 * np.array([31, 28, 31]))


def test_nanoseconds_are_not_rounded_away():
    times = np.datetime64("2021-01-01", "ns") + HOURS.astype("m8[ns]")
    assert_allclose(read_times(times, HOURS.size).times, 1e-9 * HOURS)


@pytest.mark.parametrize(
    "times",
    [np.linspace(0, 1, 1_001), np.cumsum(np.full(1_001, 1e-3)), 1.6e9 + np.arange(1_001) / 1_000],
    ids=["linspace", "added up", "epoch"],
)
def test_rounding_does_not_hide_a_grid(times):
    sampling = read_times(times, times.size)
    assert sampling.regular
    assert sampling.step == pytest.approx(1e-3)
    kept = np.flatnonzero(np.random.default_rng(0).random(times.size) < 0.7)
    assert_array_equal(read_times(times[kept], kept.size).slots, kept - kept[0])


def test_a_grid_needs_no_two_neighbours():
    assert_array_equal(read_times([0.0, 1.0, 2.5, 3.5], 4).slots, [0, 2, 5, 7])


def test_jitter_is_not_rounded_to_a_grid():
    times = np.arange(100.0)
    times[70] += 1e-6
    assert read_times(times, 100).step is None


def test_a_slow_drift_is_not_rounded_to_a_grid():
    """Each interval is within rounding of the next, but the times stray far from any grid."""
    times = 1.6e9 + np.cumsum(np.repeat([1e-3, 1.001e-3], 20_000))
    assert_allclose(read_times(times, times.size).times, times - times[0], rtol=0, atol=1e-5)


def test_a_vast_gap_makes_the_parts_independent():
    times = np.concatenate([np.arange(5), 10**12 + np.arange(5)])
    for model in (AR(0.9), Matern(1.5, 2.0), Matern(1.0, 2.0), Matern(1.0, 2.0).tapered(3.0)):
        apart = model.log_likelihood(X[:5]) + model.log_likelihood(X[5:])
        assert model.log_likelihood(X, times=times) == pytest.approx(apart)


@every_model_and_sampling
def test_omitted_values_are_gaps(case, sampling):
    times, x = sample_times(sampling, 60), np.random.default_rng(1).standard_normal(60)
    x[[0, 7, 8, 9, 30, 59]] = np.nan
    kept = ~np.isnan(x)
    expected = reference.log_likelihood(x[kept], case.covariance(times[kept]))
    actual = case.model.log_likelihood(x, times=times, nan_policy="omit")
    assert actual == pytest.approx(expected, rel=1e-9)


def test_the_cache_tells_times_apart():
    model = Matern(0.5, 2.0)
    choices = (
        [0, 1, 2, 3],
        [0, 2, 4, 6],
        [0, 1, 2, 4],
        [0, 1, 3, 4],
        [0, 1, 2, 3.1416],
        [0, 1, 2, 3.1417],
    )
    assert len({model.precision(4, times=times).logdet for times in choices[:3] + choices[4:]}) == 5
    assert model.precision(4, times=choices[2]) is not model.precision(4, times=choices[3])


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        ([0, 1, 1], ValueError, "position 2 repeats"),
        ([0.0, -1.0, 2.0], ValueError, "position 1 is earlier"),
        (np.array([3, 2, 5], np.uint8), ValueError, "position 1 is earlier"),
        ([0, np.nan, 2], ValueError, "position 1"),
        (np.ma.masked_equal([0, 1, 2], 1), ValueError, "position 1"),
        (pd.to_datetime(["2020-01-01", None, "2020-01-03"]), ValueError, "position 1 is NaT"),
        ([datetime.date(2020, 1, 1), None, datetime.date(2020, 1, 3)], ValueError, "position 1 is NaT"),
        ([AWARE[0], None, AWARE[2]], ValueError, "position 1 is NaT"),
        ([AWARE[0], pd.NaT, AWARE[2]], ValueError, "position 1 is NaT"),
        ([AWARE[0], NAIVE[1], AWARE[2]], ValueError, "position 1.*time zone"),
        ([0, 1], ValueError, "each of 3 samples"),
        ([[0, 1, 2]], ValueError, "each of 3 samples"),
        (["a", "b", "c"], TypeError, "times must hold real numbers"),
        ([-1e308, 0, 1e308], ValueError, "change their unit"),
    ],
)
def test_bad_times_are_named(times, error, message):
    with pytest.raises(error, match=message):
        Matern(0.5, 1.0).log_likelihood([1.0, 2.0, 3.0], times=times)
