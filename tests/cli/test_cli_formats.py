"""JSON lines, Parquet and Excel; missing values and units."""

import datetime
import gzip
import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fastcp.cli import main

from .test_cli_files import DATES, VALUES, npy, table

FRAME = pd.DataFrame({"day": DATES, "site": "Süd", "x": VALUES})


def parquet(frame, **options):
    return frame.to_parquet(**options)


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(file := io.BytesIO())
    return file.getvalue()


def cells(frame):
    return [frame.columns, *frame.astype(object).where(frame.notna(), None).to_numpy()]


def jsonl(frame):
    return frame.to_json(orient="records", lines=True, date_format="iso")


def lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


def dated(values):
    days = pd.date_range("2020-03-01", periods=len(values))
    return "day,x\n" + "".join(f"{day:%F},{value}\n" for day, value in zip(days, values, strict=True))


PAIRS = list(zip(DATES.strftime("%F"), VALUES.tolist(), strict=True))
FORMS = {
    "json": lambda: jsonl(FRAME[::-1]),
    "json, packed": lambda: gzip.compress(("\n" + jsonl(FRAME)).encode("utf-16")),
    "json, nested": lambda: lines({"m": {"x": x, "ok": True}, "tags": [1], "t": t} for t, x in PAIRS),
    "json, keys in any order": lambda: lines(
        dict([("t", t), ("x", x)][:: 1 if x > 0 else -1]) for t, x in PAIRS
    ),
    "json, numbers as text": lambda: lines({"t": t, "x": f"{x} kg"} for t, x in PAIRS),
    "json, arrays": lambda: lines(PAIRS),
    "parquet": lambda: parquet(FRAME[::-1], row_group_size=7),
    "parquet, index": lambda: parquet(FRAME.set_index("day").rename_axis(None)),
    "parquet, row numbers": lambda: parquet(
        FRAME.sample(frac=1, random_state=0).reset_index(drop=True).sort_values("day")
    ),
    "parquet, days": lambda: parquet(FRAME.assign(day=DATES.date, tags=[[1, 2]] * 40)),
    "parquet, text": lambda: parquet(FRAME.astype(str).astype("category")),
    "parquet, periods": lambda: parquet(FRAME.assign(day=DATES.to_period("D"))),
    "parquet, nested": lambda: parquet(FRAME.assign(x=[{"x": x} for x in VALUES])),
    "excel": lambda: workbook(a=cells(FRAME[::-1])),
    "excel, title and margin": lambda: workbook(
        a=[[None, "Sales"], [], *([None, *row] for row in cells(FRAME))]
    ),
    "excel, no header": lambda: workbook(a=PAIRS),
    **{
        f"unit {form}": lambda form=form: table(";", number=form.format)
        for form in ["{} ms", "{}µs", "{} °C", "{}kWh", "{} m³/h", "{} widgets", "EUR {}", "{:,} MB/s"]
    },
    "unit, decimal comma": lambda: table(";", number=lambda x: f"{x} km".replace(".", ",")),
}


@pytest.mark.parametrize("form", FORMS)
def test_reads_as_the_clean_file(read, form):
    rows = read(FORMS[form]())
    assert rows.values.tolist() == VALUES[:, None].tolist()
    assert rows.labels.tolist() == DATES.tolist()


@pytest.mark.parametrize(
    ("write", "place"),
    [(jsonl, "line 8"), (parquet, "row 8"), (lambda f: workbook(a=cells(f)), "row 9")],
)
def test_every_format_takes_the_flags_and_names_the_place_of_a_fault(read, write, place):
    frame = FRAME.assign(x=np.where(np.arange(40) == 7, np.nan, VALUES), y=VALUES[::-1])
    with pytest.raises(ValueError, match=f"{place}: column 3 .'x'. has a missing value"):
        read(write(frame), "X")
    rows = read(write(frame), "x", omit=True, start="2020-03-05", covariates=["y"])
    np.testing.assert_array_equal(rows.values, frame[["x", "y"]][4:])
    with pytest.warns(UserWarning, match=f"^{place} repeats a time"):
        read(write(frame.assign(day=DATES.delete(7).insert(7, DATES[6]))), "y")
    with pytest.raises(ValueError, match=f"{place}: -999 .*--missing -999 "):
        read(write(frame.assign(x=frame.x.abs().fillna(-999))), "x")


@pytest.mark.parametrize(
    ("package", "extra", "form"), [("pyarrow", "parquet", "parquet"), ("openpyxl", "excel", "excel")]
)
def test_an_absent_library_is_named_with_its_extra(read, monkeypatch, package, extra, form):
    content = FORMS[form]()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"the extra '{extra}'.*pip install {package}$"):
        read(content)


def test_a_format_s_own_numbers_are_never_ambiguous(read):
    frame = pd.DataFrame({"x": [987.0, 1.012, 2.345], "y": ["1,5", "2,5", "7,25"]})
    for content in jsonl(frame), parquet(frame), workbook(a=cells(frame)):
        for decimal in None, ",":
            values = read(content, several=True, decimal=decimal).values
            assert values.T.tolist() == [[987, 1.012, 2.345], [1.5, 2.5, 7.25]]


def test_sheets_and_their_times_of_day(read):
    timed = [["date", "time", "x"], *([DATES[0], datetime.time(hour), hour**2] for hour in range(9))]
    content = workbook(Notes=[["Read me"]], First=cells(FRAME), Timed=timed)
    with pytest.warns(UserWarning, match="reading the sheet 'First' of .*--sheet"):
        assert len(read(content)) == 40
    for name in "timed", "3":
        assert read(content, sheet=name).labels.hour.tolist() == list(range(9))
    with pytest.raises(ValueError, match=r"no sheet 'x'.*'Notes', 'First'"):
        read(content, sheet="x")


def test_a_key_that_comes_late(read):
    content = lines({"a": row**2} | ({"b": row} if row >= 300 else {}) for row in range(310))
    with pytest.warns(UserWarning, match="'b' first comes in line 301"):
        read(content)
    assert read(content, "b", omit=True).values[299:, 0].tolist()[1:] == list(range(300, 310))


def archive(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (lambda: jsonl(FRAME)[:-9], "line 40: .* not one whole JSON object"),
        (lambda: FRAME[["x"]].to_json(orient="split", indent=1), "an object on each line"),
        (lambda: FRAME[["x"]].to_json(orient="records", indent=1)[:-9], "JSON is broken"),
        (lambda: '{"x": 1}\n' + '{"x":' * 10**5, "line 2: .*JSON object"),
        (lambda: parquet(FRAME)[:-9], "Parquet file cannot be read"),
        (lambda: workbook(a=cells(FRAME))[:-9], "damaged"),
        (lambda: workbook(a=[["x"], ["=1+1"], ["=2+2"]]), "values of any formulas"),
        (lambda: archive("data.csv", table()), "zip archive.*unpack it"),
        (lambda: archive("xl/workbook.xml", bytes(2**25 + 1)), "unpacks to more than"),
        (lambda: dated(["950 ms", "1.2 kg", "980 ms"]), "line 3: .*mixed units: '1.2 kg'.*'ms'"),
        (lambda: dated(["950 ms", "1.2", "980 ms"]), "line 3: .*mixed units"),
        (lambda: dated(["950", "1.2k", "980"]), "line 3: .*mixed units"),
        (lambda: dated(["5 Mb", "6 MB", "7 Mb"]), "line 3: .*mixed units"),
        (lambda: dated(["$5", "€6", "$7"]), "line 3: .*mixed units"),
        (lambda: dated(["5%", "0.06", "7%"]), "line 3: .*mixed units"),
        (lambda: "took\n950 ms\n1.2 m\n980 ms\n", "line 3: .*mixed units"),
        (lambda: "took,workers\n950 ms,4\n1.2 s,2\n980 ms,5\n", "several columns hold numbers"),
    ],
)
def test_refuses_clearly(read, content, fault):
    with pytest.raises(ValueError, match=fault):
        read(content())


def test_units_that_are_one(read):
    assert read(dated(["1 day", "2 days", "0", "5 days"])).values.T.tolist() == [[1, 2, 0, 5]]
    assert read("5 ms\n7 ms\n4 ms\n").values.T.tolist() == [[5, 7, 4]]
    assert read("10 yr\n5\n7\n4\n").names == ["10 yr"]


def test_marks_of_missing_values(read):
    marks = [":", "..", "***", "…", "n.d.", "\\N", "#DIV/0!", "(null)", "[x]", ": c", "\u2014"]
    assert np.isnan(read(dated([1.5, *marks, 2.5]), omit=True).values[1:-1]).all()
    content = dated(["M"] * 30 + [1.5, "-99.0", 2.5])
    values = read(content, omit=True, missing=["M", "-99"]).values[:, 0]
    np.testing.assert_array_equal(values, [np.nan] * 30 + [1.5, np.nan, 2.5])


LEVEL = np.random.default_rng(1).normal(15, 8, 60).round(1)


@pytest.mark.parametrize(
    ("others", "code"),
    [
        (LEVEL, "-999"),
        (LEVEL, "-99.9"),
        (LEVEL, "9999.9"),
        (LEVEL, "-1e+30"),
        (abs(LEVEL) * 900, "-9999"),
        (0 * LEVEL, "-999"),
        (abs(LEVEL) * 10, "65535"),
    ],
)
def test_a_code_for_a_missing_value_is_refused_until_it_is_named(read, tmp_path, capsys, others, code):
    values = np.where(np.arange(60) % 20 == 5, float(code), others)
    for content in npy(values), dated(values):
        with pytest.raises(ValueError, match=r"(line 7|index 5): .*code for a missing value") as caught:
            read(content)
        assert f"--missing {code} " in str(caught.value)
        assert read(content, missing=["none"]).values[:, 0].tolist() == values.tolist()
        assert np.isnan(read(content, missing=[code], omit=True).values).sum() == 3
    assert main(["mean-shift", str(tmp_path / "data.csv"), "--missing", code, "--json"]) == 0
    assert not json.loads(capsys.readouterr().out)["detected"]


def test_a_code_in_single_precision_and_a_second_code(read):
    values = np.append(LEVEL, [-999.9, -9999]).astype(np.float32)
    with pytest.raises(ValueError, match=r"index 60: -999\.9 "):
        read(npy(values), missing=["-9999"], omit=True)
    assert np.isnan(read(npy(values), missing=["-9999", "-999.9"], omit=True).values).sum() == 2


@pytest.mark.parametrize(
    "values",
    [
        [299] * 30 + [999] * 30,
        [*np.arange(900, 1000, 3) ** 2 % 97 + 900, 999],
        [*abs(LEVEL) / 5, 99, 99.9],
        [*LEVEL * 100 - 1500, -999],
        [*LEVEL - 80, -99],
        [*LEVEL, -998, 5000],
    ],
    ids=["prices", "pressure", "load", "profit", "signal", "spikes"],
)
def test_honest_values_are_no_codes(read, values):
    assert read(dated(values)).values[:, 0].tolist() == values


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("late", lambda row: "pending" if row < 500 else f"{row % 7}.5"),
        ("bounded", lambda row: f"<{row % 7}"),
        ("flagged", lambda row: f"{row % 7}.5 (est.)"),
        ("", lambda row: "" if row < 500 else f"{row % 7}"),
        ("dose", lambda row: f"{2 * row}"),
    ],
)
def test_a_column_of_mostly_numbers_is_not_left_out_in_silence(read, name, cell):
    days = pd.date_range("2000", periods=12_000).strftime("%F")
    content = f"{name},day,x\n" + "".join(
        f"{cell(row)},{day},{row % 5}.5\n" for row, day in enumerate(days)
    )
    with pytest.warns(UserWarning, match="column 1 .*left out"):
        assert read(content).names == ["x"]
    read(content, "x")
