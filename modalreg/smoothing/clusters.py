"""What dependence within clusters adds to the noise that a choice of λ must allow for."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..splines.basis import chunks
from .sample import PilotSample, quadratic_forms
from .working import WorkingModel

_MOST_LEVERAGE = 0.75


def cluster_covariance(
    sample: PilotSample,
    model: WorkingModel,
    lam: Array,
    spread: Array,
    scores: Array,
) -> Array:
    """Return what the rows of a cluster add to each other's variance, for each smooth.

    The covariance of the moments is the sandwich of Liang and Zeger (1986), with each
    cluster's residuals inflated for its leverage. Its ratio to the Gram matrix is averaged
    over the directions that the smooth's penalty shrinks by about half, since those
    decide λ. So a cluster effect counts if the predictor is nearly constant within
    clusters, and not if it varies freely.

    Parameters
    ----------
    sample : PilotSample
    model : WorkingModel
        With weights ``spread**-2``.
    lam : ndarray, shape (smooths,)
        That of the fit which left the `scores`.
    spread : ndarray, shape (m,)
    scores : ndarray, shape (responses, m)
        Working residuals, in spreads.

    Returns
    -------
    ndarray, shape (smooths, responses, responses)
        Positive semi-definite, and zero without clusters.
    """
    excess = np.zeros((len(lam), len(scores), len(scores)))
    if sample.clusters is None or not len(lam):
        return excess
    inverse = model.inverse(lam)
    # What a smooth fit misses would pass for an effect of the clusters, so it is taken out.
    misfit = inverse @ np.column_stack([sample.moment(each / spread) for each in scores])
    scores = scores - (sample.design @ misfit).T / spread
    inflation = (1 - _leverage(sample, inverse, spread**-2)) ** -0.5
    moments = [sample.cluster_moments(each / spread) for each in scores]
    alone = (scores * sample.counts) @ scores.T / sample.counts.sum()
    for smooth, term in enumerate(model.roughness):
        directions = inverse[:, term.columns] @ term.root.T
        nominal = (directions * (model.gram @ directions)).sum()
        if not nominal > 0:
            continue
        for run in chunks(len(inflation), 2**12):
            seen = np.array(
                [inflation[run, None] * (m[run] @ directions) for m in moments]
            )
            excess[smooth] += np.tensordot(seen, seen, ([1, 2], [1, 2])) / nominal
        values, vectors = np.linalg.eigh(excess[smooth] - alone)
        excess[smooth] = (vectors * np.maximum(values, 0)) @ vectors.T
    return excess


def _leverage(sample: PilotSample, inverse: Array, precision: Array) -> Array:
    """Return the share of a shift of each cluster that the fit would follow."""
    assert sample.clusters is not None
    followed = quadratic_forms(sample.cluster_moments(precision), inverse)
    totals = np.bincount(sample.clusters, precision * sample.counts)
    return np.minimum(followed / totals, _MOST_LEVERAGE)
