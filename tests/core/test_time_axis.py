"""Dates that label a series give its order and its gaps."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastcp
from fastcp import AR, Matern, mean_shift, reference, segment
from fastcp._core.time import axis as time_axis
from fastcp._core.time.axis import from_labels

N = 240
X = AR(0.5).sample(N, rng=0) + 4.0 * (np.arange(N) >= 150)
DAYS = pd.date_range("2024-01-01", periods=N)
MINUTES = pd.date_range("2024-01-01 22:00", periods=N, freq="min")
CALENDARS = {
    **{
        step: pd.date_range("2001-02-05", periods=N, freq=step)
        for step in ("MS", "ME", "BME", "QS", "SMS", "W", "B", "bh", "250ms")
    },
    "years": pd.date_range("1800", periods=N, freq="YS"),
    "periods": pd.period_range("2001-02", periods=N, freq="M"),
    "zoned days": DAYS.tz_localize("Europe/Paris"),
    "zoned working days": pd.bdate_range("2024-01-01", periods=N, tz="America/New_York"),
    "zoned quarter days": pd.date_range("2024-03-01", periods=N, freq="6h").tz_localize("Europe/Paris"),
    "Sunday to Thursday": pd.bdate_range(
        "2024-01-01", periods=N, freq="C", weekmask="Sun Mon Tue Wed Thu"
    ),
    "jitter": DAYS + pd.to_timedelta(np.random.default_rng(0).integers(0, 5000, N), "s"),
    "durations": pd.to_timedelta(np.arange(N), "min"),
    "text": DAYS.strftime("%Y-%m-%d"),
    "date objects": pd.Index(DAYS.date),
    "text in UTC": DAYS.strftime("%Y-%m-%d %H:%M:%S UTC"),
    "intervals": pd.interval_range(DAYS[0], periods=N),
    "four weeks": pd.date_range("2001-02-05", periods=N, freq="28D"),
    "nearly an hour": pd.date_range("2001-02-05", periods=N, freq="3590s"),
    "working days, seen from another zone": pd.bdate_range(
        "2024-01-01", periods=N, tz="Europe/London"
    ).tz_convert("UTC"),
    "a working Saturday": pd.bdate_range("2024-01-01", periods=N - 1).insert(50, "2024-03-09"),
}


@pytest.mark.parametrize("dates", CALENDARS.values(), ids=CALENDARS)
def test_calendar_steps_are_regular_and_missing_dates_are_gaps(dates):
    whole = from_labels(dates, N)
    assert whole.sampling.regular and whole.order is None and not whole.cautions
    kept = np.delete(np.arange(N), [17, *range(100, 131)])
    assert_array_equal(from_labels(dates[kept], kept.size).sampling.slots, kept)
    assert_array_equal(from_labels(dates[kept][::-1], kept.size).sampling.slots, kept)


def test_a_clock_change_in_local_times_keeps_the_rows_in_their_order():
    local = pd.date_range("2024-10-26", periods=N, freq="15min", tz="Europe/Paris").tz_localize(None)
    found = from_labels(local, N)
    assert found.sampling.regular and found.order is None
    assert_array_equal(from_labels(local[::-1], N).order, np.arange(N)[::-1])


@pytest.mark.parametrize("noise", [AR(0.99), Matern(0.5, 50.0), None])
def test_a_hole_in_the_dates_is_as_missing_values_with_the_model_in_samples(noise):
    x = pd.Series(AR(0.99).sample(N, rng=1), DAYS)
    x.iloc[90:170] = np.nan
    holed, marked = mean_shift(x.dropna(), noise), mean_shift(x, noise, nan_policy="omit")
    assert (holed.label, holed.pvalue) == (marked.label, pytest.approx(marked.pvalue))


def test_a_hole_raises_no_false_alarms():
    kept = np.r_[:200, 500:700]
    x = pd.DataFrame(AR(0.99).sample(700, size=300, rng=2), pd.date_range("2020", periods=700))
    assert mean_shift(x.iloc[kept], AR(0.99)).detected.mean() < 0.09


ORDERS = {"newest first": np.arange(N)[::-1], "shuffled": np.random.default_rng(0).permutation(N)}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize("name", ["mean_shift", "bump", "onset", "covariance_change"])
def test_rows_are_tested_in_order_of_time(name, order):
    x, driver = pd.Series(X, DAYS), np.sin(np.arange(N) ** 2.0)
    detector, given = getattr(fastcp, name), x.iloc[order]
    plain, result = detector(x, covariates=driver), detector(given, covariates=driver[order])
    assert result.label == plain.label == given.index[result.index]
    assert result.pvalue == plain.pvalue
    assert_array_equal(result.scores, plain.scores[order])
    both = detector(pd.DataFrame({"a": given, "b": given}), covariates=driver[order])
    assert both.index.tolist() == [result.index] * 2
    assert both.to_frame().label.tolist() == [plain.label] * 2


def test_positions_of_a_series_with_its_newest_row_first():
    x = pd.Series(X, DAYS)
    low, high = mean_shift(x).confidence_interval(0.9999)
    assert mean_shift(x[::-1]).confidence_interval(0.9999) == (N - 1 - high, N - 1 - low)
    x.iloc[30] += 30
    plain, result = segment(x), segment(x[::-1])
    assert result.labels == plain.labels == [DAYS[150]] and result.sizes[0] > 3
    assert (result.indices.tolist(), result.spikes.tolist()) == ([N - 151], [N - 31])
    assert_array_equal(result.fitted, plain.fitted[::-1])
    assert_array_equal(result.confidence_intervals(), N - 1 - plain.confidence_intervals()[:, ::-1])
    spike = fastcp.bump(x[::-1], noise=AR(0.5), width=1)
    assert (spike.index, spike.stop, spike.width) == (N - 31, N - 32, 1)
    x.iloc[5] = np.nan
    with pytest.raises(ValueError, match=f"position {N - 6}"):
        mean_shift(x[::-1])


@pytest.mark.parametrize(
    ("index", "caution"),
    [
        (DAYS[np.arange(N) // 2], time_axis.REPEATS),
        (
            DAYS[0] + pd.to_timedelta(np.random.default_rng(0).exponential(size=N).cumsum(), "h"),
            time_axis.UNEVEN,
        ),
        (DAYS.where(np.arange(N) != 7), time_axis.UNDATED),
        (MINUTES[:130].append(MINUTES[110:220]), time_axis.OVERLAP),
        (pd.Index(MINUTES.time[::-1]), time_axis.FALLING),
        (pd.Index(np.arange(2024, 2024 - N, -1)), time_axis.FALLING),
        (pd.RangeIndex(2024, 2024 - N, -1), time_axis.FALLING),
        (DAYS.strftime("%Y%m%d").astype(int)[::-1], time_axis.FALLING),
        (pd.MultiIndex.from_product([range(2000, 2020), range(12)])[::-1], time_axis.FALLING),
        (DAYS.astype(str).where(np.arange(N) != 0), time_axis.UNDATED),
        *((DAYS.strftime(form), time_axis.UNREAD) for form in ("%d/%m/%Y", "%Y/%m/%d", "%b %d, %Y")),
        (pd.MultiIndex.from_product([["a", "b"], DAYS[: N // 2]]), time_axis.SEVERAL),
        (pd.MultiIndex.from_product([[1, 2], DAYS[: N // 2]]), time_axis.SEVERAL),
        (pd.MultiIndex.from_product([["a", "b"], range(N // 2)]), time_axis.SEVERAL),
        (pd.MultiIndex.from_product([DAYS[: N // 2], [1, 2]]), time_axis.REPEATS),
    ],
)
def test_what_cannot_be_settled_earns_a_caution(index, caution):
    x, plain = pd.Series(X, index), mean_shift(X)
    result = mean_shift(x)
    assert (result.index, result.cautions) == (plain.index, (*plain.cautions, caution))
    assert caution in segment(x).cautions and caution in mean_shift(x.to_frame()).cautions[0]


def test_two_series_under_one_index_count_as_they_come_and_say_so():
    x, plain = pd.Series(X, DAYS[:120].append(DAYS[:120])), mean_shift(X)
    result = mean_shift(x)
    assert (result.index, result.pvalue) == (plain.index, plain.pvalue)
    assert "by_group" in result.cautions[-1] and "by_group" in segment(x).cautions[-1]
    assert mean_shift(x, times=np.arange(N), period=7).index == plain.index
    for call in AR(0.5).log_likelihood, fastcp.fit_noise:
        with pytest.warns(UserWarning, match="several series") as caught:
            assert call(x) == call(X)
        assert caught[0].filename == __file__
    with pytest.raises(ValueError, match=r"position 120.*by_group"):
        fastcp.MeanMonitor(x)


def test_times_label_what_a_groupby_leaves():
    frame = pd.DataFrame({"host": ["a", "b"] * N, "day": DAYS.repeat(2), "value": X.repeat(2)})
    for _, group in frame.groupby("host"):
        assert mean_shift(group.value, times=group.day).label == DAYS[150]
        assert segment(group.value, times=group.day).labels == [DAYS[150]]


@pytest.mark.parametrize(
    "name", ["MS", "ME", "BME", "QS", "years", "periods", "zoned days", "zoned quarter days"]
)
def test_calendar_times_are_a_grid_for_whole_lags(name):
    kept = np.delete(np.arange(N), [17, 18])
    result = mean_shift(X[kept], AR(0.5), times=CALENDARS[name][kept])
    assert_allclose(result.scores, mean_shift(X[kept], AR(0.5), times=kept).scores)


def test_a_model_in_continuous_time_keeps_the_true_lengths_of_months():
    days = (CALENDARS["MS"] - CALENDARS["MS"][0]).days.to_numpy()
    result = mean_shift(X, Matern(0.5, 40 * 86_400.0), times=CALENDARS["MS"], trim=0.0)
    assert_allclose(
        result.scores, reference.step_scores(X, reference.matern_covariance(days, 0.5, 40.0))
    )


@pytest.mark.parametrize("odd", [0.5, 0.25, 1.5, 1 / 60])
@pytest.mark.parametrize("noise", [AR(0.5), None])
def test_one_odd_interval_does_not_redefine_the_lag(odd, noise):
    times = np.arange(N) + (odd - 1.0) * (np.arange(N) >= 60)
    result = mean_shift(X, noise, times=times)
    assert result.pvalue == mean_shift(X, noise).pvalue and time_axis.STRAYS in result.cautions


def test_a_period_of_time_follows_the_dates_through_gaps():
    dates = pd.date_range("2024-01-01", periods=N, freq="h")
    x = pd.Series(X + 9.0 * (dates.hour == 3), dates).drop(dates[50:57])[::-1]
    result = mean_shift(x, period=datetime.timedelta(days=1))
    assert (result.label, result.background.periods) == (dates[150], (24.0,))
    assert result.noise.sigma < 1.2


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(N)[::-1],
        pd.Index([f"market {k}" for k in range(N)]),
        pd.MultiIndex.from_product([range(2000, 2020), list("abcdefghijkl")]),
        DAYS[100:].append(DAYS[:100]),
        DAYS[ORDERS["shuffled"]],
    ],
)
def test_a_harmless_index_earns_no_caution(index):
    assert from_labels(index, N).cautions == ()


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1)])
def test_two_series_whose_clocks_differ_earn_a_caution(rows):
    index = DAYS.append(DAYS + pd.Timedelta("7s"))[rows]
    assert time_axis.INTERLEAVED in from_labels(index, 2 * N).cautions


def test_times_of_four_weeks_are_no_months():
    kept = np.delete(np.arange(N), range(20, 33))
    result = mean_shift(X[kept], AR(0.9), times=CALENDARS["four weeks"][kept])
    assert_allclose(result.scores, mean_shift(X[kept], AR(0.9), times=kept).scores)


def test_times_may_be_text_but_not_masked():
    assert mean_shift(X, times=CALENDARS["text"]).label == "2024-05-30"
    with pytest.raises(ValueError, match="position 3 is NaT"):
        mean_shift(X, times=np.ma.array(DAYS.to_numpy(), mask=np.arange(N) == 3))


def test_repeated_rows_do_not_shift_the_phase_of_a_cycle():
    hours = np.sort(np.r_[: N - 12, 10 : N - 12 : 19])
    dates = DAYS[0] + pd.to_timedelta(hours, "h")
    result = mean_shift(pd.Series(X + 20 * np.sin(hours * np.pi / 12), dates), period="1D")
    assert result.index == 150 and result.noise.sigma < 1.2


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_covariates_with_dates_follow_their_own_order(order):
    x, driver = pd.Series(X, DAYS), pd.Series(np.sin(np.arange(N) ** 2.0), DAYS)
    expected = mean_shift(x, covariates=driver).pvalue
    assert mean_shift(x.iloc[order], covariates=driver).pvalue == expected
    assert mean_shift(x, covariates=driver.iloc[order]).pvalue == expected
