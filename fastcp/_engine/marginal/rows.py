"""Rows that are tested together on their normal scores, with sizes from the data."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.cache import cached
from ..._core.input import LARGEST_SPREAD
from ..._core.pieces import as_kernel_input
from ..._core.rows import marks
from ..._core.types import Floats, Integers
from ..._design.change import Change
from ..._design.shapes.shape import Candidate, Shape
from ..._kernels import marginals
from ..._kernels.ar.row_models import colour_rows
from ..cautions import thinness
from ..row_trial import FittedRows
from .pilot import Pilot
from .ranks import (
    INNOVATION_RANKS,
    RANKS,
    TIED,
    WEAK_CORRELATION,
    are_extreme,
    densities_at,
    innovations_are_wilder,
    lattice_spacing,
)
from .robust import LONGER_MEMORY, TIGHT, TOWERING, may_tower

# A row that comes so near to a towering change is searched on its own.
_NEARLY = 0.75
# Skewed noise rarely spans so many of its typical moves, which its first samples show.
_HUGE, _PROBES = 1000.0, 64


class _Ranked(NamedTuple):
    """The `spacings` of the values are 0, unless they are discrete."""

    scores: Floats
    spacings: Floats
    extreme: np.ndarray


class Sized(NamedTuple):
    """In the units of the data. It `holds` for the rows that need no search of their own."""

    best: Candidate
    models: np.ndarray
    holds: np.ndarray


class StandIns(NamedTuple):
    """The `scores` that are searched for the rows of these `numbers`. `sized` takes what is detected."""

    numbers: Integers
    scores: Floats
    route: str
    discrete: Any
    sized: Callable[[FittedRows, np.ndarray], Sized]


def stand_ins(first: FittedRows, wanted: np.ndarray, always: bool) -> Iterator[StandIns]:
    """For `wanted` rows of a `first` trial: the ranks of their values, or else of their innovations.

    The choice is that of `ranks.ranked` for one series. The most extreme rows get neither.
    """
    if not (chosen := _rankable(first, wanted, always)).size:
        return
    shape, rows = first.shape, as_kernel_input(first.rows[chosen])
    scores, spacings, extreme = _ranked(rows)
    ranks = Pilot.of(shape, scores)
    noise = ranks.fits.noise
    wild = (spacings == 0) & (1.0 - noise.variances / noise.process_variances > WEAK_CORRELATION)
    if wild.any() and (wild := wild & ranks.wild).any():
        own = Pilot.of(shape, rows[wild]).without_weak_changes()
        wilder = innovations_are_wilder(_ranked(own.errors).scores, _ranked(ranks.errors[wild]).scores)
        wild[wild] = wilder = wilder & ~own.fits.doubted
        if wilder.any():
            own, numbers = own if wilder.all() else own[wilder], chosen[wild]
            sized = partial(
                _sized_by_innovations, as_kernel_input(rows[wild]), own, first.boxes[numbers]
            )
            yield StandIns(numbers, _with_ranked_innovations(own), INNOVATION_RANKS, False, sized)
    if (plain := ~wild & ~(extreme & (shape.edges == 1))).any():
        sized = partial(_sized_by_values, as_kernel_input(rows[plain]), spacings[plain])
        yield StandIns(chosen[plain], as_kernel_input(scores[plain]), RANKS, spacings[plain] > 0, sized)


def _rankable(first: FittedRows, wanted: np.ndarray, always: bool) -> Integers:
    chosen = np.flatnonzero(wanted)
    chosen = chosen[abs(first.rows[chosen]).max(axis=1) < LARGEST_SPREAD]
    chosen = chosen[_are_modest(first.rows[chosen])]
    if always or not (unsearched := chosen[~first.done[chosen]]).size:
        return chosen
    gaussian_after_all = ~Pilot.of(first.shape, first.rows[unsearched]).wild
    return np.setdiff1d(chosen, unsearched[gaussian_after_all])


def _are_modest(rows: Floats) -> np.ndarray:
    """Not so those with a fill value, or a change that leaves next to no noise."""
    moves = np.sort(abs(np.diff(rows[:, :_PROBES])), axis=1)
    return np.ptp(rows, axis=1) < _HUGE * moves[:, 3 * moves.shape[1] // 4]


def _ranked(rows: Floats) -> _Ranked:
    """Of finite rows."""
    n, order = rows.shape[1], rows.argsort(axis=1)
    order += np.arange(0, rows.size, n)[:, None]
    ordered, scores, spacings = rows.take(order), np.empty(rows.shape), np.zeros(len(rows))
    densities = cached(("densities", n), lambda: densities_at(np.arange(n + 1) / n))
    firsts = np.ones(rows.shape, bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], firsts[:, 1:])
    if firsts.all():
        scores.ravel()[order] = -n * np.diff(densities)
    else:
        starts = np.flatnonzero(firsts)
        counts, (owners, below) = np.diff(starts, append=rows.size), np.divmod(starts, n)
        shared = (densities[below] - densities[below + counts]) * n / counts
        scores.ravel()[order.ravel()] = shared.repeat(counts)
        for row in np.flatnonzero(np.bincount(owners, counts * (counts - 1.0)) >= TIED * n**2):
            spacings[row] = lattice_spacing(ordered[row])
    return _Ranked(as_kernel_input(scores), spacings, are_extreme(ordered))


def _with_ranked_innovations(pilot: Pilot) -> Floats:
    """Its rows, with the normal scores of their innovations in place of those."""
    noise = pilot.fits.noise
    errors = noise.innovations(pilot.rows)[0]
    # The first samples each sum many innovations, and would often rank beyond a skewed law's short end.
    early = np.arange(errors.shape[1]) < noise.orders[:, None]
    scores = np.where(early, errors.clip(-marginals.REACH, marginals.REACH), _ranked(errors).scores)
    colour_rows(noise.predictors, noise.orders, scores)
    return as_kernel_input(scores)


def _sized_by_values(rows: Floats, spacings: Floats, trial: FittedRows, detected: np.ndarray) -> Sized:
    """For the `trial` of their ranks."""
    boxes = _boxes(trial, detected)
    found = marginals.huber_sizes(rows, boxes, trial.noise.predictors, detected, spacings)
    doubted = ~detected & (np.ptp(rows, axis=1) > _NEARLY * TOWERING * found[:, marginals.LIMIT])
    if doubted.any():
        doubted[doubted] = _tower(trial.shape, as_kernel_input(rows[doubted]), spacings[doubted])
    return _sized(trial, boxes, found, ~doubted)


def _sized_by_innovations(
    rows: Floats, pilot: Pilot, edges: Integers, trial: FittedRows, detected: np.ndarray
) -> Sized:
    """For the `trial` of their ranks. Those blur a large change, whose `edges` the data gave."""
    boxes, predictors = _boxes(trial, detected), trial.noise.predictors
    found = marginals.innovation_sizes(rows, boxes, predictors)
    moved = abs(edges - boxes).sum(axis=1)
    sharper = detected & (abs(found[:, marginals.SIZE]) > found[:, marginals.LIMIT])
    if (sharper := sharper & (moved > 0) & (2 * moved <= trial.thinness)).any():
        boxes[sharper] = edges[sharper]
        some = as_kernel_input(rows[sharper])
        found[sharper] = marginals.innovation_sizes(some, boxes[sharper], predictors[sharper])
    whitened_too_much = predictors.sum(axis=1) > LONGER_MEMORY * pilot.fits.noise.predictors.sum(axis=1)
    return _sized(trial, boxes, found, ~whitened_too_much)


def _boxes(trial: FittedRows, detected: np.ndarray) -> Integers:
    return np.where(detected[:, None], trial.boxes, trial.found.tested.change.boxes)


def _sized(trial: FittedRows, boxes: Integers, found: Floats, holds: np.ndarray) -> Sized:
    _, sizes, errors, deviations, _ = found.T
    with np.errstate(all="ignore"):
        z = np.nan_to_num(sizes / errors, posinf=0, neginf=0)
    best = Candidate(Change(*boxes.T), z, np.nan_to_num(errors, posinf=0))
    models = replace(trial.noise, variances=deviations**2).models()
    return Sized(best, models, holds & trial.done & (best.size_se > 0))


def _tower(shape: Shape, rows: Floats, spacings: Floats) -> np.ndarray:
    """Whether plain means find a change that comes near what `robust._towering` asks for."""
    boxes, white = Pilot.of(shape, rows).boxes, np.ones((len(rows), 1))
    found = marginals.huber_sizes(rows, boxes, white, np.zeros(len(rows), bool), spacings)
    outside, sizes, _, _, limits = found.T
    inside, change = marks(boxes, shape.n), Change(*boxes.T)
    near = abs(rows - outside[:, None] - sizes[:, None] * inside) <= limits[:, None]
    within = (near & inside).sum(axis=1)
    tight = np.minimum(within / change.width, (near.sum(axis=1) - within) / (shape.n - change.width))
    towers = may_tower(sizes, thinness(change, shape.n), shape.edges, limits)
    return towers & (tight >= _NEARLY * TIGHT) & (abs(sizes) >= _NEARLY * TOWERING * limits)
