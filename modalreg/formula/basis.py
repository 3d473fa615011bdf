"""From a formula's terms to their basis."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.notes import Note
from ..splines import (
    AdditiveBasis,
    MarginalBasis,
    Multiplier,
    Smooth,
    combine,
    place_basis,
)
from .design import Design
from .rows import Predictors
from .terms import Margin, SmoothTerm


def additive_basis(
    design: Design, predictors: Predictors, weights: Array
) -> tuple[AdditiveBasis, tuple[Note, ...]]:
    """Place the knots of each smooth, and join all the terms into one basis.

    Parameters
    ----------
    design : Design
    predictors : Predictors
        The training rows.
    weights : ndarray, (n,)
        Their positive weights.

    Returns
    -------
    basis : AdditiveBasis
    notes : tuple of Note
        Notes on the knots.
    """
    smooths, values = [], predictors.values
    notes: list[Note] = []
    for index, term in enumerate(design.smooths):
        groups, margins = tuple(str(group) for group in term.groups or ()), []
        for margin in term.margins:
            spline, on_knots = place_basis(
                values[:, margin.column],
                weights,
                name=f"{margin.name} in {term.name}" if term.margins[1:] else term.name,
                b=margin.b,
                degree=margin.degree,
                smoothness=margin.smoothness,
                knots=margin.knots,
                range=margin.range,
                period=margin.period,
                groups=max(len(groups), 1),
                margins=len(term.margins),
            )
            notes.extend(on_knots)
            own = MarginalBasis(margin.name, spline, margin.column, tuple(margin.shape))
            centred = _is_supplied(design, index, margin)
            margins.append(own.centred(values, weights) if centred else own)
        _check_shapes(term, margins)
        times = _multiplier(design, term, values, weights)
        smooth = Smooth.from_margins(term.name, margins, groups, times)
        if groups:
            unset = [margin.range is None for margin in term.margins]
            smooth = smooth.with_ranges(values, predictors.groups[:, index], unset)
        smooths.append(smooth)
    return combine(smooths, predictors, weights, design.linear_names), tuple(notes)


def _is_supplied(design: Design, index: int, margin: Margin) -> bool:
    """Say whether another term holds the part of a smooth that is constant along a margin.

    The margin is then centred. Beside ``s(x)`` and ``s(z)``, that leaves of ``te(x, z)``
    the pure interaction. Of two surfaces that share a predictor, the first keeps its effect.
    """
    term = design.smooths[index]
    if term.multiplier is not None:
        lines = [
            each.variable
            for each in design.linear_terms
            if each.columns.stop == each.columns.start + 1
        ]
        return term.by is None and term.multiplier in lines
    rest = {(each.column, each.period) for each in term.margins if each is not margin}
    for at, other in enumerate(design.smooths):
        if rest and other.multiplier is None and term.by in (None, other.by):
            held = {(each.column, each.period) for each in other.margins}
            if rest == held or (rest < held and at < index):
                return True
    return False


def _multiplier(
    design: Design, term: SmoothTerm, values: Array, weights: Array
) -> Multiplier | None:
    """Return a term's multiplier: about its mean, if a curve can make up the difference.

    In ``s(x) + s(x):z`` the origin of z would otherwise tie the two penalties together.
    """
    if term.multiplier is None:
        return None
    z = values[:, term.multiplier]
    beside = any(
        other.is_curve
        and (other.column, other.period) == (term.column, term.period)
        and term.by in (None, other.by)
        for other in design.smooths
    )
    origin = float(np.average(z, weights=weights)) if beside else 0.0
    scale = float(np.average(np.abs(z - origin), weights=weights)) or 1.0
    return Multiplier(
        design.variables[term.multiplier].name, term.multiplier, origin, scale
    )


def _check_shapes(term: SmoothTerm, margins: list[MarginalBasis]) -> None:
    """Refuse a shape that only zero can have, since the term is centred across it."""
    for margin in margins:
        centred = [m.name for m in margins if m is not margin and m.means is not None]
        if margin.shape and centred:
            raise ValueError(
                f"{term.name} cannot be {margin.shape[0]} in {margin.name}: another term "
                f"holds the effect of {margin.name}, which leaves it only the interaction. "
                "Remove that term, or give it the shape instead."
            )
