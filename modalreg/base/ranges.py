"""New rows beyond the data, for models that smooth over their predictors themselves."""

from __future__ import annotations

import numpy as np

from ..core import checks
from ..core.arrays import Array, Mask
from ..core.notes import Note
from ..formula import Design, Predictors, Variable

_REMEDY = "Leave such rows out, or choose another extrapolate=."


def clamp(design: Design, predictors: Predictors, rule: str) -> tuple[Array, Mask]:
    """Move new rows into the training range of each real predictor.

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
        seen = design.training.predictors.values[:, column]
        ends = np.array([seen.min(), seen.max()])
        inside = np.clip(values[:, column], *ends)
        if variable.period is None and (inside != values[:, column]).any():
            values[:, column] = inside
            passed.append(f"{variable.name} ({stretch(variable, ends)})")
    outside = (values != predictors.values).any(axis=1)
    announce(outside, passed, rule)
    return values, outside


def announce(outside: Mask, passed: list[str], rule: str, remedy: str = _REMEDY) -> None:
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


def stretch(variable: Variable, ends: Array) -> str:
    """Return a range of a variable in words, with dates as dates."""
    form = "%Y-%m-%d %H:%M" if variable.datetime else ".10g"
    return " to ".join(format(end, form) for end in variable.shown(ends))
