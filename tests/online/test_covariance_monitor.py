"""CovarianceMonitor, covariance_stationarity, and the formulas and designs of Li and Li (2023)."""

import copy
import json
import math
import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastcp import CovarianceMonitor, FitWarning, covariance_stationarity, reference, theory
from fastcp.datasets import covariance_change_rows, moving_average_rows
from fastcp.online import _storage
from fastcp.online._covariances.training import Training
from fastcp.online._covariances.weights import deviations, split_deviations
from fastcp.online._covariances.window import Window

RULES = "sum", "max", "joint"
SAMPLE = Path(__file__).parents[1] / "saved" / "covariance-monitor-1.fastcp"


def noise(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


def small(rows, **options):
    """A monitor of the first 100 rows."""
    return CovarianceMonitor(rows[:100], **{"window": 30, "arl": 1000, "lag": 1} | options)


def assert_same(update, expected):
    assert update.alarms == expected.alarms
    assert_array_equal(update.statistics, expected.statistics)
    assert_array_equal(update.scores, expected.scores)


@pytest.mark.parametrize("calibration", ["paper", "auto"])
@pytest.mark.parametrize(
    ("window", "lag", "p"), [(4, 0, 1), (30, 0, 7), (31, 2, 530), (10, 3, 3), (60, 1, 40)]
)
def test_statistic_is_its_definition(window, lag, p, calibration):
    rows = moving_average_rows(160, p, lag, df=3, rng=1) + 5
    monitor = CovarianceMonitor(rows[:60], window=window, lag=lag, calibration=calibration, threshold=4)
    centred, weights = rows - rows[:60].mean(axis=0), reference.covariance_weights(window, lag)
    expected = [reference.covariance_statistic(centred[t - window : t], weights) for t in range(61, 161)]
    assert_allclose(monitor.update(rows[60:]).statistics, expected, atol=1e-12 * np.abs(expected).max())


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("lag", [0, 2])
def test_scores_and_location_are_their_definitions(rule, lag):
    rows = moving_average_rows(160, 20, lag, rng=2)
    rows[135:] *= 2
    update = small(rows, lag=lag, rule=rule, calibration="paper", threshold=12).update(rows[100:])
    training = Training(rows[:100], 100, robust=False)
    traces = training.as_scored(training.traces(lag)) * training.unit**4
    centred, total = rows - rows[:100].mean(axis=0), reference.covariance_weights(30, lag)
    splits = {t: reference.covariance_split_weights(30, lag, t) for t in range(lag + 2, 29 - lag)}

    def score(time, weights, scaled_as):
        window = centred[71 + time : 101 + time]
        return sum(
            reference.covariance_statistic(window, weights, power)
            / reference.covariance_deviation(scaled_as, traces[::-1], power)
            for power in ((1, 2) if rule == "joint" else (2,))
        )

    for time in (0, 17, 40, 59):
        largest = max(abs(score(time, split, split)) for split in splits.values())
        expected = largest if rule == "max" else score(time, total, total)
        assert update.scores[time] == pytest.approx(expected, rel=1e-10)
    time, index = update.alarms[0]
    assert time == np.argmax(abs(update.scores) > 12)
    assert index == time - 29 + max(splits, key=lambda t: score(time, splits[t], total))


def test_traces_and_deviations():
    rows = moving_average_rows(150, 10, 1, rng=3)
    training = Training(rows, 150, robust=False)
    traces = training.traces(1) * training.unit**4
    published = traces[::-1]  # the paper shifts the two rows of a pair in opposite directions
    assert_allclose(published, reference.covariance_traces(rows, 1), atol=0.04 * traces.max())
    weights = reference.covariance_weights(12, 1)
    assert deviations(12, traces)[0] == pytest.approx(reference.covariance_deviation(weights, published))
    for t in range(3, 10):
        expected = reference.covariance_deviation(
            reference.covariance_split_weights(12, 1, t), published
        )
        assert split_deviations(12, traces)[t] == pytest.approx(expected)


def test_the_authors_package_agrees():
    if not (folder := os.environ.get("FASTCP_DATA_DIR")):
        pytest.skip("FASTCP_DATA_DIR is not set")
    rows = np.loadtxt(Path(folder, "covariance_stream.csv"), delimiter=",")
    monitor = CovarianceMonitor(rows[:80], window=40, calibration="paper")
    update, at = monitor.update(rows[80:]), [0, 19, 39, 49, 59]
    published = [-12.1151533998, -12.0398624544, 0.734902542544, 91.511405697, 38.7354026997]
    assert monitor.lag == CovarianceMonitor(rows[:80], window=40).lag == 1
    assert_allclose(update.statistics[at], published, rtol=1e-10)
    assert_allclose(update.scores[at], [-0.70317, -0.69880, 0.04265, 5.31136, 2.24822], rtol=0.05)


@pytest.mark.parametrize("calibration", ["paper", "auto"])
@pytest.mark.parametrize(("p", "lag"), [(50, 0), (50, 1), (5000, 0), (5000, 1), (5000, 2)])
def test_lag_is_estimated(p, lag, calibration):
    rows = moving_average_rows(200, p, lag, rng=4)
    assert CovarianceMonitor(rows, calibration=calibration, threshold=4, lag_cutoff=0.03).lag == lag


def test_default_lag_covers_dependence_that_the_cutoff_misses():
    weak = moving_average_rows(300, 500, 3, rng=5)
    assert CovarianceMonitor(weak, calibration="paper").lag == 2
    assert CovarianceMonitor(weak, threshold=4).lag == 3
    shocks = noise(304, 50)
    assert CovarianceMonitor(shocks[4:] + shocks[:-4], threshold=4).lag == 4
    with pytest.warns(FitWarning, match="still dependent"):
        CovarianceMonitor(shocks.cumsum(axis=0), window=20, threshold=4)


def test_default_undoes_the_bias_of_centring():
    rows = noise(260, 20_000)
    paper, default = (
        CovarianceMonitor(rows[:200], calibration=calibration, threshold=4).update(rows[200:]).scores
        for calibration in ("paper", "auto")
    )
    assert paper[30:].mean() > 3
    assert abs(default).max() < 3


@pytest.mark.parametrize(
    ("p", "lag", "df", "rule"),
    [(3, 0, 5, "sum"), (10, 2, 5, "sum"), (20, 1, 5, "max"), (20, 0, None, "joint")],
)
def test_default_keeps_its_run_length(p, lag, df, rule):
    rng, waits = np.random.default_rng(6), []
    for _ in range(30):
        rows = moving_average_rows(10_500, p, lag, df=df, rng=rng)
        alarms = CovarianceMonitor(rows[:500], window=20, arl=1000, rule=rule).update(rows[500:]).alarms
        waits.append(alarms[0].time if alarms else 10_000)
    assert 500 < np.mean(waits) < 2000


def test_threshold_rises_with_arl_and_repeats():
    rows = noise(100, 5)
    thresholds = [small(rows, window=10, arl=arl).threshold for arl in (20, 1000, 1e5, 1e9)]
    assert np.all(np.diff(thresholds) > 0)
    assert small(rows).threshold == small(rows).threshold != small(rows, rng=1).threshold


@pytest.mark.parametrize("calibration", ["paper", "auto"])
@pytest.mark.parametrize("pattern", ["bandable", "strong", "wider"])
def test_one_alarm_per_change(pattern, calibration):
    rows = covariance_change_rows(1600, 200, 400, pattern=pattern.replace("wider", "bandable"), rng=7)
    if pattern == "wider":
        rows[400:] = 1.7 * noise(1200, 200, 1)
    monitor = CovarianceMonitor(rows[:300], arl=20_000, calibration=calibration)
    ((time, index),) = monitor.update(rows[300:]).alarms
    assert 95 <= index <= time < 130


@pytest.mark.parametrize("rule", RULES)
def test_a_second_change_rings(rule):
    rows = noise(1000, 100, 8)
    rows[400:] *= 1.4
    rows[700:] *= 1.45
    alarms = CovarianceMonitor(rows[:300], arl=10_000, rule=rule).update(rows[300:]).alarms
    assert_allclose([alarm.index for alarm in alarms], [100, 400], atol=10)


def test_a_return_to_normal_rings():
    rows = noise(1000, 100, 8)
    rows[400:700] *= 1.6
    alarms = CovarianceMonitor(rows[:300], arl=10_000).update(rows[300:]).alarms
    assert_allclose([alarm.index for alarm in alarms], [100, 400], atol=10)


def test_joint_rule_is_quicker_for_a_change_of_mean():
    rows = noise(500, 200, 9)
    rows[350:] += 0.2
    joint, plain = (CovarianceMonitor(rows[:300], rule=r).update(rows[300:]) for r in ("joint", "sum"))
    assert 50 <= joint.alarms[0].time < 80 and all(alarm.time > 80 for alarm in plain.alarms)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("p", [3, 1101])
def test_blocks_do_not_matter(rule, p):
    rows = noise(800, p)
    rows[300:] *= 3
    whole, monitor = small(rows, rule=rule).update(rows[100:]), small(rows, rule=rule)
    parts = [monitor.update(row) for row in rows[100:150]]
    parts += [monitor.update(block) for block in np.split(rows[150:], [0, 2, 5, 29, 54, 155, 156])]
    assert whole.alarms and whole.alarms == sum((part.alarms for part in parts), ())
    assert_array_equal(whole.scores, np.concatenate([part.scores for part in parts]))
    assert_array_equal(whole.statistics, np.concatenate([part.statistics for part in parts]))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("calibration", ["paper", "auto"])
@pytest.mark.parametrize("size", [1e12, 1e308])
def test_an_outlier_leaves_no_trace(rule, calibration, size):
    rows = noise(200, 8)
    spiked = rows.copy()
    spiked[[118, 121]] = size
    options = {"rule": rule, "calibration": calibration, "threshold": 9}
    clean, update = (small(rows, **options).update(x[100:]) for x in (rows, spiked))
    assert np.isfinite(update.scores).all()
    assert_array_equal(update.scores[51:], clean.scores[51:])
    assert_array_equal(update.statistics[51:], clean.statistics[51:])


def test_bad_data_changes_nothing(monkeypatch):
    rows = noise(9000, 20)
    monitor, long = small(rows), rows.copy()
    long[-1, 3] = np.inf
    masked = np.ma.masked_greater(rows[:5], 1)
    for bad in (rows[0, :-1], rows[:3].T, 1.0, rows[None], np.full(20, np.nan), masked, [None] * 20):
        with pytest.raises(ValueError, match="data must"):
            monitor.update(bad)
    with pytest.raises(ValueError, match="position 8999, 3"):
        monitor.update(long)
    for bad in (rows[0] * 1j, ["a"] * 20):
        with pytest.raises(TypeError, match="data must"):
            monitor.update(bad)

    def interrupted(self, block, out, advance=Window.advance):
        advance(self, block, out)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Window, "advance", interrupted)
        monitor.update(rows)
    assert monitor.time == 0
    assert_same(monitor.update(rows[100:200]), small(rows).update(rows[100:200]))


@pytest.mark.parametrize("convert", [
    np.ndarray.tolist, np.asfortranarray, pd.DataFrame, pl.DataFrame,
    lambda x: x.astype("int8"), lambda x: x.astype("float32"), lambda x: x.astype(">f8"),
    lambda x: np.repeat(x, 2, axis=1)[:, ::2], lambda x: np.broadcast_to(x, x.shape),
])  # fmt: skip
def test_containers(convert):
    rows = np.round(3 * noise(150, 4))
    kept, expected = rows.copy(), small(rows, threshold=3).update(rows[100:])
    assert_same(small(convert(rows[:100]), threshold=3).update(convert(rows[100:])), expected)
    assert_array_equal(rows, kept)


def test_one_column():
    x = noise(150, 1)
    expected, monitor = small(x).update(x[100:]), small(x[:, 0])
    assert monitor.update(x[100, 0]).scores == expected.scores[0]
    assert_array_equal(monitor.update(x[101:, 0]).scores, expected.scores[1:])
    assert monitor.update([]).scores.size == 0


@pytest.mark.parametrize(("factor", "offset"), [(1, 1e9), (1e-30, 0), (1e30, 0)])
def test_units_do_not_matter(factor, offset):
    rows = noise(200, 10)
    rows[150:] *= 2
    moved = rows * factor + offset
    expected, update = small(rows).update(rows[100:]), small(moved).update(moved[100:])
    assert update.alarms == expected.alarms != ()
    assert_allclose(update.scores, expected.scores, atol=1e-4)
    assert_allclose(update.statistics / factor**4, expected.statistics, atol=1e-2)
    assert covariance_stationarity(moved).pvalue == covariance_stationarity(rows).pvalue


@pytest.mark.parametrize("level", [0.0, 0.1, 1e9])
@pytest.mark.parametrize("rule", RULES)
def test_constant_streams_and_noiseless_steps(level, rule):
    rows = np.full((200, 3), level)
    monitor = small(rows, rule=rule, lag=None)
    quiet = monitor.update(rows)
    assert not quiet.alarms and not quiet.scores.any()
    for after in (rows + 1, rows + noise(200, 3)):
        update = copy.deepcopy(monitor).update(after)
        assert np.isfinite(update.scores).all() and update.alarms[0].index == 200
    assert len(monitor.update(rows + 1).alarms) == 1
    for calibration in ("auto", "paper"):
        assert covariance_stationarity(rows, calibration=calibration).pvalue == 1


def test_counts_with_ties():
    rng = np.random.default_rng(10)
    rows = rng.poisson(np.repeat([0.1, 1.5], 400)[:, None], (800, 5))
    assert abs(CovarianceMonitor(rows[:300]).update(rows[300:]).alarms[0].index - 100) < 8


@pytest.mark.parametrize(("options", "message"), [
    ({"window": 101}, "fewer than window"), ({"window": 3}, "window"), ({"window": 10**6}, "at most"),
    ({"lag": 14}, "lag=14"), ({"lag": -1}, "lag"), ({"rule": "mean"}, "rule"), ({"arl": 0.5}, "arl"),
    ({"arl": 20, "calibration": "paper"}, "arl must exceed"), ({"threshold": 0}, "threshold"),
    ({"rule": "max", "calibration": "paper"}, "no threshold"), ({"lag_cutoff": 2}, "lag_cutoff"),
])  # fmt: skip
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        small(noise(100, 3), **options)


@pytest.mark.parametrize("function", [CovarianceMonitor, covariance_stationarity])
def test_bad_training(function):
    for rows in (noise(5, 3), np.ones((100, 0)), np.ones((100, 2, 2)), np.full((100, 2), np.nan)):
        with pytest.raises(ValueError, match="must"):
            function(rows)


def test_memory_does_not_grow():
    rows = noise(100, 50)
    monitor = small(rows)
    monitor.update(rows)
    tracemalloc.start()
    for _ in range(300):
        monitor.update(rows)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 20_000


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("stop", [100, 111, 160, 300])
def test_resuming(rule, stop, tmp_path):
    rows = noise(500, 9)
    rows[150:350] *= 2
    monitor = small(rows, rule=rule)
    monitor.update(rows[100:stop])
    monitor.save(tmp_path / "monitor")
    twins = CovarianceMonitor.load(tmp_path / "monitor"), pickle.loads(pickle.dumps(monitor))
    twins += copy.deepcopy(monitor), copy.copy(monitor)
    expected = monitor.update(rows[stop:])
    for twin in twins:
        assert_same(twin.update(rows[stop:]), pickle.loads(pickle.dumps(expected)))
        assert repr(twin) == repr(monitor)


def test_the_sample_file_resumes():
    expected = json.loads(SAMPLE.with_suffix(".json").read_text(encoding="utf-8"))
    update = CovarianceMonitor.load(SAMPLE).update(expected["rows"])
    assert [list(alarm) for alarm in update.alarms] == expected["alarms"] != []
    assert_allclose(update.statistics, expected["statistics"], rtol=1e-8)
    assert_allclose(update.scores, expected["scores"], rtol=1e-8)


@pytest.mark.parametrize(("name", "value"), [
    ("lag", 20), ("lag", -1), ("lag", 1.5), ("rule", "other"), ("seen", 2**70), ("last_alarm", 5),
    ("unit", 0), ("unit", 1e-320), ("threshold", "high"), ("offset", None), ("cap", -1),
    ("rows", np.zeros((30, 4))), ("rows", np.full((30, 3), np.nan)), ("rows", np.zeros((10**9, 0))),
    ("rows", np.zeros((5000, 3))), ("offsets", np.zeros(29)), ("mean", np.zeros(3, int)),
])  # fmt: skip
def test_absurd_files_are_refused(name, value, tmp_path):
    values, arrays = small(noise(100, 3), threshold=4).__getstate__()
    (arrays if name in arrays else values)[name] = value
    _storage.save(tmp_path / "monitor", "CovarianceMonitor", values, arrays)
    with pytest.raises(ValueError, match="does not hold a valid"):
        CovarianceMonitor.load(tmp_path / "monitor")


@pytest.mark.parametrize(("p", "lag", "df", "calibration"), [(3, 1, 5, "auto"), (200, 0, None, "paper")])
def test_stationarity_level_and_power(p, lag, df, calibration):
    rng = np.random.default_rng(11)
    draws = [moving_average_rows(100, p, lag, df=df, rng=rng) for _ in range(100)]
    results = [covariance_stationarity(rows, alpha=0.2, calibration=calibration) for rows in draws]
    assert 10 <= sum(result.detected for result in results) <= 32
    assert all(result.detected == (result.statistic > result.threshold) for result in results)
    draws[0][50:] *= 3
    assert covariance_stationarity(draws[0], calibration=calibration).to_dict()["detected"]


def test_stationarity_limits():
    with pytest.raises(ValueError, match="at most 5,000"):
        covariance_stationarity(noise(5001, 2))
    with pytest.raises(ValueError, match="alpha"):
        covariance_stationarity(noise(50, 2), alpha=1e-9)


@pytest.mark.parametrize(("threshold", "arl", "window"), [
    (3.04, 1002, 100), (3.42, 3008, 100), (3.58, 5038, 100), (2.88, 1005, 150), (3.46, 5118, 150),
])  # fmt: skip
def test_table_1(threshold, arl, window):
    assert theory.average_run_length(threshold, window) == pytest.approx(arl, rel=1e-3)
    assert theory.run_length_threshold(arl, window) == pytest.approx(threshold, abs=1e-3)
    monitor = CovarianceMonitor(noise(150, 3), window=window, arl=arl, calibration="paper")
    assert round(monitor.threshold, 2) == threshold


def test_delay_bound_and_smallest_change():
    for correlations, published in [((), 20.59), ((0.4,), 23.63), ((24 / 49, 12 / 49), 25.99)]:
        options = {"autocorrelation": correlations, "logarithm": False}
        bound = theory.detection_delay_bound(math.sqrt(1.125), 3.58, **options)
        assert bound == pytest.approx(published, rel=0.01)
        smallest = theory.smallest_covariance_change(3.58, **options)
        assert theory.detection_delay_bound(smallest, 3.58, **options) == pytest.approx(100)
    assert theory.smallest_covariance_change(3.58) / math.sqrt(2) == pytest.approx(0.065, abs=0.002)
    assert theory.average_run_length(100.0) == math.inf


def test_designs_have_their_covariances():
    distance = abs(np.arange(5)[:, None] - np.arange(5))
    rows, mixing = moving_average_rows(100_000, 5, 1, df=8, rng=0), 0.6**distance
    assert_allclose(rows[1:].T @ rows[:-1] / len(rows), 0.5 * mixing @ mixing, atol=0.04)
    for pattern, expected in {
        "bandable": 0.4**distance,
        "strong": np.where(distance, 0.4, 1),
        "tridiagonal": np.linalg.inv(np.eye(5) + 0.4 * (distance == 1)),
    }.items():
        rows = covariance_change_rows(100_000, 5, 50_000, pattern=pattern, rho=0.4, rng=0)
        assert_allclose(np.cov(rows[:50_000].T), np.eye(5), atol=0.03)
        assert_allclose(np.cov(rows[50_000:].T), expected, atol=0.04)
    assert_allclose(
        covariance_change_rows(50_000, 5, 0, pattern="sparse", rng=0).var(0), 1.08, atol=0.04
    )
