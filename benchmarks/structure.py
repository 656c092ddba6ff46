"""The time of segment on cycles, gaps and channels: python -m benchmarks.structure"""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fastcp import mean_shift, segment

from ._study import Study
from .scorecard import seconds

study = Study("structure", __doc__)


@study.part
def cliffs():
    """Ratios of time, with warm caches."""
    rng, t = study.rng("cliffs"), np.arange(5000)
    yield "figure", "target", "ratio"
    table = rng.normal(size=(600, 300))
    joint, apart = (seconds(partial(segment, table, jointly=one), 1) for one in (True, False))
    yield "300 channels jointly, over apart", "≤ 5", f"{joint / apart:.1f}"
    x = rng.normal(size=t.size) + 3 * (t > 2000)
    cyclic = x + 3 * np.sin(2 * np.pi * t / 288)
    for detector in segment, mean_shift:
        holed, whole = (
            seconds(partial(detector, one, period=288, nan_policy="omit"))
            for one in (np.where(t == 77, np.nan, cyclic), cyclic)
        )
        yield f"{detector.__name__}: a cycle with one NaN, over none", "≤ 2", f"{holed / whole:.1f}"
    uneven = seconds(partial(segment, x, times=np.sort(rng.uniform(0, t.size, t.size))))
    yield "irregular times, over regular", "≤ 15", f"{uneven / seconds(partial(segment, x)):.1f}"


@study.part
def cloud():
    """Each series in $FASTCP_DATA_DIR/cloud. The time is over fastcpd's for as many clean samples."""
    import fastcpd

    yield "series", "periods", "changes", "time (target: under 100)"
    for path in sorted(Path(os.environ["FASTCP_DATA_DIR"], "cloud").glob("*.csv*")):
        x = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]
        job, clean = partial(segment, x, nan_policy="omit"), study.rng("clean").normal(size=x.size)
        result, ratio = job(), seconds(job) / seconds(partial(fastcpd.detect_mean, clean))
        yield path.name, result.background.periods, result.indices.size, f"{ratio:.0f}"


if __name__ == "__main__":
    study.main()
