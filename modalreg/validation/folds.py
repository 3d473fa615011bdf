"""The rows that several fits share, and their division into folds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..base.resampling import clusters_of
from ..core import checks
from ..core.arrays import Array, Index
from ..core.notes import Note
from ..formula import Frame
from ..stats.censoring import kaplan_meier_weights
from ..stats.resampling import assign_folds


@dataclass(frozen=True)
class CommonRows:
    """The rows that all the fits use, in an order that the table's own does not affect.

    Attributes
    ----------
    positions : dict of str to ndarray of int, (n,)
        Where each fit has them.
    y, weights : ndarray, (n,)
    counted : bool
        Whether the weights are frequencies.
    clusters : ndarray of int, (n,), or None
    censoring : ndarray, (n,)
        The factor on each row's weight in a score: its inverse chance to be observed.
    """

    positions: dict[str, Index]
    y: Array
    weights: Array
    counted: bool
    clusters: Index | None
    censoring: Array

    @classmethod
    def of(cls, frames: Mapping[str, Frame], groups: Any) -> CommonRows:
        """Match the rows of some fits, which must agree in all but their predictors."""
        positions = _common_positions(frames)
        (first, frame), rows = next(iter(frames.items())), next(iter(positions.values()))
        for name, other in frames.items():
            _check_alike(first, frame, rows, name, other, positions[name])
        keys = [frame.observed[rows], frame.weights[rows]]
        for name, other in frames.items():
            own = other.predictors.take(positions[name])
            keys += [*own.values.T, *own.linear.T, *own.groups.T]
        order = np.lexsort(keys[::-1])
        positions = {name: own[order] for name, own in positions.items()}
        rows = positions[first]
        y, weights = frame.observed[rows], frame.weights[rows]
        kept = weights
        if frame.event is not None:
            kept = kaplan_meier_weights(y, frame.event[rows], weights)
        if groups is None:
            clusters = _common_clusters(frames, positions)
        else:
            clusters = np.asarray(clusters_of(frame, groups))[rows]
        counted = frame.weight_type == "frequency"
        return cls(positions, y, weights, counted, clusters, kept / weights)

    def held_out(self, folds: int, rng: np.random.Generator) -> list[tuple[Index, Array]]:
        """Return the rows that each fold holds out, and how much of their weight.

        A row that counts several observations is shared out among the folds, as they would
        be. Holding it out whole would leave a hole where the data are densest.
        """
        size = len(self.y)
        if self.counted and self.clusters is None and self.weights.max() > 1:
            parts = rng.multinomial(self.weights.astype(np.int64), [1 / folds] * folds).T
            return [(np.flatnonzero(p), p[p > 0].astype(float)) for p in parts if p.any()]
        fold = assign_folds(size, folds, rng, groups=self.clusters, stratified=True)
        held = (np.flatnonzero(fold == number) for number in np.unique(fold))
        return [(rows, self.weights[rows]) for rows in held]


def known_categories(frame: Frame, training: Index, held: Index) -> Any:
    """Say which held-out rows have only categories that the training rows have too."""
    known = np.ones(len(held), dtype=bool)
    for name in filter(frame.is_label, frame.design.columns):
        column = frame.table[name]
        known &= column.iloc[held].isin(column.iloc[training]).to_numpy()
    return known


def _common_positions(frames: Mapping[str, Frame]) -> dict[str, Index]:
    labels = [frame.index for frame in frames.values()]
    if all(index.equals(labels[0]) for index in labels):
        return dict.fromkeys(frames, np.arange(len(labels[0])))
    unique = all(index.is_unique for index in labels)
    common = reduce(pd.Index.intersection, labels) if unique else labels[0][:0]
    if len(common) < 2:
        raise ValueError(
            "The fits use different rows, which their labels do not match up. Fit them "
            "to one table with distinct row labels."
        )
    most = max(map(len, labels))
    if len(common) < most:
        Note(
            f"The fits use different rows, up to {most:,}, so they are compared on the "
            f"{len(common):,} that all of them use.",
            "data",
        ).warn()
    return {name: frame.index.get_indexer(common) for name, frame in frames.items()}


def _check_alike(
    first: str, frame: Frame, rows: Index, name: str, other: Frame, own: Index
) -> None:
    def events(each: Frame) -> Any:
        return np.ones(len(each), dtype=bool) if each.event is None else each.event

    response, rival = frame.design.response, other.design.response
    rounding = 1e-9 * np.ptp(frame.observed)
    same = np.allclose(
        frame.observed[rows], other.observed[own], rtol=1e-14, atol=rounding
    )
    if not same and response.name == rival.name:
        raise ValueError(
            f"{first!r} and {name!r} have different values of {response.name} under the "
            "same row labels. Fit both to one table."
        )
    if not same or response.period != rival.period:
        raise ValueError(
            f"{first!r} and {name!r} have different responses, "
            f"{frame.design.observed_name} and {other.design.observed_name}, so their "
            "losses cannot be compared. Fit both to the same values; to model a "
            "transform of them, pass link=."
        )
    ratios = frame.weights[rows] / other.weights[own]
    relative = frame.weight_type == other.weight_type == "sampling"
    agreed = {
        "weights": np.allclose(ratios, ratios[0] if relative else 1),
        "event": np.array_equal(events(frame)[rows], events(other)[own]),
    }
    if differing := [role for role, alike in agreed.items() if not alike]:
        raise ValueError(
            f"{first!r} and {name!r} differ in {checks.listed(differing)}, so their losses "
            "cannot be compared. Give both the same."
        )


def _common_clusters(
    frames: Mapping[str, Frame], positions: Mapping[str, Index]
) -> Index | None:
    found = [
        frame.clusters[positions[name]]
        for name, frame in frames.items()
        if frame.clusters is not None
    ]
    if not all(
        np.array_equal(*(pd.factorize(c)[0] for c in (found[0], own))) for own in found
    ):
        raise ValueError(
            "The fits have different groups. Pass groups= to compare(), to say which are "
            "held out together."
        )
    return found[0] if found else None
