"""What a fit of quantile curves saves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.notes import Convergence, Note
from ..curves import CurveFit
from ..stats.search import GridSearch


@dataclass(frozen=True)
class PenaltySearch:
    """The candidates for one smooth, in the data's units, and their scores.

    Attributes
    ----------
    lams, kappas : ndarray
        Rising. A value that the user fixed is the only one.
    profile : ndarray, shape (levels,)
        The λ of each level is a candidate times this.
    scores : ndarray, shape (lams, kappas)
        The root mean square distance, in the units of y, from the smooth's fit to the
        best guess at it.
    kappa_profile : ndarray, shape (levels,), or 1
        The κ of each level is a candidate times this.
    part_profile : ndarray, shape (parts,), or 1
        The factor on λ in each part of the penalty.
    tolerance : float
        A κ whose score is within this factor of the least ties with it. The default is
        that of fits saved without this field.
    """

    lams: Array
    kappas: Array
    profile: Array
    scores: Array
    kappa_profile: Array | float = 1.0
    part_profile: Array | float = 1.0
    tolerance: float = 1.05

    @property
    def best(self) -> tuple[int, int]:
        """The indices of the best λ and κ; of those that tie, the largest."""
        slack = 1e-14 * self.scores.max()
        near = self.scores.min(axis=0) <= self.tolerance * self.scores.min() + slack
        column = np.flatnonzero(near)[-1]
        scores = self.scores[:, column]
        row = np.flatnonzero(scores <= scores.min() * (1 + 1e-9) + slack)[-1]
        return int(row), int(column)

    @property
    def choice(self) -> tuple[Array, Array]:
        """The λ and the κ of each level."""
        row, column = self.best
        kappa = np.full_like(self.profile, self.kappas[column]) * self.kappa_profile
        return self.lams[row] * self.profile, kappa

    def flattened(self, term: str) -> GridSearch:
        """Return the search with one entry for each pair, as a tuning table shows it."""
        lams, kappas = np.reshape(
            np.meshgrid(self.lams, self.kappas, indexing="ij"), (2, -1)
        )
        return GridSearch(
            "lam, kappa",
            np.column_stack([lams, kappas]),
            self.scores.ravel(),
            int(np.ravel_multi_index(self.best, self.scores.shape)),
            {"term": term, "lam": lams, "kappa": kappas},
        )


@dataclass(frozen=True, eq=False)
class QuantileFit:
    """The record of a fit.

    Attributes
    ----------
    curves : CurveFit
    searches : tuple of PenaltySearch
        One for each smooth, if anything was tuned.
    solver : str
    convergence : Convergence
    notes : tuple of Note
    levels : ndarray, shape (curves,), or None for those asked for
        The levels of the check losses, before the curves were moved.
    """

    curves: CurveFit
    searches: tuple[PenaltySearch, ...]
    solver: str
    convergence: Convergence
    notes: tuple[Note, ...]
    levels: Array | None = None
