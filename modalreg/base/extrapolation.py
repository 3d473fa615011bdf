"""What a model predicts outside the range on which it was fitted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core import checks
from ..core.arrays import Array, Mask
from ..core.notes import Note
from ..formula import Design, Predictors, Variable
from ..splines import AdditiveBasis

RULES = ("constant", "linear", "nan", "raise")
_REMEDY = "Leave such rows out, or choose another extrapolate=."
_SPLINE_REMEDY = "Pass extrapolate='linear', 'nan' or 'raise', or widen range= in s()."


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
        Whether smooths and ``bs()`` stay level (with a warning) or go straight on, or such
        rows give NaN or an error. Other terms go on under the first two.
    design : Design
    """
    rule = checks.choice("extrapolate", extrapolate, RULES)
    values = basis.evaluate(predictors, coefficients, linear=rule == "linear")
    if rule == "linear":
        return values
    beyond = list(_beyond_smooths(basis, predictors, design))
    beyond += [
        (each.rows, each.name)
        for each in predictors.excursions
        if each.level or rule != "constant"
    ]
    if rule != "constant":
        smoothed = {margin.column for term in basis.smooths for margin in term.margins}
        for column, variable in enumerate(design.variables):
            if column not in smoothed and variable.period is None:
                ends, x = _training_range(design, column), predictors.values[:, column]
                name = f"{variable.name} ({_describe_range(variable, ends)})"
                beyond.append(((x < ends[0]) | (x > ends[1]), name))
    outside = np.any([rows for rows, _ in beyond], axis=0)
    if not outside.any():
        return values
    if rule == "nan":
        values[outside] = np.nan
        return values
    _announce(
        outside, [name for rows, name in beyond if rows.any()], rule, _SPLINE_REMEDY
    )
    return values


def _beyond_smooths(
    basis: AdditiveBasis, predictors: Predictors, design: Design
) -> Iterator[tuple[Mask, str]]:
    """Yield the rows that leave each range of a smooth, with that range in words."""
    for index, smooth in enumerate(basis.smooths):
        codes = predictors.groups[:, index]
        outside = smooth.outside(predictors.values, codes)
        for at, margin in enumerate(smooth.margins):
            rows, variable = outside[:, at], design.variables[margin.column]
            name = smooth.margin_name(margin)
            if smooth.ranges is None:
                yield rows, f"{name} ({_describe_range(variable, smooth.ends(0)[at])})"
                continue
            for group in np.unique(codes[rows]):
                ends = _describe_range(variable, smooth.ends(group)[at])
                yield (
                    rows & (codes == group),
                    f"{name} for {smooth.groups[group]} ({ends})",
                )


def clamp(design: Design, predictors: Predictors, rule: str) -> tuple[Array, Mask]:
    """Move new rows into the training range of each real predictor, for a local fit.

    Under the rule ``"constant"`` rows outside it bring a warning, and under ``"raise"``
    an error. Any other rule is left to the caller.

    Returns
    -------
    values : ndarray, shape (m, q)
    outside : ndarray of bool, shape (m,)
        The rows that were moved.
    """
    values, passed = predictors.values.copy(), []
    for column, variable in enumerate(design.variables):
        ends = _training_range(design, column)
        inside = np.clip(values[:, column], *ends)
        if variable.period is None and (inside != values[:, column]).any():
            values[:, column] = inside
            passed.append(f"{variable.name} ({_describe_range(variable, ends)})")
    outside = (values != predictors.values).any(axis=1)
    _announce(outside, passed, rule)
    return values, outside


def _training_range(design: Design, column: int) -> Array:
    seen = design.training.predictors.values[:, column]
    return np.array([seen.min(), seen.max()])


def _announce(outside: Mask, passed: list[str], rule: str, remedy: str = _REMEDY) -> None:
    """Warn of rows beyond the data under ``"constant"``; refuse them under ``"raise"``.

    `passed` names each variable whose range they leave, and `remedy` ends the warning.
    """
    count = int(outside.sum())
    fact = (
        f"{checks.counted(count, 'row')} {'lies' if count == 1 else 'lie'} outside the "
        f"fitted range of {checks.listed(passed)}"
    )
    if count and rule == "raise":
        raise ValueError(f"{fact}. {_REMEDY}")
    if count and rule == "constant":
        Note(f"{fact}, where the fit is held level. {remedy}", "extrapolation").warn()


def _describe_range(variable: Variable, ends: Array) -> str:
    """Return a range of a variable in words, with dates as dates."""
    form = "%Y-%m-%d %H:%M" if variable.datetime else ".10g"
    return " to ".join(format(end, form) for end in variable.shown(ends))
