"""Contrast enhancement forensics: recover tone curves and localize splices from one image."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cefor.errors import CeforError, ImageError, SettingsError
from cefor.settings import Settings
from cefor.version import __version__

if TYPE_CHECKING:
    from cefor import paper
    from cefor.api import analyze, compare, estimate_curve, estimate_gamma, estimate_sigmoid, localize
    from cefor.examination.from_histogram import Histogram
    from cefor.examination.results import Estimate, Localization, Region
    from cefor.finding import Finding
    from cefor.picture import Picture, pictures

__all__ = [
    "CeforError",
    "Estimate",
    "Finding",
    "Histogram",
    "ImageError",
    "Localization",
    "Picture",
    "Region",
    "Settings",
    "SettingsError",
    "__version__",
    "analyze",
    "compare",
    "estimate_curve",
    "estimate_gamma",
    "estimate_sigmoid",
    "localize",
    "paper",
    "pictures",
]


def __getattr__(name: str) -> Any:
    """Import numpy only when a function or a result type is asked for."""
    if name not in __all__:
        raise AttributeError(f"module 'cefor' has no attribute {name!r}")
    if name == "paper":
        return import_module("cefor.paper")
    if name in ("Picture", "pictures"):
        return getattr(import_module("cefor.picture"), name)
    is_result = name[0].isupper() and name not in ("Finding", "Histogram")
    return getattr(import_module("cefor.examination.results" if is_result else "cefor.api"), name)


def __dir__() -> list[str]:
    return __all__
