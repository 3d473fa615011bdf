"""Compare fits of one response by cross-validation."""

from .table import compare

__all__ = ["compare"]
