"""What the comparison estimators say about their fits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..core.notes import Note
from ..curves.crossing import Crossing
from ..formula import Frame
from ..formula.points import describe_value
from ..interval.diagnostics import score_band
from ..interval.estimate import shortfall_note
from ..interval.shortest import BinIntervals
from ..interval.summary import band_sentences, lam_fact, score_facts, thinned_bins
from ..reporting.content import SummaryContent, number
from ..stats.robust import weighted_quantile
from .estimate import OnePredictor
from .record import BinnedFit, KernelFit
from .tuning import FEWEST_TO_TUNE

_MOST_BINS = 20
_SHOWN_LEVELS = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_FEW_ROWS = 5
# The two ends of a window, and one more since the shortest of several is taken.
_ROWS_PER_WINDOW = 3


def band_summary(
    own: SummaryContent, frame: Frame, coverage: float, ends: Array, crossing: Crossing
) -> SummaryContent:
    """Add to an estimator's own content how its band, with these ends, holds the rows."""
    facts = (
        *score_facts(coverage, score_band(frame.y, ends, frame.weights)),
        *own.facts,
        ("Crossed", crossing.crossed),
        ("Least gap", f"{number(crossing.min_gap)} at {describe_value(crossing.at)}"),
    )
    sentences = (*band_sentences(frame, coverage, ends), *own.sentences)
    return replace(own, facts=facts, sentences=sentences)


def binned_content(
    fit: BinnedFit, bins: pd.DataFrame, *, crossed: bool
) -> SummaryContent:
    """Return what only the least squares estimator has to say."""
    facts = (
        ("Bins", len(bins)),
        lam_fact(fit.curves.lam),
        ("Chosen by", "likelihood" if fit.tuned else "the user"),
        ("Objective", fit.curves.objective),
    )
    method = (
        "Its edges are smoothing splines through the ends of each bin's shortest "
        f"interval. They {'cross' if crossed else 'do not cross'}."
    )
    table = thinned_bins("Bins", bins, _MOST_BINS)
    return SummaryContent("Binned modal interval", facts, (table,), (method,))


def kernel_content(
    data: OnePredictor, fit: KernelFit, band_at: Callable[[Array], Array]
) -> SummaryContent:
    """Return what only the kernel estimators have to say."""
    variable, sample, width = data.variable, data.sample, fit.rule.x_bandwidth
    chosen = "" if fit.search is None else " (auto)"
    facts: list[tuple[str, Any]] = [
        ("Method", fit.method),
        ("Bandwidth in x", number(width) + chosen),
    ]
    if fit.method == "density":
        facts.append(("Bandwidth in y", fit.rule.y_bandwidth))
    x = np.unique(weighted_quantile(sample.x, sample.weights, _SHOWN_LEVELS))
    table = pd.DataFrame(band_at(x), columns=["lower", "upper"])
    table["effective n"] = sample.effective_sizes(x, width)
    table.insert(0, variable.name, variable.shown(x), allow_duplicates=True)
    method = (
        f"At each {variable.name}, it is the shortest interval of "
        f"{data.frame.design.response.name} among rows weighted by a Gaussian kernel of "
        f"width {number(width)}."
    )
    caption = f"The band at quantiles of {variable.name}"
    return SummaryContent(
        "Kernel modal interval", tuple(facts), ((caption, table),), (method,)
    )


def crossing_note(name: str, intervals: pd.DataFrame) -> Note:
    """Say on which intervals of the predictor the curves have crossed."""
    where = [
        f"from {describe_value(left)} to {describe_value(right)}"
        for left, right in intervals.itertuples(index=False)
    ]
    message = (
        f"The lower curve is above the upper for {name} {checks.listed(where, most=3)}, "
        "so there is no interval there. Try fewer bins or another lam, or ModalInterval, "
        "whose curves cannot cross."
    )
    return Note(message, "data")


def bin_notes(found: BinIntervals, response: str, *, tuned: bool) -> Iterator[Note]:
    """Say which bins are empty, tiny or tied, and if they are too few to choose λ."""
    filled = found.n > 0
    tiny = filled & ~found.usable
    flat = (found.n > 1) & (found.y_low == found.y_up)
    remedy = "A smaller b or knots='quantile' fills the bins."
    if not filled.all():
        empty = checks.counted(int((~filled).sum()), "empty bin")
        yield Note(f"The curves pass over {empty}. {remedy}")
    if tiny.any():
        yield Note(
            f"In {checks.counted(int(tiny.sum()), 'bin')} the interval rests on very few "
            f"rows, yet counts as much as any other. {remedy}"
        )
    if flat.any():
        yield Note(
            f"In {checks.counted(int(flat.sum()), 'bin')} one value of {response} is so "
            "common that the shortest interval is that value alone."
        )
    if (found.tied & ~flat).any():
        yield Note(
            f"In {checks.counted(int((found.tied & ~flat).sum()), 'bin')} several windows "
            f"were equally short, as happens when {response} is rounded; the middle one "
            "was taken."
        )
    if tuned and 2 < filled.sum() < FEWEST_TO_TUNE:
        yield Note(
            f"{filled.sum()} bins are too few to choose λ, so the curves are smoothed as "
            "little as possible. Pass lam to smooth them more."
        )


def few_rows_notes(
    data: OnePredictor, coverage: float, windows: float
) -> tuple[Note, ...]:
    """Warn if rows shared among so many bins or kernels cannot reach the coverage."""
    name, size = data.frame.design.response.name, data.counts.sum()
    note = shortfall_note(name, coverage, size, _ROWS_PER_WINDOW * windows)
    return (note,) if note else ()


def kernel_notes(data: OnePredictor, fit: KernelFit) -> Iterator[Note]:
    """Say where a kernel band rests on ties, on few rows, or on too few candidates."""
    x, y, sample = data.variable.name, data.frame.design.response.name, data.sample
    rule, ends, search = fit.rule, fit.ends, fit.search
    if (ends[:, 0] == ends[:, 1]).any():
        yield Note(
            f"At some {x}, one value of {y} carries so much weight that the shortest "
            "interval is that value alone."
        )
    if fit.method == "density" and rule.y_bandwidth == 0:
        yield Note(f"The bandwidth along {y} is zero, so the fit is that of 'cdf'.")
    elif rule.candidates is not None and (ends == rule.candidates[[0, -1]]).all(1).any():
        yield Note(
            f"At some {x}, the band spans all the candidates, and may hold too little "
            f"of {y}. Pass candidates over a wider range, or none.",
            "data",
        )
    if search is not None and 2 < search.chosen == len(search.candidates) - 1:
        yield Note(
            f"The narrowest bandwidth tried along {x} scored best: {y} changes quickly "
            "for the spacing of the rows. ModalInterval follows a steep trend better."
        )
    points = weighted_quantile(sample.x, sample.weights, _SHOWN_LEVELS)
    sizes = sample.effective_sizes(points, rule.x_bandwidth)
    windows = data.counts.sum() * data.design_effect / np.median(sizes)
    yield from few_rows_notes(data, rule.coverage, max(windows, 1))
    if sizes.min() < _FEW_ROWS:
        point = data.variable.shown(points)[sizes.argmin()]
        yield Note(
            f"Near {x} = {describe_value(point)}, the band rests on fewer than "
            f"{_FEW_ROWS} rows. A wider bandwidth steadies it."
        )
