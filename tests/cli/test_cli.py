"""The command: its detectors, its monitor, and how it ends."""

import io
import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastcp
from fastcp._kernels.runtime.jit import kernel
from fastcp.cli import main
from fastcp.cli._commands.exercises import PARTS

NOISE = fastcp.AR(0.5)
X = NOISE.sample(400, rng=0) + 9.0 * (np.arange(400) >= 300)
SERIES = pd.Series(X, pd.date_range("2020-01-01", periods=400, name="date"), name="level")
WIDE = np.random.default_rng(0).standard_normal((400, 12)) * np.repeat([1, 3], [300, 100])[:, None]
COMMAND = [sys.executable, "-m", "fastcp"]
ROOT = Path(fastcp.__file__).parents[1]
DATA = Path(os.environ.get("FASTCP_DATA_DIR", "")).resolve()


def text(values):
    return "".join(",".join(map(repr, np.atleast_1d(row).tolist())) + "\n" for row in values)


class Trickle(io.BytesIO):
    """A pipe that brings a few bytes at a time, and calls `at_end` in place of closing."""

    def at_end(self):
        pass

    def read1(self, size):
        return super().read1(23) or self.at_end() or b""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SERIES.to_csv("data.csv")

    def run(line, *more, stdin="", at_end=None):
        pipe = Trickle(stdin.encode())
        pipe.at_end = at_end or pipe.at_end
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe))
        return main([*line.split(), *more]), *capsys.readouterr()

    return run


def alarms(output):
    return [(alarm["time"], alarm["index"]) for alarm in map(json.loads, output.splitlines())]


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ("mean-shift --trim 0.1 --alternative greater", {"trim": 0.1, "alternative": "greater"}),
        ("mean_shift --noise AR(0.5)+White(0.1)", {"noise": NOISE + fastcp.White(0.1)}),
        ("mean-shift --times", {"times": SERIES.index}),
        ("bump --width 20 --width 100", {"width": [20, 100]}),
        ("onset --block 5 --alpha 0.01", {"block": 5, "alpha": 0.01}),
        ("covariance-change", {}),
        ("covariance_change --kind scale", {"kind": "scale"}),
        ("segment --n-changes 2", {"n_changes": 2}),
    ],
)
def test_json_is_the_library_s_result(run, line, keywords):
    expected = getattr(fastcp, line.split()[0].replace("-", "_"))(SERIES, **keywords)
    status, out, err = run(line, "data.csv", "--json")
    assert (status, err) == (0, "")
    assert json.loads(out, parse_constant=pytest.fail) == expected.to_dict()
    index = expected.indices[0] if line.startswith("segment") else expected.index
    assert f"index {index}, {SERIES.index[index].date()}" in run(line, "data.csv")[1]


@pytest.mark.parametrize("command", ["mean-shift", "bump", "onset", "covariance-change", "segment"])
def test_a_constant_series_from_standard_input(run, command):
    status, out, err = run(f"{command} -", stdin="5\n" * 50)
    assert (status, err) == (0, "")
    assert "detected: no" in out


@pytest.mark.skipif("FASTCP_DATA_DIR" not in os.environ, reason="needs the shared data")
@pytest.mark.parametrize("name", ["baidu_cough.csv", "baidu_fever.csv"])
def test_baidu(run, name):
    line = "onset --column 4 --start 2019-10-01 --end 2020-01-31 --json"
    result = json.loads(run(line, str(DATA / name))[1])
    assert (result["label"], result["index"]) == ("2019-12-08", 68)


@pytest.mark.parametrize(
    ("line", "status", "fault"),
    [
        ("onset absent.csv", 1, "absent.csv: No such file"),
        ("onset data.csv --column 9", 1, "1 'date', 2 'level'"),
        ("onset data.csv --column 1 --column 2", 2, "one --column"),
        ("onset data.csv --alpha 2", 1, "alpha must lie"),
        ("onset data.csv --end 2020-01-01", 1, "at least"),
        ("bump data.csv --noise print(1)", 2, "not a noise model"),
        ("onset data.csv --plot ./data.csv", 1, "overwrite the input"),
        ("onset data.csv --plot picture", 1, ".png"),
        ("monitor data.csv --state data.csv", 1, "not a saved fastcp monitor"),
        ("monitor data.csv --state a.png --plot a.png", 1, "overwrite the state"),
        ("monitor data.csv --state absent/state", 1, "folder"),
        ("monitor data.csv --training 500", 1, "400 of 500"),
        ("monitor data.csv --confirm 5 --window 50", 2, "one kind"),
        ("nonsense", 2, "--help"),
    ],
)
def test_an_error_is_one_line_and_harms_nothing(run, line, status, fault):
    found, out, err = run(line)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert fault in err
    assert (os.listdir(), Path("data.csv").read_text()) == (["data.csv"], SERIES.to_csv())


def test_control_characters_are_escaped(run):
    assert "a\\x1b]0;b\\x07\\u202e" in run("onset -", stdin="a\x1b]0;b\x07\u202e\n" + text(X))[1]
    assert "a\\nb\\x1b" in run("onset", "a\nb\x1b")[2]


def test_only_text_files_need_pandas(run, monkeypatch):
    np.save("x.npy", X)
    monkeypatch.setitem(sys.modules, "pandas", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for line in "demo", "--help", "monitor --help", "mean-shift x.npy", "monitor x.npy":
        assert run(line)[::2] == (0, "")
    assert re.search("the extra 'cli'.*pip install pandas$", run("onset data.csv")[2])
    assert "pip install matplotlib" in run("onset x.npy --plot x.png")[2]


@pytest.mark.parametrize("command", ["mean-shift", "segment", "monitor"])
def test_plot(run, command):
    pytest.importorskip("matplotlib")
    assert run(f"{command} data.csv --plot picture.png")[::2] == (0, "")
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


def test_monitor_learns_the_noise_and_dates_its_alarms(run):
    (alarm,) = fastcp.BayesianMonitor(fastcp.fit_noise(X[:200])).update(X[200:]).alarms
    expected = {"time": alarm.time, "index": 100, "label": "2020-10-27", "line": alarm.time + 202}
    for status, out, err in run("monitor data.csv --json"), run("monitor --json", stdin=SERIES.to_csv()):
        assert (status, err) == (0, "")
        assert json.loads(out).items() >= expected.items()
    assert (
        "change at index 100, 2020-10-27\nlevel: 200 rows watched, 1 alarm" in run("monitor data.csv")[1]
    )


def test_mean_monitor_watches_each_column_through_gaps_and_resumes_by_name(run):
    frame = pd.DataFrame({"calm": NOISE.sample(400, rng=1) + 50, "level": X}, SERIES.index)
    frame["level"] += 4.0 * (np.arange(400) % 7 < 2)
    frame.iloc[210, 0] = np.nan
    (alarm,) = fastcp.MeanMonitor(frame[:200], period=7, arl=1e5, min_shift=2).update(frame[200:]).alarms
    line = "monitor --kind mean --period 7D --arl 1e5 --min-shift 2 --nan-policy omit --state state"
    assert run(line, stdin=frame[:250].to_csv()) == (0, "calm, level: 50 rows watched, 0 alarms\n", "")
    status, out, err = run(f"{line} --json --plot a.png", stdin=frame[250:][["level", "calm"]].to_csv())
    found = json.loads(out)
    assert (status, err, found["name"], found["label"][:10]) == (0, "", "level", "2020-10-27")
    assert [found[key] for key in alarm._fields] == pytest.approx(list(alarm))
    assert "which the input lacks" in run("monitor data.csv --state state")[2]
    assert "--arl is ignored" in run("monitor --state state --arl 50")[2]


def test_flags_choose_the_kind_of_monitor(run):
    assert (
        "change at index 300, 2020-10-27, shift +"
        in run("monitor data.csv --noise AR(0.5) --baseline 0")[1]
    )
    assert "shift" not in run("monitor data.csv --robust true")[1]
    assert run("monitor data.csv --kind bayesian --arl 100")[0] == 2


def test_monitor_resumes_as_if_it_had_never_stopped(run):
    expected = fastcp.CovarianceMonitor(WIDE[:150], window=40).update(WIDE[150:]).alarms
    line = "monitor --training 150 --window 40 --state state --json"
    outputs = [run(line, stdin=text(part)) for part in (WIDE[:290], [], WIDE[290:])]
    assert {output[::2] for output in outputs} == {(0, "")}
    assert alarms("".join(out for _, out, _ in outputs)) == list(expected) != []
    assert "--window is ignored" in run("monitor --state state --window 50")[2]
    assert "takes 12 columns" in run("monitor data.csv --state state")[2]
    assert fastcp.CovarianceMonitor.load("state").time == 250


def test_covariance_monitor_resumes_by_name(run):
    frame = pd.DataFrame(WIDE + 100.0 * np.arange(12), columns=list("abcdefghijkl"))
    monitor = fastcp.CovarianceMonitor(frame[:150], window=40)
    expected = monitor.update(frame[150:].iloc[:, ::-1]).alarms
    assert (
        expected
        == fastcp.CovarianceMonitor(frame.values[:150], window=40).update(frame.values[150:]).alarms
    )
    line = "monitor --training 150 --window 40 --state state --json"
    run(line, stdin=frame[:250].to_csv(index=False))
    assert "which the input lacks" in run(line, stdin=frame[250:].rename(columns={"a": "z"}).to_csv())[2]
    assert (
        alarms(run(line, stdin=frame[250:].iloc[:, ::-1].to_csv(index=False))[1]) == list(expected) != []
    )


@pytest.mark.skipif(os.name != "posix", reason="polls a pipe")
def test_a_stream_that_goes_quiet_is_saved(tmp_path, monkeypatch):
    monkeypatch.setattr("fastcp.cli._watching.state._SECONDS_BETWEEN_SAVES", 1.0)
    (reading, writing), state, seen = os.pipe(), tmp_path / "state", []
    fastcp.BayesianMonitor(NOISE).update(X[:50])  # so that no save falls due while it compiles

    def feed_and_wait():
        with open(writing, "w") as pipe:
            print(text(X[:50]), end="", file=pipe, flush=True)
            deadline = time.monotonic() + 30
            while 50 not in seen and time.monotonic() < deadline:
                time.sleep(0.05)
                seen.append(state.exists() and fastcp.load_monitor(state).time)

    with open(reading) as pipe, ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(sys, "stdin", pipe)
        pool.submit(feed_and_wait)
        assert main(["monitor", "--noise", "AR(0.5)", "--state", str(state)]) == 0
    assert 50 in seen


ONLY_MISSING = {
    1: [
        *("NA\n", "2020-03-01,NA\n", "2020-03-02,\n", "level\nNaN\n", "date,level\n2020-03-03,\n"),
        *("ts,level\n1583366400,\n", '{"level": null}\n'),
    ],
    2: ["a,b\n1,NA\n", "b;a\nNA;NA\n", "1,NA\n", "date,a,b\n2021-01-01,,\n"],
}


@pytest.mark.parametrize(
    ("flags", "width"),
    [
        ("--noise AR(0.5)", 1),
        ("--kind mean --training 30", 1),
        ("--kind mean --training 30", 2),
        ("--window 20 --training 40", 2),
    ],
)
def test_a_batch_whose_only_row_is_missing_is_skipped(run, flags, width):
    line = f"monitor {flags} --nan-policy omit --state state"
    run(line, stdin=SERIES[:50].to_csv() if width == 1 else "a,b\n" + text(WIDE[:50, :2]))
    for batch in ONLY_MISSING[width]:
        before = fastcp.load_monitor("state").time
        status, out, err = run(line, stdin=batch)
        assert (status, err) == (0, "") and "0 alarms" in out
        assert fastcp.load_monitor("state").time - before == ("mean" in flags)  # which keeps gaps


@pytest.mark.parametrize("source", ["-", "bad.csv"])
@pytest.mark.parametrize("row", ["oops", "1e200", "nan", "1;2"])
def test_monitor_keeps_the_rows_before_a_bad_one(run, source, row):
    Path("bad.csv").write_text(content := f"{text(X[:350])}{row}\n{text(X[350:])}")
    status, out, err = run(f"monitor {source} --noise AR(0.5) --state state --json", stdin=content)
    assert (status, [index for _, index in alarms(out)]) == (1, [300])
    assert "line 351" in err
    assert fastcp.BayesianMonitor.load("state").time == 350


def test_monitor_skips_missing_rows_if_told_to(run):
    assert "2 rows watched" in run("monitor --noise AR(0.5) --nan-policy omit", stdin="1\nNA\n2\n")[1]


@pytest.fixture
def interruptible():
    """A job that is started in the background inherits an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_saves_the_whole_rows(run, interruptible):
    before = signal.getsignal(signal.SIGINT)
    status, _, err = run(
        "monitor --noise AR(0.5) --state state",
        stdin=text(X[:50]) + "0.12",
        at_end=lambda: signal.raise_signal(signal.SIGINT),
    )
    assert (status, err, fastcp.BayesianMonitor.load("state").time) == (130, "", 50)
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.skipif(os.name != "posix", reason="sends SIGTERM")
def test_alarms_come_while_the_pipe_is_open_and_sigterm_saves(tmp_path):
    (alarm,) = fastcp.BayesianMonitor(NOISE).update(X).alarms
    line = [*COMMAND, "monitor", "--noise", "AR(0.5)", "--json", "--state", tmp_path / "state"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(line, cwd=ROOT, text=True, **pipes) as process:
        process.stdin.write(text(X[: alarm.time + 1]))
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 120)[0]
        assert alarms(process.stdout.readline()) == [alarm]
        process.terminate()
        assert process.wait(60) == 143
        assert all("fastcp: compiling" in line for line in process.stderr)
    assert fastcp.BayesianMonitor.load(tmp_path / "state").time == alarm.time + 1


@pytest.mark.skipif(os.name != "posix", reason="Windows has another error for it")
def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "demo"], cwd=ROOT, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("command", ["mean-shift", "bump", "onset", "covariance-change", "segment"])
def test_the_flags_of_the_background(run, command):
    drivers = pd.DataFrame(WIDE[:, :2], SERIES.index, ["heat", "price, net"])
    series = (SERIES + 2.0 * drivers.heat + 5.0 * (np.arange(400) % 7 > 4)).rename("level")
    drivers.join(series).to_csv("driven.csv")
    keywords = {"period": ["7D", 30.5], "covariates": drivers} | {"trend": "linear"}
    flags = ["--period", "7D,30.5", "--covariates", "heat", "--covariates", "price, net"]
    if command == "onset":
        del keywords["trend"]
    else:
        flags += ["--trend", "linear"]
    expected = getattr(fastcp, command.replace("-", "_"))(series, **keywords).background
    status, out, err = run(f"{command} driven.csv --json", *flags)
    assert (status, err) == (0, "")
    found = json.loads(out)["background"]
    assert found["periods"] == [7, 30.5]
    assert [found["slope"], *found["coefficients"]] == pytest.approx(
        [expected.slope, *expected.coefficients]
    )
    assert f"effect of heat: {expected.coefficients[0]:+.4g}" in run(f"{command} driven.csv", *flags)[1]


def test_covariates_in_a_npy_file_and_with_gaps(run):
    table = np.column_stack([WIDE[:, 0], X + 3.0 * WIDE[:, 0]])
    table[7, 0] = np.nan
    np.save("driven.npy", table)
    result = json.loads(run("mean-shift driven.npy --covariates 1 --nan-policy omit --json")[1])
    assert (result["index"], result["scores"][7]) == (300, None)
    assert result["background"]["coefficients"] == pytest.approx([3.0], abs=0.1)
    assert "name each once" in run("mean-shift driven.npy --covariates 1 --column 1")[2]


@pytest.mark.parametrize(
    ("flag", "route"), [("auto", "ranks"), ("false", "gaussian"), ("true", "ranks")]
)
def test_robust(run, flag, route):
    np.save("skewed.npy", np.exp(np.random.default_rng(0).standard_normal(400)))
    assert json.loads(run(f"mean-shift skewed.npy --robust {flag} --json")[1])["route"] == route


def test_cautions_are_printed(run):
    np.save("line.npy", np.random.default_rng(0).standard_normal(400) + 0.02 * np.arange(400))
    assert "A straight line fits clearly better" in run("mean-shift line.npy")[1]


def test_segment_names_bends_and_takes_columns_alone(tmp_path, capsys):
    path = tmp_path / "x.csv"
    pd.DataFrame({"up": X, "vee": X[::-1] + 0.3 * abs(np.arange(400) - 250)}).to_csv(path, index=False)
    assert (
        main(["segment", str(path), "--jointly", "false", "--min-shift", "5", "--robust", "true"]) == 0
    )
    up, vee = capsys.readouterr().out.split("\nvee:")
    assert "at index 300" in up
    level, before, after = re.search(
        r"level \S+ to \S+ (\S+) .*slope (\S+) to (\S+) ", vee, re.DOTALL
    ).groups()
    assert [float(level), float(before), float(after)] == pytest.approx([-9, -0.3, 0.3], rel=0.1)
    assert main(["segment", str(path), "--column", "vee", "--kinds", "level,variance", "--json"]) == 0
    assert "slope" not in json.loads(capsys.readouterr().out)["kinds"]


def test_compile_fills_the_cache(run, monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.config.DISABLE_JIT", False)
    monkeypatch.setattr("fastcp._kernels.runtime.notice._silent", False)
    negated = kernel()(lambda x: -x)
    monkeypatch.setitem(PARTS, "mean-shift", lambda: [lambda: negated(1), lambda: negated(1.0)])
    status, printed, progress = run("compile mean_shift")
    assert (status, str(tmp_path) in printed) == (0, True)
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    assert "1 of 1 done: mean-shift" in progress


def test_compile_shares_out_its_parts(run):
    status, _, progress = run("compile linalg models")
    assert (status, "2 of 2 done" in progress) == (0, True)


def test_compile_names_what_is_wrong(run, monkeypatch):
    status, _, error = run("compile segments")
    assert (status, "choose from segment" in error) == (2, True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "data.csv")
    status, _, error = run("compile")
    assert (status, "set NUMBA_CACHE_DIR" in error) == (1, True)
