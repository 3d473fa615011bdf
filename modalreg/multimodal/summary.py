"""The content of a Multimodal fit's summary."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..reporting.content import SummaryContent, number
from .branches import Branches
from .coordinates import Coordinates
from .record import MultimodalFit, Selection

#: The most branches in a summary, and the least share of the data that one must hold.
_SHOWN, _MINOR = 12, 0.01


def summary_content(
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
