"""Regression quantization: k-means on the responses of the nearest neighbours."""

from .model import QuantizedRegression
from .results import QuantizedRegressionResults

__all__ = ["QuantizedRegression", "QuantizedRegressionResults"]
