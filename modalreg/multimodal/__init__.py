"""Conditional modes on lines and circles."""

from .model import Multimodal
from .results import MultimodalResults

__all__ = ["Multimodal", "MultimodalResults"]
