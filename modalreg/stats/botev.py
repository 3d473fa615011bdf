"""Former home of a name in `kde`."""

from .kde import botev_bandwidth

__all__ = ["botev_bandwidth"]
