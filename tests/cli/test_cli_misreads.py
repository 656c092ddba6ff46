"""Layouts that could pass for others, and so give a confident wrong answer."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fastcp import mean_shift
from fastcp.cli._main import main

N = 60
DAYS = pd.date_range("2019-01-01", periods=N)
X = (np.random.default_rng(0).normal(size=N) + 9 * (np.arange(N) >= 40)).round(2)


def table(*columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize("spelling", ["%y%b%d", "%d%b%y", "%y-%b-%d", "%d-%b-%y"])
def test_a_named_month_takes_the_year_that_puts_the_rows_in_order(read, spelling):
    assert read("day,x\n" + table(DAYS.strftime(spelling), X)).labels.tolist() == DAYS.tolist()


def test_if_both_orders_do_the_day_comes_first_unless_the_flag_says_otherwise(read):
    text = "day,x\n" + table(DAYS[:20].strftime("%y%b%d"), X[:20])
    assert read(text).labels[1] == pd.Timestamp("2002-01-19")
    assert read(text, date_order="ymd").labels.tolist() == DAYS[:20].tolist()


def test_decimal_years_are_no_channel(read):
    months = np.arange(N)
    years = (1960 + (months + 0.5) / 12).round(4)
    with pytest.warns(UserWarning, match="only counts the time"):
        rows = read(table(1960 + months // 12, 1 + months % 12, years, X), several=True)
    assert rows.values.T.tolist() == [X.tolist()]
    rows = read(table(years[::-1], X[::-1]), several=True)
    assert (rows.values.T.tolist(), rows.labels.tolist()) == ([X.tolist()], years.tolist())


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950 ms", "1.25 s", "980 ms", "2 min"], [950, 1250, 980, 120_000]),
        (["900 MiB", "1.5 GiB", "512 KiB", "1 MiB"], [900, 1536, 0.5, 1]),
        (["2 kW", "500 W", "3 kW", "1 MW"], [2, 0.5, 3, 1000]),
    ],
)
def test_units_of_one_quantity_are_converted_to_the_commonest(read, cells, values):
    assert read("day,x\n" + table(DAYS[:4].date, cells)).values[:, 0].tolist() == values


@pytest.mark.parametrize("indent", [None, 1])
def test_json_documents(read, indent):
    records = [{"day": str(day.date()), "x": x} for day, x in zip(DAYS, X.tolist(), strict=True)]
    values = [[day.timestamp(), str(x)] for day, x in zip(DAYS, X, strict=True)]
    series = {"metric": {"code": "200"}, "values": values}
    query = {"status": "success", "data": {"resultType": "matrix", "result": [series]}}
    for document in records, query:
        rows = read(json.dumps(document, indent=indent))
        assert (rows.labels.tolist(), rows.values[:, 0].tolist()) == (DAYS.tolist(), X.tolist())
    query["data"]["result"].append(series | {"metric": {"code": "500"}})
    assert set(read(json.dumps(query), by=["series"]).keys["series"]) == {"{code=200}", "{code=500}"}


def test_series_can_be_pooled(tmp_path, capsys):
    path, order = tmp_path / "two.csv", np.r_[0:N:2, 1:N:2]
    path.write_text("day,x,sensor\n" + table(DAYS[order].date, X[order], np.repeat(["A", "B"], N // 2)))
    assert main(["segment", str(path)]) == 1 and "--pool" in capsys.readouterr().err
    assert main(["segment", str(path), "--pool", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["labels"] == ["2019-02-10"]


def test_a_named_utc_and_a_leap_second(read):
    stamps = ["2016-12-31T23:59:59Z[UTC]", "2016-12-31T23:59:60Z[UTC]", "2017-01-01T00:00:00Z[UTC]"]
    labels = read("at,x\n" + table(stamps, X[:3])).labels
    assert (labels - labels[0]).total_seconds().tolist() == pytest.approx([0, 1, 1], abs=0.01)


def test_parquet_periods_in_a_new_process(tmp_path):
    path = tmp_path / "months.parquet"
    pd.DataFrame({"x": X}, pd.period_range("2000-01", periods=N, freq="M"))[::-1].to_parquet(path)
    command = [sys.executable, "-m", "fastcp", "mean-shift", str(path), "--json"]
    result = json.loads(subprocess.check_output(command))
    assert (result["label"], round(result["shift"])) == ("2003-05-01", 9)


def test_parquet_years_that_are_stored_as_a_range(read):
    rows = read(pd.DataFrame({"x": X}, pd.RangeIndex(1960, 2020))[::-1].to_parquet())
    assert (rows.labels[0], rows.values[:, 0].tolist()) == (1960, X.tolist())


def test_parquet_with_long_keys_and_awkward_unused_columns(read):
    columns = {
        "id": pa.array([2**60, 2**60 + 1, None] * (N // 3)),
        "x": X,
        "tags": [[f"tag {k}"] for k in range(N)],
        "until": pa.array(np.full(N, "9999-12-31T23:59", "M8[us]"), pa.timestamp("us", "Asia/Tokyo")),
    }
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, row_group_size=10)
    rows = read(sink.getvalue().to_pybytes(), "x", by=["id"], date_column="0")
    assert set(rows.keys["id"]) == {str(2**60), str(2**60 + 1), ""}


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M:%S.%f%z", "%Y-%m-%dT%H:%M:%S%z"]
)
def test_offsets_in_labels_need_no_filter_of_warnings(monkeypatch, spelling):
    from fastcp._core.time.labels import as_dates

    hours = pd.date_range("2021-10-30", periods=N, freq="h", tz="America/St_Johns")
    texts = [*hours[:-1].strftime(spelling), hours[-1].tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")]
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", None)
        assert as_dates(texts).tolist() == hours.tz_convert(None).tolist()
        assert as_dates(["2020-01", "2020-02-03"]).astype("M8[D]").astype(str)[1] == "2020-02-03"
    assert mean_shift(pd.Series(X, texts)).label == texts[40]
