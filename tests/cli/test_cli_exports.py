"""The habits of real exports: each is read rightly, or named in a warning or an error."""

import numpy as np
import pandas as pd
import pytest

from fastcp.cli._columns.across import lengthened
from fastcp.cli._columns.rows import Request

N = 48
X = (np.random.default_rng(0).normal(50, 1, N) + 8 * (np.arange(N) >= 30)).round(1)
HOURS, DAYS, WEEKS, MONTHS, QUARTERS, YEARS = (
    pd.date_range(start, periods=N, freq=step)
    for start, step in [
        ("2024-03-01", "h"),
        ("2024-03-01", "D"),
        ("2024-01-01", "7D"),
        ("2018-04-01", "MS"),
        ("2010-01-01", "QS"),
        ("1975-01-01", "YS"),
    ]
)
CLOCKS = pd.date_range("2024-03-01 09:00", periods=N, freq="min")


def table(header, *columns, step=-1):
    """With the newest row first, so that times which are not understood turn the series round."""
    rows = [";".join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows[::step], ""])


def each(times, header, *patterns):
    return [pytest.param(times, header, pattern, id=f"{header} {pattern}") for pattern in patterns]


@pytest.mark.parametrize(
    ("times", "header", "pattern"),
    [
        *each(HOURS, "at", "%d/%b/%Y:%T +0000", "%a %b %d %T UTC %Y", "%F %T EST", "%F %T +0000 UTC"),
        *each(HOURS, "at", "%b %d, %Y @ %T.000", "%Y%m%d_%H%M%S", "%F_%H-%M-%S", "%Y:%m:%d %T"),
        *each(HOURS, "at", "%FT%TZ[Europe/London]", "%a %b %d %Y %T GMT+0000 (Greenwich Mean Time)"),
        *each(HOURS, "at", "%Y%m%d %T", "%F %H", "%H:%M %d %b %Y", "[%F %T]", "%d%b%Y:%T"),
        *each(HOURS, "date;time", "%Y%m%d;%H%M", "%F;%H%M%S"),
        *each(DAYS, "date", "%y%m%d", "%d%m%Y", "%m%d%Y", "%Y%j", "%Y-%j", "'%F", "%F/2025-01-01"),
        *each(DAYS, "year;week;weekday", "%G;%V;%u"),
        *each(DAYS, "date;day_name", "%F;%A"),
        *each(DAYS, "fetched;day", "2024-06-01 10:%m:%d;%F"),
        *each(WEEKS, "week", "%G-%V", "%V/%G", "%yW%V", "Week of %F", "%F to 2025-01-01"),
        *each(MONTHS, "month", "%Y.%m", "%m%Y", "%m.%Y", "%y%m", "%m/%y", "%y-%m", "%Y_%m", "%b%Y"),
        *each(MONTHS, "month", "%Y:%m", "%Y-P%m", "%B de %Y", "%b %Y (p)"),
        *each(MONTHS, "order_year;order_month", "%Y;%m"),
        *each(MONTHS, "YEAR_ID;MONTH_ID", "%Y;%m"),
        *each(MONTHS, "年;月", "%Y;%m"),
        *each(QUARTERS, "quarter", "%Y.#", "%Y-#"),
    ],
)
def test_spellings_of_dates(read, times, header, pattern):
    cells = [time.strftime(pattern).replace("#", str(time.quarter)) for time in times]
    rows = read(table(f"{header};x", cells, X))
    assert rows.labels.tz_localize(None).tolist() == times.tolist()
    assert rows.values.T.tolist() == [X.tolist()]


@pytest.mark.parametrize(
    "pattern", ["%Hh%M", "%T+01:00", "%T UTC", "0 days %T", "%H:%M-23:59", "%T:000"]
)
def test_spellings_of_clocks(read, pattern):
    rows = read(table("slot;x", CLOCKS.strftime(pattern), X))
    assert rows.labels.tolist() == (CLOCKS - CLOCKS.normalize()).tolist()


@pytest.mark.parametrize("form", ["{}*", "CY{}", "YE Mar {}", "Week {}", "d_{}"])
def test_words_around_a_count(read, form):
    cells = [form.format(year) if year > 2010 or "*" not in form else year for year in YEARS.year]
    assert read(table("Year;x", cells, X)).labels.tolist() == YEARS.year.tolist()


def test_a_day_may_end_at_24_00(read):
    cells = [f"{time - pd.Timedelta(hours=1):%F} {time.hour or 24:02}:00" for time in HOURS]
    assert read(table("at;x", cells, X)).labels.tolist() == HOURS.tolist()


def test_a_clock_without_dates_may_be_set_back(read):
    times = pd.date_range("2024-10-26 20:00", periods=N, freq="15min", tz="Europe/Berlin")
    with pytest.warns(UserWarning, match="as a clock does"):
        assert read(table("time;x", times.strftime("%H:%M"), X)).values[:, 0].tolist() == X.tolist()


def test_years_that_open_in_april_or_are_named_only_once(read):
    years, names = MONTHS.year - (MONTHS.month < 4), MONTHS.strftime("%b")
    spans = [f"{year}/{year % 100 + 1}" for year in years]
    assert read(table("Year;Month;x", spans, names, X)).labels.tolist() == MONTHS.tolist()
    with pytest.warns(UserWarning, match="open in month 4"):
        assert read(table("Year;Month;x", years, names, X)).labels.tolist() == MONTHS.tolist()
    once = np.where(MONTHS.year.duplicated(), "", MONTHS.year)
    assert read(table("Year;Month;x", once, names, X, step=1)).labels.tolist() == MONTHS.tolist()


def test_weeks_that_start_again_are_neither_sorted_nor_data(read):
    with pytest.warns(UserWarning, match="only counts the time"):
        rows = read(table("week;x", (np.arange(N) + 30) % 52 + 1, X, step=1), several=True)
    assert rows.values.T.tolist() == [X.tolist()]


@pytest.mark.parametrize(
    ("header", "columns", "doubt"),
    [
        ("id", [np.arange(N) ** 2], "counts down"),
        ("days_ago", [np.arange(N)], "puts the newest first"),
        ("id", [np.repeat([1, 2], N // 2)], "pass it to --by"),
        ("build", [[f"r{row}" for row in range(N)]], "counts down"),
        ("seen;day", [CLOCKS[::-1], DAYS.date], "runs the other way"),
        ("day;host", [DAYS.date, np.repeat(["a", "b"], N // 2)], "pass it to --by"),
        ("fruit", [np.tile(["fig", "pear"], N // 2)], "pass it to --by"),
    ],
)
def test_a_doubt_about_the_order_or_the_series_is_named(read, header, columns, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read(table(f"{header};x", *columns, X), "x", by=[])


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("host", [np.repeat(["a", "b"], N // 2)]),
        ("run;step", [np.repeat(["a", "b"], N // 2), np.tile(np.arange(N // 2), 2)]),
        ("host;day", [["a"] * (N - 4) + ["b"] * 4, [*DAYS.date[:-4], *DAYS.date[:4]]]),
        ("depth;day", [np.tile([0.5, 1.5], N // 2), np.repeat(DAYS.date[: N // 2], 2)]),
    ],
)
def test_long_tables_are_refused_with_their_key(read, header, columns):
    with pytest.raises(ValueError, match=f"--by {header.split(';')[0]}"):
        read(table(f"{header};x", *columns, X), "x", by=[])


def test_a_key_that_is_named_only_once_holds_for_the_rows_below(read):
    keys = [{0: "North", 24: "South"}.get(row, "") for row in range(N)]
    rows = read(table("area;year;x", keys, np.tile(YEARS.year[:24], 2), X, step=1), by=["area"])
    assert rows.keys["area"].tolist() == ["North"] * 24 + ["South"] * 24


@pytest.mark.parametrize("form", ["Week {}", "d_{}", "{}"])
def test_a_row_for_each_series_under_counted_names(read, form):
    content = table(";".join(["item", *map(form.format, range(1, N + 1))]), "ab", *np.c_[X, -X], step=1)
    rows = lengthened(read(content, by=[]), Request(by=[]))
    assert rows.values[:, 0].tolist() == [*X, *-X]
    assert rows.labels.tolist() == 2 * list(range(1, N + 1))


def test_numbered_sensors_stay_columns(read):
    header = ";".join(["note", *(f"s{number}" for number in range(1, N + 1))])
    assert read(table(header, "ab", *np.c_[X, -X]), by=[], several=True).values.shape == (2, N)


def test_a_row_for_each_year(read):
    months = pd.date_range("2019", periods=N, freq="MS")
    content = table(
        ";".join(["Year", *months[:12].strftime("%b")]), range(2019, 2023), *X.reshape(4, 12).T
    )
    rows = lengthened(read(content, by=[]), Request(by=[], start="2019-03"))
    assert (rows.labels.tolist(), rows.values[:, 0].tolist()) == (months[2:].tolist(), X[2:].tolist())


def test_any_far_value_that_keeps_coming_back_is_named(read):
    with pytest.warns(UserWarning, match="--missing -1$"):
        read(table("day;x", DAYS.date, np.where(np.arange(N) % 15 == 5, -1, X)))
    for honest in np.where(np.arange(N) % 7 == 5, 0, X), np.where(np.arange(N) > 40, 100, X):
        read(table("day;x", DAYS.date, honest))


def test_words_for_a_gap_count_only_among_numbers(read):
    marks = ["x", "M", "n.r.", "suppressed", "#WERT!", "####", "not reported"]
    rows = read(table("day;x", DAYS.date, [*X[:-7], *marks]), omit=True)
    assert (rows.names, np.isnan(rows.values).sum()) == (["x"], 7)
    with pytest.raises(ValueError, match=r"'oops' .* not a number"):
        read(table("day;x", DAYS.date, [*X[:-1], "oops"]), omit=True)


@pytest.mark.parametrize(
    ("form", "offset"),
    [("{} kg CO2e", 0), ("{} l/100km", 0), ("{} €/MWh", 0), ("kr {}", 0), ("PT{}S", 0), ("1m{}s", 60)],
)
def test_longer_units(read, form, offset):
    values = read(table("day;x", DAYS.date, map(form.format, X))).values[:, 0]
    np.testing.assert_allclose(values, X + offset)


def test_a_duration_beside_a_day_is_no_time_of_day(read):
    with pytest.warns(UserWarning, match="'took'.* mostly numbers"):
        rows = read(table("day;took;x", DAYS.date, map("0:00:{}".format, X), X))
    assert rows.labels.tolist() == DAYS.tolist()


def test_a_column_that_names_mixed_units_is_an_error(read):
    with pytest.raises(ValueError, match=r"line 32: .*mixed units: 's' after 'ms'"):
        read(table("day;x;unit", DAYS.date, X, ["ms"] * 30 + ["s"] * 18, step=1))


def test_rules_and_repeated_headers_are_no_rows(read):
    plain = table("day;x", DAYS.date, X, step=1)
    for content in (
        plain.replace("2024-03-20", "day;x\n2024-03-20"),
        plain.replace("x\n", "x\n----+---\n"),
        plain.replace("day;x", "Price;Close\nTicker;ABC\nDate;"),
    ):
        assert read(content).values[:, 0].tolist() == X.tolist()


def test_a_total_and_a_row_of_units_do_not_hide_the_times(read):
    plain = table("year;month;x", MONTHS.year, MONTHS.month, X)
    assert read(plain.replace("x\n", "x\n;-;-\n")).labels.tolist() == MONTHS.tolist()
    with pytest.warns(UserWarning, match="Total"):
        assert read(plain + "Total;312;2544\n").labels.tolist() == MONTHS.tolist()


def test_keys_that_look_the_same_are_one(read):
    keys = ["Süd 1", "Su\u0308d\xa01 "] * (N // 2)
    assert set(read(table("site;day;x", keys, DAYS.date, X), by=["site"]).keys["site"]) == {"Süd 1"}


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("mo;dy", [DAYS.month, DAYS.day]),
        ("decimal date", [(2024 + DAYS.day_of_year / 366).round(3)]),
        ("row", [np.arange(N)]),
    ],
)
def test_columns_that_count_along_with_the_dates_are_no_channels(read, header, columns):
    with pytest.warns(UserWarning, match="only counts the time"):
        assert read(table(f"date;{header};x", DAYS.date, *columns, X), several=True).names == ["x"]


def test_uneven_times_since_1970_in_any_column(read):
    times = 1_709_251_200_000 + np.cumsum(np.random.default_rng(1).integers(1, 10**7, N))
    with pytest.warns(UserWarning, match="times since 1970"):
        assert read(table("x;sent", X, times), several=True).values.T.tolist() == [X.tolist()]


def test_a_wide_table_has_its_dates_found_and_a_huge_row_is_refused(read):
    cells = [*range(200), "2024-03-01", *range(200)]
    rows = read(",".join(map(str, cells)), several=True)
    assert (rows.values.shape, rows.labels.tolist()) == ((1, 400), [DAYS[0]])
    with pytest.raises(ValueError, match="line 1: it has over 200,000 cells"):
        read("1," * 10**6)
