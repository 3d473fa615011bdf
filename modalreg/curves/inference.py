"""Confidence limits from refits under random row weights (Rubin, 1981)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ..core.arrays import Array, Index
from ..core.notes import Note
from ..formula import Frame
from ..splines.basis import chunks
from ..stats.resampling import bootstrap_weights, max_deviation, upper_quantile
from ..stats.sample import merge_rows
from .bootstrap import resampler


@dataclass(frozen=True)
class ResamplingUnits:
    """The observations or clusters that the bootstrap weights independently.

    Attributes
    ----------
    unit : ndarray of int, (rows,)
        The unit of each row, numbered in a way that row order does not change.
    copies : ndarray, (units,)
        The number of independent observations that each stands for.
    weights : ndarray, (rows,)
        The rows' own weights.
    """

    unit: Index
    copies: Array
    weights: Array

    @classmethod
    def of(cls, frame: Frame, groups: Any) -> ResamplingUnits:
        """Return a frame's distinct observations, or the clusters in `groups`."""
        if groups is not None:
            codes = resampler(frame, groups).unit
            return cls(codes, np.ones(codes.max() + 1), frame.weights)
        rows = frame.predictors
        keys = [frame.y, *rows.values.T, *rows.linear.T, *rows.groups.T]
        if frame.weight_type == "sampling":
            keys.append(frame.weights)
        merged = merge_rows(keys, frame.weights, frame.weight_type or "auto")
        return cls(merged.inverse, merged.copies, frame.weights)

    def draw(self, seed: np.random.SeedSequence) -> Array:
        """Return one replicate's weights: positive, with the total of the original ones."""
        factors = bootstrap_weights(np.random.default_rng(seed), self.copies)
        drawn = self.weights * np.maximum(factors, 1e-9)[self.unit]
        return drawn * (self.weights.sum() / drawn.sum())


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
