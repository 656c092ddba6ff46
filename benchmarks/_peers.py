"""segment and its peers, each as a function from a series to the indices of its changes."""

import fastcpd
import numpy as np
import ruptures as rpt
from asv.step_detect import detect_steps
from scipy import stats
from skchange.detectors import FPOP, PELT
from skchange.tuning import BlockBootstrapSampler, CalibratedDetectorFWER

from fastcp import segment


def standardised(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


def columns(x):
    return x.reshape(len(x), -1)


def schwarz(x):
    return 2 * np.log(len(x))


def ruptures_pelt(x):
    """PELT in C, with the usual estimate of white noise under steps: the spread of the differences."""
    steps = np.diff(x, axis=0)
    typical = stats.median_abs_deviation(steps, scale="normal")
    sigma = np.where(typical > 0, typical, steps.std(axis=0)) / np.sqrt(2)
    return rpt.KernelCPD("linear").fit_predict((x - x.mean(axis=0)) / sigma, pen=schwarz(x))[:-1]


def partitioner(x):
    """FPOP finds the optimum of skchange's default PELT, far sooner, but takes only one channel."""
    return FPOP() if x.ndim == 1 else PELT()


def skchange_bootstrap(x):
    """With nothing else to resample, it gets the series itself, changes and all."""
    calibrated = CalibratedDetectorFWER(
        partitioner(x), sampler=BlockBootstrapSampler(), n_simulations=99, random_state=0
    )
    table = columns(standardised(x))
    return calibrated.fit(table).predict(table)


def skchange_with_history(detector, history, n):
    """The bootstrap as it is meant: on a long record with no change, which affords long blocks."""
    calibrated = CalibratedDetectorFWER(
        detector,
        target_n_samples=n,
        sampler=BlockBootstrapSampler(len(history) // 100),
        n_simulations=299,
        random_state=0,
    ).fit(columns(history))
    # The wrapper fits its detector to the history, but the scale is that of the penalty for n samples.
    tuned = detector.set_params(penalty_scale=calibrated.penalty_scale_)
    return lambda x: tuned.fit_predict(columns(x))


def asv(x):
    """It takes one channel at a time."""
    return sorted({step[0] for one in columns(x).T for step in detect_steps(one.tolist())[1:]})


def fastcpd_ar(x):
    try:
        return fastcpd.detect_ar(columns(standardised(x))[:, 0], order=1, cp_only=True).cp_set
    except ValueError:  # it cannot estimate the variance of data with many ties
        return np.empty(0, int)


METHODS = {
    "fastcp": lambda x: segment(x).indices,
    "skchange bootstrap": skchange_bootstrap,
    "asv": asv,
    "ruptures Binseg": lambda x: rpt.Binseg().fit_predict(standardised(x), pen=schwarz(x))[:-1],
    "ruptures PELT": ruptures_pelt,
    "skchange": lambda x: partitioner(x).fit_predict(columns(standardised(x))),
    "fastcpd mean": lambda x: fastcpd.detect_mean(x, cp_only=True).cp_set,
    "fastcpd AR(1)": fastcpd_ar,
}
