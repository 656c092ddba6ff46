"""The null law of a shape's greatest merit under a known model: by formula, or by simulation."""

from .._core.cache import cached
from .._core.types import Seed
from .._design.shapes.shape import Line, Shape
from ..noise._process import Process
from ..precision._base import QuadraticForm
from ._law import NullLaw, from_maxima
from ._simulation import DRAWS, seed_key, simulate_noise
from ._tree import formula_law, one_sided_survival
from ._window_formula import window_formula


def form_for(shape: Shape, process: Process) -> QuadraticForm:
    """The matrix that gives the variances of the shape's contrasts."""
    background = shape.background

    def build() -> QuadraticForm:
        if shape.unweighted:
            return background.project_covariance(process.covariance)
        return background.project(process.precision)

    if background.flat:
        return build()
    return cached(
        ("projection", process.key, background.key, shape.unweighted), build, process.key_bytes
    )


def by_formula(shape: Shape, process: Process, form: QuadraticForm | None = None) -> NullLaw:
    """`form` spares building that again, where it is too large for the cache."""

    def build() -> NullLaw:
        geometry = shape.geometry(form or form_for(shape, process))
        if isinstance(geometry, Line):
            count = geometry.last - geometry.first + 1
            return formula_law(one_sided_survival(geometry), count, not shape.sign)
        return window_formula(geometry, not shape.sign)

    return cached(("formula", shape.key, process.key), build, process.key_bytes)


def by_simulation(shape: Shape, process: Process, rng: Seed) -> NullLaw:
    def build() -> NullLaw:
        merits = shape.row_merits(form_for(shape, process))
        return from_maxima(simulate_noise(merits, process, DRAWS, rng), by_formula(shape, process))

    if (seed := seed_key(rng)) is None:
        return build()
    return cached(("simulation", shape.key, process.key, seed), build, process.key_bytes)
