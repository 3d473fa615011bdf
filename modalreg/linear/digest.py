"""What a modal linear fit says about itself, for its summary and its report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import checks
from ..reporting.content import SummaryContent, number
from ..stats.weights import as_counts
from .classical import ESTIMATORS

if TYPE_CHECKING:
    from .results import ModalLinearResults

_THIN = 3
_IGNORED = 0.01  # a final weight under which a row has no real say


def digest(results: ModalLinearResults, alpha: float) -> SummaryContent:
    """Return the facts, tables and sentences, with intervals at the level 1 - `alpha`."""
    alpha = checks.probability("alpha", alpha)
    tables = []
    if len(results.params):
        tables.append(("Coefficients", _coefficients(results, alpha)))
    if len(results.edf):
        tables.append(("Smooth terms", _smooths(results)))
    if results._record.selector != "given":
        shown = results.ingredients[["botev", "pilot", "g", "g2", "g3", "g3_used"]]
        labels = ["Botev pilot", "widened", "g", "g''", "g'''", "g''' used"]
        table = pd.DataFrame([shown.to_numpy()], columns=labels)
        tables.append(("Error density at its mode, for the plug-in bandwidth", table))
    return SummaryContent(
        "Modal linear regression",
        tuple(_facts(results)),
        tuple(tables),
        tuple(_sentences(results, alpha)),
        tuple(_remarks(results)),
    )


def _facts(results: ModalLinearResults) -> list[tuple[str, Any]]:
    record, breakdown = results._record, results.breakdown
    method = f"two-step, {ESTIMATORS[record.slopes]}" if record.slopes else "modal EM"
    selectors = {"plugin": f"plug-in ({record.equation})", "cv": "cross-validation"}
    covariance = results.cov_type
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
        ("Objective", results.objective),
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


def _coefficients(results: ModalLinearResults, alpha: float) -> pd.DataFrame:
    limits = results.conf_int(alpha)
    return pd.DataFrame(
        {
            "coef": results.params,
            "std err": results.bse,
            "z": [f"{z:.2f}" if abs(z) < 1e4 else f"{z:.1e}" for z in results.tvalues],
            "P>|z|": [f"{p:.3f}" for p in results.pvalues],
            f"[{alpha / 2:g}": limits[0],
            f"{1 - alpha / 2:g}]": limits[1],
            "bias": results.bias,
        }
    )


def _smooths(results: ModalLinearResults) -> pd.DataFrame:
    smooths = results._record.basis.smooths
    table = pd.DataFrame(
        {"b": [smooth.spline.pieces for smooth in smooths]}, results.edf.index
    )
    table = table.assign(lam=results._record.lam, edf=results.edf)
    if any(smooth.shape for smooth in smooths):
        table["shape"] = [", ".join(smooth.shape) or "-" for smooth in smooths]
    return table


def _remarks(results: ModalLinearResults) -> list[str]:
    record, remarks = results._record, []
    if len(results.params):
        remark = (
            "The column bias estimates what smoothing adds to each coefficient. The "
            "confidence intervals do not remove it; conf_int(debias=True) does."
        )
        large = results.params.index[results.bias.abs() > results.bse]
        if len(large):
            remark += (
                f" It exceeds the standard error for {checks.listed(large, most=4)}: base "
                "any conclusion on those wider intervals."
            )
        remarks.append(remark)
    remarks += _thin_categories(results)
    small = np.count_nonzero(results._solved.problem.weights) < 5_000
    if results.cov_type == "sandwich" and small:
        remarks.append(
            "Intervals from cov_type='sandwich' tend to be too narrow in a sample of this "
            "size. The bootstrap's hold better."
        )
    if results.cov_type == "asymptotic":
        remarks.append(
            "cov_type='asymptotic' assumes errors that do not depend on the predictors."
        )
    if record.slopes in ("ols", "median") and results.breakdown.m_upper == 1:
        remarks.append("One leverage point can break these slopes; slopes='mm' resists.")
    return remarks


def _thin_categories(results: ModalLinearResults) -> list[str]:
    """Name the categories that too few rows support for a standard error to hold."""
    frame, thin = results._frame, []
    support = pd.Series(as_counts(frame.weights) * results.weights.to_numpy())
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


def _sentences(results: ModalLinearResults, alpha: float) -> list[str]:
    frame = results._frame
    name, limits = frame.design.response.name, results.conf_int(alpha)
    sentences = [f"The fit follows the most likely value of {name}, not its mean."]
    slopes = [
        n for t in frame.design.linear_terms if t.sources for n in limits.index[t.columns]
    ]
    clear = [n for n in slopes if limits.loc[n, 0] > 0 or limits.loc[n, 1] < 0]
    if clear:
        moves = [f"{number(results.params[n], 3)} per unit of {n}" for n in clear]
        sentences.append(f"That value changes by {checks.listed(moves, most=4)}.")
    if unclear := [n for n in slopes if n not in clear]:
        sentences.append(
            f"At the {alpha:.0%} level, no effect is clear for "
            f"{checks.listed(unclear, 'or', most=4)}."
        )
    observed = frame.weights if frame.event is None else frame.weights * frame.event
    ignored = observed @ (results.weights.to_numpy() < _IGNORED) / observed.sum()
    sentences.append(
        f"{ignored:.0%} of the rows are too far from the fit to count. At this bandwidth, "
        f"added rows would have to make up {results.breakdown.lower:.0%} of the data to "
        "outvote the rest."
    )
    return sentences
