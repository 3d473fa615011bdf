"""What a modal interval fit says about itself."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..reporting.digest import Digest, number

if TYPE_CHECKING:
    from .results import ModalIntervalResults

_MOST_BINS = 20
_MOST_TERMS = 4
_HEAVY_ATOM = 0.15
_LEVELS = ["p_low", "p_up", "p_low_used", "p_up_used", "coverage"]


def interval_digest(results: ModalIntervalResults) -> Digest:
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
    tables = [] if basis.is_single else [("Terms", results._term_table())]
    return Digest(
        "Modal interval regression",
        tuple(facts),
        (*tables, *_shown_bins(results)),
        _sentences(results, score),
        _notes(results),
    )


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
        if "x_left" in table:  # There is no room for these in 80 columns.
            table = table.drop(columns=["y_low", "y_up"])
        shown.append(
            (caption, table.assign(**{name: table[name].map(_share) for name in _LEVELS}))
        )
    return shown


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


def _notes(results: ModalIntervalResults) -> tuple[str, ...]:
    name, record = results._frame.design.response.name, results._record
    notes = []
    if results._clustered:
        notes.append(
            f"Given the predictors, {name} falls into separate clusters, so one interval "
            "is a poor description of it. Multimodal follows each cluster."
        )
    atoms = results._atoms
    if _HEAVY_ATOM <= atoms.shares.max(initial=0) < 1:
        most = atoms.shares.argmax()
        notes.append(
            f"{name} equals {atoms.values[most]:.10g} in {100 * atoms.shares[most]:.0f}% of "
            "the rows. Tied rows enter the band together, so its coverage moves in steps, "
            "and it may shrink to a single value."
        )
    if record.calibration is not None:
        offset = record.calibration.offset
        notes.append(
            f"Calibrated on {record.calibration.rows:,} held-out rows: both curves moved "
            f"{'outwards' if offset >= 0 else 'inwards'} by {number(abs(offset), 3)}. The "
            "levels and the objective are those of the fit before that."
        )
    elif record.expected is not None and record.expected < results.model.coverage - 0.02:
        notes.append(
            "The curves follow these few rows more closely than they will follow new "
            f"ones, of which the band may hold about {100 * record.expected:.0f}%. "
            "calibrate() on held-out rows gives a guarantee."
        )
    if len(results._binnings) > _MOST_TERMS:
        notes.append(f"The bins of {_MOST_TERMS} terms are shown; all are in .bins.")
    return tuple(notes)
