"""Wald tests that a smooth term is zero (Wood, 2013)."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..splines.additive import AdditiveBasis, Encoded, group_indicators

_NEGLIGIBLE = 1e-10


def smooth_statistics(
    basis: AdditiveBasis,
    rows: Encoded,
    weights: Array,
    coefficients: Array,
    covariance: Array,
    influence: Array,
) -> list[tuple[float, int]]:
    """Return a chi-squared statistic and its degrees of freedom for each smooth.

    The statistic is the squared length of the centred term's values at the rows, in the
    leading directions of their covariance. The penalty has all but zeroed the others, so
    they would only cost power. As many are kept as the term has degrees of freedom by the
    trace of ``2 F - F²``, rounded up.

    Parameters
    ----------
    basis : AdditiveBasis
    rows : Encoded
        The training rows.
    weights : ndarray, shape (n,)
    coefficients : ndarray, shape (size,)
    covariance : ndarray, shape (size, size)
        With the allowance for the penalty's bias.
    influence : ndarray, shape (size, size)
        F, which maps the unpenalised estimate to the penalised one.
    """
    matrix, found = basis.matrix(rows), []
    edf = 2 * influence.diagonal() - np.einsum("ij,ji->i", influence, influence)
    pairs = zip(basis.spans, basis.smooth_means(rows, weights), strict=True)
    for index, (span, means) in enumerate(pairs):
        x, means = matrix[:, span], means[:, span]
        members = group_indicators(rows.groups[:, index], len(means)).T.multiply(weights)
        cross = (members @ x).toarray().T @ means
        gram = (x.T.multiply(weights) @ x).toarray() - cross - cross.T
        gram += (means.T * np.ravel(members.sum(axis=1))) @ means
        sizes, axes = np.linalg.eigh(gram)
        kept = sizes > _NEGLIGIBLE * sizes[-1]
        root = (axes[:, kept] * np.sqrt(sizes[kept])).T
        # A constant that the term holds is no part of the test.
        held = min(np.linalg.matrix_rank(means, 1e-8), np.count_nonzero(~kept))
        rank = int(np.clip(math.ceil(edf[span].sum() - held - 0.05), 1, len(root)))
        variances, axes = np.linalg.eigh(root @ covariance[span, span] @ root.T)
        values = root @ coefficients[span] @ axes[:, -rank:]
        floor = _NEGLIGIBLE * variances[-1] + 1e-300
        found.append(
            (float(values**2 @ (1 / np.maximum(variances[-rank:], floor))), rank)
        )
    return found
