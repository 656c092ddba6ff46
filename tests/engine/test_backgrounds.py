"""`trend`, `period` and `covariates` in every detector, as users meet them."""

import datetime
import json
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest

from fastcp import (
    AR,
    ARMA,
    Estimated,
    Matern,
    White,
    bump,
    covariance_change,
    mean_shift,
    onset,
    segment,
)

from ..rates import assert_rate

N = 480
T = np.arange(N)
NOISE = AR(0.4).sample(N, rng=0)
DRIVER = np.random.default_rng(1).standard_normal(N)
CYCLE = 6.0 * (T % 24 < 9)
CHANGED = {
    mean_shift: NOISE + 4.0 * (T >= 200),
    bump: NOISE + 6.0 * (T >= 200) * (T < 237),
    onset: NOISE + (6.0 + T / 100) * (T >= 200),
    covariance_change: NOISE * np.where(T >= 200, 2.0, 0.3),
    segment: NOISE + 5.0 * (T >= 200),
}
every_detector = pytest.mark.parametrize("detector", CHANGED, ids=lambda detector: detector.__name__)


def place(result):
    (index,) = result.indices if hasattr(result, "indices") else [result.index]
    return index


@every_detector
@pytest.mark.parametrize("sampling", ["regular", "gaps", "irregular"])
def test_the_change_is_found_under_all_three(detector, sampling):
    x = CHANGED[detector] + CYCLE + 3.0 * DRIVER
    options = {"period": 24, "covariates": DRIVER}
    if detector is not onset:
        x += 0.02 * T
        options["trend"] = "linear"
    if sampling == "gaps":
        x[[0, 17, 18, 300]] = np.nan
        options |= {"nan_policy": "omit", "covariates": np.where(T == 17, np.nan, DRIVER)}
    if sampling == "irregular":
        options["times"] = T + 0.3 * np.sin(T * T)
    result = detector(x, **options)
    assert abs(place(result) - 200) <= (6 if detector is covariance_change else 1)
    assert result.background.periods == (24,)
    assert result.background.coefficients == pytest.approx([3.0], abs=0.25)
    assert result.background.slope == pytest.approx(0.02 * (detector is not onset), abs=0.003)
    exported = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert exported["background"]["periods"] == [24]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@every_detector
def test_with_no_keyword_the_background_is_empty(detector):
    background = detector(CHANGED[detector]).background
    assert (background.slope, background.periods, background.coefficients.size) == (0, (), 0)


@every_detector
@pytest.mark.parametrize(
    "period",
    ["1D", "24h", "1 day", "12h720min", datetime.timedelta(1), np.timedelta64(1, "D"), 24.0, [24]],
)
def test_every_spelling_of_a_day(detector, period):
    x = pd.Series(CHANGED[detector] + CYCLE, pd.date_range("2021-04-20", periods=N, freq="h", tz="CET"))
    assert detector(x, period=period).to_dict() == detector(x, period=24).to_dict()


def test_dates_place_the_cycle_across_holes_clock_changes_and_uneven_times():
    hours = pd.date_range("2021-01-01", periods=N, freq="h")
    holed = pd.Series(CHANGED[mean_shift] + CYCLE, hours).drop(hours[50:55])
    assert mean_shift(holed, period="1D").label == hours[200]
    days = pd.date_range("2021-01-01", periods=N, tz="CET")
    weekly = mean_shift(pd.Series(CHANGED[mean_shift] + 9.0 * (T % 7 > 4), days), period="1W")
    assert (weekly.index, weekly.background.periods) == (200, (7,))
    elapsed = np.cumsum(np.random.default_rng(2).uniform(0.2, 1.8, N))
    x = CHANGED[mean_shift] + 9.0 * np.sin(elapsed * np.pi / 12)
    uneven = mean_shift(x, times=hours[0] + pd.to_timedelta(elapsed, "h"), period="1D")
    assert uneven.index == 200
    assert uneven.shift == pytest.approx(4.0, abs=0.4)


@pytest.mark.parametrize("detector", [mean_shift, segment])
def test_a_step_in_ten_years_of_daily_positions(detector):
    days = np.arange(3652)
    for seed in range(5):
        mean = 0.01 * days + 5.0 * np.sin(2 * np.pi * days / 365.25 + seed) + 3.0 * (days >= 1500)
        result = detector(mean + White().sample(days.size, rng=seed), trend="linear", period=365.25)
        assert abs(place(result) - 1500) <= 3
        assert result.background.slope == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize("period", [24.5, 52.18])
def test_a_sharp_cycle_gets_more_harmonics(period):
    x = NOISE + 6.0 * np.exp(3.0 * (np.cos(2 * np.pi * T / period) - 1))
    assert bump(x, period=period).noise.sigma == pytest.approx(1.0, abs=0.1)


def test_a_day_inside_a_week_that_is_seen_less_than_three_times():
    x = CHANGED[mean_shift] + CYCLE + 4.0 * np.sin(2 * np.pi * T / 168)
    result = mean_shift(x, period=[24, 168])
    assert (result.index, result.background.periods) == (200, (24, 168))
    assert result.shift == pytest.approx(4.0, abs=0.5)


@pytest.mark.parametrize(
    ("cycle", "periods"),
    [
        (0 * T, ()),
        (CYCLE, (24,)),
        (3 * np.sin(2 * np.pi * T / 17.3), (17.3,)),
        (CYCLE + 4.0 * (T % 7 == 0), (7, 24)),
        (3.0 * (T % 2), (2,)),
    ],
)
def test_periods_are_found(cycle, periods):
    result = mean_shift(CHANGED[mean_shift] + cycle, period="auto")
    assert result.background.periods == pytest.approx(periods, rel=0.002)
    assert result.index == 200


@pytest.mark.parametrize("model", [White(), AR(0.99), AR((1.2, -0.5))])
def test_noise_has_no_period(model):
    periods = mean_shift(model.sample(300, size=100, rng=3), model, period="auto").background.periods
    assert sum(map(bool, periods)) <= 2


@pytest.mark.parametrize("noise", [None, White()])
def test_a_line_is_no_step_and_auto_tells_which(noise):
    errors = White().sample(500, size=20, rng=4)
    line = errors + 0.004 * np.arange(500)[:, None]
    assert mean_shift(line, noise, trend="linear").detected.sum() <= 3
    chosen = mean_shift(line, noise, trend="auto")
    assert chosen.detected.sum() <= 3
    assert chosen.background.slope.all()
    step = mean_shift(errors + 1.5 * (np.arange(500) >= 250)[:, None], noise, trend="auto")
    assert step.detected.all()
    assert np.count_nonzero(step.background.slope) <= 2


@pytest.mark.parametrize("detector", [mean_shift, bump])
@pytest.mark.parametrize(("noise", "runs"), [(AR(0.5), 600), (None, 150)])
def test_false_alarms(detector, noise, runs):
    x = AR(0.5).sample(N, size=runs, rng=5) + (0.01 * T + CYCLE + DRIVER)[:, None]
    options = {"trend": "linear", "period": [24, 7], "covariates": DRIVER, "keep_scores": False}
    assert_rate(detector(x, noise=noise, **options).detected, 0.05)


@pytest.mark.parametrize(
    "noise",
    [
        Estimated(burn_in=150),
        Estimated(White()),
        Estimated(ARMA(0.3, 0.1)),
        *(Estimated(Matern(0.5, 1.1), method=method) for method in ("grid", "tapered", "whittle")),
    ],
    ids=str,
)
def test_every_way_to_fit_leaves_the_background_out_of_the_noise(noise):
    x = CHANGED[mean_shift] + CYCLE + 0.05 * T
    result = mean_shift(x, noise, trend="linear", period=24)
    assert (result.detected, result.index) == (True, 200)
    assert result.noise.autocovariance(1)[0] == pytest.approx(1.2, abs=0.3)


@pytest.mark.parametrize("noise", [None, AR(0.4)])
def test_simulation_agrees_with_the_formula(noise, monkeypatch):
    monkeypatch.setattr("fastcp._engine.bootstrap.REFITTED_DRAWS", 199)
    monkeypatch.setattr("fastcp.calibration._shapes.DRAWS", 4000)
    x, options = NOISE[:120], {"trend": "linear", "period": 4}
    simulated, formula = (
        mean_shift(x, noise, calibration=c, **options) for c in ("simulate", "formula")
    )
    assert simulated.threshold == pytest.approx(formula.threshold, rel=0.06)


@pytest.mark.parametrize("detector", [mean_shift, bump, onset, covariance_change])
def test_a_batch_gives_the_answers_of_plain_calls(detector):
    x = np.column_stack([CHANGED[detector] + CYCLE + DRIVER, NOISE - DRIVER, np.full(N, np.nan)])
    options = {"period": 24, "covariates": DRIVER}
    batch = detector(x, errors="report", workers=2, **options)
    assert batch.background.periods == (24,)
    assert np.isnan(batch.background.coefficients[2]).all()
    for column in (0, 1):
        alone = detector(x[:, column], **options)
        assert batch.pvalue[column] == alone.pvalue
        assert batch.to_frame().coefficient_0[column] == alone.background.coefficients[0]


def test_dask_arrays(monkeypatch):
    x = AR(0.4).sample(10 * N, rng=6) + np.tile(CYCLE + DRIVER, 10)
    options = {"period": 24, "covariates": np.tile(DRIVER, 10)}
    result = mean_shift(da.from_array(x, 2000), **options)
    np.testing.assert_allclose(result.scores, mean_shift(x, **options).scores, atol=1e-8)
    monkeypatch.setattr("fastcp._core.dask_pieces.LONGEST_HELD", 0)
    lazy = mean_shift(da.from_array(x, 2000), trend="linear", period=24).scores
    np.testing.assert_allclose(
        lazy.compute(), mean_shift(x, trend="linear", period=24).scores, atol=1e-8
    )


@every_detector
def test_a_series_that_is_all_background_has_no_change(detector):
    result = detector(1e3 + CYCLE + 0.3 * DRIVER, period=24, covariates=DRIVER)
    assert result.background.coefficients == pytest.approx([0.3])
    assert not result.indices.size if detector is segment else (result.pvalue, result.index) == (1, None)


@pytest.mark.parametrize("detector", [mean_shift, segment])
def test_a_noiseless_step_on_a_background(detector):
    assert place(detector(CYCLE + 0.3 * DRIVER + (T >= 200), period=24, covariates=DRIVER)) == 200


@every_detector
def test_containers_offsets_and_units_of_covariates_do_not_matter(detector):
    x, table = CHANGED[detector] + DRIVER, {"a": DRIVER, "b": T % 5 == 0}
    expected = detector(x, covariates=np.column_stack(list(table.values())))
    for frame in (pd.DataFrame(table), pl.DataFrame(table)):
        assert detector(x, covariates=frame).to_dict() == expected.to_dict()
    moved = detector(x * 1e-30, covariates=pd.DataFrame(table) * 1e20 + 1e25)
    assert place(moved) == place(expected)
    assert moved.background.coefficients * 1e50 == pytest.approx(expected.background.coefficients, 1e-4)


@every_detector
@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"covariates": pd.DataFrame({"a": DRIVER, "b": 2 * DRIVER + 1})}, "column 'b'.*collinear"),
        ({"covariates": np.ones(N)}, "column 0.*collinear"),
        ({"covariates": pd.Series(CYCLE, name="shift"), "period": 24}, "'shift'.*collinear"),
        ({"covariates": pd.DataFrame({"a": np.where(T == 9, np.nan, T)})}, "'a'.*position 9"),
        ({"covariates": pd.DataFrame({"a": DRIVER, "b": "text"})}, "'b'"),
        ({"covariates": pd.Series(DRIVER[1:], name="a")}, "'a'.*479 rows"),
        ({"covariates": np.ones((2, N))}, "transpose"),
        ({"covariates": np.eye(N)}, "fewer"),
        ({"period": "1D"}, "no dates"),
        *(
            ({"period": bad}, "period")
            for bad in (1, -3, np.nan, True, 10**9, "daily", "1MS", "", [[2]])
        ),
    ],
)
def test_bad_backgrounds_are_named(detector, options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        detector(NOISE, **options)
