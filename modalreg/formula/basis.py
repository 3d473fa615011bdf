"""From a formula's terms to their basis."""

from __future__ import annotations

from ..core.arrays import Array
from ..core.notes import Note
from ..splines import AdditiveBasis, Smooth, combine, place_basis
from .design import Design
from .rows import Predictors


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
    smooths = []
    notes: list[Note] = []
    for term in design.smooths:
        if not term.is_curve:
            raise ValueError(
                f"{term.name} cannot be fitted. Use smooths of one variable."
            )
        (margin,) = term.margins
        groups = tuple(str(group) for group in term.groups or ())
        spline, on_knots = place_basis(
            predictors.values[:, term.column],
            weights,
            name=term.name,
            b=margin.b,
            degree=margin.degree,
            smoothness=margin.smoothness,
            knots="uniform" if margin.knots == "auto" else margin.knots,
            range=margin.range,
            period=term.period,
            groups=max(len(groups), 1),
        )
        smooths.append(Smooth(term.name, spline, term.column, groups, tuple(term.shape)))
        notes.extend(on_knots)
    return combine(smooths, predictors, weights, design.linear_names), tuple(notes)
