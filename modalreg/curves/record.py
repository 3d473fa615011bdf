"""The frozen record of several fitted curves."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..splines import AdditiveBasis
from .links import IDENTITY, Link


@dataclass(frozen=True)
class ActiveInterval:
    """An interval of a predictor on which a constraint holds the fit back.

    Attributes
    ----------
    constraint : str
        ``"non-crossing"``, ``"lower bound"`` or ``"upper bound"``.
    curve : int
        The curve that is held, or the lower of the two that are kept apart.
    variable : str
        The predictor; empty if only categories are involved.
    left, right : float
        The ends of the interval, with dates as days.
    group : str
        The categories in which it lies, if any.
    """

    constraint: str
    curve: int
    variable: str
    left: float
    right: float
    group: str = ""


@dataclass(frozen=True, eq=False)
class CurveFit:
    """Several curves on one basis, as fitted.

    Attributes
    ----------
    basis : AdditiveBasis
    coefficients : ndarray, (curves, basis.size)
    lam : ndarray, (curves, smooths)
        The weights of the roughness penalties, in the data's units.
    kappa : ndarray, (), (smooths,) or (curves, smooths)
        The weights of the similarity penalties. A lone number also acts on the slopes of
        plain linear terms. Slopes are compared after multiplying each by its √κ.
    ordered : bool
        Whether the curves were kept from crossing.
    objective : float
        (16) of Yao et al. (2023), or (11) of Kitahara et al. (2020).
    losses : ndarray, (curves,)
        Each curve's weighted check loss.
    convergence : Convergence
    active : tuple of ActiveInterval
        Where ordering or a bound holds the fit back.
    notes : tuple of Note
    profiles : tuple of ndarray, each (curves, parts), or empty
        For each smooth, the factor on λ in each part of its penalty.
    link : Link
        The scale of the coefficients, penalties and losses.
    moves : ndarray, (curves, basis.size), or None
        The part of `coefficients` that carries a curve out from the level at which it
        was fitted, to one that the rows are too few to support.
    adjusted : bool
        Whether it has an adjustment for few rows that a plain number for λ would not give.
    """

    basis: AdditiveBasis
    coefficients: Array
    lam: Array
    kappa: Array
    ordered: bool
    objective: float
    losses: Array
    convergence: Convergence
    active: tuple[ActiveInterval, ...]
    notes: tuple[Note, ...]
    profiles: tuple[Array, ...] = ()
    link: Link = IDENTITY
    moves: Array | None = None
    adjusted: bool = False
