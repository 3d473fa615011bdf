"""The summary of quantile curves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..curves import Bounds, Crossing, CurveFit
from ..curves.summary import (
    bound_facts,
    crossing_facts,
    link_facts,
    profile_notes,
    term_table,
)
from ..formula import Design, Frame
from ..reporting.content import SummaryContent, number
from .record import QuantileFit

_TIED = 0.05
"""The share of rows on a curve past which the summary explains it."""


def summarise(
    frame: Frame,
    record: QuantileFit,
    bounds: Bounds,
    crossing: Crossing,
    levels: pd.DataFrame,
    params: pd.DataFrame,
) -> SummaryContent:
    """Return the facts, tables and sentences, given the results' tables of those names."""
    fit, design = record.curves, frame.design
    facts = (
        ("Levels", len(levels)),
        ("Non-crossing", "enforced" if fit.ordered else "not enforced"),
        *link_facts(fit.link, design.response.name),
        *bound_facts(bounds),
        _penalty_fact(record),
        ("Objective", fit.objective),
        ("Solver", record.solver),
        *crossing_facts(crossing),
    )
    shares = levels.assign(**{c: levels[c].map("{:.3f}".format) for c in ("below", "on")})
    tables = [
        ("Terms", _terms(design, fit)),
        ("Share of rows below and on each curve", shares),
    ]
    if any(term.sources for term in design.linear_terms):
        shown = np.unique(np.linspace(0, len(levels) - 1, 5).round().astype(int))
        tables.append(("Coefficients (standard errors), by level", params.iloc[:, shown]))
    notes = list(profile_notes(design, fit))
    if record.levels is not None and (record.levels != levels.index).any():
        notes.append(
            "Fitted curves hold fewer new rows than their own, so the outer ones are set "
            "further out. The shares of these rows beyond them are less than the levels."
        )
    if levels["on"].max() > max(_TIED, 2 * fit.basis.size / len(frame)):
        notes.append(
            f"Many rows lie on a curve, as tied values of {design.response.name} do. A "
            "level should then be between the share below and the share below or on it."
        )
    return SummaryContent(
        "Spline quantile regression",
        facts,
        tuple(tables),
        _sentences(design, levels, crossing),
        tuple(notes),
    )


def _penalty_fact(record: QuantileFit) -> tuple[str, Any]:
    """Return which penalties were tuned or, with no smooth to show it beside, κ."""
    if not record.curves.basis.smooths:
        return "kappa", float(record.curves.kappa.max(initial=0.0))
    tuned = [
        name
        for axis, name in enumerate(["lam", "kappa"])
        if any(search.scores.shape[axis] > 1 for search in record.searches)
    ]
    return "Tuned", checks.listed(tuned) or "nothing"


def _terms(design: Design, fit: CurveFit) -> pd.DataFrame:
    """Return the table of terms, with the range of each smooth's κ."""
    terms = term_table(design, fit)
    if fit.basis.smooths:
        terms["kappa"] = "-"
        terms.iloc[: len(fit.basis.smooths), -1] = [
            " to ".join(dict.fromkeys(number(end, 3) for end in (own.min(), own.max())))
            for own in np.broadcast_to(fit.kappa, fit.lam.shape).T
        ]
    return terms


def _sentences(
    design: Design, table: pd.DataFrame, crossing: Crossing
) -> tuple[str, ...]:
    levels, name, given = table.index, design.response.name, checks.listed(design.columns)
    subject = f"{name} given {given}" if given else name
    if len(levels) == 1:
        return (
            f"The curve is the {_percent(levels[0])} quantile of {subject}; "
            f"{table['below'].iloc[0]:.1%} of the rows lie below it.",
        )
    held = table["below"].iloc[-1] + table["on"].iloc[-1] - table["below"].iloc[0]
    order = "The curves never cross"
    if crossing.crossed:
        order = "The curves cross, so they are not the quantiles of any distribution"
    elif crossing.would_cross:
        order += ", though they would without the constraint"
    return (
        f"The {len(levels)} curves are quantiles of {subject}, from "
        f"{_percent(levels[0])} to {_percent(levels[-1])}.",
        f"The outer two are meant to hold {_percent(levels[-1] - levels[0])} of the "
        f"rows between them, and hold {held:.1%}.",
        f"{order}.",
    )


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"
