"""What every model and every result shares."""

from .model import Model
from .results import Record, Results, call_of, record_of
from .specification import frame_of, prepared_of

__all__ = [
    "Model",
    "Record",
    "Results",
    "call_of",
    "frame_of",
    "prepared_of",
    "record_of",
]
