"""The record of a mixture of regressions, and what it has to say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.checks import counted, listed
from ..core.notes import Convergence, Note
from ..splines import AdditiveBasis
from .em import MixtureFit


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


def fit_notes(
    fit: MixtureFit, name: str, size: float, wanted: int | None, most: int
) -> Iterator[Note]:
    """Remark on a fit to `size` rows of `name`, with `wanted` or at `most` components."""
    mixture = fit.mixture
    if wanted is not None and mixture.components < wanted:
        yield Note(
            f"The rows of {name} support only {counted(mixture.components, 'component')} "
            f"of the {wanted} asked for: from every start, one more was left with too few "
            "rows. Lower n_components, or simplify the formula.",
            "data",
        )
    if wanted is None and mixture.components == most > 1:
        yield Note(
            f"BIC chose the most components allowed, {most}. Raise max_components, or "
            f"check that the formula fits the shape of {name}.",
            "tuning",
        )
    if fit.at_floor.any():
        which = listed(map(str, np.flatnonzero(fit.at_floor)))
        yield Note(
            f"The standard deviation of component {which} is held at a floor, as its "
            f"values of {name} are tied, rounded or fitted almost exactly. Do not read "
            "it, or the likelihood, as an estimate."
        )
    if mixture.outlier_share > 0:
        yield Note(
            f"{mixture.outlier_share:.2%} of the rows lie far from every component and "
            "are treated as outliers. Pass outliers=False to fit them too."
        )
    if fit.searched_rows < 0.999 * size:
        yield Note(
            f"Starts and numbers of components were compared on {fit.searched_rows:,.0f} "
            "rows spread through the data; the best was then fitted to all."
        )
    if not fit.converged:
        yield Note(
            f"EM did not settle in {fit.iterations:,} steps, as happens when components "
            f"of {name} overlap. Lower n_components, or raise maxiter.",
            "convergence",
        )
