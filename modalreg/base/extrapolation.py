"""What a spline predicts outside the range on which it was fitted."""

from __future__ import annotations

import numpy as np

from ..core import checks
from ..core.arrays import Array
from ..formula import Design, Predictors
from ..splines import AdditiveBasis
from .ranges import announce, stretch

RULES = ("constant", "linear", "nan", "raise")
_REMEDY = "Pass extrapolate='linear', 'nan' or 'raise', or widen range= in s()."


def evaluate(
    basis: AdditiveBasis,
    predictors: Predictors,
    coefficients: Array,
    extrapolate: str,
    design: Design,
) -> Array:
    """Evaluate fitted functions under a rule for rows beyond the fitted range.

    Parameters
    ----------
    basis : AdditiveBasis
    predictors : Predictors
    coefficients : ndarray, (size,) or (size, curves)
    extrapolate : {"constant", "linear", "nan", "raise"}
        Whether smooths stay level (with a warning) or go straight on, or such rows give
        NaN or an error. Linear terms go on under the first two.
    design : Design
    """
    rule = checks.choice("extrapolate", extrapolate, RULES)
    values = basis.evaluate(predictors, coefficients, linear=rule == "linear")
    if rule == "linear":
        return values
    beyond = list(basis.outside(predictors).T)
    ranges = [(s.name, s.column, s.spline.breaks[[0, -1]]) for s in basis.smooths]
    if rule != "constant":
        smooth = {term.column for term in basis.smooths}
        for column, variable in enumerate(design.variables):
            if column not in smooth and variable.period is None:
                seen, x = design.training.predictors.values, predictors.values[:, column]
                ends = np.array([seen[:, column].min(), seen[:, column].max()])
                beyond.append((x < ends[0]) | (x > ends[1]))
                ranges.append((variable.name, column, ends))
    outside = np.any(beyond, axis=0)
    if not outside.any():
        return values
    if rule == "nan":
        values[outside] = np.nan
        return values
    passed = [
        f"{name} ({stretch(design.variables[column], ends)})"
        for rows, (name, column, ends) in zip(beyond, ranges, strict=True)
        if rows.any()
    ]
    announce(outside, passed, rule, _REMEDY)
    return values
