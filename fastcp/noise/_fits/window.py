"""The fitters, with a window in place of the step: an index is where `width` raised samples start."""

import numpy as np

from ..._core.series import Series, summarise
from ..._core.types import Floats
from ..._kernels import ar_fit
from .autoregressive import AutoregressiveFitter
from .base import _NOISELESS, Fit, Fitter
from .gaps import GappyAutoregressiveFitter
from .likelihood import GridFitter, ModelFitter
from .scale import FixedShapeFitter, VariationFitter, WhittleFitter, _DifferenceFitter


def for_windows(fitter: Fitter, width: int) -> Fitter:
    """A twin of `fitter`, which shares the work that it has done on the series."""
    twin = object.__new__(_TWINS[type(fitter)])
    vars(twin).update(vars(fitter), width=width)
    return twin


class _Windowed(Fitter):
    width: int

    def _rows(self, index: int | None) -> Floats:
        rows = super()._rows(index)
        if index is not None:
            rows[2, index + self.width :] = 0.0
        return rows

    def _without_step(self, index: int) -> Series:
        left = self.series.values - self.mean.center
        size = float(abs(left).max())
        if self.mean.free:
            left -= left[index - 1 if index else self.width]
        inside = left[index : index + self.width]
        inside -= inside[0]
        if abs(left).max() < _NOISELESS * size:
            left += _NOISELESS * size * np.random.default_rng(0).standard_normal(left.size)
        return summarise(left, self.series.sampling)

    def _lowered(self, index: int, gram: Floats) -> Fitter:
        """This fitter for the series less the bump that least squares finds from `gram`."""
        used = slice(1 if self.mean.free else 2, 3)
        left = self.series.values - self.mean.center
        left[index : index + self.width] -= np.linalg.solve(gram[used, used], gram[0, used])[-1]
        return self._on(summarise(left, self.series.sampling))


class _Autoregressive(_Windowed, AutoregressiveFitter):
    def _on(self, series: Series) -> Fitter:
        return for_windows(super()._on(series), self.width)

    def _products_at(self, index: int | None) -> Floats:
        if index is None:
            return super()._products_at(None)
        stop, linear = index + self.width, [ar_fit.XG, ar_fit.G1]
        products = super()._products_at(index).copy()
        products[linear] -= super()._products_at(stop)[linear]
        lags = np.arange(products.shape[1])
        ends = np.minimum(stop - np.maximum.outer(lags, lags), self.series.n - np.add.outer(lags, lags))
        products[ar_fit.GG] = np.maximum(ends - np.maximum(index - np.minimum.outer(lags, lags), 0), 0)
        return products


class _Gappy(_Windowed, GappyAutoregressiveFitter): ...


class _Differences(_Windowed, _DifferenceFitter):
    def _fit(self, index: int | None, like: Fit | None) -> Fit:
        if index is None:
            return super()._fit(None, like)
        model = self._lowered(index, self.gram(self._shape, index)[0])._fit(None, like).model
        return FixedShapeFitter._fit(self, index, like)._replace(model=model)


class _Model(_Windowed, ModelFitter): ...


class _Grid(_Windowed, GridFitter): ...


class _FixedShape(_Windowed, FixedShapeFitter): ...


class _Variation(_Differences, VariationFitter): ...


class _Whittle(_Differences, WhittleFitter): ...


_TWINS: dict[type, type[_Windowed]] = {
    twin.__bases__[-1]: twin
    for twin in (_Autoregressive, _Gappy, _Model, _Grid, _FixedShape, _Variation, _Whittle)
}
