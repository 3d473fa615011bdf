"""Real data that ship with the package, and simulated data whose truth is known."""

from .real import load_forest_fires, load_weather, saturation_vapor_pressure
from .simulated import simulate_interval, true_interval

__all__ = [
    "load_forest_fires",
    "load_weather",
    "saturation_vapor_pressure",
    "simulate_interval",
    "true_interval",
]
