"""The command's reader: files as people save them, their faults, and seeded fuzzing."""

import gzip
import io
import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from fastcp.cli._columns.rows import Request
from fastcp.cli._formats.read import read_all, read_stream

DATES = pd.date_range("2020-03-01", periods=40)
VALUES = (np.random.default_rng(0).normal(0, 900, 40) + 700).round(2)
SWAP = str.maketrans(",.", ".,")


def table(separator=",", date="%Y-%m-%d", number=str, header=("Day", "Site", "Café"), step=1):
    rows = [(d.strftime(date), "Süd", number(v)) for d, v in zip(DATES, VALUES.tolist(), strict=True)]
    return "".join(separator.join(row) + "\n" for row in [header, *rows[::step]] if row)


def column(number=str):
    return "".join(f"{number(value)}\n" for value in VALUES.tolist())


def with_comma(value):
    return str(value).translate(SWAP)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


SAVED = {
    **{
        code: table().encode(code)
        for code in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
    },
    "gzip": gzip.compress(table().encode("utf-16")),
    "joined gzip": b"".join(map(gzip.compress, [table().encode()[:99], b"", table().encode()[99:]]))
    + bytes(9),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "no last line end": table().rstrip(),
    "semicolons": table(";"),
    "tabs": table("\t"),
    "spaces": table("   "),
    "padded": table(" ,  "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', table()),
    "trailing separator": table().replace("\n", ",\n"),
    "line break in a cell": table().replace("Süd", '"Süd\nOst"', 1),
    "decimal comma": table(";", number=with_comma),
    "quoted decimal comma": table(number=lambda v: f'"{with_comma(v)}"'),
    "thousands commas": table(number=lambda v: f'"{v:,}"'),
    "thousands points": table(";", number=lambda v: f"{v:,}".translate(SWAP)),
    "thousands spaces": table(";", number=lambda v: with_comma(f"{v:_}").replace("_", "\u202f")),
    "accounts": table("\t", number=lambda v: f"${v:,}" if v > 0 else f"(${-v:,})"),
    "minus sign": table(number=lambda v: str(v).replace("-", "\u2212")),
    "title": "Sales; 2020, by day\n\n" + table(),
    "details": "sep=,\nExported,2024-01-01\nRows,40\n\n" + table(),
    "units": table().replace("Café\n", "Café\n,,EUR\n"),
    "dashes for units": table().replace("Café\n", "Café\n,,-\n"),
    "empty rows": table().replace("\n", "\n\n,,\n  \n"),
    "letter case": table(header=("DAY", "SITE", " CAFE\u0301 ")),
    "newest first": table(step=-1),
    **{
        date: table(";", date)
        for date in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d-%b-%y", "%m/%d/%y", "%Y%m%d"),
            *(
                "%B %d, %Y",
                "%a %d %b %Y",
                "%Y年%m月%d日",
                "%m/%d/%Y 12:00 AM",
                "%Y-%m-%dT00:00:00",
                "%Y%m%dT000000",
            ),
        )
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_reads_as_the_clean_file(read, form):
    for rows in read(SAVED[form], "café"), read(SAVED[form]):
        assert rows.values[:, 0].tolist() == VALUES.tolist()
        assert rows.labels.tolist() == DATES.tolist()


@pytest.mark.parametrize(
    "content",
    [
        column(),
        "value\n" + column(with_comma),
        column(with_comma),
        "value\n" + column("{:,}".format),
        "# value\n" + column("{:.18e}".format),
        table(header=()),
        "title\n" + table(header=()),
        "title,,\n" + table(header=()),
        table(header=("date", "site", "2020")),
        pd.Series(VALUES).to_csv(),
        pd.DataFrame({"value": VALUES}).to_csv(),
        '"value"\n' + "".join(f'"{row}",{value}\n' for row, value in enumerate(VALUES, 1)),
        npy(VALUES),
        npy(VALUES[:, None].astype(">f8")),
    ],
    ids=range(14),
)
def test_keeps_the_first_row_and_finds_the_only_series(read, content):
    assert read(content).values.tolist() == VALUES[:, None].tolist()


def test_what_is_set_aside_or_moved_is_announced(read):
    with pytest.warns(UserWarning, match="left out") as caught:
        rows = read(table() + "Total,,99\nSource: the shop\n")
    assert (len(rows), len(caught)) == (40, 2)
    lines = table().splitlines(keepends=True)
    lines[5], lines[20] = lines[20], lines[5]
    with pytest.warns(UserWarning, match="line 7 is out of order"):
        assert read("".join(lines)).values[:, 0].tolist() == VALUES.tolist()


def test_a_flag_settles_what_is_ambiguous(read):
    dates = "d,x\n03/04/2020,1\n03/05/2020,2\n"
    with pytest.raises(ValueError, match=r"line 2.*03/04/2020.*--date-order dmy or --date-order mdy"):
        read(dates)
    assert [read(dates, date_order=order).labels[0].month for order in ("dmy", "mdy")] == [4, 3]
    for mark, other in ".,", ",.":
        numbers = f"site;x\na;987\nb;1{mark}012\n"
        with pytest.raises(ValueError, match=r"line 3.*ambiguous.*--decimal"):
            read(numbers)
        assert [read(numbers, decimal=m).values[1, 0] for m in (mark, other)] == [1.012, 1012]
    with pytest.raises(ValueError, match="--column, or pass --decimal ,"):
        read("3,5\n7,25\n4,5\n")
    assert read("3,5\n7,25\n4,5\n", decimal=",").values[:, 0].tolist() == [3.5, 7.25, 4.5]


@pytest.mark.parametrize("line", [2, 17, 41])
@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("{},Süd,oops", "'oops' .* not a number"),
        ("{},Süd,1_000", "not a number"),
        ("{},Süd,", "missing .*--nan-policy omit"),
        ("{},Süd,1e999", "infinite"),
        ('{},Süd,"12,5"', "decimal mark"),
        ("{},Süd,1,234.5", "4 cells"),
        ("2020-02-30,Süd,1", "not a date"),
        ("now,Süd,1", "not a date"),
    ],
)
def test_a_bad_cell_is_reported_with_its_line(read, line, row, fault):
    lines = table().splitlines()
    lines[line - 1] = row.format(lines[line - 1][:10])
    with pytest.raises(ValueError, match=f"data.csv: line {line + 2}: .*{fault}"):
        read("Title\n\n" + "\n".join(lines))


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("some\nwords\n", "no column of numbers"),
        (table().replace("Süd", '"Süd', 1), "line 2: a quote"),
        (table(number=with_comma), "line 2: it has 4 cells"),
        ('x\n1\n""\n2\n', "line 3: .*missing"),
        ("a,b\n1,5\n3,4\n", r"several columns .*1 'a', 2 'b'.*--column"),
        (table() + table(header=()), "line 42: .*several series"),
        (b"PK\x03\x04 1", "workbook"),
        (b"x\n1\n" + b"1," * 2**21 + b"\n2\n", "line 3: it is longer than"),
        (npy(np.array([{}, 1])), "not real numbers"),
        (npy(VALUES).replace(b"(40,), }" + b" " * 11, b"(4000000000000,), }"), "truncated"),
        (npy(np.ones((3, 3, 3))), "shape"),
        (npy([1, np.nan]), "index 1 is missing"),
        (gzip.compress(table().encode())[:-9], "gzip data are truncated"),
        (gzip.compress(table().encode())[:-8] + bytes(8), "gzip data are damaged"),
        (gzip.compress(b"1\n" * (2**24 + 1)), "unpacks to more than"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refuses_clearly(read, content, fault):
    with pytest.raises(ValueError, match=fault):
        read(content)


def test_start_and_end_are_inclusive(read):
    hours = pd.date_range("2020-01-30", periods=96, freq="h", tz="Etc/GMT-9")
    content = pd.Series(np.arange(96.0) ** 2, hours, name="x").to_csv().replace(",0.0", ",oops")
    for bounds, kept in [
        ({"start": "2020-01-31", "end": "2020-01-31"}, hours[24:48]),
        ({"start": "2020-01-30 05:00", "end": "2020-01"}, hours[5:48]),
        ({"start": "31 Jan 2020", "end": "2020-01-31T00:00Z"}, hours[24:34]),
    ]:
        assert read(content, **bounds).labels.tolist() == kept.tolist()
    for bounds, fault in [({"start": "2021"}, "no row lies"), ({"end": "01/02/2020"}, "ambiguous")]:
        with pytest.raises(ValueError, match=fault):
            read(content, **bounds)
    years = read("x,year\n5,1901\n3,1902\n4,1903\n9,1904\n", start="1902", end="1903")
    assert (years.labels.tolist(), years.values.tolist()) == ([1902, 1903], [[3], [4]])


def test_day_and_time_in_two_columns(read):
    rows = read("date,time,x\n2020-01-02,1:00 PM,1\n2020-01-02,9:00 AM,4\n")
    assert (rows.labels.hour.tolist(), rows.values.tolist()) == ([9, 13], [[4], [1]])


def test_dates_in_an_unknown_spelling_are_not_passed_over_in_silence(read):
    with pytest.warns(UserWarning, match="no dates in a known spelling"):
        assert read("m,x\nAutumn 2020,1\nSpring 2020,4\n").labels is None


@pytest.mark.parametrize(
    "content", ["2020-01-01,\n2020-01-02,2.5\n", "1.5,\n0.5,2.5\n", "NA,NA\n0.5,2.5\n"]
)
def test_a_first_row_with_a_missing_value_is_no_title(read, content):
    with pytest.raises(ValueError, match=r"line 1: .*missing"):
        read(content, "2")


def test_serial_dates_and_columns_of_an_array(read):
    assert read("date,x\n43891,5\n43892,3\n").labels.tolist() == DATES[:2].tolist()
    array = np.asfortranarray(np.arange(12).reshape(4, 3))
    assert read(npy(array), "3", "1", several=True).values.tolist() == array[:, [2, 0]].tolist()


PIECES = [
    *(bytes([byte]) for byte in b',;\t "\n\r\0.-#(/:e09\xff'),
    *(b"nan", b"1e999", b"9" * 500, b"0000-00-00", b"9999-12-31", b"+25:00", b"T12:00Z", b"Total"),
    *(b"\xff\xfe", b"Jan", b"Q1", "²٣".encode(), b"\x1b[31m", b"True", b"()"),
]


def mutated(rng, content):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(rng.choice([1, 1, 2, 5, 30])):
        at = rng.randrange(min(len(data), rng.choice([40, 130, 10**6])) + 1)
        data[at : at + rng.choice([0, 0, 1, 1, 3, 20, 10**6 * (rng.random() < 0.3)])] = rng.choice(
            [rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(2), b"", data[at // 2 : at]]
        )
    return bytes(data)


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_files_give_rows_or_a_clear_error(tmp_path, seed):
    rng, path, outcomes = random.Random(seed), tmp_path / "fuzzed", set()
    others = [column(), column(with_comma), npy(VALUES), pd.Series(VALUES).to_csv()]
    for _ in range(150):
        path.write_bytes(mutated(rng, rng.choice([*SAVED.values(), *others * 5])))
        request = Request(
            rng.choice([(), (), ("1",), ("café",)]),
            date_column=rng.choice([None] * 6 + ["0", "1", "3"]),
            end=rng.choice([None, None, None, "2020-03-20"]),
            omit=rng.random() < 0.5,
            several=rng.random() < 0.5,
        )
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                streamed = rng.random() < 0.3
                blocks = list(read_stream(str(path), request, bool)) if streamed else None
                blocks = [read_all(str(path), request)] if blocks is None else blocks
        except ValueError as error:
            # Ours name a remedy or a lack; one that leaked from NumPy or pandas would not.
            assert re.search(r"fuzzed: .*(; \w|no rows?|no column|no dates)", str(error))
            outcomes.add("error")
        else:
            for rows in blocks:
                assert not np.isinf(rows.values).any()
                assert request.omit or not np.isnan(rows.values).any()
                assert rows.labels is None or rows.labels.is_monotonic_increasing
                assert len(rows.data()) == len(rows)
            outcomes.add("rows")
    assert outcomes == {"rows", "error"}
