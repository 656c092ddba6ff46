"""Cycles, scale and channels as real data has them."""

import numpy as np
import pandas as pd
import pytest

from fastcp import AR, Span, bump, by_group, mean_shift, segment
from tests.rates import assert_rate


def share(is_right, runs=12):
    return np.mean([is_right(np.random.default_rng(seed)) for seed in range(runs)])


def only(result, place, within=2):
    return result.indices.size == 1 and abs(result.indices[0] - place) <= within


def test_a_day_is_found_beside_an_hour():
    t = np.arange(8 * 288)
    cycles = 4.0 * (t % 12 == 0) + 3.0 * np.sin(2 * np.pi * t / 288)
    dates = pd.date_range("2024-01-01", periods=t.size, freq="5min")

    def is_right(rng):
        result = segment(pd.Series(cycles + 3.0 * (t >= 1500) + rng.normal(size=t.size), dates))
        return 288 in result.background.periods and only(result, 1500, 4)

    assert share(is_right) >= 0.85


def test_a_surge_under_a_cycle_that_grows_with_the_level():
    t = np.arange(700)
    week = np.array([1.2, 1.1, 1, 1, 1, 0.6, 0.5])[t % 7]
    level = np.exp(2.5 + 2.5 * np.sin(t / 86)) * np.where((t >= 400) & (t < 435), 7, 1)
    x = level * week * np.random.default_rng(0).normal(1, 0.05, 700)
    result = segment(pd.Series(x, pd.date_range("2020", periods=700)))
    assert (result.scale, result.background.periods) == ("log", (7,))
    assert result.relative_sizes[result.indices == 400] == pytest.approx([6], rel=0.15)
    assert np.median(abs(result.fitted / x - 1)) < 0.1


@pytest.mark.parametrize("detector", [segment, mean_shift, bump])
def test_days_follow_the_local_clock(detector):
    dates = pd.date_range("2024-03-04", periods=24 * 56, freq="h", tz="Europe/Berlin")
    office = 10.0 * ((dates.hour >= 9) & (dates.hour < 17))
    result = detector(
        pd.Series(office + np.random.default_rng(0).normal(size=dates.size), dates), period="1D"
    )
    assert result.noise.sigma == pytest.approx(1.0, abs=0.1)


def test_a_span_is_a_period_in_the_units_of_the_times():
    rng = np.random.default_rng(0)
    days = np.sort(rng.uniform(0, 3000, 1000))
    x = 5 * np.sin(2 * np.pi * days / 365.25) + 3 * (days > 1700) + rng.normal(size=1000)
    place = days.searchsorted(1700)
    assert only(segment(x, times=days, period=Span(365.25)), place)
    assert abs(mean_shift(x, times=days, period=Span(365.25)).index - place) <= 2
    assert "Span" in " ".join(segment(x, times=days, period=365.25).cautions)


@pytest.mark.parametrize("length", [0, -1.0, np.nan, "1D"])
def test_a_bad_span_is_refused(length):
    with pytest.raises((ValueError, TypeError), match="length"):
        Span(length)


def test_gaussian_noise_far_from_zero_keeps_its_scale():
    step = 30.0 * (np.arange(300) > 100)
    assert (
        share(lambda rng: segment(100 + AR(0.5).sample(300, rng=rng) + step).scale == "log", 60) <= 0.05
    )


def test_results_on_logs_are_in_the_units_of_the_data():
    x = np.repeat([10.0, 1000.0], 200) * np.random.default_rng(0).lognormal(0, 0.1, 400)
    result = segment(x)
    assert result.scale == "log" and only(result, 200, 0)
    assert result.means == pytest.approx([10, 1000], rel=0.03)
    assert result.sizes == pytest.approx([990], rel=0.03)
    assert segment(x, scale="linear").scale == "linear"
    with pytest.raises(ValueError, match="negative"):
        segment(x - 20, scale="log")


def test_counts_with_zeros_take_logs():
    x = np.random.default_rng(0).poisson(np.repeat([0.5, 40.0, 3.0], 150))
    result = segment(x, scale="log")
    assert result.indices.tolist() == [150, 300]
    assert result.means == pytest.approx([0.5, 40, 3], rel=0.2, abs=0.3)


def test_shared_noise_does_not_hide_a_step_in_one_channel():
    def is_right(rng):
        x = rng.normal(size=(100, 20)) + 6 * rng.normal(size=(100, 1))
        x[60:, 3] += 5
        result = segment(x)
        return only(result, 60, 1) and result.to_frame(long=True)["pvalue"].argmin() == 3

    assert share(is_right) >= 0.8


def test_messy_channels_neither_flood_nor_blind_the_others():
    places = [6, 40, 80, 124]

    def is_right(rng):
        x = rng.normal(size=(130, 100))
        x[:, :10] += 20 * (rng.random((130, 10)) < 0.3)
        x[:, 20:24] += 20 * (np.arange(130)[:, None] >= places)
        x[rng.random(x.shape) < 0.05] = np.nan
        found = segment(x, nan_policy="omit").indices
        return found.size <= 5 and all((abs(found - place) <= 2).any() for place in places)

    assert share(is_right, 4) >= 0.75


@pytest.mark.parametrize("channels", [2, 20])
@pytest.mark.parametrize("shared", [0, 6])
def test_false_alarms_with_channels(channels, shared):
    rng = np.random.default_rng(0)
    draws = (rng.normal(size=(200, channels)) + shared * rng.normal(size=(200, 1)) for _ in range(50))
    assert_rate([segment(x).indices.size > 0 for x in draws], 0.08, 0.0)


def test_groups_follow_the_local_clock_too():
    def office(start):
        dates = pd.date_range(start, periods=24 * 28, freq="h", tz="Europe/Berlin")
        x = 10.0 * ((dates.hour >= 9) & (dates.hour < 17)) + 2.0 * (np.arange(dates.size) >= 500)
        return pd.DataFrame({"from": start, "at": dates, "x": x + AR(0.0).sample(dates.size, rng=0)})

    parts = [office(start) for start in ("2024-03-18", "2024-05-01")]
    table = by_group(mean_shift, pd.concat(parts), by="from", values="x", time="at", period="1D")
    alone = [mean_shift(part.set_index("at")["x"], period="1D").shift_se for part in parts]
    assert table.sort_values("from")["shift_se"].tolist() == pytest.approx(alone)
