"""Weights that let a kernel estimator use a right-censored response."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.notes import Note

__all__ = ["Censoring", "describe_censoring", "kaplan_meier_weights"]

#: Past this share of the response's distribution, an unobserved tail gets a warning.
_LONG_TAIL = 0.2
#: Weighting gets a warning if it leaves less than this share of the observed rows' worth.
_UNEVEN = 0.4


@dataclass(frozen=True)
class Censoring:
    """How much of a response is censored.

    Attributes
    ----------
    share : float
        The weighted share of rows that are censored.
    unreached : float
        The estimated probability that the response exceeds its last observed value.
    notes : tuple of Note
        Ways in which the censoring limits the fit.
    """

    share: float
    unreached: float
    notes: tuple[Note, ...]


def describe_censoring(
    y: Array, event: ArrayLike, weights: Array, name: str
) -> Censoring:
    """Measure the censoring of the response called `name`; weights are positive.

    Raises
    ------
    ValueError
        If every row is censored.
    """
    observed = np.asarray(event) == 1
    if not observed.any():
        raise ValueError(
            f"Every value of {name} is censored, so there is nothing to fit. Check the "
            "coding of event: 1 where the response was observed, 0 where it was censored."
        )
    if observed.all():
        return Censoring(0.0, 0.0, ())
    weights = weights / weights.sum()
    inflated = kaplan_meier_weights(y, event, weights)[observed]
    unreached = max(1 - float(inflated.sum()), 0.0)
    factors = inflated / weights[observed]
    worth = inflated.sum() ** 2 / (inflated @ factors) / weights[observed].sum()
    notes = []
    if unreached > _LONG_TAIL:
        message = (
            f"An estimated {unreached:.0%} of {name} lies above {y[observed].max():.6g}, "
            "its largest uncensored value. A mode up there cannot be found: distrust "
            "the fit where it comes near that value."
        )
        notes.append(Note(message, "data"))
    if worth < _UNEVEN:
        message = (
            f"Censoring leaves a few large values of {name} with much of the weight, up "
            f"to {factors.max():.0f} times their own, and each can make a mode. Distrust "
            "modes at large values, or use a wider bandwidth."
        )
        notes.append(Note(message, "data"))
    return Censoring(float(weights[~observed].sum()), unreached, tuple(notes))


def kaplan_meier_weights(
    y: ArrayLike, event: ArrayLike, weights: ArrayLike | None = None
) -> Array:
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
