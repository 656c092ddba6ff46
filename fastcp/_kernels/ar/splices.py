"""The long runs of a grid with gaps, in which AR noise has the filters of the full grid. O(np)."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import FUSED, kernel
from ..scans.steps import _RAMP, BLOCK, SQUARE, _filter_block, scan_steps
from ..sums import deviation_sums

Floats = NDArray[np.float64]


@kernel()
def filter_both_ways(x: Floats, center: float, taps: Floats, out: Floats) -> None:
    """Write ``x - center`` under the symmetric filter `taps`, and zero where that passes an end."""
    edges = np.zeros(2 * taps.size - 2)
    for start in range(0, x.size, BLOCK):
        _filter_block(x, center, taps, edges, start, out[start : start + BLOCK])


@kernel(FUSED)
def filter_forward(x: Floats, taps: Floats, out: Floats) -> None:
    """Write x under the causal filter `taps`, but for its first p samples."""
    for start in range(taps.size - 1, x.size, BLOCK):
        block = out[start : start + BLOCK]
        for i in range(block.size):
            block[i] = 0.0
        for lag in range(taps.size):
            tap, earlier = taps[lag], x[start - lag :]
            for i in range(block.size):
                block[i] += tap * earlier[i]


@kernel(FUSED)
def unspliced_norms(
    cross: Floats, excess: Floats, cuts: NDArray[np.int64], slope: float, out: Floats
) -> None:
    """Write a `StepNorms` with its `cuts` put back, over which cross grows by `slope` a sample."""
    hidden = done = 0
    for cut in range(cuts.shape[0] + 1):
        start = cuts[cut, 0] if cut < cuts.shape[0] else out.shape[1]
        stop = cuts[cut, 1] if cut < cuts.shape[0] else start
        for t in range(done, start):
            out[0, t] = cross[t - hidden] + slope * hidden
            out[1, t] = excess[t - hidden]
        for low in range(start, stop, BLOCK):
            crosses, excesses = out[0, low : min(low + BLOCK, stop)], out[1, low:]
            base, level = cross[start - hidden] + slope * (hidden + low - start), excess[start - hidden]
            for i in range(crosses.size):
                crosses[i] = base + slope * _RAMP[i]
                excesses[i] = level
        hidden += stop - start
        done = stop


@kernel()
def run_sums(x: Floats, center: float, taps: Floats, runs: NDArray[np.int64]) -> Floats:
    """The sum of ``x - center`` under the symmetric filter `taps`, over each of the `runs`."""
    sums = np.empty(runs.shape[0])
    for run in range(sums.size):
        start, stop = runs[run, 0], runs[run, 1]
        slope, across, carried = taps[0], 0.0, 0.0
        for lag in range(1, taps.size):
            across += (x[stop + lag - 1] - x[stop - lag]) - (x[start + lag - 1] - x[start - lag])
            slope, carried = slope + 2.0 * taps[lag], carried + taps[lag] * across
        sums[run] = slope * deviation_sums(x[start:stop], center)[0] + carried
    return sums


@kernel()
def scan_spliced_steps(
    data: tuple[Floats, float, Floats, Floats, NDArray[np.int64], Floats, float],
    norms: tuple[Floats, Floats, int, int, float],
    ones: float,
    smallest: float,
    weight: tuple[float, float, float],
    sign: float,
    spans: tuple[int, int, int, int],
    scores: Floats,
) -> Floats:
    """`scan_steps` of the fields of a `Spliced`, whose `norms` are those of the spliced samples."""
    x, center, taps, near, runs, sums, total = data
    (cross, excess, _, _, slope), (first, last, lowest, highest) = norms, spans
    p, count = taps.size - 1, runs.shape[0]
    identity, edges = np.ones(1), np.zeros(2 * p)
    best = np.full((2, 4), -np.inf)
    start = split = hidden = 0 * p
    before = 0.0
    for stretch in range(2 * count + 1):
        run, in_a_run = stretch // 2, stretch % 2 == 1
        stop = runs[run, stretch % 2] if run < count else x.size
        if in_a_run:
            split, hidden = start - hidden, hidden + stop - start - 2 * p
        if start <= highest and (stop > lowest or stretch == 0):
            found = scan_steps(
                x if in_a_run else near,
                center if in_a_run else 0.0,
                taps if in_a_run else identity,
                edges if in_a_run else edges[:0],
                total,
                (cross, excess, split, hidden, slope),
                ones,
                smallest,
                weight,
                sign,
                (first, last, lowest, min(highest, stop - 1)),
                scores[start:],
                (0 if in_a_run else hidden, start, before),
                0.0,
            )
            for row in range(2):
                for column in range(4 if stretch == 0 or found[row, SQUARE] > best[row, SQUARE] else 0):
                    best[row, column] = found[row, column]
        before += sums[run] if in_a_run else deviation_sums(near[start - hidden : stop - hidden], 0.0)[0]
        start = stop
    return best
