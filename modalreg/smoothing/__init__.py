"""Automatic smoothing of penalised quantile curves."""

from .pilot import LocationScale, location_scale
from .roughness import Roughness, roughness_of
from .tuning import Tuning, choose_lam

__all__ = [
    "LocationScale",
    "Roughness",
    "Tuning",
    "choose_lam",
    "location_scale",
    "roughness_of",
]
