"""MeanMonitor through what happens on call: outages, lost and replayed rows, clocks, and new streams."""

import copy
import os
import pickle

import numpy as np
import pandas as pd
import pytest

from fastcp import AR, Estimated, MeanAlarm, MeanMonitor, load_monitor
from fastcp._kernels.streams import fields as f
from tests.noises import SLOW
from tests.streams import cloud_streams, rings_for_outage

T = np.arange(3000)
HOURS = pd.date_range("2024-01-01", periods=3000, freq="h")
needs_data = pytest.mark.skipif("FASTCP_DATA_DIR" not in os.environ, reason="FASTCP_DATA_DIR is not set")


def white(seed=0, n=3000):
    return np.random.default_rng(seed).standard_normal(n)


def traffic(dates=HOURS, seed=0):
    """With a daily cycle by the local clocks, and noise of 3%."""
    level = 1000 * np.exp(0.8 * np.sin(2 * np.pi * dates.hour.to_numpy() / 24))
    return pd.Series(level * np.exp(0.03 * white(seed, len(dates))), dates, name="hits")


def trained(series, **options):
    return MeanMonitor(series[:1000], **{"arl": 1e6} | options)


STREAMS = {
    "skewed": np.exp(0.5 * white()),
    "drifting": np.exp(0.3 * white() + 0.03 * white(1).cumsum()),
    "cycle": traffic().to_numpy(),
    "counts": 1.0 * np.random.default_rng(0).poisson(15, 3000),
}


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.filterwarnings("ignore:the level changes")
def test_each_outage_and_recovery_rings_once_at_any_arl_but_a_lone_zero_does_not(name, scale):
    x = STREAMS[name].copy()
    x[1100] = x[1200:1300] = x[1500:1600] = 0.0
    alarms = trained(x, arl=1e15, scale=scale).update(x[1000:1700]).alarms
    assert [np.sign(alarm.shift) for alarm in alarms] == [-1, 1, -1, 1]
    delays = np.subtract([alarm.time for alarm in alarms], [200, 300, 500, 600])
    assert ((delays >= 0) & (delays <= [2, 6, 2, 6])).all()


def test_far_values_heed_the_wanted_side_and_size():
    x = STREAMS["skewed"] + 100.0 * (T >= 1200)
    assert [alarm[:2] for alarm in trained(x, arl=1e15).update(x[1000:]).alarms] == [(202, 200)]
    for options in {"alternative": "less"}, {"min_shift": 200}:
        assert not trained(x, arl=1e15, **options).update(x[1000:]).alarms


def test_an_outage_rings_in_the_silence_after_a_rise():
    x = STREAMS["skewed"] + 100.0 * (T >= 1200)
    x[1205:] = -100.0
    assert [alarm.index for alarm in trained(x, arl=1e15).update(x[1000:1300]).alarms] == [200, 205]


@needs_data
@pytest.mark.filterwarnings("ignore:the level changes")
def test_outages_of_cloud_metrics():
    rng, streams, alarms = np.random.default_rng(0), cloud_streams(), []
    for x in streams.values():
        monitor = MeanMonitor(x[:4400])
        assert np.mean([rings_for_outage(monitor, x[4400:], rng) for _ in range(20)]) >= 0.9
        alarms += monitor.update(x[4400:]).alarms
    assert len(alarms) <= 0.002 * sum(x.size - 4400 for x in streams.values())
    for monitor in (
        MeanMonitor(streams["mongo-01"][:4000]),
        MeanMonitor(streams["api-01"][:504], period=24, arl=1e5),
    ):
        assert [alarm.time <= 2 for alarm in monitor.update(np.zeros(1000)).alarms] == [True]


def test_absent_rows_are_gaps_and_replayed_ones_are_skipped():
    series = traffic()
    monitor, live = trained(series), series[1000:]
    rows = np.r_[0:100, 101:300, 294:500, 1200:2000]
    update = copy.copy(monitor).update(live.iloc[rows])
    gappy = copy.copy(monitor).update(np.where(np.isin(T[:2000], rows), live, np.nan))
    assert not update.alarms
    assert np.flatnonzero(np.isnan(update.scores)).tolist() == list(range(299, 305))
    np.testing.assert_allclose(
        *(one.scores[np.isfinite(one.scores)] for one in (update, gappy)), atol=1e-6
    )
    assert len(monitor.update(live.to_numpy()[rows]).alarms) > 3


@pytest.mark.parametrize("start", ["2024-01-20", "2024-03-01", "2024-09-01", "2024-10-01"])
@pytest.mark.parametrize("zoned", [True, False])
@pytest.mark.parametrize("period", ["auto", "1D"])
def test_the_clocks_change_in_training_or_after(start, zoned, period):
    dates = pd.date_range(start, periods=3000, freq="h", tz="Europe/Berlin")
    series = traffic(dates if zoned else dates.tz_localize(None))
    series.iloc[2800:] *= 0.9
    (alarm,) = trained(series, period=period).update(series[1000:]).alarms
    assert 1800 <= alarm.time < 1810


def test_other_cycles_follow_the_time_that_passes():
    dates = pd.date_range("2024-03-01", periods=3000, freq="h", tz="Europe/Berlin")
    series = pd.Series(white() + 9.0 * (T % 10 < 5), dates)
    assert not trained(series, period=10).update(series[1000:]).alarms
    assert not MeanMonitor(series[:500], arl=1e6).update(series[500:]).alarms


def test_dates_come_in_any_way_and_survive_a_restart(tmp_path):
    series = traffic(HOURS.tz_localize("UTC"))[:1200].drop(HOURS[[1020, 1021, 1090]].tz_localize("UTC"))
    series.iloc[1100:] *= 0.95
    series.index += pd.to_timedelta(np.random.default_rng(0).integers(-300, 300, series.size), "s")
    frame = pd.DataFrame({"a": series, "b": 2 * series})
    monitor, alarms = trained(frame), []
    whole = copy.copy(monitor).update(frame[1000:]).alarms
    for t, (date, row) in enumerate(frame[1000:].iterrows()):
        ways = (row,), (row.to_numpy(), date.to_pydatetime()), (row.to_frame().T,)
        alarms += monitor.update(*ways[t % 3]).alarms
        if t % 10 == 1:
            monitor.save(tmp_path / "monitor")
            monitor = load_monitor(tmp_path / "monitor")
    assert [alarm[:2] for alarm in alarms] == [alarm[:2] for alarm in whole]
    assert [(alarm.name, alarm.time > alarm.index) for alarm in alarms] == [("a", True), ("b", True)]
    for alarm in (*alarms, *whole):
        assert (alarm.label, alarm.time_label) == tuple(
            frame.index[[1000 + alarm.index, 1000 + alarm.time]]
        )


def test_rows_without_dates_fill_the_next_slots():
    series = traffic()
    monitor = trained(series)
    monitor.update(series.to_numpy()[1000:1010])
    update = monitor.update(series[1005:])
    assert (np.isnan(update.scores).sum(), update.alarms) == (5, ())


def test_working_days_have_no_gap_at_the_weekend():
    days = pd.bdate_range("2015-01-01", periods=1500)
    series = pd.Series(white(n=1500) + 8.0 * (days.day_of_week == 0), days)
    assert not trained(series, max_gap=0).update(series[1000:]).alarms


def test_a_leap_of_years_is_named():
    with pytest.warns(UserWarning, match="leap ahead to 2042"):
        trained(traffic()).update(1000.0, "2042-02-11T16:00")


@pytest.mark.parametrize("max_gap", [3, "3h", pd.Timedelta(minutes=200)])
def test_a_silence_rings_once(max_gap):
    series = traffic()
    live = series[1000:].copy()
    live.iloc[np.r_[10:13, 50:90]] = np.nan
    live = live.iloc[np.r_[:200, 203:300, 1300:1400]]
    first, second = trained(series, max_gap=max_gap).update(live).alarms
    assert (first.kind, first[:2], first.label) == ("missing", (53, 50), HOURS[1050])
    assert (second.kind, second[:2], np.isnan(second.shift)) == ("missing", (297, 297), True)


@pytest.mark.parametrize(("call", "message"), [
    (lambda: MeanMonitor(white(), max_gap="1h"), "index of dates"),
    (lambda: MeanMonitor(traffic(), max_gap="soon"), "max_gap must"),
    (lambda: MeanMonitor(white(), max_gap=-1), "max_gap"),
    (lambda: MeanMonitor(white(), scale="log"), "negative"),
    (lambda: MeanMonitor(white()).update(1.0, HOURS[0]), "times needs"),
    (lambda: trained(traffic()).update([1.0, 2.0], HOURS[:3]), "each of 2 rows"),
    (lambda: trained(traffic()).update(1.0, 17), "must all be dates"),
    (lambda: trained(traffic()).update(1.0, HOURS[1000].tz_localize("UTC")), "no time zone"),
    (lambda: trained(traffic()).add("a", white()), "named columns"),
    (lambda: trained(traffic().to_frame()).add("hits", white()), "already"),
    (lambda: trained(traffic().to_frame()).add("a", traffic()[::2]), "resample"),
    (lambda: trained(traffic().to_frame()).remove("a"), "not watched"),
    (lambda: trained(traffic().to_frame()).remove("hits"), "last stream"),
])  # fmt: skip
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_refused_block_leaves_the_clock_as_it_was():
    series = traffic()
    monitor = trained(series)
    before = pickle.dumps(monitor)
    for rows in [1000, 1001], [1000, 1005], [990, 1000]:
        with pytest.raises(ValueError, match="position 1"):
            monitor.update([1.0, np.inf], HOURS[rows])
    assert pickle.dumps(monitor) == before


def test_traffic_that_drops_by_a_share_rings_once_and_says_what_was_expected():
    series = traffic()
    monitor, live = trained(series), series[1000:] * np.where(T[:2000] >= 500, 0.7, 1.0)
    (alarm,) = monitor.update(live).alarms
    usual = 1000 * np.exp(0.8 * np.sin(2 * np.pi * alarm.time_label.hour / 24))
    assert (monitor.scale, alarm.kind, alarm.name, alarm.label) == ("log", "level", "hits", HOURS[1500])
    assert alarm.expected == pytest.approx(usual, rel=0.02)
    assert alarm.shift == pytest.approx(-0.3 * usual, rel=0.2)
    assert len(trained(series, scale="linear").update(live).alarms) > 1
    assert not trained(series, min_shift="45%").update(live).alarms


def test_an_alarm_is_still_a_tuple_of_four():
    x = white() + 50 + 9.0 * (T >= 1200)
    (alarm,) = trained(x).update(x[1000:]).alarms
    assert alarm == MeanAlarm(*alarm) == (alarm.time, 200, alarm.shift, 0)
    assert list(alarm._asdict()) == ["time", "index", "shift", "stream"]
    for twin in pickle.loads(pickle.dumps(alarm)), alarm._replace(time=0):
        assert (twin.expected, twin.label, twin.name) == (pytest.approx(50, abs=0.2), None, None)


def test_counts_ring_alike_in_any_units():
    counts = np.random.default_rng(0).poisson(np.tile([0.5, 3, 8], 10), (6000, 30))
    found = [
        [(a.time, a.index, a.stream) for a in trained(x, arl=500).update(x[1000:]).alarms]
        for x in (counts, counts / 60, counts + 100)
    ]
    assert len(found[0]) > 30
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("name", ["white + 0.1 AR(0.98)", "white + 0.1 walk", "white + flicker"])
@pytest.mark.filterwarnings("ignore:the level changes")
def test_a_drift_rings_about_as_often_as_arl_says_and_a_step_still_does(name):
    x = SLOW[name](12_000, 30, np.random.default_rng(0))
    monitor = MeanMonitor(x[:2000], arl=2000)
    assert len(copy.copy(monitor).update(x[2000:]).alarms) < 2.5 * 150
    shifts = {a.stream: a.shift for a in monitor.update(x[2000:2010] + 6.0).alarms[::-1]}
    assert len(shifts) >= 28
    assert np.median(list(shifts.values())) == pytest.approx(6, rel=0.15)


@pytest.mark.parametrize("dated", [False, True])
def test_streams_come_and_go_without_touching_the_rest(dated, tmp_path):
    columns = {"a": 5.0 * (T % 7 < 2) + white(1), "b": traffic(seed=2).to_numpy()}
    columns["c"] = AR((0.5, -0.4, 0.3)).sample(3000, rng=3) + 6.0 * (T % 24 < 8) + 9.0 * (T >= 2500)
    frame = pd.DataFrame(columns, HOURS if dated else None)
    options = {"arl": 1e6, "alternative": "greater", "max_gap": 100}
    fleet, b = trained(frame[["a", "b"]], **options), trained(frame.b, **options)
    fleet.update(frame[["a", "b"]][1000:1505])
    fleet.save(tmp_path / "fleet")
    fleet, end = load_monitor(tmp_path / "fleet"), 1400 if dated else 1505
    fleet.add("c", frame.c[:end])
    fleet.remove("a")
    fleet.save(tmp_path / "fleet")
    update = load_monitor(tmp_path / "fleet").update(frame[["c", "b"]][1505:])
    assert fleet.names == ["b", "c"]
    np.testing.assert_allclose(update.scores[:, 0], b.update(frame.b[1000:]).scores[505:], atol=1e-9)
    alone = MeanMonitor(frame.c[:end], **options).update(frame.c[1505:])
    np.testing.assert_allclose(update.scores[50:, 1], alone.scores[50:], atol=0.5 if dated else 1e-9)
    assert [(alarm.name, alarm.index, alarm.stream) for alarm in update.alarms] == [("c", 1500, 1)]


def test_a_new_stream_takes_the_noise_of_the_fleet(tmp_path):
    frame = pd.DataFrame({"a": white()})
    for noise in AR(0.5), Estimated(AR(0.0)):
        fleet = MeanMonitor(frame, noise, arl=200)
        fleet.save(tmp_path / "fleet")
        if isinstance(noise, AR):
            fleet = load_monitor(tmp_path / "fleet")
        fleet.add("b", frame.a)
        assert fleet.threshold[0] == fleet.threshold[1]
    with pytest.raises(ValueError, match="does not keep noise"):
        load_monitor(tmp_path / "fleet").add("b", frame.a)


def test_a_pickle_of_release_0_2_goes_on():
    x = white() + 9.0 * (T >= 1200)
    monitor, old = trained(x, robust=False), MeanMonitor.__new__(MeanMonitor)
    buffer, *rest = monitor.__getstate__()[:4]
    old.__setstate__((np.delete(buffer, f.HEADER + np.arange(f.VALUES_IN_FORMAT_2, f.VALUES)), *rest))
    assert old.update(x[1000:]).alarms == monitor.update(x[1000:]).alarms != ()
