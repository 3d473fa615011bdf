"""What a modal interval fit keeps."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..curves import CurveFit
from ..smoothing import Tuning

LABELS = ("lower", "upper")


@dataclass(frozen=True)
class Calibration:
    """A split-conformal correction: both curves move outwards by `offset`.

    Attributes
    ----------
    offset : float
        On the link's scale; negative if the band was wider than it needed to be.
    rows : int
        The number of held-out rows that it comes from.
    """

    offset: float
    rows: int


@dataclass(frozen=True, eq=False)
class IntervalFit:
    """The record of one fit.

    Attributes
    ----------
    curves : CurveFit
    method, solver : str
    levels : tuple of ndarray, each of shape (2, bins)
        For each term, the levels used in its bins.
    tuning : Tuning or None
        The search for λ, unless λ was given.
    expected : float or None
        The share of new rows that the band should hold, if its levels make no
        allowance for that and λ was not given.
    convergence : Convergence
    notes : tuple of Note
    calibration : Calibration or None
    """

    curves: CurveFit
    method: str
    solver: str
    levels: tuple[Array, ...]
    tuning: Tuning | None
    expected: float | None
    convergence: Convergence
    notes: tuple[Note, ...]
    calibration: Calibration | None = None
