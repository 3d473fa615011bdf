"""Check the options of Multimodal against its variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import checks, limits
from ..core.arrays import Array
from ..formula import Frame
from .coordinates import Axis
from .kde.deconvolution import ERROR_LAWS, LARGEST_NORMAL_RATIO

#: The most predictors. Kernel estimates need too many rows well before this.
MOST_PREDICTORS = 10
#: Below this concentration, a density on the circle is flat to rounding error.
_LEAST_CONCENTRATION = 1e-6


def measurement_error(x_error: Any, frame: Frame) -> tuple[str, float] | None:
    """Return the law and standard deviation of the error in the one predictor."""
    if x_error is None:
        return None
    if not isinstance(x_error, tuple | list) or len(x_error) != 2:
        raise TypeError(
            "x_error must be a law and a standard deviation, such as ('laplace', 0.3) or "
            f"('normal', 0.3), not {x_error!r}."
        )
    law = checks.choice("The law of x_error", x_error[0], ERROR_LAWS)
    sd = checks.positive("The standard deviation of x_error", x_error[1])
    variables = frame.design.variables
    if len(variables) > 1 or variables[0].period is not None:
        names = checks.listed(variable.name for variable in variables)
        raise ValueError(
            f"x_error needs a single predictor that is not an angle, but the formula has "
            f"{names}. Use one real predictor, or leave x_error out."
        )
    x, weights = frame.predictors.values[:, 0], frame.weights / frame.weights.max()
    own = math.sqrt(
        np.average((x - np.average(x, weights=weights)) ** 2, weights=weights)
    )
    if sd >= own:
        raise ValueError(
            f"x_error has a standard deviation of {sd:.4g}, but that of {variables[0].name} "
            f"is only {own:.4g}, error included, so nothing would be left of it. Check "
            "the units, and that this is not the variance."
        )
    return law, sd


def bandwidths(given: Any, axes: Sequence[Axis]) -> tuple[float, ...]:
    """Return a usable bandwidth for each variable."""
    _one_for_each("bandwidth", given, axes, "a number")
    return tuple(_bandwidth(value, axis) for value, axis in zip(given, axes, strict=True))


def search_grid(given: Any, axes: Sequence[Axis]) -> tuple[Array, ...]:
    """Return the candidate bandwidths of each variable."""
    _one_for_each("grid", given, axes, "a list of bandwidths")
    lists = [each if np.ndim(each) else [each] for each in given]
    size = math.prod(len(each) for each in lists)
    checks.whole("The number of candidates in grid", size, 1, limits.SEARCH_GRID)
    return tuple(
        np.array([_bandwidth(value, axis) for value in each])
        for each, axis in zip(lists, axes, strict=True)
    )


def share(name: str, value: Any) -> float:
    """Return a number from 0 to 1."""
    clean = checks.positive(name, value, or_zero=True)
    if clean > 1:
        raise ValueError(
            f"{name} is a share of the highest mode's density, so it must lie between 0 "
            f"and 1, not {clean:g}."
        )
    return clean


def _one_for_each(name: str, given: Any, axes: Sequence[Axis], entry: str) -> None:
    ordered = isinstance(given, tuple | list) or np.ndim(given) > 0
    if not ordered or len(given) != len(axes):
        order = ", ".join(axis.name for axis in axes)
        raise ValueError(
            f"{name} needs {entry} for each predictor and then the response, in the order "
            f"({order}), not {given!r}."
        )


def _bandwidth(value: Any, axis: Axis) -> float:
    name = f"The bandwidth of {axis.name}"
    clean = checks.positive(name, value)
    if axis.circular and clean < _LEAST_CONCENTRATION:
        raise ValueError(
            f"{name} is a von Mises concentration, and at {clean:g} its kernel is flat. "
            "Use a larger value, which smooths less."
        )
    law, sd = axis.error or (None, 0.0)
    if law == "normal" and clean < sd / LARGEST_NORMAL_RATIO:
        raise ValueError(
            f"{name}, {clean:.4g}, is too small to undo normal error of standard "
            f"deviation {sd:.4g}. Use at least {sd / LARGEST_NORMAL_RATIO:.4g}."
        )
    return clean
