"""Reading and showing penalty weights, which may differ by curve and by smooth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Design


def read_lam(name: str, given: Any, curves: int, design: Design) -> Array:
    """Return a weight for each curve and smooth, (curves, smooths).

    `given` is one number; a number for each curve; a mapping from each smooth, or its
    variable, to either of those; or a matrix of the shape returned.
    """
    names = [term.name for term in design.smooths]
    if isinstance(given, pd.DataFrame):
        given = {column: given[column].to_numpy() for column in given}
    if isinstance(given, Mapping):
        chosen = {_term(name, key, design): value for key, value in given.items()}
        absent = [term for term in names if term not in chosen]
        if absent:
            raise ValueError(f"{name} has no value for {checks.listed(absent)}. Add one.")
        columns = [
            read_per_curve(f"{name} of {n}", chosen[n], curves, names) for n in names
        ]
        return np.array(columns, dtype=float).reshape(len(names), curves).T
    if np.ndim(np.array(given, dtype=object)) == 2:
        if np.shape(given) != (curves, len(names)):
            raise ValueError(
                f"{name} has shape {np.shape(given)}, but needs a row for each of the "
                f"{curves} curves and a column for each of the {len(names)} smooths."
            )
        return read_lam(
            name, dict(zip(names, np.transpose(given), strict=True)), curves, design
        )
    return np.repeat(
        read_per_curve(name, given, curves, names)[:, None], len(names), axis=1
    )


def show_lam(values: Array, design: Design, *, per_curve: bool) -> Any:
    """Return weights as `read_lam` takes them: by name if there are several smooths.

    Unless `per_curve`, a weight that all curves share is one number.
    """
    shown = {
        term.name: tuple(own.tolist()) if per_curve or np.ptp(own) else float(own[0])
        for term, own in zip(design.smooths, values.T, strict=True)
    }
    return next(iter(shown.values())) if len(shown) == 1 else shown


def _term(name: str, key: Any, design: Design) -> str:
    """Return the smooth that a key names, in full or by its variable."""
    names = [term.name for term in design.smooths]
    matches = [
        term.name for term in design.smooths if key == design.variables[term.column].name
    ]
    if key in names or len(matches) == 1:
        return str(key) if key in names else matches[0]
    known = checks.listed(map(repr, names)) or "none"
    raise ValueError(
        f"{name} names {key!r}, but the smooths are {known}."
        + checks.suggestion(str(key), names)
    )


def read_per_curve(
    name: str, given: Any, curves: int, smooths: Sequence[str] = ()
) -> Array:
    """Return a weight for each curve, from one number or one for each."""
    if isinstance(given, str):
        raise ValueError(f"{name} must be 'auto' or a number, not {given!r}.")
    if np.ndim(np.array(given, dtype=object)) == 0:
        return np.full(curves, checks.positive(name, given, or_zero=True))
    if len(given) != curves:
        each = f", or one for each of the {curves} curves" if curves > 1 else ""
        by_name = (
            f" For one per smooth, pass {{{smooths[0]!r}: ...}}." if smooths[1:] else ""
        )
        raise ValueError(f"{name} has {len(given)} values. Pass one{each}.{by_name}")
    return np.array([checks.positive(name, value, or_zero=True) for value in given])
