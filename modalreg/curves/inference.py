"""Confidence limits from refits under random row weights (Rubin, 1981)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import stats

from ..core.arrays import Array
from ..core.notes import Note
from ..splines.basis import chunks
from ..stats.resampling import max_deviation, upper_quantile


def converged_replicates(outcomes: list[tuple[Array, bool]]) -> Array:
    """Return the replicates that converged, (replicates, curves, size)."""
    kept = [coefficients for coefficients, converged in outcomes if converged]
    if len(kept) < len(outcomes):
        message = (
            f"{len(outcomes) - len(kept)} of {len(outcomes)} bootstrap fits did not "
            "converge, and were left out. Try a larger lam or a simpler formula."
        )
        if len(kept) < 2:
            raise ValueError(message)
        Note(message, "convergence").warn()
    return np.array(kept)


def confidence_limits(
    evaluate: Callable[[slice], Array],
    shape: tuple[int, int, int],
    alpha: float,
    *,
    uniform: bool,
    units: float,
) -> tuple[Array, Array]:
    """Return the replicates' mean less and plus a multiple of their standard deviation.

    Parameters
    ----------
    evaluate : callable
        Returns the replicates at some of the rows, (rows, replicates, curves).
    shape : tuple of int
        The numbers of rows, replicates and curves.
    alpha : float
    uniform : bool
        Whether the multiple is the quantile of each curve's largest standardised
        deviation over the rows, and not that of one row's.
    units : float
        The number of independent observations or clusters. If few, the limits widen as
        Student's t does.

    Returns
    -------
    lower, upper : ndarray, (rows, curves)
    """
    rows, replicates, curves = shape
    centre, spread = np.empty((2, rows, curves))
    largest = np.zeros((replicates, curves))
    for run in chunks(rows, max(2**21 // (replicates * curves), 1)):
        values = evaluate(run)
        centre[run] = values.mean(axis=1)
        deviations = values - centre[run, None]
        spread[run] = np.sqrt((deviations**2).sum(axis=1) / (replicates - 1))
        if uniform:
            scores = max_deviation(deviations.swapaxes(0, 1), spread[run])
            largest = np.maximum(largest, scores)
    largest = _leave_one_out(largest, replicates)
    multiple = np.maximum(upper_quantile(largest, alpha), stats.norm.isf(alpha / 2))
    # With ten clusters, normal limits would miss too often.
    multiple *= _student_factor(units, alpha)
    return centre - multiple * spread, centre + multiple * spread


def _student_factor(units: float, alpha: float) -> float:
    """Return how much wider than normal limits those from so few units must be.

    The Bayesian bootstrap's variance of a mean is also (n - 1) / (n + 1) of the unbiased
    estimate, which this undoes.
    """
    df = max(units - 1, 1)
    ratio = stats.t.isf(alpha / 2, df) / stats.norm.isf(alpha / 2)
    return float(ratio * np.sqrt((df + 2) / df))


def _leave_one_out(scores: Array, count: int) -> Array:
    """Restate standard scores as if each had been left out of the mean and deviation.

    The truth has no part in those either, so without this the limits would be too narrow.
    """
    inflation = count / (count - 1)
    others = np.maximum(count - 1 - inflation * scores**2, 1.0)
    return scores * inflation * np.sqrt((count - 2) / others)
