"""The detectors that see a whole series at once."""

from typing import TYPE_CHECKING

from .._core.lazy import lazy_names

if TYPE_CHECKING:
    from ._bump import BumpResult, bump
    from ._by_group import by_group
    from ._covariance_change import CovarianceChangeResult, covariance_change
    from ._mean_shift import MeanShiftResult, mean_shift
    from ._onset import OnsetResult, onset
    from ._regressions import regressions
    from ._segment import Segmentation, Segmentations, segment

__all__ = [
    "BumpResult",
    "CovarianceChangeResult",
    "MeanShiftResult",
    "OnsetResult",
    "Segmentation",
    "Segmentations",
    "bump",
    "by_group",
    "covariance_change",
    "mean_shift",
    "onset",
    "regressions",
    "segment",
]

__getattr__ = lazy_names(
    __name__,
    {
        "_bump": ("BumpResult", "bump"),
        "_by_group": ("by_group",),
        "_covariance_change": ("CovarianceChangeResult", "covariance_change"),
        "_mean_shift": ("MeanShiftResult", "mean_shift"),
        "_onset": ("OnsetResult", "onset"),
        "_regressions": ("regressions",),
        "_segment": ("Segmentation", "Segmentations", "segment"),
    },
)
