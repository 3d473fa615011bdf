"""What every model and every result shares."""

from .model import Model
from .results import Record, Results

__all__ = ["Model", "Record", "Results"]
