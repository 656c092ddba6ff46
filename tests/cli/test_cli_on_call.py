"""The monitor command through restarts, broken outputs, rival runs and long streams."""

import contextlib
import errno
import io
import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastcp
from fastcp.cli import main
from fastcp.cli._watching.alarms import Outbox
from tests.cli.test_cli import NOISE, SERIES, WIDE, alarms, run  # noqa: F401

# ruff: noqa: F811
KINDS = {
    "--kind bayesian": SERIES.to_frame(),
    "--kind mean": SERIES.to_frame(),
    "--window 40 --training 150": pd.DataFrame(WIDE, SERIES.index, list("abcdefghijkl")),
}
every_kind = pytest.mark.parametrize("flags", KINDS)


def records(out):
    return [json.loads(line) for line in out.splitlines()]


class Broken(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, _):
        raise OSError(self.number, os.strerror(self.number))


@every_kind
@pytest.mark.parametrize(
    ("fault", "source"), [(errno.ENOSPC, "rows.csv"), (errno.EPIPE, "-"), (None, "rows.csv")]
)
def test_the_next_run_gives_an_alarm_that_nobody_got(run, flags, fault, source):
    KINDS[flags].to_csv("rows.csv")
    line, rows = f"monitor {source} {flags}", KINDS[flags].to_csv()
    expected = run(f"monitor rows.csv {flags} --json")[1]
    with contextlib.redirect_stdout(fault and Broken(fault)):
        assert run(f"{line} --state state", stdin=rows)[0] in (1, 141)
    # A pipe's rows are gone for good.
    assert records(run(f"{line} --state state --json")[1])[0] == records(expected)[0]
    assert json.dumps(records(expected)[0]) not in run("monitor rows.csv --state state --json")[1]


@every_kind
def test_nothing_is_saved_between_a_row_and_its_alarm(run, flags, monkeypatch):
    KINDS[flags].to_csv("rows.csv")
    line = f"monitor rows.csv {flags} --json"

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "add", interrupt)
        assert run(f"{line} --state state")[0] == 130
    assert run(f"{line} --state state")[1] == run(line)[1] != ""


@every_kind
@pytest.mark.parametrize("dated", [True, False])
def test_a_file_that_has_grown_gives_only_its_new_rows(run, flags, dated):
    line, out = f"monitor rows.csv {flags}", ""
    for end in 250, 250, 301, 400:
        KINDS[flags][:end].to_csv("rows.csv", index=dated)
        out += run(f"{line} --json --state state")[1]
    assert alarms(out) == alarms(run(f"{line} --json")[1]) != []
    assert "0 rows watched, 400 skipped" in run(f"{line} --state state")[1]


def test_an_input_that_lies_wholly_in_the_past_is_named(run):
    run("monitor data.csv --state state")
    assert "has reached 2021-02-03" in run("monitor --state state", stdin=SERIES[:50].to_csv())[2]
    assert run("monitor data.csv --state state")[2] == ""


def test_batches_that_only_look_alike_are_all_taken(run):
    line = "monitor batch.csv --noise AR(0.5) --state state"
    for batch in ["0\n" * 30] * 2 + ["t,x\n" + "2024-01-01 10:00:00,1\n" * 30] * 2:
        Path("batch.csv").write_text(batch)
        assert "30 rows watched" in run(line)[1]


@pytest.mark.parametrize("flags", ["--noise AR(0.5)", "--kind mean"])
def test_a_state_checks_its_column(run, flags):
    run(f"monitor data.csv {flags} --state state")
    before = fastcp.load_monitor("state").time
    status, _, err = run("monitor --state state", stdin="cpu\n1.5\n")
    assert (status, "level" in err, "cpu" in err) == (1, True, True)
    assert fastcp.load_monitor("state").time == before


def test_a_state_in_use_is_refused(run, capsys):
    rivals = []

    def rival():
        if not rivals:
            rivals.append((main(["monitor", "data.csv", "--state", "state"]), capsys.readouterr().err))

    assert run("monitor --noise AR(0.5) --state state", stdin="1\n" * 50, at_end=rival)[0] == 0
    assert (rivals[0][0], "in use" in rivals[0][1]) == (1, True)
    assert fastcp.load_monitor("state").time == 50
    assert sorted(os.listdir()) == ["data.csv", "state"]


def test_absent_rows_ring_and_alarms_say_what_was_expected(run):
    rows = (SERIES + 50).drop(SERIES.index[250:260]).to_csv()
    silence, change = records(run("monitor --max-gap 5D --arl 1e6 --json", stdin=rows)[1])
    assert (silence["kind"], silence["shift"], silence["time_label"]) == ("missing", None, "2020-09-17")
    assert (change["kind"], change["expected"]) == ("level", pytest.approx(50, abs=1))
    assert "no values from index 50" in run("monitor --max-gap 5 --arl 1e6", stdin=rows)[1]


@pytest.mark.skipif(os.name != "posix", reason="polls a pipe")
@pytest.mark.parametrize("flags", [[], ["--by", "host"]])
def test_a_pipe_that_falls_silent_rings(monkeypatch, flags):
    dates = pd.date_range("2024-01-01", periods=210, freq="20ms", name="time")
    frame = pd.DataFrame({"host": "a", "x": NOISE.sample(210, rng=0)}, dates)
    (reading, writing), out = os.pipe(), io.StringIO()

    def feed_and_wait():
        with open(writing, "w") as pipe:
            print(frame.to_csv(), end="", file=pipe, flush=True)
            deadline = time.monotonic() + 60
            while not out.getvalue() and time.monotonic() < deadline:
                time.sleep(0.05)
            time.sleep(0.3)  # in which it must not ring again

    with open(reading) as pipe, ThreadPoolExecutor(1) as pool, contextlib.redirect_stdout(out):
        monkeypatch.setattr(sys, "stdin", pipe)
        pool.submit(feed_and_wait)
        assert main(["monitor", "--max-gap", "5", "--column", "x", "--json", *flags]) == 0
    (alarm,) = records(out.getvalue())
    assert (alarm["kind"], alarm["index"], alarm["label"]) == ("missing", 10, "2024-01-01T00:00:04.200")


def long(zone=None):
    """Host "late" starts after 100 days and changes at day 300, and "gone" stops after 350."""
    hosts = {
        "calm": pd.Series(NOISE.sample(400, rng=1), SERIES.index),
        "=late": SERIES[100:],
        "gone": pd.Series(NOISE.sample(400, rng=2), SERIES.index)[:350],
    }
    frame = pd.concat(hosts, names=["host", "date"]).rename("level").reset_index()
    frame["date"] = frame["date"].dt.tz_localize(zone)
    return frame[["date", "host", "level"]].sort_values("date", kind="stable")


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_each_key_trains_when_it_has_enough_rows(run, zone):
    line, frame = "monitor --by host --training 150 --arl 1e6 --max-gap 10D", long(zone)
    (alarm,) = fastcp.MeanMonitor(SERIES[100:250], arl=1e6).update(SERIES[250:]).alarms
    frame.sort_values("host", kind="stable").to_csv("sorted.csv", index=False)
    outputs = [run(f"{line} sorted.csv --json")[1], ""]
    for part in frame[:100], frame[50:150], frame[140:930], frame[930:]:  # which overlap
        part.to_csv("part.csv", index=False)
        source = "-" if part.index[0] == frame.index[50] else "part.csv"
        status, out, err = run(f"{line} {source} --state state --json", stdin=part.to_csv(index=False))
        assert (status, err) == (0, "")
        outputs[1] += out
    for change, silence in map(records, outputs):
        assert [change[key] for key in alarm._fields] == pytest.approx(list(alarm))
        assert (change["name"], change["label"][:10]) == ("=late", "2020-10-27")
        assert (silence["name"], silence["kind"], silence["label"][:10]) == (
            "gone",
            "missing",
            "2020-12-16",
        )
    assert "in 3 series, 1,050 skipped" in run("monitor sorted.csv --state state")[1]
    assert "in '=late'" in run(f"{line} sorted.csv")[1]


def test_one_bad_key_does_not_stop_the_others(run):
    frame = long()
    frame.loc[frame.host == "calm", "level"] = np.nan
    line = "monitor --by host --training 150 --arl 1e6 --nan-policy omit --json"
    frame.to_csv("long.csv", index=False)
    status, out, err = run(line, "long.csv")
    assert (status, [alarm["name"] for alarm in records(out)]) == (0, ["=late"])
    assert "'calm': it is not watched" in err


def test_by_refuses_what_it_cannot_do(run):
    long().to_csv("long.csv", index=False)
    run("monitor data.csv --state plain")
    run("monitor long.csv --by host --state keyed")
    for flags, message in {
        "--by host --kind bayesian": "only the mean kind",
        "--by host --plot a.png": "--plot cannot",
        "--by host --arl 3": "arl must",
        "--by host --max-gap soon": "max_gap must",
        "--by host --state plain": "without --by",
        "--by date --state keyed": "by host, not by date",
    }.items():
        assert message in run(f"monitor long.csv {flags}")[2]
    with pytest.raises(ValueError, match="resume it with fastcp monitor"):
        fastcp.load_monitor("keyed")
