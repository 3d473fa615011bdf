"""Spline bases, alone and in sums, with their penalties and shape constraints."""

from .additive import AdditiveBasis, Encoded
from .basis import SplineBasis
from .identify import combine
from .knots import default_pieces, place_basis
from .smooth import Smooth

__all__ = [
    "AdditiveBasis",
    "Encoded",
    "Smooth",
    "SplineBasis",
    "combine",
    "default_pieces",
    "place_basis",
]
