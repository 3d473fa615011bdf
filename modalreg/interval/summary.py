"""What a modal interval fit says about itself, and its reasons for doubting the band."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..curves import Bounds, Crossing
from ..curves.summary import (
    bound_facts,
    crossing_facts,
    link_facts,
    profile_notes,
    term_table,
)
from ..formula import Frame
from ..formula.points import describe_value
from ..reporting.content import SummaryContent, as_text_table, number
from ..reporting.summary import WIDTH
from ..stats.ties import PointMasses
from .binning import centre_bins, join_bins
from .diagnostics import FittedBand, has_clusters, inside, score_band

_MOST_BINS, _THINNED_BINS = 20, 12
_FEWEST_ROWS = 20
_MOST_COEFFICIENTS = 8
_LEVELS = ["p_low", "p_up", "p_low_used", "p_up_used", "coverage"]
_HEAVY_MASS = 0.15
_COARSE_MASS = 0.05
_STANDARD_ERRORS = 4.5


def interval_summary(
    band: FittedBand,
    bounds: Bounds,
    crossing: Crossing,
    params: pd.DataFrame,
    point_masses: PointMasses,
) -> SummaryContent:
    """Return the facts, tables, sentences and notes of a summary or report."""
    frame, record, coverage = band.frame, band.record, band.estimator.coverage
    curves = record.curves
    score = score_band(frame.y, band.ends, frame.weights)
    facts = [("Method", record.method), *score_facts(coverage, score)]
    if curves.basis.is_single:
        spline = curves.basis.smooths[0].spline
        facts += [
            ("Spline", f"b={spline.pieces}, degree {spline.degree}"),
            lam_fact(curves.lam[:, 0]),
        ]
    if curves.basis.smooths:
        facts.append(
            (
                "λ chosen by",
                "the user" if record.tuning is None else "estimated check loss",
            )
        )
    facts += link_facts(curves.link, frame.design.response.name)
    facts += bound_facts(bounds)
    if bounds.gap:
        facts.append(("Least width δ", bounds.gap))
    facts += [
        *crossing_facts(crossing),
        ("Objective", curves.objective),
        ("Solver", record.solver),
    ]
    tables = (
        [] if curves.basis.is_single else [("Terms", term_table(frame.design, curves))]
    )
    if tables and any(term.sources for term in frame.design.linear_terms):
        caption = "Coefficients, with standard errors"
        if len(params) > _MOST_COEFFICIENTS:
            caption += f" ({_MOST_COEFFICIENTS} of {len(params):,}; all are in .params)"
        tables.append((caption, params.head(_MOST_COEFFICIENTS)))
    return SummaryContent(
        "Modal interval regression",
        tuple(facts),
        (
            *tables,
            _shown_bins(band.terms[0][1])
            if len(band.estimator.binnings) == 1
            else _coverage_by_term(band),
        ),
        (*band_sentences(frame, coverage, band.ends), *_skew_sentences(band)),
        (*profile_notes(frame.design, curves), *_notes(band, point_masses)),
    )


def score_facts(coverage: float, score: pd.Series) -> list[tuple[str, Any]]:
    """Return the lines on the coverage and the width of any band."""
    return [
        ("Coverage asked", coverage),
        ("Coverage achieved", f"{score['coverage']:.3f}"),
        ("Mean width", score["mean_width"]),
    ]


def lam_fact(lam: Array) -> tuple[str, Any]:
    """Return the line on the λ of the two curves."""
    return "λ lower, upper", ", ".join(number(each, 3) for each in lam)


def band_sentences(frame: Frame, coverage: float, ends: Array) -> tuple[str, str]:
    """Say what a band estimates, and how it holds the rows at which it has these ends."""
    name, columns = frame.design.response.name, frame.design.columns
    predictors = columns[0] if len(columns) == 1 else "the predictors"
    score, widths = score_band(frame.y, ends, frame.weights), np.diff(ends)
    return (
        f"The band estimates the shortest range that holds {100 * coverage:.4g}% of {name} "
        f"at each value of {predictors}.",
        f"It holds {100 * score['coverage']:.1f}% of the rows used. Its width averages "
        f"{number(score['mean_width'], 3)}, and runs from {number(widths.min(), 3)} to "
        f"{number(widths.max(), 3)}.",
    )


def thinned_bins(
    caption: str, table: pd.DataFrame, count: int
) -> tuple[str, pd.DataFrame]:
    """Return a captioned table of at most so many bins, evenly spaced."""
    if len(table) <= count:
        return caption, table
    rows = ((np.arange(count) + 0.5) * len(table) / count).astype(int)
    caption += f" ({count} of {len(table):,}; all are in .bins)"
    return caption, table.iloc[rows].reset_index(drop=True)


def _shown_bins(whole: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Return a lone term's table of bins, thinned to fit on about one screen."""
    count = _MOST_BINS if len(whole) <= _MOST_BINS else _THINNED_BINS
    caption, table = thinned_bins(
        "Shortest interval and quantile levels by bin", whole, count
    )
    table = table.assign(**{name: table[name].map(_share) for name in _LEVELS})
    if _width(table) > WIDTH:  # Dates, groups or long numbers leave these no room.
        table = table.drop(columns=["y_low", "y_up"])
    return caption, table


def _coverage_by_term(band: FittedBand) -> tuple[str, pd.DataFrame]:
    """Return the range of coverage over the fifths, or categories, of each term."""
    counts, covered = band.estimator.counts, inside(band.frame.y, *band.ends.T)
    centre = centre_bins(band.ends.mean(axis=1), counts)
    rows = {}
    for bins in (*band.estimator.binnings, centre):
        parts = join_bins(bins, counts, counts.sum() / (5 * bins.shape[0]))
        held = np.bincount(parts.codes, bins.totals(counts * covered))
        filled = parts.size >= min(_FEWEST_ROWS, parts.size.max())
        shares = held[filled] / parts.size[filled]
        name = "middle of the band" if bins is centre else bins.term
        rows[name] = _share(shares.min()), _share(shares.max())
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["least", "greatest"])
    return "Coverage in each fifth or category (finer in .bins)", table.rename_axis(
        "along"
    )


def _width(table: pd.DataFrame) -> int:
    """Return the characters that a table needs, with one space between columns."""
    header, rows, _ = as_text_table(table)
    return sum(max(map(len, cells)) + 1 for cells in zip(header, *rows, strict=True)) - 1


def _share(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.3f}"


def _skew_sentences(band: FittedBand) -> tuple[str, ...]:
    table = band.terms[0][1].dropna(subset="coverage")
    below = np.average(table["p_low_used"], weights=table["n"])
    above = 1 - np.average(table["p_up_used"], weights=table["n"])
    if max(below, above) <= 1.5 * min(below, above):
        return ()
    name, side = band.frame.design.response.name, "high" if above > below else "low"
    return (
        f"About {100 * below:.0f}% of {name} lies below the band and {100 * above:.0f}% "
        f"above, so its longer tail is towards {side} values.",
    )


def _notes(band: FittedBand, point_masses: PointMasses) -> tuple[str, ...]:
    """Return the notes that take a look at the finished band."""
    name = band.frame.design.response.name
    notes = [_clusters(band, name), _ties(point_masses, name)]
    if (
        point_masses.shares.max(initial=0) < _COARSE_MASS
    ):  # Or ties could explain a misfit.
        notes.append(_misfit(band, name))
    notes += [_new_rows(band)]
    return tuple(filter(None, notes))


def _clusters(band: FittedBand, name: str) -> str | None:
    if not has_clusters(band.estimator.pilot.residuals, band.estimator.binnings):
        return None
    return (
        f"Given the predictors, {name} falls into separate clusters, so one interval "
        "is a poor description of it. Multimodal follows each cluster."
    )


def _ties(point_masses: PointMasses, name: str) -> str | None:
    if not _HEAVY_MASS <= point_masses.shares.max(initial=0) < 1:
        return None
    most, share = point_masses.shares.argmax(), point_masses.shares.max()
    return (
        f"{name} equals {point_masses.values[most]:.10g} in {share:.0%} of "
        "the rows. Tied rows enter the band together, so its coverage moves in steps, "
        "and it may shrink to a single value."
    )


def _misfit(band: FittedBand, name: str) -> str | None:
    """Name the bin that the band misses most, if that is by far and beyond chance."""
    asked, missed = band.estimator.coverage, []
    for (bins, table), found in zip(band.terms, band.estimator.intervals, strict=True):
        chance = _STANDARD_ERRORS * np.sqrt(
            asked * (1 - asked) / np.maximum(found.size, 1)
        )
        short = table[
            asked - table["coverage"] > np.maximum(chance, min(asked / 2, 0.15))
        ]
        missed += [(bins, row) for _, row in short.nsmallest(1, "coverage").iterrows()]
    if not missed:
        return None
    bins, row = min(missed, key=lambda pair: pair[1]["coverage"])
    where = [f"in group {row['group']}"] if bins.groups else []
    if bins.variable is not None:
        x = band.frame.design.variables[bins.variable].name
        ends = map(describe_value, row[["x_left", "x_right"]])
        where.append(f"where {x} is {' to '.join(ends)}")
    return (
        f"The band holds only {row['coverage']:.0%} of {name} {', '.join(where) or 'overall'}"
        ", so the curves cannot follow the data there. Put s() round a linear term, add a "
        "link or an interaction, raise b, lower lam, or relax a bound or shape."
    )


def _new_rows(band: FittedBand) -> str | None:
    calibration, expected = band.record.calibration, band.record.expected
    if calibration is not None:
        offset, link = calibration.offset, band.record.curves.link
        scale = "" if link.is_identity else " on the link's scale"
        return (
            f"Calibrated on {calibration.rows:,} held-out rows: both curves moved "
            f"{'outwards' if offset >= 0 else 'inwards'} by {number(abs(offset), 3)}{scale}. "
            "The levels and the objective are those of the fit before that."
        )
    if expected is None or expected >= band.estimator.coverage - 0.02:
        return None
    return (
        "The curves follow these few rows more closely than they will follow new "
        f"ones, of which the band may hold about {100 * expected:.0f}%. "
        "calibrate() on held-out rows gives a guarantee."
    )
