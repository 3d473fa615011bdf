"""The estimators with which Yao et al. (2023) compare their modal interval."""

from .binned import BinnedModalInterval, BinnedModalIntervalResults, FreeCrossing
from .kernel import KernelModalInterval, KernelModalIntervalResults

__all__ = [
    "BinnedModalInterval",
    "BinnedModalIntervalResults",
    "FreeCrossing",
    "KernelModalInterval",
    "KernelModalIntervalResults",
]
