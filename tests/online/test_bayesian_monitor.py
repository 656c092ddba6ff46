"""BayesianMonitor: its forecasts, its alarms, the confirming test, and its state."""

import copy
import pickle
import tracemalloc
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from fastcp import AR, Alarm, BayesianMonitor, Matern, White, datasets, reference
from fastcp._kernels import elementary
from fastcp._kernels.streams import run_lengths
from fastcp.online import _storage
from fastcp.online._bayes.confirming import ConfirmingTest

from ..models import MODELS, every_model

NOISE = AR(0.5)
DEVIATION = float(NOISE.autocovariance(1)[0]) ** 0.5
FIELDS = "run_length", "mean", "variance", "log_density", "probability"
SAMPLE = Path(__file__).parents[1] / "saved" / "bayesian-monitor-1.fastcp"
PLAIN = {"baseline": 0.0, "fixed_scale": True}
PRIORS = [{}, {"baseline": 0.7}, {"fixed_scale": True}, PLAIN]

every_prior = pytest.mark.parametrize("prior", PRIORS, ids=str)
every_mode = pytest.mark.parametrize("options", [*PRIORS, {"confirm": 7}, {"confirm": 50}], ids=str)


def stream(n=300, seed=0):
    x = NOISE.sample(n, rng=seed)
    x[n // 3 :] += 9.0
    x[2 * n // 3 :] *= 5.0
    return x


def outcome(*updates):
    arrays = [np.concatenate([getattr(update, name) for update in updates]) for name in FIELDS]
    return [array.tobytes() for array in arrays], [a for update in updates for a in update.alarms]


def assert_same_forecasts(found, expected, tolerance=1e-9):
    for name in ("mean", "variance", "log_density"):
        ours, theirs = getattr(found, name), getattr(expected, name)
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance, err_msg=name)


@every_model
@pytest.mark.parametrize("prior", [{}, PLAIN], ids=str)
def test_forecasts_match_dense_algebra_past_max_run(case, prior):
    x = case.model.sample(36, rng=1)
    x[22:] = 2.0 * x[22:] + 3.0
    update = BayesianMonitor(case.model, expected_run=30, max_run=14, **prior).update(x)
    dense = reference.bayesian_forecasts(x, case.covariance(np.arange(14)), hazard=1 / 30, **prior)
    assert_same_forecasts(update, dense, 1e-8)
    chosen = dense.posterior[np.arange(x.size), update.run_length - 1]
    np.testing.assert_allclose(chosen, dense.posterior.max(axis=1), rtol=1e-8)


@every_prior
def test_forecasts_match_dense_algebra_within_max_run(prior):
    case, x = MODELS["squared+white"], stream(70)
    dense = reference.bayesian_forecasts(x, case.covariance(np.arange(70)), **prior)
    assert_same_forecasts(BayesianMonitor(case.model, **prior).update(x), dense)


def test_one_long_segment_has_the_multivariate_t_density():
    x, covariance = NOISE.sample(60, rng=2), reference.arma_covariance(np.arange(60), 0.5)
    update = BayesianMonitor(NOISE, expected_run=1e12, baseline=0.0).update(x)
    assert update.log_density.sum() == pytest.approx(
        stats.multivariate_t(shape=covariance / 3, df=3).logpdf(x), abs=1e-7
    )


def test_a_smooth_model_stays_accurate():
    """Its covariance has a condition number of 1e14, so the twin works in 50 digits."""
    n, noise = 30, Matern(2.5, 300.0)
    x = noise.sample(n, rng=3)
    update = BayesianMonitor(noise, expected_run=1e12, **PLAIN).update(x)
    with mpmath.workdps(50):
        z = [mpmath.sqrt(5) * lag / 300 for lag in range(n)]
        column = [(1 + r + r * r / 3) * mpmath.exp(-r) for r in z]
        matrix = mpmath.matrix([[column[abs(i - j)] for j in range(n - 1)] for i in range(n - 1)])
        cross = mpmath.matrix(column[:0:-1])
        weights = mpmath.lu_solve(matrix, cross)
        mean, variance = float(mpmath.fdot(weights, x[:-1])), float(1 - mpmath.fdot(weights, cross))
    assert update.mean[-1] == pytest.approx(mean, abs=1e-11)
    assert update.log_density[-1] == pytest.approx(
        stats.norm.logpdf(x[-1], mean, variance**0.5), abs=1e-6
    )


def test_logarithms_and_exponentials():
    rng, out = np.random.default_rng(0), np.empty(3001)
    values = np.concatenate([np.exp(rng.uniform(-700, 700, 1500)), rng.uniform(0.5, 2, 1500), [1.0]])
    elementary.logarithms(values, out)
    np.testing.assert_allclose(out, np.log(values), rtol=1e-15)
    values = np.concatenate([-rng.uniform(0, 599, 2999), [0.0, -1e300]])
    elementary.exponentials(values, out)
    np.testing.assert_allclose(out, np.exp(values), rtol=1e-15)


@every_mode
def test_forecasts_are_causal(options):
    x, monitor = stream(), BayesianMonitor(NOISE, **options)
    whole = copy.copy(monitor).update(x)
    for t in (0, 1, 100, 280):
        other = copy.copy(monitor).update(np.concatenate([x[:t], -x[t:] - 40.0]))
        assert np.array_equal(other.mean[: t + 1], whole.mean[: t + 1])
        assert np.array_equal(other.variance[: t + 1], whole.variance[: t + 1])
        assert np.array_equal(other.probability[:t], whole.probability[:t])


@every_mode
def test_blocks_and_restarts_change_no_bit(options, tmp_path):
    x, monitor, updates = stream(), BayesianMonitor(NOISE, max_run=40, **options), []
    singly, whole = copy.deepcopy(monitor), copy.deepcopy(monitor).update(x)
    assert outcome(*map(singly.update, x)) == outcome(whole)
    for block in np.split(x, [0, 1, 2, 7, 8, 14, 39, 40, 41, 41, 50, 99, 101, 104, 150, 203]):
        updates.append(pickle.loads(pickle.dumps(monitor.update(block))))
        monitor.save(tmp_path / "monitor")
        monitor = pickle.loads(pickle.dumps(BayesianMonitor.load(tmp_path / "monitor")))
    assert outcome(*updates) == outcome(whole)
    assert repr(monitor) == repr(singly) and monitor.time == x.size


def test_few_false_alarms_far_past_max_run():
    x = NOISE.sample(200_000, rng=4)
    update = BayesianMonitor(NOISE).update(x)
    assert len(update.alarms) < x.size / 4000
    assert np.median(update.run_length) == 256
    assert update.log_density.mean() > NOISE.log_likelihood(x) / x.size - 0.02


@pytest.mark.parametrize(("step", "ratio"), [(4, 1), (-4, 1), (0, 3), (0, 1 / 3), (1e6, 1), (0, 1e-4)])
def test_a_change_rings_soon_and_once(step, ratio):
    found, rung = [], 0
    for x in NOISE.sample(900, size=80, rng=5).T:
        x[600:] = ratio * x[600:] + step * DEVIATION
        alarms = [alarm for alarm in BayesianMonitor(NOISE).update(x).alarms if alarm.time >= 600]
        found += [alarm.index - 600 for alarm in alarms[:1] if alarm.time < 630]
        rung += len(alarms)
    assert len(found) >= 72 and rung <= 92
    assert np.median(np.abs(found)) <= 2


def test_every_one_of_many_changes_rings():
    x = NOISE.sample(4000, rng=6) + 10.0 * (np.arange(4000) // 40 % 2)
    assert [alarm.index for alarm in BayesianMonitor(NOISE).update(x).alarms] == [*range(40, 4000, 40)]


def test_the_probability_is_the_mass_on_new_starts():
    x = stream(60)
    update = BayesianMonitor(NOISE, expected_run=20).update(x)
    covariance = reference.arma_covariance(np.arange(60), 0.5)
    posterior = reference.bayesian_forecasts(x, covariance, hazard=1 / 20).posterior
    # The prior gives even odds to a change within 13 points, and the first alarm rings at 20.
    assert update.alarms[0] == Alarm(20, 20)
    np.testing.assert_allclose(update.probability[17:21], posterior[17:21, :13].sum(axis=1))
    assert not update.probability[21:25].any()
    assert [a.time for a in update.alarms] == np.flatnonzero(update.probability > 0.95).tolist()


def test_the_prior_alone_never_rings():
    # In white noise of known level and scale, a break leaves no evidence.
    update = BayesianMonitor(White(), max_run=2000, **PLAIN).update(White().sample(3000, rng=7))
    assert not update.alarms and 0.49 < update.probability.max() <= 0.5


def test_a_lasting_misfit_rings_once():
    x = NOISE.sample(600, rng=8)
    x[300:] += 100.0 * (-1) ** np.arange(300)
    assert BayesianMonitor(NOISE, **PLAIN).update(x).alarms == (Alarm(300, 300),)


@pytest.mark.parametrize("shape", [[30.0, 60.0, 90.0], [23.0, 0.0], [1e9, 0.0]], ids=str)
def test_a_steep_ramp_or_a_spike_rings_once(shape):
    signal = np.concatenate([np.zeros(50), shape, np.full(50, shape[-1])])
    streams = NOISE.sample(signal.size, size=50, rng=8).T + signal
    assert sum(BayesianMonitor(NOISE).update(x).alarms == (Alarm(50, 50),) for x in streams) >= 47


@pytest.mark.parametrize("baseline", [None, 0.5])
@pytest.mark.parametrize("name", ["white", "ar2-complex", "squared+white"])
def test_confirm_matches_the_dense_test_and_filter(name, baseline):
    case, half, hazard = MODELS[name], 6, 1 / 50
    x = case.model.sample(60, rng=9) * np.where(np.arange(60) < 30, 1.0, 40.0) + 0.5
    test = ConfirmingTest(case.model, half, 50, baseline)
    hazards, covariance = np.full(x.size - half, hazard), case.covariance(np.arange(2 * half + 1))
    for t in range(half, x.size - half):
        scores = reference.window_break_scores(x[t - half : t + half + 1], covariance, baseline=baseline)
        if np.nanmax(scores) < min(test.thresholds):
            hazards[t] = hazard / 10
        elif np.nanmax(scores) >= max(test.thresholds) and np.nanargmax(scores) == half:
            hazards[t] = 1 - hazard / 10
    assert len(set(hazards)) == 3
    np.testing.assert_allclose(test.hazards(x, hazards.size), hazards)

    options = {"expected_run": 50, "max_run": 12, "baseline": baseline}
    update = BayesianMonitor(case.model, confirm=half, **options).update(x)
    dense = reference.bayesian_forecasts(
        x[:-half], covariance[:12, :12], hazard=hazards, baseline=baseline
    )
    rang = update.alarms[0].time
    np.testing.assert_allclose(
        update.probability[20 + half : rang + 1], dense.posterior[20 : rang + 1 - half, :11].sum(axis=1)
    )


def test_confirm_delays_alarms_and_leaves_forecasts_alone():
    plain, confirmed = (BayesianMonitor(NOISE, confirm=m).update(stream()) for m in (None, 15))
    assert outcome(plain)[0][:4] == outcome(confirmed)[0][:4]
    assert plain.alarms == (Alarm(100, 100), Alarm(200, 200))
    assert confirmed.alarms == (Alarm(115, 100), Alarm(215, 200))


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1.0), (0.0, 1e-30), (0.0, 1e30)])
@pytest.mark.parametrize("confirm", [None, 10])
def test_offset_and_units_change_nothing(offset, scale, confirm):
    x = np.round(stream() * 1024) / 1024  # which the offset leaves exact
    usual = BayesianMonitor(NOISE, confirm=confirm).update(x)
    moved = BayesianMonitor(AR(0.5, scale), confirm=confirm).update(x * scale + offset)
    assert moved.alarms == usual.alarms and np.array_equal(moved.run_length, usual.run_length)
    np.testing.assert_allclose((moved.mean[1:] - offset) / scale, usual.mean[1:], atol=1e-6)
    np.testing.assert_allclose(moved.variance / scale**2, usual.variance, rtol=1e-10)
    np.testing.assert_allclose(moved.log_density[1:] + np.log(scale), usual.log_density[1:], atol=1e-10)


@every_mode
@pytest.mark.parametrize(("position", "outlier"), [(0, 1e30), (100, 30.0), (100, -1e99)])
def test_an_outlier_leaves_no_trace(options, position, outlier):
    x, monitor = (
        NOISE.sample(2500, rng=10),
        BayesianMonitor(NOISE, expected_run=20, max_run=32, **options),
    )
    clean = copy.copy(monitor).update(x)
    x[position] = outlier
    spiked = monitor.update(x)
    assert all(np.isfinite(getattr(spiked, name)).all() for name in FIELDS)
    assert sum(position <= alarm.index <= position + 10 for alarm in spiked.alarms) <= 1
    np.testing.assert_allclose(spiked.log_density[-1500:], clean.log_density[-1500:], rtol=1e-12)


@pytest.mark.parametrize("confirm", [None, 10])
@pytest.mark.parametrize("level", [0.0, 3.0, 1e9])
def test_constant_streams_and_noiseless_steps(level, confirm):
    monitor = BayesianMonitor(NOISE, confirm=confirm)
    flat, stepped = monitor.update(np.full(2000, level)), monitor.update(np.full(600, level + 2.0))
    assert not flat.alarms and [alarm.index for alarm in stepped.alarms] == [2000]
    assert all(np.isfinite(getattr(u, name)).all() for u in (flat, stepped) for name in FIELDS)


def test_any_container_and_type():
    x = np.round(stream() + 30.0).clip(0, 127)
    frozen = x.copy()
    frozen.flags.writeable = False
    typed = [x.astype(kind) for kind in ("int8", "uint16", "int64", "float32", ">f8", object)]
    expected = outcome(BayesianMonitor(NOISE).update(x))
    for data in (*typed, list(x), frozen, np.repeat(x, 2)[::2], x[:, None], pd.Series(x), pl.Series(x)):
        assert outcome(BayesianMonitor(NOISE).update(data)) == expected
    assert np.array_equal(x, frozen)
    for one in (1, True, np.float32(1), np.array(1.0)):
        assert outcome(BayesianMonitor(NOISE).update(one)) == outcome(BayesianMonitor(NOISE).update(1.0))
    assert len(getattr(run_lengths.advance, "signatures", [None])) == 1


@pytest.mark.parametrize(("data", "error", "message"), [
    (np.nan, ValueError, "position 0"),
    ([1.0, 2.0, np.inf], ValueError, "position 2"),
    ([1.0, pd.NA], ValueError, "position 1"),
    (np.ma.masked_array([1.0, 2.0], [0, 1]), ValueError, "position 1"),
    ([0.0, 1e200], ValueError, "position 1 is 1e"),
    (np.ones((3, 2)), ValueError, "each channel"),
    ("1.5", TypeError, "text"),
    (1j, TypeError, "complex"),
])  # fmt: skip
def test_bad_data_leaves_the_monitor_as_it_was(data, error, message):
    x, monitor = stream(), BayesianMonitor(NOISE, confirm=5)
    monitor.update(x[:90])
    twin = copy.deepcopy(monitor)
    with pytest.raises(error, match=message):
        monitor.update(data)
    assert outcome(monitor.update(x[90:])) == outcome(twin.update(x[90:]))


@pytest.mark.parametrize("calls", [1, 3])
def test_an_interrupt_leaves_the_monitor_as_it_was(calls, monkeypatch):
    monitor, advance, made = BayesianMonitor(NOISE, confirm=5), run_lengths.advance, []
    monitor.update(stream())
    twin = copy.deepcopy(monitor)

    def interrupted(*arguments):
        made.append(advance(*arguments))
        if len(made) == calls:
            raise KeyboardInterrupt
        return made[-1]

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run_lengths, "advance", interrupted)
        monitor.update(stream(40_000))
    assert outcome(monitor.update(stream())) == outcome(twin.update(stream()))


@pytest.mark.parametrize("confirm", [None, 5])
def test_memory_does_not_grow(confirm):
    x, monitor = stream(20_000), BayesianMonitor(NOISE, confirm=confirm)
    monitor.update(x[:500])
    tracemalloc.start()
    monitor.update(x)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 60_000


@pytest.mark.parametrize(("name", "value"), [
    ("noise", None), ("noise", [1.0, 2.0]), ("expected_run", 1), ("expected_run", np.inf),
    ("max_run", 1), ("max_run", 10**9), ("max_run", 25.0), ("baseline", np.nan), ("baseline", 1e300),
    ("fixed_scale", 2.0), ("confirm", True), ("confirm", 2), ("confirm", 10**6), ("threshold", 1.0),
])  # fmt: skip
def test_bad_arguments_are_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        BayesianMonitor(**{"noise": NOISE, name: value})


@pytest.mark.parametrize(("name", "value"), [
    ("max_run", 10**12), ("max_run", 41), ("confirm", 8), ("count", 5), ("count", 10**30),
    ("settled", -1), ("settled", 10**30), ("delayed_settled", 95), ("noise", "print(1)"),
    ("noise", "AR(1.5)"), ("threshold", "high"),
    ("recent", np.full(40, np.nan)), ("recent", np.zeros(3)),
    ("log_weights", np.ones(40)), ("log_weights", np.full(40, np.nan)), ("confirm_window", np.zeros(9)),
    ("delayed_log_weights", np.zeros(41)), ("confirm_thresholds", np.full(2, np.nan)),
])  # fmt: skip
def test_absurd_saved_values_are_refused(name, value, tmp_path):
    saved = _storage.load(SAMPLE, {"BayesianMonitor": lambda saved: saved})
    (saved._arrays if name in saved._arrays else saved.values)[name] = value
    _storage.save(tmp_path / "monitor", "BayesianMonitor", saved.values, saved._arrays)
    with pytest.raises(ValueError, match="does not hold a valid BayesianMonitor"):
        BayesianMonitor.load(tmp_path / "monitor")


def sample_stream():
    t = np.arange(130)
    return np.sin(t * t) + 8.0 * (t >= 50) - 6.0 * (t >= 110)


def test_the_stored_sample_resumes():
    """It holds the first 100 points, and must open in every later release."""
    update = BayesianMonitor.load(SAMPLE).update(sample_stream()[100:])
    assert update.alarms == (Alarm(117, 110),)
    found = update.mean[0], update.variance[0], update.log_density.sum(), update.probability[0]
    np.testing.assert_allclose(
        found, [7.7649159816, 0.84041257322, -45.091960691, 0.0064040836506], rtol=1e-8
    )


def test_reprs_are_short():
    monitor = BayesianMonitor(NOISE)
    assert repr(monitor.update([])) == "BayesianUpdate(points=0, alarms=[])"
    assert len(repr(monitor.update(np.tile(stream(), 20)))) < 200
    assert "after 6000 points" in repr(monitor)


def test_hans_designs():
    draws = [datasets.kernel_changes("variance", rng=seed) for seed in range(60)]
    assert all(x.shape == (400,) and 75 < a < 125 and 275 < b < 325 for x, (a, b) in draws)
    variances = [[np.mean(part**2) for part in np.split(x, changes)] for x, changes in draws]
    np.testing.assert_allclose(np.mean(variances, axis=0), [1.1, 4.1, 0.4], rtol=0.15)
    draws = [datasets.kernel_changes("length_scale", rng=seed) for seed in range(60)]
    steps = [[np.mean(np.diff(part) ** 2) for part in np.split(x, changes)] for x, changes in draws]
    expected = 2.2 - 2.0 * np.exp(-0.5 / np.array([3.0, 20.0, 1.0]) ** 2)
    np.testing.assert_allclose(np.mean(steps, axis=0), expected, rtol=0.1)
