"""The record of a mixture of regressions."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field

import numpy as np

from ..core.arrays import Array, Mask
from ..core.notes import Convergence, Note
from ..core.records import saved_as
from ..splines import AdditiveBasis
from ..stats.search import GridSearch
from .distribution import Mixture


@dataclass(frozen=True)
class MixtureCandidate:
    """The best fit found with one number of components, on the rows searched."""

    components: int
    log_likelihood: float
    parameters: float
    bic: float


@dataclass(frozen=True)
class MixtureFit:
    """What `fit_mixture` found.

    Attributes
    ----------
    mixture : Mixture
        The fitted law. Components go from lowest to highest on average; for a
        circular response, from the largest share to the smallest.
    log_likelihood, parameters, bic : float
        On all rows. `parameters` counts a penalised mean by its degrees of freedom.
    edf : ndarray, shape (K,)
        Effective degrees of freedom of each mean.
    lam : ndarray, shape (K, J)
        The multiple of each penalty added to each weighted sum of squares.
    at_floor : ndarray of bool, shape (K,)
        Which scales were held up by the guard against collapse.
    rounding : float
        The step to which the response was found to be rounded, or zero.
    candidates : tuple of MixtureCandidate
        Each number of components tried that gave a fit.
    searched_rows : float
        On how many rows the candidates were compared.
    converged : bool
        Whether `change` fell below the tolerance.
    iterations : int
        EM steps taken from the best start.
    change : float
        Size of the last step.
    variation_lam : ndarray, shape (2, K, J + 1), or None
        If the log scales and the logits vary, the multiples of their penalties.
    variation_edf : ndarray, shape (2, K), or None
        Their effective degrees of freedom.
    design_effect : float
        How many rows of a cluster count as one, in BIC and in the choice of smoothing.
    """

    mixture: Mixture
    log_likelihood: float
    parameters: float
    bic: float
    edf: Array = field(metadata=saved_as("degrees_of_freedom"))
    lam: Array = field(metadata=saved_as("smoothing"))
    at_floor: Mask
    rounding: float
    candidates: tuple[MixtureCandidate, ...]
    searched_rows: float
    converged: bool
    iterations: int
    change: float
    variation_lam: Array | None = None
    variation_edf: Array | None = None
    design_effect: float = 1.0

    def search(self) -> GridSearch:
        """Return the numbers of components that were tried, scored by BIC."""
        columns = map(np.array, zip(*map(astuple, self.candidates), strict=True))
        details = dict(
            zip(("n_components", "llf", "parameters", "bic"), columns, strict=True)
        )
        counts = details["n_components"]
        chosen = counts.tolist().index(self.mixture.components)
        return GridSearch("n_components", counts, details["bic"], chosen, details)


@dataclass(frozen=True)
class MixtureRecord:
    """A fitted mixture with the basis of its means.

    Attributes
    ----------
    basis : AdditiveBasis
    fit : MixtureFit
        In radians if the response is an angle.
    chosen : bool
        Whether BIC chose the number of components.
    convergence : Convergence
    notes : tuple of Note
    """

    basis: AdditiveBasis
    fit: MixtureFit
    chosen: bool
    convergence: Convergence
    notes: tuple[Note, ...]
