"""What a modal linear fit says about itself, for its summary and its report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Frame
from ..reporting.content import SummaryContent, number
from ..stats.sample import as_counts
from .diagnostics import Breakdown
from .record import LinearFit
from .robust import ESTIMATORS

_THIN = 3
_IGNORED = 0.01  # a final weight under which a row has no real say


@dataclass(frozen=True)
class LinearEstimates:
    """The numbers of a summary that the record does not hold.

    Attributes
    ----------
    table : DataFrame
        A row for each parameter: ``coef``, ``error``, ``z``, ``p``, the confidence limits
        ``lower`` and ``upper``, and ``bias``.
    weights : ndarray
        The final weight of each row of the frame.
    breakdown : Breakdown
    distinct : int
        The number of distinct rows whose response was observed.
    """

    table: pd.DataFrame
    weights: Array
    breakdown: Breakdown
    distinct: int


def summarise(
    frame: Frame, record: LinearFit, estimates: LinearEstimates, alpha: float
) -> SummaryContent:
    """Return the facts, tables and sentences, with intervals at the level 1 - `alpha`."""
    tables, peak = [], record.peak
    if len(estimates.table):
        tables.append(("Coefficients", _coefficients(estimates.table, alpha)))
    if len(record.edf):
        tables.append(("Smooth terms", _smooths(record)))
    if record.selector != "given":
        shown = [peak.botev, peak.pilot, peak.g, peak.g2, peak.g3, peak.g3_used]
        labels = ["Botev pilot", "widened", "g", "g''", "g'''", "g''' used"]
        table = pd.DataFrame([shown], columns=labels)
        tables.append(("Error density at its mode, for the plug-in bandwidth", table))
    return SummaryContent(
        "Modal linear regression",
        tuple(_facts(record, estimates.breakdown)),
        tuple(tables),
        tuple(_sentences(frame, estimates, alpha)),
        tuple(_notes(frame, record, estimates)),
    )


def _facts(record: LinearFit, breakdown: Breakdown) -> list[tuple[str, Any]]:
    method = f"two-step, {ESTIMATORS[record.slopes]}" if record.slopes else "modal EM"
    selectors = {"plugin": f"plug-in ({record.equation})", "cv": "cross-validation"}
    covariance = record.resampling.cov_type
    if covariance == "bootstrap":
        covariance += f" ({record.resampling.n_boot:,})"
    facts: list[tuple[str, Any]] = []
    if record.censoring is not None:
        facts.append(("Censored", f"{record.censoring.share:.1%}"))
    return [
        *facts,
        ("Method", method),
        ("Kernel", record.kernel),
        ("Bandwidth", record.bandwidth),
        ("Chosen by", selectors.get(record.selector, "the user")),
        ("Covariance", covariance),
        ("Objective", float(record.maxima.objective[record.maxima.chosen])),
        ("Local maxima", len(record.maxima.objective)),
        ("Total weight M", breakdown.M),
        (
            "Rows to break it, m*",
            _span(f"{breakdown.m_lower:,}", f"{breakdown.m_upper:,}"),
        ),
        ("Breakdown point", _span(f"{breakdown.lower:.3f}", f"{breakdown.upper:.3f}")),
    ]


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _coefficients(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "coef": table["coef"],
            "std err": table["error"],
            "z": [f"{z:.2f}" if abs(z) < 1e4 else f"{z:.1e}" for z in table["z"]],
            "P>|z|": [f"{p:.3f}" for p in table["p"]],
            f"[{alpha / 2:g}": table["lower"],
            f"{1 - alpha / 2:g}]": table["upper"],
            "bias": table["bias"],
        }
    )


def _smooths(record: LinearFit) -> pd.DataFrame:
    smooths = record.basis.smooths
    table = pd.DataFrame(
        {"b": [smooth.pieces for smooth in smooths]},
        [smooth.name for smooth in smooths],
    )
    table = table.assign(lam=record.lam, edf=record.edf)
    if any(smooth.shape for smooth in smooths):
        table["shape"] = [", ".join(smooth.shape) or "-" for smooth in smooths]
    return table


def _notes(frame: Frame, record: LinearFit, estimates: LinearEstimates) -> list[str]:
    table, notes = estimates.table, []
    if len(estimates.table):
        note = (
            "The column bias estimates what smoothing adds to each coefficient. The "
            "confidence intervals do not remove it; conf_int(debias=True) does."
        )
        large = table.index[table["bias"].abs() > table["error"]]
        if len(large):
            note += (
                f" It exceeds the standard error for {checks.listed(large, most=4)}: base "
                "any conclusion on those wider intervals."
            )
        notes.append(note)
    notes += _thin_categories(frame, estimates.weights)
    small = estimates.distinct < 5_000
    if record.resampling.cov_type == "sandwich" and small:
        notes.append(
            "Intervals from cov_type='sandwich' tend to be too narrow in a sample of this "
            "size. The bootstrap's hold better."
        )
    if record.resampling.cov_type == "asymptotic":
        notes.append(
            "cov_type='asymptotic' assumes errors that do not depend on the predictors."
        )
    if record.slopes in ("ols", "median") and estimates.breakdown.m_upper == 1:
        notes.append("One leverage point can break these slopes; slopes='mm' resists.")
    return notes


def _thin_categories(frame: Frame, weights: Array) -> list[str]:
    """Name the categories that too few rows support for a standard error to hold."""
    thin = []
    support = pd.Series(as_counts(frame.weights, frame.weight_type or "auto") * weights)
    for name in filter(frame.is_label, frame.design.columns):
        totals = support.groupby(
            frame.table[name].reset_index(drop=True), observed=True
        ).sum()
        thin += [f"{name} = {level}" for level in totals.index[totals < _THIN]]
    if not thin:
        return []
    return [
        f"The fit for {checks.listed(thin, most=4)} rests on the weight of fewer than "
        f"{_THIN} rows, so its standard error is unreliable. Merge rare categories."
    ]


def _sentences(frame: Frame, estimates: LinearEstimates, alpha: float) -> list[str]:
    name, table = frame.design.response.name, estimates.table
    sentences = [f"The fit follows the most likely value of {name}, not its mean."]
    slopes = [
        n for t in frame.design.linear_terms if t.sources for n in table.index[t.columns]
    ]
    clear = [n for n in slopes if table["lower"][n] > 0 or table["upper"][n] < 0]
    if clear:
        moves = [f"{number(table['coef'][n], 3)} per unit of {n}" for n in clear]
        sentences.append(f"That value changes by {checks.listed(moves, most=4)}.")
    if unclear := [n for n in slopes if n not in clear]:
        sentences.append(
            f"At the {alpha:.0%} level, no effect is clear for "
            f"{checks.listed(unclear, 'or', most=4)}."
        )
    observed = frame.weights if frame.event is None else frame.weights * frame.event
    ignored = observed @ (estimates.weights < _IGNORED) / observed.sum()
    sentences.append(
        f"{ignored:.0%} of the rows are too far from the fit to count. At this bandwidth, "
        f"added rows would have to make up {estimates.breakdown.lower:.0%} of the data to "
        "outvote the rest."
    )
    return sentences
