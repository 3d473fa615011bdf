"""Many quantile curves at once, never crossing, with shape constraints."""

from .model import SplineQuantile
from .results import SplineQuantileResults

__all__ = ["SplineQuantile", "SplineQuantileResults"]
