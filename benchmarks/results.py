"""Do segment's errors and its tests at given places hold? python -m benchmarks.results"""

import numpy as np

from fastcp import segment
from tests.noises import GAUSSIAN, NOT_GAUSSIAN, SLOW, white

from ._study import Study, percent

study = Study("results", __doc__)
NOISES = {
    "white": white,
    "AR(0.9)": GAUSSIAN["AR(0.9)"],
    "lognormal": NOT_GAUSSIAN["lognormal"],
    "white + flicker": SLOW["white + flicker"],
}


@study.part
def promises():
    """With fitted noise, in percent. The step is of eight standard deviations, in the middle."""
    yield "noise", "n", "false alarms of `at` at 5%", "95% intervals that cover the size"
    for name, draw in NOISES.items():
        for n in 300, 3000:
            x = draw(n, study.runs(600), study.rng(name, n))
            alarms = [one.pvalues[0] < 0.05 for one in segment(x, at=[n // 2], jointly=False)]
            size = 8 * x.std()
            found = segment(x + size * (np.arange(n) >= n // 2)[:, None], jointly=False)
            low, high = np.transpose(
                [one.size_intervals()[abs(one.indices - n // 2).argmin()] for one in found if one.kinds]
            )
            yield name, n, percent(alarms), percent((low < size) & (size < high))


if __name__ == "__main__":
    study.main()
