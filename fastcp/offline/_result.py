"""What the results of all tests share: their fields, and how they are shown and exported."""

import datetime
import math
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._core.extras import require
from .._core.pieces import is_dask
from .._core.types import Data, Integers
from .._engine.backgrounds import NO_BACKGROUND, FittedBackground
from .._engine.marginal.ranks import GAUSSIAN
from ..calibration._qvalues import qvalues
from ..noise import NoiseModel
from ._reordering import Reordering


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The fields of every test. This class is private, so `MeanShiftResult` documents them."""

    detected: Any
    index: Any
    label: Any = None
    statistic: Any
    pvalue: Any
    threshold: Any
    scores: Any
    alpha: float
    calibration: Any
    background: Any = NO_BACKGROUND
    route: Any = GAUSSIAN
    cautions: Any = ()
    error: Any = None
    _axis: int = 0
    _names: Any = None
    _reordering: Reordering | None = None

    _shown: ClassVar[tuple[str, ...]] = ()
    # Fields that hold a position, which may be None.
    _positions: ClassVar[tuple[str, ...]] = ("index",)

    def __repr__(self) -> str:
        name = type(self).__name__
        if np.ndim(self.detected):
            doubted = sum(map(bool, self.cautions.flat))
            counts = f"{np.size(self.detected)} series, {np.sum(self.detected)} detected"
            return f"{name}({counts}{f', {doubted} with cautions' if doubted else ''})"
        labelled = () if _plain(self.label) == self.index else ("label",)
        shown = ("detected", "index", *labelled, *self._shown, "pvalue")
        shown += ("route",) * (self.route != GAUSSIAN) + ("cautions",) * bool(self.cautions)
        return f"{name}({', '.join(f'{key}={_short(getattr(self, key))}' for key in shown)})"

    def to_dict(self, *, scores: bool = True) -> dict[str, Any]:
        """The fields as values that JSON can hold: dates and models as text, NaN as None."""
        names = [entry.name for entry in fields(self) if not entry.name.startswith("_")]
        return {name: _plain(getattr(self, name)) for name in names if scores or name != "scores"}

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series, and all fields but `scores`.

        Any background becomes `slope`, `coefficient_0` and so on.

        `pvalue_adjusted` is Benjamini and Hochberg's: to flag the rows where it is at most q keeps the
        expected share of false alarms among them to q.
        """
        pandas, shape = require("pandas", "to_frame()"), np.shape(self.detected)
        columns: dict[str, Any] = {}
        for name in (entry.name for entry in fields(self) if not entry.name.startswith("_")):
            if name == "background":
                columns |= _background_columns(self.background, math.prod(shape))
            elif name != "scores":
                columns[name] = _flat(getattr(self, name), math.prod(shape))
            if name in self._positions:
                columns[name] = pandas.array(columns[name], "Int64")
            elif name == "pvalue":
                columns["pvalue_adjusted"] = qvalues(columns[name].astype(float))
        rows = pandas.MultiIndex.from_product(map(range, shape)) if len(shape) > 1 else self._names
        return pandas.DataFrame(columns, index=rows).infer_objects()

    def plot(self, x: Data, **options: Any) -> Any:
        """Draw this over the data `x` that it came from. See `fastcp.plot.result`."""
        from ..plot import result

        return result(self, x, **options)

    def _put_back(self, order: Integers, axis: int) -> Self:
        """For an input whose rows were tested in this `order`."""
        back = Reordering(self, order, axis)
        places = {name: back.places(getattr(self, name)) for name in self._positions if name != "width"}
        return replace(self, **places, scores=back.per_sample(self.scores), _reordering=back)

    def _require_scores(self, method: str) -> np.ndarray:
        if self.scores is None:
            raise ValueError(f"{method} needs the scores; call the test with keep_scores=True")
        return self.scores


def _background_columns(background: FittedBackground, count: int) -> dict[str, np.ndarray]:
    slopes = np.ravel(background.slope)
    coefficients = background.coefficients.reshape(count, background.coefficients.shape[-1])
    columns = {"slope": slopes} if np.nan_to_num(slopes).any() else {}
    return columns | {f"coefficient_{j}": column for j, column in enumerate(coefficients.T)}


def _flat(value: Any, count: int) -> np.ndarray:
    if isinstance(value, np.ma.MaskedArray):
        return np.where(value.mask, None, value.data.astype(object)).ravel()  # type: ignore[call-overload]
    return value.ravel() if isinstance(value, np.ndarray) else np.fromiter([value] * count, object)


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return repr(_plain(value))


def _plain(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    if isinstance(value, FittedBackground):
        names = (
            "slope",
            "periods",
            "coefficients",
            *["coefficient_errors"] * bool(value.coefficient_errors.size),
        )
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, np.timedelta64):
        return str(value)
    if is_dask(value):
        value = value.compute()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if value is None or isinstance(value, bool | int | str):
        return value
    return repr(value) if isinstance(value, NoiseModel) else str(value)
