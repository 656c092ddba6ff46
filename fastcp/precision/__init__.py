"""Back ends that apply the inverse of a covariance matrix. Users see them as a `Precision`."""

from ._public import Precision

__all__ = ["Precision"]
