"""The former home of `extrapolation.clamp`."""

from .extrapolation import clamp

__all__ = ["clamp"]
