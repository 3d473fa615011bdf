"""Automatic smoothing of penalised quantile curves."""

from .pilot import LocationScale, location_scale
from .tuning import Tuning, choose_lam
from .working import Roughness

__all__ = ["LocationScale", "Roughness", "Tuning", "choose_lam", "location_scale"]
