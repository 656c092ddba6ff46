import io
import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fastcp.cli._main import main
from tests.offline.test_regressions import HASHES, RUNS

GATE = "regressions runs.csv --by name --commit sha --column ms"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv", index=False)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("", 3),
        ("--last 10", 0),
        ("--min-shift 25%", 0),
        ("--accept 0030ab", 3),
        ("--accept 0030ab --accept 0060ab", 0),
        ("--worse less --last 40", 3),
    ],
)
def test_the_exit_status(run, flags, status):
    assert run(f"{GATE} {flags}")[0] == status


def test_the_log_and_the_json_name_the_worst(run):
    (line,) = (line for line in run(GATE)[1].splitlines() if "slow" in line)
    assert HASHES[30] in line and "%" in line
    first = json.loads(run(f"{GATE} --json")[1].splitlines()[0])
    assert (first["name"], first["commit"], first["status"]) == ("slow", HASHES[30], "regression")


def test_the_report_is_one_file_in_which_names_stay_text(run, tmp_path):
    RUNS.replace({"slow": "<script>a&b</script>"}).to_csv("runs.csv", index=False)
    assert run(f"{GATE} --min-shift 2% --report out.html")[0] == 3
    page = (tmp_path / "out.html").read_text()
    assert "&lt;script&gt;a&amp;b" in page and "<script" not in page
    assert page.count("<svg") == 5 and "src=" not in page and "href=" not in page
    assert run(f"{GATE} --report runs.csv")[0] not in (0, 3)
    assert len(pd.read_csv("runs.csv")) == len(RUNS)


def test_a_folder_that_the_real_plugin_saved(run, tmp_path):
    (tmp_path / "test_it.py").write_text(
        "def test_sum(benchmark):\n    benchmark.pedantic(sum, ([1],), rounds=3)\n"
    )
    command = [sys.executable, "-m", "pytest", "-q", "--benchmark-autosave", "test_it.py"]
    alone = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    subprocess.run(command, check=True, capture_output=True, env=alone)
    (path,) = tmp_path.glob(".benchmarks/*/*.json")
    assert json.loads(run("regressions .benchmarks --json")[1])["status"] == "too few commits"
    saved = json.loads(path.read_text())
    path.unlink()
    for number, luck in enumerate(np.random.default_rng(0).normal(1, 0.01, 40)):
        saved["datetime"] = f"2026-01-01T00:{number:02d}:00+00:00"
        saved["commit_info"] |= {"id": HASHES[number], "dirty": False}
        saved["benchmarks"][0]["stats"]["median"] = 1e-6 * luck * (1.3 if number >= 30 else 1)
        path.with_name(f"{number + 1:04d}_run.json").write_text(json.dumps(saved))
    path.with_name("0041_cut.json").write_text(json.dumps(saved)[:99])
    status, printed, errors = run("regressions .benchmarks --json")
    row = json.loads(printed)
    assert (status, row["name"], row["commit"]) == (3, "test_it.py::test_sum", HASHES[30])
    assert "0041_cut.json" in errors


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("regressions runs.csv --by name", "--commit"),
        ("regressions runs.csv --by name --commit hash", "hash"),
        ("regressions .", "--benchmark-autosave"),
    ],
)
def test_bad_input_is_not_a_regression(run, line, named):
    status, _, errors = run(line)
    assert status not in (0, 3) and named in errors


def test_segment_keeps_hashes_and_tests_a_given_one(run):
    RUNS.query("name == 'slow'")[["sha", "ms"]].to_csv("one.csv", index=False)
    assert HASHES[30] in run("segment one.csv")[1]
    table = pd.read_csv(io.StringIO(run(f"segment one.csv --at {HASHES[30]} --long")[1]))
    assert table["label"].tolist() == [HASHES[30]]
    assert table["relative_size"].tolist() == pytest.approx([0.2], abs=0.01)
