"""Spline bases, alone and in sums, with their penalties and shape constraints."""

from .additive import AdditiveBasis, Encoded, Smooth
from .basis import SplineBasis
from .identify import combine
from .knots import default_pieces, place_basis

__all__ = [
    "AdditiveBasis",
    "Encoded",
    "Smooth",
    "SplineBasis",
    "combine",
    "default_pieces",
    "place_basis",
]
