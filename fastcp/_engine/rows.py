"""`mean_shift` of many short series at once, for AR noise that is known or fitted to each."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.input import LARGEST_SPREAD, SMALLEST_SPREAD
from .._core.types import Floats
from .._design.steps import Steps
from .._kernels import ar_rows
from ..calibration._evidence import ratio_discount
from ..calibration._lattice import lattice_law
from ..calibration._law import NullLaw
from ..noise import AR, Estimated, NoiseModel, White
from ..noise._fits.autoregressive import highest_order
from ..noise._fits.base import CANCELLATION

# Past this order, setting up each row's filter costs more than a call for each.
_HIGHEST_KNOWN_ORDER = 64


@dataclass(frozen=True)
class Rows:
    """The best step of each row. The entries of a row that is not `done` mean nothing."""

    done: np.ndarray
    index: np.ndarray
    z: Floats
    shift_se: Floats
    noise: NoiseModel | np.ndarray
    discount: Floats | float = 1.0
    law: NullLaw | None = None


def takes_rows(noise: NoiseModel | Estimated, n: int) -> bool:
    if isinstance(noise, Estimated):
        orders = _orders(noise, n)
        return noise._is_likelihood_fit and orders is not None and n > max(4 * orders[1], 8)
    if isinstance(noise, AR):
        return n > 4 * len(noise.phi) and len(noise.phi) <= _HIGHEST_KNOWN_ORDER
    return isinstance(noise, White)


def known_rows(rows: Floats, steps: Steps, level: float, noise: AR | White, scores: Floats) -> Rows:
    found, predictor = _unfilled(len(rows)), noise._predictor if isinstance(noise, AR) else np.ones(1)
    ar_rows.scan_rows(rows, level, _family(steps), predictor, noise.sigma**2, scores, found)
    return _read(found, noise)


def fitted_rows(rows: Floats, steps: Steps, level: float, request: Estimated, scores: Floats) -> Rows:
    lowest, highest = _orders(request, steps.n) or (0, 0)
    found, predictors = _unfilled(len(rows)), np.zeros((2, len(rows), highest + 1))
    predictors[:, :, 0] = 1.0
    anchor = 0.5 if steps.level == "midpoint" else 0.0
    ar_rows.fit_and_scan_rows(
        rows, level, _family(steps), anchor, lowest, CANCELLATION, predictors, scores, found
    )
    orders, variances, wald, score, ratio = found.T[ar_rows.ORDER :]
    models = map(AR._unchecked, _coefficients(predictors[0], orders), np.sqrt(variances).tolist())
    best = _read(found, np.fromiter(models, object))
    with np.errstate(divide="ignore", invalid="ignore"):
        discount = np.maximum(ratio_discount(steps.n, wald, score, ratio) * wald / best.z, 1e-12)
    used = np.flatnonzero(predictors[1].any(axis=0))[-1] + 1
    law = lattice_law(steps, predictors[1, :, :used])
    return replace(
        best, done=best.done & (best.z != 0), discount=np.nan_to_num(discount, nan=1.0), law=law
    )


def _orders(request: Estimated, n: int) -> tuple[int, int] | None:
    if request.model is None:
        return 0, highest_order(n)
    order = len(request.model.phi) if isinstance(request.model, AR) else 0
    return (order, order) if order else None


def _family(steps: Steps) -> ar_rows.Family:
    fixed = {"unknown": 0.0, "baseline": 1.0, "midpoint": 0.5}[steps.level]
    return fixed, steps.level == "unknown", steps.sign, steps.first, steps.last


def _unfilled(count: int) -> Floats:
    found = np.ones((count, ar_rows.RATIO + 1))
    found[:, [ar_rows.SPREAD, ar_rows.ORDER]] = 0.0
    return found


def _read(found: Floats, noise: NoiseModel | np.ndarray) -> Rows:
    spread = found[:, ar_rows.SPREAD]
    done = (spread >= SMALLEST_SPREAD) & (spread <= LARGEST_SPREAD)
    found[~done, : ar_rows.SPREAD] = 1.0
    index, z, norm = found.T[: ar_rows.SPREAD]
    return Rows(done, index.astype(np.int64), z, norm**-0.5, noise)


def _coefficients(predictors: Floats, orders: Floats) -> list[tuple[float, ...]]:
    phis = (-predictors[:, 1 : int(orders.max()) + 1]).tolist()
    return [tuple(phi[:order]) for phi, order in zip(phis, orders.astype(int).tolist(), strict=True)]
