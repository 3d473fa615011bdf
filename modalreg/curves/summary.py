"""The parts of a summary that all models of ordered curves have."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from ..core import checks
from ..formula import Design
from ..reporting.content import (
    SummaryContent,
    TextTable,
    as_text_table,
    cells,
    column_blocks,
    number,
)
from ..reporting.summary import WIDTH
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


def with_errors(params: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """Return coefficients as text, each followed by its standard error in brackets."""
    brackets = errors.map(lambda e: f"({e:#.2g})" if e < 9.95 else f"({number(e, 2)})")
    shown = {
        curve: list(map(" ".join, zip(cells(own), brackets[curve], strict=True)))
        for curve, own in params.items()
    }
    return pd.DataFrame(shown, params.index)


def with_tests(content: SummaryContent, tests: pd.DataFrame) -> SummaryContent:
    """Add each smooth's edf and p-value to the table of terms, and keep it to one block."""
    if not len(tests):
        return content
    terms = dict(content.tables).get("Terms", tests[[]]).copy()
    for name, shown, digits in (("edf", "edf", 1), ("pvalue", "p-value", 3)):
        values = tests[name].reindex(terms.index)
        terms[shown] = ["-" if pd.isna(each) else f"{each:.{digits}f}" for each in values]
    for spare in ("columns", "form"):
        if len(column_blocks(TextTable("", *as_text_table(terms)), WIDTH)[1]) > 1:
            terms = terms.drop(columns=spare, errors="ignore")
    caption = "Terms (a small p-value says that the smooth is needed)"
    others = (each for each in content.tables if each[0] != "Terms")
    return replace(content, tables=((caption, terms), *others))
