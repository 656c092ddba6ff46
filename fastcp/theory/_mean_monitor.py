"""Planning a `MeanMonitor`: how long it takes to ring."""

import copy
import math

import numpy as np

from .._core import arguments
from .._core.types import Seed
from ..calibration._simulation import DEFAULT_SEED
from ..noise import NoiseModel
from ..online import MeanMonitor

_RUNS, _AT_ONCE, _QUIET, _LONGEST = 1000, 100, 100, 10_000


def mean_monitor_delay(
    shift: float,
    noise: NoiseModel,
    *,
    arl: float = 5000,
    alternative: str = "two-sided",
    rng: Seed = DEFAULT_SEED,
) -> float:
    """The mean of ``alarm.time - index`` for a step at `index`, with known noise and level.

    It is simulated from 1,000 streams, to within about 3% of the samples that the alarm takes. For a
    small shift it is near ``2 log(arl) * noise.long_run_variance / shift**2``.
    """
    shift = arguments.real(shift, "shift")
    if not isinstance(noise, NoiseModel):
        raise TypeError(f"noise must be a model such as AR(0.5), not {noise!r:.60}")
    monitor = MeanMonitor(
        None, noise, arl=arl, baseline=np.zeros(_AT_ONCE), alternative=alternative, rng=rng
    )
    if not shift or alternative == ("less" if shift > 0 else "greater"):
        raise ValueError("shift must be a change in a direction that rings; without one the wait is arl")
    rough = min(monitor.threshold[0] ** 2 * noise.long_run_variance / shift / shift, arl)
    if not rough <= _LONGEST:
        raise ValueError(f"a delay of about {rough:.3g} samples takes too long to simulate; raise shift")
    generator, quiet = np.random.default_rng(rng), min(_QUIET, int(arl) // 10)
    length, delays = quiet + math.ceil(6 * rough) + 20, []
    for _ in range(_RUNS // _AT_ONCE):
        x = noise.sample(length, size=_AT_ONCE, rng=generator)
        x[quiet:] += shift
        first = np.full(_AT_ONCE, length)
        for alarm in reversed(copy.copy(monitor).update(x).alarms):
            first[alarm.stream] = alarm.time
        delays += (first[first >= quiet] - quiet).tolist()
    return float(np.mean(delays))
