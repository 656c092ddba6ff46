"""The simulations of Li and Li (2023, section 4), with the paper's rule: python -m benchmarks.li

The part `table_1` takes about ten minutes.
"""

import functools
import itertools

import numpy as np
from scipy import linalg, optimize

from fastcp import CovarianceMonitor, theory
from fastcp.datasets import covariance_change_rows, moving_average_rows
from fastcp.online._covariances.weights import apart, deviations, shifted_sums

from ._study import Study, first_alarm, mean_and_error, percent

study = Study("li", __doc__)
TRAINING = 200
LAGS = 0, 1, 2
WIDTHS = 200, 400, 1000
NEVER = 1e9
THRESHOLDS = {100: (3.04, 3.42, 3.58), 150: (2.88, 3.29, 3.46)}
AUTOCORRELATIONS = (), (2 / 5,), (24 / 49, 12 / 49)
RHOS = 0.6, 0.7, 0.8
PATTERNS = {"(a)": "bandable", "(b)": "sparse", "(c)": "strong"}
# The entries in each row of Q: as the paper describes model (b), and as its printed bounds imply.
ENTRIES = {"(b)": 3, "(b), eight entries": 8}
# Axes: window, threshold, p, lag.
TABLE_1 = np.reshape(
    [
        [1178, 1151, 1194, 1245, 1284, 1317, 1302, 1295, 1335],
        [3067, 3148, 2986, 3690, 3614, 3529, 3850, 3954, 3617],
        [5118, 4527, 4253, 5799, 5923, 5212, 6570, 6102, 5878],
        [1044, 1127, 1149, 1069, 1173, 1308, 1145, 1198, 1270],
        [3240, 3156, 3202, 3505, 3795, 3628, 3652, 3759, 3931],
        [5120, 5097, 5280, 6083, 5820, 6156, 6162, 6586, 6794],
    ],
    (2, 3, 3, 3),
)
# Rows: the delay and its bound, for each window. Columns: each lag, for each rho.
TABLE_2 = {
    "(a)": [
        [16.18, 20.14, 24.04, 11.31, 14.34, 16.98, 8.11, 10.31, 12.44],
        [20.59, 23.63, 25.99, 16.23, 18.79, 20.83, 12.46, 14.61, 16.38],
        [17.49, 21.62, 25.45, 12.34, 15.38, 18.56, 8.90, 11.32, 13.37],
        [24.36, 28.10, 31.04, 19.11, 22.21, 24.70, 14.59, 17.13, 19.22],
    ],
    "(b)": [
        [4.36, 5.84, 7.16, 3.58, 4.71, 5.87, 3.10, 4.13, 5.06],
        [7.42, 9.09, 10.58, 6.07, 7.40, 8.76, 5.11, 6.42, 7.60],
        [4.79, 6.38, 7.68, 3.85, 5.13, 6.58, 3.27, 4.50, 5.32],
        [8.53, 10.38, 11.92, 6.80, 8.45, 9.88, 5.74, 7.19, 8.45],
    ],
    "(c)": [
        [2.84, 3.90, 4.94, 2.68, 3.68, 4.78, 2.63, 3.69, 4.72],
        [3.04, 4.15, 6.23, 2.89, 3.99, 5.05, 2.78, 3.87, 4.92],
        [2.96, 3.94, 5.09, 2.89, 3.93, 4.91, 2.72, 3.76, 4.84],
        [3.25, 4.40, 5.51, 3.07, 4.20, 5.30, 2.94, 4.05, 5.13],
    ],
}


def monitor(rows, **options):
    return CovarianceMonitor(rows[:TRAINING], calibration="paper", **options)


def with_known_mean(watcher, training):
    """The same monitor with no centring: J of eq. (3), over the deviation of eqs. (6) and (8)."""
    values, arrays = watcher.__getstate__()
    rows, lag, window = training / values["unit"], watcher.lag, watcher.window
    far = apart(len(rows), 2 * lag)
    traces = shifted_sums(rows @ rows.T * far, lag) / shifted_sums(far, lag)
    values["squared_scale"] = float(1 / deviations(window, traces)[0])
    arrays |= {"mean": np.zeros(rows.shape[1]), "rows": rows[-window:]}
    twin = CovarianceMonitor.__new__(CovarianceMonitor)
    twin.__setstate__((values, arrays))
    return twin


@functools.cache
def spectrum(p):
    return linalg.eigvalsh(linalg.toeplitz(0.6 ** np.arange(p)))


def shock_blocks(p, rng, step=TRAINING, power=1.0):
    """Γ e of eq. (10), or a `power` of Γ, in blocks that overlap by the longest lag.

    The monitor sees only inner products, and e is Gaussian. So Γ may be replaced by its eigenvalues.
    """
    scales = spectrum(p) ** power
    block = rng.standard_normal((LAGS[-1], p)) * scales
    while True:
        block = np.vstack([block[-LAGS[-1] :], rng.standard_normal((step, p)) * scales])
        yield block


def averaged(block, lag):
    block = block[LAGS[-1] - lag :]
    n = len(block) - lag
    return sum((block[k : k + n] / (k + 1) for k in range(1, lag + 1)), block[:n])


def passage_times(p, rng, power=1.0):
    """First passages in one stream of shocks, by mean (known, estimated), window, threshold and lag."""
    blocks, watchers = shock_blocks(p, rng, power=power), {}
    first = next(blocks)
    for lag, (place, window) in itertools.product(LAGS, enumerate(THRESHOLDS)):
        training = averaged(first, lag)
        watcher = monitor(training, window=window, lag=lag, threshold=NEVER)
        watchers[0, place, lag] = with_known_mean(watcher, training)
        watchers[1, place, lag] = watcher
    times = np.zeros((2, len(THRESHOLDS), 3, len(LAGS)))
    while watchers:
        block = next(blocks)
        rows = {lag: averaged(block, lag) for lag in {key[-1] for key in watchers}}
        for (mean, place, lag), watcher in list(watchers.items()):
            update, found = watcher.update(rows[lag]), times[mean, place, :, lag]
            passed = abs(update.scores) > np.c_[list(THRESHOLDS[watcher.window])]
            new = passed.any(axis=1) & (found == 0)
            found[new] = update.start + passed.argmax(axis=1)[new] + 1
            if found.all():
                del watchers[mean, place, lag]
    return times


def run_lengths(run):
    """Axes: mean, window, threshold, p, lag."""
    return np.stack([passage_times(p, study.rng("table 1", p, run)) for p in WIDTHS], axis=3)


def nominal_lengths():
    return np.array([[theory.average_run_length(a, h) for a in row] for h, row in THRESHOLDS.items()])


@study.part
def table_1():
    """Table 1: mean run lengths over the value of Theorem 1, with the mean known / estimated (paper)."""
    times = np.array([run_lengths(run) for run in range(study.runs(500))])
    nominal = nominal_lengths()
    ours, theirs = (values / nominal[:, :, None, None] for values in (times, TABLE_1))

    def cell(*place):
        # Cells share their shocks, so each stream's own mean is the unit of the standard error.
        known, estimated = ours[:, :, *place].reshape(len(ours), 2, -1).mean(axis=2).T
        return f"{mean_and_error(known)} / {mean_and_error(estimated)} ({theirs[place].mean():.2f})"

    every = slice(None)
    yield "H", "threshold", "Theorem 1", "p", *(f"M = {lag}" for lag in LAGS)
    for (i, window), j, (k, p) in itertools.product(enumerate(THRESHOLDS), range(3), enumerate(WIDTHS)):
        yield (
            window,
            THRESHOLDS[window][j],
            f"{nominal[i, j]:,.0f}",
            p,
            *(cell(i, j, k, m) for m in LAGS),
        )
    for k, p in enumerate(WIDTHS):
        yield "all", "all", "", p, f"all M: {cell(every, every, k)}", "", ""
    yield "all", "all", "", "all", f"all M: {cell(every)}", "", ""


@study.part
def table_1_root():
    """Table 1 over Theorem 1 at p = 200, if the matrix that eq. (10) calls Γ is the covariance ΓΓᵀ."""
    rng = study.rng("root")
    times = np.array([passage_times(200, rng, power=0.5) for _ in range(study.runs(300))])
    known, estimated = (times / nominal_lengths()[:, :, None]).mean(axis=(2, 3, 4)).T
    paper = np.mean(TABLE_1[:, :, 0] / nominal_lengths()[:, :, None])
    yield "mean known", "mean estimated", "paper"
    yield mean_and_error(known), mean_and_error(estimated), f"{paper:.2f}"


def relative_change(model, rho):
    """The Frobenius norm of the change over that of the identity; over draws, its root mean square."""
    if model in ENTRIES:
        row = ENTRIES[model] * rho**2
        return np.hypot(row - 1, row)
    return (2 * rho**2 / (1 - rho**2) if model == "(a)" else 999 * rho**2) ** 0.5


def changed_rows(model, rho, lag, rng):
    """The training rows, and 80 more after the change."""
    if model in PATTERNS:
        return covariance_change_rows(
            280, 1000, TRAINING, lag, pattern=PATTERNS[model], rho=rho, rng=rng
        )
    rows, shape = moving_average_rows(280, 1000, lag, decay=0.0, rng=rng), (1000, ENTRIES[model])
    # A column drawn twice, as in 3% of the rows, leaves the mean size of the change as it is.
    entries = rows[TRAINING:, rng.integers(1000, size=shape)] * rng.choice([-rho, rho], shape)
    rows[TRAINING:] = entries.sum(axis=2)
    return rows


def delays(model, rho, lag, rng):
    """Axes: window, mean (known, estimated)."""
    rows, found = changed_rows(model, rho, lag, rng), []
    for window, thresholds in THRESHOLDS.items():
        watcher = monitor(rows, window=window, lag=lag, threshold=thresholds[-1])
        pair = with_known_mean(watcher, rows[:TRAINING]), watcher
        found.append([first_alarm(each, np.split(rows[TRAINING:], 4)) for each in pair])
    return found


def delay_bound(change, window, lag):
    options = {"autocorrelation": AUTOCORRELATIONS[lag], "logarithm": False}
    return theory.detection_delay_bound(change, THRESHOLDS[window][-1], window, **options)


@study.part
def table_2():
    """Table 2, p = 1,000: mean delay, and Theorem 2 without its logarithm, each beside the paper's."""
    yield "model", "rho", "M", "H", "mean known", "mean estimated", "paper", "bound", "paper"
    summary = []
    for model in ("(a)", "(b)", "(b), eight entries", "(c)"):
        ours, theirs = [], np.array(TABLE_2[model[:3]])
        for column, (rho, lag) in enumerate(itertools.product(RHOS, LAGS)):
            rng = study.rng(model, rho, lag)
            ours.append(np.array([delays(model, rho, lag, rng) for _ in range(study.runs(50))]))
            for place, window in enumerate(THRESHOLDS):
                delay, bound = theirs[2 * place : 2 * place + 2, column]
                cells = (mean_and_error(values, 1) for values in ours[-1][:, place].T)
                own = delay_bound(relative_change(model, rho), window, lag)
                yield model, rho, lag, window, *cells, delay, f"{own:.2f}", bound
        ratios = np.array(ours) / theirs[::2].T[:, None, :, None]
        summary.append((model, *map(mean_and_error, ratios.mean(axis=(0, 2)).T)))
    for model, *ratios in summary:
        yield f"{model}, over the paper's", "all", "all", "all", *ratios, 1, "", ""


@study.part
def sparse_change():
    """Table 2(b): the size of change that its printed bounds imply, and that of k entries in a row."""
    yield "rho", "implied", *(f"k = {count}" for count in ENTRIES.values())
    for rho, printed in zip(RHOS, np.split(np.array(TABLE_2["(b)"])[1::2], 3, axis=1), strict=True):
        cells = zip(itertools.product(THRESHOLDS, LAGS), printed.ravel(), strict=True)
        sizes = [
            optimize.brentq(lambda size, case=case, bound=bound: delay_bound(size, *case) - bound, 1, 50)
            for case, bound in cells
        ]
        own = (f"{relative_change(model, rho):.1f}" for model in ENTRIES)
        yield rho, f"{min(sizes):.1f} to {max(sizes):.1f}", *own


@study.part
def figure_1():
    """Figure 1, p = 1,000, cut-off 0.02: percent of runs with each estimated lag."""
    yield "true lag", 0, 1, 2, 3, "more"
    for lag in range(4):
        rng = study.rng("lag", lag)
        draws = (moving_average_rows(TRAINING, 1000, lag, rng=rng) for _ in range(study.runs(100)))
        found = [min(monitor(rows, lag_cutoff=0.02).lag, 4) for rows in draws]
        yield lag, *(f"{100 * count / len(found):.0f}" for count in np.bincount(found, minlength=5))


@study.part
def section_4_4():
    """Section 4.4, p = 50, threshold 3.95: a tridiagonal precision after 400 of 520 rows."""
    rng, false_alarms, delays = study.rng("4.4"), [], []
    for _ in range(study.runs(300)):
        quiet, changed = (
            covariance_change_rows(
                TRAINING + 520, 50, TRAINING + index, pattern="tridiagonal", rho=0.4, rng=rng
            )
            for index in (520, 400)
        )
        false_alarms.append(bool(monitor(quiet, lag=0, threshold=3.95).update(quiet[TRAINING:]).alarms))
        alarms = monitor(changed, lag=0, threshold=3.95).update(changed[TRAINING:]).alarms
        if not alarms or alarms[0].time >= 400:
            delays.append(alarms[0].time - 399 if alarms else 0)
    found = np.array(delays) > 0
    yield "", "false alarms, %", "power, %", "mean delay"
    yield "published", 5, 100, 12.4
    yield "fastcp", percent(false_alarms), percent(found), mean_and_error(np.array(delays)[found], 1)


if __name__ == "__main__":
    study.main()
