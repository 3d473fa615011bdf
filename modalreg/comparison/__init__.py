"""The estimators with which Yao et al. (2023) compare their modal interval."""

from .model import BinnedModalInterval, KernelModalInterval
from .results import BinnedModalIntervalResults, FreeCrossing, KernelModalIntervalResults

__all__ = [
    "BinnedModalInterval",
    "BinnedModalIntervalResults",
    "FreeCrossing",
    "KernelModalInterval",
    "KernelModalIntervalResults",
]
