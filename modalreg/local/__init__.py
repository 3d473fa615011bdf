"""Local polynomial modal regression."""

from .model import LocalModal
from .results import LocalModalResults

__all__ = ["LocalModal", "LocalModalResults"]
