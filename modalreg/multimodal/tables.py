"""The tables of a Multimodal fit, and the content of its summary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array, Index
from ..formula import Variable
from ..reporting.content import SummaryContent, number
from ..stats.kernels import TURN
from .branches import Branches
from .coordinates import Axis, Coordinates
from .record import MultimodalFit, Selection

#: Angles that leave no gap wider than this, in radians, go all the way round.
_CLOSED = TURN / 50
#: The most branches in a summary, and the least share of the data that one must hold.
_SHOWN, _MINOR = 12, 0.01


def tuning(selection: Selection, coordinates: Coordinates) -> pd.DataFrame:
    """Return a row for each candidate tried."""
    names = [f"bandwidth_{axis.name}" for axis in coordinates.axes]
    stages = []
    for stage, trials in enumerate(selection.searches, start=1):
        chosen = (trials.bandwidths == selection.bandwidth).all(axis=1)
        if len(selection.searches) > 1:
            chosen = np.arange(len(chosen)) == trials.scores.argmin()
        stages.append(
            pd.DataFrame(trials.bandwidths, columns=names, copy=True).assign(
                score=trials.scores,
                modes=trials.modes,
                eligible=trials.eligible,
                chosen=chosen,
                stage=stage,
            )
        )
    if not stages:
        table = pd.DataFrame(columns=[*names, "score", "modes"], dtype=float)
        return table.assign(eligible=False, chosen=False)
    table = pd.concat(stages, ignore_index=True)
    return table if len(stages) > 1 else table.drop(columns="stage")


def branches(
    traced: Branches,
    labels: Index,
    weights: Array,
    coordinates: Coordinates,
    variables: Sequence[Variable],
) -> pd.DataFrame:
    """Return a row for each branch that is visible within the range of the data."""
    modes, numbers = traced.basins.take(traced.visible), traced.number[traced.visible]
    x = traced.estimator.sample.x
    count = numbers.max(initial=-1) + 1
    order = np.argsort(numbers, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(numbers))[:-1])[:count]

    def ranges(values: Array, axis: Axis) -> Array:
        return np.reshape([_range(values[each], axis) for each in members], (-1, 2)).T

    columns: dict[str, Any] = {}
    for j, (axis, variable) in enumerate(
        zip(coordinates.predictors, variables, strict=True)
    ):
        places = traced.nodes[modes.point, j]
        if not axis.circular:
            places = np.clip(places, x[:, j].min(), x[:, j].max())
        prefix = f"{axis.name}_" if len(variables) > 1 else ""
        start, end = map(variable.shown, ranges(places, axis))
        columns |= {f"{prefix}start": start, f"{prefix}end": end}
    columns["mode_low"], columns["mode_high"] = ranges(
        modes.location, coordinates.response
    )
    weights = weights / weights.max()
    held = np.bincount(labels + 1, weights, minlength=count + 1)[1 : count + 1]
    columns["share"] = held / weights.sum()
    return pd.DataFrame(columns).rename_axis("branch")


def digest(
    fit: MultimodalFit, coordinates: Coordinates, traced: Branches, table: pd.DataFrame
) -> SummaryContent:
    """Return the facts, tables and sentences of the summary."""
    selection, response = fit.selection, coordinates.response
    counts = traced.basins.take(traced.visible).counts[traced.inside]
    counts = counts[counts > 0] if counts.any() else np.zeros(1, dtype=np.intp)
    usual = int(np.bincount(counts).argmax())
    low, high = counts.min(), counts.max()
    facts: list[tuple[str, Any]] = [
        ("Chosen by", selection.selector or "the user"),
        ("Degree", "1 (local linear)" if fit.degree else "0 (local constant)"),
        ("Min. density", fit.min_density),
        ("Branches", len(table)),
        (
            "Modes at a point",
            f"{low}" if low == high else f"{low} to {high}, mostly {usual}",
        ),
    ]
    if selection.components is not None:
        facts.append(("Mixture components", selection.components))
    if fit.censoring is not None:
        facts.append(("Censored", f"{fit.censoring.share:.1%}"))
    if (error := coordinates.predictors[0].error) is not None:
        facts.append(("Predictor error", f"{error[0]}, sd {number(error[1])}"))

    notes = []
    if selection.searched_rows is not None:
        notes.append(
            f"Bandwidths were compared on {selection.searched_rows:,} of the rows, and "
            "scaled to the whole sample. The modes use every row."
        )
    shown = table[table["share"] >= _MINOR].nlargest(_SHOWN, "share").sort_index()
    if shown.empty:
        shown = table.nlargest(_SHOWN, "share").sort_index()
    if len(rest := table.drop(shown.index)):
        note = (
            f"Not listed: {len(rest):,} minor {'branch' if len(rest) == 1 else 'branches'}, "
            f"with {rest['share'].sum():.1%} of the data. `branches` has them all."
        )
        if len(table) > _SHOWN:
            note += " So many are a sign of sparse data, or of too little smoothing."
        notes.append(note)
    names = checks.listed(axis.name for axis in coordinates.predictors)
    sentences = [
        f"Over {np.mean(counts == usual):.0%} of the range of {names}, {response.name} has "
        f"{checks.counted(usual, 'locally most likely value')}."
    ]
    if len(table):
        top = table["share"].idxmax()
        row = table.loc[top]
        sentences.append(
            f"Branch {top} holds {row['share']:.0%} of the data, and its modes run from "
            f"{number(row['mode_low'])} to {number(row['mode_high'])}."
        )
    return SummaryContent(
        "Multimodal regression",
        tuple(facts),
        (("Bandwidths", _kernels(selection, coordinates)), ("Branches", shown)),
        tuple(sentences),
        tuple(notes),
    )


def _kernels(selection: Selection, coordinates: Coordinates) -> pd.DataFrame:
    """Describe each kernel, with a spread that is in the variable's units."""
    rows = [
        {
            "kernel": "von Mises"
            if axis.circular
            else ("deconvolution" if axis.error else "Gaussian"),
            "bandwidth": bandwidth,
            "spread": axis.width(bandwidth) * axis.unit,
        }
        for axis, bandwidth in zip(coordinates.axes, selection.bandwidth, strict=True)
    ]
    names = pd.Index([axis.name for axis in coordinates.axes], name="variable")
    table = pd.DataFrame(rows, names)
    return (
        table.drop(columns="spread") if (table["kernel"] == "Gaussian").all() else table
    )


def _range(values: Array, axis: Axis) -> tuple[float, float]:
    """Return the ends of the shortest interval or arc that holds some values."""
    ends = np.array([values.min(), values.max()])
    if axis.period is not None:
        angles = np.sort(values % TURN)
        gaps = np.diff(angles, prepend=angles[-1] - TURN)
        if gaps.max() < _CLOSED:
            return 0.0, axis.period
        ends = angles[[gaps.argmax(), gaps.argmax() - 1]]
    start, end = axis.outward(ends)
    return start, end
