"""MeanMonitor against its dense twin, and on the streams that people watch."""

import copy
import os
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fastcp import (
    AR,
    ARMA,
    Estimated,
    FitWarning,
    Fractional,
    Matern,
    MeanMonitor,
    White,
    load_monitor,
    reference,
    theory,
)
from fastcp.online import _mean
from fastcp.online._means import feeding, thresholds
from tests.noises import GAUSSIAN, NOT_GAUSSIAN, white
from tests.streams import numenta_streams, rings_for_added_step

T = np.arange(3000)
NEVER = 1e12


def draw(name="AR(0.5)", n=3000, count=1, seed=0):
    return 1.0 * (GAUSSIAN | NOT_GAUSSIAN)[name](n, count, np.random.default_rng(seed)).squeeze()


def alarms_of(x, **options):
    return MeanMonitor(x[:2000], **{"arl": 1e6} | options).update(x[2000:]).alarms


@pytest.mark.parametrize(
    "noise", [White(2.0), AR(0.9), AR((1.2, -0.5)), ARMA(0.5, 0.3), Matern(1.5, 2.0)], ids=repr
)
@pytest.mark.parametrize(("trained", "baseline"), [(0, 3.0), (15, None), (15, 3.0)])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_scores_are_the_likelihood_ratio_over_all_times(
    noise, trained, baseline, alternative, monkeypatch
):
    monkeypatch.setattr(thresholds, "_RUNS", 20)  # nothing rings, so a rough threshold will do
    x = noise.sample(90, rng=1) + 3.0 + 0.3 * (T[:90] >= 50)
    z = np.nan_to_num(reference.mean_monitor_scores(x, noise.autocovariance(90), baseline, trained))
    options = {"baseline": baseline, "arl": NEVER, "alternative": alternative}
    scores = MeanMonitor(x[:trained] if trained else None, noise, **options).update(x[trained:]).scores
    expected = (-z if alternative == "less" else abs(z)).max(axis=1)[trained:]
    np.testing.assert_allclose(scores, expected, atol=1e-7)


@pytest.mark.parametrize(("noise", "tolerance"), [(AR(0.8), 1e-9), (AR((0.5, 0.3)), 0.1)])
def test_gaps_are_filtered_through(noise, tolerance):
    x = np.where(np.random.default_rng(0).random(90) < 0.25, np.nan, noise.sample(90, rng=2))
    z = np.nan_to_num(reference.mean_monitor_scores(x, noise.autocovariance(90), 0.0))
    scores = MeanMonitor(None, noise, baseline=0.0, arl=NEVER).update(x).scores
    np.testing.assert_allclose(scores, abs(z).max(axis=1) + 0.0 * x, atol=tolerance)


def test_an_alarm_has_the_place_and_the_size_of_the_best_step():
    noise = AR(0.5, 3.0)
    x = noise.sample(100, rng=3) + 100.0 - 9.0 * (T[:100] >= 60)
    ((time, index, shift, stream),) = MeanMonitor(x[:30], noise).update(x[30:]).alarms
    seen = time + 31
    z = reference.mean_monitor_scores(x[:seen], noise.autocovariance(seen), None, 30)[-1]
    design = np.column_stack([np.ones(seen), T[:seen] >= index + 30])
    weighted = design.T @ reference.inv_toeplitz(noise.autocovariance(seen))
    assert (index + 30, stream) == (np.nanargmax(abs(z)), 0)
    assert shift == pytest.approx(np.linalg.solve(weighted @ design, weighted @ x[:seen])[1])


@pytest.mark.parametrize(
    ("phi", "alternative"), [(-0.5, "two-sided"), (0.0, "greater"), (0.9, "two-sided")]
)
def test_the_run_length_in_known_noise(phi, alternative):
    monitor = MeanMonitor(None, AR(phi), baseline=0.0, arl=2000, alternative=alternative)
    assert 680 < len(monitor.update(AR(phi).sample(1_600_000, rng=1)).alarms) < 940


@pytest.mark.parametrize("name", GAUSSIAN | NOT_GAUSSIAN)
@pytest.mark.filterwarnings("ignore:the level changes")
def test_the_run_length_in_learnt_noise(name):
    x = draw(name, 12_000, 40)
    ratio = 400 / max(len(MeanMonitor(x[:2000], arl=1000).update(x[2000:]).alarms), 1)
    assert 0.6 < ratio < (np.inf if np.unique(x[:, 0]).size < 50 else 3)


@pytest.mark.parametrize("name", GAUSSIAN | NOT_GAUSSIAN)
@pytest.mark.parametrize("size", [-8, 1000])
def test_a_change_rings_once_and_a_spike_does_not(name, size):
    x = draw(name)
    shift = size * x.std()
    x[[2100, 2300]] += 20 * shift, -20 * shift
    (alarm,) = alarms_of(x + shift * (T >= 2500))
    assert abs(alarm.index - 500) <= 4
    assert 500 < alarm.time < 520
    assert alarm.shift == pytest.approx(shift, rel=0.3)


def test_without_robust_a_spike_rings_at_once():
    assert alarms_of(draw() + 20 * (T == 2100), robust=False)[0][:2] == (100, 100)


def test_each_new_level_becomes_normal():
    x = draw() + 5 * (T >= 2200) + 6 * np.clip((T - 2500) / 4, 0, 1) - 11 * (T >= 2800)
    np.testing.assert_allclose([alarm.index for alarm in alarms_of(x)], [200, 502, 800], atol=2)


@pytest.mark.parametrize(("before", "after"), [(0.2, 5), (100, 1000), (5, 0)])
def test_counts_ring_once_though_their_variance_changes(before, after):
    x = np.random.default_rng(0).poisson(np.where(T < 2200, before, after))
    assert 1 <= len(alarms_of(x)) <= 1 + (after > 100)


def test_noise_that_grows_does_not_flood():
    x = draw() * np.where(T < 2200, 1, 3)
    assert len(alarms_of(x)) <= 4 < 10 < len(alarms_of(x, robust=False))


@pytest.mark.parametrize(
    ("cycle", "period"), [(6.0 * (T % 24 < 8), 24), (4 * np.sin(T / 5.3), 5.3 * 2 * np.pi)]
)
@pytest.mark.parametrize("given", [False, True])
def test_cycles(cycle, period, given):
    x = draw() + cycle + 3 * (T >= 2600)
    monitor = MeanMonitor(x[:2000], period=period if given else "auto")
    assert monitor.periods == pytest.approx([period], rel=0.001)
    assert [abs(alarm.index - 600) < 5 for alarm in monitor.update(x[2000:]).alarms] == [True]


def test_a_period_that_is_slightly_off_is_followed():
    x = draw(n=40_000) + 4 * np.sin(np.arange(40_000) / 5.3)
    assert len(MeanMonitor(x[:1000], period=33.31).update(x[1000:]).alarms) < 20


def test_a_period_of_time():
    series = pd.Series(draw(), pd.date_range("2024-01-01", periods=3000, freq="5min", tz="Asia/Tokyo"))
    assert MeanMonitor(series, period="1D").periods == (288,)


@pytest.mark.parametrize("least", [3.0, "3%"])
def test_min_shift(least):
    x = 100 + draw() + 1.5 * (T >= 2100) + 6 * (T >= 2700)
    assert len(alarms_of(x)) == 2
    assert [alarm.index for alarm in alarms_of(x, min_shift=least)] == [700]


def test_one_side():
    x = draw() - 6 * (T >= 2200) + 6 * (T >= 2600)
    assert [alarm.index for alarm in alarms_of(x, alternative="greater")] == [600]
    assert [alarm.index for alarm in alarms_of(x, alternative="less")] == [200]


@pytest.mark.parametrize("name", ["AR(0.5)", "lognormal"])
def test_a_baseline_is_believed_over_training(name):
    x = draw(name)
    assert not alarms_of(x, baseline=x.mean())
    assert alarms_of(x, baseline=x.mean() - 2)[0].shift == pytest.approx(2, abs=1)


@pytest.mark.parametrize("name", ["AR(0.5)", "lognormal"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-120, 0.0), (1e120, 0.0), (1.0, 1e9)])
def test_units_do_not_matter(name, scale, offset):
    x = draw(name) + 4 * (T >= 2500)
    (usual,), (other,) = alarms_of(x), alarms_of(scale * x + offset)
    assert other == pytest.approx(usual._replace(shift=scale * usual.shift), rel=1e-5, abs=0)


@pytest.mark.parametrize("base", [0.0 * T, 0.1 + 0.0 * T, 0.1 * (T % 12)], ids=["0", "0.1", "cycle"])
def test_training_without_noise(base):
    (alarm,) = alarms_of(base + 2.0 * (T >= 2500) + 9.0 * (T == 2200), arl=5000)
    assert (alarm.index, alarm.shift) == (500, pytest.approx(2))


def test_a_sentinel_in_training_does_not_round_the_stream_off():
    x = draw() + 6 * (T >= 2500)
    x[700] = -9.99e37
    (alarm,) = alarms_of(x)
    assert (alarm.index, alarm.shift) == (500, pytest.approx(6, abs=1.5))


def test_a_change_in_training_is_named_and_its_last_level_is_normal():
    x = draw() + 20 * (T >= 1500) + 4.0 * (T % 24 < 8) + 3 * (T >= 2500)
    with pytest.warns(FitWarning, match="from sample 1,500 on") as caught:
        (alarm,) = alarms_of(x)
    assert abs(alarm.index - 500) < 5
    assert caught[0].filename == __file__


@pytest.mark.parametrize("noise", [Estimated(AR((0.0, 0.0))), Estimated(Matern(0.5, 3.0))], ids=repr)
def test_a_family_of_noise(noise):
    assert [alarm.index for alarm in alarms_of(draw() + 6 * (T >= 2500), noise=noise)] == [500]


def test_a_memory_beyond_the_predictor_is_named():
    with pytest.warns(FitWarning, match="remembers"):
        MeanMonitor(None, Fractional(0.3), baseline=0.0, arl=20)


def fleet():
    x = np.column_stack(
        [draw(name, 1300) for name in ("AR(0.9)", "lognormal", "white", "exp of AR(0.5)")]
    )
    x[:, 2] += 4 * np.sin(T[:1300] / 5.3)
    x += 30.0 * (T[:1300, None] >= [1100, 1050, 1200, 1100])
    return np.where(np.random.default_rng(1).random(x.shape) < 0.05, np.nan, x)


def test_a_fleet_is_its_streams():
    x = fleet()
    together = MeanMonitor(x[:1000]).update(x[1000:])
    alone = [MeanMonitor(column[:1000]).update(column[1000:]) for column in x.T]
    np.testing.assert_allclose(
        together.scores, np.column_stack([one.scores for one in alone]), atol=1e-9
    )
    expected = sorted((a.time, s, a.index) for s, one in enumerate(alone) for a in one.alarms)
    assert [(a.time, a.stream, a.index) for a in together.alarms] == expected
    assert {stream for _, stream, _ in expected} == {0, 1, 2, 3}


def test_a_large_fleet_shares_periods_and_is_small():
    x = draw(n=600, count=150) + 5.0 * (T[:600, None] % np.repeat([24, 7], [140, 10]) < 3)
    monitor = MeanMonitor(x)
    assert [periods[-1] for periods in monitor.periods] == [24] * 140 + [7] * 10
    assert len(pickle.dumps(monitor)) < 150 * 6000


def test_a_resume_at_any_sample_changes_nothing(tmp_path):
    x = fleet()
    monitor = MeanMonitor(x[:1000])
    whole, parts = copy.copy(monitor).update(x[1000:]), []
    for row in x[1000:]:
        parts.append(monitor.update(row))
        monitor.save(tmp_path / "monitor")
        monitor = load_monitor(tmp_path / "monitor")
    np.testing.assert_array_equal(np.vstack([part.scores for part in parts]), whole.scores)
    assert sum((part.alarms for part in parts), ()) == whole.alarms
    assert (monitor.time, parts[-1].start) == (300, 299)


def test_single_numbers_and_pickles():
    x = np.round(10 * draw()) + 50 * (T >= 2500)
    monitor = MeanMonitor(x[:2000])
    twin = pickle.loads(pickle.dumps(monitor))
    scores = [
        twin.update(kind(value)).scores
        for value, kind in zip(x[2000:], [float, int, np.float32, np.array] * 250, strict=True)
    ]
    np.testing.assert_array_equal(np.concatenate(scores), monitor.update(x[2000:]).scores)
    assert [twin.update(gap).scores.size for gap in (None, [], np.nan)] == [1, 0, 1]


def test_frames_are_matched_by_name():
    frame = pd.DataFrame(draw(count=2) + np.array([0, 100]), columns=["a", "b"])
    monitor = MeanMonitor(frame[:2000], arl=1e6)
    assert not monitor.update(frame[2000:2500][["b", "a"]]).alarms
    assert not sum((monitor.update(frame.iloc[t, ::-1]).alarms for t in range(2500, 2520)), ())
    with pytest.raises(ValueError, match="no column 'b'"):
        monitor.update(frame[:3].rename(columns={"b": "c"}))


def test_a_failed_update_changes_nothing(monkeypatch):
    x = draw(count=2)
    monitor = MeanMonitor(x[:2000])
    before = pickle.dumps(monitor)

    def interrupted(*_):
        yield 0, 10
        raise KeyboardInterrupt

    for data, message in (
        ([0, np.inf], "position 0, 1"),
        ([[0, 0], [-np.inf, 0]], "position 1, 0"),
        ([0, 0, 0], "row of 2"),
    ):
        with pytest.raises(ValueError, match=message):
            monitor.update(data)
    for module in _mean, feeding:
        monkeypatch.setattr(module, "pieces", lambda *_: [(0, 1), (1, 2)])
    with pytest.raises(ValueError, match="position 1, 0"):
        monitor.update([[0, 0], [np.inf, 0]])
    monkeypatch.setattr(feeding, "pieces", interrupted)
    with pytest.raises(KeyboardInterrupt):
        monitor.update(x[2000:])
    assert pickle.dumps(monitor) == before


@pytest.mark.parametrize(("training", "options", "message"), [
    (None, {}, "None only if"), (None, {"noise": White()}, "None only if"), (T[:10], {}, "at least 20"),
    ([], {"noise": White()}, "give baseline"), (np.ones((30, 2, 2)), {}, "shape"),
    (T, {"arl": 5}, "arl"), (T, {"period": 2000}, "twice"), (T, {"period": "1D"}, "dates"),
    (T, {"min_shift": -1}, "min_shift"), (T, {"baseline": [1, 2]}, "baseline"),
    (T, {"alternative": "up"}, "alternative"), (T, {"robust": 1}, "robust"),
    ([np.inf] * 30, {}, "position 0"), (0 * T, {"robust": False}, "does not vary"),
    (np.column_stack([T, np.nan * T]), {}, "0 samples in column 1"),
])  # fmt: skip
def test_bad_input_is_named(training, options, message):
    with pytest.raises(ValueError, match=message):
        MeanMonitor(training, **options)


def test_the_delay_to_expect():
    # Siegmund and Venkatraman (1995) have (h² - 3) / shift² + 2.33 / shift samples in white noise.
    level = MeanMonitor(None, White(), baseline=0.0).threshold
    assert theory.mean_monitor_delay(1.0, White()) + 1 == pytest.approx(level**2 - 3 + 2.33, rel=0.1)
    with pytest.raises(ValueError, match="direction"):
        theory.mean_monitor_delay(1.0, White(), alternative="less")


def test_scores_across_gaps_keep_their_law():
    x = AR((0.5, 0.4)).sample(4, size=4000, rng=0)
    x[:3] = np.nan
    scores = MeanMonitor(None, AR((0.5, 0.4)), baseline=np.zeros(4000)).update(x).scores[-1]
    assert stats.kstest(scores, "halfnorm").pvalue > 0.01


def test_plots():
    from matplotlib.figure import Figure

    frame = pd.DataFrame(white(300, 2, np.random.default_rng(0)), columns=["a", "$b"])
    frame["$b"] += 9.0 * (T[:300] >= 250)
    update = MeanMonitor(frame[:200]).update(frame[200:])
    changed = update.plot(frame[200:], column="$b", figure=Figure())
    assert "for a change at 250" in changed.axes[0].get_title("left")
    assert "change" not in update.plot(column=0, figure=Figure()).axes[0].get_title("left")
    assert len(MeanMonitor(frame.a).update(frame.a).plot(frame.a, figure=Figure()).axes) == 2
    with pytest.raises(ValueError, match="choose one"):
        update.plot(figure=Figure())


@pytest.mark.skipif("FASTCP_DATA_DIR" not in os.environ, reason="FASTCP_DATA_DIR is not set")
@pytest.mark.filterwarnings("ignore:the level changes")
def test_the_numenta_streams():
    rng, rates, found = np.random.default_rng(0), [], []
    for x, day in numenta_streams():
        monitor = MeanMonitor(x[:1000], period=day)
        rates.append(1000 * len(copy.copy(monitor).update(x[1000:]).alarms) / (x.size - 1000))
        found += [rings_for_added_step(monitor, x, rng) for _ in range(20)]
    assert np.median(rates) <= 2
    assert np.mean(found) >= 0.8
