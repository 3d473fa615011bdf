"""Modal linear regression: how the most likely response moves with the predictors."""

from .diagnostics import Breakdown
from .model import MODLR, ModalLinear
from .results import ModalLinearResults

__all__ = ["MODLR", "Breakdown", "ModalLinear", "ModalLinearResults"]
