"""What the fits of the comparison estimators keep."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..interval.shortest import BinIntervals
from ..splines import SplineBasis
from .estimate import KernelRule


@dataclass(frozen=True)
class BinSmoothing:
    """The two curves of (14).

    Attributes
    ----------
    spline : SplineBasis
        Cubic splines over the whole range, with knots at the middles of the filled bins.
    coefficients : ndarray, shape (size, 2)
    lam : ndarray, shape (2,)
    objective : float
        The sum of the two minima of (14).
    candidates, scores : ndarray, shapes (g,) and (2, g)
        The values of λ that were tried, if any, and each curve's scores.
    """

    spline: SplineBasis
    coefficients: Array
    lam: Array
    objective: float
    candidates: Array
    scores: Array


@dataclass(frozen=True)
class BinnedFit:
    """The record of a fit: the bins' edges and intervals, and the curves through them."""

    breaks: Array
    intervals: BinIntervals
    curves: BinSmoothing
    tuned: bool
    convergence: Convergence
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class KernelSearch:
    """The bandwidths along x that were tried, widest first, and their scores.

    Attributes
    ----------
    candidates : ndarray, shape (g,)
        In the units of x, for the whole sample.
    scores : ndarray, shape (g,)
        The mean check loss of the two ends on held-out rows, in the units of y.
    errors : ndarray, shape (g,)
        The standard error of each score's excess over the least.
    chosen : int
        The position of the widest candidate within one such error of the least score.
    """

    candidates: Array
    scores: Array
    errors: Array
    chosen: int


@dataclass(frozen=True)
class KernelFit:
    """The record of a fit.

    Attributes
    ----------
    method : {"cdf", "density"}
    rule : KernelRule
    nodes, ends : ndarray, shapes (m,) and (m, 2)
        The band at values of x that span the fitted range.
    exact : bool
        Whether a prediction applies the rule afresh, or interpolates between the nodes.
    search : KernelSearch or None
    """

    method: str
    rule: KernelRule
    nodes: Array
    ends: Array
    exact: bool
    search: KernelSearch | None
    convergence: Convergence
    notes: tuple[Note, ...]
