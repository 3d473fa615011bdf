"""R's functions that a formula may call. A function of the caller's own comes first."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import special

from .bases import NaturalSpline, OrthogonalPolynomial


@dataclass(frozen=True)
class Labels:
    """What ``C()`` returns: values to read as categories, and how to code them."""

    data: Any
    contrast: Any = None
    levels: Any = None


def _factor(
    x: Any, levels: Any = None, labels: Any = None, ordered: bool = False
) -> Labels:
    """Read values as categories. Ordered ones get polynomial contrasts, as in R."""
    values = pd.Series(x.data if isinstance(x, Labels) else x)
    if levels is not None and values.dtype.kind in "if":
        levels = pd.to_numeric(list(levels)).tolist()
    if labels is not None:
        if levels is None or len(levels) != len(labels):
            raise ValueError("labels needs levels=, with one for each label")
        names = dict(zip(levels, labels, strict=True))
        values, levels = values.map(lambda each: names.get(each, each)), labels
    return Labels(values, patsy.Poly if ordered else None, levels)


def _cut(x: Any, breaks: Any, labels: Any = None, right: bool = True) -> Any:
    if np.ndim(breaks) == 0:
        raise ValueError("list the breaks, so that they hold for new data too")
    return pd.Series(pd.cut(x, breaks, right=right, labels=labels)).cat.rename_categories(
        str
    )


def _relevel(x: Any, ref: Any) -> Labels:
    """Make `ref` the level that the others are compared with."""
    marked = x if isinstance(x, Labels) else Labels(x)
    # patsy takes a whole number for a position, unless it is one of the levels.
    return Labels(marked.data, _Reference(ref), marked.levels)


class _Reference(patsy.Treatment):
    """Treatment coding whose reference is always a level, which may be written as text."""

    def code_without_intercept(self, levels: Any) -> Any:
        """Return the contrasts with the reference level."""
        shown = [str(level) for level in levels]
        if str(self.reference) not in shown:
            raise ValueError(
                f"relevel() has ref={self.reference!r}, which is not one of the levels "
                f"{', '.join(shown)}."
            )
        chosen = levels[shown.index(str(self.reference))]
        return patsy.Treatment(chosen).code_without_intercept(levels)


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _as_numeric(x: Any) -> Any:
    """Return numbers; for categories that are not numbers, an error rather than codes."""
    return pd.Series(x).astype(float)


R_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in (
            *("exp", "expm1", "log10", "log2", "log1p", "sqrt", "sign", "floor", "trunc"),
            *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
        )
    },
    **{
        f"a{name}": getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    "log": _log,
    "ceiling": np.ceil,
    "qlogis": special.logit,
    "plogis": special.expit,
    "qnorm": special.ndtri,
    "pnorm": special.ndtr,
    "pmin": lambda *values: reduce(np.minimum, values),
    "pmax": lambda *values: reduce(np.maximum, values),
    "ifelse": lambda test, yes, no: np.where(test, yes, no),
    "c": lambda *values: list(values),
    "is_na": pd.isna,
    "as_numeric": _as_numeric,
    "factor": _factor,
    "as_factor": _factor,
    "as_character": _factor,
    "as_integer": lambda x: np.trunc(_as_numeric(x)),
    "relevel": _relevel,
    "cut": _cut,
    "quantile": np.quantile,
    "poly": patsy.stateful_transform(OrthogonalPolynomial),
    "ns": patsy.stateful_transform(NaturalSpline),
}
R_CONSTANTS = {
    "pi": math.pi,
    "Inf": math.inf,
    "TRUE": True,
    "FALSE": False,
    "T": True,
    "F": False,
}

_INSTEAD = {
    "cbind": "Fit one response at a time.",
    "interaction": "Write C(g):C(h).",
    "lo": "Write s(x).",
    "mean": "To subtract the mean, write center(x).",
    "ordered": "Write factor(g, ordered=TRUE).",
    "qss": "Write s(x).",
    "sd": "To divide by it as well as centre, write standardize(x, ddof=1).",
    "t2": "Write te(x, z).",
    "ti": "Write s(x) + s(z) + te(x, z), in which te() is the pure interaction.",
}


def instead_of(function: str) -> str:
    """Say what to write in place of a function that is not defined."""
    if function in _INSTEAD:
        return _INSTEAD[function]
    if hasattr(np, function):
        return f"Write np.{function}(...)."
    return "Define or import it where the model is made."
