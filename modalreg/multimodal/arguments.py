"""Check the terms and the arguments of a Multimodal model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import checks, limits
from ..core.arrays import Array
from ..formula import Frame
from ..mixture.design import refuse_shapes
from ..stats.sample import Sample
from .coordinates import Coordinates, ModeAxis
from .kde.deconvolution import ERROR_LAWS, LARGEST_NORMAL_RATIO

#: The most components that may be asked of a mixture.
MOST_COMPONENTS = 20
#: Below this concentration, a density on the circle is flat to rounding error.
_LEAST_CONCENTRATION = 1e-6


def check_terms(frame: Frame) -> None:
    """Refuse terms that neither method can use."""
    design = frame.design
    refuse_shapes(design, "Multimodal")
    odd = [
        t.name for t in design.linear_terms if t.variable is None and not t.categorical
    ]
    if odd:
        raise ValueError(
            f"Multimodal cannot use {checks.listed(odd)}. Name numeric and categorical "
            "variables alone, as in 'y ~ x + C(g)'; with method='mixture', s() and te() "
            "serve too."
        )
    if not design.variables:
        raise ValueError("Multimodal needs a numeric predictor, as in 'y ~ x'.")


def component_counts(
    given: Any, sample: Sample, coordinates: Coordinates
) -> int | tuple[int, ...] | None:
    """Return the size of the mixture or of each stratum's; None to have BIC choose."""
    if checks.is_auto(given):
        return None
    if not np.ndim(given):
        return checks.whole("n_components", given, 1, MOST_COMPONENTS)
    groups = 0 if coordinates.strata is None else len(np.unique(sample.x[:, -1]))
    if len(given) != groups or coordinates.design.smooths:
        raise ValueError(
            f"n_components has {checks.counted(len(given), 'number')}. Several need a "
            "formula without s() whose categorical terms make as many groups. Pass one."
        )
    return tuple(checks.whole("n_components", each, 1, MOST_COMPONENTS) for each in given)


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


def given_bandwidths(given: Any, axes: Sequence[ModeAxis]) -> tuple[float, ...]:
    """Return a usable bandwidth for each variable."""
    _one_for_each("bandwidth", given, axes, "a number")
    return tuple(_bandwidth(value, axis) for value, axis in zip(given, axes, strict=True))


def search_grid(given: Any, axes: Sequence[ModeAxis]) -> tuple[Array, ...]:
    """Return the candidate bandwidths of each variable."""
    _one_for_each("grid", given, axes, "a list of bandwidths")
    lists = [each if np.ndim(each) else [each] for each in given]
    size = math.prod(len(each) for each in lists)
    checks.whole("The number of candidates in grid", size, 1, limits.SEARCH_GRID)
    return tuple(
        np.array([_bandwidth(value, axis, " in grid") for value in each])
        for each, axis in zip(lists, axes, strict=True)
    )


def density_share(name: str, value: Any) -> float:
    """Return a number from 0 to 1."""
    clean = checks.positive(name, value, or_zero=True)
    if clean > 1:
        raise ValueError(
            f"{name} is a share of the highest mode's density, so it must lie between 0 "
            f"and 1, not {clean:g}."
        )
    return clean


def _one_for_each(name: str, given: Any, axes: Sequence[ModeAxis], entry: str) -> None:
    ordered = isinstance(given, tuple | list) or np.ndim(given) > 0
    if not ordered or len(given) != len(axes):
        order = ", ".join(axis.name for axis in axes)
        raise ValueError(
            f"{name} needs {entry} for each predictor and then the response, in the order "
            f"({order}), not {given!r}."
        )


def _bandwidth(value: Any, axis: ModeAxis, where: str = "") -> float:
    name = f"The bandwidth of {axis.name}{where}"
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
