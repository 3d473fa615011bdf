"""The parts of a summary that all models of ordered curves have."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..core import checks
from ..formula import Design
from ..reporting.content import number
from .bounds import Bounds
from .crossing import Crossing, describe_location
from .links import Link
from .record import CurveFit


def crossing_facts(crossing: Crossing) -> tuple[tuple[str, Any], ...]:
    """Return the lines on crossing and active constraints."""
    active = checks.listed(dict.fromkeys(crossing.active["constraint"])) or "none"
    if not crossing.between:
        return (("Active constraints", active),)
    where = describe_location(crossing.at)
    return (
        ("Crossed", crossing.crossed),
        ("Would cross unconstrained", crossing.would_cross),
        ("Least gap", number(crossing.min_gap) + (f" at {where}" if where else "")),
        ("Active constraints", active),
    )


def bound_facts(bounds: Bounds) -> tuple[tuple[str, Any], ...]:
    """Return the line on bounds, if there are any."""
    both = (bounds.lower, bounds.upper)
    shown = ", ".join("none" if bound is None else str(bound) for bound in both)
    return (("Bounds", shown),) if any(both) else ()


def link_facts(link: Link, response: str) -> tuple[tuple[str, Any], ...]:
    """Return the line on the link, unless it is the identity by default."""
    if link.is_identity and not link.scores:
        return ()
    shown = "identity" if link.is_identity else link.describe(response)
    return (("Link", shown + (", chosen from the data" if link.scores else "")),)


def term_table(design: Design, fit: CurveFit) -> pd.DataFrame:
    """Return a row for each term: its form, its coefficients per curve, and its λ."""
    rows = {}
    for smooth, span, lam in zip(
        fit.basis.smooths, fit.basis.spans, fit.lam.T, strict=True
    ):
        joint = ", " if len(lam) == 2 else " to "
        ends = lam if len(lam) == 2 else (lam.min(), lam.max())
        shown = joint.join(dict.fromkeys(number(each, 3) for each in ends))
        rows[smooth.name] = (smooth.form, span.stop - span.start, shown)
    for term in design.linear_terms:
        if term.sources or not (rows or len(design.linear_terms) > 1):
            kind = "categorical" if term.categorical and term.sources else "linear"
            rows[term.name] = (kind, term.columns.stop - term.columns.start, "-")
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["form", "columns", "lam"]
    )
    return table.rename_axis("term")


def profile_notes(design: Design, fit: CurveFit) -> tuple[str, ...]:
    """Say how each λ that is not constant varies, which one number cannot show."""
    notes = []
    for term, lam, profile in zip(design.smooths, fit.lam.T, fit.profiles, strict=False):
        if (profile == 1).all():
            continue
        if len(term.margins) == 1:
            notes.append(
                f"λ of {term.name} varies along {term.margins[0].name}, from "
                f"{number(profile.min(), 2)} to {number(profile.max(), 2)} times the mean "
                "shown. Its .profile in .lam has the factors."
            )
            continue
        margins = zip(term.margins, (lam[:, None] * profile).max(axis=0), strict=True)
        each = [f"{number(value, 3)} along {margin.name}" for margin, value in margins]
        notes.append(f"λ of {term.name} is up to {checks.listed(each)}.")
    return tuple(notes)
