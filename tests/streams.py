"""The Numenta series as live streams, after 1,000 samples of training."""

import copy
import os
from pathlib import Path

import numpy as np


def numenta_streams():
    """Those of 2,400 samples or more, each with the number of its samples in a day."""
    for path in sorted(Path(os.environ["FASTCP_DATA_DIR"], "nab").glob("*.csv.gz")):
        dates, values = np.loadtxt(path, str, delimiter=",", skiprows=1, unpack=True)
        if values.size >= 2400:
            spacing = np.median(np.diff(dates.astype("M8[s]")).astype(float))
            yield values.astype(float), round(86_400 / spacing)


def rings_for_added_step(monitor, x, rng):
    """Within 50 samples, for one as large as the central 95% of training is wide."""
    place = rng.integers(50, x.size - 1050)
    stream = x[1000 : 1050 + place].copy()
    stream[place:] += rng.choice([-1, 1]) * np.ptp(np.quantile(x[:1000], [0.025, 0.975]))
    return any(alarm.time >= place for alarm in copy.copy(monitor).update(stream).alarms)
