"""What the models of several ordered curves share: constraints, prediction and plots."""

from .crossing import Crossing
from .model import CurveModel
from .problem import CurveFit, CurveProblem
from .results import CurveResults

__all__ = ["Crossing", "CurveFit", "CurveModel", "CurveProblem", "CurveResults"]
