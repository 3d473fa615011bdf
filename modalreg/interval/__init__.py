"""Modal interval regression: the shortest band that holds a given share of y."""

from .model import ModalInterval
from .results import ModalIntervalResults

__all__ = ["ModalInterval", "ModalIntervalResults"]
