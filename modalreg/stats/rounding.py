"""Former home of some names in `ties`."""

from .ties import NARROWEST_STEPS, heap_spacing
from .ties import rounding_step as recording_step

__all__ = ["NARROWEST_STEPS", "heap_spacing", "recording_step"]
