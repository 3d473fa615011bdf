"""Reading and showing penalty weights, which may differ by curve and by smooth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core import checks
from ..core.arrays import Array
from ..formula import Design, SmoothTerm
from ..splines import AdditiveBasis
from .profiles import PenaltyWeight, labelled_profile, profile_on


def read_lam(name: str, given: Any, curves: int, design: Design) -> Array:
    """Return a weight for each curve and smooth, (curves, smooths).

    `given` is one number; a number for each curve; a mapping from each smooth, or its
    variable, to either of those; or a matrix of the shape returned. In a mapping, a
    surface may have a mapping from its margins, and its weight is then their greatest.
    """
    weights = [each.max(axis=1) for each in _by_smooth(name, given, curves, design)]
    return np.array(weights, dtype=float).reshape(len(weights), curves).T


def read_profiles(
    given: Any, curves: int, design: Design, basis: AdditiveBasis
) -> tuple[Array, ...]:
    """Return each smooth's factors on `read_lam`, (curves, parts); nothing if all are 1."""
    profiles = []
    for term, smooth, weights in zip(
        design.smooths,
        basis.smooths,
        _by_smooth("lam", given, curves, design),
        strict=True,
    ):
        if len(term.margins) == 1:
            profiles.append(
                np.array([profile_on(w, term, smooth) for w in weights[:, 0]])
            )
            continue
        margins = weights.astype(float)
        most = margins.max(axis=1, keepdims=True)
        profiles.append(
            np.divide(margins, most, out=np.ones_like(margins), where=most > 0)
        )
    return tuple(profiles) if any((each != 1).any() for each in profiles) else ()


def asks_adjustment(given: Any, curves: int, design: Design) -> bool:
    """Say whether a λ comes from a fit that was adjusted for few rows."""
    weights = (w for each in _by_smooth("lam", given, curves, design) for w in each.flat)
    return any(isinstance(w, PenaltyWeight) and w.adjusted for w in weights)


def show_lam(
    values: Array,
    design: Design,
    *,
    per_curve: bool,
    basis: AdditiveBasis | None = None,
    profiles: Sequence[Array] = (),
    adjusted: bool = False,
) -> Any:
    """Return weights as `read_lam` takes them: by name if there are several smooths.

    Unless `per_curve`, a weight that all curves share is one number. With `profiles` on a
    `basis`, a curve's weight carries its own, and a surface has one for each margin.
    The weights of an `adjusted` fit say so.
    """

    def joined(
        own: Array, factors: Array, labels: Sequence[pd.Series | None] = ()
    ) -> Any:
        weights = [
            PenaltyWeight(value, profile, adjusted)
            if adjusted or profile is not None
            else value
            for value, profile in zip_longest(own.tolist(), labels)
        ]
        same = not np.ptp(own) and not np.ptp(factors, axis=0).any()
        return weights[0] if same and not per_curve else tuple(weights)

    shown = {}
    for at, (term, own) in enumerate(zip(design.smooths, values.T, strict=True)):
        factors = profiles[at] if profiles else np.ones((1, 1))
        if basis is None or (factors == 1).all():
            shown[term.name] = joined(own, factors)
        elif len(term.margins) > 1:
            shown[term.name] = {
                margin.name: joined(own * each, each)
                for margin, each in zip(term.margins, factors.T, strict=True)
            }
        else:
            labels = [labelled_profile(row, term, basis.smooths[at]) for row in factors]
            shown[term.name] = joined(own, factors, labels)
    alone = len(shown) == 1 and not isinstance(shown[design.smooths[0].name], dict)
    return shown[design.smooths[0].name] if alone else shown


def _by_smooth(name: str, given: Any, curves: int, design: Design) -> list[NDArray[Any]]:
    """Return each smooth's weights as objects, (curves, margins), keeping their class."""
    names = [term.name for term in design.smooths]
    if isinstance(given, pd.DataFrame):
        given = {column: given[column].to_numpy() for column in given}
    if not isinstance(given, Mapping) and np.ndim(np.array(given, dtype=object)) == 2:
        if np.shape(given) != (curves, len(names)):
            raise ValueError(
                f"{name} has shape {np.shape(given)}, but needs a row for each of the "
                f"{curves} curves and a column for each of the {len(names)} smooths."
            )
        given = dict(zip(names, np.array(given, dtype=object).T, strict=True))
    if not isinstance(given, Mapping):
        shared = _per_curve(name, given, curves, names)[:, None]
        return [shared.repeat(len(term.margins), axis=1) for term in design.smooths]
    chosen = {_term(name, key, design): value for key, value in given.items()}
    absent = [term for term in names if term not in chosen]
    if absent:
        raise ValueError(f"{name} has no value for {checks.listed(absent)}. Add one.")
    return [
        _by_margin(f"{name} of {term.name}", chosen[term.name], curves, term, names)
        for term in design.smooths
    ]


def _by_margin(
    name: str, given: Any, curves: int, term: SmoothTerm, smooths: Sequence[str]
) -> NDArray[Any]:
    margins = [margin.name for margin in term.margins]
    if not isinstance(given, Mapping):
        return np.column_stack([_per_curve(name, given, curves, smooths)] * len(margins))
    if set(given) != set(margins):
        raise ValueError(
            f"{name} names {checks.listed(map(repr, given)) or 'nothing'}. Give one "
            f"value, or one for each of {checks.listed(map(repr, margins))}."
        )
    return np.column_stack(
        [_per_curve(f"{name} along {each}", given[each], curves) for each in margins]
    )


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
    return _per_curve(name, given, curves, smooths).astype(float)


def _per_curve(
    name: str, given: Any, curves: int, smooths: Sequence[str] = ()
) -> NDArray[Any]:
    if isinstance(given, str):
        raise ValueError(f"{name} must be 'auto' or a number, not {given!r}.")
    if np.ndim(np.array(given, dtype=object)) == 0:
        given = [given] * curves
    if len(given) != curves:
        each = f", or one for each of the {curves} curves" if curves > 1 else ""
        by_name = (
            f" For one per smooth, pass {{{smooths[0]!r}: ...}}." if smooths[1:] else ""
        )
        raise ValueError(f"{name} has {len(given)} values. Pass one{each}.{by_name}")
    weights = np.array([checks.positive(name, v, or_zero=True) for v in given], object)
    for at, value in enumerate(given):
        if isinstance(value, PenaltyWeight):
            weights[at] = value
    return weights
