"""The cautions that go with a detected change of covariance."""

from typing import Any

import numpy as np

from ..._core.types import Floats, Integers
from ..._engine import cautions
from ...noise._fits.autoregressive import HIGHEST_ORDER
from .regimes import Search
from .tails import evened

# A side rests on two samples if they hold this share of its squares, or of what it should have.
_FEW = 0.8


def doubts(search: Search, indices: Integers, chosen: np.ndarray) -> dict[str, Any]:
    """For each caution, which of the `chosen` rows earn it."""
    deviations, errors = search.centred(indices)[1], search.null.errors
    if not chosen.all():
        deviations, errors, indices = deviations[chosen], errors[chosen], indices[chosen]
    sketch, orders = search.sketch(evened(deviations, indices), chosen)
    usable = orders.clip(1, min(HIGHEST_ORDER, max(sketch.n // 4, 1)))
    few = [_rests_on_few(own, index) for own, index in zip(errors, indices.tolist(), strict=True)]
    return cautions.misfits(sketch, usable, orders >= 2) | {cautions.FEW_SAMPLES: np.array(few)}


def _rests_on_few(errors: Floats, index: int) -> bool:
    squares = np.square(errors[:index] if 2 * index < errors.size else errors[index:])
    total, top = squares.sum(), squares.argmax()
    largest, squares[top] = squares[top], 0.0
    return bool(largest + squares.max() > _FEW * max(total, squares.size))
