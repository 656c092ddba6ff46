"""The same bytes give the same rows: through the fast parser or not, and at any pace of a pipe."""

import gzip
import io
import random
import re
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from fastcp.cli import main
from fastcp.cli._columns import numbers
from fastcp.cli._columns.rows import Request
from fastcp.cli._formats import source, text
from fastcp.cli._formats.read import read_all, read_stream

from .test_cli_files import SAVED, mutated
from .test_cli_formats import FORMS

COUNT = 400
VALUES = np.random.default_rng(0).normal(50, 30, COUNT).tolist()


def long_table(date="%F %T", number=repr, row="{},{}", step="47min", zone=None, sign=1):
    dates = pd.date_range("2020-10-12", periods=COUNT, freq=step, tz=zone)
    spelt = dates.strftime(date) if isinstance(date, str) else map(date, dates)
    rows = [row.format(d, number(v)) for d, v in zip(spelt, VALUES, strict=True)]
    return "\n".join([row.format("time", "x"), *rows[::sign], ""]).encode()


LONG = {
    "plain": {},
    "newest first": {"sign": -1},
    "fractions": {"date": pd.Timestamp.isoformat, "step": "250ms"},
    "nanoseconds": {"date": pd.Timestamp.isoformat, "step": "123456789ns"},
    "zones": {"date": "%FT%T%z", "zone": "Europe/Berlin"},
    "one zone": {"date": "%FT%TZ"},
    "unpadded": {"date": lambda d: f"{d.month}/{d.day}/{d.year} {d.hour}:{d:%M}", "step": "13min"},
    "twelve hours": {"date": "%d %b %Y %I:%M:%S %p", "step": "7min"},
    "two columns": {"date": lambda d: f"{d:%d.%m.%Y;%T}", "row": "{};{}"},
    "days": {"date": "%F", "step": "D", "number": "{:.3f}".format},
    "packed": {"date": "%Y%m%d", "step": "D"},
    "epoch": {"date": lambda d: d.value + 1, "number": round},
    "quoted": {"row": '"{}","a b",{}'},
    "padded": {"row": "a,  {}, {} "},
    "decimal comma": {"row": "{};{}", "number": lambda v: f"{v:.2f}".replace(".", ",")},
    "three decimals": {"row": "{}\t{}", "number": lambda v: f"{v / 9 + 20:.3f}"},
    "spaces": {"date": "%FT%T", "row": "{} {}"},
    "one column": {"row": "{1}", "number": lambda v: f"{v * 10.0 ** (round(v) % 40 - 20):.20e}"},
    "gaps": {"number": lambda v: ["NA", "", "-999", v][min(round(v * 99) % 9, 3)]},
}


def long_file(form):
    return long_table(**LONG[form]).replace(
        b"time;x", b"day;time;x" if form == "two columns" else b"time;x"
    )


def outcome(blocks):
    """All that a user could tell apart."""
    rows, fault = [], None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            for block in blocks():
                labels = [None] * len(block) if block.labels is None else block.labels
                shown = [str(label).removesuffix(".0") for label in labels]
                rows += zip(
                    map(str, (block.values + 0).tolist()), shown, block.lines.tolist(), strict=True
                )
        except ValueError as error:
            fault = str(error)
    return rows, fault, sorted({str(warning.message) for warning in caught})


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """The outcomes with the fast parser and without it, and the rows that it took."""
    monkeypatch.setattr(source, "_CHUNK", 256)
    for module in numbers, text:
        monkeypatch.setattr(module, "JUDGED", 20)
    for name, value in {"SAMPLE_LINES": 30, "_FIRST_BLOCK": 1024, "_LARGEST_BLOCK": 4096}.items():
        monkeypatch.setattr(text, name, value)
    path, fast = tmp_path / "long.csv", text.add_block

    def both_ways(content, request):
        path.write_bytes(content)
        taken, outcomes = [], []
        for add in (lambda *given: taken.append(fast(*given)) or taken[-1]), lambda *_: 0:
            monkeypatch.setattr(text, "add_block", add)
            outcomes.append(outcome(lambda: [read_all(str(path), request)]))
        return *outcomes, sum(taken)

    return both_ways


@pytest.mark.parametrize("form", LONG)
def test_the_fast_parser_takes_clean_files_and_reads_the_same(both_ways, form):
    fast, careful, taken = both_ways(long_file(form), Request(omit=True, missing=["-999"]))
    assert fast == careful
    assert (len(fast[0]), fast[1]) == (COUNT, None)
    assert taken > 0.7 * COUNT


ODD_ROWS = [
    *(
        "",
        ",",
        '"",""',
        "# a,5",
        "Total,5",
        "{},5,6",
        "{}",
        "{},",
        "{},NA",
        "{},inf",
        "{},True",
        "{},1_0",
    ),
    *(
        '{},"1,5"',
        '{},"1\n"',
        '{},"5',
        '{},5"',
        "{},$5",
        "{},5 ms",
        "{},0x10",
        "{},1d2",
        "{},٣",
        "{},-999",
    ),
    *("{}," + "9" * 30, "{},1e-400", "{} ,+.5", "{}x,5", "{}.5,5", "{} PM,5", "{}+01:00,5", ",5"),
    *("now,5", "2020,5", "NaT,5", "time,x", "\xa0,", "  # a,5", "```", '{},"5\n# a"'),
    *("2020-10-18 24:00:00,5", "2020-10-18 12:60:00,5", "2020-10-18 12:0a:00,5", "2020-10-18 1:00:00,5"),
]


@pytest.mark.parametrize("row", ODD_ROWS)
def test_the_fast_parser_reads_an_odd_row_the_same(both_ways, row):
    lines = long_table().decode().splitlines()
    for place, omit in (200, False), (COUNT, True):
        odd = [*lines[:place], row.format(lines[place][:19]), *lines[place + 1 :], ""]
        fast, careful, _ = both_ways("\n".join(odd).encode(), Request(omit=omit))
        assert fast == careful


def test_the_fast_parser_never_cuts_a_key_short(tmp_path):
    keys = ["a"] * 30_000 + ["a" * 50 + "1", "a" * 50 + "2", "a"] * 10 + ["a"] * 100
    (path := tmp_path / "keys.csv").write_text("host,x\n" + "".join(f"{key},1.5\n" for key in keys))
    assert read_all(str(path), Request(by=["host"])).keys["host"].tolist() == keys


def test_a_last_line_without_an_end_is_a_block_of_its_own(both_ways):
    lines = long_table().splitlines(keepends=True)
    for count in range(33, 70, 3):
        fast, careful, _ = both_ways(b"".join(lines[:count]).rstrip(), Request())
        assert fast == careful
        assert len(fast[0]) == count - 1


def test_late_signs_of_thousands_are_not_lost_on_the_fast_parser(both_ways):
    for first, then in ("1.012", "987"), ("987", "1.012"):
        fast, careful, _ = both_ways(("x\n" + f"{first}\n" * 2000 + f"{then}\n" * 9).encode(), Request())
        assert fast == careful
        assert "ambiguous" in fast[1]


def damaged_late(rng, content):
    start = rng.randrange(len(content))
    return content[:start] + mutated(rng, content[start:])


def test_the_fast_parser_reads_damaged_files_the_same(both_ways, seed=0, count=25):
    rng = random.Random(seed)
    for _ in range(count):
        content = damaged_late(rng, long_file(rng.choice(list(LONG))))
        fast, careful, _ = both_ways(content, Request(omit=rng.random() < 0.5, missing=["-999"]))
        assert fast == careful


class Pipe(io.BytesIO):
    def __init__(self, content, pace):
        super().__init__(content)
        self.pace = pace

    def read1(self, size):
        return super().read1(min(size, self.pace))


def piped(monkeypatch, content, pace, request):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(content, pace)))
    return outcome(lambda: read_stream("-", request, bool))


def short(form, count=30):
    return b"".join(long_file(form).splitlines(keepends=True)[:count])


STREAMS = {
    "details": SAVED["details"],
    "utf-16": SAVED["utf-16-be"],
    "days first": SAVED["%d/%m/%Y"],
    "row numbers": pd.DataFrame({"x": VALUES[:20]}).to_csv(),
    "halves": "12,5\n13,5\n9,25\n" * 3 + "7\n",
    "late comma": "x;y\n" + "1;7\n5;3\n" * 6 + "1,5;2\n2.5;4\n",
    "late point": "x\n" + "987\n" * 9 + "1.012\n1.5\n",
    "late column": "day,a,b\n2020-01-01,1,\n2020-01-02,5,2\n2020-01-03,4,3\n",
    "zones": long_table("%FT%T%z", step="D", zone="Europe/Berlin")[:1500],
    "total": "site,x\n" + "a,1.5\na,2.5\n" * 6 + "Total,24\n",
    "code": "x\n" + "1.5\n2.5\n" * 6 + "-999\n-2000\n",
    "units": "x\n" + "NA\n5 ms\n" * 5 + "1 s\n" * 20,
    "gzip": gzip.compress(short("gaps")),
    "json": FORMS["json, nested"](),
}


@pytest.mark.parametrize("form", STREAMS)
def test_a_pipe_is_read_alike_at_any_pace(monkeypatch, form):
    content = STREAMS[form] if isinstance(STREAMS[form], bytes) else STREAMS[form].encode()
    for patience in 1, 10:
        request = Request(omit=True, several=True, patience=patience)
        slow, *faster = (piped(monkeypatch, content, pace, request) for pace in (1, 97, 10**6))
        assert faster == [slow, slow]
        assert slow[0] or slow[1]


@pytest.mark.parametrize(
    "content", ["5\n", "x\n5\n", "day,x\n2020-01-01,5\n", "1.5,2.5\n", "a,b\n7,5\n", '{"x": 5}\n']
)
def test_a_plain_first_row_is_not_kept_waiting(monkeypatch, content):
    pipe = Pipe(content.encode() + b"never read", len(content))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe))
    assert len(next(read_stream("-", Request(several=True), bool))) == 1
    assert pipe.tell() == len(content)


def test_a_huge_line_is_refused_before_its_end_and_after_the_rows_above(monkeypatch):
    rows, fault, _ = piped(monkeypatch, b"1.5\n2.5\n" + b"1," * 2**21 + b"\n", 10**6, Request())
    assert len(rows) == 2
    assert "line 3: it is longer than 2 MiB" in fault
    assert sys.stdin.buffer.tell() < 1.1 * 2**21


def damaged_inside(rng, content):
    """A workbook whose archive is whole."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as whole,
        zipfile.ZipFile(file := io.BytesIO(), "w") as copy,
    ):
        chosen = rng.choice([*whole.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in whole.namelist():
            copy.writestr(
                name, damaged_late(rng, whole.read(name)) if name == chosen else whole.read(name)
            )
    return file.getvalue()


def test_any_damaged_file_ends_in_rows_or_one_line(tmp_path, monkeypatch, capsys, seed=0, count=150):
    rng, path, statuses = random.Random(seed), tmp_path / "fuzzed", set()
    monkeypatch.setattr("fastcp.cli._commands.detect._one_series", lambda _, rows: rows.data())
    files = [write() for write in FORMS.values()]
    for _ in range(count):
        content = rng.choice(files)
        content = content if isinstance(content, bytes) else content.encode()
        inside = content.startswith(b"PK") and rng.random() < 0.8
        content = (damaged_inside if inside else damaged_late)(rng, content)
        if rng.random() < 0.2:
            content = gzip.compress(content, mtime=0)
            content = damaged_late(rng, content) if rng.random() < 0.5 else content
        path.write_bytes(content)
        flags = rng.choice(
            ["", "", "--column x", "--missing -999", "--end 2020-03-20", "--date-column 3"]
        )
        statuses.add(status := main(["segment", str(path), *flags.split()]))
        errors = [
            line
            for line in capsys.readouterr().err.splitlines()
            if not line.startswith("fastcp: warning")
        ]
        assert len(errors) == status
        # Ours name a remedy or a lack; one that leaked from a library would not.
        assert all(re.search(r"fuzzed: .*(; \w|no rows?|no column)", line) for line in errors)
    assert statuses == {0, 1}
