"""What a spline predicts outside the range on which it was fitted."""

from __future__ import annotations

import numpy as np

from ..core import checks
from ..core.arrays import Array
from ..core.notes import Note
from ..formula import Design, Predictors
from ..splines import AdditiveBasis

RULES = ("constant", "linear", "nan", "raise")


def evaluate(
    basis: AdditiveBasis,
    predictors: Predictors,
    coefficients: Array,
    extrapolate: str,
    design: Design | None = None,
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
    design : Design, optional
        With it, messages show dates as dates, and the last two rules also apply beyond
        the range of a predictor that only has linear terms.
    """
    rule = checks.choice("extrapolate", extrapolate, RULES)
    values = basis.evaluate(predictors, coefficients, linear=rule == "linear")
    if rule == "linear":
        return values
    beyond = list(basis.outside(predictors).T)
    ranges = [(s.name, s.column, s.spline.breaks[[0, -1]]) for s in basis.smooths]
    if design is not None and rule != "constant":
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
        f"{name} ({_stretch(ends, column, design)})"
        for rows, (name, column, ends) in zip(beyond, ranges, strict=True)
        if rows.any()
    ]
    count = int(outside.sum())
    fact = (
        f"{checks.counted(count, 'row')} {'lies' if count == 1 else 'lie'} outside the "
        f"fitted range of {checks.listed(passed)}"
    )
    if rule == "raise":
        raise ValueError(f"{fact}. Leave such rows out, or choose another extrapolate=.")
    remedy = "Pass extrapolate='linear', 'nan' or 'raise', or widen range= in s()."
    Note(f"{fact}, where the spline is held level. {remedy}", "extrapolation").warn()
    return values


def _stretch(ends: Array, column: int, design: Design | None) -> str:
    if design is not None and design.variables[column].datetime:
        return " to ".join(
            f"{end:%Y-%m-%d %H:%M}" for end in design.variables[column].shown(ends)
        )
    return f"{ends[0]:.10g} to {ends[1]:.10g}"
