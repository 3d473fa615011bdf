"""Former home of some names in `sample`."""

from .sample import pool_cells, representatives

__all__ = ["pool_cells", "representatives"]
