"""fastcp inside other libraries: `fastcp.compat.ruptures` and `fastcp.compat.skchange`.

Each loads on first use, and only then needs its library.
"""

from typing import TYPE_CHECKING

from .._core.lazy import lazy_names

if TYPE_CHECKING:
    from . import ruptures as ruptures
    from . import skchange as skchange

__all__: list[str] = []

__getattr__ = lazy_names(__name__, {"ruptures": (), "skchange": ()})
