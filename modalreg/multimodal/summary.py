"""The content of a Multimodal fit's summary."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..reporting.content import SummaryContent, number
from ..stats.sample import Sample
from .branches import Branches
from .coordinates import Coordinates
from .record import MultimodalFit, Selection

#: The most branches in a summary, and the least share of the data that one must hold.
_SHOWN, _MINOR = 12, 0.01
#: The modes are counted at this many rows.
_COUNTED = 2000


def summary_content(
    fit: MultimodalFit,
    coordinates: Coordinates,
    traced: Branches,
    table: pd.DataFrame,
    undescribed: float,
) -> SummaryContent:
    """Describe a fit, given its branches and the share of the rows that none describes."""
    selection, response = fit.selection, coordinates.response
    counts = traced.basins.take(traced.reported).counts
    counts = counts[traced.mesh.nearest(traced.estimator.sample.draw(_COUNTED).x)[:, 0]]
    usual = int(np.bincount(counts).argmax())
    low, high = counts.min(), counts.max()
    facts: list[tuple[str, Any]] = [
        *_method(fit),
        ("Modes kept by", "evidence")
        if fit.min_density is None
        else ("Min. density", fit.min_density),
        ("Branches", len(table)),
        (
            "Modes at a point",
            f"{low}" if low == high else f"{low} to {high}, mostly {usual}",
        ),
    ]
    facts.append(("Rows on no branch", f"{undescribed:.1%}"))
    if fit.censoring is not None:
        facts.append(("Censored", f"{fit.censoring.share:.1%}"))
    if (error := coordinates.predictors[0].error) is not None:
        facts.append(("Predictor error", f"{error[0]}, sd {number(error[1])}"))

    notes = _point_masses(fit, coordinates, traced.estimator.sample)
    if selection.mixture_gain is not None:
        ratio = number(np.exp(selection.mixture_gain), 3)
        notes.append(
            "A mixture of regressions describes held-out rows clearly better than a kernel "
            f"estimate: its density there is {ratio} times as high, on geometric "
            "average. Compare fit(method='mixture')."
        )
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
        f"At {np.mean(counts == usual):.0%} of the observed values of {names}, "
        f"{response.name} has {checks.counted(usual, 'mode')}.",
    ]
    if len(table):
        top = table["share"].idxmax()
        row = table.loc[top]
        sentences.append(
            f"Branch {top} holds {row['share']:.0%} of the data, and its modes run from "
            f"{number(row['mode_low'])} to {number(row['mode_high'])}."
        )
    if fit.experts:
        tuning = "Components", _components(fit, coordinates)
    else:
        tuning = "Bandwidths", _kernels(selection, coordinates)
    return SummaryContent(
        "Multimodal regression",
        tuple(facts),
        (tuning, ("Branches", shown)),
        tuple(sentences),
        tuple(notes),
    )


def _method(fit: MultimodalFit) -> list[tuple[str, Any]]:
    if fit.experts:
        sizes = (part.fit.mixture.components for part in fit.experts)
        return [("Method", "mixture"), ("Components", ", ".join(map(str, sizes)))]
    facts: list[tuple[str, Any]] = [
        ("Method", "kernel"),
        ("Chosen by", fit.selection.selector or "the user"),
        ("Degree", "1 (local linear)" if fit.degree else "0 (local constant)"),
    ]
    if fit.selection.components is not None:
        facts.append(("Mixture components", fit.selection.components))
    return facts


def _point_masses(
    fit: MultimodalFit, coordinates: Coordinates, sample: Sample
) -> list[str]:
    values, response = np.array(fit.point_masses), coordinates.response
    shares = np.average(sample.y[:, None] == values, axis=0, weights=sample.weights)
    # Adding the origin back can leave rounding error, which is no part of the value.
    shown = response.outward(values)
    shown[np.abs(shown) < 1e-10 * abs(response.origin)] = 0.0
    return [
        f"{response.name} has a point mass: {share:.0%} of its values are exactly "
        f"{value:.8g}. That is a mode wherever those rows occur, and the other modes "
        "describe the remaining rows."
        for value, share in zip(shown, shares, strict=True)
    ]


def _components(fit: MultimodalFit, coordinates: Coordinates) -> pd.DataFrame:
    """Describe each component by its averages, and the degrees of freedom of its curves."""
    tables, strata = [], coordinates.strata
    for part in fit.experts:
        mixture, edf = part.fit.mixture, part.fit.variation_edf
        assert edf is not None
        columns: dict[str, Any] = {}
        if strata is not None and part.stratum is not None:
            columns["group"] = strata.label(part.stratum)
        columns |= {
            "share": mixture.shares,
            "sd": mixture.scales * coordinates.response.unit,
        }
        curves = {"df": part.fit.edf, "df_sd": edf[0], "df_share": edf[1]}
        tables.append(pd.DataFrame(columns | {k: v.round(2) for k, v in curves.items()}))
    return pd.concat(tables).rename_axis("component")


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
