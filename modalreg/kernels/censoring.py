"""Weights that let a kernel estimator use a right-censored response."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["kaplan_meier_weights"]


def kaplan_meier_weights(
    y: ArrayLike, event: ArrayLike, weights: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Weight each observed row by the inverse of its chance to escape censoring.

    These are the weights of Chen (2018), equation (6), with the Kaplan-Meier
    product taken over the censoring times. Censoring must be independent of the
    response and of the predictors.

    Parameters
    ----------
    y : array_like, shape (n,)
        The response, or the censoring time where that came first.
    event : array_like, shape (n,)
        1 where the response was observed, 0 where it was censored.
    weights : array_like, shape (n,), optional
        Non-negative row weights. The default is one for each row.

    Returns
    -------
    ndarray, shape (n,)
        Zero for a censored row, and for an observed row its weight divided by
        the probability that censoring comes no earlier than its `y`. Divided by
        the total of `weights`, these are the jumps of the Kaplan-Meier estimate
        of the response's distribution.

    Notes
    -----
    A row censored at the same value as an observed one counts as having
    outlasted it, which is the usual convention.
    """
    y = np.asarray(y, dtype=float)
    event = np.asarray(event, dtype=float)
    weights = np.ones_like(y) if weights is None else np.asarray(weights, dtype=float)
    if y.ndim != 1 or not y.shape == event.shape == weights.shape:
        raise ValueError(
            "y, event and weights must be one-dimensional and equally long; their "
            f"shapes are {y.shape}, {event.shape} and {weights.shape}."
        )
    stray = event[(event != 0) & (event != 1)]
    if stray.size:
        raise ValueError(
            f"event holds the value {stray[0]:g}. Code it as 1 where the response "
            "was observed and 0 where it was censored."
        )

    observed = weights * event
    _, rank = np.unique(y, return_inverse=True)
    censored_at = np.bincount(rank, weights - observed)
    at_risk = np.cumsum(np.bincount(rank, weights)[::-1])[::-1]
    beyond = np.append(at_risk[1:], 0.0)
    # Where no weight lies beyond a value, the factor multiplies only zeros.
    inflation = 1 + np.divide(
        censored_at, beyond, out=np.zeros_like(beyond), where=beyond > 0
    )
    inverse_survival = np.append(1.0, np.cumprod(inflation[:-1]))
    return observed * inverse_survival[rank]
