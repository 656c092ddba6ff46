"""The command's dates and long tables: every layout, order and spelling tells the same story."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastcp
from fastcp.cli import main
from fastcp.cli._columns.rows import Request
from fastcp.cli._flags import in_flags
from fastcp.cli._formats.read import read_all

N = 60
NAB = sorted((Path(os.environ.get("FASTCP_DATA_DIR", "absent")) / "nab").resolve().glob("*.csv.gz"))


def formats(header, *patterns):
    return [(header, lambda t, pattern=pattern: t.strftime(pattern)) for pattern in patterns]


def epochs(header, unit):
    return header, lambda t: str(t.as_unit("ns").value // pd.Timedelta(1, unit).value)


def plain(time):
    return time.isoformat().removesuffix("T00:00:00")


GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
# For each step: the times, the label of one, and headers with a spelling.
CALENDARS = {
    "minutes": (
        pd.date_range("2022-12-31 23:20", periods=N, freq="min"),
        plain,
        [
            *formats("when", "%Y-%m-%d %H:%M", "%d %b %Y %I:%M %p", "%Y%m%d%H%M", "%Y%m%d%H%M%S"),
            *formats("date;time", "%Y-%m-%d;%H:%M:%S", "%Y%m%d;%H:%M"),
            *formats("time;date", "%H:%M;%d.%m.%Y"),
            *formats("YYYY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
            *(epochs("ts", "s"), epochs("createdAt", "ms"), epochs("time_us", "us"), epochs("t", "ns")),
        ],
    ),
    "clock": (
        pd.date_range("2022-01-01 11:30", periods=N, freq="90s"),
        lambda t: t.strftime("%H:%M:%S"),
        formats("time", "%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.000"),
    ),
    "hours": (
        pd.date_range("2023-02-27", periods=N, freq="h"),
        plain,
        [
            *formats("year;month;day;hour", "%Y;%m;%d;%H"),
            *formats("date;hour", "%Y-%m-%d;%H"),
            *formats("stamp", "%Y%m%d%H"),
            ("Date;Hour Ending", lambda t: f"{t - pd.Timedelta(hours=1):%Y-%m-%d};{t.hour or 24}"),
        ],
    ),
    "days": (
        pd.date_range("2019-12-05", periods=N),
        plain,
        [
            *formats("day", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%YM%mD%d", "%G-W%V-%u"),
            *formats("Day;Month;Year", "%d;%B;%Y", "%d;%m;%y"),
            *formats("year;doy", "%Y;%j"),
            *formats("exported;day", "2024-06-01;%Y-%m-%d"),
            *formats("month;day", "%Y-%m;%Y-%m-%d"),
            *formats("date;year;month;weekday", "%Y-%m-%d;%Y;%m;%a"),
            ("date", lambda t: str((t - pd.Timestamp("1899-12-30")).days)),
            epochs("timestamp", "s"),
        ],
    ),
    "weeks": (
        pd.date_range("2020-06-01", periods=N, freq="7D"),
        plain,
        [
            *formats("week", "%G-W%V", "%GW%V", "Week %V %G", "KW %V/%G", "%G%V"),
            *formats("year;week", "%G;%V", "%G;W%V"),
        ],
    ),
    "months": (
        pd.date_range("1998-03-01", periods=N, freq="MS"),
        plain,
        [
            *formats("period", "%Y%m", "%YM%m", "%Y-M%m", "%b-%y", "%y-%b", "%b '%y", "%B %Y", "%m/%Y"),
            *formats("Year;Month", "%Y;%m", "%Y;%b", "%Y.0;%m.0"),
            *formats("year;period", "%Y;M%m"),
            ("Monat", lambda t: f"{GERMAN[t.month - 1]} {t.year}"),
            epochs("date", "ms"),
        ],
    ),
    "quarters": (
        pd.date_range("2004-04-01", periods=N, freq="QS"),
        plain,
        [
            *(
                ("quarter", lambda t, form=form: t.strftime(form).replace("#", str(t.quarter)))
                for form in ("%YQ#", "Q# %Y", "%Y:Q#", "#Q%y", "Q#-%y", "%Y#", "%Y-T#", "FY%y Q#")
            ),
            ("year;quarter", lambda t: f"{t.year};{t.quarter}"),
            ("Year;Qtr", lambda t: f"{t.year};Q{t.quarter}"),
        ],
    ),
    "years": (
        pd.date_range("1970", periods=N, freq="YS"),
        lambda t: t.year,
        [
            *formats("year", "%Y", "FY%Y", "FY%y"),
            ("Year", lambda t: f"{t.year}/{(t.year + 1) % 100:02}"),
            ("season", lambda t: f"{t.year}-{(t.year + 1) % 100:02}"),
            ("FY", lambda t: f"{t.year}\u2013{t.year + 1}"),
        ],
    ),
}
SPELLINGS = [(step, *one) for step, (_, _, each) in CALENDARS.items() for one in each]
DAYS = CALENDARS["days"][0]


def series(rng, index=37, size=9.0):
    return (rng.normal(50, 1, N) + size * (np.arange(N) >= index)).round(2)


X, FLAT = series(np.random.default_rng(0)), series(np.random.default_rng(1), size=0.0)


def lines(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def long(header="date,host,x", keys=("b", "a"), times=DAYS.date):
    return lines(header, np.repeat(times, 2), np.tile(keys, N), np.c_[FLAT, X].ravel())


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, line, *more):
        (path := tmp_path / "data.csv").write_text(content, "utf-8")
        return main([*line.split(), str(path), *more]), *capsys.readouterr()

    return run


@pytest.fixture
def found(run):
    def found(content, flags="", command="mean-shift"):
        status, out, err = run(content, f"{command} --json {flags}")
        assert status == 0, err
        return list(map(json.loads, out.splitlines()))

    return found


@pytest.mark.parametrize("seed", range(len(SPELLINGS)))
def test_any_layout_order_and_spelling_gives_the_same_change(run, found, seed):
    rng, (step, header, spell) = np.random.default_rng(seed), SPELLINGS[seed]
    times, label, _ = CALENDARS[step]
    index = int(rng.integers(15, N - 15))
    x, cells = series(rng, index, rng.choice([-9.0, 9.0])), list(map(spell, times))
    expected = fastcp.mean_shift(x)
    assert expected.index == index
    orders = [np.arange(N), np.arange(N)[::-1], rng.permutation(N)]
    for order in orders[1], orders[2 * (seed % 2)]:
        rows = [f"{cells[k]};{x[k]}" for k in order]
        (result,) = found("\n".join([f"{header};load", *rows]))
        assert (result["index"], result["label"]) == (index, label(times[index]))
        assert result["shift"] == pytest.approx(expected.shift)

    order, keys = orders[rng.integers(3)], [("web-2", "web-1"), ("12", "7")][rng.integers(2)]
    blocks = [
        [f"{key};{cells[k]};{v[k]}" for k in order] for key, v in zip(keys, (FLAT, x), strict=True)
    ]
    table = "\n".join([f"site;{header};load", *np.ravel(blocks, rng.choice(["C", "F"]))])
    status, _, err = run(table, "segment")
    assert status == 1
    assert "--by site" in err
    tables = [(table, "--by site")]
    if ";" not in header and not (cells[0].isdigit() and len(cells[0]) > 4):
        across = [[key, *map(str, v[order])] for key, v in zip(keys, (FLAT, x), strict=True)]
        if step != "years" or order is not orders[2]:
            tables.append(("\n".join(map(";".join, [["site", *np.array(cells)[order]], *across])), ""))
    for table, flags in tables:
        first, second = found(table, flags)
        assert (first["site"], second["site"]) == keys[::-1]
        assert (first["index"], first["label"]) == (index, label(times[index]))
        assert first["shift"] == pytest.approx(expected.shift)


@pytest.mark.parametrize(
    ("step", "place", "start", "end", "first", "last"),
    [
        ("minutes", 8, "1672529400", "1672531800000", 10, 50),
        ("minutes", 11, "2023-01-01T00:30+01:00", "2022-12-31", 10, 39),
        ("minutes", 0, "1672529400000000000", "202301010010", 10, 50),
        ("clock", 1, "11:45", "12:45:00", 10, 50),
        ("weeks", 0, "2020-W30", "2021-W01", 7, 31),
        ("days", 0, "2019-W51", "2020-W03", 11, 45),
        ("months", 0, "199901", "2001Q1", 10, 36),
        ("months", 3, "Jan-99", "2001M03", 10, 36),
        ("years", 3, "1980/81", "2020", 10, 50),
    ],
)
def test_start_and_end_in_any_spelling(run, step, place, start, end, first, last):
    times, label, spellings = CALENDARS[step]
    header, spell = spellings[place]
    table = lines(f"{header},x", map(spell, times), X)
    out = run(table, f"mean-shift --start {start} --end {end}")[1]
    assert f"{last - first + 1} rows, {label(times[first])} to {label(times[last])}\n" in out


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("jitter", [0, 20])
def test_a_clock_that_is_set_back_keeps_its_order(run, direction, jitter):
    times = pd.date_range("2023-10-28 17:00", periods=N, freq="15min", tz="Europe/Berlin")
    times = times.tz_localize(None) + pd.to_timedelta(np.arange(N) % 7 * jitter, "s")
    x = series(np.random.default_rng(2), 41)  # in the hour's second run
    _, out, err = run(lines("time,x", times[::direction], x[::direction]), "mean-shift")
    assert f"at index 41, {plain(times[41])} " in out
    assert "shift +" in out
    assert "as a clock does" in err


@pytest.mark.parametrize("direction", [1, -1])
def test_clock_times_go_on_past_midnight(found, direction):
    clocks = pd.date_range("2020-01-01 22:00", periods=N, freq="5min").strftime("%H:%M")
    table = lines("time,x", clocks[::direction], X[::direction])
    assert [(r["index"], r["label"]) for r in found(table)] == [(37, "01:05:00 on day 2")]
    assert found(table, "--start 00:00")[0]["index"] == 13
    assert found(long("time,host,x", times=clocks), "--by host")[0]["label"] == "01:05:00 on day 2"


def test_weeks_that_are_not_iso_stay_in_order(run):
    days = pd.date_range("2014-06-01", periods=N, freq="7D")
    table = lines("year,week,x", days.year[::-1], days.strftime("%U").astype(int)[::-1] + 1, X[::-1])
    _, out, err = run(table, "mean-shift")
    assert "at index 37, 2015-02" in out
    assert "no ISO week" in err


def test_dates_without_a_header_or_with_unknown_names(found):
    months = CALENDARS["months"][0][::-1]
    table = lines("a,b,x", months.year, months.month, X[::-1])
    assert found(table, "--date-column a,b")[0]["label"] == "2001-04-01"
    assert found(table.partition("\n")[2])[0]["label"] == "2001-04-01"


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("population", 1_300_000_000 + np.random.default_rng(0).integers(0, 10**6, N)),
        ("time_ns", 1_500_000_000 + np.random.default_rng(0).integers(0, 10**6, N)),
        ("orders", 202_001 + np.random.default_rng(0).integers(0, 12, N)),
        ("day", np.random.default_rng(0).integers(1, 30, N)),
    ],
)
def test_numbers_that_only_look_like_dates_stay_data(run, name, values):
    assert run(lines(f"{name},x", values, X), "segment")[1].startswith(f"{name}, x: 60 rows\n")


def test_durations_and_days_without_a_year_do_not_sort_the_rows(run):
    laps = [f"1:{second:02}" for second in np.random.default_rng(0).integers(0, 25, N) ** 2 // 10]
    for cells in laps, DAYS.strftime("%d-%b"):
        _, out, err = run(lines("time,x", cells, X), "mean-shift")
        assert "at index 37 " in out
        assert "order of the file" in err


@pytest.mark.parametrize("command", ["mean-shift", "bump", "onset", "covariance-change", "segment"])
def test_by_gives_the_library_s_rows_ranked(run, found, command):
    frame = pd.DataFrame(
        {"date": np.repeat(DAYS, 2), "host": np.tile(["b", "a"], N), "x": np.c_[FLAT, X].ravel()}
    )
    detector = getattr(fastcp, command.replace("-", "_"))
    expected = fastcp.by_group(detector, frame, by="host", values="x").sort_values(["qvalue", "pvalue"])
    rows = found(long(), "--by host", command)
    assert len(rows) == 2
    for name in "host", "pvalue", "qvalue", "detected":
        assert [row[name] for row in rows[: len(expected)]] == expected[name].tolist()
    shown = run(long(), f"{command} --by host")[1].splitlines()
    assert [line.split()[0] for line in shown[1:4]] == ["host", *(row["host"] for row in rows)]


def test_by_takes_several_keys_columns_and_covariates(run, found, tmp_path):
    keys = np.tile(["eu", "eu", "us", "us"], N), np.tile(["007", "7"], 2 * N)
    driver = np.random.default_rng(3).normal(0, 20, 4 * N).round(2)
    x = np.c_[FLAT, FLAT, X, FLAT].ravel()
    table = lines("date,label,size,x,y,z", np.repeat(DAYS.date, 4), *keys, x + driver, driver, x[::-1])
    for flags in "", "--by label":
        assert "--by label --by size" in run(table, f"onset --column x {flags}")[2]
    flags = f"--by label,size --column x --covariates y --times --plot {tmp_path / 'top.svg'}"
    first, *rest = found(table, flags)
    assert (first["label_"], first["size_"], first["index"], len(rest)) == ("us", "007", 37, 3)
    assert (tmp_path / "top.svg").exists()
    rows = found(table, "--by label --by size --column y --column z", "segment")
    assert (rows[0]["series"], rows[0]["index"], len(rows)) == ("z", N - 37, 8)


def test_series_with_times_of_their_own_are_not_joined(run):
    stamps = np.repeat(DAYS, 2) + pd.to_timedelta(np.tile([0, 3], N), "s")
    columns = stamps, np.tile(["b", "a"], N), np.c_[FLAT, X].ravel()
    for order in np.arange(2 * N), np.r_[0 : 2 * N : 2, 1 : 2 * N : 2]:
        assert "--by who" in run(lines("t,who,x", *(c[order] for c in columns)), "mean-shift")[2]
    assert "--by store" in run(long("year,store,x", (4, 9), range(1960, 2020)), "mean-shift")[2]
    assert "--by host" in run(lines("host,x", *columns[1:]), "mean-shift")[2]
    assert "--by" in run(long(), "monitor")[2]
    assert run(long(), "mean-shift --date-column 0")[0] == 0


def test_a_group_that_fails_is_listed_last_and_keys_stay_text(run):
    table = long(keys=("=1+1", "a\x1b]0\x07\u202e")) + "\n2020-01-01,,5\n"
    status, out, err = run(table, "mean-shift --by host")
    assert status == 0
    assert [line.split()[0] for line in out.splitlines()[2:5]] == [
        "a\\x1b]0\\x07\\u202e",
        "'=1+1'",
        "''",
    ]
    assert "error: 'x' must have at least" in out
    assert "no result for 1 of 3" in err
    assert run(lines("@SUM(A1)", X), "mean-shift")[1].startswith("'@SUM(A1)': 60 rows")
    assert run(table, "mean-shift --by host --json")[1].replace("\n", "").isprintable()
    assert run(table, "mean-shift --by host --end 2019-12-06")[:2] == (1, "")


def test_a_row_for_each_series(run, found):
    names = ",".join(f"{year} [YR{year}]" for year in range(1960, 2020))
    rows = [f"GDP,{key},{','.join(map(str, v))},1" for key, v in (("Peru", FLAT), ("Chad", X))]
    table = "\n".join(["Source: a bank", "", f"Series,Country,{names},Total", *rows])
    first, _ = found(table, "--start 1970")
    assert (first["Country"], first["label"], first["index"]) == ("Chad", 1997, 27)
    assert "'Total') is named for no time" in run(table, "segment")[2]
    assert "transpose" in run(table, "monitor")[2]
    by_year = lines("date,2015,2016,2017,2018,2019", DAYS.date, *[FLAT] * 4, X)
    assert found(by_year, "--column 2019")[0]["index"] == 37


def test_cautions_name_flags(run):
    uneven = pd.Timestamp("2020") + pd.to_timedelta(
        np.cumsum(np.random.default_rng(0).exponential(9e3, N)), "s"
    )
    assert "spacing, pass --times." in run(lines("t,x", uneven, X), "mean-shift")[1]
    assert "with --by." in run(lines("t,x", np.repeat(DAYS.date[:30], 2), X), "mean-shift")[1]
    assert (
        in_flags("try robust=True, or ask for n_changes=.")
        == "try --robust true, or ask for --n-changes."
    )


@pytest.mark.skipif(not NAB, reason="needs the shared data")
@pytest.mark.parametrize("path", NAB, ids=lambda path: path.name)
def test_nab_files_go_through_as_they_are(path, capsys):
    frame = pd.read_csv(path, parse_dates=["timestamp"])
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # some repeat a time
        rows = read_all(str(path), Request(several=True))
    assert rows.labels.equals(pd.DatetimeIndex(frame["timestamp"]))
    np.testing.assert_allclose(rows.values, frame[["value"]], rtol=1e-12)
    if path.name.startswith(("speed", "rogue", "ec2_network")):  # the long ones take seconds each
        assert main(["segment", str(path), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert len(result["fitted"]) == len(frame)
        assert result["labels"] == [plain(rows.labels[index]) for index in result["indices"]]
