"""What a local modal fit says about itself, for its summary and its report."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..formula import Frame
from ..reporting.content import SummaryContent, cells, number
from ..stats.robust import weighted_quantile
from .record import LocalFit

_SELECTORS = {"plugin": "plug-in", "cv": "cross-validation", "given": "given"}
_SHOWN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def summarise(frame: Frame, record: LocalFit) -> SummaryContent:
    """Return the facts, the curve at some quantiles of the predictor, and sentences."""
    variable, response = frame.design.variables[0], frame.design.response.name
    facts: list[tuple[str, Any]] = [
        ("Degree", record.degree),
        ("Chosen by", _SELECTORS[record.selector]),
        (f"Bandwidth, {variable.name}", record.bandwidth[0]),
        (f"Bandwidth, {response}", record.bandwidth[1]),
        ("Local spread", "constant" if record.curve.spread is None else "followed"),
        ("Local fits", len(record.curve.anchors)),
    ]
    if record.censoring is not None:
        facts.append(("Censored", f"{record.censoring.share:.1%}"))

    x = frame.predictors.values[:, 0]
    at = weighted_quantile(x, frame.weights, _SHOWN_LEVELS)
    modes = record(at)
    table = pd.DataFrame({"x": variable.shown(at), "mode": modes})
    table.columns = pd.Index([variable.name, f"mode of {response}"])
    table.index = pd.Index([f"{level:.0%}" for level in _SHOWN_LEVELS], name="quantile")
    if record.curve.spread is not None:
        table[f"bandwidth for {response}"] = record.response_width(at)
    points, heights = cells(table.iloc[:, 0]), cells(modes)
    sentences = [
        f"The most likely {response} is {heights[0]} where {variable.name} is "
        f"{points[0]}, {heights[2]} where it is {points[2]}, and {heights[-1]} where "
        f"it is {points[-1]}.",
    ]
    if frame.event is None or frame.event.all():
        residuals = frame.y - record(x)
        above = np.average(residuals > 0, weights=frame.weights)
        offset = np.average(residuals, weights=frame.weights)
        facts.append(("Rows above curve", f"{above:.1%}"))
        sentences.append(
            f"{above:.0%} of the rows lie above the curve. On average, {response} is "
            f"{number(abs(offset), 3)} {'above' if offset > 0 else 'below'} its mode."
        )
    notes = (f"The bandwidth for {variable.name} is in days.",) * variable.datetime
    return SummaryContent(
        "Local modal regression",
        tuple(facts),
        (("The curve", table),),
        tuple(sentences),
        notes,
    )
