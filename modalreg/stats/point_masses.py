"""Former home of some names in `ties`."""

from .ties import PointMasses as Atoms
from .ties import find_point_masses as find_atoms

__all__ = ["Atoms", "find_atoms"]
