"""An AR model for each of many rows, held as arrays."""

from dataclasses import dataclass

import numpy as np

from .._core.types import Floats, Integers
from .._kernels.ar import row_models
from ._process import autoregressions

_FIRST_LAGS, _NEGLIGIBLE = 256, 1e-18


@dataclass(frozen=True, eq=False)
class Autoregressions:
    """`predictors` are padded with zeros past `orders`. `variances` are those of the innovations."""

    predictors: Floats
    orders: Integers
    variances: Floats

    def __getitem__(self, chosen: np.ndarray) -> "Autoregressions":
        return Autoregressions(self.predictors[chosen], self.orders[chosen], self.variances[chosen])

    def models(self) -> np.ndarray:
        return autoregressions(self.predictors, self.orders, self.variances)

    @property
    def process_variances(self) -> Floats:
        return self.autocovariances(1)[:, 0]

    @property
    def long_run_variances(self) -> Floats:
        return self.variances / np.maximum(self.predictors.sum(axis=1) ** 2, 1e-100)

    def autocovariances(self, count: int) -> Floats:
        return row_models.autocovariances(self.predictors, self.orders, self.variances, count)

    def memories(self, most: int) -> Floats:
        """The autocovariances at `most` lags, or at fewer if the rest are negligible in every row."""
        count = _FIRST_LAGS
        while True:
            found = self.autocovariances(min(count, most))
            last = abs(found[:, -self.predictors.shape[1] :])
            if count >= most or (last <= _NEGLIGIBLE * found[:, :1]).all():
                return found
            count *= 4

    def correlation(self, lag: int) -> Floats:
        found = self.autocovariances(lag + 1)
        return found[:, lag] / found[:, 0]

    def innovations(self, rows: Floats) -> tuple[Floats, Floats]:
        """The standardised prediction errors, and their log variances, of which the last repeats."""
        errors, variances = row_models.innovations(self.predictors, self.orders, self.variances, rows)
        return errors, np.log(variances)

    def upper_halves(self, rows: Floats) -> Floats:
        """Each row times the upper triangle of its precision, with the diagonal halved."""
        return row_models.upper_halves(self.predictors, self.orders, self.variances, rows)
