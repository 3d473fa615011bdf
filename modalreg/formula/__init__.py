"""A formula and a table in; clean arrays and descriptions of the terms out."""

from .design import Design
from .frame import Frame, RowCounts, Source, build_frame
from .rows import Predictors, Rows
from .terms import LinearTerm, Margin, SmoothTerm, Variable

__all__ = [
    "Design",
    "Frame",
    "LinearTerm",
    "Margin",
    "Predictors",
    "RowCounts",
    "Rows",
    "SmoothTerm",
    "Source",
    "Variable",
    "build_frame",
]
