"""The units that a bootstrap resamples: a model's observations, or clusters of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index
from ..core.notes import Note
from ..formula import Frame
from ..stats.resampling import bootstrap_weights
from ..stats.sample import merge_rows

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
        factors = bootstrap_weights(np.random.default_rng(seed), self.copies)
        drawn = self.weights * np.maximum(factors, 1e-9)[self.unit]
        return drawn * (self.weights.sum() / drawn.sum())

    def blocks(self, rows: int) -> Iterator[tuple[Index, Index, Array]]:
        """Yield whole units, about so many rows at a time.

        Each block has its rows, their units counted from zero, and those units' `copies`.
        """
        order, count = np.argsort(self.unit, kind="stable"), len(self.copies)
        starts = np.searchsorted(self.unit[order], np.arange(count + 1))
        step = max(rows * count // len(order), 1)
        for first in range(0, count, step):
            last = min(first + step, count)
            own = order[starts[first] : starts[last]]
            yield own, self.unit[own] - first, self.copies[first:last]


def clusters_of(frame: Frame, groups: Any = None) -> Index | None:
    """Return each row's cluster, from zero up: by `groups`, or else by the model's own."""
    if groups is None:
        return frame.clusters
    labels = frame.aligned(groups, "groups")
    return np.asarray(pd.factorize(labels.astype(object), sort=True)[0], dtype=np.intp)


def resampler(frame: Frame, groups: Any = None, *, warn: bool = True) -> Resampler:
    """Return the resampler of `groups`, the model's own groups, or else its observations."""
    clusters = clusters_of(frame, groups)
    if clusters is not None:
        count = int(clusters.max()) + 1
        if warn:
            _check_groups(count)
        return Resampler(clusters, np.ones(count), frame.weights)
    rows, weight_type = frame.predictors, frame.weight_type or "frequency"
    keys = [frame.y, *rows.values.T, *rows.linear.T, *rows.groups.T]
    if weight_type == "sampling":
        keys.append(frame.weights)
    merged = merge_rows(keys, frame.weights, weight_type)
    return Resampler(merged.inverse, merged.copies, frame.weights)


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
