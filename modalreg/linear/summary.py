"""What a modal linear fit says about itself, for its summary and its report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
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
        A row for each parameter: ``coef``, ``error``, ``z``, ``p``, and the confidence
        limits ``lower`` and ``upper``. What cannot be trusted is NaN.
    debiased : DataFrame
        The limits that allow for the smoothing bias, where that matters.
    smooths : DataFrame
        The test of each smooth, as in ``wald_test_terms``.
    weights, bandwidths : ndarray
        The final weight and the bandwidth of each row of the frame.
    breakdown : Breakdown
    distinct : int
        The number of distinct rows whose response was observed.
    """

    table: pd.DataFrame
    debiased: pd.DataFrame
    smooths: pd.DataFrame
    weights: Array
    bandwidths: Array
    breakdown: Breakdown
    distinct: int


def summarise(
    frame: Frame, record: LinearFit, estimates: LinearEstimates, alpha: float
) -> SummaryContent:
    """Return the facts, tables and sentences, with intervals at the level 1 - `alpha`."""
    tables, statistic = [], "z" if frame.clusters is None else "t"
    if len(estimates.table):
        tables.append(("Coefficients", _coefficients(estimates.table, statistic, alpha)))
    biased = estimates.debiased.index
    if len(biased):
        lower, upper = estimates.debiased.T.to_numpy()
        limits = {f"[{alpha / 2:g}": lower, f"{1 - alpha / 2:g}]": upper}
        table = pd.DataFrame({"coef": (lower + upper) / 2} | limits, biased)
        tables.append(("Debiased: corrected for the smoothing bias", table))
    if len(record.edf):
        tables.append(("Smooth terms", _smooths(record, estimates.smooths)))
    return SummaryContent(
        "Modal linear regression",
        tuple(_facts(record, estimates)),
        tuple(tables),
        tuple(_sentences(frame, estimates, alpha)),
        tuple(_notes(frame, record, estimates, biased)),
    )


def _facts(record: LinearFit, estimates: LinearEstimates) -> list[tuple[str, Any]]:
    method = f"two-step, {ESTIMATORS[record.slopes]}" if record.slopes else "modal EM"
    selectors = {"plugin": "plug-in rule", "cv": "cross-validation"}
    covariance, breakdown = record.resampling.cov_type, estimates.breakdown
    if covariance == "bootstrap":
        covariance += f" ({record.resampling.n_boot:,})"
    censored, spread = [], []
    if record.censoring is not None:
        censored = [("Censored", f"{record.censoring.share:.1%}")]
    if record.spread is not None:
        ends = (number(end(estimates.bandwidths), 3) for end in (np.min, np.max))
        spread = [("Scale", record.spread.formula), ("Bandwidths", _span(*ends))]
    return [
        *censored,
        ("Method", method),
        ("Kernel", record.kernel),
        ("Bandwidth", record.bandwidth),
        ("Chosen by", selectors.get(record.selector, "the user")),
        *spread,
        ("Errors look", "skewed" if record.peak.skewed else "symmetric"),
        ("Covariance", covariance),
        ("Density at the fit", float(record.maxima.objective[record.maxima.chosen])),
        ("Local maxima", len(record.maxima.objective)),
        ("Rows in the kernel", breakdown.M),
        ("Breakdown point", _span(f"{breakdown.lower:.3f}", f"{breakdown.upper:.3f}")),
    ]


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _coefficients(table: pd.DataFrame, statistic: str, alpha: float) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "coef": table["coef"],
            "std err": table["error"],
            statistic: _fixed(table["z"], 2),
            f"P>|{statistic}|": _fixed(table["p"], 3),
            f"[{alpha / 2:g}": table["lower"],
            f"{1 - alpha / 2:g}]": table["upper"],
        }
    )


def _fixed(values: pd.Series, decimals: int) -> list[str]:
    return [
        "-" if np.isnan(v) else f"{v:.{decimals}f}" if abs(v) < 1e4 else f"{v:.1e}"
        for v in values
    ]


def _smooths(record: LinearFit, tests: pd.DataFrame) -> pd.DataFrame:
    smooths = record.basis.smooths
    table = pd.DataFrame(
        {"b": [smooth.pieces for smooth in smooths]},
        [smooth.name for smooth in smooths],
    )
    table = table.assign(lam=record.lam, edf=record.edf, df=tests["df_constraint"])
    if any(smooth.margins[1:] for smooth in smooths):
        factors = record.profiles or [np.ones(1)] * len(smooths)
        table["lam"] = [
            ", ".join(
                number(lam * each, 3) for each in (own if smooth.margins[1:] else [1])
            )
            for smooth, lam, own in zip(smooths, record.lam, factors, strict=True)
        ]
    table["F" if "df_denom" in tests else "chi2"] = _fixed(tests["statistic"], 2)
    table["p-value"] = _fixed(tests["pvalue"], 3)
    if any(smooth.shape for smooth in smooths):
        table["shape"] = [", ".join(smooth.shape) or "-" for smooth in smooths]
    return table


def _notes(
    frame: Frame, record: LinearFit, estimates: LinearEstimates, biased: pd.Index
) -> list[str]:
    notes = []
    if len(biased):
        notes.append(
            "The errors are skewed, so smoothing pulls the fit towards their longer tail. "
            f"For {checks.listed(biased, most=4)}, base conclusions about the mode on the "
            "debiased intervals, which conf_int(debias=True) gives."
        )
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
    if unclear := [n for n in slopes if n not in clear and table["p"].notna()[n]]:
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
