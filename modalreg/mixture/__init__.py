"""Mixtures of regressions."""

from .model import MixtureRegression
from .results import MixtureRegressionResults

__all__ = ["MixtureRegression", "MixtureRegressionResults"]
