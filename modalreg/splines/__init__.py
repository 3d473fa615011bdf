"""Spline bases, alone and in sums, with their penalties and shape constraints."""

from .additive import AdditiveBasis, Encoded
from .basis import SplineBasis
from .identify import combine
from .knots import default_pieces, place_basis
from .margin import MarginalBasis
from .smooth import Multiplier, Smooth

__all__ = [
    "AdditiveBasis",
    "Encoded",
    "MarginalBasis",
    "Multiplier",
    "Smooth",
    "SplineBasis",
    "combine",
    "default_pieces",
    "place_basis",
]
