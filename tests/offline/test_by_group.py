"""A long table gives each group the answer of a plain call."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import fastcp
from fastcp import AR, by_group, mean_shift, segment

DAYS = pd.date_range("2024-01-01", periods=120, tz="Europe/Paris")
KEPT = {
    "whole": np.arange(120),
    "quiet": np.arange(120),
    "short": np.arange(10, 100),
    "holes": np.delete(np.arange(120), [5, 30, 31]),
    "a long hole": np.r_[:20, 50:120],
}
SERIES = {
    host: pd.Series(
        AR(0.3).sample(120, rng=seed) + 5.0 * (host != "quiet") * (DAYS[70] <= DAYS), DAYS
    ).iloc[kept]
    for seed, (host, kept) in enumerate(KEPT.items())
}
LONG = (
    pd.concat(SERIES, names=["host", "day"]).rename("load").reset_index().sample(frac=1, random_state=0)
)
COLUMNS = {"by": "host", "values": "load", "time": "day"}


def rows_of(table):
    return table.to_dicts() if isinstance(table, pl.DataFrame) else table.to_dict("records")


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(
    ("name", "size"),
    [("mean_shift", "shift"), ("bump", "height"), ("onset", "gap"), ("covariance_change", "scale")],
)
def test_each_group_has_the_answer_of_a_plain_call(name, size, convert):
    detector, frame = getattr(fastcp, name), convert(LONG)
    table = by_group(detector, frame, **COLUMNS)
    assert type(table) is type(frame) and list(table["host"]) == list(LONG.host.unique())
    assert list(table["qvalue"]) == pytest.approx(false_discovery_control(np.array(table["pvalue"])))
    for row in rows_of(table):
        plain = detector(SERIES[row["host"]])
        assert row["pvalue"] == pytest.approx(plain.pvalue, rel=1e-4)
        assert (row["detected"], tuple(row["cautions"]), row["error"]) == (
            plain.detected,
            plain.cautions,
            None,
        )
        if plain.index is None:
            assert pd.isna(row["label"]) and pd.isna(row["index"])
        else:
            assert (row["label"], row["index"]) == (plain.label, plain.index)
            assert abs(row["size"]) == pytest.approx(abs(getattr(plain, size)), rel=1e-4)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_segment_has_a_row_for_each_change_and_counts_the_quiet_groups(convert):
    table = by_group(segment, convert(LONG), **COLUMNS)
    assert set(table["host"]) == KEPT.keys() - {"quiet"} and list(table["label"]) == [DAYS[70]] * 4
    assert list(table["size"]) == pytest.approx([5.0] * 4, abs=1.0)
    among_all = false_discovery_control([*table["pvalue"], 1.0])[:-1]
    assert list(table["qvalue"]) == pytest.approx(among_all, abs=0, rel=1e-9)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("detector", [mean_shift, segment])
def test_a_group_that_fails_gets_its_error(detector, convert):
    whole = LONG[LONG.host == "whole"]
    bad = {
        "at least 8 samples, but has 3": whole[:3],
        "'load' has a missing value": whole.assign(load=whole.load.where(whole.day != DAYS[9])),
        "'day' is missing in row": whole.assign(day=whole.day.where(whole.day != DAYS[9])),
        "several series": pd.concat([whole, whole]),
    }
    frame = convert(pd.concat([whole, *(rows.assign(host=text) for text, rows in bad.items())]))
    good, *failed = rows_of(by_group(detector, frame, **COLUMNS))
    assert good["error"] is None and good["qvalue"] == good["pvalue"] and len(failed) == 4
    assert all(
        row["host"] in row["error"] and pd.isna(row["label"]) and pd.isna(row["qvalue"])
        for row in failed
    )
    with pytest.raises(ValueError, match="in group at least 8"):
        by_group(detector, frame, **COLUMNS, errors="raise")


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_several_keys_and_values_with_numbers_for_time(convert):
    frame = LONG.assign(site=None, build=(LONG.day - DAYS[0]).dt.round("D").dt.days, idle=-LONG.load)
    table = by_group(
        mean_shift, convert(frame), by=["site", "host"], values=["load", "idle"], time="build"
    )
    found = [row for row in rows_of(table) if row["qvalue"] < 0.01]
    assert len(table) == 10 and [row["label"] for row in found] == [70] * 8
    assert all((row["size"] > 0) == (row["series"] == "load") for row in found)


def test_the_index_and_the_only_dates_serve_as_columns():
    expected = by_group(mean_shift, LONG, **COLUMNS)
    for frame in (
        LONG.assign(latency=pd.to_timedelta(LONG.load, "s")),
        LONG.set_index(["host", "day"]),
        LONG.set_index(["host", "day"]).rename_axis(["host", None]),
        LONG.set_index("host", drop=False),
        LONG.set_index("day").rename_axis(None),
    ):
        pd.testing.assert_frame_equal(by_group(mean_shift, frame, by="host", values="load"), expected)
    undated = by_group(mean_shift, LONG.sort_values("day")[["host", "load"]], by="host", values="load")
    assert undated.set_index("host").label["short"] == 60


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_times_that_go_unread_earn_a_caution(convert):
    newest = LONG.sort_values("day", ascending=False)
    steps = newest.day.dt.day_of_year
    for day in (
        newest.day.dt.strftime("%d/%m/%Y"),
        newest.day.dt.strftime("%Y%m%d").astype(int),
        steps,
        pd.to_datetime(steps, unit="m").dt.time,
    ):
        table = by_group(mean_shift, convert(newest.assign(day=day)), by="host", values="load")
        assert all("'day' looks like times" in row["cautions"][-1] for row in rows_of(table))


def test_dates_may_be_digits_or_text_with_holes():
    expected = by_group(mean_shift, LONG, **COLUMNS, noise=AR(0.9)).pvalue.tolist()
    digits = LONG.assign(day=LONG.day.dt.strftime("%Y%m%d").astype(int))
    assert by_group(mean_shift, digits, **COLUMNS, noise=AR(0.9)).pvalue.tolist() == expected
    text = LONG.assign(day=LONG.day.dt.strftime("%Y-%m-%d").where(np.arange(len(LONG)) > 0))
    table = by_group(mean_shift, text, **COLUMNS, noise=AR(0.9))
    assert "missing in row 0" in table.error[0] and table.pvalue.tolist()[1:] == expected[1:]


def test_a_group_of_two_hosts_whose_clocks_differ_earns_a_caution():
    one = LONG[LONG.host == "whole"].sort_values("day")
    both = pd.concat([one, one.assign(day=one.day + pd.Timedelta("7s"))])
    assert "start again" in by_group(mean_shift, both, **COLUMNS).cautions[0][-1]


def test_times_and_covariates_name_columns():
    frame = LONG.assign(driver=np.sin(LONG.day.dt.day**2.0))
    table = by_group(mean_shift, frame, **COLUMNS, covariates="driver", times="day", noise=AR(0.3))
    for row in rows_of(table):
        own = frame[frame.host == row["host"]].sort_values("day")
        plain = mean_shift(own.load, AR(0.3), times=own.day, covariates=own.driver)
        assert (row["label"], row["size"]) == (plain.label, pytest.approx(plain.shift))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_an_empty_table_gives_an_empty_answer(convert):
    table = by_group(mean_shift, convert(LONG[:0]), **COLUMNS)
    assert len(table) == 0 and {"host", "label", "qvalue"} <= set(table.columns)


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"by": "hots"}, ValueError, "by must name one column.*'host'"),
        ({"values": "host"}, TypeError, "column 'host' must hold real numbers"),
        ({"by": "size"}, ValueError, "rename that key"),
        ({"alpha": 5}, ValueError, "alpha"),
        ({"colour": 5}, TypeError, "colour"),
    ],
)
def test_a_wrong_argument_is_raised(changes, error, text):
    with pytest.raises(error, match=text):
        by_group(mean_shift, LONG.assign(size=1), **COLUMNS | changes)
