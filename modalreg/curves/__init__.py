"""What ModalInterval and SplineQuantile share: ordered curves on one additive basis."""

from .bounds import Bounds
from .crossing import Crossing
from .estimate import CurveProblem
from .links import Link
from .model import CurveModel
from .record import CurveFit
from .setup import CurveSetup
from .uncertainty import CurveResults

__all__ = [
    "Bounds",
    "Crossing",
    "CurveFit",
    "CurveModel",
    "CurveProblem",
    "CurveResults",
    "CurveSetup",
    "Link",
]
