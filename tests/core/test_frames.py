"""Frames of each library keep their labels, names and masks."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import fastcp
from fastcp import AR, mean_shift, segment
from fastcp._core.frames import ACROSS

N = 120
DAYS = pd.date_range("2024-01-01", periods=N)
VALUES = AR(0.3).sample(N, size=2, rng=0) + np.outer(np.arange(N) >= 70, [6.0, -6.0])
INDEXED = pd.DataFrame(VALUES, DAYS.rename("day"), ["web", "db"])
CUBE = xr.DataArray(VALUES.T, {"site": ["web", "db"], "day": DAYS}, ("site", "day"), "load")
POLARS = pl.DataFrame({"web": VALUES[:, 0], "day": DAYS.date.tolist(), "db": VALUES[:, 1]})
TABLES = {
    "pandas": INDEXED,
    "pandas, dates in a column": INDEXED.reset_index()[::-1],
    "pandas, a constant date too": INDEXED.reset_index().assign(exported=DAYS[-1]).iloc[:, [3, 0, 1, 2]],
    "pandas, dates as text": INDEXED.reset_index().astype({"day": str}),
    "pandas, dates across": INDEXED.T,
    "pandas, arrow": INDEXED.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "pandas, other dates first": INDEXED.reset_index()
    .assign(paid=DAYS[np.arange(N) * 7 % N])
    .iloc[:, [3, 0, 1, 2]],
    "pandas, one date as the index": INDEXED.reset_index().set_axis(DAYS[[0] * N])[::-1],
    "polars": POLARS,
    "polars, newest first": POLARS.reverse(),
    "polars, lazy": POLARS.lazy(),
    "xarray": CUBE,
    "xarray, newest first": CUBE[:, ::-1],
    "xarray, dates beside the index": CUBE.rename(day="step").assign_coords(
        step=range(N), day=("step", DAYS)
    ),
    "xarray, sites with a date": CUBE.assign_coords(built=("site", DAYS[:2])),
    "xarray, in chunks": CUBE.chunk({"site": 1}),
    "xarray, a dataset": CUBE.to_dataset("site"),
    "dask": dd.from_pandas(INDEXED, npartitions=3),
}


def text_of(figure):
    return [(axes.get_title("left"), axes.get_ylabel()) for axes in figure.axes]


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_table_keeps_its_dates_and_names(table):
    result = mean_shift(table)
    frame = result.to_frame()
    assert frame.index.tolist() == ["web", "db"] and result.to_dict()["label"] == ["2024-03-11"] * 2
    assert frame["shift"].tolist() == pytest.approx(mean_shift(VALUES).shift)
    each = segment(table, jointly=False)
    assert each.names == ("web", "db") and each.to_dict()["labels"] == [["2024-03-11"]] * 2
    title, name = text_of(result.plot(table, column="db", figure=Figure()))[0]
    assert "2024-03-11" in title and "of -" in title and name == "db"
    for result in each, segment(table):
        title, name = text_of(result.plot(table, column="db", figure=Figure()))[0]
        assert "2024-03-11" in title and name == "db"


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(VALUES, columns=DAYS[:2]),
        pd.DataFrame(VALUES, [f"{k // 60:02}:{k % 60:02}" for k in range(N)], DAYS[:2]),
        pl.DataFrame(VALUES, ["2024-01-01", "2024-01-02"]),
    ],
)
def test_a_column_for_each_date_is_still_a_series(table):
    result = mean_shift(table)
    assert result.index.tolist() == [70, 70] and result.cautions[0] == (ACROSS,)
    assert mean_shift(table, axis=0).cautions[0] == ()


def test_dates_come_before_the_leads_of_a_forecast():
    leads = CUBE.assign_coords(site=pd.to_timedelta([1, 2], "h"))
    assert mean_shift(leads).label.tolist() == [DAYS[70]] * 2


def test_columns_of_times_of_day_and_of_elapsed_time():
    stamps = DAYS[0] + pd.to_timedelta(np.arange(N) * 61, "min")
    split = pl.DataFrame({"day": list(stamps.date), "at": list(stamps.time), "load": VALUES[:, 0]})
    assert mean_shift(split.reverse()).label.tolist() == [stamps[70]]
    assert mean_shift(split.drop("day")).label.tolist() == [stamps[70].time()]
    for library in pd, pl:
        elapsed = library.DataFrame({"elapsed": (DAYS - DAYS[0]).to_numpy(), "load": VALUES[:, 0]})
        assert mean_shift(elapsed).label.tolist() == [DAYS[70] - DAYS[0]]


def test_an_explicit_axis_wins_and_may_be_a_name():
    square = xr.DataArray(np.tile(VALUES[:, 0], (N, 1)), {"day": DAYS}, ("site", "day"))
    assert mean_shift(square).detected.all() and mean_shift(square, axis="day").detected.all()
    assert (
        not mean_shift(square, axis=0).detected.any()
        and not mean_shift(square, axis="site").detected.any()
    )
    with pytest.raises(ValueError, match="'site', 'day'"):
        mean_shift(square, axis="time")


@pytest.mark.parametrize(
    ("x", "times"),
    [(CUBE[0], None), (VALUES[:, 0], CUBE.day), (dd.from_pandas(INDEXED.web, npartitions=3), None)],
)
def test_labels_are_plain(x, times):
    label = mean_shift(x, times=times).label
    assert type(label) is pd.Timestamp and label == DAYS[70]


@pytest.mark.parametrize("library", [pd, pl])
def test_a_column_of_text_points_to_by_group(library):
    with pytest.raises(TypeError, match=r"column (0|'host').*by_group"):
        mean_shift(library.DataFrame({"host": ["a"] * N, "load": VALUES[:, 0]}))


MASKED = np.ma.array(np.where(np.arange(N)[:, None] // 10 == 2, 1e6, VALUES))
MASKED[20:30] = np.ma.masked
HIDDEN = {
    "dask": da.from_array(MASKED, (50, 2)),
    "a list of rows": list(MASKED),
    "a list of numbers": [list(row) for row in MASKED],
}


@pytest.mark.parametrize("x", HIDDEN.values(), ids=HIDDEN)
@pytest.mark.parametrize("columns", [slice(None), 0])
def test_masks_are_missing_values(x, columns):
    x = [row[columns] for row in x] if isinstance(x, list) else x[:, columns]
    plain = MASKED.filled(np.nan)[:, columns]
    assert_array_equal(*(mean_shift(one, nan_policy="omit").scores for one in (x, plain)))
    assert_array_equal(*(segment(one, nan_policy="omit").fitted for one in (x, plain)))
    with pytest.raises(ValueError, match="position 20"):
        mean_shift(x)


def test_monitors_take_dates_as_labels():
    quiet = POLARS.head(60)
    plain = fastcp.MeanMonitor(VALUES[:60]).update(VALUES[60:])
    for training in quiet, quiet.reverse(), CUBE[:, :60]:
        update = fastcp.MeanMonitor(training).update(POLARS.tail(60).select("db", "day", "web"))
        assert_array_equal(update.scores, plain.scores)
    update = fastcp.MeanMonitor(CUBE[:, :60]).update(CUBE[:, 60:])
    assert_array_equal(update.scores, plain.scores)
    assert "2024-03-11" in text_of(update.plot(CUBE[:, 60:], column="db", figure=Figure()))[0][0]
    with pytest.raises(ValueError, match="out of order"):
        fastcp.MeanMonitor(quiet).update(INDEXED.sample(frac=1, random_state=0))
    with pytest.raises(ValueError, match="newest row first"):
        fastcp.MeanMonitor(quiet).update(POLARS.reverse())
    monitors = (
        fastcp.CovarianceMonitor(one, window=20, lag=0, calibration="paper")
        for one in (quiet, VALUES[:60])
    )
    assert_allclose(*(m.update(rows).scores for m, rows in zip(monitors, (POLARS, VALUES), strict=True)))


def test_a_monitor_learns_a_cycle_through_missing_dates():
    dates = pd.bdate_range("2024-01-01", periods=300)
    x = pd.Series(AR(0.3).sample(300, rng=1) + 8.0 * (dates.day_of_week == 0), dates)
    monitor = fastcp.MeanMonitor(x[:200].drop(dates[[33, 90, 91]]), period="1W")
    assert monitor.update(x[200:]).scores.max() < 4


def test_the_adapters_keep_masks_and_dates():
    from fastcp.compat import ruptures, skchange

    detector = skchange.Segmenter(nan_policy="omit")
    for x in MASKED, list(MASKED), POLARS, INDEXED.reset_index():
        assert detector.fit_predict(x).tolist() == [70]
        assert ruptures.Segmenter(nan_policy="omit").fit_predict(x) == [70, N]
    assert detector.predict_all(INDEXED)["segmentation"].labels == [DAYS[70]]
    falling = detector.predict_all(INDEXED[::-1])
    assert falling["changepoints"].tolist() == [50] and "sort" in falling["segmentation"].cautions[-1]
    assert ruptures.CostCorrelated().fit(POLARS).signal.shape == (N, 2)
    with pytest.raises(ValueError, match="NaN"):
        skchange.CorrelatedCost().fit(MASKED)


def covariance_monitor(training):
    return fastcp.CovarianceMonitor(training, window=20, lag=0, calibration="paper")


def test_the_released_monitors_take_falling_dates_with_a_warning():
    for make, x in [
        (lambda: fastcp.BayesianMonitor(AR(0.3)), INDEXED.web[::-1]),
        (lambda: covariance_monitor(VALUES[:60]), INDEXED[::-1]),
    ]:
        with pytest.warns(UserWarning, match="newest row first"):
            update = make().update(x)
        assert update.alarms == make().update(x.to_numpy()).alarms


@pytest.mark.parametrize("make", [fastcp.MeanMonitor, covariance_monitor])
def test_a_named_tuple_is_matched_to_the_columns_by_name(make):
    monitor = make(INDEXED[:60])
    rows = INDEXED[["db", "web"]][60:].itertuples(index=False)
    scores = np.concatenate([monitor.update(row).scores for row in rows])
    assert_allclose(scores, make(VALUES[:60]).update(VALUES[60:]).scores)


def test_a_named_tuple_whose_names_say_nothing_counts_by_position():
    spaced = INDEXED.set_axis(["web load", "db"], axis=1)
    row = next(spaced[60:].itertuples(index=False))
    assert_allclose(*(fastcp.MeanMonitor(spaced[:60]).update(one).scores for one in (row, VALUES[60])))


def test_a_covariance_monitor_warns_of_a_moved_column_that_it_cannot_match():
    monitor = covariance_monitor(INDEXED[:60])
    monitor.update(INDEXED[60:70].set_axis(["web", "store"], axis=1))
    with pytest.warns(UserWarning, match="'web' has moved"):
        monitor.update(INDEXED[70:].set_axis(["store", "web"], axis=1))


@pytest.mark.parametrize("x", [CUBE, CUBE.to_dataset("site"), POLARS.lazy(), INDEXED.T])
def test_the_adapters_find_the_axis_of_time(x):
    from fastcp.compat import ruptures, skchange

    found = skchange.Segmenter().fit(x).predict_all(x)["segmentation"]
    assert found.indices.tolist() == [70] and pd.Timestamp(found.labels[0]) == DAYS[70]
    assert ruptures.Segmenter().fit_predict(x) == ruptures.Segmenter().fit_predict(x, pen=30) == [70, N]


def test_the_ruptures_cost_warns_of_dates_that_run_across():
    from fastcp.compat import ruptures

    with pytest.warns(UserWarning, match="transpose"):
        ruptures.CostCorrelated(AR(0.3)).fit(CUBE)


def test_the_bounds_of_a_dataset_s_times_are_no_variable():
    days, x = pd.date_range("2020", periods=60), np.arange(60) // 40 + np.sin(np.arange(60) ** 2) / 9
    data = xr.Dataset(
        {"x": ("time", x), "time_bnds": (("time", "nv"), np.c_[days, days])}, {"time": days}
    )
    assert mean_shift(data).index.tolist() == [40]


STEP = VALUES[:, 0]


def test_bounds_that_a_coordinate_names_are_no_channel():
    edges = ("time", "nv"), np.c_[DAYS, DAYS]
    data = xr.Dataset({"x": ("time", STEP), "edges": edges}, {"time": DAYS})
    data["time"].attrs["bounds"] = "edges"
    assert fastcp.segment(data).labels == [DAYS[70]]


@pytest.mark.parametrize("dated", [True, False])
def test_by_group_passes_over_columns_of_rare_types(dated):
    columns = {"key": ["a"] * N, "x": STEP} | ({"day": DAYS.to_numpy()} if dated else {})
    huge = pl.Series([2**100 + row for row in range(N)], dtype=pl.Int128)
    halves = pd.DataFrame(columns | {"other": STEP.astype(np.float16)})
    for frame in halves, pl.DataFrame(columns | {"other": huge}):
        assert list(fastcp.by_group(fastcp.mean_shift, frame, by="key", values="x")["index"]) == [70]


def test_integers_of_128_bits_are_numbers():
    column = pl.Series("x", 100 * STEP).cast(pl.Int128)
    assert fastcp.mean_shift(column).index == 70
    assert fastcp.segment(column.to_frame()).indices.tolist() == [70]


@pytest.mark.parametrize("spelling", ["%FT%H:%MZ[UTC]", "%FT%T+01:00[Europe/Paris]", "%FT23:59:60Z"])
def test_iso_labels_with_a_named_zone_or_a_leap_second_give_the_order(spelling):
    labels = DAYS.strftime(spelling)
    result = fastcp.mean_shift(pd.Series(STEP, labels)[::-1])
    assert (result.label, round(result.shift), result.cautions) == (labels[70], 6, ())
