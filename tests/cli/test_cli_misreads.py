"""Layouts that could pass for others, and so give a confident wrong answer."""

import gzip
import json
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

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


def test_a_year_before_a_named_month_may_lie_past_31(read):
    days = pd.date_range("1998-12-01", periods=N)
    assert read("day,x\n" + table(days.strftime("%y%b%d"), X)).labels.tolist() == days.tolist()


def test_a_day_that_does_not_exist_is_no_reason_to_put_the_year_first(read):
    with pytest.raises(ValueError, match="line 61: '30-Feb-19'"):
        read("day,x\n" + table([*DAYS[:-1].strftime("%d-%b-%y"), "30-Feb-19"], X))


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_the_rows_shows_which_number_is_the_day(read, spelling, step):
    days = DAYS[DAYS.day <= 12]
    content = "day,x\n" + table(days.strftime(spelling)[::step], X[: days.size])
    assert read(content).labels.tolist() == days.tolist()


@pytest.mark.parametrize("note", ["a\nb, 5", "a\n# b", "a\n\n1,2,3", 'a "b"\n,'])
@pytest.mark.parametrize("order", ["dnx", "dxn", "ndx"])
def test_a_quoted_cell_may_hold_anything_after_a_line_break(read, note, order):
    frame = pd.DataFrame({"d": DAYS, "n": np.where(np.arange(N) % 7, "fine", note), "x": X})
    rows = read(frame[list(order)].to_csv(index=False), by=["n"])
    assert (rows.values[:, 0].tolist(), rows.keys["n"].tolist()) == (X.tolist(), frame["n"].tolist())


@pytest.mark.parametrize("mark", ['"', '"same'])
def test_two_stray_quotes_do_not_swallow_the_rows_between(read, mark):
    with pytest.raises(ValueError, match="line 7: a quote is not closed"):
        read("day,note,x\n" + table(DAYS.date, [mark if k in (5, 8) else "a" for k in range(N)], X))


def test_serial_days_are_not_taken_for_a_month_and_a_year(read):
    labels = read("date,x\n" + table(range(42_005, 42_005 + N), X)).labels
    assert labels.tolist() == pd.date_range("2015-01-01", periods=N).tolist()


def test_serial_days_of_a_workbook_that_counts_from_1904(read, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [("date", "x"), *zip((DAYS - pd.Timestamp("1904")).days, X, strict=True)]:
        book.active.append(row)
    book.save(path := tmp_path / "mac.xlsx")
    assert read(path.read_bytes()).labels.tolist() == DAYS.tolist()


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
    for document, sort_keys in (records, False), (query, False), (query, True):
        rows = read(json.dumps(document, indent=indent, sort_keys=sort_keys))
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


FRAME = pd.DataFrame({"day": DAYS, "x": X})[::-1]
RECORDS = {"orient": "records", "date_format": "iso"}
SAMPLES = [[day.timestamp(), str(x)] for day, x in zip(DAYS, X, strict=True)]
QUERY = {"resultType": "matrix", "result": [{"metric": {}, "values": SAMPLES}]}
WRITERS = {
    "csv": lambda path: FRAME.to_csv(path, index=False),
    "gz": lambda path: path.write_bytes(gzip.compress(FRAME.to_csv(index=False).encode())),
    "jsonl": lambda path: FRAME.to_json(path, lines=True, **RECORDS),
    "json": lambda path: FRAME.to_json(path, **RECORDS),
    "prometheus": lambda path: path.write_text(json.dumps({"status": "success", "data": QUERY})),
    "xlsx": lambda path: FRAME.to_excel(path, index=False),
    "parquet": lambda path: FRAME.set_index("day").to_period("D").to_parquet(path),
    "npy": lambda path: np.save(path, X),
}


def in_a_new_process(*words):
    """A library may register a type only on its first use, which other tests would have made."""
    done = subprocess.run([sys.executable, "-m", "fastcp", *words, "--json"], capture_output=True)
    assert not done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_in_a_new_process(tmp_path, form):
    WRITERS[form](path := tmp_path / f"data.{form}")
    result = in_a_new_process("mean-shift", path)
    assert (result["label"], round(result["shift"])) == (40 if form == "npy" else "2019-02-10", 9)


def test_saved_benchmarks_of_several_zones_in_a_new_process(tmp_path):
    hours = pd.date_range("2024", periods=N, freq="h", tz="UTC")
    for run, (hour, x) in enumerate(zip(hours, X, strict=True)):
        day = hour.tz_convert("Asia/Kolkata") if run % 2 else hour
        one = {"fullname": "sort", "stats": {"median": 50 + x}}
        saved = {"datetime": day.isoformat(), "commit_info": {"id": f"c{run}"}, "benchmarks": [one]}
        (tmp_path / f"{N - run:04}_run.json").write_text(json.dumps(saved))
    found = in_a_new_process("regressions", tmp_path)
    assert (found["commit"], found["change"]) == ("c40", pytest.approx(0.18, abs=0.02))


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(N, name="step"), pd.Index([1950, *range(1961, 2020)])],
    ids=["steps", "years"],
)
def test_parquet_with_another_falling_index(read, index):
    rows = read(pd.DataFrame({"x": X}, index)[::-1].to_parquet())
    assert (rows.labels.tolist(), rows.values[:, 0].tolist()) == (index.tolist(), X.tolist())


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
