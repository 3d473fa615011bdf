"""What a modal interval fit says about itself."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..reporting.content import SummaryContent, as_text_table, number
from ..reporting.summary import WIDTH
from .remarks import remarks

if TYPE_CHECKING:
    from .results import ModalIntervalResults

_MOST_BINS = 20
_MOST_TERMS = 4
_MOST_COEFFICIENTS = 8
_LEVELS = ["p_low", "p_up", "p_low_used", "p_up_used", "coverage"]


def interval_digest(results: ModalIntervalResults) -> SummaryContent:
    """Return the facts, tables, sentences and notes of a summary or report."""
    model, record, basis = results.model, results._record, results._curves.basis
    score = results.score()
    facts: list[tuple[str, Any]] = [
        ("Method", record.method),
        ("Coverage asked", model.coverage),
        ("Coverage achieved", f"{score['coverage']:.3f}"),
        ("Mean width", score["mean_width"]),
    ]
    if basis.is_single:
        spline = basis.smooths[0].spline
        facts.append(("Spline", f"b={spline.pieces}, degree {spline.degree}"))
        facts.append(("λ lower, upper", ", ".join(number(lam, 3) for lam in results.lam)))
    if basis.smooths:
        facts.append(
            ("λ chosen by", "the user" if record.tuning is None else "least risk")
        )
    facts += results._bound_facts()
    if model.min_width:
        facts.append(("Least width δ", model.min_width))
    facts += [*results._crossing_facts(), ("Objective", results.objective)]
    facts.append(("Solver", record.solver))
    tables = [] if basis.is_single else _shown_terms(results)
    notes = remarks(results)
    if len(results._binnings) > _MOST_TERMS:
        notes += (f"The bins of {_MOST_TERMS} terms are shown; all are in .bins.",)
    return SummaryContent(
        "Modal interval regression",
        tuple(facts),
        (*tables, *_shown_bins(results)),
        _sentences(results, score),
        notes,
    )


def _shown_terms(results: ModalIntervalResults) -> list[tuple[str, pd.DataFrame]]:
    """Return the table of terms and, if some are not smooth, that of their coefficients."""
    tables = [("Terms", results._term_table())]
    if any(term.sources for term in results._frame.design.linear_terms):
        params, caption = results.params, "Coefficients"
        if len(params) > _MOST_COEFFICIENTS:
            caption += f" ({_MOST_COEFFICIENTS} of {len(params):,}; all are in .params)"
        tables.append((caption, params.head(_MOST_COEFFICIENTS)))
    return tables


def _shown_bins(results: ModalIntervalResults) -> list[tuple[str, pd.DataFrame]]:
    """Return the tables of bins, thinned evenly to fit on about one screen."""
    pairs = list(zip(results._binnings, results._bin_tables, strict=True))[:_MOST_TERMS]
    room = _MOST_BINS if len(pairs) == 1 else 12 // len(pairs)
    shown = []
    for bins, table in pairs:
        caption = "Bins" if len(pairs) == 1 else f"Bins of {bins.term}"
        if len(table) > room:
            count = room if len(pairs) > 1 else 12
            caption += f" ({count} of {len(table):,}; all are in .bins)"
            rows = ((np.arange(count) + 0.5) * len(table) / count).astype(int)
            table = table.iloc[rows].reset_index(drop=True)
        table = table.assign(**{name: table[name].map(_share) for name in _LEVELS})
        if _width(table) > WIDTH:  # Dates, groups or long numbers leave these no room.
            table = table.drop(columns=["y_low", "y_up"])
        shown.append((caption, table))
    return shown


def _width(table: pd.DataFrame) -> int:
    """Return the characters that a table needs, with one space between columns."""
    header, rows, _ = as_text_table(table)
    return sum(max(map(len, cells)) + 1 for cells in zip(header, *rows, strict=True)) - 1


def _share(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.3f}"


def _sentences(results: ModalIntervalResults, score: pd.Series) -> tuple[str, ...]:
    name, coverage = results._frame.design.response.name, results.model.coverage
    columns = results._frame.design.columns
    predictors = columns[0] if len(columns) == 1 else "the predictors"
    widths = np.diff(results._band)
    sentences = [
        f"The band estimates the shortest range that holds {100 * coverage:.4g}% of {name} "
        f"at each value of {predictors}.",
        f"It holds {100 * score['coverage']:.1f}% of the rows used. Its width averages "
        f"{number(score['mean_width'], 3)}, and runs from {number(widths.min(), 3)} to "
        f"{number(widths.max(), 3)}.",
    ]
    table = results._bin_tables[0].dropna(subset="coverage")
    below = np.average(table["p_low_used"], weights=table["n"])
    above = 1 - np.average(table["p_up_used"], weights=table["n"])
    if max(below, above) > 1.5 * min(below, above):
        side = "high" if above > below else "low"
        sentences.append(
            f"About {100 * below:.0f}% of {name} lies below the band and {100 * above:.0f}% "
            f"above, so its longer tail is towards {side} values."
        )
    return tuple(sentences)
