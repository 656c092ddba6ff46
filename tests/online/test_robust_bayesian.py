"""BayesianMonitor(robust=True)."""

import numpy as np
import pytest

from fastcp import AR, BayesianMonitor, fit_noise, load_monitor
from tests.noises import NOT_GAUSSIAN


@pytest.mark.parametrize("name", NOT_GAUSSIAN)
def test_it_stays_quiet_and_rings_for_a_step(name):
    x = 1.0 * NOT_GAUSSIAN[name](11_100, 1, np.random.default_rng(0))[:, 0]
    x[11_000:] += 6 * x.std()
    plain, robust = (
        BayesianMonitor(fit_noise(x[:1000]), robust=on).update(x[1000:]) for on in (False, True)
    )
    assert len(robust.alarms) <= 8 < 40 < len(plain.alarms)
    assert any(abs(alarm.index - 10_000) < 10 for alarm in robust.alarms)
    np.testing.assert_array_equal(robust.mean, plain.mean)


@pytest.mark.parametrize("phi", [0.3, 0.9])
def test_blocks_and_saves_change_nothing(phi, tmp_path):
    x = np.round(AR(phi).sample(2400, rng=0)) + 40 * (np.arange(2400) // 900)
    whole, monitor, parts = (
        BayesianMonitor(AR(phi), robust=True).update(x),
        BayesianMonitor(AR(phi), robust=True),
        [],
    )
    for block in np.split(x, [1, 2, 7, 600, 901, 902, 903, 904, 905, 2001]):
        parts.append(monitor.update(block))
        monitor.save(tmp_path / "monitor")
        monitor = load_monitor(tmp_path / "monitor")
    assert len(whole.alarms) >= 2
    assert sum((part.alarms for part in parts), ()) == whole.alarms
    np.testing.assert_array_equal(
        np.concatenate([part.probability for part in parts]), whole.probability
    )


def test_bad_options():
    with pytest.raises(ValueError, match="cannot go with robust"):
        BayesianMonitor(AR(0.5), robust=True, confirm=10)
    with pytest.raises(TypeError, match="True or False"):
        BayesianMonitor(AR(0.5), robust="auto")
