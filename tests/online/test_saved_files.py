"""The file that holds a saved monitor: atomic, versioned, and safe to open."""

import hashlib
import json
import multiprocessing
import os
import pickle
import signal
import struct
from pathlib import Path

import numpy as np
import pytest

from fastcp import AR, BayesianMonitor, CovarianceMonitor, MeanMonitor, Monitor, load_monitor
from fastcp.online import _storage

KINDS = {"bayesian": BayesianMonitor, "covariance": CovarianceMonitor, "mean": MeanMonitor}
SAVED = Path(__file__).parents[1] / "saved"
SAMPLES = {path: KINDS[path.name.split("-")[0]] for path in sorted(SAVED.glob("*.fastcp"))}
every_sample = pytest.mark.parametrize(
    ("sample", "kind"), SAMPLES.items(), ids=[p.stem for p in SAMPLES]
)


def test_there_is_a_sample_of_each_monitor_in_the_current_format():
    versions = {
        (kind, struct.unpack("<I", path.read_bytes()[8:12])[0]) for path, kind in SAMPLES.items()
    }
    assert {(kind, _storage.FORMAT_VERSION) for kind in KINDS.values()} <= versions


@every_sample
def test_load_monitor_opens_any_kind(sample, kind):
    assert type(load_monitor(sample)) is kind
    assert issubclass(kind, Monitor)


@pytest.mark.parametrize("name", ["bayesian", "covariance", "mean"])
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_saved_monitor_goes_on_as_it_did(name, version, saved_again, tmp_path):
    monitor = load_monitor(SAVED / f"{name}-monitor-{version}.fastcp")
    if saved_again:
        monitor.save(tmp_path / "monitor")
        monitor = load_monitor(tmp_path / "monitor")
    # The two kinds that format 3 left alone have the same sample in it.
    results = f"format-{version if name == 'mean' else 2}.json"
    expected = json.loads((SAVED / results).read_text("utf-8"))[name]
    times = [expected["times"]] if "times" in expected else []
    update = monitor.update(np.array(expected["data"], float), *times)
    assert update.alarms
    np.testing.assert_allclose(update.alarms, expected["alarms"])
    trace = update.probability if name == "bayesian" else update.scores
    np.testing.assert_allclose(trace[-1], expected["last"], rtol=1e-6)


@every_sample
def test_faulty_files_get_a_clear_error(sample, kind, tmp_path):
    whole, path = sample.read_bytes(), tmp_path / "monitor"
    for content, message in [
        *((whole[:length], "truncated") for length in (0, 5, 19, 40, len(whole) // 2, len(whole) - 1)),
        (whole[:-50] + b"x" + whole[-49:], "damaged"),
        (whole[:8] + struct.pack("<I", 99) + whole[12:], "newer.*upgrade"),
        (pickle.dumps(kind.load(sample)), "not a saved fastcp monitor"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            kind.load(path)
    for other in set(KINDS.values()) - {kind}:
        with pytest.raises(ValueError, match=f"holds a {kind.__name__}"):
            other.load(sample)


@every_sample
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_fuzzed_files_with_a_valid_checksum_load_or_are_refused(sample, kind, tmp_path):
    whole, path, rng = sample.read_bytes()[:-32], tmp_path / "monitor", np.random.default_rng(0)
    header_end, refused = 20 + struct.unpack("<Q", whole[12:20])[0], 0
    digits = [k for k in range(20, header_end) if whole[k : k + 1].isdigit()]
    for attempt in range(600):
        content = bytearray(whole)
        if attempt % 3 == 0:
            content[rng.choice(digits)] = rng.choice(list(b"0123456789-e."))
        else:
            content[rng.integers(12, header_end if attempt % 3 == 1 else len(whole))] = rng.integers(256)
        path.write_bytes(content + hashlib.sha256(content).digest())
        try:
            monitor = kind.load(path)
            monitor.update(rng.standard_normal((30, monitor._width)))
        except ValueError:
            refused += 1
    assert 100 < refused < 600


def save_and_die(path):
    def die(_):
        os.kill(os.getpid(), signal.SIGKILL)

    os.fsync = die
    BayesianMonitor(AR(0.9)).save(path)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_killed_during_save_leaves_the_earlier_file(tmp_path):
    BayesianMonitor(AR(0.5)).save(tmp_path / "monitor")
    process = multiprocessing.get_context("fork").Process(
        target=save_and_die, args=[tmp_path / "monitor"]
    )
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    assert BayesianMonitor.load(tmp_path / "monitor").noise == AR(0.5)


def test_saving_keeps_links_and_permissions_and_leaves_nothing_behind(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    BayesianMonitor(AR(0.5)).save(link)
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert BayesianMonitor.load(real).noise == AR(0.5)
    (tmp_path / "folder").mkdir()
    for path in (tmp_path / "folder", tmp_path / "missing" / "monitor"):
        with pytest.raises(OSError, match=path.name):
            BayesianMonitor(AR(0.5)).save(path)
    assert {path.name for path in tmp_path.iterdir()} == {"real", "link", "folder"}
