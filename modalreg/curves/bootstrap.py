"""Confidence limits from refits under random row weights (Rubin, 1981)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..core import checks
from ..core.arrays import Array, Index
from ..core.notes import Note
from ..formula import Frame
from ..splines.basis import chunks
from ..stats.weights import are_frequencies, distinct_rows

_FEW_GROUPS = 10


@dataclass(frozen=True)
class Resampler:
    """Draws the weights of one bootstrap replicate.

    Each observation, or cluster, gets an exponential factor of mean one. Unlike drawing
    rows, this loses no category or extreme value, so every replicate has the fit's basis.

    Attributes
    ----------
    unit : ndarray of int, (rows,)
        The cluster of each row, numbered in a way that row order does not change.
    copies : ndarray, (units,)
        The number of independent observations that each stands for.
    weights : ndarray, (rows,)
        The rows' own weights.
    """

    unit: Index
    copies: Array
    weights: Array

    def draw(self, seed: np.random.SeedSequence) -> Array:
        """Return positive weights with the total of the original ones."""
        factors = np.random.default_rng(seed).standard_gamma(self.copies) / self.copies
        drawn = self.weights * np.maximum(factors, 1e-9)[self.unit]
        return drawn * (self.weights.sum() / drawn.sum())


def resampler(frame: Frame, groups: Any) -> Resampler:
    """Return the resampler of a frame's observations, or of the clusters in `groups`."""
    if groups is not None:
        labels = frame.aligned(groups, "groups")
        unit, distinct = pd.factorize(labels.astype(object), sort=True)
        _check_groups(len(distinct))
        return Resampler(unit, np.ones(len(distinct)), frame.weights)
    rows, frequencies = frame.predictors, are_frequencies(frame.weights)
    keys = [frame.y, rows.values, rows.linear, rows.groups]
    unit = distinct_rows(
        np.column_stack(keys if frequencies else [*keys, frame.weights])
    )[1]
    copies = np.bincount(unit, frame.weights if frequencies else None)
    return Resampler(unit, copies.astype(float), frame.weights)


def _check_groups(count: int) -> None:
    if count < 2:
        raise ValueError(
            "groups has one value, so there is nothing to resample. Use more."
        )
    if count < _FEW_GROUPS:
        Note(
            f"groups has only {checks.counted(count, 'value')}, too few for the confidence "
            "limits to be reliable. Use smaller clusters or shorter blocks.",
            "data",
        ).warn()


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
        deviations = np.abs(values - centre[run, None])
        spread[run] = np.sqrt((deviations**2).sum(axis=1) / (replicates - 1))
        if uniform:
            scores = deviations / np.where(spread[run] > 0, spread[run], np.inf)[:, None]
            largest = np.maximum(largest, scores.max(axis=0))
    largest = _against_the_others(largest, replicates)
    normal, freedom = stats.norm.isf(alpha / 2), max(units - 1, 1)
    multiple = np.maximum(
        np.quantile(largest, 1 - alpha, axis=0, method="higher"), normal
    )
    multiple *= (
        stats.t.isf(alpha / 2, freedom) / normal * np.sqrt((freedom + 2) / freedom)
    )
    return centre - multiple * spread, centre + multiple * spread


def _against_the_others(scores: Array, count: int) -> Array:
    """Restate standard scores as if each had been left out of the mean and deviation.

    The truth has no part in those either, so without this the limits would be too narrow.
    """
    inflation = count / (count - 1)
    others = np.maximum(count - 1 - inflation * scores**2, 1.0)
    return scores * inflation * np.sqrt((count - 2) / others)
