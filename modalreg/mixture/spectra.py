"""The joint eigenvalues of penalties, for the Fellner-Schall update of their weights.

That update (Wood and Fasiolo, 2017) needs ``λ_j tr(S⁻ S_j)``, where S is the weighted sum
of the penalties. It is the rank of a penalty that has its coefficients to itself. The
margins of a surface share theirs, but are diagonal in one basis, where the trace is a sum.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..core.arrays import Array

_DISTINCT = 1e-4  # the least angle between the ranges of two penalties that is not zero


def joint_spectra(penalties: Sequence[Array], roots: Sequence[Array]) -> Array:
    """Return each penalty's share of every penalised direction, (penalties, directions).

    Each root has orthogonal rows. Penalties that share coefficients must be neighbours.
    """
    blocks: list[list[Array]] = []
    for at, root in enumerate(roots):
        if not at or not penalties[at].diagonal() @ penalties[at - 1].diagonal():
            blocks.append([])
        blocks[-1].append(root)
    return linalg.block_diag(np.zeros((0, 0)), *map(_spectra, blocks))


def _spectra(roots: list[Array]) -> Array:
    if len(roots) == 1:
        return np.ones((1, len(roots[0])))
    stacked = np.vstack(roots)
    directions = stacked / np.linalg.norm(stacked, axis=1, keepdims=True)
    rank = np.linalg.matrix_rank(directions, tol=_DISTINCT)
    frame = np.linalg.svd(stacked, full_matrices=False)[0][:, :rank]
    owner = np.arange(len(roots)).repeat([len(root) for root in roots])
    # Any generic mix of penalties that commute has their common eigenvectors.
    turned = frame @ np.linalg.eigh((frame.T * np.sqrt(owner)) @ frame)[1]
    return np.array([(turned[owner == at] ** 2).sum(axis=0) for at in range(len(roots))])


def shared_ranks(lam: Array, spectra: Array) -> Array:
    """Return ``λ_j tr(S⁻ S_j)`` for each row of weights, (fits, penalties)."""
    return lam * ((1 / (lam @ spectra)) @ spectra.T)
