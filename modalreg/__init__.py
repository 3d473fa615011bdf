"""Regression on the most likely values of a response."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .core.notes import (
    ConvergenceWarning,
    DataWarning,
    ExtrapolationWarning,
    ModalregWarning,
    TuningWarning,
)

if TYPE_CHECKING:
    from . import datasets, metrics
    from .base.loading import load
    from .base.model import report
    from .comparison import BinnedModalInterval, KernelModalInterval
    from .files import read_table
    from .interval import ModalInterval
    from .linear import MODLR, ModalLinear
    from .local import LocalModal
    from .mixture import MixtureRegression
    from .multimodal import Multimodal
    from .quantile import SplineQuantile
    from .quantized import QuantizedRegression
    from .validation import compare

__all__ = [
    "MODLR",
    "BinnedModalInterval",
    "ConvergenceWarning",
    "DataWarning",
    "ExtrapolationWarning",
    "KernelModalInterval",
    "LocalModal",
    "MixtureRegression",
    "ModalInterval",
    "ModalLinear",
    "ModalregWarning",
    "Multimodal",
    "QuantizedRegression",
    "SplineQuantile",
    "TuningWarning",
    "__version__",
    "compare",
    "datasets",
    "load",
    "metrics",
    "read_table",
    "report",
]

# Each name is imported on first use, so a script pays only for the family it fits.
_HOMES = {
    "BinnedModalInterval": "comparison",
    "KernelModalInterval": "comparison",
    "LocalModal": "local",
    "MODLR": "linear",
    "MixtureRegression": "mixture",
    "ModalInterval": "interval",
    "ModalLinear": "linear",
    "Multimodal": "multimodal",
    "QuantizedRegression": "quantized",
    "SplineQuantile": "quantile",
    "compare": "validation",
    "load": "base.loading",
    "read_table": "files",
    "report": "base.model",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
