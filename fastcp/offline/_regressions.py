"""The commits that made benchmarks worse."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._core import arguments
from .._core.types import Data
from .._engine.options import read_min_shift
from ._groups.tables import long_table
from ._suites.steps import WHOLE, Steps, find_steps
from ._suites.suite import Suite, read_suite
from ._suites.verdicts import Policy, Verdict

OWN_COLUMNS = "commit", "first", "last", "change", "low", "high", "qvalue", "status"


def regressions(
    frame: Data,
    *,
    by: Any,
    values: Any,
    commit: Any,
    time: Any = None,
    worse: str = "greater",
    min_shift: float | str = 0.0,
    last: int | None = None,
    accept: Iterable[Any] = (),
    alpha: float = 0.05,
    workers: int | None = None,
    progress: bool = False,
) -> Any:
    """Rank the changes in a suite of benchmarks, and say which regressions are still in force.

    Each commit's repeats give one median. The noise that the benchmarks share, such as a slow machine's,
    is taken out, and `segment` finds the steps in the logs of what is left.

    Parameters
    ----------
    frame : pandas or polars DataFrame
        With a row for each run. Runs may be missing or NaN, and benchmarks may come and go.
    by : name or list of names
        The columns whose values name a benchmark.
    values : name
        The column of timings or other measures, none of them negative.
    commit : name
        The column of hashes or other labels.
    time : name, optional
        A column of dates or numbers that orders the commits. By default their first rows do.
    worse : {"greater", "less"}
        Which way is a regression: "greater" for times, and "less" for throughputs.
    min_shift : float or str
        The smallest change worth listing, as a share: 0.05 or "5%".
    last : int, optional
        Only so many of the latest commits can hold a regression. Older ones are "accepted".
    accept : list
        Commits whose regressions are "accepted", if they lie from `first` to `last`. The start of a
        hash will do.
    alpha : float
        The expected share of false changes among those listed, and the chance of any if there are none.
    workers : int, optional
        The number of threads, or -1 for one on each core.
    progress : bool
        Whether a tqdm bar counts the benchmarks.

    Returns
    -------
    DataFrame
        Of the same library, with a row for each change and the worst first. It has the keys; the
        likeliest `commit`, and the `first` and the `last` to bisect (99%); the relative `change`, where
        0.12 is 12%, with its 95% interval from `low` to `high`; `qvalue`; and `status`:

        - "regression": worse, and not undone by half since;
        - "suite-wide": shared by most benchmarks, for better or worse, with missing keys;
        - "accepted", "fixed" or "improvement";
        - "too few commits": a benchmark with under 8, which was not tested.

    Examples
    --------
    >>> import fastcp, numpy as np, pandas
    >>> ms = np.random.default_rng(0).normal(50, 0.5, 60) * np.where(np.arange(60) < 40, 1, 1.2)
    >>> runs = pandas.DataFrame({"name": "parse", "sha": [f"c{i}" for i in range(60)], "ms": ms})
    >>> found = fastcp.regressions(runs, by="name", values="ms", commit="sha")
    >>> found[["name", "commit", "change", "status"]].round(1)
        name commit  change      status
    0  parse    c40     0.2  regression
    """
    policy = read_policy(worse, min_shift, last, accept, alpha)
    return review(
        read_suite(long_table(frame), by, values, commit, time), policy, workers, progress
    ).frame()


class Review(NamedTuple):
    suite: Suite
    steps: Steps
    verdicts: list[Verdict]

    def frame(self) -> Any:
        suite, table = self.suite, self.suite.table
        steps = np.array([one.step for one in self.verdicts]).reshape(-1, 7).T
        benchmarks, *places = steps[:4].astype(np.int64)
        rows = np.where(benchmarks == WHOLE, -1, suite.benchmarks[benchmarks])
        columns = {key: table.picked(key, rows) for key in suite.keys}
        for name, own in zip(OWN_COLUMNS, places, strict=False):
            columns[name] = table.picked(suite.commit, np.where(own < 0, -1, suite.commits[own]))
        for name, quantile in zip(OWN_COLUMNS[3:], (0.5, 0.025, 0.975), strict=False):
            columns[name] = np.expm1(steps[4] + special.ndtri(quantile) * steps[5])
        columns["qvalue"] = np.array([one.qvalue for one in self.verdicts], float)
        return table.built(columns | {"status": np.array([one.status for one in self.verdicts], object)})


def review(suite: Suite, policy: Policy, workers: int | None, progress: bool) -> Review:
    for key in set(suite.keys) & set(OWN_COLUMNS):
        raise ValueError(f"the result has a column {key!r} of its own; rename that key")
    steps = find_steps(suite.medians, policy.alpha, workers, progress)
    return Review(suite, steps, policy.verdicts(steps, suite.commit_names))


def read_policy(
    worse: str = "greater",
    min_shift: float | str = 0.0,
    last: int | None = None,
    accept: Iterable[Any] = (),
    alpha: float = 0.05,
) -> Policy:
    arguments.choice(worse, "worse", ("greater", "less"))
    return Policy(
        1.0 if worse == "greater" else -1.0,
        read_min_shift(min_shift).size,
        None if last is None else arguments.count(last, "last"),
        tuple(accept) if np.iterable(accept) and not isinstance(accept, str) else (accept,),
        arguments.probability(alpha, "alpha"),
    )
